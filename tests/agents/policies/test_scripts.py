import sys

import pytest

from hcran_agents import compare, load_policy, sweep
from hcran_agents.cli import main
from hcran_gym import load_scenario

SMALL = load_scenario(horizon=5)
SCRIPT = """
from __future__ import annotations
import argparse, dataclasses, pathlib
import numpy as np
from beside_the_policy import SCALE

argparse.ArgumentParser().parse_args()
LEVEL = 0.01

@dataclasses.dataclass
class Steady:
    env: object
    level: float = LEVEL

    def predict(self, observation):
        return np.full(self.env.action_space.shape, self.level * SCALE)

def loaded(env):
    return Steady(env, float(pathlib.Path("weights.txt").read_text()))

if __name__ == "__main__":
    raise SystemExit("not a script")
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "my code").mkdir()
    (tmp_path / "my code/mine.py").write_text(SCRIPT, encoding="utf-8-sig")
    (tmp_path / "my code/beside_the_policy.py").write_text("SCALE = 1")
    yield tmp_path
    sys.modules.pop("beside_the_policy", None)


def power(name, **options):
    return sweep(name, scenario=SMALL, seeds=1, out="out", workers=1, **options)["power"].item()


def test_a_policy_in_a_file_plays_in_run_and_compare(folder, capsys):
    name = "my code/mine.py:Steady"
    assert main(["run", name, "--set", "horizon=5"]) == 0
    assert "power per RRH" in capsys.readouterr().out
    result = compare(name, SMALL, 2, V=[10, 100], built_in=False)[name].evaluation
    assert result["power"].mean == pytest.approx(16 * 0.01**2 * 0.22)


@pytest.mark.slow
def test_users_code_is_played_again_unless_reuse_is_asked_for(folder):
    (folder / "weights.txt").write_text("0.01")
    first = power("my code/mine.py:loaded")
    (folder / "weights.txt").write_text("0.02")
    assert power("my code/mine.py:loaded", reuse=True) == first
    assert power("my code/mine.py:loaded") == pytest.approx(4 * first)
    assert power("my code/mine.py:Steady") == first
    (folder / "my code/mine.py").write_text(SCRIPT.replace("LEVEL = 0.01", "LEVEL = 0.03"))
    assert power("my code/mine.py:Steady") == pytest.approx(9 * first)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("my code/mine.py", "name the policy too.*It has: Steady, loaded"),
        ("my code/mine.py:steady", "Did you mean 'Steady'"),
        ("my code/mine.py:LEVEL", "is no policy"),
        ("my code/beside_the_policy.py", "defines no class or function"),
        ("other.py:Steady", "no Python file at other.py"),
        ("broken.py:Steady", "broken.py, line 2: ZeroDivisionError"),
    ],
)
def test_a_wrong_name_or_a_broken_file_is_explained(folder, name, message):
    (folder / "broken.py").write_text("\n1 / 0")
    with pytest.raises((ValueError, OSError), match=message):
        load_policy(name, SMALL)


def test_the_command_names_the_line_at_which_a_users_code_failed(folder, capsys):
    (folder / "late.py").write_text("def make(env):\n    return int('x')")
    assert main(["run", "late.py:make", "--set", "horizon=5"]) == 1
    assert "late.py, line 2: invalid literal" in capsys.readouterr().err


def test_a_file_may_load_another_and_a_decorator_may_supply_arguments(folder):
    (folder / "outer.py").write_text(
        "import functools\n"
        "from hcran_agents import load_policy\n"
        "from hcran_gym import Scenario\n"
        "Steady = type(load_policy('my code/mine.py:Steady', Scenario()))\n"
        "def plain(env, level): return Steady(env, level)\n"
        "make = functools.wraps(plain)(lambda env: plain(env, 0.5))\n"
    )
    assert load_policy("outer.py:make", SMALL).level == 0.5
