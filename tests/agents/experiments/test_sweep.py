"""What a sweep computes, and what it reuses."""

import json
import os
import signal

import numpy as np
import pandas as pd
import pytest

from hcran_agents import evaluate, load_policy, sweep
from hcran_agents.cli import main
from hcran_agents.execution import jobs
from hcran_agents.execution.cells import Match
from hcran_agents.execution.proof import VerifiedCall
from hcran_agents.execution.store import CellStore, digest
from hcran_agents.experiments.sweep.grid import expand, read_policies, recipe_for
from hcran_agents.experiments.sweep.sweep import FailedCells
from hcran_gym import Scenario, TrafficModel, load_scenario

GRID = {"arrival_rate": [3.4, 4.2], "V": [10, 100]}
SMALL = {"scenario": "ideal", "grid": GRID, "horizon": 40, "warmup": 10}


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep")
    return sweep(["lyapunov", "rzf"], seeds=3, workers=2, out=out, **SMALL), out


@pytest.mark.slow
def test_each_row_is_that_seeds_own_evaluation(swept):
    table, out = swept
    assert list(table.columns[:4]) == ["policy", "arrival_rate", "V", "seed"]
    assert len(table.drop_duplicates(list(table.columns[:4]))) == len(table) == 2 * 4 * 3
    for _, row in table.iloc[[1, 11, 17]].iterrows():
        scenario = load_scenario("ideal", arrival_rate=row.arrival_rate, horizon=40)
        alone = evaluate(
            load_policy(row.policy, scenario, V=row.V), scenario, 1, row.seed, warmup=10
        )
        for name in alone:
            assert row[name] == pytest.approx(alone[name].mean, rel=1e-9), name
    saved = pd.read_csv(out / "results.csv")
    assert saved["ee"].tolist() == pytest.approx(table["ee"].tolist(), rel=1e-12)
    assert saved["error"].isna().all()


def test_the_table_does_not_depend_on_the_workers(swept):
    alone = sweep(["lyapunov", "rzf"], seeds=3, workers=1, **SMALL)
    pd.testing.assert_frame_equal(alone, swept[0], check_exact=True)


@pytest.mark.slow
def test_torch_is_seeded_even_if_the_policy_is_the_first_to_import_it():
    def make(env):
        import torch

        return load_policy("rzf", env, V=1000 * torch.rand(1).item())

    # Each is seeded with 0. The worker has torch loaded only for the second.
    first, second = sweep(
        {"a": make, "b": lambda env: make(env)}, seeds=1, workers=1, horizon=20
    ).ee
    assert first == second


def test_a_rerun_does_only_what_is_missing_or_damaged(swept):
    table, out = swept
    deleted, damaged, *kept = sorted((out / "cells").iterdir())
    deleted.unlink()
    damaged.write_text('{"version": 1, "res')
    written = [path.stat().st_mtime_ns for path in kept]
    told = []
    again = sweep(
        ["lyapunov", "rzf"],
        seeds=4,
        workers=1,
        out=out,
        progress=lambda *n: told.append(n),
        **SMALL,
    )
    assert (told[0], told[-1]) == ((22, 32), (32, 32))
    assert [path.stat().st_mtime_ns for path in kept] == written
    pd.testing.assert_frame_equal(again[again.seed < 3].reset_index(drop=True), table, rtol=1e-9)


class Steady(TrafficModel):
    def __init__(self, share):
        self.share = share

    def draw(self, slots):
        return np.tile(self.share * self.rates, (slots, 1))


def key(policy="lyapunov", solvers=(), warmup=0, seed=0, **settings):
    ((_, recipe),) = read_policies(policy, list(solvers))
    return digest(Match(recipe, Scenario(**settings), warmup, [seed]).settings(seed))


def test_whatever_changes_a_result_changes_its_key(monkeypatch):
    def maker(V):
        return lambda env: load_policy("lyapunov", env, V=V)

    changes = [
        {},
        {"policy": "rzf"},
        {"solvers": ["search"]},
        {"warmup": 1},
        {"seed": 1},
        {"horizon": 999},
        {"V": 100.0000001},
        {"max_power": [0.22, 0.23]},
        {"traffic": Steady(1.0)},
        {"traffic": Steady(0.5)},
        {"traffic_trace": np.ones((9, 4))},
        {"traffic_trace": np.ones((9, 4)) * 2},
        {"policy": maker(10)},
        {"policy": maker(20)},
    ]
    keys = [key(**change) for change in changes]
    assert len(set(keys)) == len(changes)
    assert [key(**change) for change in changes] == keys
    monkeypatch.setattr("hcran_agents.execution.cells.code_version", lambda: "another")
    assert key() not in keys


def test_an_agent_is_known_by_its_content_not_its_path(tmp_path):
    for name in ("a", "b"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "agent.json").write_text("{}")
        (tmp_path / name / "agent.npz").write_bytes(b"weights")
    assert key(tmp_path / "a") == key(tmp_path / "b")
    (tmp_path / "b" / "agent.npz").write_bytes(b"retrained")
    assert key(tmp_path / "a") != key(tmp_path / "b")


def test_editing_the_module_of_a_users_policy_changes_its_key(tmp_path, monkeypatch):
    module = tmp_path / "my_sweep_policy.py"
    module.write_text("LEVEL = 0.1\nclass Mine:\n    def predict(self, obs): return LEVEL\n")
    monkeypatch.syspath_prepend(tmp_path)
    from my_sweep_policy import Mine

    before = key(Mine)
    module.write_text(module.read_text().replace("0.1", "0.2"))
    assert key(Mine) != before


def test_a_worker_with_other_code_refuses_the_job():
    job = VerifiedCall(print, {})
    job._code = "0.0.1"
    with pytest.raises(RuntimeError, match=r"the sweep runs hcran-gym 0\.0\.1, but this worker"):
        job()


def test_a_cell_of_a_newer_format_is_refused(tmp_path):
    store = CellStore(tmp_path)
    store.save({"seed": 0}, {"ee": 1.0})
    (path,) = tmp_path.iterdir()
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 99}))
    with pytest.raises(ValueError, match="upgrade"):
        store.load({"seed": 0})


@pytest.mark.slow
def test_failures_and_deaths_lose_no_other_cell(tmp_path):
    unlucky = tmp_path / "has died once"

    def fragile(env):
        V = env.scenario.V
        print("what a policy prints must not reach the worker's pipe")
        if V == 2:
            raise ArithmeticError("no beams today")
        if V == 3 or (V == 4 and not unlucky.exists()):
            if V == 4:
                unlucky.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return load_policy("mf", env)

    with pytest.warns(FailedCells, match="2 of 5 cells failed"):
        table = sweep(fragile, grid={"V": range(1, 6)}, seeds=1, horizon=9, workers=1, out=tmp_path)
    table = table.set_index("V")
    assert table.error[2] == "ArithmeticError: no beams today"
    assert table.error[3] == "its worker process died 2 times (signal 9)"
    assert table.ee.notna().tolist() == table.error.isna().tolist() == [1, 0, 0, 1, 1]
    assert len(list((tmp_path / "cells").iterdir())) == 3  # Failures are tried again next time.
    assert "in fragile" in (tmp_path / "errors.log").read_text()


def test_overload_is_flagged_for_each_seed():
    scenario = load_scenario("ideal", horizon=400)
    for rate, unstable in ((2, False), (30, True)):
        loaded = scenario.replace(arrival_rate=rate)
        cells = jobs.play(recipe_for("rzf"), loaded, 0, 0, range(2), 0)
        assert [cell["unstable"] for cell in cells] == [unstable] * 2


def test_values_are_shown_as_checked_and_counted_once():
    axes = {"scenario": ["paper", "fronthaul"], "max_power": ["30 dBm", 1, [1, 2]]}
    places = expand("paper", axes, {"V": 5})
    assert [tuple(place.columns.values()) for place in places] == [
        (name, power, 5) for name in axes["scenario"] for power in (1, (1, 2))
    ]
    assert [place.scenario.fronthaul_capacity for place in places] == [20, 20, 6, 6]


def test_a_solver_applies_to_the_policies_that_take_one():
    rows = read_policies(["lyapunov", "mf"], ["wmmse", "search"])
    assert [(*columns.values(), recipe.options) for columns, recipe in rows] == [
        ("lyapunov", "wmmse", {"solver": "wmmse"}),
        ("lyapunov", "search", {"solver": "search"}),
        ("mf", None, {}),
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": "lyapunow"}, "Did you mean 'lyapunov'"),
        ({"policies": []}, "policies has no values"),
        ({"policies": load_policy("mf", Scenario())}, "tied to one scenario"),
        ({"grid": {"arival_rate": [1]}}, "Did you mean 'arrival_rate'"),
        ({"grid": {"V": []}}, "V has no values"),
        ({"grid": {"V": [10, -1]}}, "V must be above 0"),
        ({"grid": {"V": [10]}, "V": 20}, "both in the grid"),
        ({"episodes": 2}, "takes seeds"),
        ({"grid": {"arrival_rate": [1, 4]}, "traffic_trace": [[1.0] * 4] * 9}, "has no effect"),
        ({"grid": {"solver": ["wmse"]}}, "Did you mean 'wmmse'"),
        ({"policies": "mf", "grid": {"solver": ["wmmse"]}}, "none of these policies"),
        ({"V": [10, 20]}, "put it in the grid"),
        ({"grid": {"V": range(1, 2000), "mu": range(2000)}}, "limit of 1,000,000 cells"),
        ({"seeds": range(10**12)}, "limit of 1,000,000 cells"),
        ({"seeds": [-1]}, "each of seeds"),
        ({"warmup": 1000}, "leaves nothing"),
        ({"workers": 0}, "workers must be"),
        ({"workers": 1, "client": "a scheduler"}, "not both"),
        ({"train": "pppo"}, "Did you mean 'ppo'"),
        ({"train": "ppo", "train_options": {"step": 1}}, "Did you mean 'steps'"),
        ({"train_options": {"steps": 1}}, "no algorithm"),
    ],
)
def test_a_mistake_is_refused_before_any_work(arguments, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        sweep(out=tmp_path / "out", **arguments)
    assert not (tmp_path / "out").exists()


def test_the_command_reuses_the_functions_cells(swept, capsys):
    table, out = swept
    grid = ["--grid", "arrival_rate=[3.4, 4.2]", "--V", "10", "1e2", "--scenario", "ideal"]
    rest = ["--set", "horizon=40", "--warmup", "10", "--episodes", "3", "--out", str(out)]
    assert main(["sweep", "lyapunov", "rzf", *grid, *rest]) == 0
    printed = capsys.readouterr().out
    assert "24 rows, 24 from saved cells" in printed
    first = printed.splitlines()[2].split()
    assert first[:3] == ["lyapunov", "3.4", "10"]
    assert float(first[3]) == pytest.approx(table.ee[:3].mean(), abs=0.01)


@pytest.mark.slow
def test_training_runs_are_sent_out_once_and_evaluated(tmp_path, capsys):
    pytest.importorskip("stable_baselines3")
    small = {"n_envs": 4, "n_steps": 8, "batch_size": 16, "layers": [8]}
    options = {"steps": 64, "eval_episodes": 2, "hyperparameters": small}
    asked = {"train": "ppo", "train_seeds": 2, "train_options": options, "out": tmp_path}
    table = sweep("mf", seeds=2, horizon=20, workers=1, **asked)
    agents = table[table.policy == "ppo"]
    assert agents[["train_seed", "seed"]].to_numpy().tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert agents.ee.nunique() == 4
    run, scenario = tmp_path / agents.run.iloc[-1], Scenario(horizon=20)
    assert evaluate(load_policy(run, scenario), scenario, 1, 1)["ee"].mean == pytest.approx(
        agents.ee.iloc[-1]
    )
    written = (run / "run.json").stat().st_mtime_ns
    pd.testing.assert_frame_equal(sweep("mf", seeds=2, horizon=20, **asked), table)
    assert (run / "run.json").stat().st_mtime_ns == written

    # The agent fits one of the two shapes: the command reports the other, and keeps the rest.
    words = ["--grid", "num_rues=4,5", "--episodes", "1", "--set", "horizon=20", "--workers", "1"]
    assert main(["sweep", str(run), *words, "--out", str(tmp_path)]) == 1
    assert "1 of 2 cells failed: ValueError: the agent" in capsys.readouterr().err
    assert pd.read_csv(tmp_path / "results.csv").ee.notna().tolist() == [True, False]
