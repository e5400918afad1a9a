"""What a sweep computes, and what it reuses."""

import json
import shutil

import pandas as pd
import pytest

from hcran_agents import evaluate, load_policy, sweep
from hcran_agents.cli import main
from hcran_agents.policies.learned.records import shipped_agents
from hcran_agents.reporting.estimate import estimate
from hcran_gym import Scenario, load_scenario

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
            assert row[name] == pytest.approx(alone[name].mean, rel=1e-9, nan_ok=True), name
    saved = pd.read_csv(out / "results.csv")
    assert saved["ee"].tolist() == pytest.approx(table["ee"].tolist(), rel=1e-12)
    assert saved["error"].isna().all()


@pytest.mark.slow
def test_the_table_does_not_depend_on_the_workers(swept, monkeypatch):
    monkeypatch.setattr("hcran_agents.studies.run._SMALL_PLAN", 0)
    alone = sweep(["lyapunov", "rzf"], seeds=3, workers=1, **SMALL)
    pd.testing.assert_frame_equal(alone, swept[0], check_exact=True)


def test_a_rerun_does_only_what_is_missing_or_damaged(swept):
    table, out = swept
    deleted, damaged, *kept = sorted((out / "episodes").iterdir())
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


def test_an_agent_is_known_by_its_content_not_its_path(tmp_path):
    def reused(name):
        return sweep(str(tmp_path / name), seeds=1, horizon=5, out=tmp_path).attrs["reused"]

    for name, agent in ("a", "ppo"), ("b", "ppo"):
        shutil.copytree(shipped_agents()[agent], tmp_path / name)
    assert (reused("a"), reused("b")) == (0, 1)
    shutil.copytree(shipped_agents()["sac"], tmp_path / "b", dirs_exist_ok=True)
    assert reused("b") == 0


def test_overload_is_flagged_for_each_seed():
    table = sweep("rzf", scenario="ideal", grid={"arrival_rate": [2, 30]}, seeds=2, horizon=400)
    assert table.unstable.tolist() == [False, False, True, True]


def test_values_are_shown_as_checked_and_counted_once():
    axes = {"scenario": ["paper", "fronthaul"], "max_power": ["30 dBm", 1, [1, 2]]}
    table = sweep("mf", grid=axes, V=5, seeds=1, horizon=2)
    assert table[["scenario", "max_power", "V"]].values.tolist() == [
        [name, power, 5] for name in axes["scenario"] for power in (1, (1, 2))
    ]


def test_a_solver_applies_to_the_policies_that_take_one():
    table = sweep(
        ["lyapunov", "search", "mf"], grid={"solver": ["wmmse", "search"]}, seeds=1, horizon=9
    )
    assert table.solver.fillna("").tolist() == ["wmmse", "search", "", ""]
    assert table.power[0] != table.power[1] == table.power[2]


def test_the_summary_counts_delivered_bits_and_pools_percentiles():
    light = load_scenario(arrival_rate=0.2, traffic="ftp", file_size=5, horizon=100)
    table = sweep("lyapunov", scenario=light, seeds=4)
    together = evaluate(load_policy("lyapunov", light), light, 4)
    row = table.attrs["summary"].splitlines()[2]
    assert str(together["delivered_ee"]) in row and str(together["ee"]) not in row
    assert str(together["upt_p5"]) in row and str(estimate(table.upt_p5)) not in row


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
        ({"grid": {"V": range(1, 2000), "mu": range(2000)}}, "limit of 1,000,000 episodes"),
        ({"seeds": range(10**12)}, "limit of 1,000,000 episodes"),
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


def test_the_command_reuses_the_functions_episodes(swept, capsys):
    table, out = swept
    grid = ["--grid", "arrival_rate=[3.4, 4.2]", "--V", "10", "1e2", "--scenario", "ideal"]
    rest = ["--set", "horizon=40", "--warmup", "10", "--episodes", "3", "--out", str(out)]
    assert main(["sweep", "lyapunov", "rzf", *grid, *rest]) == 0
    printed = capsys.readouterr().out
    assert "24 rows, 24 reused" in printed
    first = printed.splitlines()[2].split()
    assert first[:3] == ["lyapunov", "3.4", "10"]
    assert float(first[3]) == pytest.approx(table.delivered_ee[:3].mean(), abs=0.01)


@pytest.mark.slow
def test_training_runs_are_sent_out_once_and_evaluated(tmp_path, capsys):
    pytest.importorskip("stable_baselines3")
    small = {"n_envs": 4, "n_steps": 8, "batch_size": 16, "layers": [8]}
    options = {"action": "structured", "steps": 64, "eval_episodes": 2, "hyperparameters": small}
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

    # A run that was killed after an early checkpoint has every file, and still goes on.
    curve = json.loads((run / "curve.json").read_text())
    (run / "curve.json").write_text(json.dumps(curve | {"points": curve["points"][:1]}))
    sweep("mf", seeds=2, horizon=20, workers=1, **asked)
    assert json.loads((run / "curve.json").read_text()) == curve

    # The agent fits one of the two shapes: the command reports the other, and keeps the rest.
    words = ["--grid", "num_rues=4,5", "--episodes", "1", "--set", "horizon=20", "--workers", "1"]
    assert main(["sweep", str(run), *words, "--out", str(tmp_path)]) == 1
    assert "1 of 2 episodes failed: ValueError: the agent" in capsys.readouterr().err
    assert pd.read_csv(tmp_path / "results.csv").ee.notna().tolist() == [True, False]
