"""Holds the code to release 0319438. `support/release.py` wrote the folder of that name with it."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec
from stable_baselines3 import PPO
from support import release
from support.release import NETWORKS, SMALL, played, trajectory

import hcran_gym
from hcran_agents import evaluate, load_policy, sweep, train
from hcran_agents.execution.store import CellStore
from hcran_gym import RayleighFading, load_scenario

STORED = Path(__file__).with_name("0319438")
PINS = json.loads((STORED / "pins.json").read_text())
MODELLED = load_scenario(**SMALL, channel_model=RayleighFading())


def assert_same(now, then, share=1e-5):
    assert {name: now[name] for name in then} == pytest.approx(then, rel=share, abs=1e-30)


def test_every_name_argument_and_flag_is_kept():
    assert set(PINS["names"]) - release.names() == set()


def test_results_keep_their_attributes_and_keys():
    assert set(PINS["returned"]) - release.returned() == set()


@pytest.mark.parametrize("case", PINS["trajectories"])
def test_a_seed_gives_the_same_episode(case):
    env_id, network = case.split()
    assert_same(trajectory(gym.make(env_id, **NETWORKS[network])), PINS["trajectories"][case])


@pytest.mark.parametrize("name", PINS["policies"])
def test_a_policy_plays_as_it_did(name):
    # `random` hashes its observation, so it follows a processor's rounding.
    assert_same(played(name), PINS["policies"][name], 0.2 if name == "random" else 0.02)


@pytest.mark.parametrize("form", ["toml", "yaml", "json"])
def test_a_scenario_file_opens(form):
    assert load_scenario(STORED / f"scenario.{form}") == load_scenario(**SMALL)


@pytest.mark.parametrize("form", ["npz", "mat", "csv"])
def test_an_exported_episode_replays(form):
    path = STORED / f"episode.{form}"
    traces = {"traffic_trace": path} | ({} if form == "csv" else {"channel_trace": path})
    assert_same(trajectory(gym.make("HCRAN-v0", **SMALL, **traces), 12), PINS["small"])


@pytest.mark.parametrize("name", PINS["agents"])
def test_a_stored_agent_plays_as_it_did(name):
    assert_same(played(str(STORED / name), **SMALL), PINS["agents"][name], 1e-4)


def test_a_zip_that_names_our_modules_opens():
    scenario, layout, decode, base = PPO.load(STORED / "model.zip").held
    assert (decode, base) == (hcran_gym.decode_observation, hcran_gym.TrafficModel)
    assert layout.rues.shape == (3, 2)
    assert_same(trajectory(gym.make("HCRAN-v0", scenario=scenario), 12), PINS["small"])


@pytest.mark.parametrize("env_id", ["HCRAN-v0", "HCRANStructured-v0"])
def test_a_stored_spec_makes_its_environment(env_id):
    spec = EnvSpec.from_json((STORED / f"{env_id}.json").read_text())
    assert trajectory(gym.make(spec), 12) == trajectory(gym.make(env_id, **SMALL), 12)
    assert gym.make_vec(spec, 2).reset(seed=0)[0].shape[0] == 2


def test_a_run_whose_scenario_names_a_model_resumes(tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    train(folder, scenario=MODELLED, resume=True, steps=128)
    points = json.loads((folder / "curve.json").read_text())["points"]
    assert [point["steps"] for point in points] == [0, 64, 128]


def test_sweep_cells_open_and_a_new_sweep_agrees_with_them(tmp_path):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    then = pd.read_csv(folder / "results.csv").select_dtypes("number").drop(columns="error")
    now = sweep("rzf", scenario=MODELLED, seeds=2, out=folder, workers=1)
    assert now[then.columns].to_numpy(float) == pytest.approx(then.to_numpy(), rel=1e-4)
    for path in (STORED / "sweep/cells").iterdir():
        cell = json.loads(path.read_text())
        assert CellStore(folder / "cells").load(cell["settings"]) == cell["result"]


@pytest.mark.parametrize("name", ["result.json", "results/comparison.json"])
def test_a_stored_result_can_be_made_again_from_what_it_holds(name):
    stored = json.loads((STORED / name).read_text())
    scenario, then = load_scenario(stored["scenario"]), stored.get("entries", [stored])[-1]
    now = evaluate(load_policy(then["policy"], scenario), scenario, 2, warmup=stored["warmup"])
    means = {metric: value["mean"] for metric, value in then["metrics"].items()}
    assert_same({metric: now[metric].mean for metric in now}, means, 1e-4)
