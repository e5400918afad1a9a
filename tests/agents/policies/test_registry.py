import gymnasium as gym
import numpy as np
import pytest

from hcran_agents import load_policy
from hcran_agents.policies.learned.records import shipped_agents
from hcran_agents.policies.registry import BUILT_IN
from hcran_gym import Scenario

ENV = gym.make("HCRAN-v0", horizon=5)  # The search for `constant` plays whole episodes.


@pytest.mark.parametrize("name", [*BUILT_IN, *shipped_agents()])
@pytest.mark.slow
def test_every_name_gives_a_policy(name):
    scenario = {"ppo-cell-free": "cell-free-v2", "on-demand": "green"}.get(name)
    env = gym.make("HCRAN-v0", scenario=scenario) if scenario else ENV
    action, _ = load_policy(name, env).predict(env.reset(seed=0)[0])
    assert action in env.action_space


def test_options_reach_the_policy():
    policy = load_policy("search", ENV, V=7)
    assert (policy.V, policy.solver) == (7, "search")


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("lyapnov", {}, ValueError, "Did you mean 'lyapunov'"),
        ("", {}, ValueError, "unknown policy"),
        ("runs/none", {}, FileNotFoundError, "runs/none"),
        ("none.zip", {}, FileNotFoundError, "none.zip"),
        ("expert", {}, ValueError, "only a task of the suite"),
        ("on-demand", {}, ValueError, "cannot sleep"),
        ("random", {"V": 3}, ValueError, "no option 'V'"),
        ("search", {"solver": "wmmse"}, ValueError, "no option 'solver'"),
        ("lyapunov", {"solvr": "wmmse"}, ValueError, "solvr"),
        (None, {}, TypeError, "name or path"),
    ],
)
def test_mistakes_are_named(name, options, error, message):
    with pytest.raises(error, match=message):
        load_policy(name, ENV, **options)


@pytest.mark.parametrize("name", [*sorted({*BUILT_IN} - {"on-demand"}), "graph", "ppo", "td3-raw"])
def test_an_empty_batch_has_no_actions(name):
    assert load_policy(name, Scenario()).predict(np.zeros((0, 74)))[0].shape == (0, 32)
