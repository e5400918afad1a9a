"""A user's own code is played again, unless its run was interrupted or reuse is asked for."""

import os

import numpy as np
import pytest

from hcran_agents import sweep
from hcran_agents.cli import main
from hcran_gym import TrafficModel

pytestmark = pytest.mark.slow


@pytest.fixture
def own(monkeypatch):
    """A policy and a model that read the environment, which no key can cover."""
    monkeypatch.setenv("LEVEL", "0.01")

    class Steady:
        def predict(self, observation):
            return np.full(32, float(os.environ["LEVEL"]))

    class Even(TrafficModel):
        def draw(self, slots):
            return np.full((slots, 4), float(os.environ["LEVEL"]))

    return Steady, Even


def run(policy, out, **options):
    return sweep(policy, seeds=3, horizon=5, num_mues=0, out=out, workers=1, **options)


def test_a_model_of_ones_own_is_played_again_even_under_a_built_in_policy(
    own, tmp_path, monkeypatch
):
    first = run("mf", tmp_path, traffic=own[1]())
    monkeypatch.setenv("LEVEL", "0.02")
    second = run("mf", tmp_path, traffic=own[1]())
    assert second.attrs["reused"] == 0
    assert second.throughput.mean() == pytest.approx(2 * first.throughput.mean(), rel=0.05)


def test_an_interrupted_run_goes_on_with_its_own_cells_alone(own, tmp_path, monkeypatch, caplog):
    def interrupt(done, total):
        if done == 1:
            raise KeyboardInterrupt

    old = run(own[0](), tmp_path).power[0]
    monkeypatch.setenv("LEVEL", "0.02")
    with pytest.raises(KeyboardInterrupt):
        run(own[0](), tmp_path, progress=interrupt)
    resumed = run(own[0](), tmp_path)
    assert resumed.attrs["reused"] == 1 and resumed.power.tolist() == pytest.approx([4 * old] * 3)
    assert "Reusing 1 of 3 episodes" in caplog.text and "1 of them ran your own" in caplog.text
    assert run(own[0](), tmp_path).attrs["reused"] == 0
    assert {path.suffix for path in (tmp_path / "cells").iterdir()} == {".json"}


def test_the_command_always_says_how_much_it_reused(tmp_path, capsys):
    for reused in 0, 2:
        main(["sweep", "mf", "--episodes", "2", "--set", "horizon=5", "--out", str(tmp_path)])
        assert f"2 rows, {reused} from saved cells" in capsys.readouterr().out
