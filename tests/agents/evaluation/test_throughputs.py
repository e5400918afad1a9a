"""User-perceived throughput, utilisation, fairness and the distributions."""

import pickle

import numpy as np
import pytest
from support.draws import draw
from support.towns import one_cell

from hcran_agents import evaluate, load_policy
from hcran_agents.evaluation.fifo import FifoDelay
from hcran_gym import load_scenario


def perceived(arrivals, served, expired=None, warmup=0):
    fifo, expired = FifoDelay(1, 1), expired or [0] * len(served)
    fifo.add(
        *(np.array(each, float)[:, None, None] for each in (arrivals, served, expired)), 0, warmup
    )
    return fifo.perceived().item()


def test_a_files_throughput_is_its_size_over_its_wait():
    assert perceived([6, 4, 0, 0, 0], [0, 3, 3, 0, 4]) == pytest.approx((6 / 2 + 4 / 3) / 2)
    assert perceived([6, 4, 0, 0, 0], [0, 3, 3, 0, 4], warmup=3) == pytest.approx(4 / 3)
    assert perceived([6, 0, 0, 5], [0, 3, 3 - 1e-6, 0]) == 3, "rounding leaves no file open"
    assert perceived([9, 0, 0, 0], [0, 2, 2, 2]) == 2, "an unfinished file counts as it stands"
    assert perceived([9, 0, 0, 0], [0, 2, 2, 0], [0, 0, 5, 0]) == 2, "and so does one that expires"
    assert np.isnan(perceived([0, 0], [0, 0]))


@pytest.fixture(scope="module")
def two_files():
    """At 4 and 2 bit/Hz a slot, files of 8 and 2 take 2 slots and 1. User 2 gets no file."""
    files = {"arrivals": np.eye(10, 3) * [8, 0, 0] + np.eye(10, 3, -4) * [0, 2, 0]}
    scenario = one_cell([[15.001, 3.001, 1]], traffic="uniform", traffic_trace=files, horizon=10)
    return evaluate(load_policy("pf", scenario), scenario, 1)


def test_the_metrics_have_their_values_on_paper(two_files):
    assert two_files["upt"].mean == pytest.approx(3 * 0.18)
    assert two_files["upt_p5"].mean == pytest.approx(2.1 * 0.18)
    assert two_files["utilisation"].mean == pytest.approx(0.3)
    assert two_files["fairness"].mean == pytest.approx(10**2 / (3 * (8**2 + 2**2)))


@pytest.mark.parametrize(
    ("name", "values", "shares"),
    [
        ("sinr", [4.8, 11.8], [1 / 3, 1]),
        ("throughput", [0, 0.036, 0.144], [1 / 3, 2 / 3, 1]),
        ("upt", [0.36, 0.72], [0.5, 1]),
        ("delay", [1, 2], [0.6, 1]),
    ],
)
def test_so_do_the_distributions(two_files, name, values, shares, tmp_path):
    found = pickle.loads(pickle.dumps(two_files.cdf(name)))
    assert np.array(found) == pytest.approx(np.array([values, shares]), abs=1e-4)
    assert found.quantile([0, shares[0], 1]) == pytest.approx([values[0], values[0], values[-1]])
    if name == "delay":
        found.plot(tmp_path / "delay.svg")
        assert "delay, ms" in (tmp_path / "delay.svg").read_text()


def test_ftp_brings_whole_files_and_each_user_may_have_its_own_kind():
    kinds = {"traffic": ["ftp", "xr", "full", "onoff"], "file_size": 40, "frame_rate": 100}
    arrivals = draw(20_000, **kinds, arrival_rate=2).arrivals
    assert arrivals.mean(0) == pytest.approx([2, 2, 0, 2], rel=0.1)
    assert {*arrivals[:, 0] % 40} == {0} and {*arrivals[:, 3]} == {0, 4}
    assert (arrivals[:, 1] > 0).mean() == pytest.approx(0.1, abs=0.001)


@pytest.mark.parametrize("name", ["pf", "lyapunov", "rzf", "adaptive", "graph"])
def test_a_full_buffer_never_empties_and_is_no_queue_to_judge(name):
    scenario = load_scenario(
        "ideal", traffic=["full"] + ["uniform"] * 3, arrival_rate=0.3, horizon=400
    )
    result = evaluate(load_policy(name, scenario), scenario, 4, trace=True)
    trace = {key: values[..., 0] for key, values in result.trace.items()}
    assert (trace["backlog"] == 100).all() and (trace["served"] == trace["rate"]).all()
    assert (trace["arrivals"] == trace["served"]).all() and trace["served"].mean() > 0.3
    assert result["backlog"].mean == pytest.approx(result.trace["backlog"][..., 1:].mean())
    assert "user 0" not in result.reason
    waiting = result.trace["backlog"][..., 1:].sum(-1) / 4 + result.trace["virtual_queue"].mean(-1)
    assert result.trace["cost"] == pytest.approx(0.01 * waiting)
