"""The reference policy in closed loop."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest

from hcran_agents import LyapunovPolicy, SlotProblem, evaluate, solve_slot
from hcran_gym import decode_observation, encode_action, load_scenario

REPAIRS = "repaired_power", "repaired_interference", "repaired_fronthaul"


def test_action_solves_the_papers_slot_problem():
    env = gym.make("HCRAN-v0", average_power=0.01, omega=[1, 2, 3, 4])
    scenario = env.unwrapped.scenario
    env.reset(seed=0)
    for _ in range(3):
        observation = env.step(np.full(32, 0.2))[0]
    seen = decode_observation(scenario, observation)
    assert seen.virtual_queue.all()
    problem = SlotProblem(
        channels=seen.channels,
        noise=seen.noise,
        mue_channels=seen.mue_channels,
        interference_limit=10**-12.7,
        max_power=0.22,
        fronthaul_capacity=20,
        rate_weights=seen.backlog + 40 * 0.1 * np.array([1, 2, 3, 4]) / 4,
        power_prices=seen.virtual_queue + 40 * 0.9 * 10 / 2,
    )
    action, state = LyapunovPolicy(env, V=40).predict(observation)
    assert state is None
    assert env.action_space.contains(action)
    expected = encode_action(scenario, solve_slot(problem).beamformers)
    np.testing.assert_allclose(action, expected, atol=1e-6)


def test_greedy_action_of_the_drift_reward():
    env = gym.make("HCRAN-v0", reward="drift", V=100, scenario="ideal")
    observation, _ = env.reset(seed=1)
    policy = LyapunovPolicy(env, solver="search")
    for _ in range(20):
        observation = env.step(policy.predict(observation)[0])[0]
    action = policy.predict(observation)[0]
    rewards = [copy.deepcopy(env).step(action * scale)[1] for scale in (0.9, 1, 1.1)]
    assert np.argmax(rewards) == 1


@pytest.mark.parametrize(("V", "backlog", "power"), [(10, 5.57, 0.184), (100, 11.5, 0.0674)])
def test_matches_an_independent_implementation(V, backlog, power):
    scenario = load_scenario("ideal")
    result = evaluate(LyapunovPolicy(scenario, V), scenario, episodes=12, warmup=200)
    assert result["backlog"].mean == pytest.approx(backlog, rel=0.1)
    assert result["power"].mean == pytest.approx(power, rel=0.1)


@pytest.mark.parametrize("name", ["paper", "ideal", "fronthaul", "large"])
@pytest.mark.slow
def test_stable_with_no_repair(name):
    scenario = load_scenario(name, horizon=200 if name == "large" else 1000)
    result = evaluate(LyapunovPolicy(scenario, 100), scenario, episodes=2)
    assert not result.unstable
    assert result["backlog"].mean < 16
    assert [result[repair].mean for repair in REPAIRS] == [0, 0, 0]


@pytest.mark.slow
def test_virtual_queue_enforces_a_budget_that_binds():
    def late_power(budget):
        scenario = load_scenario("ideal", arrival_rate=2.0, average_power=budget, horizon=3000)
        result = evaluate(LyapunovPolicy(scenario, 1), scenario, episodes=2, trace=True)
        assert not result.unstable
        return result.trace["power"][:, 2000:].mean(axis=(0, 1))

    assert (late_power(0.22) > 0.18).all()
    assert late_power(0.12) == pytest.approx(0.12, rel=0.1)


def test_one_observation_equals_its_row_of_a_batch():
    envs = gym.make_vec("HCRAN-v0", num_envs=5)
    observations, _ = envs.reset(seed=0)
    policy = LyapunovPolicy(envs)
    copied = pickle.loads(pickle.dumps(policy))
    singles = [copied.predict(observation)[0] for observation in observations]
    np.testing.assert_array_equal(policy.predict(observations)[0], singles)


def test_bad_arguments():
    env = gym.make("HCRAN-v0")
    with pytest.raises(ValueError, match="V must be at least 0"):
        LyapunovPolicy(env, V=-1)
    with pytest.raises(TypeError, match="expected an environment"):
        LyapunovPolicy("paper")
    with pytest.raises(ValueError, match="expected an observation of HCRAN-v0"):
        LyapunovPolicy(env).predict(np.zeros(5))
