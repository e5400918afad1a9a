"""What the paper claims, how each claim is tested, and the known reasons why one may fail."""

from collections.abc import Iterable
from typing import NamedTuple

from . import evidence, trends
from .runs import Curve, Curves
from .trends import BUDGET_SLACK, LEVEL_SLACK, MOST_GROWTH, ORDER_SLACK, SHAPE_SLACK, Finding


class Claim(NamedTuple):
    source: str
    claim: str
    verdict: str
    where: str
    number: str
    test: str
    why: str
    """Empty where the claim holds."""


Tested = tuple[str, str, Finding, str, str]
"""A claim's source, its words, what was found, the test, and any known reason for a failure."""

STEP = "At each V, the change from the V before has the claimed sign."
GAP = "At each V, the difference between neighbouring lines has the claimed sign."
_SLOWLY = f"grows more slowly than V^{ORDER_SLACK} over the last steps of V."
_INVERSE = f"V x gap, measured from each step of V, {_SLOWLY}"
_LINEAR = f"The slope up to each V is within {SHAPE_SLACK:.0%} of the slope one step before."
_UNRESOLVED = "The intervals are too wide to tell at the other values of V."
_SHORT = "These runs are too short to tell; run the full study."


def judge(tested: Iterable[Tested], quick: bool) -> list[Claim]:
    claims = []
    for source, claim, finding, test, reason in tested:
        verdict = evidence.verdict(finding.evidence)
        refuted = False in evidence.outcomes(finding.evidence).values()
        why = reason if refuted else reason or _UNRESOLVED
        why = "" if verdict == evidence.HOLDS else _SHORT if quick else why
        where = evidence.where(finding.evidence)
        claims.append(Claim(source, claim, verdict, where, finding.number, test, why))
    return claims


def of_the_paper(study: Curves) -> list[Tested]:
    loads, links, large = study.loads, [study.unlimited, study.limited], [study.large]
    # The line that a number quotes comes last: the paper's own arrival rate.
    every = [*study.curves[len(loads) :], *loads]
    return [
        (
            "Theorem 1",
            "The data queues and the virtual queues are mean-rate stable.",
            trends.stable(every),
            f"In every network, the queues grow by under {MOST_GROWTH:.0%} of the arrival rate or "
            "the power limit a slot after the warm-up, and no episode is flagged as unstable.",
            "",
        ),
        (
            "Theorem 1",
            "The average power limit is met.",
            trends.within_budget(every),
            f"In every network, the busiest RRH's mean power is at most {BUDGET_SLACK:.0%} over "
            "the limit.",
            "",
        ),
        (
            "Theorem 2",
            "Weighted EE nears Algorithm 1's own limit as O(1/V).",
            trends.converges(loads, "ee"),
            _INVERSE,
            "",
        ),
        (
            "Theorem 2",
            "Weighted EE nears the optimum as O(1/V).",
            trends.reaches(loads[-1], study.search),
            "The optimum is no lower than the eta of the same weights with the solver search, so "
            "the distance to that falls as 1/V.",
            "The proof takes each slot to be solved exactly. WMMSE finds a local optimum, and no V "
            "makes up for what it leaves.",
        ),
        (
            "Theorem 3",
            "The backlog is O(V).",
            trends.at_most_linear(every),
            f"In every network, the slope of the backlog in V {_SLOWLY}",
            "",
        ),
        (
            "Figure 1",
            "From empty, the queue length settles around a fixed level.",
            trends.levels_off(loads[-1]),
            f"The two halves of the run after the warm-up are within {LEVEL_SLACK:.0%}.",
            "",
        ),
        (
            "Figures 1, 2",
            "A larger V gives longer queues.",
            trends.moves_with_v(loads, "backlog", 1),
            STEP,
            _same_power(loads[-1]),
        ),
        (
            "Figure 2",
            "The backlog grows linearly in V.",
            trends.linear(loads),
            _LINEAR,
            _floor(loads[-1]),
        ),
        (
            "Figure 2",
            "A higher arrival rate gives longer queues.",
            trends.ordered(loads, "backlog", 1),
            GAP,
            "",
        ),
        (
            "Figure 3",
            "A higher arrival rate needs more power.",
            trends.ordered(loads, "power", 1),
            GAP,
            _AT_LIMIT,
        ),
        ("Figure 3", "Power falls as V grows.", trends.moves_with_v(loads, "power", -1), STEP, ""),
        ("Figure 4", "Weighted EE rises with V.", trends.moves_with_v(loads, "ee", 1), STEP, ""),
        (
            "Figure 4",
            "A lower arrival rate gives a higher weighted EE.",
            trends.ordered(loads, "ee", -1),
            GAP,
            _AT_LIMIT,
        ),
        (
            "Figure 5",
            "Ratio EE rises with V, as weighted EE does.",
            trends.both(*(trends.moves_with_v(loads, ratio, 1) for ratio in _RATIOS)),
            f"{STEP} Both ratios are tested.",
            "",
        ),
        (
            "Figure 5",
            "Ratio EE nears its limit as O(1/V).",
            trends.converges(loads, "slot_ee_ratio"),
            _INVERSE,
            _LATE,
        ),
        (
            "Figure 5",
            "A higher arrival rate gives a higher ratio EE, as the paper defines it for a slot.",
            trends.ordered(loads, "slot_ee_ratio", 1),
            GAP,
            _DEARER,
        ),
        (
            "Figure 5",
            "A higher arrival rate gives a higher ratio EE, counting delivered bits.",
            trends.ordered(loads, "ee_ratio", 1),
            GAP,
            f"{_DEARER} Only at a small V, where power is high at any load, does more traffic "
            "help, by filling rate that would be padding.",
        ),
        (
            "Figure 6",
            "A larger V buys weighted EE at the cost of delay.",
            trends.both(
                trends.moves_with_v(loads, "ee", 1), trends.moves_with_v(loads, "backlog", 1)
            ),
            "At each V, both weighted EE and backlog are above those of the V before.",
            _same_power(loads[-1]),
        ),
        (
            "Figure 7",
            "A fronthaul limit lowers the power.",
            trends.ordered(links, "power", -1),
            GAP,
            _padding(study),
        ),
        (
            "Figure 8",
            "A fronthaul limit lengthens the queues.",
            trends.ordered(links, "backlog", 1),
            GAP,
            "",
        ),
        (
            "Figure 9",
            "A fronthaul limit improves weighted EE.",
            trends.ordered(links, "ee", 1),
            GAP,
            "A further constraint cannot raise the optimum, and each line nears its own as V "
            "grows. At a small V the limit helps by accident: it stops Algorithm 1 from spending "
            "power on padding, that is, on rate beyond what is queued.",
        ),
        (
            "Figure 10",
            "The 8 x 16 and 2 x 4 networks have nearly equal queue lengths.",
            trends.nearly_equal(study.small, study.large),
            f"Their backlogs per user are within {SHAPE_SLACK:.0%}.",
            _cheaper(study),
        ),
        (
            "Figure 10",
            "In the 8 x 16 network too, the backlog grows linearly in V.",
            trends.linear(large),
            _LINEAR,
            _floor(study.large),
        ),
        (
            "Figure 11",
            "In the 8 x 16 network too, weighted EE rises with V.",
            trends.moves_with_v(large, "ee", 1),
            STEP,
            "",
        ),
    ]


_RATIOS = ("ee_ratio", "slot_ee_ratio")
_AT_LIMIT = "At V = 1 the average power limit binds, so power is the same at every load."
_DEARER = (
    "Rate grows only with the logarithm of power, so each further bit costs more energy than the "
    "last. The paper argues so itself for weighted EE."
)
_LATE = (
    "The 1/V law sets in only once padding has gone, and at a light load that takes a larger V. "
    "The ratio divides by a small power, so it feels the padding that is left."
)


def _mean(curve: Curve, measure: str, index: int) -> float:
    return curve.estimates(measure)[index].mean


def _same_power(curve: Curve) -> str:
    return (
        f"Up to V = {curve.V[1]} the RRHs run near their average power limit whatever V is, so the "
        "queues barely change."
    )


def _floor(curve: Curve) -> str:
    return (
        f"The backlog cannot fall below one slot's arrivals, {curve.scenario.arrival_rate}, and at "
        "a small V it rests near that floor. It is linear once a standing queue, which acts as "
        "the price of a bit, lifts it off the floor."
    )


def _padding(study: Curves) -> str:
    rate = study.unlimited.scenario.arrival_rate
    return (
        f"The limit saves power by stopping padding: without it, Algorithm 1 sends "
        f"{_mean(study.unlimited, 'rate', 0):.1f} bit/Hz a user at V = {study.unlimited.V[0]} to "
        f"carry {rate}. At a large V far less padding is left, and the limit stops RRHs from "
        "cooperating and from using their best slots, which costs power."
    )


def _cheaper(study: Curves) -> str:
    small, large = study.small, study.large
    return (
        "Four times the RRHs in the same area are nearer to their users and cooperate more, so "
        f"a bit is cheaper: {_mean(large, 'power', -1):.3f} W an RRH against "
        f"{_mean(small, 'power', -1):.3f} W at V = {large.V[-1]}. The standing queue is V times "
        "that price less eta's own reward for rate, so it is far shorter."
    )
