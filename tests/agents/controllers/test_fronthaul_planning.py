"""Controllers under a limited fronthaul, and in two tiers."""

import gymnasium as gym
import numpy as np
import pytest

from hcran_agents import Directive, bound, evaluate, load_policy
from hcran_agents.controllers.catalog import controller_class
from hcran_agents.controllers.limits import open_subbands
from hcran_agents.controllers.sleep.classic import switched_off
from hcran_agents.solvers.cells.membership import Stations, choose_clusters
from hcran_gym import decode_observation, load_scenario

MACROS = 3
REPAIRS = "repaired_power", "repaired_fronthaul", "repaired_cluster"
FULL = {"traffic": "full", "file_size": None}


def hetnet(**changes):
    small = {"deployment": {"sites": 1, "users_per_cell": 4}, "file_size": "20 kB", "horizon": 120}
    return load_scenario("hetnet", **small | changes)


def played(name, scenario, **options):
    return evaluate(load_policy(name, scenario, **options), scenario, 2, trace=True)


def first_beams(controller, scenario):
    """What is seen in the first slot, and each link's power in it, (F, K, N, L)."""
    observation = gym.make("HCRAN-v0", scenario=scenario).reset(seed=0)[0]
    seen = decode_observation(scenario, observation[None])
    asked = Directive(np.ones((1, scenario.num_rues)), np.zeros((1, scenario.num_rrhs)))
    beams = controller_class(controller)(scenario).solve(seen, asked).beams
    return seen, abs(beams.reshape(scenario.beam_shape)) ** 2


@pytest.mark.parametrize(
    ("capacity", "clusters"),
    [
        (np.inf, [[1, 2, 3], [2, 3, 1], [0]]),
        (8, [[1, 2, 3], [2, 3, 1], [0]]),
        (7, [[1], [2, 3], [0]]),  # Only the idle head has room, for the user that it helps more.
        (3, [[1], [2, 3], [0]]),  # No user expects more than its own cell can carry.
    ],
)
def test_a_head_joins_a_cluster_only_with_what_its_own_users_leave(capacity, clusters):
    """Three users want 4 bit/Hz each. The last one hears the macro cell best."""
    gains = 1e3 * np.array([[0.5, 1, 0.4, 0.3], [0.5, 0.2, 1, 0.9], [1, 0.9, 0.9, 0.9]])
    is_macro, ones = np.arange(4) == 0, np.ones(4)
    stations = Stations(ones, ones, np.where(is_macro, np.inf, capacity), is_macro, usable=1.0)
    found = choose_clusters(stations, gains[None], ones[None] > 0, np.full((1, 3), 4.0), most=3)
    members, sizes = found.members[0].tolist(), found.sizes[0]
    assert [own[:size] for own, size in zip(members, sizes, strict=True)] == clusters


@pytest.mark.slow
@pytest.mark.parametrize("controller", ["pf", "search", "wmmse"])
def test_a_user_is_served_by_the_tier_that_it_joins_and_on_antennas_that_exist(controller):
    scenario = hetnet(**FULL, rrh_antennas={"head": 2}, fronthaul_capacity=np.inf)
    seen, powers = first_beams(controller, scenario)
    homes = (seen.path_gains[0] * scenario.joining_power).argmax(axis=1)
    links, of_macros = powers.any(axis=(0, 3)), homes < MACROS
    assert links[of_macros].any() and links[~of_macros].any()
    assert (links[of_macros] <= (np.arange(scenario.num_rrhs) == homes[of_macros, None])).all()
    assert not links[~of_macros, :MACROS].any() and not powers[:, :, MACROS:, 2:].any()
    assert (links.sum(axis=1).max() > 1) == (controller != "pf")


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"fronthaul_capacity": "30 Mbit/s"},
        {"fronthaul_capacity": "30 Mbit/s", "subbands": 1, "pilots": None, "csi_delay": 2},
        {"fronthaul": "compression", "fronthaul_bits": 4, "fronthaul_capacity": "400 Mbit/s"},
    ],
    ids=str,
)
@pytest.mark.parametrize("name", ["pf", "adaptive", "lyapunov"])
def test_a_tight_fronthaul_is_filled_and_never_passed(name, changes):
    scenario = hetnet(**changes)
    result = played(name, scenario)
    assert [result[repair].mean for repair in REPAIRS] == [0, 0, 0]
    use = result.trace["fronthaul_load"] / scenario.array("fronthaul_capacity")
    assert 0.8 < use.max() <= 1
    assert result.trace["served"].sum() > 0.7 * result.trace["arrivals"].sum()


def test_neighbours_take_different_subbands_under_a_fixed_width():
    scenario = hetnet(fronthaul="compression", fronthaul_bits=4, fronthaul_capacity="400 Mbit/s")
    is_open = open_subbands(scenario)
    assert is_open[:, :MACROS].all() and (is_open[:, MACROS:].sum(axis=0) == 2).all()
    assert not (is_open[:, MACROS] & is_open[:, MACROS + 1]).any()


@pytest.mark.slow
def test_the_planned_rates_count_the_quantisation_noise():
    exact = {
        "pilots": None,
        "link": None,
        "subbands": 1,
        "deployment": {"sites": 1, "wrap_around": False},
    }
    scenario = hetnet(**FULL, **exact, fronthaul="compression", fronthaul_capacity="160 Mbit/s")
    env, controller = gym.make("HCRAN-v0", scenario=scenario), controller_class("search")(scenario)
    seen = decode_observation(scenario, env.reset(seed=0)[0][None])
    asked = Directive(np.ones((1, scenario.num_rues)), np.ones((1, scenario.num_rrhs)))
    rates = env.step(controller(seen, asked)[0])[4]["rate"]
    data_share = 1 - scenario.power.levels.sync_share  # The first slot has the sync signal.
    planned = data_share * controller.solve(seen, asked).rates[0] / np.log(2)
    assert planned == pytest.approx(rates, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pf", "adaptive"])
def test_heads_keep_their_leak_to_the_macro_cells_users_under_the_limit(name):
    limit, exact = 3e-13, {**FULL, "pilots": None, "horizon": 20}
    result = played(name, hetnet(**exact, interference_limit=limit))
    assert result["repaired_interference"].mean == 0
    assert 0.9 * limit < result.trace["head_interference"].max() <= limit
    estimated = played(name, hetnet(**FULL, horizon=50, interference_limit=limit))
    assert estimated["repaired_interference"].mean < 0.03


@pytest.mark.slow
def test_adaptive_starves_no_full_buffer_and_gains_by_more_fronthaul():
    tight, wide = (played("adaptive", hetnet(**FULL, fronthaul_capacity=c)) for c in (2.5, 50))
    assert min(run.per_episode["user_upt"].min() for run in (tight, wide)) > 1
    assert (wide.per_episode["upt"] > tight.per_episode["upt"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "changes"),
    [
        ("pf", {"switch_off": 0.9}, {}),
        ("adaptive", {}, {}),
        ("adaptive", {}, {"power_model": {"head": "micro"}, "explicit_sleep": True}),
    ],
    ids=str,
)
def test_heads_are_switched_off_and_macro_cells_are_not(name, options, changes):
    result = played(name, hetnet(**changes, arrival_rate="3 Mbit/s"), **options)
    off = result.trace["switched_off"]
    assert off[:, -1, MACROS:].any(axis=1).all() and not off[..., :MACROS].any()
    assert result.trace["served"].sum() > 0.7 * result.trace["arrivals"].sum()


def test_the_greedy_rule_leaves_a_light_load_to_the_macro_cells():
    scenario = hetnet(arrival_rate="10 kbit/s")
    observation = gym.make("HCRAN-v0", scenario=scenario).reset(seed=0)[0]
    off = switched_off(scenario, decode_observation(scenario, observation).path_gains, 0.3)
    assert (off == (scenario.tiers == "head")).all()


def test_what_cannot_plan_two_tiers_or_samples_refuses_them_by_name():
    for name in "rzf", "p-mmse":
        with pytest.raises(ValueError, match="does not model two tiers"):
            load_policy(name, hetnet())
    with pytest.raises(ValueError, match="does not model fronthaul='compression'"):
        bound(load_scenario(fronthaul="compression"))
