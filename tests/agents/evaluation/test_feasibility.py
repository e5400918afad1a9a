import numpy as np
import pytest

from hcran_agents import evaluate, load_policy, sweep
from hcran_gym import load_scenario


class Starves:
    """Zero-forcing, but one user is cut off: in the first episodes only, or from some slot on."""

    batched = True

    def __init__(self, scenario, episodes=None, after=0, user=2):
        self.inner, self.shape = load_policy("rzf", scenario), scenario.beam_shape
        self.episodes, self.after, self.user = episodes, after, user

    def predict(self, observations, state=None):
        actions, slot = self.inner.predict(observations)[0], state or 0
        if slot >= self.after:
            actions.reshape(len(actions), self.shape[0], -1)[: self.episodes, self.user] = 0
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
@pytest.mark.slow
def test_bursts_and_a_few_drops_are_not_instability(settings, episodes):
    scenario = load_scenario(**settings)
    result = evaluate(load_policy("rzf", scenario), scenario, episodes, trace=True)
    assert np.max(result.trace["backlog"]) >= 25
    assert not result.unstable


@pytest.mark.parametrize(
    ("rate", "burst", "idle", "episodes"), [(3.6, 50, 950, 10), (3.3, 50, 50, 1)]
)
@pytest.mark.slow
def test_a_load_beyond_the_fronthaul_is_unstable_however_it_arrives(rate, burst, idle, episodes):
    bursts = {"traffic": "onoff", "burst_length": burst, "idle_length": idle}
    scenario = load_scenario("fronthaul", arrival_rate=rate, horizon=300, **bursts)
    for seed in range(3):
        result = evaluate(load_policy("lyapunov", scenario), scenario, episodes, seed)
        assert result.verdict == "unstable"
        assert f"{4 * rate:.3g} bit/Hz a slot are offered to fronthauls of 12" in result.reason


@pytest.mark.slow
def test_a_bursty_load_beyond_the_radio_is_never_feasible():
    scenario = load_scenario(arrival_rate=7.5, traffic="onoff", burst_length=50, idle_length=400)
    for seed in range(8):
        result = evaluate(load_policy("rzf", scenario), scenario, 1 + 9 * (seed == 0), seed)
        assert result.verdict in ("unstable", "undecided")
        assert "--set horizon=" in result.advice or "Check" in result.advice


@pytest.mark.parametrize(("user", "after"), [(0, 800), (3, 500), (1, 950)])
def test_a_user_who_is_given_up_late_is_named(user, after):
    scenario = load_scenario()
    result = evaluate(Starves(scenario, after=after, user=user), scenario, 4)
    assert result.verdict == "unstable"
    assert result.reason.startswith(f"user {user}'s")


def test_a_run_that_is_too_short_is_undecided_and_its_advice_decides_it():
    def run(horizon):
        scenario = load_scenario("ideal", horizon=horizon)
        return evaluate(load_policy("lyapunov", scenario, V=3000), scenario, 3)

    short = run(500)
    assert (short.verdict, short.unstable) == ("undecided", False)
    assert "--set horizon=2000" in short.advice
    assert run(2000).verdict == "feasible"


@pytest.mark.parametrize(
    ("name", "verdict"), [("lyapunov", "over budget"), ("adaptive", "feasible")]
)
@pytest.mark.slow
def test_the_budget_is_judged_and_a_sweep_agrees(name, verdict):
    scenario = load_scenario(average_power=0.075, V=20, horizon=600)
    result = evaluate(load_policy(name, scenario), scenario, 4, warmup=200)
    assert (result.verdict, result.to_dict()["verdict"], result.unstable) == (verdict,) * 2 + (
        False,
    )
    table = sweep(name, scenario=scenario, seeds=4, warmup=200, workers=1)
    assert set(zip(table.verdict, table.reason, strict=True)) == {(verdict, result.reason)}
