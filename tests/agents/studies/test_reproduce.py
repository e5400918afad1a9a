"""The quick study end to end, and its verdicts on data whose truth is known."""

import base64
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from hcran_agents.cli import main
from hcran_agents.reporting.estimate import Estimate
from hcran_agents.studies.paper import trends
from hcran_agents.studies.paper.evidence import (
    FAILS,
    HOLDS,
    PARTLY,
    UNRESOLVED,
    Check,
    verdict,
    where,
)
from hcran_agents.studies.paper.figures import QUICK_MARK
from hcran_agents.studies.paper.runs import ALL_V, Curve
from hcran_gym import Scenario


@pytest.mark.slow
def test_the_quick_study_draws_every_figure_and_says_that_it_is_quick(tmp_path, capsys):
    assert main(["reproduce", "--quick", "--out", str(tmp_path), "--workers", "2"]) == 0
    assert QUICK_MARK in capsys.readouterr().out
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert QUICK_MARK in page
    pictures = sorted((tmp_path / "figures").glob("*.png"))
    linked = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(pictures) == len(linked) == 11
    for picture, link in zip(pictures, linked, strict=True):
        assert base64.b64decode(link.removeprefix("data:image/png;base64,")) == picture.read_bytes()
        assert picture.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        assert pd.read_csv(picture.with_suffix(".csv")).quick.all()

    episodes = pd.read_csv(tmp_path / "results.csv")
    drawn = pd.read_csv(tmp_path / "figures" / "03-power.csv").set_index(["series", "V"])
    means = episodes.groupby(["series", "V"]).power.mean()[drawn.index]
    assert drawn.power.tolist() == pytest.approx(means.tolist())
    assert ((drawn.power_low < drawn.power) & (drawn.power < drawn.power_high)).all()

    claims = pd.read_csv(tmp_path / "claims.csv").set_index("claim")
    assert page.count('class="verdict ') == len(claims)
    assert claims.number.str.contains(r"\d ± \d").all()
    assert claims.why.isna().tolist() == (claims.verdict == HOLDS).tolist()
    # Effects this large show even in short runs.
    assert claims.verdict["Power falls as V grows."] in (HOLDS, PARTLY)
    assert claims.verdict["A fronthaul limit improves weighted EE."] == PARTLY


@pytest.mark.slow
def test_hetnet_gets_a_verdict_on_each_claim_and_a_figure_of_four_designs(tmp_path):
    assert main(["reproduce", "--scenario", "hetnet", "--quick", "--out", str(tmp_path)]) == 0
    claims = pd.read_csv(tmp_path / "claims.csv")
    assert len(claims) == 4 and claims.verdict.isin([HOLDS, PARTLY, FAILS, UNRESOLVED]).all()
    episodes = pd.read_csv(tmp_path / "results.csv").groupby(["series", "capacity_mbps"])
    drawn = pd.read_csv(tmp_path / "figures/03-fronthaul.csv", index_col=[0, 1])
    assert len(drawn) == 4 * 5
    assert [*drawn.consumed_power] == pytest.approx([*episodes.consumed_power.mean()[drawn.index]])
    assert (drawn.fronthaul_mbps <= drawn.index.get_level_values(1)).all()
    assert not drawn.fronthaul_mbps["macro cells alone"].any()
    assert main(["plot", str(tmp_path), "--out", str(tmp_path / "again.pdf")]) == 0


def curve(growth=0.0, spread=0.0, **laws):
    """Measures that follow `laws` in V, each seed with an offset that is the same at every V."""
    rng, slots = np.random.default_rng(0), np.arange(50, 1000, 100)
    offsets = spread * rng.normal(size=6)
    points = []
    for V in ALL_V:
        values = {n: law(V) * (1 + 1e-5 * rng.normal(size=6)) + offsets for n, law in laws.items()}
        courses = {"backlog_course": V + growth * slots, "virtual_queue_course": 0 * slots}
        values |= {name: np.tile(course, (6, 1)) for name, course in courses.items()}
        values["unstable"] = np.zeros(6)
        run = {"scenario": Scenario(), "seeds": range(6), "warmup": 400, "per_episode": values}
        points.append(SimpleNamespace(**run))
    return Curve("made up", ALL_V, points)


@pytest.mark.parametrize(
    ("finding", "expected"),
    [
        (trends.stable([curve()]), HOLDS),
        (trends.stable([curve(), curve(growth=0.1)]), FAILS),
        (trends.levels_off(curve()), HOLDS),
        (trends.levels_off(curve(growth=0.1)), PARTLY),
        (trends.within_budget([curve(budget_use=lambda V: 1.0)]), HOLDS),
        (trends.within_budget([curve(budget_use=lambda V: 1.1 / V)]), PARTLY),
        (trends.converges([curve(ee=lambda V: 1 - 10 / V)], "ee"), HOLDS),
        (trends.converges([curve(ee=lambda V: 1 - V**-0.5)], "ee"), FAILS),
        (trends.converges([curve(ee=lambda V: -1 / (V + 50))], "ee"), HOLDS),
        (trends.converges([curve(ee=lambda V: -(V**-2.0))], "ee"), HOLDS),
        (trends.converges([curve(ee=lambda V: -1 / (V + 500))], "ee"), UNRESOLVED),
        (trends.converges([curve(ee=lambda V: -np.log(V))], "ee"), FAILS),
        (trends.converges([curve(ee=np.log)], "ee"), FAILS),
        (trends.converges([curve(ee=lambda V: -(V**-0.8))], "ee"), FAILS),
        (trends.reaches(curve(ee=lambda V: -9 / V), curve(ee=lambda V: -5 / V)), HOLDS),
        (trends.reaches(curve(ee=lambda V: -9 / V), curve(ee=lambda V: 0.02 - 9 / V)), FAILS),
        (trends.at_most_linear([curve(backlog=lambda V: 5 + 0.02 * V**1.3)]), FAILS),
        (trends.at_most_linear([curve(backlog=lambda V: 500 + 0.02 * V**1.2)]), FAILS),
        (trends.at_most_linear([curve(backlog=lambda V: np.hypot(5, V / 10))]), HOLDS),
        (trends.at_most_linear([curve(backlog=lambda V: 4 + V**0.5)]), HOLDS),
        (trends.at_most_linear([curve(backlog=lambda V: V**1.5)]), FAILS),
        (trends.linear([curve(backlog=lambda V: 4 + V / 10)]), HOLDS),
        (trends.linear([curve(backlog=lambda V: V**0.5)]), FAILS),
        (trends.linear([curve(backlog=lambda V: V**2)]), FAILS),
        # A spread a thousand times the effect is no obstacle, since it cancels seed by seed.
        (trends.moves_with_v([curve(spread=1e3, ee=np.log)], "ee", 1), HOLDS),
        (trends.moves_with_v([curve(ee=np.log)], "ee", -1), FAILS),
        (trends.ordered([curve(ee=lambda V: 75), curve(ee=float)], "ee", 1), PARTLY),
        (trends.nearly_equal(curve(backlog=float), curve(backlog=lambda V: 1.1 * V)), HOLDS),
        (trends.nearly_equal(curve(backlog=float), curve(backlog=lambda V: V / 2)), FAILS),
    ],
)
def test_a_verdict_follows_the_data(finding, expected):
    assert verdict(finding.evidence) == expected


def test_an_interval_across_the_bound_decides_nothing():
    means = {1: 0.5, 10: 2, 20: 2, 50: 2, 100: -2}
    evidence = [Check(V, Estimate(mean, 1.0), low=0) for V, mean in means.items()]
    assert verdict(evidence[:1]) == UNRESOLVED
    assert where(evidence) == "true at V = 10 to 50; false at V = 100; not resolved at V = 1"
