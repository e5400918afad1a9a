"""The built-in policies under a cluster limit, and with channels that they only estimate."""

import gymnasium as gym
import numpy as np
import pytest
from support.fixed import REPAIRS

from hcran_agents import evaluate, load_policy
from hcran_agents.evaluation.evaluate import play_at
from hcran_agents.evaluation.unwrapping import Setup
from hcran_agents.policies.registry import BUILT_IN
from hcran_agents.solvers.belief import Belief
from hcran_gym import decode_observation, encode_action, load_scenario

EXACT = {"csi_error": 0, "csi_delay": 0}


def test_the_environment_keeps_each_users_strongest_links():
    env = gym.make("HCRAN-v0", num_rrhs=3, num_rues=2, num_mues=0, max_cluster_size=2)
    env.reset(seed=0)
    beams = np.array([[1, 3, 2], [0, 0, 1]])[..., None] * np.array([0.01, 0])
    info = env.step(encode_action(env.unwrapped.scenario, beams))[4]
    assert info["repaired_cluster"]
    assert info["power"] == pytest.approx([0, 9e-4, 5e-4])


@pytest.mark.parametrize("size", [1, 2])
@pytest.mark.parametrize("name", [*BUILT_IN, "ppo", "ppo-weights"])
def test_every_policy_plans_for_the_cluster_limit(name, size):
    shape = {"num_rrhs": 3, "num_rues": 5} if name in BUILT_IN else {}
    scenario = load_scenario(horizon=40, max_cluster_size=size, arrival_rate=2, **shape)
    result = evaluate(load_policy(name, scenario), scenario, 2)
    assert result["throughput"].mean > 0
    for repair in ["repaired_cluster", *REPAIRS * (name in ("lyapunov", "search", "adaptive"))]:
        assert result[repair].mean == 0


@pytest.mark.parametrize("estimate", [{"csi_error": 0.3}, {"csi_delay": 2, "doppler": 100}])
def test_the_belief_has_the_errors_true_variance(estimate):
    known, true = (gym.make_vec("HCRAN-v0", 3000, **s) for s in (estimate, estimate | EXACT))
    for envs in known, true:
        envs.reset(seed=0)
    idle = np.zeros(known.action_space.shape, np.float32)
    for _ in range(3):
        seen, real = (decode_observation(e.scenario, e.step(idle)[0]) for e in (known, true))
    planned, variance = Belief(known.scenario)(seen)
    error = (abs(real.mue_channels - planned.mue_channels) ** 2).mean(axis=(0, 3))
    assert variance[0, 4:] / 2 == pytest.approx(error, rel=0.08, abs=0)  # The margin is 2.


@pytest.mark.parametrize("name", ["search", "adaptive"])
def test_planning_for_errors_pays_and_spares_the_mues(name):
    scenario = load_scenario("large", csi_error=0.05, horizon=100)
    careful, naive = (
        evaluate(load_policy(name, scenario, robust=robust), scenario, 3)
        for robust in (True, False)
    )
    assert (careful.per_episode["return"] > naive.per_episode["return"]).all()
    assert careful["repaired_interference"].mean < naive["repaired_interference"].mean


@pytest.mark.parametrize("name", ["lyapunov", "adaptive", "rzf"])
def test_several_v_in_one_batch_equal_separate_runs(name):
    scenario, grid = load_scenario(horizon=60), [10.0, 300.0]
    batch = play_at(load_policy(name, scenario), grid, Setup(scenario), range(2), 0, None)
    for V, result in zip(grid, batch, strict=True):
        alone = evaluate(load_policy(name, scenario, V=V), scenario, 2)
        np.testing.assert_array_equal(result.per_episode["return"], alone.per_episode["return"])
