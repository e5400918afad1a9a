"""A result is never stored under, or taken for, code that did not make it."""

import importlib
import json
import os
import sys

import pytest
from distributed import Client, LocalCluster

from hcran_agents import sweep, train
from hcran_gym import load_scenario
from hcran_gym.core.fingerprint import fingerprint

POLICY = """import numpy as np

class Steady:
    def __init__(self, env): pass
    def predict(self, observation):
        from steady_level import LEVEL
        return np.full(32, LEVEL)
"""
MODEL = """import hcran_gym
def level(): return {}
class Mine(hcran_gym.TrafficModel):
    def draw(self, slots):
        return level() * self.rng.random((slots, 4))
"""


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Sets the level in a module that the policy imports, without a change of size or time."""
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "steady.py").write_text(POLICY)

    def edit(level, folder=tmp_path):
        (folder / "steady_level.py").write_text(f"LEVEL = {level}")
        os.utime(folder / "steady_level.py", (1e9, 1e9))
        importlib.invalidate_caches()

    yield edit
    sys.modules.pop("steady", None)


def power(out, **where):
    policy = importlib.import_module("steady").Steady
    return sweep(policy, seeds=1, horizon=5, num_mues=0, out=out, **where).power[0]


def cluster():
    shape = {"n_workers": 1, "threads_per_worker": 1, "processes": False}
    return LocalCluster(host="127.0.0.1", protocol="tcp", dashboard_address=None, **shape)


@pytest.mark.slow
def test_an_edit_between_two_sweeps_on_one_cluster_is_run(edit, tmp_path):
    with cluster() as running, Client(running) as client:
        edit(0.1)
        first = power(tmp_path / "out", client=client)
        edit(0.2)
        assert power(tmp_path / "out", client=client) == pytest.approx(4 * first)
    assert power(tmp_path / "out", workers=1) == pytest.approx(4 * first)


@pytest.mark.slow
def test_data_that_a_module_loads_on_import_is_loaded_anew_on_a_cluster(edit, tmp_path):
    data = tmp_path / "level.txt"
    edit(f"float(open({str(data)!r}).read())")
    with cluster() as running, Client(running) as client:
        data.write_text("0.1")
        first = power(tmp_path / "out", client=client)
        data.write_text("0.2")
        assert power(tmp_path / "out", client=client) == pytest.approx(4 * first)


@pytest.mark.slow
def test_a_worker_with_another_file_fails_and_stores_nothing(edit, tmp_path, monkeypatch):
    (tmp_path / "there").mkdir()
    edit(0.1), edit(0.2, tmp_path / "there")
    paths = os.pathsep.join([str(tmp_path / "there"), *sys.path])
    monkeypatch.setattr("hcran_agents.execution.worker._import_path", lambda: paths)
    with pytest.warns(RuntimeWarning, match="steady_level differs from the one that the sweep"):
        power(tmp_path / "out", workers=1)
    assert not list((tmp_path / "out/cells").iterdir())


def typed(level, cell):
    """A model as a notebook defines it: in `__main__`, and with no file behind it."""
    names = {"__name__": "__main__"}
    exec(compile("\n" * cell + MODEL.format(level), f"<cell {cell}>", "exec"), names)
    return names["Mine"]()


def test_a_fingerprint_follows_the_code_and_not_the_cell():
    assert fingerprint(typed(1, 1)) == fingerprint(typed(1, 7)) != fingerprint(typed(2, 1))


def test_a_run_resumes_only_with_the_same_notebook_model(tmp_path):
    tiny = {"n_envs": 2, "batch_size": 16, "eval_episodes": 1}
    train(tmp_path, scenario=load_scenario(traffic=typed(1, 1), horizon=9), steps=16, **tiny)
    with pytest.raises(ValueError, match="has traffic = "):
        train(tmp_path, scenario=load_scenario(traffic=typed(2, 1), horizon=9), resume=True)
    train(tmp_path, scenario=load_scenario(traffic=typed(1, 5), horizon=9), resume=True, steps=32)
    assert json.loads((tmp_path / "curve.json").read_text())["points"][-1]["steps"] == 32
