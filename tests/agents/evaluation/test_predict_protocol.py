"""However a user's `predict` is written, it is run as written or refused."""

import functools
from types import SimpleNamespace

import numpy as np
import pytest

from hcran_agents import evaluate, load_policy
from hcran_gym import load_scenario

SCENARIO = load_scenario(horizon=20)


def rule(observation):
    """Takes a batch without complaint, and is then wrong."""
    return observation[..., :32] / abs(observation).max()


def only_batches(observations, state=None, episode_start=None, deterministic=False):
    return np.stack([rule(row) for row in observations]), None


def scribbles(observation):
    action = rule(observation)
    observation[:] = np.nan
    return action


@functools.wraps(load_policy("random", SCENARIO).predict)
def disguised(observation, **keywords):
    return rule(observation)


def returns(predict, **attributes):
    policy = SimpleNamespace(predict=predict, **attributes)
    return evaluate(policy, SCENARIO, 3).per_episode["return"]


@pytest.mark.parametrize(
    "predict",
    [
        rule,
        lambda state: (rule(state), None),
        lambda observation: rule(observation).tolist(),
        lambda observation: rule(observation)[None],
        lambda observation, deterministic=False: rule(observation) * deterministic,
        only_batches,
        scribbles,
        disguised,
    ],
)
def test_every_style_gives_the_same_result(predict):
    expected = returns(lambda rows: np.stack([rule(row) for row in rows]), batched=True)
    np.testing.assert_allclose(returns(predict), expected)


@pytest.mark.parametrize("batched", [False, True])
def test_memory_is_carried_through_an_episode_and_no_further(batched):
    calls = []

    def predict(observation, state=None, episode_start=None):
        calls.append((state, episode_start.tolist()))
        return rule(observation), (state or 0) + 1

    returns(predict, batched=batched)
    batch = 3 if batched else 1
    episode = [(slot or None, [slot == 0] * batch) for slot in range(20)]
    assert calls == episode * (3 // batch)


@pytest.mark.parametrize(
    ("predict", "message"),
    [
        (lambda observation: None, "gave None"),
        (lambda observation: np.zeros(5), r"shape \(32,\).*shape \(5,\)"),
        (lambda observation: np.zeros((4, 2, 2), complex), "encode_action"),
        (lambda observation: np.full(32, np.nan), "NaN"),
    ],
)
def test_a_bad_action_is_explained(predict, message):
    with pytest.raises(ValueError, match=message):
        returns(predict)


def test_one_action_for_a_whole_batch_is_refused():
    with pytest.raises(ValueError, match=r"\(3, 32\)"):
        returns(lambda observations: np.zeros(32), batched=True)


def test_the_policys_own_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        returns(lambda observation: 1 / 0)


@pytest.mark.parametrize("policy", ["lyapunov", rule, None])
def test_what_is_no_policy_is_refused(policy):
    with pytest.raises(TypeError, match="predict"):
        evaluate(policy, SCENARIO)
