"""Energy saved against UPT lost, and comparisons beside `pf`."""

import csv
import json

import numpy as np
import pytest
from support.towns import TOWN, town

from hcran_agents import compare, evaluate, load_policy, savings
from hcran_agents.cli import main
from hcran_agents.studies.savings.loads import find_factors, read_loads

SETTINGS = [f"--set={name}={json.dumps(value)}" for name, value in [*TOWN.items()][1:]]


def test_the_search_meets_each_load_in_a_few_trials():
    tried = []

    def measure(factors):
        tried.extend(factors)
        return [-np.expm1(-0.2 * factor**1.4) for factor in factors]

    found = find_factors(town(), read_loads(None), measure)
    assert len(tried) <= 9 and measure(found) == pytest.approx([0.075, 0.225, 0.4], rel=0.05)
    assert read_loads(["low", "0.3"]) == {"low": 0.075, "30%": 0.3}


def test_a_load_that_cannot_be_reached_is_never_given_its_name():
    with pytest.raises(ValueError, match=r"the load 'low'.* the nearest uses 99\.0%"):
        find_factors(town(), read_loads("low"), lambda factors: [0.99] * len(factors))


@pytest.mark.slow
def test_the_figures_are_those_of_evaluate_and_a_second_call_plays_nothing(tmp_path, capsys):
    policies = {"=micro_$": "pf sleep=micro", "light": "pf sleep=4"}
    asked = {"episodes": 3, "loads": ["light"], "out": tmp_path, "workers": 1}
    result = savings(policies, town(), **asked)
    [load] = result.loads
    network = town(arrival_rate=load.megabits / 20)
    on, light = (evaluate(load_policy(name, network), network, 3) for name in ("pf", "pf sleep=4"))
    assert (
        on["utilisation"].mean == pytest.approx(load.utilisation) == pytest.approx(0.225, rel=0.05)
    )
    saved, lost, *_ = result["light", "light"]
    assert saved.mean == pytest.approx(1 - light["consumed_power"].mean / on["consumed_power"].mean)
    assert lost.mean == pytest.approx(1 - light["upt"].mean / on["upt"].mean) and lost.low > 0
    assert result["light", "=micro_$"][:3] == ((0, 0),) * 3, "the reference takes micro sleep"

    rows = [*csv.DictReader((tmp_path / "savings.csv").open())]
    assert [row["policy"] for row in rows] == ["always on", "'=micro_$", "light"]
    assert float(rows[2]["energy_saved"]) == saved.mean
    assert r"=micro\_\$" in (tmp_path / "savings.tex").read_text()
    assert (tmp_path / "savings.pdf").read_bytes().startswith(b"%PDF")
    cells = {path: path.stat().st_mtime_ns for path in (tmp_path / "episodes").glob("*.json")}
    assert savings(policies, town(), **asked).rows()[2] == result.rows()[2]
    assert cells and cells == {path: path.stat().st_mtime_ns for path in cells}
    assert main(["plot", str(tmp_path), "--out", str(tmp_path / "again.svg")]) == 0
    assert "energy saved, %" in (tmp_path / "again.svg").read_text()


@pytest.mark.slow
def test_the_command_reports_a_policy_that_fails_beside_the_others(tmp_path, capsys):
    (script := tmp_path / "mine.py").write_text("def make(env):\n    raise KeyError('oops')\n")
    flags = [*SETTINGS, "--episodes=2", "--loads=0.2", f"--out={tmp_path}/out", "--workers=1"]
    assert main(["savings", "pf dtx=10 ms", f"{script}:make", *flags]) == 1
    out = " ".join(capsys.readouterr().out.split())  # The notes wrap, wherever the path ends.
    assert out.startswith("city with") and "pf dtx=10 ms" in out and "FAILED, as" in out
    assert "oops" in (tmp_path / "out" / "errors.log").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"env": "paper"}, "needs a power model"),
        ({"traffic": "full"}, "not 'full'"),
        ({"loads": [30]}, "at most 0.95"),
        ({"loads": "heavy"}, "unknown load"),
        ({"policies": "pf sleep=deep"}, "sleep must be"),
        ({"policies": {"always on": "pf"}}, "the reference's name"),
        ({"traffic_trace": np.ones((5, 42))}, "unless its mean_rate is"),
    ],
    ids=str,
)
def test_a_mistake_is_refused_before_anything_is_played(arguments, message):
    with pytest.raises(ValueError, match=message):
        savings(**{"policies": "pf sleep=micro"} | arguments)


def test_a_comparison_on_a_deployment_stands_beside_pf(tmp_path):
    result = compare(["pf sleep=False", "max-rate"], town(), 3, built_in=False)
    assert [*result] == ["pf", "pf sleep=False", "max-rate"] and result.best_V is None
    assert result["pf sleep=False"].return_gain.high < 0 and "consumed, W" in str(result)
    assert result.plot().axes[0].get_legend_handles_labels()[1] == [*result]
    result.save(tmp_path)
    assert main(["plot", str(tmp_path), "--out", str(tmp_path / "again.svg")]) == 0
    assert "user-perceived throughput" in (tmp_path / "again.svg").read_text()
    with pytest.raises(ValueError, match="leave V out"):
        compare((), town(), V=[10, 100])


@pytest.mark.slow
def test_switching_cells_off_shows_in_the_coverage():
    far_apart = town(deployment=TOWN["deployment"] | {"distance": 900})
    result = savings(["pf switch_off=0.9", "pf sleep=0"], far_apart, 4, loads=[0.1])
    on, off, dozing = (row["coverage"] for row in result.rows())
    assert off < on == dozing and "coverage, %" in str(result)


@pytest.mark.slow
def test_the_books_cell_free_network_is_given_traffic_and_a_power_model():
    small = {"num_rrhs": 9, "num_rues": 4, "horizon": 100, "pilots.count": 4}
    with pytest.warns(UserWarning, match="with traffic='ftp', .* power_model='pico'"):
        result = savings("pf sleep=4", "cell-free", episodes=4, loads=[0.1], workers=1, **small)
    assert result["10%", "pf sleep=4"].energy_saved.low > 0
