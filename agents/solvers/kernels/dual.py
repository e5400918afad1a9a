"""Projected Newton on the multipliers. There are few limits, so the dual is the small problem."""

import math
from typing import NamedTuple

import numpy as np

from hcran_gym.core.jit import inline, inner, stage
from hcran_gym.core.linalg import backward, cholesky, forward, upto

from .point import Point
from .response import Response, bound, curvature, prepare, respond
from .slot import Slot

PRICED, QCQP = True, False
_MAX_EVALUATIONS = 100
_ARMIJO = 1e-4  # the share of the predicted fall that a step must reach
_SHORTEST, _LONGEST = 0.1, 0.6  # of a step that failed: what is tried next
_ROUNDING = 1e-13


class Newton(NamedTuple):
    """A Newton step on the limits that may move. Entry a of each array is about `limits[a]`."""

    limits: np.ndarray
    start: np.ndarray  # the multiplier before the step
    excess: np.ndarray  # the limit's use, less its bound
    residual: np.ndarray  # what the step is to cancel
    hessian: np.ndarray
    step: np.ndarray
    free: np.ndarray  # scratch: the entries that have not yet stopped at 0
    factor: np.ndarray  # scratch
    move: np.ndarray  # scratch


def empty_newton(limits: int) -> Newton:
    return Newton(
        limits=np.zeros(limits, np.uint32),
        start=np.zeros(limits),
        excess=np.zeros(limits),
        residual=np.zeros(limits),
        hessian=np.zeros((limits, limits)),
        step=np.zeros(limits),
        free=np.zeros(limits, np.uint32),
        factor=np.zeros((limits, limits)),
        move=np.zeros(limits),
    )


@inner
def solve_dual(
    slot: Slot, p: Point, r: Response, newton: Newton, priced: bool, tolerance: float
) -> None:
    """Solve the subproblem at `p` into `r.beams`, from and into `p.multipliers`.

    `priced` is `PRICED` or `QCQP`.
    """
    prepare(slot, p, r)
    count, length, slope, before = 0, 1.0, 0.0, math.inf
    for _ in range(_MAX_EVALUATIONS):
        value = respond(slot, p, r, priced)
        if count and not value <= before + _ARMIJO * length * slope + _ROUNDING * abs(before):
            length *= _backtrack(value - before, length * slope)
        else:
            count, error = _choose_limits(slot, p, r, newton, priced)
            if error <= tolerance:
                break
            curvature(slot, p, r, priced, newton.limits, count, newton.hessian)
            slope = _find_descent(p, r, newton, count, priced)
            if not slope < 0:
                break
            before, length = value, 1.0
        for a in range(count):
            p.multipliers[newton.limits[a]] = max(newton.start[a] + length * newton.step[a], 0.0)
    for k in range(len(r.beams)):
        amplitude = math.sqrt(r.by_t[k])
        for d in upto(r.beams.shape[1]):
            r.beams[k, d] = amplitude * r.directions[k, d] if amplitude > 0 else 0j


@inline
def _backtrack(change: float, predicted: float) -> float:
    """The share of a step at which a parabola through what is known has its minimum."""
    bend = change - predicted
    return min(max(-0.5 * predicted / bend, _SHORTEST), _LONGEST) if bend > 0 else _SHORTEST


@stage
def _choose_limits(
    slot: Slot, p: Point, r: Response, newton: Newton, priced: bool
) -> tuple[int, float]:
    """List the limits that are priced or broken. Return their count and worst relative excess."""
    count, error = 0, 0.0
    for i in range(len(p.multipliers)):
        limit = bound(slot, i, len(p.usage), priced)
        if p.multipliers[i] > 0 or r.usage[i] > limit:
            newton.limits[count] = i
            newton.start[count] = p.multipliers[i]
            newton.excess[count] = r.usage[i] - limit
            error = max(error, abs(newton.excess[count]) / limit)
            count += 1
    return count, error


@stage
def _find_descent(p: Point, r: Response, newton: Newton, count: int, priced: bool) -> float:
    """Fill in the step, and return the dual's slope along it."""
    slope = 0.0
    for straightened in (True, False):  # The plain residual always gives a way down.
        for a in range(count):
            newton.residual[a] = newton.excess[a]
            if straightened:
                newton.residual[a] = _straighten(p, r, newton.limits[a], newton.excess[a], priced)
        bounded_step(newton, count)
        slope = 0.0
        for a in range(count):
            slope -= newton.excess[a] * newton.step[a]
        if slope < 0:
            break
    return slope


@inline
def _straighten(p: Point, r: Response, i: int, excess: float, priced: bool) -> float:
    """Newton's residual for a function of usage that is nearly linear in the multiplier.

    Power falls as 1 / z^2 in the QCQP and as 1 / z under water-filling, and a rate as a log.
    """
    usage, n = max(r.usage[i], 1e-3), i - len(p.usage)
    if not priced:
        return 2 * usage * (math.sqrt(usage) - 1)
    if n < 0:
        return usage * (usage - 1)
    served = 0
    for k in range(len(p.links)):
        served += p.links[k, n] and r.by_t[k] > 0
    served = max(served, 1)
    return -served * math.expm1(min(-excess / served, 3.0))


@inner
def bounded_step(newton: Newton, count: int) -> None:
    """Go down the quadratic model, stopping each multiplier that reaches zero on the way."""
    start, step, residual = newton.start, newton.step, newton.residual
    hessian, factor, free, move = newton.hessian, newton.factor, newton.free, newton.move
    for a in range(count):
        step[a], free[a] = 0.0, a
        # A limit that no one uses has no curvature, and goes straight to zero.
        hessian[a, a] = max(hessian[a, a] * (1 + 1e-10), 1e-6 * abs(residual[a]) / (1 + start[a]))
    for size in range(count, 0, -1):
        for a in range(size):
            move[a] = residual[free[a]]
            for b in range(count):
                move[a] -= hessian[free[a], b] * step[b]
            for b in range(a + 1):
                factor[a, b] = hessian[free[a], free[b]]
        cholesky(factor, size)
        forward(factor, size, move)
        backward(factor, size, move)
        reach, blocked = 1.0, -1
        for a in range(size):
            room = max(start[free[a]] + step[free[a]], 0.0)
            if room + reach * move[a] < 0:
                reach, blocked = -room / move[a], a
        for a in range(size):
            step[free[a]] += reach * move[a]
        if blocked < 0:
            break
        step[free[blocked]] = -start[free[blocked]]
        free[blocked] = free[size - 1]
