"""Projected Newton on the multipliers. There are few limits, so the dual is the small problem."""

import math
from typing import NamedTuple

import numpy as np

from hcran_gym.core.jit import inline, inner
from hcran_gym.core.linalg import backward, cholesky, forward, upto

from .point import Point
from .response import BY_T, Response, bound, curvature, prepare, respond
from .slot import Slot

PRICED, QCQP = True, False
_MAX_EVALUATIONS = 100


class Newton(NamedTuple):
    vectors: np.ndarray  # (6, limits): the start, step, excess, residual and two of scratch
    matrices: np.ndarray  # (2, limits, limits): the Hessian, and scratch
    chosen: np.ndarray  # (2, limits): the limits that may move, and those not yet stopped at 0
    beams: np.ndarray  # (K, D): the answer


def empty_newton(users: int, rrhs: int, antennas: int, mues: int) -> Newton:
    limits = 2 * rrhs + mues
    return Newton(
        np.zeros((6, limits)),
        np.zeros((2, limits, limits)),
        np.zeros((2, limits), np.uint32),
        np.zeros((users, rrhs * antennas), complex),
    )


@inner
def solve_dual(
    slot: Slot, p: Point, r: Response, w: Newton, priced: bool, tolerance: float
) -> None:
    """Solve the subproblem at `p` into `w.beams`, from and into `p.multipliers`.

    `priced` is `PRICED` or `QCQP`.
    """
    z, fronthaul = p.multipliers, len(p.usage)
    start, step, excess, residual = w.vectors[0], w.vectors[1], w.vectors[2], w.vectors[3]
    limits = w.chosen[0]
    prepare(slot, p, r)
    count, length, slope, before = 0, 1.0, 0.0, math.inf
    for _ in range(_MAX_EVALUATIONS):
        value = respond(slot, p, r, priced)
        if count and not value <= before + 1e-4 * length * slope + 1e-13 * abs(before):
            # Back to the minimum of a parabola through what is known.
            bend = value - before - length * slope
            length *= min(max(-0.5 * length * slope / bend, 0.1), 0.6) if bend > 0 else 0.1
        else:
            count, error = 0, 0.0
            for i in range(len(z)):
                limit = bound(slot, i, fronthaul, priced)
                if z[i] > 0 or r.usage[i] > limit:
                    limits[count], start[count], excess[count] = i, z[i], r.usage[i] - limit
                    error = max(error, abs(excess[count]) / limit)
                    count += 1
            if error <= tolerance:
                break
            curvature(slot, p, r, priced, limits, count, w.matrices[0], w.vectors[4:])
            for attempt in range(2):  # The plain residual always gives a way down.
                for a in range(count):
                    residual[a] = excess[a]
                    if attempt == 0:
                        residual[a] = _straighten(p, r, limits[a], excess[a], priced)
                bounded_step(w, count)
                slope = 0.0
                for a in range(count):
                    slope -= excess[a] * step[a]
                if slope < 0:
                    break
            if not slope < 0:
                break
            before, length = value, 1.0
        for a in range(count):
            z[limits[a]] = max(start[a] + length * step[a], 0.0)
    for k in range(len(w.beams)):
        amplitude = math.sqrt(r.terms[k, BY_T])
        for d in upto(w.beams.shape[1]):
            w.beams[k, d] = amplitude * r.directions[k, d] if amplitude > 0 else 0j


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
        served += p.links[k, n] and r.terms[k, BY_T] > 0
    served = max(served, 1)
    return -served * math.expm1(min(-excess / served, 3.0))


@inline
def bounded_step(w: Newton, count: int) -> None:
    """Go down the quadratic model, stopping each multiplier that reaches zero on the way."""
    start, step, residual, move = w.vectors[0], w.vectors[1], w.vectors[3], w.vectors[4]
    hessian, factor, free = w.matrices[0], w.matrices[1], w.chosen[1]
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
