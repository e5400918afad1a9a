import json
import shutil
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C, PPO, SAC

from hcran_agents import LyapunovPolicy, evaluate, load_policy, make_sb3_env
from hcran_agents.migrations.agents import upgraded
from hcran_agents.policies.learned.records import shipped_agents
from hcran_agents.reporting.estimate import estimate
from hcran_agents.training.config import settle
from hcran_gym import load_scenario

SHIPPED = {"ppo": "paper", "ppo-fronthaul": "fronthaul", "ppo-weights": "paper", "sac": "paper"}
PAPER = load_scenario()


def busy_observations(scenario):
    envs = gym.make_vec("HCRAN-v0", 16, scenario=scenario)
    envs.reset(seed=0)
    for _ in range(3):
        raw = envs.step(np.zeros(envs.action_space.shape, np.float32))[0]
    return raw


def test_shipped_agents_are_small_plain_files_made_with_the_defaults():
    trained_on = SHIPPED | {"td3-raw": "paper", "graph": None, "ppo-cell-free": "cell-free-v2"}
    assert shipped_agents().keys() == trained_on.keys()
    for name, folder in shipped_agents().items():
        assert sorted(path.name for path in folder.iterdir()) == ["agent.json", "agent.npz"]
        assert sum(path.stat().st_size for path in folder.iterdir()) < 10**6
        text = (folder / "agent.json").read_text()
        assert "/" not in text
        run = json.loads(text)["run"]
        scenario, wanted = (
            each and load_scenario(each) for each in (run["scenario"], trained_on[name])
        )
        assert scenario == (wanted and wanted.replace(reward=scenario.reward))
        settings = upgraded(run)["settings"]
        if name != "ppo-weights":  # That is of an earlier recipe, which its agent.json holds.
            today = settle(wanted, settings["algorithm"], settings["action"]).plain()
            control, usual = settings.pop("control", None) or {}, today.pop("control") or {}
            assert usual.keys() <= control.keys() and settings == today
            assert all(control[key] in (value, [value]) for key, value in usual.items())


@pytest.mark.parametrize("name", ["ppo", "sac", "ppo-fronthaul"])
def test_shipped_structured_agents_are_stable(name):
    scenario = load_scenario(SHIPPED[name])
    result = evaluate(load_policy(name, scenario), scenario, 8)
    assert not result.unstable
    assert result["backlog"].mean < 20


@pytest.mark.parametrize("name", ["ppo", "ppo-weights"])
def test_the_best_agents_beat_algorithm_1_at_its_best_v(name):
    scenario = load_scenario(horizon=400)
    ours, theirs = (
        evaluate(policy, scenario, 6).per_episode["return"]
        for policy in (load_policy(name, scenario), LyapunovPolicy(scenario, V=120))
    )
    assert estimate(ours - theirs).low > 0


@pytest.mark.slow
def test_without_the_rl_extra_agents_run_and_train_says_what_to_install(tmp_path):
    code = """
import sys
sys.modules.update(torch=None, stable_baselines3=None)
import gymnasium as gym
from hcran_agents import load_policy
from hcran_agents.cli import main
env = gym.make("hcran_gym:HCRAN-v0")
for name in sys.argv[1:]:
    env.reset(seed=0)
    observation = env.step(0 * env.action_space.sample())[0]
    assert env.step(load_policy(name, env).predict(observation)[0])[4]["served"].sum() > 0
sys.exit(main(["train", "--out", "run"]))
"""
    command = [sys.executable, "-c", code, *SHIPPED]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith("hcran: this needs the rl extra")
    assert "pip install '.[rl]'" in done.stderr
    assert not any(tmp_path.iterdir())


def test_a_structured_agent_plays_the_same_episode_on_either_environment():
    returns = []
    for env in gym.make("HCRAN-v0"), gym.make("HCRANStructured-v0"):
        agent, (observation, _), total = load_policy("ppo", env), env.reset(seed=0), 0.0
        for _ in range(20):
            observation, reward, *_ = env.step(agent.predict(observation)[0])
            total += reward
        returns.append(total)
    assert returns[0] == returns[1]
    with pytest.raises(ValueError, match="observations of HCRAN-v0"):
        load_policy("td3-raw", env).predict(observation)


@pytest.mark.parametrize(
    ("algorithm", "env_id", "options"),
    [
        (PPO, "HCRAN-v0", {}),
        (A2C, "HCRANStructured-v0", {"use_sde": True}),
        (SAC, "HCRANStructured-v0", {"buffer_size": 10}),
    ],
)
def test_a_users_zip_is_recognised_by_its_spaces(tmp_path, algorithm, env_id, options):
    env = make_sb3_env(env_id, 2)
    model = algorithm("MlpPolicy", env, seed=0, **options)
    model.save(tmp_path / "mine")
    interface, raw = env.get_attr("interface")[0], busy_observations(PAPER)
    expected = interface.act(raw, model.predict(interface.observe(raw), deterministic=True)[0])
    np.testing.assert_array_equal(load_policy(tmp_path / "mine", PAPER).predict(raw)[0], expected)
    with pytest.raises(ValueError, match=r"another shape.*16 users, 8 RRHs"):
        load_policy(tmp_path / "mine.zip", load_scenario("large"))


@pytest.mark.parametrize("change", [{"num_rues": 5}, {"rrh_antennas": 4}, {"num_mues": 0}])
def test_another_shape_is_refused_with_both_shapes_named(change):
    with pytest.raises(ValueError, match="another shape: 4 users, 2 RRHs, 2 antennas each, 4 MUEs"):
        load_policy("ppo", load_scenario(**change))


@pytest.mark.parametrize(
    ("file", "damage", "message"),
    [
        ("agent.json", lambda data: data[:50], "as JSON"),
        ("agent.json", lambda data: data.replace(b'"version": 1', b'"version": 3', 1), "upgrade"),
        ("agent.json", lambda data: data.replace(b'"shape"', b'"form"'), "'shape' is missing"),
        ("agent.json", lambda data: data.replace(b'"structured"', b'"raw"'), "does not belong"),
        ("agent.npz", lambda data: data[:500], "cannot read the weights"),
        ("agent.npz", lambda data: b"", "cannot read the weights"),
    ],
)
def test_damaged_files_are_named(tmp_path, file, damage, message):
    folder = shutil.copytree(shipped_agents()["ppo"], tmp_path / "agent")
    (folder / file).write_bytes(damage((folder / file).read_bytes()))
    with pytest.raises(ValueError, match=message):
        load_policy(folder, PAPER)


def test_what_is_not_an_agent_is_named(tmp_path):
    (tmp_path / "notes.zip").write_text("not a model")
    with pytest.raises(ValueError, match="as a saved SB3 model"):
        load_policy(tmp_path / "notes.zip", PAPER)
    with pytest.raises(FileNotFoundError, match="it is not a run"):
        load_policy(tmp_path, PAPER)
    with pytest.raises(ValueError, match="Did you mean 'ppo'"):
        load_policy("pppo", PAPER)


@pytest.mark.slow
def test_the_shipped_agent_of_a_task_beats_its_expert():
    task = load_scenario("cell-free-v2")
    ours, experts = (
        evaluate(load_policy(name, task), task, 64, 20_000).per_episode["return"]
        for name in ("ppo-cell-free", "expert")
    )
    assert estimate(ours - experts).low > 0
