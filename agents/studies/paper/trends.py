"""The statistical tests behind the paper's claims. Each gives its checks and a number to quote.

Runs of one size of network share their seeds, so their differences are taken seed by seed.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...reporting.estimate import Estimate, estimate
from .evidence import Check, checks
from .runs import Curve

MOST_GROWTH = 0.01  # of what flows into a queue
BUDGET_SLACK = 0.01
LEVEL_SLACK = 0.10
SHAPE_SLACK = 0.25
ORDER_SLACK = 0.1  # in the exponent of V
_SLOWING = 0.8

_NAMES = {
    "backlog": "backlog",
    "power": "power in W",
    "consumed_power": "consumed power in W",
    "ee": "eta",
    "ee_ratio": "delivered bit/Hz/J",
    "slot_ee_ratio": "per-slot bit/Hz/J",
}


class Finding(NamedTuple):
    evidence: list[Check]
    number: str


def both(first: Finding, second: Finding) -> Finding:
    return Finding(first.evidence + second.evidence, f"{first.number}; {second.number}")


def stable(curves: Sequence[Curve]) -> Finding:
    """Q(t) / t tends to a queue's slope, so the slope after the warm-up must be near zero."""
    evidence: list[Check] = []
    largest = []
    for queue in "backlog", "virtual_queue":
        found = []
        for curve in curves:
            slots, levels = _settled(curve, queue)
            centred = slots - slots.mean()
            budget = curve.scenario.array("average_power")
            inflow = curve.scenario.mean_arrivals if queue == "backlog" else budget
            slopes = levels @ centred / (centred @ centred) / inflow.mean()
            found += checks(curve.V, slopes, high=MOST_GROWTH)
        evidence += found
        largest.append(_percent(_highest(found).value))
    for curve in curves:  # The mean over users could hide one whose queue grows.
        flagged = zip(curve.V, curve.samples("unstable").sum(1), strict=True)
        evidence += [Check(V, Estimate(count, 0.0), high=1) for V, count in flagged]
    number = "fastest growth: {} of the arrival rate, and {} of the power limit for virtual queues"
    return Finding(evidence, number.format(*largest))


def within_budget(curves: Sequence[Curve]) -> Finding:
    evidence = [
        check
        for curve in curves
        for check in checks(curve.V, curve.samples("budget_use"), high=1 + BUDGET_SLACK)
    ]
    worst = _highest(evidence)
    return Finding(evidence, f"highest use of the limit: {_percent(worst.value)} at V = {worst.V}")


def levels_off(curve: Curve) -> Finding:
    _, levels = _settled(curve, "backlog")
    early, late = (half.mean(2) for half in np.array_split(levels, 2, axis=2))
    change = (late - early) / early.mean(1, keepdims=True)
    evidence = checks(curve.V, change, -LEVEL_SLACK, LEVEL_SLACK)
    worst = max(evidence, key=lambda check: abs(check.value.mean))
    number = f"largest change between halves of the measured run: {_percent(worst.value)}"
    return Finding(evidence, f"{number} at V = {worst.V}")


def converges(curves: Sequence[Curve], measure: str) -> Finding:
    """A gap c / V shrinks by c (1/V1 - 1/V2) from V1 to V2, so each step of V measures c."""
    found = [_bounded(curve, measure, lambda V: -1 / V) for curve in curves]
    worst = max(found, key=lambda finding: finding.evidence[0].value.high)
    evidence = [check for finding in found for check in finding.evidence]
    return Finding(evidence, f"V x gap in {_NAMES[measure]}: {worst.number}")


def at_most_linear(curves: Sequence[Curve]) -> Finding:
    found = [_bounded(curve, "backlog", lambda V: V) for curve in curves]
    evidence = [check for finding in found for check in finding.evidence]
    return Finding(evidence, f"slope: {found[-1].number}")


def _bounded(curve: Curve, measure: str, law: Callable[[np.ndarray], np.ndarray]) -> Finding:
    """Whether the slope of a measure against `law(V)` stops growing, over the last steps of V.

    An order of growth is about the limit. So a slope that still grows, but ever more slowly, as
    that of -1 / (V + 500) does at V = 1,000, decides nothing.
    """
    V = np.array(curve.V[-4:], float)
    samples = curve.samples(measure)[[curve.V.index(at) for at in V]]
    slopes = np.diff(samples, axis=0) / np.diff(law(V))[:, None]
    sizes = slopes * np.sign(slopes.mean(1, keepdims=True))
    strides, levels = np.sqrt(V[2:] / V[:-2]), sizes.mean(1) + 1e-300
    growth = estimate((sizes[2] - strides[1] ** ORDER_SLACK * sizes[1]) / levels[1])
    before, last = np.diff(np.log(levels)) / np.log(strides)
    if growth.low > 0 and last < _SLOWING * before:
        growth = Estimate(growth.mean, 2 * growth.mean)
    steps = zip(slopes, V, V[1:], strict=False)
    quoted = ", ".join(f"{estimate(slope)} over V = {a:g} to {b:g}" for slope, a, b in steps)
    return Finding([Check(V[-1], growth, high=0)], f"{quoted} ({curve.label})")


def reaches(curve: Curve, better: Curve) -> Finding:
    """The optimum is no lower than `better`, so the distance to that must fall as 1 / V too."""
    gaps = better.samples("ee") - curve.samples("ee")[[curve.V.index(V) for V in better.V]]
    allowed = (better.V[-1] / better.V[0]) ** (ORDER_SLACK - 1) * np.maximum(gaps[0], 0)
    quoted = (f"{estimate(gap)} at V = {V}" for gap, V in zip(gaps, better.V, strict=True))
    evidence = checks(better.V[-1:], (gaps[-1] - allowed)[None], high=0)
    return Finding(evidence, f"eta of {better.label} minus Algorithm 1's: {', '.join(quoted)}")


def linear(curves: Sequence[Curve]) -> Finding:
    """Each step's slope against that of the step before."""
    evidence: list[Check] = []
    for curve in curves:
        slopes = np.diff(curve.samples("backlog"), axis=0) / np.diff(curve.V)[:, None]
        before, after = slopes[:-1], slopes[1:]
        evidence += checks(curve.V[2:], after - (1 - SHAPE_SLACK) * before, low=0)
        evidence += checks(curve.V[2:], after - (1 + SHAPE_SLACK) * before, high=0)
    quoted = curve.V.index(20), curve.V.index(100), len(slopes) - 1
    return Finding(evidence, f"slope: {_steps(curve, slopes, quoted)}")


def moves_with_v(curves: Sequence[Curve], measure: str, sign: int) -> Finding:
    evidence: list[Check] = []
    for curve in curves:
        evidence += checks(curve.V[1:], sign * np.diff(curve.samples(measure), axis=0), low=0)
    points = curve.estimates(measure)
    ends = f"{points[0]} at V = {curve.V[0]}, and {points[-1]} at V = {curve.V[-1]}"
    return Finding(evidence, f"{_NAMES[measure]}: {ends} ({curve.label})")


def ordered(curves: Sequence[Curve], measure: str, sign: int) -> Finding:
    """Each curve lies above the one before it, or with a negative `sign` below."""
    evidence: list[Check] = []
    for lower, upper in itertools.pairwise(curves):
        difference = upper.samples(measure) - lower.samples(measure)
        evidence += checks(upper.V, sign * difference, low=0)
    first, last = curves[0], curves[-1]
    whole = last.samples(measure) - first.samples(measure)
    ends = [f"{estimate(whole[i])} at V = {last.V[i]}" for i in (0, -1)]
    what = f"{_NAMES[measure]}, {last.label} minus {first.label}"
    return Finding(evidence, f"{what}: {', and '.join(ends)}")


def nearly_equal(small: Curve, large: Curve) -> Finding:
    """Networks of two sizes cannot share their draws, so the errors of the two means add."""
    evidence = []
    for V, a, b in zip(small.V, *(c.estimates("backlog") for c in (small, large)), strict=True):
        ratio = b.mean / a.mean
        margin = ratio * math.hypot(a.margin / a.mean, b.margin / b.mean)
        evidence.append(Check(V, Estimate(ratio, margin), 1 - SHAPE_SLACK, 1 + SHAPE_SLACK))
    ends = [f"{check.value} at V = {check.V}" for check in (evidence[0], evidence[-1])]
    return Finding(evidence, f"backlog per user, large over small: {', and '.join(ends)}")


def _steps(curve: Curve, samples: np.ndarray, steps: Iterable[int]) -> str:
    quoted = (f"{estimate(samples[i])} over V = {curve.V[i]} to {curve.V[i + 1]}" for i in steps)
    return f"{', '.join(quoted)} ({curve.label})"


def _settled(curve: Curve, queue: str) -> tuple[np.ndarray, np.ndarray]:
    measured = curve.slots > curve.budget.warmup
    return curve.slots[measured], curve.course(queue)[..., measured]


def _highest(evidence: list[Check]) -> Check:
    return max(evidence, key=lambda check: check.value.mean)


def _percent(share: Estimate) -> str:
    return f"{Estimate(100 * share.mean, 100 * share.margin):.2f}%"
