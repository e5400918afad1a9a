"""The statistical tests behind the paper's claims. Each gives its checks and a number to quote.

Runs of one size of network share their seeds, so their differences are taken seed by seed.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...reporting.estimate import Estimate, estimate
from .evidence import Check, checks
from .runs import Curve

MOST_GROWTH = 0.01  # of what flows into a queue
BUDGET_SLACK = 0.01
LEVEL_SLACK = 0.10
SHAPE_SLACK = 0.25
TAIL_V = 100  # Orders of growth are about large V.

_NAMES = {
    "backlog": "backlog",
    "power": "power in W",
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
    for queue, inflow in (("backlog", "arrival_rate"), ("virtual_queue", "average_power")):
        found = []
        for curve in curves:
            slots, levels = _settled(curve, queue)
            centred = slots - slots.mean()
            slopes = levels @ centred / (centred @ centred) / curve.scenario.array(inflow).mean()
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
    evidence: list[Check] = []
    quotes = {}
    for curve in curves:
        V, tail = np.array(curve.V), curve.V.index(TAIL_V)
        c = np.diff(curve.samples(measure), axis=0) / -np.diff(1 / V)[:, None]
        growth = c[tail + 1 :] - (1 + SHAPE_SLACK) * c[tail]
        evidence += checks(curve.V[tail + 2 :], growth, high=0)
        quotes[growth.mean() / c[tail].mean()] = _steps(curve, c, range(tail, len(c)))
    return Finding(evidence, f"V x gap in {_NAMES[measure]}: {quotes[max(quotes)]}")  # the worst


def at_most_linear(curves: Sequence[Curve]) -> Finding:
    evidence: list[Check] = []
    for curve in curves:
        per_v = curve.samples("backlog") / np.array(curve.V)[:, None]
        evidence += checks(curve.V[1:], per_v[1:] - (1 + SHAPE_SLACK) * per_v[:-1], high=0)
    ends = [f"{estimate(per_v[curve.V.index(V)])} at V = {V}" for V in (TAIL_V, curve.V[-1])]
    return Finding(evidence, f"backlog / V: {', and '.join(ends)} ({curve.label})")


def linear(curves: Sequence[Curve]) -> Finding:
    """Each step's slope against that of the step before."""
    evidence: list[Check] = []
    for curve in curves:
        slopes = np.diff(curve.samples("backlog"), axis=0) / np.diff(curve.V)[:, None]
        before, after = slopes[:-1], slopes[1:]
        evidence += checks(curve.V[2:], after - (1 - SHAPE_SLACK) * before, low=0)
        evidence += checks(curve.V[2:], after - (1 + SHAPE_SLACK) * before, high=0)
    quoted = curve.V.index(20), curve.V.index(TAIL_V), len(slopes) - 1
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
