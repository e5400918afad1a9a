"""Macro cells with hotspots of radio heads, and settings that are given for each tier."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest
from support import reference
from support.draws import draw

from hcran_agents.studies.sweep.grid import expand, read_axes
from hcran_gym import decode_observation, encode_action, export_episode, load_scenario
from hcran_gym.scenario.deployment.drop import Drop
from hcran_gym.scenario.template import scenario_text
from hcran_gym.simulation.estimation import mean_and_variance
from hcran_gym.simulation.observation import Observation

# 3 macro cells, 6 heads and 9 users.
SMALL = {
    "scenario": "hetnet",
    "deployment": {"sites": 1, "heads": 2, "users_per_cell": 3},
    "subbands": 3,
    "file_size": "20 kB",
    "horizon": 60,
}
UNEQUAL = {"rrh_antennas": {"macro": 4, "head": 2}, "csi_delay": {"head": "2 ms"}}


def small(**changes):
    return load_scenario(**SMALL | changes)


def drops(scenario, count):
    return [Drop(scenario, rng) for rng in np.random.default_rng(0).spawn(count)]


def by_tier(macro, head):
    return [macro] * 3 + [head] * 6


def test_hetnet_has_macro_cells_first_and_other_scenarios_only_heads():
    assert load_scenario("hetnet").tiers.tolist() == ["macro"] * 9 + ["head"] * 36
    assert load_scenario("hetnet", deployment={"sites": 7}).beam_shape == (4, 126, 105, 4)
    for name in "paper", "city", "cell-free":
        assert {*load_scenario(name).tiers} == {"head"}


@pytest.mark.parametrize(
    "options", [{"sites": 1}, {"sites": 3}, {"sites": 3, "hotspots": 2, "heads": 10}], ids=str
)
def test_a_drop_keeps_the_distances_and_shares_of_tr_36_872(options):
    scenario = load_scenario("hetnet", deployment=options)
    deployment, radii = scenario.deployment, {50: [], 70: []}
    sectors, gathered = deployment.cell_count, 2 * scenario.num_rues // 3

    def least(some, others):
        apart = abs(deployment.offsets(some, others))
        return apart[apart > 0].min()

    for drop in drops(scenario, 12):
        centres, users = drop.hotspots, drop.users.places
        heads = drop.layout.rrhs[sectors:] @ [1, 1j]
        assert least(centres, deployment.places) >= 105 and least(centres, centres) >= 100
        assert least(heads, heads) >= 20
        assert least(users, deployment.places) >= 35 and least(users, heads) >= 5
        radii[50] += [*abs(heads.reshape(len(centres), -1) - centres[:, None]).ravel()]
        radii[70] += [*abs(users[-gathered:] - np.resize(centres, gathered))]
        from_site = centres.reshape(sectors, -1) - deployment.places.repeat(3)[:, None]
        assert abs(np.angle(from_site / np.exp(1j * deployment.headings[:, None]))).max() < 1.048
        assert abs(from_site).max() <= 500 / np.sqrt(3)
    assert 48 < max(radii[50]) <= 50 and max(radii[70]) <= 70
    assert kstest((np.array(radii[70]) / 70) ** 2, "uniform").pvalue > 0.01


def test_hotspots_are_dropped_anew_unless_a_seed_fixes_them():
    def heads(seed, **more):
        env = gym.make("HCRAN-v0", **SMALL, **more)
        env.reset(seed=seed)
        return env.unwrapped._simulator.episodes[0].channel.layout.rrhs[3:]

    assert (heads(0) != heads(1)).all()
    assert (heads(0, layout_seed=5) == heads(1, layout_seed=5)).all()


def test_macro_cells_alone_are_the_deployment_uma():
    alone = small(**{"deployment.heads": 0, "deployment.hotspot_share": 0})
    uma = {"model": "uma", "sites": 1, "elements": 8, "users_per_cell": 3}
    todays = load_scenario("city", deployment=uma, carrier_frequency="2 GHz", subbands=3)
    assert_array_equal(draw(9, scenario=alone).estimates, draw(9, scenario=todays).estimates)


def test_heads_alone_are_the_deployment_umi_with_5_dbi():
    heads = [(150, 100), (190, 120), (120, 180), (-100, -200)]
    users = np.random.default_rng(0).uniform(-200, 200, (100, 2))
    shared = {"rue_positions": users, "carrier_frequency": "2 GHz"}
    two = {"model": "uma", "sites": [(0, 0)], "heads": heads}
    one = {"model": "umi", "sites": heads, "sectors": 1, "elements": 1}

    def percentiles(deployment):
        each = drops(load_scenario("city", deployment=deployment, **shared), 250)
        gains = np.array([drop.links.gains[:, -4:] for drop in each])
        spreads = np.median([drop.spreads[:, -4:] for drop in each])
        return np.percentile(10 * np.log10(gains), [5, 25, 50, 75, 95]), spreads

    (beside, spread), (alone, own_spread) = percentiles(two), percentiles(one)
    assert beside == pytest.approx(alone + 5, abs=0.5)
    assert spread == pytest.approx(own_spread, rel=0.03)


def test_without_its_heads_a_seed_has_the_same_users_macro_cells_and_traffic():
    whole, alone = small(), small(**{"deployment.heads": 0})
    [first], [second] = drops(whole, 1), drops(alone, 1)
    assert alone.tiers.tolist() == ["macro"] * 3
    assert_array_equal(first.users.places, second.users.places)
    assert_array_equal(first.links.gains[:, :3], second.links.gains)
    assert_array_equal(*(draw(300, scenario=each).arrivals for each in (whole, alone)))
    assert alone.replace(deployment={"heads": 2}) == whole


def test_each_tier_may_have_its_own_law_of_path_loss():
    usual = small().path_gains[0]
    for tier, law, changed in ("head", "uma", by_tier(0, 1)), ("macro", "umi", by_tier(1, 0)):
        gains = small(path_loss={tier: law}).path_gains[0]
        assert (gains != usual).all(axis=0).tolist() == changed


@pytest.mark.parametrize(("bias", "factor"), [(None, 10**0.6), ("9 dB", 10**0.9), (0, 1)])
def test_users_join_by_received_power_and_the_heads_bias(bias, factor):
    crowded = small(**{"deployment.bias": bias, "deployment.users_per_cell": 30})
    env = gym.make("HCRAN-v0", scenario=crowded)
    env.reset(seed=0)
    received = env.unwrapped.path_gains * by_tier(10**1.6, factor)
    assert_array_equal(env.unwrapped._simulator.state.cells[0], received.argmax(axis=1))


def test_a_tier_that_is_left_out_keeps_its_value():
    for changes in {"max_power": {"head": "33 dBm"}}, {"max_power.head": "33 dBm"}:
        scenario = small(**changes)
        for name in "max_power", "average_power":
            assert scenario.array(name) == pytest.approx(by_tier(10**1.6, 10**0.3))
    each = small(evm=np.arange(9) / 100).replace(**{"evm.macro": 0.5})
    assert each.array("evm").tolist() == [0.5] * 3 + [0.03, 0.04, 0.05, 0.06, 0.07, 0.08]
    assert small(static_power={"head": 50}).power.consumption.static.tolist() == by_tier(145, 50)
    assert load_scenario("city", max_power={"head": 3}).max_power == 3
    assert small(deployment="umi").max_power == 1
    assert load_scenario("city", deployment={"heads": 1, "distance": 400}).interference_limit > 1e9


def test_one_value_for_the_fronthaul_is_the_heads_and_outlasts_a_new_bandwidth():
    for capacity in "320 Mbit/s", {"head": "320 Mbit/s"}, by_tier(np.inf, "320 Mbit/s"):
        scenario = small(fronthaul_capacity=capacity, fronthaul_power="5 W/(Gbit/s)")
        narrow = scenario.replace(bandwidth="10 MHz")
        assert narrow.radio.fronthaul_capacity.tolist() == by_tier(np.inf, 32)
        assert narrow.power.consumption.fronthaul * 100 == pytest.approx(by_tier(0, 5))


def test_an_option_of_the_power_models_is_for_both_tiers_or_for_one():
    scenario = small(**{"power_model.slope": 3, "power_model.head.static": 40})
    assert scenario.power.consumption.slope == pytest.approx([3] * 9)
    assert scenario.power.consumption.static.tolist() == by_tier(145, 40)
    assert scenario.value_of("power_model.head.static") == 40
    assert small(power_model={"head": "pico"}).power.levels.power[1].tolist() == by_tier(55, 4.3)


@pytest.mark.parametrize("form", ["toml", "yaml", "json"])
def test_files_hold_the_tiers(form, tmp_path):
    changes = {"static_power.head": 50, "path_loss.head": "uma", "hotspot_swing": 0.5}
    scenario = small(**UNEQUAL, **changes, fronthaul_capacity={"head": [1, 2, 3, 4, 5, 6]})
    (path := tmp_path / f"hetnet.{form}").write_text(scenario_text(scenario, form))
    assert load_scenario(path) == scenario == pickle.loads(pickle.dumps(scenario))
    assert scenario != scenario.replace(**{"rrh_antennas.head": 3})


def test_a_spec_holds_the_tiers():
    scenario = small(**UNEQUAL)
    spec = EnvSpec.from_json(gym.make("HCRAN-v0", scenario=scenario).spec.to_json())
    assert gym.make(spec).unwrapped.scenario == scenario
    assert scenario.replace(rrh_antennas=2).radio.antennas.tolist() == [2] * 9


def test_a_sweep_takes_one_tiers_value():
    axes = read_axes({"rrh_antennas.head": [1, 4], "max_power.head": ["30 dBm"]})
    points = expand(small(), axes, {})
    assert [point.labels["rrh_antennas.head"] for point in points] == [1, 4]
    assert points[0].labels["max_power.head"] == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fronthaul_capacity": {"macro": "1 Gbit/s"}}, "fronthaul_capacity.macro must be left"),
        ({"fronthaul_capacity": [5] * 9}, "a macro cell has no fronthaul"),
        ({"fronthaul_capacity": [5] * 6}, "6 values for 3 macro cells and 6 heads"),
        ({"fronthaul_power.macro": 1}, "fronthaul_power.macro must be left out"),
        ({"fronthaul_power": "5 W"}, r"5 W/\(Gbit/s\)"),
        ({"wake_energy": {"macro": 1}}, "never switched off"),
        ({"max_power": {"heads": 1}}, "Did you mean 'head'"),
        ({"max_power": {"head": "3 MHz"}}, "max_power.head must be a power"),
        ({"max_power": {"head": [1, 2]}}, "max_power.head has 2 values for 6 stations"),
        ({"deployment": "uma", "max_power.macro": 1}, "every station here is a head"),
        ({"deployment": "uma", "power_model.macro.static": 99}, "every station here is a head"),
        ({"path_loss": {"head": "power-law"}}, "'umi' or 'uma'"),
        ({"power_model.head.sync_period": "40 ms"}, "differ in their sync signal"),
        ({"deployment": {"model": "uma", "bias": 3}}, "deployment.heads is not set"),
        ({"deployment": {"heads": [(200, 0)], "hotspots": 2}}, "places of their own"),
        ({"deployment": {"distance": 150}}, "no room for its hotspots"),
        ({"deployment.heads": 0, "interference_limit": "-80 dBm"}, "has no heads"),
        ({"deployment.heads": 0, "fronthaul": "compression"}, "has no heads"),
        ({"deployment.hotspot_share": 0, "hotspot_swing": 1}, "no user is in a hotspot"),
        ({"power_model": {"head": abs}}, "power_model.head cannot be a function"),
        ({"tier_antennas": {"macro": 8, "head": 2}}, "give that a mapping by tier"),
        ({"mbs_power": 3}, "has no MBS"),
        ({"num_rrhs": 5}, "3 sectors and 6 heads"),
    ],
    ids=str,
)
def test_what_makes_no_sense_is_refused_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        gym.make("HCRAN-v0", **SMALL | changes).reset(seed=0)


@pytest.mark.parametrize("pilots", [9, None])
def test_a_station_with_fewer_antennas_has_no_channels_on_the_rest(pilots):
    asked = SMALL | UNEQUAL | {"pilots": pilots, "csi_error": 0.2, "speed": "30 km/h"}
    blocks = [draw(100, seed, **asked, **{"deployment.indoor": 1}) for seed in range(6)]
    has_antenna = np.arange(4) < np.array(by_tier(4, 2))[:, None]
    for block in blocks:
        for channels in block.channels, block.estimates:
            assert_array_equal(channels.any(axis=(0, 1, 2)), has_antenna)
    errors = np.array([(abs(b.channels - b.means) ** 2).mean(axis=(0, 1)).sum(-1) for b in blocks])
    variances = np.array([block.error_variance.mean(axis=0) for block in blocks])
    ratios = (errors / by_tier(4, 2) / variances).mean(axis=(0, 1))
    assert ratios == pytest.approx(np.ones(9), abs=0.15)


def test_each_tier_has_channels_of_its_own_age():
    asked = SMALL | {"pilots": None, "csi_delay": {"macro": 2, "head": 6}}
    block = draw(80, **asked)
    assert_array_equal(block.estimates[2:, ..., :3, :], block.channels[:-2, ..., :3, :])
    assert_array_equal(block.estimates[6:, ..., 3:, :], block.channels[:-6, ..., 3:, :])


def test_the_link_and_the_agents_expect_the_same_of_a_late_measurement():
    asked = SMALL | UNEQUAL | {"pilots": None, "csi_error": 0.1, "speed": 9, "layout_seed": 1}
    scenario, block = load_scenario(**asked), draw(5, **asked)
    none, gains = np.zeros((5, 9)), np.tile(scenario.path_gains[0], (5, 1, 1))
    seen = Observation(block.estimates, block.estimates[:, :, 9:], none, none, none)
    expected = mean_and_variance(scenario, seen._replace(path_gains=gains))
    assert_allclose(block.means, expected.channels, rtol=1e-5)
    assert_allclose(block.error_variance, expected.error_variance, rtol=1e-5)


def test_the_load_moves_between_hotspots_and_its_sum_stays():
    steady = SMALL | {"traffic": "onoff", "file_size": None}
    plain = draw(120, **steady).arrivals
    swung = draw(120, **steady, hotspot_swing=0.5, load_period=60).arrivals
    cycles = np.arange(120)[:, None] / 60 - np.array([0, 1, 2, 0, 1, 2]) / 3
    assert_array_equal(swung[:, :3], plain[:, :3])
    assert_allclose(swung[:, 3:], plain[:, 3:] * (1 + 0.5 * np.sin(2 * np.pi * cycles)))


@pytest.mark.parametrize("heads", [{}, {"power_model.head": "pico", "wake_time": 5}], ids=str)
def test_a_macro_cell_is_never_off_and_serves_at_once(heads):
    env = gym.make("HCRAN-v0", **SMALL, **heads, explicit_sleep=True)
    scenario = env.unwrapped.scenario
    env.reset(seed=0)
    off, beams = np.full(9, scenario.power.levels.off), np.zeros(scenario.beam_shape)
    infos = [env.step(encode_action(scenario, beams, off))[4] for _ in range(3)]
    in_sync = 55 + 4 / 14 * (145 - 55 + 0.36 * 135 * 10**0.2)
    assert infos[0]["consumed_power"][:3] == pytest.approx([in_sync] * 3)
    assert infos[2]["switched_off"].tolist() == by_tier(0, 1)
    assert infos[2]["consumed_power"] == pytest.approx(by_tier(55, 4.3 if heads else 0))
    info = env.step(encode_action(scenario, beams + 0.01, off))[4]
    assert (info["power"] > 0).tolist() == by_tier(True, False)


@pytest.mark.filterwarnings("ignore:max_power is")
@pytest.mark.parametrize("fronthaul", ["sharing", "compression"])
def test_the_compiled_slot_equals_the_plain_equations_under_c4(fronthaul):
    asked = SMALL | UNEQUAL | {"power_model": None, "fronthaul_power": None, "average_power": 0.5}
    asked |= {"fronthaul": fronthaul, "fronthaul_capacity": 2, "interference_limit": "-85 dBm"}
    env, rng = gym.make("HCRAN-v0", **asked), np.random.default_rng(0)
    scenario, _ = env.unwrapped.scenario, env.reset(seed=7)
    gains, queues, backoff = env.unwrapped.path_gains, np.zeros((2, 9)), np.zeros(9)
    copies = env.unwrapped._simulator.state.copy_gains[0]
    homes, repaired = (gains * scenario.joining_power).argmax(1), []
    cells, noise = (homes, np.zeros((3, 9))), scenario.noise_power / 3
    for h, _, means, _, arrivals, uniforms, errors in zip(*draw(50, 7, **asked), strict=True):
        links = np.eye(9, dtype=bool)[homes] | (rng.random(gains.shape) < 0.05)
        on = (rng.random((3, 9, 1)) < 0.3) * links
        action = encode_action(scenario, 0.3 * on[..., None] * np.sign(means))
        radio, nr = (h, h[:, 9:], noise), (means, backoff, uniforms)
        expected = reference.slot(
            scenario, action, *radio, *queues, arrivals, nr, cells, copies, errors
        )
        _, reward, _, _, info = env.step(action)
        backoff, cells = expected.pop("backoff"), expected.pop("cells")
        assert {*info, "reward"} == {*expected}
        for name, value in (info | {"reward": reward}).items():
            assert_allclose(value, expected[name], rtol=1e-4, atol=1e-16, err_msg=name)
        queues = info["backlog"], info["virtual_queue"]
        repaired.append(info["repaired_interference"])
    assert 0.1 < np.mean(repaired) < 0.95


def test_an_export_a_copy_and_a_batch_play_as_the_original(tmp_path):
    scenario = small(**UNEQUAL)
    export_episode(tmp_path / "hetnet.npz", scenario, seed=3)
    replay = scenario.replace(channel_trace=tmp_path / "hetnet.npz")
    first, second = (gym.make("HCRAN-v0", scenario=each) for each in (scenario, replay))
    batch = gym.make_vec("HCRAN-v0", 2, scenario=scenario)
    seen = first.reset(seed=3)[0], second.reset(seed=3)[0], batch.reset(seed=[0, 3])[0][1]
    third = copy.deepcopy(first)
    for _ in range(59):
        assert_allclose(seen[1:], [seen[0]] * (len(seen) - 1), rtol=1e-5, atol=1e-7)
        action = first.action_space.sample()
        seen = [env.step(action)[0] for env in (first, second, third)]
        seen.append(batch.step(np.array([action] * 2))[0][1])
    assert not decode_observation(scenario, seen[0]).channels[..., 3:, 2:].any()
    third.unwrapped.redraw(1)
    assert third.step(action)[0].shape == seen[0].shape


@pytest.mark.parametrize("env_id", [name for name in gym.registry if name.startswith("HCRAN")])
def test_every_environment_plays_two_tiers(env_id):
    env = gym.make(env_id, **SMALL, **UNEQUAL)
    env.action_space.seed(0)
    observation = env.reset(seed=0)[0]
    for _ in range(3):
        assert observation in env.observation_space
        observation, reward, *_ = env.step(env.action_space.sample())
    assert np.isfinite(reward)


def test_the_picture_shows_each_tier_in_its_colour():
    def has_colours(**changes):
        env = gym.make("HCRAN-v0", **SMALL, **changes, render_mode="rgb_array")
        env.reset(seed=0)
        red, green, blue = env.render()[:, :480].astype(int).transpose(2, 0, 1)
        return (red > blue + 100).any(), ((green > red + 100) & (green > blue + 20)).any()

    assert has_colours(interference_limit="-80 dBm") == (True, True)
    assert has_colours(**{"deployment.heads": 0}) == (True, False)


STATIONS = """\
x,y,Tier,height,azimuth,power (dBm)
210,40,Small cell,6,,24
0,0,macro,30,0,46
0,0,macro,30,180,43
-150,90,pico,8,,30
"""


def test_a_site_list_may_have_a_column_for_the_tier(tmp_path):
    (path := tmp_path / "stations.csv").write_text(STATIONS)
    for base in "hetnet", "city":
        scenario = load_scenario(base, deployment={"sites": path})
        assert scenario.tiers.tolist() == ["macro", "macro", "head", "head"]
        assert scenario.layout.rrhs.tolist() == [[0, 0], [0, 0], [210, 40], [-150, 90]]
        assert 10 * np.log10(scenario.power.steady_power) + 30 == pytest.approx([46, 43, 24, 30])
        assert scenario.deployment.head_height == (6, 8)
        assert load_scenario(scenario.to_dict()) == scenario
    assert scenario.replace(deployment={"heads": 0}).num_rrhs == 2
    untiered = pd.read_csv(path).iloc[1:3].drop(columns="Tier")
    assert load_scenario("hetnet", deployment={"sites": untiered}).num_rrhs == 2 + 8
    path.write_text(STATIONS.replace("pico", "gold"))
    with pytest.raises(ValueError, match=r"line 5, column 3 \(Tier\): 'gold' is no tier"):
        load_scenario("hetnet", deployment={"sites": path})
