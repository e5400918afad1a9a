"""What Gymnasium and Stable-Baselines3 expect of an environment."""

import copy
import itertools
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from numpy.testing import assert_equal
from support.fixed import IDS, OPTIONAL_MODELS, SCENARIOS, play, random_actions

from hcran_gym import Scenario


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_gymnasiums_checker_has_no_warning(name, scenario):
    check_env(gym.make(name, scenario=scenario).unwrapped)


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_sb3s_checker_has_no_warning(name, scenario):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    with warnings.catch_warnings(action="error"):
        env = gym.make(name, scenario=scenario, render_mode="rgb_array")
        checker.check_env(env, skip_render_check=False)
    assert not hasattr(env.unwrapped, "compute_reward")  # SB3 would take it for a goal env.
    assert env.action_space == gym.spaces.Box(-1, 1, env.action_space.shape, np.float32)


def test_the_module_id_needs_no_import_and_loads_nothing_heavy():
    script = """
import sys, gymnasium as gym
for name in ("hcran_gym:HCRAN-v0", "hcran_gym:HCRANStructured-v0"):
    for env in (gym.make(name), gym.make_vec(name, 2)):
        env.reset(seed=0)
        env.step(env.action_space.sample())
print(*sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    loaded = set(done.stdout.split())
    assert "hcran_gym.interfaces.structured" in loaded, done.stderr
    assert not loaded & {"torch", "cvxpy", "matplotlib", "hcran_agents", "stable_baselines3"}


@pytest.mark.parametrize("name", IDS)
def test_entry_points_are_strings_and_the_horizon_is_the_only_limit(name):
    spec = gym.spec(name)
    assert isinstance(spec.entry_point, str)
    assert isinstance(spec.vector_entry_point, str)
    assert spec.max_episode_steps is None


@pytest.mark.parametrize("name", IDS)
def test_a_step_returns_python_scalars_and_finite_values_of_fixed_types(name):
    env = gym.make(name, horizon=3)
    info = env.reset(seed=0, options={"a client's own": 1})[1]
    assert info.keys() == env.step(env.action_space.sample())[4].keys()
    assert not any(np.any(value) for value in info.values())
    actions = random_actions(env, 3)
    actions[1] = 0 if name == "HCRAN-v0" else -1  # No power: the ratio EE must not be NaN.
    kinds = []
    for _, reward, terminated, truncated, info in play(env, actions):
        assert (type(reward), type(terminated), type(truncated)) == (float, bool, bool)
        assert all(np.isfinite(value).all() for value in info.values())
        kinds.append({key: (type(v), np.asarray(v).dtype, np.shape(v)) for key, v in info.items()})
    assert kinds[0] == kinds[1] == kinds[2]
    assert {kind[0] for kind in kinds[0].values()} == {np.ndarray, float, bool}


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_what_is_returned_belongs_to_the_caller(name, make):
    env, twin = make(name), make(name)
    returned = [env.reset(seed=0)[0]]
    twin.reset(seed=0)
    for action in random_actions(env, 3):
        for array in returned:
            array.fill(1)
        *outputs, info = step = env.step(action)
        assert_equal(step, twin.step(action))
        returned += [part for part in (*outputs, *info.values()) if isinstance(part, np.ndarray)]
    assert not any(itertools.starmap(np.shares_memory, itertools.combinations(returned, 2)))


@pytest.mark.parametrize(
    "settings",
    [
        {"scenario": "ideal", "max_power": [0.1, 0.2]},
        {"scenario": Scenario(num_rues=3, fronthaul_capacity=np.inf)},
        {"scenario": {"extends": "fronthaul", "rue_positions": [[400, 0]]}, "horizon": 5},
    ],
)
def test_a_spec_survives_json_and_arguments_are_not_modified(settings):
    before = copy.deepcopy(settings)
    env = gym.make("HCRAN-v0", **settings)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert again.unwrapped.scenario == env.unwrapped.scenario
    assert settings == before


def test_the_global_generator_is_neither_read_nor_moved():
    def episode(global_seed):
        np.random.seed(global_seed)
        env = gym.make("HCRAN-v0", **OPTIONAL_MODELS)
        steps = env.reset(seed=0), play(env, random_actions(env, 3))
        assert np.random.random() == np.random.RandomState(global_seed).random()
        return steps

    assert_equal(episode(1), episode(2))
