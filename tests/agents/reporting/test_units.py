"""Output follows the units in which a scenario was given. Keys and stored values do not."""

import json
import math
import re

import pandas as pd
import pytest

from hcran_agents import compare, evaluate, load_policy
from hcran_agents.cli import main
from hcran_gym import load_scenario

GIVEN = {"bandwidth": "2 MHz", "slot_duration": "0.5 ms", "arrival_rate": "4 Mbit/s"}
GIVEN |= {"max_power": "23 dBm", "horizon": 30}


def printed(result):
    rows = re.findall(r"(?m)^(\w+) +(-?[\d.]+) ?(.*)", repr(result))
    return {name: (float(value), unit) for name, value, unit in rows}


def test_an_evaluation_is_printed_in_them():
    scenario = load_scenario(**GIVEN).replace(V=50)
    result = evaluate(load_policy("rzf", scenario), scenario, 1)
    expected = {
        "throughput": (2 * result["throughput"].mean, "Mbit/s"),
        "delay": (result["delay"].mean / 2, "ms"),
        "backlog": (result["backlog"].mean, "kbit"),
        "power": (30 + 10 * math.log10(result["power"].mean), "dBm"),
        "ee_ratio": (result["bits_per_joule"].mean / 1e6, "Mbit/J"),
    }
    for name, (value, unit) in expected.items():
        assert printed(result)[name] == (pytest.approx(value, rel=1e-3), unit)
    plain = load_scenario(horizon=5)
    shown = printed(evaluate(load_policy("rzf", plain), plain, 1))
    assert [shown[name][1] for name in ("delay", "power")] == ["slots", "W"]


@pytest.mark.slow
def test_a_comparison_keeps_them_when_it_is_drawn_again(tmp_path):
    result = compare("rzf", load_scenario(**GIVEN), 2, V=[10, 100], built_in=False)
    result.save(tmp_path)
    assert "backlog, kbit" in str(result) and "(kbit)" in result.plot().axes[0].get_xlabel()
    assert json.loads((tmp_path / "comparison.json").read_text())["scenario"]["arrival_rate"] == 2
    assert main(["plot", str(tmp_path), "--out", str(tmp_path / "again.png")]) == 0
    assert (tmp_path / "again.png").read_bytes() == (tmp_path / "comparison.png").read_bytes()


@pytest.mark.slow
def test_a_sweeps_axes_have_them(tmp_path, capsys):
    flags = ["--grid", "arrival_rate=2 Mbit/s,8 Mbit/s", "--grid", "link.target=0.1,0.01"]
    flags += ["--set", "bandwidth=20 MHz", "--set", "horizon=60", "--set", "link=nr"]
    assert main(["sweep", "rzf", *flags, "--episodes", "2", "--out", str(tmp_path)]) == 0
    out, table = capsys.readouterr().out, pd.read_csv(tmp_path / "results.csv")
    assert "arrival_rate, Mbit/s" in out and re.search(r"rzf +8 +0.01 ", out)
    assert sorted({*table["arrival_rate"]}) == [0.1, 0.4]
    assert sorted({*table["arrival_rate (Mbit/s)"]}) == [2, 8]
    axes = ["--x", "arrival_rate", "--y", "throughput", "--out", str(tmp_path / "load.svg")]
    assert main(["plot", str(tmp_path), *axes]) == 0
    assert "arrival_rate (Mbit/s)" in (tmp_path / "load.svg").read_text()
