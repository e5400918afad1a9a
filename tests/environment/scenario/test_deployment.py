"""Sites, sectors and drops, by 3GPP TR 38.901."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import j0
from support import reference
from support.draws import draw
from support.towns import TOWN, town

from hcran_gym import decode_observation, encode_action, export_episode, load_scenario
from hcran_gym.scenario.deployment.drop import Drop, antenna_gain, sector_masts, wall_losses
from hcran_gym.scenario.deployment.options import Deployment
from hcran_gym.scenario.propagation import LAWS, losses, sight_chance
from hcran_gym.scenario.template import scenario_text
from hcran_gym.simulation.simulator import Simulator


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "loss", "sinr"),
    [
        ("umi", (74.8, 112.2, 142.3), (-7, 5.5, 23.9)),
        ("uma", (86, 120.3, 150.4), (-9.5, 5.8, 24.7)),
    ],
)
def test_the_calibration_meets_3gpps_percentiles(model, loss, sinr):
    scenario = load_scenario(f"calibration-{model}")
    gains = np.vstack(
        [Drop(scenario, rng).links.gains for rng in np.random.default_rng(0).spawn(60)]
    )
    own = gains.max(1)
    geometry = own / (gains.sum(1) - own + scenario.noise_power / scenario.max_power)
    assert np.percentile(-10 * np.log10(own), [5, 50, 95]) == pytest.approx(loss, abs=1.5)
    assert np.percentile(10 * np.log10(geometry), [5, 50, 95]) == pytest.approx(sinr, abs=1)


def test_antennas_walls_and_heights_have_their_values_on_paper():
    def gain(sideways, down, **options):
        masts = sector_masts(Deployment(**options), "umi")
        return antenna_gain(masts, np.radians(sideways), np.radians(down), 12)

    assert gain(0, 12) == pytest.approx(18 - 12 * (12 / 65) ** 2)
    assert gain(32.5, 0, elements=1) == pytest.approx(5)
    assert gain(180, 0, elements=1) == pytest.approx(-22)
    assert gain(180, 12, sectors=1) == pytest.approx(10)
    assert wall_losses(6e9) == pytest.approx([13.4, 30.7], abs=0.05)
    high, low = (losses(LAWS["uma"], np.array(400.0), 3.5e9, 25, h)[1] for h in (11.5, 1.5))
    assert low - high == pytest.approx(6, abs=0.03)
    boost = sight_chance(LAWS["uma"], np.array(100.0), 23) / 0.3477
    assert boost == pytest.approx(1 + 1.25 * np.exp(-2 / 3), rel=1e-3)


@pytest.mark.parametrize("sites", [3, 7, 19])
def test_with_wrap_around_every_site_has_the_same_surroundings(sites):
    deployment = Deployment(sites=sites)
    apart = np.sort(abs(deployment.offsets(deployment.places, deployment.places)), axis=1)
    assert_allclose(apart, np.tile(apart[0], (sites, 1)), atol=1e-9)
    assert apart[0, 1 : min(sites, 7)] == pytest.approx(200)
    edged = Deployment(sites=sites, wrap_around=False)
    assert (abs(edged.offsets(edged.places, edged.places)).max() > apart.max() + 1) == (sites > 3)


def test_users_are_dropped_uniformly_and_anew_unless_a_seed_fixes_them():
    scenario = load_scenario(deployment={"sites": 3, "users_per_cell": 100}, rrh_antennas=1)
    users = Drop(scenario, np.random.default_rng(0)).users
    near = abs(scenario.deployment.offsets(users.places, scenario.deployment.places)).min(1)
    within_100 = np.pi * (100**2 - 10**2) / (np.sqrt(3) / 2 * 200**2 - np.pi * 10**2)
    assert near.min() >= 10 and near.max() <= 200 / np.sqrt(3)
    assert (near < 100).mean() == pytest.approx(within_100, abs=0.03)
    assert users.indoors.mean() == pytest.approx(0.8, abs=0.04)
    assert {*users.heights} == {1.5 + 3 * floor for floor in range(8)}

    def gains(seed, **more):
        env = gym.make("HCRAN-v0", **TOWN, **more)
        env.reset(seed=seed)
        return env.unwrapped.path_gains

    assert (gains(0) != gains(1)).all()
    assert (gains(0, layout_seed=5) == gains(1, layout_seed=5)).all()


@pytest.mark.parametrize("fading", ["jakes", "autoregressive"])
def test_fading_has_the_mean_gains_and_each_users_own_doppler(fading):
    indoors = {"sites": 1, "users_per_cell": 2 / 3, "indoor": 1}
    asked = TOWN | {"deployment": indoors, "speed": [10, 30], "fading": fading, "rrh_antennas": 8}
    h = draw(3000, 0, **asked, layout_seed=1).channels
    scenario = load_scenario(**asked, layout_seed=1)
    assert (abs(h) ** 2).mean((0, 1, 4)) == pytest.approx(scenario.path_gains[0], rel=0.25)
    unit = h / np.sqrt(scenario.path_gains[0])[..., None]
    found = (unit[1:] * unit[:-1].conj()).real.mean((0, 1, 3, 4)) / (abs(unit) ** 2).mean(
        (0, 1, 3, 4)
    )
    assert found == pytest.approx(j0(2 * np.pi * np.array([10, 30]) / 0.085655 * 5e-4), abs=0.03)


def test_users_may_have_their_own_speeds_without_a_deployment():
    env = gym.make("HCRAN-v0", scenario="urban", speed=[0, 0, 0, 0, 0, 30], csi_delay=1)
    env.reset(seed=0)
    before = env.unwrapped.path_gains
    for _ in range(40):
        env.step(0 * env.action_space.low)
    assert (env.unwrapped.path_gains != before).any(1).tolist() == [False] * 5 + [True]


@pytest.mark.parametrize(
    ("changes", "hold"),
    [({}, 4), ({"speed": "30 km/h"}, 1), ({"csi_delay": 6}, 3), ({"speed": [0] * 8 + [1.5]}, 2)],
)
def test_a_channel_is_held_for_at_most_a_fiftieth_of_a_doppler_period(changes, hold):
    changes = changes | {"pilots": None}
    scenario, block = town(**changes), draw(150, 0, **TOWN | changes)
    changed = np.flatnonzero((block.channels[1:] != block.channels[:-1]).any((1, 2, 3, 4))) + 1
    assert changed.tolist() == [*range(hold, 150, hold)]
    assert hold == 1 or hold * scenario.slot_duration <= 1 / (50 * scenario.variation.doppler)
    late = scenario.csi_delay
    assert (block.estimates[late:] == block.channels[: 150 - late]).all()


@pytest.mark.filterwarnings("ignore:max_power is")
def test_the_compiled_slot_equals_the_plain_equations_with_measured_interference():
    asked = TOWN | {"csi_error": 0.01, "power_model": None, "traffic": "uniform", "file_size": None}
    asked |= {"evm": 0.1, "pilots.count": 4, "speed": "10 km/h"}
    asked |= {"average_power": 10}  # At the peak power, the virtual queues would be only rounding.
    env, rng = gym.make("HCRAN-v0", **asked), np.random.default_rng(0)
    scenario, observation = env.unwrapped.scenario, env.reset(seed=7)[0]
    gains, queues, backoff = env.unwrapped.path_gains, np.zeros((2, 9)), np.zeros(9)
    copies = env.unwrapped._simulator.state.copy_gains[0]
    assert (copies > 0).all()
    cells, sent = (gains.argmax(1), np.zeros((3, 9))), 0
    for h, estimates, _, _, arrivals, uniforms, errors in zip(*draw(70, 7, **asked), strict=True):
        seen, noise = decode_observation(scenario, observation), scenario.noise_power / 3
        assert_allclose(seen.path_gains, gains, rtol=1e-4)
        assert_allclose(seen.measured, cells[1], rtol=1e-4, atol=1e-5 * noise)
        assert_allclose(seen.error_variance, errors, rtol=1e-4, atol=1e-9 * noise)
        assert_allclose(seen.channels, estimates, rtol=1e-4, atol=1e-12)
        links = (gains == gains.max(1, keepdims=True)) | (rng.random(gains.shape) < 0.04)
        on = (rng.random((3, 9, 1)) < 0.4) * links
        action = encode_action(scenario, 2 * on[..., None] * estimates / abs(estimates))
        radio, nr = (h, h[:, 9:], noise), (estimates, backoff, uniforms)
        expected = reference.slot(
            scenario, action[: 2 * h.size], *radio, *queues, arrivals, nr, cells, copies, errors
        )
        observation, reward, _, _, info = env.step(action)
        backoff, cells = expected.pop("backoff"), expected.pop("cells")
        for name, value in (info | {"reward": reward}).items():
            assert_allclose(value, expected[name], rtol=1e-5, atol=1e-14, err_msg=name)
        queues, sent = (info["backlog"], info["virtual_queue"]), sent + info["served"].sum()
    assert sent > 10


def test_the_simulators_own_view_is_the_decoded_observation():
    scenario, rng = town(traffic="xr", file_size=None, deadline=20), np.random.default_rng(0)
    simulator = Simulator(scenario, 2)
    simulator.reset({0: rng, 1: rng})
    for slot in range(70):
        simulator.advance(rng.uniform(-0.1, 0.1, (2, 2 * 3 * 9 * 9 * 2 + 9)).astype(np.float32))
        if slot == 10:
            simulator.reset({1: rng})
    decoded = decode_observation(scenario, simulator.observe())
    for name, value in simulator.seen()._asdict().items():
        assert_allclose(
            value, getattr(decoded, name), rtol=1e-4, atol=1e-5 * abs(value).max(initial=0)
        )


def test_an_exported_episode_and_a_copy_play_as_the_original(tmp_path):
    scenario = town(horizon=70)
    export_episode(tmp_path / "town.npz", scenario, seed=3)
    replay = scenario.replace(channel_trace=tmp_path / "town.npz")
    first, second = (gym.make("HCRAN-v0", scenario=each) for each in (scenario, replay))
    assert_allclose(first.reset(seed=3)[0], second.reset(seed=3)[0], rtol=1e-6)
    third = pickle.loads(pickle.dumps(copy.deepcopy(first)))
    for _ in range(70):
        action = first.action_space.sample()
        seen = [env.step(action)[0] for env in (first, second, third)]
        assert_allclose(seen[1:], [seen[0]] * 2, rtol=1e-6)
    third.unwrapped.redraw(1)
    assert third.step(action)[0].shape == seen[0].shape


def test_options_change_the_deployment_that_is_there(tmp_path):
    city = load_scenario("city")
    assert city.beam_shape == (13, 42, 21, 4) and city.file_bits == 400
    assert city.replace(deployment={"sites": 19}).beam_shape == (13, 114, 57, 4)
    outdoors = city.replace(deployment={"indoor": 0})
    assert outdoors.replace(**{"deployment.distance": "0.3 km"}).deployment.indoor == 0
    assert city.replace(deployment="uma").deployment.spacing == 500
    assert city.replace(num_rues=21).replace(deployment={"sites": 3}).num_rues == 9
    placed = city.replace(rue_positions=[(30, 20), (-50, 60)]).replace(deployment={"sites": 1})
    assert placed.layout.rues.tolist() == [[30, 20], [-50, 60]]
    assert city.replace(deployment=None).beam_shape == (13, 4, 2, 4)
    mixed = placed.replace(traffic=["ftp", "xr"], **{"power_model.sync_period": "20 ms"})
    for form in "toml", "yaml", "json":
        (path := tmp_path / f"city.{form}").write_text(scenario_text(mixed, form))
        assert load_scenario(path) == mixed


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"deployment": {"sites": 4}}, "1, 3, 7 or 19"),
        ({"deployment": {"sectors": 2}}, "1 or 3"),
        ({"deployment": {"tlt": 3}}, "Did you mean 'tilt'"),
        ({"deployment": {"distance": 20}}, "at least 25 m"),
        ({"deployment": {"height": [10, 20]}}, "2 values for 7 sites"),
        ({"deployment": {"sites": [(0, 0), (99, 0)], "wrap_around": True}}, "needs hexagons"),
        ({"deployment": {"users_per_cell": 3}, "num_rues": 5}, "leave one out"),
        ({"num_rrhs": 4}, "deployment.sites"),
        ({"num_mues": 2}, "leave out num_mues"),
        ({"path_loss": "uma"}, "contradicts"),
        ({"shadowing_db": 3}, "leave out shadowing_db"),
        ({"deployment": None, "fading": "none"}, "direct rays of a deployment"),
        ({"traffic": ["ftp", "xr"]}, "2 values for 42 RUEs"),
        ({"traffic": "xr", "file_size": "1 MB"}, "file_size is that of"),
        ({"traffic": "full", "deadline": 10}, "can have no deadline"),
        (
            {"deployment": {"sites": 19, "users_per_cell": 10}, "subbands": 273, "rrh_antennas": 8},
            r"570 users, 57 RRHs of 8 antennas and 273 subbands needs \d+ GiB",
        ),
    ],
    ids=str,
)
def test_what_cannot_be_played_is_refused_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        gym.make("HCRAN-v0", scenario="city", **changes)


def test_the_picture_has_a_wedge_for_each_sector():
    env = gym.make("HCRAN-v0", **TOWN, render_mode="rgb_array")
    env.reset(seed=0)
    awake = env.render()
    for _ in range(2):  # The first slot has the sync signal.
        env.step(encode_action(env.unwrapped.scenario, np.zeros((3, 9, 9, 2))))
    is_green = [
        (frame[:, :480, 0] + 60.0 < frame[:, :480, 1]).sum() for frame in (awake, env.render())
    ]
    assert is_green[0] > 3 * is_green[1] > 0


def test_one_and_three_sites_that_wrap_around_have_the_sinr_of_nineteen():
    def percentiles(sites, drops):
        scenario = load_scenario("calibration-umi", deployment={"sites": sites})
        env, sinr = gym.make("HCRAN-v0", scenario=scenario), []
        for seed in range(drops):
            env.reset(seed=seed)
            gains = env.unwrapped.path_gains
            # Every sector sends all its power to one user, and its other users measure that.
            beams = np.eye(*gains.shape)[..., None] * scenario.max_power**0.5
            seen = decode_observation(scenario, env.step(encode_action(scenario, beams))[0])
            own = scenario.max_power * gains.max(1)
            is_listening = np.arange(len(own)) >= scenario.num_rrhs
            sinr += [*(own / (seen.measured + scenario.noise_power))[is_listening]]
        return 10 * np.log10(np.quantile(sinr, [0.1, 0.5, 0.9]))

    large = percentiles(19, 3)
    assert_allclose([percentiles(1, 60), percentiles(3, 20)], [large, large], atol=1.5)


def test_buildings_have_a_low_loss_unless_a_share_of_them_is_said_not_to():
    low, high = wall_losses(3.5e9)
    for changes, share in ({}, 0), ({"high_loss": 0.25}, 0.25), ({"high_loss": 1}, 1):
        users = Drop(load_scenario("city", deployment={"users_per_cell": 40} | changes)).users
        walls = (users.wall_losses - users.depths / 2)[users.indoors]
        assert walls.mean() == pytest.approx(low + share * (high - low), abs=0.8)


def test_a_sectors_budget_follows_its_peak_power():
    assert load_scenario("city", max_power=40).average_power == 40
    assert load_scenario("city", max_power=4, average_power=5).average_power == 5
    assert load_scenario({"version": 1, "extends": "city", "max_power": 4}).average_power > 25
