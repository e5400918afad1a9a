"""The real client libraries. These need the `clients` extra: `pytest tests/clients`."""

import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import joblib
import numpy as np
import pytest
import sb3_contrib
import supersuit
import torch
from gymnasium import wrappers
from skrl.envs.wrappers.torch import wrap_env
from support.fixed import IDS
from torchrl.envs import GymEnv
from torchrl.envs.utils import check_env_specs

import hcran_gym
from hcran_agents import evaluate, load_policy

ROOT = Path(__file__).parents[2]
LINES = re.findall(r"^\| (.+?) \| `(.+)` \|$", (ROOT / "docs/clients.md").read_text(), re.MULTILINE)


@pytest.mark.parametrize("code", dict(LINES).values(), ids=[*dict(LINES)])
def test_the_manuals_lines_run(code, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    imports, call = code.split("; ")
    names = {"gym": gym}
    exec(imports, names)
    assert eval(call, names) is not None


def test_a_minari_data_set_replays(tmp_path):
    command = [sys.executable, ROOT / "examples/record_offline_data.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert re.search(r"60 steps.* (\S+), replayed \1$", done.stdout), done.stderr


def test_sb3_trains_shared_parameters_through_supersuit(tmp_path):
    command = [sys.executable, ROOT / "examples/shared_parameters.py", "--steps", "1"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert re.fullmatch(r"shared PPO +return .*\nlocal +return .*, feasible\n", done.stdout), (
        done.stderr
    )


@pytest.mark.parametrize("name", IDS)
def test_torchrl_and_skrl_take_both_ids(name):
    check_env_specs(GymEnv(name))
    for env, count in (gym.make(name), 1), (gym.make_vec(name, 3), 3):
        wrapped = wrap_env(env)
        wrapped.reset()
        assert wrapped.step(torch.zeros(count, *wrapped.action_space.shape))[1].shape == (count, 1)


@pytest.mark.parametrize("kind", ["ARS", "TQC", "TRPO", "CrossQ", "RecurrentPPO"])
def test_a_model_of_sb3_contrib_loads_and_acts_as_it_did(kind, tmp_path):
    env = gym.make("HCRAN-v0", horizon=5)
    options = {"zero_policy": False} if kind == "ARS" else {}
    policy = "MlpLstmPolicy" if kind == "RecurrentPPO" else "MlpPolicy"
    model = getattr(sb3_contrib, kind)(policy, env, **options)
    model.save(tmp_path / "model.zip")
    loaded = evaluate(load_policy(tmp_path / "model.zip", env), env, 2)
    assert loaded["return"] == pytest.approx(evaluate(model, env, 2)["return"])


def test_a_batch_that_joblib_hands_over_steps():
    def rewards(envs):
        return sum(envs.step(np.full((2, 32), 0.1))[1] for _ in range(130))

    envs = gym.make_vec("HCRAN-v0", 2)
    envs.reset(seed=0)
    (there,) = joblib.Parallel(2, max_nbytes=0)([joblib.delayed(rewards)(envs)])
    assert there == pytest.approx(rewards(envs))


LOW, HIGH = np.float32(0), np.float32(1)
ARGUMENTS = {
    "ArrayConversion": (np, torch),
    "ClipReward": (-1, 0),
    "DelayObservation": (2,),
    "DiscretizeAction": (3, True),
    "DiscretizeObservation": (3, True),
    "DtypeObservation": (np.float64,),
    "FrameStackObservation": (2,),
    "MaxAndSkipObservation": (2,),
    "RepeatAction": (2,),
    "RescaleAction": (LOW, HIGH),
    "RescaleObservation": (LOW, HIGH),
    "ReshapeObservation": ((2, 37),),
    "StickyAction": (0.5,),
    "TimeLimit": (6,),
    "TransformAction": (lambda action: action / 2, None),
    "TransformObservation": (np.tanh, None),
    "TransformReward": (abs,),
    "AddWhiteNoise": (0.1,),
    "ObstructView": (0.1, 8),
}
# For images, dictionaries, JAX environments, a screen or a video encoder.
OTHER_SPACES = {"vector", "AtariPreprocessing", "FilterObservation", "GrayscaleObservation"}
OTHER_SPACES |= {"ResizeObservation", "JaxToNumpy", "JaxToTorch", "HumanRendering", "RecordVideo"}
CHANGE_THE_PLAY = {
    "MaxAndSkipObservation",
    "StickyAction",
    "TimeLimit",
    "TransformAction",
    "RepeatAction",
}


@pytest.mark.parametrize("name", sorted({*wrappers.__all__} - OTHER_SPACES))
def test_every_wrapper_of_gymnasium_can_be_evaluated_through(name):
    plain = gym.make("HCRAN-v0", horizon=8, render_mode="rgb_array")
    env = getattr(wrappers, name)(plain, *ARGUMENTS.get(name, ()))
    action = env.action_space.sample()
    action = torch.as_tensor(action) if hasattr(env, "_target_xp") else action
    assert np.isfinite(evaluate(SimpleNamespace(predict=lambda _: action), env, 1)["return"].mean)
    power = [evaluate(load_policy("rzf", each), each, 1)["power"].mean for each in (env, plain)]
    assert (power[0] == pytest.approx(power[1])) == (name not in CHANGE_THE_PLAY)


def test_supersuit_skips_frames_of_the_parallel_environment():
    env = supersuit.frame_skip_v0(hcran_gym.parallel_env(horizon=6), 2)
    env.reset(seed=0)
    for _ in range(3):
        assert env.agents
        env.step({agent: env.action_space(agent).sample() for agent in env.agents})
    assert not env.agents
