"""Planning for subbands and the link, and for a delay target."""

import gymnasium as gym
import numpy as np
import pytest

from hcran_agents import SlotProblem, bound, evaluate, load_policy, max_load, solve_slot
from hcran_agents.controllers.directive import Directive
from hcran_agents.controllers.joint import Optimiser
from hcran_gym import decode_observation, load_scenario

pytestmark = pytest.mark.slow
LIMITS = {
    "subbands": 13,
    "delay_spread": "5 us",
    "num_rrhs": 3,
    "max_cluster_size": 2,
    "fronthaul_capacity": 5,
    "max_power": 0.01,
    "interference_limit": "-115 dBm",
    "arrival_rate": 3,
    "V": 1,
    "horizon": 12,
}
PLANNERS = ["search", "neutral", "adaptive", "graph", "rzf"]


@pytest.mark.parametrize("price", [0, 30])
def test_search_reaches_the_certified_optimum_of_the_block_diagonal_slot(price):
    scenario = load_scenario("ideal", subbands=2, num_rues=3, num_mues=0, delay_spread="inf")
    envs, weights = gym.make_vec("HCRAN-v0", 4, scenario=scenario), np.array([6.0, 10, 14])
    seen = decode_observation(scenario, envs.reset(seed=0)[0])
    asked = Directive(np.tile(weights, (4, 1)), np.full((4, 2), float(price)))
    info = envs.step(Optimiser(scenario, "search")(seen, asked))[4]
    for b, value in enumerate(info["rate"] @ weights - price * info["power"].sum(1)):
        apart = np.einsum("fknl,fg->fkngl", seen.channels[b], np.eye(2)).reshape(6, 2, 4)
        whole = {"noise": seen.noise[b].ravel(), "rate_weights": np.tile(weights, 2) / 2}
        problem = SlotProblem(channels=apart, max_power=0.22, power_prices=price, **whole)
        top = solve_slot(problem, "global", tolerance=3e-3).upper_bound
        assert 0.99 * top <= value <= top


@pytest.mark.parametrize("link", [None, "nr"])
@pytest.mark.parametrize("name", [*PLANNERS, "lyapunov", "mf"])
def test_with_every_limit_no_action_is_repaired(name, link):
    scenario = load_scenario(**LIMITS, link=link)
    trace = evaluate(load_policy(name, scenario), scenario, 2, trace=True).trace
    assert not any(trace[key].any() for key in trace if key.startswith("repaired"))
    uses = trace["power"] / 0.01, trace["interference"] / scenario.interference_limit
    assert max(use.max() for use in uses) > 0.9 and trace["served"].mean() > 0.5


@pytest.mark.parametrize("subbands", [1, 6])
@pytest.mark.parametrize("name", PLANNERS)
def test_no_power_is_spent_past_an_mcs_and_no_mcs_past_the_queue(name, subbands):
    scenario = load_scenario(
        "ideal", subbands=subbands, link={"step_db": 0}, arrival_rate=2, horizon=20, V=100
    )
    trace = evaluate(load_policy(name, scenario), scenario, 1, trace=True).trace
    mcs = trace["mcs"].astype(int)
    assert (mcs >= 0).mean() > 0.5
    np.testing.assert_allclose(
        trace["sinr"][mcs >= 0], scenario.mcs.threshold[mcs[mcs >= 0]], rtol=2e-3
    )
    largest_step = np.diff(scenario.mcs.efficiency).max() * scenario.mcs.usable
    assert (trace["rate"] - trace["served"]).max() < largest_step


@pytest.mark.parametrize("seed", range(24))
def test_odd_networks_get_legal_actions(seed):
    rng = np.random.default_rng(seed)
    rrhs, users = int(rng.integers(1, 4)), int(rng.integers(1, 6))
    scenario = load_scenario(
        num_rrhs=rrhs,
        num_rues=users,
        num_mues=int(rng.integers(3)),
        rrh_antennas=int(rng.integers(1, 4)),
        subbands=int(rng.choice([2, 5])),
        delay_spread=rng.choice([0, np.inf]),
        link=[None, "nr", {"table": 1, "target": 0.5}][seed % 3],
        fronthaul_capacity=rng.choice([0, 0.05, 2, np.inf], rrhs),
        max_cluster_size=int(rng.integers(1, 4)),
        interference_limit=10 ** rng.uniform(-17, -11),
        reference_gain_db=rng.uniform(-70, 20),
        arrival_rate=rng.choice([0, 1e-6, 1, 1e4], users),
        mu=rng.choice([0, 10]),
        alpha=rng.choice([0, 0.1]),
        power_model=[None, "pico"][seed % 2],
        explicit_sleep=bool(seed % 2),
        V=100,
        horizon=6,
    )
    for name in PLANNERS:
        trace = evaluate(load_policy(name, scenario), scenario, 2, trace=True).trace
        assert np.isfinite(trace["reward"]).all()
        assert not [key for key in trace if key.startswith("repaired") and trace[key].any()], name


def test_an_answer_does_not_depend_on_its_batch():
    scenario = load_scenario(**LIMITS, link="nr")
    policy = load_policy("search", scenario)
    together, alone = evaluate(policy, scenario, 3), evaluate(policy, scenario, 1, seed=2)
    assert together.per_episode["return"][2] == pytest.approx(alone["return"].mean, rel=1e-9)


def test_planning_for_the_link_beats_planning_for_shannons_rate():
    def played(episodes, **changes):
        scenario = load_scenario("wideband", subbands=3, horizon=150, **changes)
        policies = (load_policy("adaptive", scenario, link=link) for link in (True, False))
        return (evaluate(policy, scenario, episodes) for policy in policies)

    ours, theirs = played(2, csi_delay=0)
    assert (ours.per_episode["return"] > theirs.per_episode["return"]).all()
    # On late channels an episode's return is noisier than that gain, so the mean is compared.
    ours, theirs = played(8)
    assert ours["return"].mean > theirs["return"].mean + 0.3
    assert ours["throughput_mbps"].mean == pytest.approx(20 * ours["throughput"].mean)
    assert 0.05 < ours["bler"].mean < 0.2 and "bler" in repr(ours)


def test_sleep_and_deadlines_work_over_the_link():
    changes = {"power_model": "femto", "mu": 1, "wake_time": 1, "traffic": "xr", "deadline": 15}
    scenario = load_scenario(
        "ideal", link="nr", subbands=3, arrival_rate=0.3, horizon=200, **changes
    )
    result = evaluate(load_policy("adaptive", scenario.replace(reward="delivered")), scenario, 2)
    assert result["satisfied"].mean == 1 and result["bler"].mean < 0.2


def test_bounds_stay_above_every_policy_and_know_the_top_mcs():
    scenario = load_scenario("ideal", subbands=2, link="nr", num_rues=2, arrival_rate=3, horizon=30)
    top = bound(scenario, 2)
    for name in "search", "graph":
        returns = evaluate(load_policy(name, scenario), scenario, 2).per_episode["return"]
        assert top.certified and (returns < top.per_episode["return"]).all()
    found, most = (
        max_load(scenario.replace(mbs_power=0, noise_density=-190)),
        0.67 * 8 * 948 / 1024 / 3,
    )
    assert 0.8 * most < found.lower <= found.upper == pytest.approx(most)


def test_what_cannot_plan_for_subbands_says_so():
    with pytest.raises(ValueError, match="local does not model subbands"):
        load_policy("local", load_scenario(subbands=2))
    scenario = load_scenario(link="nr", horizon=3)
    assert evaluate(load_policy("lyapunov", scenario), scenario, 1).unplanned == "the NR link"


@pytest.mark.parametrize("name", ["adaptive", "graph"])
def test_a_delay_target_holds_where_the_default_weights_fail_and_the_verdict_points_to_it(name):
    strong = {"max_power": "38 dBm", "average_power": "38 dBm", "num_mues": 0}
    scenario = load_scenario("ideal", **strong, reference_gain_db=-95, arrival_rate=0.08)
    scenario = scenario.replace(reward="delivered")
    slow = evaluate(load_policy(name, scenario), scenario, 2)
    assert slow["delay"].mean > 30
    if name == "adaptive":
        assert slow.unstable and "delay_target" in slow.advice
    scenario = scenario.replace(delay_target="20 ms")
    kept = evaluate(load_policy(name, scenario), scenario, 2)
    assert kept.verdict == "feasible" and 10 < kept["delay"].mean <= 20
