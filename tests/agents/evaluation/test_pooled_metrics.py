"""Figures over the users who are concerned, and over all episodes together."""

import numpy as np
import pytest
from support.towns import one_cell

from hcran_agents import evaluate, load_policy
from hcran_agents.evaluation.distribution import Sample
from hcran_agents.evaluation.pooling import pooled_percentile
from hcran_agents.reporting.estimate import estimate
from hcran_gym import load_scenario


def played(scenario, episodes=1, policy="pf"):
    return evaluate(load_policy(policy, scenario), scenario, episodes, trace=True)


def test_percentiles_and_means_are_over_all_episodes_together():
    files = {"traffic": "ftp", "file_size": 30, "arrival_rate": 0.15, "horizon": 100}
    result = played(load_scenario("ideal", random_layout=True, num_rues=3, **files), 30, "rzf")
    users = result.per_episode["user_upt"]
    assert np.isnan(result.per_episode["upt"]).any(), "an episode without a file spoils nothing"
    assert result["upt"].mean == pytest.approx(np.nanmean(users))
    assert result["upt_p5"].mean == pytest.approx(np.nanquantile(users, 0.05))
    assert result["upt_p5"].high < np.nanmean(result.per_episode["upt_p5"])
    assert result["fifo_delay_p99"].mean == pytest.approx(result.cdf("delay").quantile(0.99))


def test_the_interval_of_a_pooled_percentile_covers_the_truth():
    rng, truth = np.random.default_rng(0), -1.645 * 2**0.5
    drops = rng.normal(size=(300, 20, 40)) + rng.normal(size=(300, 20, 1))
    found = [estimate(pooled_percentile([*map(Sample.of, run)], 0.05)) for run in drops]
    assert 0.88 <= np.mean([each.low < truth < each.high for each in found]) <= 0.99


def test_episodes_with_equal_shares_under_a_percentile_still_give_it_an_interval():
    episodes = [Sample.of(np.array(users)) for users in ([1.0, 5.0], [2.0, 9.0], [])]
    assert pooled_percentile(episodes, 0.5) == pytest.approx([2.25, 4.75, 3.5])


def test_upt_counts_every_file_of_a_queue_that_holds_thousands():
    """A file of 4 comes in each slot and 2 are sent, so file i ends after i + 2 slots."""
    slots = 8000
    scenario = one_cell([[3.0001]], traffic="uniform", traffic_trace=[[4.0]] * 9, horizon=slots)
    finished = np.arange((slots - 1) // 2)
    expected = 0.18 * (4 / (finished + 2)).sum() / (slots - 1)
    assert played(scenario)["upt"].mean == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    "neighbour",
    [
        {"traffic": ["uniform", "full"], "deadline": [1, "inf"]},
        {"traffic": "uniform", "deadline": [1, "inf"]},
        {"traffic": "uniform", "deadline": 1, "arrival_rate": [40, 0]},
    ],
    ids=["a full buffer", "no deadline", "no frames"],
)
def test_a_user_who_can_lose_nothing_does_not_hide_another_ones_loss(neighbour):
    result = played(one_cell([[3, 3]], **{"arrival_rate": 40, "horizon": 100} | neighbour))
    lost = result.trace["dropped"][..., 0].sum() / result.trace["arrivals"][..., 0].sum()
    assert result["satisfied"].mean == 0 and result["dropped"].mean == pytest.approx(lost)
    assert lost > 0.9
