"""No output replaces an input or another output, and no two writers share a folder."""

import shutil
from pathlib import Path

import pytest

from hcran_agents import compare
from hcran_agents.cli import main
from hcran_gym import export_episode, load_scenario
from hcran_gym.io.guard import locked

TRAININGS = [pytest.param(words, marks=pytest.mark.rl) for words in ("train", "train --resume")]
STORED = Path(__file__).parents[2] / "release" / "0319438"


@pytest.fixture
def files(tmp_path, monkeypatch):
    """A folder of inputs, and a function that reads them all."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(STORED / "run", "agent")
    shutil.copy(STORED / "scenario.json", "base.json")
    Path("s.json").write_text('{"extends": "base.json"}')
    Path("soft.json").symlink_to("base.json")
    Path("hard.json").hardlink_to("base.json")
    Path("here").symlink_to(".")
    for name in "results.csv", "comparison.csv":
        Path(name).write_text("1\n2.5\n")
    return lambda: {
        p: p.read_bytes() for p in (*Path().iterdir(), *Path("agent").iterdir()) if p.is_file()
    }


@pytest.mark.parametrize(
    "command",
    [
        "run --scenario s.json --json s.json",
        "run --scenario s.json --json base.json",
        "run --scenario s.json --json soft.json",
        "run --scenario soft.json --json hard.json",
        "run --scenario s.json --json here/agent/../s.json",
        "run agent --scenario s.json --json agent/agent.json",
        "run agent --scenario s.json --plot agent/curve.png",
        "run --json a.png --plot here/a.png",
        "export results.csv --set traffic_trace=results.csv",
        "compare --out here --set traffic_trace=comparison.csv",
        "sweep --out . --grid traffic_trace=comparison.csv,results.csv",
        "plot results.csv --out results.csv",
    ],
)
def test_a_command_refuses_before_it_works(command, files, capsys):
    before = files()
    assert main(command.split()) == 1
    printed = capsys.readouterr()
    assert "would replace" in printed.err and "Verdict" not in printed.out
    assert files() == before


def test_functions_refuse_too(files):
    scenario = load_scenario(traffic_trace="comparison.csv", horizon=5)
    result = compare((), scenario, 1, V=[1, 2], built_in=False)
    for write in lambda: result.save("."), lambda: export_episode("comparison.csv", scenario):
        with pytest.raises(FileExistsError, match="would replace the input"):
            write()
    assert Path("comparison.csv").read_text() == "1\n2.5\n"


@pytest.mark.parametrize("command", [*TRAININGS, "compare", "reproduce --quick"])
def test_a_folder_has_one_writer(command, tmp_path, capsys):
    with locked(tmp_path):
        assert main([*command.split(), "--out", str(tmp_path)]) == 1
    assert "in use by another run" in capsys.readouterr().err


@pytest.mark.rl
def test_a_training_holds_its_folder_while_it_runs(tmp_path):
    from hcran_agents import train

    refusals = []

    def second(point):
        with pytest.raises(OSError, match="in use") as caught:
            train(tmp_path, resume=True)
        refusals.append(caught)

    train(tmp_path, action="structured", steps=1, eval_episodes=1, n_envs=2, on_evaluation=second)
    assert refusals


def test_run_and_scenario_show_what_was_read(files, capsys):
    for command in "run rzf --episodes 1", "scenario":
        assert main([*command.split(), "--set", "traffic_trace=results.csv"]) == 0
        assert "mean load of each user: 1.75, 1.75" in capsys.readouterr().out
