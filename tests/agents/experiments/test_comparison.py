import csv
import json
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

from hcran_agents import compare, evaluate, load_policy
from hcran_agents.experiments.compare import plot as comparison_plot
from hcran_agents.experiments.compare.curve import ee_at, ee_gap
from hcran_agents.policies.registry import BUILT_IN
from hcran_gym import load_scenario

SCENARIO = load_scenario("ideal", horizon=120)
SILENT = SimpleNamespace(predict=lambda observation: np.zeros(32))
HOSTILE = "=1+$\\x$[/b]"


def point(backlog, ee, unstable=False):
    values = {"backlog": np.array(backlog, float), "ee": np.array(ee, float)}
    return SimpleNamespace(per_episode=values, unstable=unstable)


def test_interpolation_follows_a_concave_curve_where_chords_do_not():
    def truth(V):  # Backlog grows as V, and eta nears its limit as 1 / V.
        return 5 + 0.09 * V, -0.05 - 20 / (V + 10)

    grid = np.array(BUILT_IN["lyapunov"].compared_at, float)
    backlog, ee = truth(np.sqrt(grid[1:] * grid[:-1]))
    chords = np.interp(backlog, *truth(grid))
    assert (ee - chords)[3:].max() > 0.005
    assert abs(ee - ee_at(*truth(grid), backlog))[3:].max() < 0.001


def test_a_beaten_point_does_not_lower_the_curve():
    backlogs, ees = np.array([7.0, 6, 9, 20]), np.array([-2, -1, -0.4, -0.1])
    assert ee_at(backlogs, ees, 7.5) == pytest.approx(ee_at(backlogs[1:], ees[1:], 7.5))


def test_the_gap_is_paired_by_seed():
    luck = np.array([0, 1, -2])
    curve = [point([q, 2 * q, 3 * q], luck - 1 / q) for q in (5, 10, 20)]
    gap, status = ee_gap(point([10, 20, 30], luck - 0.1 + 0.03), curve)
    assert (gap, status) == (pytest.approx((0.03, 0)), "ok")


@pytest.mark.parametrize(
    ("own", "status"),
    [
        (point([4, 7], [0, 0]), "backlog below range"),
        (point([7, 11], [0, 0]), "backlog above range"),
        (point([7, 7], [9, 9], unstable=True), "unstable"),
    ],
)
def test_no_gap_is_made_up(own, status):
    curve = [point([5, 5], [-1, -1]), point([10, 10], [0, 0]), point([99, 99], [1, 1], True)]
    assert ee_gap(own, curve) == (None, status)
    assert ee_gap(own, curve[1:])[0] is None


@pytest.fixture(scope="module")
def result():
    own = {
        "twin": load_policy("lyapunov", SCENARIO, V=100),
        "far": load_policy("lyapunov", SCENARIO, V=300),
        HOSTILE: "rzf",
        "silent": SILENT,
    }
    return compare(own, SCENARIO, 3, seed=5, V=[150, 20, 100], built_in=False)


def test_all_policies_meet_the_same_luck(result):
    assert result["twin"].ee_gap == pytest.approx((0, 0), abs=1e-12)
    alone = evaluate(load_policy("rzf", SCENARIO), SCENARIO, 3, 5, warmup=result.warmup)
    assert result[HOSTILE].evaluation["ee"] == alone["ee"]


def test_the_return_is_set_against_the_best_v(result):
    best = max(result[f"lyapunov V={V}"].evaluation["return"].mean for V in (20, 100, 150))
    assert result[f"lyapunov V={result.best_V:g}"].evaluation["return"].mean == best
    far = result["far"]
    assert far.return_gain.mean == pytest.approx(far.evaluation["return"].mean - best)


def test_the_table_never_shows_an_unstable_policy_as_efficient(result):
    lines = str(result).splitlines()
    rows = {line.split()[0]: line for line in lines[:9]}
    assert rows["silent"] == lines[8]
    assert rows["silent"].split()[1] == "UNSTABLE"
    assert len(rows["silent"].split()) == 4  # its name, the flag, the backlog and the time
    assert "> range" in rows["far"]
    assert HOSTILE in rows
    assert max(map(len, lines)) <= 90


def test_the_files_hold_the_result(result, tmp_path):
    as_json, as_csv, as_png = result.save(tmp_path / "new")
    data = json.loads(as_json.read_text())
    assert (data["version"], data["seeds"], data["warmup"]) == (1, [5, 6, 7], 48)
    assert load_scenario(data["scenario"]) == SCENARIO
    assert [entry["name"] for entry in data["entries"]] == list(result)
    assert data["entries"][-2]["ee_gap"] == result[HOSTILE].ee_gap._asdict()
    *_, hostile, silent = csv.DictReader(as_csv.read_text().splitlines())
    assert hostile["policy"] == f"'{HOSTILE}"
    assert float(hostile["ee"]) == result[HOSTILE].evaluation["ee"].mean
    assert (silent["unstable"], silent["ee_gap"], silent["return_gain"]) == ("True", "", "")
    assert as_png.read_bytes().startswith(b"\x89PNG")


def test_an_unstable_policy_is_marked_and_does_not_stretch_the_plot(result, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(comparison_plot, "_draw_curve", lambda axes, curve: drawn.append(axes))
    result.plot(tmp_path / "plot.svg")
    assert drawn[0].get_xlim()[1] < result["silent"].evaluation["backlog"].mean / 4
    assert "silent: UNSTABLE" in drawn[0].get_legend_handles_labels()[1]


@pytest.mark.filterwarnings("error")
def test_an_overloaded_network_has_no_curve(tmp_path):
    result = compare((), SCENARIO.replace(arrival_rate=30), 1, V=[10, 100], built_in=False)
    assert result.best_V is None
    assert str(result).count("UNSTABLE, as") == 2
    assert all(path.exists() for path in result.save(tmp_path))


def test_a_reward_wrapper_gives_no_advantage():
    env = gym.wrappers.TransformReward(gym.make("HCRAN-v0", horizon=20), lambda reward: 100.0)
    result = compare(
        {"twin": load_policy("lyapunov", env, V=10)}, env, 2, V=[10, 20], built_in=False
    )
    twin, reference = (result[name].evaluation["return"] for name in ("twin", "lyapunov V=10"))
    assert twin == pytest.approx(reference)


@pytest.mark.parametrize(
    ("settings", "agents"),
    [
        ({}, {"ppo", "sac", "ppo-weights"}),
        ({"extends": "fronthaul"}, {"ppo-fronthaul"}),
        ({"num_rues": 3}, set()),
    ],
)
def test_the_built_in_field_fits_the_scenario(settings, agents):
    calls = []
    result = compare(
        ["rzf", "rzf"],
        settings | {"horizon": 5},
        1,
        V=[10, 100],
        progress=lambda *c: calls.append(c),
    )
    fixed = {"lyapunov", "search", "adaptive", "rzf", "mf", "random"}
    assert {entry.policy for entry in result.entries} == fixed | agents
    assert list(result).count("rzf") == 1
    skipped = " ".join(note for note in result.notes if "another shape" in note)
    assert ("ppo" in skipped) == (not agents)
    assert calls[-1][:2] == (5 * len(result.entries),) * 2


def test_policies_of_one_class_get_names_of_their_own():
    result = compare([SILENT, SILENT], SCENARIO.replace(horizon=3), 1, V=[1, 2], built_in=False)
    assert list(result)[2:] == ["SimpleNamespace", "SimpleNamespace (2)"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"V": [100, 100]}, "two different"),
        ({"V": 100}, "two different"),
        ({"V": [1, -1]}, "V must be"),
        ({"policies": {"lyapunov": SILENT}}, "built-in"),
        ({"policies": "adaptiv"}, "'adaptive'"),
    ],
)
def test_mistakes_are_refused_before_anything_runs(arguments, message):
    with pytest.raises(ValueError, match=message):
        compare(**arguments, progress=lambda *_: pytest.fail("it ran"))
