"""The policy `constant`, a task's defaults, and rules that act in the control environment."""

import copy
import itertools

import gymnasium as gym
import numpy as np
import pytest

from hcran_agents import compare, evaluate, load_policy
from hcran_agents.control_env.constant import returns
from hcran_agents.reporting.estimate import estimate
from hcran_gym import load_scenario
from hcran_gym.scenario.tasks import TASKS
from hcran_gym.scenario.template import scenario_text

ID = "HCRANControl-v0"
GREEN = {"scenario": "green", "V": 200, "controller": "rzf", "horizon": 100}


def played(env, policy, seed=0):
    """The return and the last `info` of an episode in the environment's own spaces."""
    observation, total, truncated = env.reset(seed=seed)[0], 0, False
    while not truncated:
        action = policy.predict(observation)[0]
        assert action in env.action_space
        observation, _, _, truncated, info = env.step(action)
        total += info["utility"]
    return total, info


def test_a_tasks_name_gives_its_control_through_changes_and_files(tmp_path):
    scenario, wanted = load_scenario("heads-v2", horizon=80), TASKS["heads-v2"].control
    (tmp_path / "a.toml").write_text(scenario_text(scenario, "toml"))
    for form in "heads-v2", scenario, scenario.to_dict(), tmp_path / "a.toml":
        config = gym.make(ID, scenario=form).unwrapped.config
        assert (config.period, config.decisions) == (wanted["period"], (wanted["decisions"],))
    assert gym.make(ID, scenario=scenario, period=7).unwrapped.config.period == 7


@pytest.mark.slow
def test_no_fixed_set_of_rrhs_beats_the_constant_on_other_seeds():
    env = gym.make(ID, **GREEN, decisions="sleep").unwrapped
    sets = np.array([*itertools.product([-1, 1], repeat=5)])
    found = load_policy("constant", env).action
    best, *others = returns(env.scenario, env.config, np.vstack([found, sets]), range(4)).mean(1)
    assert best >= max(others) - 0.01 * abs(best) and best > others[0] + 0.05 * abs(best)


@pytest.mark.slow
def test_no_random_weights_beat_the_constant_on_other_seeds():
    env = gym.make(ID, V=1000, controller="rzf", horizon=60, arrival_rate=(4, 1, 1, 1)).unwrapped
    found, drawn = load_policy("constant", env).action, np.random.default_rng(0).random((30, 4))
    actions = np.vstack([found, np.zeros(4), 2 * drawn - 1])
    best, *others = returns(env.scenario, env.config, actions, range(4)).mean(1)
    assert best > max(others)


def test_a_task_carries_its_constant_but_a_changed_task_does_not(monkeypatch):
    frozen = (0.5, -0.5, 0.25, 0.0)
    task = TASKS["heads-v2"]._replace(
        base="paper", changes={"V": 100, "horizon": 20}, control={"controller": "rzf"}
    )
    monkeypatch.setitem(TASKS, "heads-v2", task._replace(constant=frozen))
    assert tuple(load_policy("constant", load_scenario("heads-v2")).action) == frozen
    assert tuple(load_policy("constant", load_scenario("heads-v2", mu=1)).action) != frozen


def test_a_given_action_plays_as_it_does_in_the_environment():
    env, action = gym.make(ID, **GREEN), [0.3, 0, 0, -1, 0, 0, 1, -1, -1, 1, -1]
    policy = load_policy("constant", env, action=action)
    total, info = played(env, policy)
    assert info["asleep"].tolist() == [1, 0, 0, 1, 0]
    assert evaluate(policy, env, 1)["return"].mean == pytest.approx(total)
    settled = returns(env.unwrapped.scenario, env.unwrapped.config, np.array([action]), [0])
    assert settled == pytest.approx(total - info["potential"])
    with pytest.raises(ValueError, match=r"shape \(11,\)"):
        load_policy("constant", env, action=[0, 1])


@pytest.mark.parametrize(
    ("actions", "decisions"), [("multi", "sleep"), ("discrete", "sleep"), ("discrete", "both")]
)
def test_discrete_actions_reach_the_same_sleep(actions, decisions):
    env = gym.make(ID, **GREEN | {"horizon": 12}, actions=actions, decisions=decisions, period=1)
    policy = load_policy("constant", env)
    is_off = policy.action[-5:] > 0
    assert is_off.any() and (played(env, policy)[1]["asleep"] == is_off).all()


@pytest.mark.slow
def test_compare_shows_the_constant_beside_an_agent_and_only_then():
    class Awake:
        def predict(self, observation):
            return np.zeros(5)

    env = gym.make(ID, **GREEN | {"V": 10}, decisions="sleep", arrival_rate=0.5, load_swing=0)
    options = {"episodes": 2, "V": [100, 200], "built_in": False, "workers": 1, "warmup": 0}
    result = compare(Awake(), env, **options)
    alone = evaluate(load_policy("constant", env), env, 2)
    assert result["constant"].evaluation["return"].mean == pytest.approx(alone["return"].mean)
    gain = result["Awake"].evaluation.samples("return") - alone.samples("return")
    assert f"Return minus that of constant, paired by seed: Awake {estimate(gain)}." in result.notes
    short = result.brief(["Awake"])  # what the command prints
    assert len(short.entries) < len(result.entries) and "constant" in short
    assert any(note.startswith("Return minus that of constant") for note in short.notes)
    assert "constant" not in compare("rzf", env, **options)


@pytest.mark.parametrize("actions", ["box", "multi"])
def test_a_rule_that_the_action_can_express_earns_the_same_in_the_environment(actions):
    env = gym.make(ID, scenario="heads-v2", horizon=120, actions=actions)
    expert = load_policy("pf switch_off=0.3", env)
    assert expert.action_space == env.action_space
    for seed in 0, 1:
        total, info = played(env, expert, seed)
        assert total == pytest.approx(evaluate(expert, env, 1, seed)["return"].mean)
        assert 0 < info["asleep"].mean() < 1


def test_a_rules_weights_are_read_on_the_scale_of_the_environments_v():
    env = gym.make(ID, V=100, alpha=0, controller="rzf", smoothing=1)
    expert, observation = load_policy("rzf V=200", env), env.reset(seed=0)[0]
    observation = env.step(expert.predict(observation)[0])[0]
    assert expert.predict(observation)[0] == pytest.approx(np.log(0.5) / 1.5, abs=1e-3)


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_a_rules_memory_follows_each_episode_of_a_batch(mode):
    settings, name = GREEN | {"horizon": 30}, "adaptive controller=rzf"
    envs, env = gym.make_vec(ID, 2, mode, **settings), gym.make(ID, **settings)
    of_batch, alone = load_policy(name, envs), load_policy(name, env)
    for seed in 0, 5:
        observations, observation = envs.reset(seed=seed)[0], env.reset(seed=seed + 1)[0]
        for _ in range(3):
            of_batch.predict(observations)  # Asking twice changes nothing.
            actions, action = of_batch.predict(observations)[0], alone.predict(observation)[0]
            np.testing.assert_allclose(actions[1], action, atol=1e-4)
            observations, observation = envs.step(actions)[0], env.step(action)[0]
    assert action[:6].any() and not copy.deepcopy(env).unwrapped.watchers
    with pytest.raises(ValueError, match="latest observation"):
        alone.predict(observations[0])


def test_with_one_level_a_rules_idle_sleep_becomes_switching_off():
    env = gym.make(ID, scenario="xr-v2", horizon=100)
    expert = load_policy("expert", env)
    own, awake = (
        evaluate(policy, env, 1)["return"].mean for policy in (expert, load_policy("neutral", env))
    )
    assert played(env, expert)[0] - awake > 0.8 * (own - awake) > 0
