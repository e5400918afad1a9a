import csv
import json
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

from hcran_agents import compare, evaluate, load_policy
from hcran_agents.policies.registry import BUILT_IN
from hcran_agents.reporting.estimate import estimate
from hcran_agents.studies.compare.curve import ee_at, ee_gap
from hcran_gym import load_scenario

SCENARIO = load_scenario("ideal", horizon=400)
SILENT = SimpleNamespace(predict=lambda observation: np.zeros(32))
HOSTILE = "=1+$\\x$[/b]"


class Point(SimpleNamespace):
    scenario = SCENARIO

    def __getitem__(self, name):
        return estimate(self.per_episode[name])


def point(backlog, ee, verdict="feasible"):
    values = {"backlog": backlog, "delivered_ee": ee, "power": np.reciprocal(backlog, dtype=float)}
    return Point(per_episode={n: np.array(v, float) for n, v in values.items()}, verdict=verdict)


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
    shift = np.array([0, 1, -2])
    curve = {q: point([q, 2 * q, 3 * q], shift - 1 / q) for q in (5, 10, 20)}
    gap, status = ee_gap(point([10, 20, 30], shift - 0.1 + 0.03), curve)
    assert (gap, status) == (pytest.approx((0.03, 0)), "ok")


CURVE = {
    1: point([3, 3], [-9, -9], "over budget"),
    2: point([5, 5], [-1, -1]),
    3: point([10, 10], [0, 0]),
    4: point([99, 99], [1, 1], "undecided"),
}


@pytest.mark.parametrize(
    ("own", "status"),
    [
        (point([7, 11], [0, 0]), "backlog above range"),
        (point([7, 7], [9, 9], "unstable"), "unstable"),
        (point([7, 7], [9, 9], "over budget"), "over budget"),
        (point([7, 7], [9, 9], "undecided"), "undecided"),
    ],
)
def test_no_gap_is_made_up(own, status):
    assert ee_gap(own, CURVE) == (None, status)
    assert ee_gap(own, {V: CURVE[V] for V in (1, 3, 4)})[0] is None


def test_less_backlog_than_the_curve_has_is_set_against_its_nearest_feasible_point():
    assert ee_gap(point([4, 3], [-0.5, -0.5]), CURVE) == (pytest.approx((0.5, 0)), "nearest point")


@pytest.fixture(scope="module")
def result():
    own = {
        "twin": load_policy("lyapunov", SCENARIO, V=100),
        "far": load_policy("lyapunov", SCENARIO, V=300),
        HOSTILE: "rzf",
        "silent": SILENT,
    }
    return compare(own, SCENARIO, 3, seed=5, V=[150, 20, 100], built_in=False)


def test_all_policies_meet_common_random_numbers(result):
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
    assert max(map(len, lines)) <= 100


def test_the_files_hold_the_result(result, tmp_path):
    as_json, as_csv, as_png = result.save(tmp_path / "new")
    data = json.loads(as_json.read_text())
    assert (data["version"], data["seeds"], data["warmup"]) == (2, [5, 6, 7], 160)
    assert load_scenario(data["scenario"]) == SCENARIO
    assert [entry["name"] for entry in data["entries"]] == list(result)
    assert data["entries"][-2]["ee_gap"] == result[HOSTILE].ee_gap._asdict()
    *_, hostile, silent = csv.DictReader(as_csv.read_text().splitlines())
    assert hostile["policy"] == f"'{HOSTILE}"
    assert float(hostile["ee"]) == result[HOSTILE].evaluation["ee"].mean
    assert (silent["unstable"], silent["ee_gap"], silent["return_gain"]) == ("True", "", "")
    assert as_png.read_bytes().startswith(b"\x89PNG")


def test_an_unstable_policy_is_marked_and_does_not_stretch_the_plot(result):
    drawn = result.plot().axes
    assert drawn[0].get_xlim()[1] < result["silent"].evaluation["backlog"].mean / 4
    assert "silent (unstable, not drawn)" in drawn[0].get_legend_handles_labels()[1]


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_an_overloaded_network_has_no_curve(tmp_path):
    result = compare((), SCENARIO.replace(arrival_rate=30), 1, V=[10, 100], built_in=False)
    assert result.best_V is None
    assert {entry.evaluation.verdict for entry in result.entries} == {"unstable"}
    assert str(result).count("UNSTABLE ") == 2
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
        ({}, {"ppo", "sac", "ppo-weights", "td3-raw", "constant"}),
        ({"extends": "fronthaul"}, {"ppo-fronthaul"}),
        ({"num_rues": 3}, set()),
    ],
)
@pytest.mark.slow
def test_the_built_in_field_fits_the_scenario(settings, agents):
    calls = []
    result = compare(
        ["rzf", "rzf"],
        settings | {"horizon": 5},
        1,
        V=[10, 100],
        progress=lambda *c: calls.append(c),
    )
    fixed = {"lyapunov", "search", "adaptive", "rzf", "mf", "random", "graph", "graph-plain"}
    assert {entry.policy for entry in result.entries} == fixed | agents
    assert list(result).count("rzf") == 1
    skipped = " ".join(note for note in result.notes if "another shape" in note)
    assert ("ppo" in skipped) == (not agents)
    assert calls[-1][:2] == (len(result.entries),) * 2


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


@pytest.mark.slow
def test_a_policy_over_its_budget_is_not_ranked_and_nor_are_such_points_of_the_curve():
    tight = load_scenario(average_power=0.07)
    blind = SimpleNamespace(predict=load_policy("search", load_scenario(), V=20).predict)
    result = compare({"blind": blind}, tight, 4, V=[20, 50, 400, 1000], built_in=False)
    assert result["blind"].evaluation.verdict == result["blind"].gap_status == "over budget"
    assert result["blind"].ee_gap is result["blind"].return_gain is None
    assert result.best_V == 400
    assert [row["verdict"] for row in result.rows()[:2]] == ["over budget"] * 2
    assert any("lyapunov V=50" in note and "OVER BUDGET" in note for note in result.notes)


def test_only_the_papers_reward_pays_for_sending_nothing():
    def leader(**reward):
        light = load_scenario(arrival_rate=0.5, horizon=200, **reward)
        result = compare(["search", "adaptive"], light, 3, V=[100, 1000], built_in=False)
        rivals = [result[f"{name} V=100"] for name in ("search", "adaptive")]
        return max(rivals, key=lambda entry: entry.return_gain.mean).policy

    assert (leader(), leader(reward="utility")) == ("adaptive", "search")


def test_a_batch_of_several_v_gives_each_what_it_gets_alone(result):
    alone = evaluate(load_policy("lyapunov", SCENARIO, V=20), SCENARIO, 3, 5, warmup=result.warmup)
    assert result["lyapunov V=20"].evaluation["return"] == pytest.approx(alone["return"], rel=1e-9)


@pytest.mark.parametrize("settings", [{"rrh_antennas": 4}, {"mu": 1000}, {"mu": 0.1}])
@pytest.mark.slow
def test_the_default_grid_grows_until_it_holds_the_best_v_and_every_backlog(settings):
    result = compare("adaptive", load_scenario(horizon=500, **settings), 2, built_in=False)
    grid = [entry.V for entry in result.entries if entry.policy == "lyapunov"]
    assert grid == sorted(grid) and 10 < len(grid) <= 22
    assert not any("end of the grid" in note for note in result.notes)
    rivals = [e for e in result.entries if e.policy == "adaptive"]
    assert any(1 / 2.5 < entry.V / result.best_V < 2.5 for entry in rivals)
    assert all(e.ee_gap for e in rivals if e.evaluation.verdict == "feasible")
