import copy
import json
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC, TD3
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from hcran_agents import evaluate, load_policy, train
from hcran_agents.cli import main
from hcran_agents.evaluation.batch import Batch
from hcran_agents.training.rewards import MyopicTraining
from hcran_gym import load_scenario
from hcran_gym.envs.vector import HCRANVectorEnv

SHORT = load_scenario(horizon=20, V=100)
SMALL = {"n_envs": 8, "layers": [8], "critic_layers": [8], "batch_size": 16}
OWN = {"ppo": {"n_steps": 4}, "sac": {"learning_starts": 16}, "td3": {"learning_starts": 16}}


def tiny(out, algorithm="ppo", **options):
    defaults = {"scenario": SHORT, "steps": 192, "eval_every": 64, "eval_episodes": 2}
    if not options.get("resume"):
        defaults["action"] = "structured"
    tuned = SMALL | OWN[algorithm]
    return train(out, algorithm=algorithm, hyperparameters=tuned, **defaults | options)


def read(folder, name):
    return json.loads((folder / name).read_text())


def curve_steps(folder):
    return [point["steps"] for point in read(folder, "curve.json")["points"]]


@pytest.mark.slow
def test_ppo_really_learns(tmp_path):
    scenario = load_scenario(horizon=200)
    tuned = {"n_envs": 64, "n_steps": 32, "layers": [64, 64], "batch_size": 512}
    train(tmp_path, action="structured", scenario=scenario, steps=80_000, eval_episodes=4, **tuned)
    untrained, *_, trained = read(tmp_path, "curve.json")["points"]
    assert trained["backlog"] < untrained["backlog"] / 3
    unseen = evaluate(load_policy(tmp_path, scenario), scenario, 8)
    assert unseen["return"].low / 200 > -0.5 > -1 > untrained["return"] / 200


@pytest.mark.parametrize(
    ("algorithm", "action"),
    [("ppo", "structured"), ("sac", "structured"), ("td3", "raw"), ("ppo", "weights")],
)
def test_a_run_keeps_its_best_checkpoint_and_the_npz_acts_as_the_zip(tmp_path, algorithm, action):
    tiny(tmp_path, algorithm, action=action, steps=128)
    tiny(tmp_path, algorithm, steps=192, resume=True)
    assert curve_steps(tmp_path) == [0, 64, 128, 192]
    points = read(tmp_path, "curve.json")["points"]
    assert len({point["return"] for point in points}) == 4
    best = max(points, key=lambda point: point["return"])
    assert read(tmp_path, "agent.json")["checkpoint"] == best
    model_class = {"ppo": PPO, "sac": SAC, "td3": TD3}[algorithm]
    model = model_class.load(tmp_path / "best.zip")
    assert model.num_timesteps == best["steps"]
    envs = gym.make_vec("HCRAN-v0", 8, scenario=SHORT)
    envs.reset(seed=0)
    seen = envs.step(np.zeros(envs.action_space.shape, np.float32))[0]
    from_arrays, from_zip = (
        load_policy(path, SHORT).predict(seen)[0] for path in (tmp_path, tmp_path / "best.zip")
    )
    np.testing.assert_allclose(from_arrays, from_zip, atol=1e-3)


def test_a_seed_fixes_the_run_and_no_users_seed_is_touched(tmp_path, monkeypatch):
    seeds, reset, begin = [], HCRANVectorEnv.reset, Batch.reset

    def spy(self, *, seed=None, options=None):
        seeds.extend([] if seed is None else np.atleast_1d(seed).tolist())
        return reset(self, seed=seed, options=options)

    def spy_on_evaluation(self, batch, *rest):
        seeds.extend(batch)
        return begin(self, batch, *rest)

    monkeypatch.setattr(HCRANVectorEnv, "reset", spy)
    monkeypatch.setattr(Batch, "reset", spy_on_evaluation)
    runs = [tiny(tmp_path / name, seed=seed) for name, seed in [("a", 1), ("b", 1), ("c", 2)]]
    a, b, c = (read(run, "curve.json")["points"][-1]["return"] for run in runs)
    assert a == b != c
    assert min(seeds) == 2**32
    assert read(runs[0], "run.json")["seeds"]["training"] in seeds


def test_a_budget_below_one_rollout_still_takes_a_small_forward_step(tmp_path):
    model = PPO.load(tiny(tmp_path, steps=1) / "last.zip")
    assert model.num_timesteps == 32
    assert 0 < model.policy.optimizer.param_groups[0]["lr"] < 1e-4


def test_the_myopic_reward_ranks_actions_by_eta_less_the_exact_drift():
    def last_slot(action):
        env = MyopicTraining(gym.make_vec("HCRANStructured-v0", 1, average_power=0.001))
        env.seed(0)
        env.reset()
        for _ in range(3):
            env.step(np.full((1, 16), 0.1))
        plain = copy.deepcopy(env.envs)
        info = {name: values[0] for name, values in plain.step(action)[4].items()}
        expected_backlog = info["backlog"] - info["arrivals"] + 4.2
        debt = info["virtual_queue"] - info["power"] + 0.001
        drift = (expected_backlog**2).sum() / 2 + debt @ info["power"]
        return env.step(action)[1][0], info["delivered_ee"] - drift / 100

    ours, exact = np.transpose([last_slot(np.full((1, 16), a)) for a in (0, 0.1, 0.3, 0.8)])
    slopes = np.diff(ours) / np.diff(exact)
    assert slopes == pytest.approx(abs(slopes[0]), rel=1e-4)


def test_training_does_not_push_an_own_reward_to_serve_queues():
    def nothing(info):
        return np.zeros(len(info["power"]))

    env = MyopicTraining(gym.make_vec("HCRANStructured-v0", 1, reward=nothing))
    env.reset()
    assert [env.step(np.full((1, 16), 0.1))[1][0] for _ in range(4)] == [0] * 4


@pytest.mark.slow
def test_a_killed_command_resumes_from_its_checkpoint(tmp_path, capsys, monkeypatch):
    monkeypatch.undo()
    out = tmp_path / "run"
    words = f"--out {out} --steps 1e9 --eval-every 64 --eval-episodes 2 --set horizon=20".split()
    words += ["--action", "structured"]
    words += [f"--hyper={name}={value}" for name, value in (SMALL | OWN["ppo"]).items()]
    code = "import sys; from hcran_agents.cli import main; main(sys.argv[1:])"
    with subprocess.Popen([sys.executable, "-c", code, "train", *words]) as process:
        try:
            while not (out / "curve.json").exists() or len(curve_steps(out)) < 2:
                assert process.poll() is None
                time.sleep(0.02)
        finally:
            process.kill()
    before = read(out, "curve.json")["points"]
    goal = before[-1]["steps"] + 64
    assert (
        main(["train", "--out", str(out), "--resume", "--steps", str(goal), "--tensorboard"]) == 0
    )
    assert read(out, "curve.json")["points"][: len(before)] == before
    assert curve_steps(out) == list(range(0, goal + 1, 64))
    assert "kept:" in capsys.readouterr().out
    names = "agent.json agent.npz best.zip curve.json curve.png last.zip run.json tensorboard"
    assert sorted(path.name for path in out.glob("[!.]*")) == names.split()
    assert {"torch", "stable-baselines3", "numpy"} < read(out, "run.json")["versions"].keys()
    logs = EventAccumulator(str(out / "tensorboard")).Reload()
    assert logs.Scalars("eval/return")[-1].step == goal
    assert logs.Scalars("train/std")


def test_ctrl_c_saves_the_steps_since_the_last_checkpoint(tmp_path):
    def interrupt(done, total):
        if done == 104:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        tiny(tmp_path, progress=interrupt)
    seen = []
    train(tmp_path, resume=True, progress=lambda *counts: seen.append(counts))
    assert (seen[0], seen[-1]) == ((112, 192), (192, 192))


def test_files_lost_to_a_kill_just_after_the_checkpoint_are_made_again(tmp_path):
    with pytest.raises(SystemExit):
        tiny(tmp_path, on_evaluation=sys.exit)
    for name in "agent.json", "agent.npz", "best.zip", "curve.json":
        (tmp_path / name).unlink()
    with pytest.raises(FileNotFoundError, match="no checkpoint yet"):
        load_policy(tmp_path, SHORT)
    seen = []
    train(tmp_path, resume=True, progress=lambda *_: seen.append(load_policy(tmp_path, SHORT)))
    assert len(seen) == 192 // 8


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "already holds a run"),
        ("--resume --algorithm sac", "has algorithm = 'ppo', not 'sac'"),
        ("--resume --seed 1", "has seed = 0, not 1"),
        ("--resume --hyper gamma=0.5", "has gamma = 0.0, not 0.5"),
        ("--resume --hyper clip_range=0.5", "has clip_range = 'its default', not 0.5"),
        ("--resume --scenario paper", "has horizon = 20, not 1000"),
        ("--out new --resume", "nothing to resume"),
        ("--out . ", "not an empty folder"),
        ("--out new --algorithm pop", "unknown algorithm"),
        ("--out new --action structure", "Did you mean 'structured'"),
        ("--out new --steps 0", "steps must be a whole number"),
        ("--out new --seed -1", "seed must be a whole number"),
        ("--out new --hyper learning_rat=1", "Did you mean 'learning_rate'"),
        ("--out new --hyper layers=64", "such as [64, 64]"),
        ("--out new --set V=100 --hyper n_steps=1e6", "more than the limit of 8 GiB"),
    ],
)
def test_a_bad_command_says_why_and_changes_nothing(finished, monkeypatch, capsys, words, message):
    monkeypatch.chdir(finished.parent)
    before = {path: path.stat().st_mtime_ns for path in finished.parent.rglob("[!.]*")}
    assert main(["train", "--out", finished.name, *words.split()]) == 1
    assert message in capsys.readouterr().err
    assert {path: path.stat().st_mtime_ns for path in finished.parent.rglob("[!.]*")} == before


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return tiny(tmp_path_factory.mktemp("runs") / "run", steps=32)


def draws():
    return random.random(), np.random.random(), torch.rand(1).item()


def test_the_callers_generators_go_on_as_if_nothing_had_been_trained(tmp_path):
    random.seed(1), np.random.seed(1), torch.manual_seed(1)
    expected, seen = [draws() for _ in range(9)], []
    random.seed(1), np.random.seed(1), torch.manual_seed(1)
    tiny(tmp_path, on_evaluation=lambda point: seen.append(draws()))
    load_policy(tmp_path / "best.zip", load_scenario())
    assert [*seen, draws()] == expected[: len(seen) + 1]


@pytest.mark.slow
def test_equal_seeds_give_equal_weights_in_threads(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        folders = list(pool.map(tiny, [tmp_path / "a", tmp_path / "b"]))
    first, second = (
        PPO.load(folder / "last.zip").policy.parameters_to_vector() for folder in folders
    )
    np.testing.assert_array_equal(first, second)


@pytest.mark.slow
def test_any_keyword_of_the_algorithm_is_passed_on(tmp_path):
    ppo = PPO.load(
        tiny(tmp_path / "ppo", clip_range=lambda left: 0.125, target_kl=0.5) / "last.zip"
    )
    assert (ppo.clip_range(1), ppo.target_kl) == (0.125, 0.5)
    assert TD3.load(tiny(tmp_path / "td3", "td3", tau=0.25) / "last.zip").tau == 0.25
    train(tmp_path / "ppo", resume=True)
    with pytest.raises(TypeError, match="unexpected keyword argument 'tau'"):
        tiny(tmp_path / "other", tau=0.25)


def test_a_resumed_run_keeps_its_schedule_and_refuses_another(tmp_path):
    tiny(tmp_path, steps=32, clip_range=lambda left: 0.1 * left)
    with pytest.raises(ValueError, match="has clip_range = 'the schedule"):
        train(tmp_path, resume=True, clip_range=lambda left: 0.1 * left**2)
    train(tmp_path, resume=True, steps=64, clip_range=lambda remaining: 0.1 * remaining)
    train(tmp_path, resume=True, steps=96)
    assert PPO.load(tmp_path / "last.zip").clip_range(0.5) == 0.05


def test_a_plain_network_on_raw_beams_is_told_what_does_learn(tmp_path):
    env = gym.make("HCRAN-v0", horizon=500)
    model = PPO("MlpPolicy", env, seed=0)
    model.save(path := tmp_path / "model.zip")
    for policy in model, load_policy(path, env):
        result = evaluate(policy, env, 4)
        assert result.unstable and "HCRANControl-v0" in result.advice
        assert " mu " not in result.advice
    thrifty = load_scenario(horizon=500, mu=1e5)
    advice = evaluate(load_policy("rzf", thrifty), thrifty, 4).advice
    assert " mu " in advice and "HCRANControl-v0" not in advice
