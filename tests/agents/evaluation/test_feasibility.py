import numpy as np
import pytest

from hcran_agents import evaluate, load_policy
from hcran_gym import load_scenario


class Starves:
    """Zero-forcing, but one user is cut off: in the first episodes only, or from some slot on."""

    batched = True

    def __init__(self, scenario, episodes=None, after=0):
        self.inner, self.shape = load_policy("rzf", scenario), scenario.beam_shape
        self.episodes, self.after = episodes, after

    def predict(self, observations, state=None):
        actions, slot = self.inner.predict(observations)[0], state or 0
        if slot >= self.after:
            actions.reshape(len(actions), self.shape[0], -1)[: self.episodes, 2] = 0
        return actions, slot + 1


@pytest.mark.parametrize(
    ("settings", "starving", "episodes", "warmup"),
    [
        ({}, {}, 1, 0),
        ({}, {}, 2, 550),
        ({}, {"after": 300}, 2, 0),
        ({"traffic": "onoff", "arrival_rate": 2}, {}, 1, 0),
        ({"traffic": "video", "arrival_rate": 2, "horizon": 1000}, {}, 2, 0),
        ({"arrival_rate": [3, 3, 0.01, 3]}, {}, 2, 0),
        ({"buffer_size": 40}, {}, 2, 0),
    ],
)
def test_one_starved_queue_is_caught(settings, starving, episodes, warmup):
    scenario = load_scenario(**{"horizon": 600} | settings)
    result = evaluate(Starves(scenario, **starving), scenario, episodes, warmup=warmup)
    assert result.unstable
    assert "user 2" in result.instability
    assert "UNSTABLE" in str(result)


def test_one_starved_episode_among_many_is_caught():
    scenario = load_scenario(horizon=200)
    assert "in episode 0" in evaluate(Starves(scenario, episodes=1), scenario, 64).instability


def test_a_mild_overload_is_caught():
    scenario = load_scenario("fronthaul", arrival_rate=3.1)  # The fronthaul carries 3 a user.
    assert evaluate(load_policy("rzf", scenario), scenario, 4).unstable


def test_filling_the_standing_queue_is_not_instability():
    scenario = load_scenario("ideal")
    result = evaluate(load_policy("lyapunov", scenario, V=1000), scenario, 3, trace=True)
    backlog = result.trace["backlog"]
    assert backlog[:, 500:].mean() > 1.5 * backlog[:, :100].mean()
    assert not result.unstable


@pytest.mark.parametrize(
    "settings",
    [
        {"traffic": "onoff"},
        {"traffic": "onoff", "burst_length": 50, "idle_length": 150, "arrival_rate": 3},
        {"traffic": "video"},
        {"buffer_size": 25},
    ],
)
@pytest.mark.parametrize("episodes", [1, 8])
def test_bursts_and_a_few_drops_are_not_instability(settings, episodes):
    scenario = load_scenario(**settings)
    result = evaluate(load_policy("rzf", scenario), scenario, episodes, trace=True)
    assert np.max(result.trace["backlog"]) >= 25
    assert not result.unstable
