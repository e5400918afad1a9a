import copy
import math
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from hcran_gym import decode_observation, load_scenario
from hcran_gym.interfaces.features import Features
from hcran_gym.interfaces.precoding import rzf_directions
from hcran_gym.interfaces.structured import StructuredInterface

SCENARIOS = [
    {},
    {"scenario": "large"},
    {"num_mues": 0},
    {"num_rues": 1, "num_rrhs": 1, "rrh_antennas": 1},
    {"interference_limit": math.inf, "fronthaul_capacity": math.inf},
    {"fronthaul_capacity": 0, "max_power": [0.05, 0.4], "csi_error": 0.1},
]


def slots(batch=8, **settings):
    envs = gym.make_vec("HCRAN-v0", batch, **settings)
    envs.reset(seed=0)
    return envs.scenario, envs.step(np.zeros(envs.action_space.shape, np.float32))[0]


def beams_of(scenario, actions):
    relative = actions.view(np.complex64).reshape(-1, *scenario.beam_shape)
    return relative * np.sqrt(scenario.array("max_power"))[:, None]


@pytest.mark.parametrize("settings", SCENARIOS)
@pytest.mark.rl
def test_both_checkers_pass_without_a_warning(settings):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    env = gym.make("HCRANStructured-v0", **settings).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=bool(settings))
        sb3_check_env(env)


@pytest.mark.parametrize("settings", SCENARIOS)
def test_it_is_a_thin_layer_whose_actions_never_need_a_power_repair(settings):
    outer, inner = gym.make("HCRANStructured-v0", **settings), gym.make("HCRAN-v0", **settings)
    interface = outer.unwrapped.interface
    outer.action_space.seed(0)
    features, raw = outer.reset(seed=3)[0], inner.reset(seed=3)[0]
    for _ in range(30):
        assert features in outer.observation_space
        np.testing.assert_array_equal(features, interface.observe(raw[None])[0])
        action = outer.action_space.sample()
        features, reward, *_, info = outer.step(action)
        raw, inner_reward, *_ = inner.step(interface.act(raw[None], action[None])[0])
        assert reward == inner_reward
        assert not info["repaired_power"]


def test_the_vector_form_equals_separate_environments():
    batch = gym.make_vec("HCRANStructured-v0", 3, horizon=5)
    apart = gym.make_vec("HCRANStructured-v0", 3, vectorization_mode="sync", horizon=5)
    np.testing.assert_allclose(batch.reset(seed=1)[0], apart.reset(seed=1)[0], atol=1e-5)
    batch.action_space.seed(0)
    for _ in range(13):
        actions = batch.action_space.sample()
        for ours, theirs in zip(batch.step(actions)[:4], apart.step(actions)[:4], strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-5)


def test_the_action_means_what_its_table_says():
    scenario, raw = slots(max_power=[0.2, 0.3])
    actions = np.random.default_rng(0).uniform(-1, 1, (8, 16)).astype(np.float32)
    actions[:, :4] = -np.abs(actions[:, :4])  # low enough to stay under both peaks
    powers = 0.25 * ((actions[:, :4] + 1) / 2) ** 3
    links = actions[:, 8:].reshape(8, 4, 2) >= 0
    seen = decode_observation(scenario, raw)
    h = seen.channels / np.sqrt(seen.noise)[..., None, None]
    directions = rzf_directions(h, powers * 10 ** (1.5 * actions[:, 4:8]), links)
    beams = beams_of(scenario, StructuredInterface(scenario).act(raw, actions))
    np.testing.assert_allclose(beams, directions * np.sqrt(powers)[..., None, None], atol=1e-6)
    assert (beams[~links] == 0).all()


def test_too_much_power_scales_every_beam_alike_down_to_the_peak():
    scenario, raw = slots()
    full = np.tile(np.repeat([1.0, 0.0, 1.0], [4, 4, 8]), (8, 1))
    power = np.abs(beams_of(scenario, StructuredInterface(scenario).act(raw, full))) ** 2
    assert power.sum((1, 3)).max(1) == pytest.approx(0.22, rel=1e-5)
    assert np.ptp(power.sum((2, 3)), axis=1).max() < 1e-6


def test_a_link_that_is_off_loads_no_fronthaul():
    env = gym.make("HCRANStructured-v0")
    env.reset(seed=0)
    info = env.step(np.array([0] * 8 + [1, -1] * 4, np.float32))[4]
    assert info["fronthaul_load"][0] > 0 == info["fronthaul_load"][1] == info["power"][1]


def test_actions_are_clipped_and_nan_changes_nothing():
    env = gym.make("HCRANStructured-v0").unwrapped
    env.reset(seed=0)
    twin, wild = copy.deepcopy(env), np.array([9, -np.inf, 0.3, np.inf] * 4, np.float32)
    for index in (0, 5, 12):
        with pytest.raises(ValueError, match="NaN"):
            env.step(np.where(np.arange(16) == index, np.nan, wild))
    np.testing.assert_equal(env.step(wild), twin.step(wild.clip(-1, 1)))


def test_features_ignore_the_phase_of_each_user_and_each_antenna():
    scenario, raw = slots()
    seen, rng = decode_observation(scenario, raw), np.random.default_rng(0)
    user, mue, antenna = (np.exp(7j * rng.random(s)) for s in [(4, 1, 1), (4, 1, 1), (2, 2)])
    turned = seen._replace(
        channels=seen.channels * user * antenna, mue_channels=seen.mue_channels * mue * antenna
    )
    np.testing.assert_allclose(Features(scenario)(turned), Features(scenario)(seen), atol=1e-4)


def test_the_load_features_foretell_what_the_middle_action_meets():
    envs = gym.make_vec("HCRANStructured-v0", 64, fronthaul_capacity=1e3, interference_limit=2e-12)
    features, _ = envs.reset(seed=0)
    info = envs.step(np.zeros((64, 16), np.float32))[4]
    assert not info["repaired_interference"].any()
    slices = envs.interface.features.slices
    for name, centre, share in [
        ("joint_load", 0.6, info["fronthaul_load"] / 1e3),
        ("mue_load", 0.2, info["interference"] / 2e-12),
    ]:
        foretold = np.expm1(0.2 * features[:, slices[name]] + centre)
        np.testing.assert_allclose(foretold, share, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("level", [0.0, 50.0])
def test_dead_channels_and_the_largest_observation_stay_in_bounds(level):
    interface = StructuredInterface(load_scenario())
    raw = np.full((1, 74), level, np.float32)
    with np.errstate(all="raise"):
        assert interface.observe(raw)[0] in interface.observation_space
        actions = interface.act(raw, np.ones((1, 16), np.float32))
    assert np.abs(actions).max() <= 1
    assert actions.any() == bool(level)


def test_acting_never_depends_on_what_was_observed_before():
    scenario, raw = slots()
    used, settings = StructuredInterface(scenario), np.zeros((len(raw), 16), np.float32)
    used.observe(raw)
    raw[:] = raw[::-1].copy()
    expected = StructuredInterface(scenario).act(raw, settings)
    np.testing.assert_array_equal(used.act(raw, settings), expected)
