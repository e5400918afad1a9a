"""`hcran run` and `hcran compare`."""

import contextlib
import io
import json
import sys

import gymnasium as gym
import numpy as np
import pytest

from hcran_agents import evaluate, load_policy
from hcran_agents.cli import main
from hcran_agents.evaluation.metrics import METRICS
from hcran_gym import load_scenario
from hcran_gym.scenario.catalog import NAMED

SHORT = ["--set", "horizon=40", "--episodes", "2"]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_run_says_how_it_read_a_channel_trace(capsys):
    np.save("rays.npy", np.full((4, 2, 3, 5), 1e-5))
    assert main(["run", "random", "--set", "channel_trace=rays.npy", *SHORT]) == 0
    assert "4 slots, 2 users and 3 RRHs of 5 antennas" in capsys.readouterr().err


def test_the_help_names_every_scenario(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")
    with contextlib.suppress(SystemExit):
        main(["run", "--help"])
    assert {*NAMED} <= {*capsys.readouterr().out.replace(",", " ").split()}


def test_run_prints_every_metric(capsys, tmp_path):
    assert main(["run", *SHORT]) == 0
    out = capsys.readouterr().out
    assert out.startswith("lyapunov V=100 solver=wmmse on paper with horizon=40: seeds 0 to 1")
    assert [name for name, (label, *_) in METRICS.items() if label not in out] == [
        "ee",
        "satisfied",
        "bler",
        *("upt", "upt_p5", "utilisation", "fairness", "coverage"),
    ]
    assert not list(tmp_path.iterdir())


def test_a_deployment_is_played_by_pf_unless_a_policy_is_named(capsys, tmp_path):
    small = ["--scenario", "city", "--set", "deployment.sites=1", *SHORT]
    assert main(["run", *small, "--cdf", "cdf.svg"]) == 0
    out = capsys.readouterr().out
    assert out.startswith("pf on city") and "UPT, 5th percentile" in out
    assert "share of blocks" in (tmp_path / "cdf.svg").read_text()


@pytest.mark.slow
def test_compare_prints_a_few_rows_and_keeps_the_rest_for_a_flag_and_the_files(capsys, tmp_path):
    def rows(*flags):
        assert main(["compare", "mf", "--only", "--set", "horizon=300", *flags]) == 0
        table = capsys.readouterr().out.split("\n\n")[1]
        return [line.split()[0] for line in table.splitlines()[2:]]

    assert rows() == ["lyapunov", "mf"]
    stored = (tmp_path / "results" / "comparison.csv").read_text().splitlines()
    assert len(rows("--all")) == len(stored) - 1 > 10


def test_run_json_is_enough_to_run_again(capsys):
    flags = [
        "--V",
        "30",
        "--solver",
        "search",
        "--scenario",
        "ideal",
        "--seed",
        "4",
        "--warmup",
        "5",
    ]
    assert main(["run", *SHORT, *flags, "--json", "--plot"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert (data["version"], data["seeds"], data["warmup"]) == (1, [4, 5], 5)
    assert data["options"] == {"V": 30, "solver": "search"}
    assert {"hcran-gym", "numpy"} < set(data["versions"])
    scenario = load_scenario(data["scenario"])
    policy = load_policy(data["policy"], scenario, **data["options"])
    again = evaluate(policy, scenario, 2, 4, warmup=5)
    assert data["metrics"]["ee"] == again["ee"]._asdict()


def test_run_writes_files_and_says_when_queues_grow(capsys, tmp_path):
    outputs = ["--json", "a/run.json", "--plot", "b/run.pdf"]
    assert main(["run", "random", "--scenario", "large", *SHORT, *outputs]) == 0
    assert "UNSTABLE" in capsys.readouterr().out
    assert json.loads((tmp_path / "a/run.json").read_text())["unstable"] is True
    assert (tmp_path / "b/run.pdf").read_bytes().startswith(b"%PDF")


def test_an_ascii_terminal_gets_the_table(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    assert main(["run", "rzf", *SHORT]) == 0
    assert b"+-" in sys.stdout.buffer.getvalue()


def test_a_terminal_gets_a_progress_bar(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    main(["run", "rzf", *SHORT, "--json"])
    out, err = capsys.readouterr()
    assert "100%" in err
    assert json.loads(out)["policy"] == "rzf"


@pytest.mark.slow
def test_compare_takes_an_sb3_file(capsys, tmp_path):
    from stable_baselines3 import PPO

    PPO("MlpPolicy", gym.make("HCRANStructured-v0"), seed=0, device="cpu").save("[b]mine.zip")
    assert main(["compare", "[b]mine.zip", "mf", "--only", "--V", "10,100", *SHORT]) == 0
    assert "\n[b]mine.zip " in capsys.readouterr().out
    files = {path.name: path for path in (tmp_path / "results").glob("*.*")}
    assert set(files) == {f"comparison.{suffix}" for suffix in ("csv", "json", "png", "tex")}
    names = [entry["name"] for entry in json.loads(files["comparison.json"].read_text())["entries"]]
    assert names == ["lyapunov V=10", "lyapunov V=100", "[b]mine.zip", "mf"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run lyapnov", "Did you mean 'lyapunov'"),
        ("run missing.zip", "missing.zip"),
        ("run random --V 5", "no option 'V'"),
        ("run --V nan", "V must be"),
        ("run --solver fast", "unknown solver"),
        ("run --episodes 0", "episodes"),
        ("run --warmup 1000", "leaves nothing"),
        ("run --set arival_rate=1", "arrival_rate"),
        ("run --plot queues.txt", ".png"),
        ("run --json rzf", "before --json"),
        ("run --json .", "folder"),
        ("run --json file/run.json", "is a file"),
        ("compare --out file", "is a file"),
        ("compare --V 10,many", "'many'"),
        ("compare --V 10 many", "V must be a number"),
        ("compare --seed -1", "seed"),
        ("compare .", "not a run"),
    ],
)
def test_an_error_is_one_line(words, message, capsys, tmp_path):
    (tmp_path / "file").touch()
    assert main(words.split()) == 1
    out, err = capsys.readouterr()
    assert message in err
    assert (out, err.count("\n")) == ("", 1)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
