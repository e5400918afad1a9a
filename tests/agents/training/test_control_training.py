"""Models and runs of HCRANControl-v0, wherever a policy can go."""

import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO, SAC

from hcran_agents import (
    SharedPolicy,
    SharedSACPolicy,
    compare,
    evaluate,
    load_policy,
    make_sb3_env,
    train,
)
from hcran_agents.cli import main
from hcran_agents.training.trainer import train_policy
from hcran_gym import load_scenario
from hcran_gym.simulation.meter import metered

ID = "HCRANControl-v0"
GREEN = {"scenario": "green", "V": 200, "horizon": 14, "period": 4}
SHORT = {"steps": 160, "eval_episodes": 1, "n_envs": 2, "batch_size": 8}


def by_hand(model, env, seed):
    observation, total, truncated = env.reset(seed=seed)[0], 0, False
    while not truncated:
        observation, _, _, truncated, info = env.step(
            model.predict(observation, None, None, True)[0]
        )
        total += info["utility"]
    return total


@pytest.mark.parametrize(
    ("algorithm", "policy", "actions"),
    [
        (PPO, "MlpPolicy", "multi"),
        (PPO, SharedPolicy, "box"),
        (SAC, SharedSACPolicy, "box"),
        (DQN, "MlpPolicy", "discrete"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_model_earns_the_same_everywhere(algorithm, policy, actions, tmp_path):
    env = gym.make(ID, actions=actions, **GREEN)
    sizes = {"n_steps": 8, "batch_size": 8} if algorithm is PPO else {"buffer_size": 50}
    model = algorithm(policy, env, seed=0, **sizes).learn(8)
    model.save(path := tmp_path / "model.zip")
    plain = gym.make("HCRAN-v0", scenario="green", V=200, horizon=14)
    wrapped = gym.wrappers.TransformReward(env, lambda reward: reward)
    played = [(model, each) for each in (env, plain, model.get_env(), wrapped)]
    played += [(load_policy(path, each), each) for each in (env, plain, wrapped)]
    expected = [by_hand(model, env, seed) for seed in (0, 1)]
    for each, where in played:
        assert evaluate(each, where, 2).per_episode["return"] == pytest.approx(expected, rel=1e-4)
    assert by_hand(load_policy(path, env), env, 0) == pytest.approx(expected[0])


@pytest.mark.parametrize("other", [{"period": 5}, {"V": 50}, {"controller": "rzf"}])
def test_a_model_never_plays_in_silence_with_another_config(other, tmp_path):
    env, changed = gym.make(ID, **GREEN), gym.make(ID, **GREEN | other)
    model = PPO("MlpPolicy", env, seed=0)
    model.save(path := tmp_path / "model.zip")
    expected, (name,) = evaluate(model, env, 1)["power"].mean, other
    with pytest.warns(UserWarning, match=f"as it learned, with {name}"):
        assert evaluate(model, changed, 1)["power"].mean == expected
    with pytest.warns(UserWarning, match=f"as it learned, with {name}"):
        load_policy(path, changed)
    with pytest.raises(ValueError, match=f"has {name}"):
        evaluate(model, gym.wrappers.TransformReward(changed, abs), 1)
    with pytest.raises(ValueError, match=f"{name}={other[name]!r}"):
        PPO.load(path, changed)


def test_only_a_shared_model_plays_another_size(tmp_path, caplog):
    larger = load_scenario(num_rues=7, num_rrhs=3, V=300, horizon=20)
    for policy in SharedPolicy, "MlpPolicy":
        PPO(policy, gym.make(ID, V=100)).save(tmp_path / f"{policy is SharedPolicy}.zip")
    assert evaluate(load_policy(tmp_path / "True.zip", larger), larger, 1)["throughput"].mean > 1
    assert "learned at V = 100, and plays at this network's V = 300" in caplog.text
    with pytest.raises(ValueError, match=r"4 users and 2 RRHs, not 7 and 3.*SharedPolicy"):
        load_policy(tmp_path / "False.zip", larger)
    with pytest.raises(ValueError, match="actions='box'"):
        PPO(SharedPolicy, gym.make(ID, V=100, actions="multi"))


def test_a_policy_without_spaces_gets_the_control_environments_observations_and_masks():
    class FirstTwoSleep:
        def predict(self, observation, action_masks):
            assert observation.shape == (94,) and action_masks.shape == (10,)
            return [1, 1, 0, 0, 0]

    env = gym.make(ID, **GREEN, decisions="sleep", actions="multi")
    assert evaluate(FirstTwoSleep(), env, 2)["asleep"].mean == pytest.approx(0.4)
    batch = make_sb3_env(ID, 3, **GREEN, decisions="sleep", actions="multi")
    batch.reset()
    assert np.shape(batch.env_method("action_masks")) == (3, 10)


@pytest.mark.slow
def test_a_comparison_on_the_control_environment_has_its_neutral():
    env = gym.make(ID, V=50, horizon=10)
    model = PPO("MlpPolicy", env, seed=0)
    result = compare([model, "neutral"], env, 2, V=[30, 100], warmup=0, built_in=False, workers=1)
    assert result["PPO"].evaluation["return"] == evaluate(model, env, 2)["return"]
    neutral = evaluate(load_policy("neutral", env), env, 2)
    assert result["neutral"].evaluation["return"] == neutral["return"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "ppo", "n_steps": 8, "control": {"actions": "multi"}},
        {"algorithm": "ppo", "n_steps": 8, "action": "control", "policy": "SharedPolicy"},
        {"algorithm": "sac", "learning_starts": 10, "action": "control", "policy": "SharedPolicy"},
        {"algorithm": "sac", "learning_starts": 10, "action": "weights"},
        {"algorithm": "td3", "learning_starts": 10, "action": "control"},
        {"algorithm": "dqn", "learning_starts": 10},
    ],
    ids=lambda options: options["algorithm"],
)
def test_a_runs_weights_play_as_its_model_does(options, tmp_path):
    scenario = load_scenario("green", V=200, horizon=20)
    folder = train(tmp_path / "run", scenario=scenario, **SHORT, **options)
    returns = [
        evaluate(load_policy(each, scenario), scenario, 2)["return"].mean
        for each in (folder, folder / "best.zip")
    ]
    assert returns[0] == pytest.approx(returns[1], rel=1e-4)
    assert json.loads((folder / "curve.json").read_text())["points"][-1]["steps"] >= 160


@pytest.mark.slow
def test_the_command_trains_resumes_and_keeps_the_config(tmp_path, capsys):
    out = ["train", "--out", str(tmp_path / "run")]
    flags = "--action control --control period=2 --set V=80 --set horizon=20 --eval-episodes 1"
    small = ["--hyper", "n_envs=2", "--hyper", "n_steps=8"]
    assert main([*out, *flags.split(), *small, "--steps", "64"]) == 0
    assert main([*out, "--resume", "--steps", "128", "--control", "period=2"]) == 0
    points = json.loads((tmp_path / "run/curve.json").read_text())["points"]
    assert [point["steps"] for point in points] == [0, 64, 128]
    assert main([*out, "--resume", "--control", "period=3"]) != 0
    assert "period = 2, not 3" in capsys.readouterr().err
    assert load_policy(tmp_path / "run", load_scenario()).config.V == 80


def test_an_algorithm_that_cannot_take_the_action_says_so(tmp_path):
    with pytest.raises(ValueError, match="sac needs actions='box'"):
        train(tmp_path / "run", algorithm="sac", control={"actions": "multi", "V": 100})
    with pytest.raises(ValueError, match="applies to the action 'control'"):
        train(tmp_path / "other", action="raw", control={"period": 2})


def test_a_policy_is_trained_within_its_budget_as_a_run_is(tmp_path):
    scenario, control = load_scenario(horizon=20, V=100), {"controller": "rzf", "period": 4}
    with metered(3000, "over budget") as meter:
        policy = train_policy("ppo", scenario, 1, 3000, **control)
    assert meter.slots == 2048
    train(tmp_path, scenario=scenario, seed=1, steps=2048, control=control, eval_episodes=1)
    last = load_policy(tmp_path / "last.zip", scenario)
    ours, theirs = (evaluate(each, scenario, 1)["return"].mean for each in (policy, last))
    assert ours == pytest.approx(theirs, rel=1e-6)
    with pytest.raises(ValueError, match="at least 2,048 slots"):
        train_policy("ppo", scenario, 1, 2000)


def test_in_every_other_environment_the_noise_on_sleep_drifts_but_keeps_its_size():
    model = PPO(SharedPolicy, gym.make(ID, **GREEN), seed=0)
    observations = torch.zeros(200, *model.observation_space.shape)
    with torch.no_grad():
        steps = [model.policy(observations) for _ in range(8)]
        before, after = steps[-2][0].numpy(), steps[-1][0].numpy()
        assert steps[-1][2] == pytest.approx(
            model.policy.evaluate_actions(observations, steps[-1][0])[1]
        )
    drifting, fresh, weights = np.s_[1::2, 6:], np.s_[::2, 6:], np.s_[:, :6]
    for part, correlation in (drifting, 0.9), (fresh, 0), (weights, 0):
        assert (before[part] * after[part]).mean() == pytest.approx(correlation, abs=0.15)
        assert after[part].std() == pytest.approx(1, abs=0.1)
