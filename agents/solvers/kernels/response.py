"""The beams that are best for given multipliers, and the dual function's derivatives.

Both of our subproblems are solved by v_k = amplitude_k M^-1 h_k on user k's links, where

    M = sum_j q_j h_j h_j^H + diag(X + lambda) + sum_m mu_m g_m g_m^H

and q_j, which is Y_j w_j |u_j|^2 in the paper, is the price of interference at user j.

- Algorithm 1's QCQP has the amplitude Y_k w_k u_k. Its fronthaul multipliers, those of the
  reweighted-l1 limit C6, add to the diagonal of M.
- The priced step keeps each user's own rate exact, so the amplitude is a water-filling. Its
  fronthaul multipliers, those of C5 itself, lower the rate weights.

Either way, user k's term of the dual depends on M through t_k = h_k^H M^-1 h_k alone.
"""

import math
from typing import NamedTuple

import numpy as np

from hcran_gym.core.jit import inline
from hcran_gym.core.linalg import abs2, add_outer, backward, forward, span, upto
from hcran_gym.simulation.radio import link_power, received

from .point import Point
from .products import complex_cholesky
from .slot import Slot

# Where power is free M would be singular. A floor costs at most its own share of the value.
_QCQP_PRICE_FLOOR, _PRICED_PRICE_FLOOR = 1e-10, 1e-6

# The columns of `terms`: derivatives of a user's dual term by t and by its rate weight.
BY_T, BY_T_T, BY_T_WEIGHT, BY_WEIGHT_WEIGHT, WORTH, HARM = range(6)


class Response(NamedTuple):
    link_load: np.ndarray  # (K, N): C6's factors, beta R / C
    directions: np.ndarray  # (K, D): M^-1 h_k
    terms: np.ndarray  # (K, 6)
    usage: np.ndarray  # (N + M + N,): the left side of each limit
    matrices: np.ndarray  # (K + 2, D, D): the users' factors, then sum q h h^H, then M
    antennas: np.ndarray  # (K, D): the antennas that serve each user
    sharing: np.ndarray  # (3, K): their count, the first user with the same, whose factor is used
    columns: np.ndarray  # (N + M + N, D) scratch


def empty_response(users: int, rrhs: int, antennas: int, mues: int) -> Response:
    width, limits = rrhs * antennas, 2 * rrhs + mues
    return Response(
        np.zeros((users, rrhs)),
        np.zeros((users, width), complex),
        np.zeros((users, 6)),
        np.zeros(limits),
        np.zeros((users + 2, width, width), complex),
        np.zeros((users, width), np.uint32),
        np.zeros((3, users), np.int64),
        np.zeros((limits, width), complex),
    )


@inline
def prepare(slot: Slot, p: Point, r: Response) -> None:
    """Do the work that the multipliers do not change."""
    users, rrhs = p.links.shape
    antennas = p.beams.shape[1] // rrhs
    harm = r.matrices[users]
    for i in upto(len(harm)):
        for j in upto(i + 1):
            harm[i, j] = 0
    for k in range(users):
        size = 0
        for n in upto(rrhs):
            if p.links[k, n]:
                for a in range(antennas):
                    r.antennas[k, size + a] = n * antennas + a
                size += antennas
        r.sharing[0, k], r.sharing[1, k] = size, k
        for j in range(k):
            same = r.sharing[0, j] == size
            for n in upto(rrhs if same else 0):
                same &= p.links[j, n] == p.links[k, n]
            if same:
                r.sharing[1, k] = j
                break
        total = p.signal[k] + p.disturbance[k]
        r.terms[k, HARM] = p.worth[k] * p.signal[k] / (p.disturbance[k] * total)
        if r.terms[k, HARM] > 0:
            add_outer(harm, r.terms[k, HARM], slot.channels[k])


@inline
def respond(slot: Slot, p: Point, r: Response, priced: bool) -> float:
    """Fill in the directions, terms and usage for `p.multipliers`; return the dual's value."""
    users, rrhs = p.links.shape
    width, z = p.beams.shape[1], p.multipliers
    antennas, fronthaul = width // rrhs, len(z) - rrhs
    matrix, x = r.matrices[users + 1], r.columns[0]
    for i in upto(width):
        for j in upto(i + 1):
            matrix[i, j] = r.matrices[users, i, j]
    dual, reweighted = 0.0, False
    for n in upto(rrhs):
        price = max(slot.prices[n], _PRICED_PRICE_FLOOR if priced else _QCQP_PRICE_FLOOR)
        for d in span(n, antennas):
            matrix[d, d] += price + z[n]
        reweighted |= z[fronthaul + n] > 0 and not priced
    for i in upto(len(z)):
        r.usage[i] = 0.0
        if z[i] > 0:
            dual += z[i] * bound(slot, i, fronthaul, priced)
            if rrhs <= i < fronthaul:
                add_outer(matrix, z[i], slot.channels[users + i - rrhs])
    for k in range(users):
        size, used = r.sharing[0, k], r.antennas[k]
        r.terms[k, BY_T] = r.terms[k, WORTH] = 0.0
        if size == 0:
            continue
        r.sharing[2, k] = k if reweighted else r.sharing[1, k]
        factor = r.matrices[r.sharing[2, k]]
        if r.sharing[2, k] == k:
            for i in upto(size):
                for j in upto(i + 1):
                    factor[i, j] = matrix[used[i], used[j]]
                if reweighted:
                    n = used[i] // antennas
                    factor[i, i] += z[fronthaul + n] * r.link_load[k, n]
            complex_cholesky(factor, size)
        for i in upto(size):
            x[i] = slot.channels[k, used[i]]
        forward(factor, size, x)
        t = 0.0
        for i in upto(size):
            t += abs2(x[i])
        if priced:
            dual += _water_fill(slot, p, r, k, t)
        else:
            r.terms[k, BY_T] = p.signal[k] * (p.worth[k] / p.disturbance[k]) ** 2
            r.terms[k, BY_T_T] = r.terms[k, BY_T_WEIGHT] = r.terms[k, BY_WEIGHT_WEIGHT] = 0.0
            r.terms[k, WORTH] = p.worth[k]
            dual += r.terms[k, BY_T] * t
        squared = r.terms[k, BY_T]
        if squared == 0:
            continue
        backward(factor, size, x)
        for d in upto(width if size < width else 0):
            r.directions[k, d] = 0
        for i in upto(size):
            r.directions[k, used[i]] = x[i]
        for n in upto(rrhs):
            power = squared * link_power(r.directions, k, n, antennas)
            r.usage[n] += power
            r.usage[fronthaul + n] += 0.0 if priced else power * r.link_load[k, n]
        for i in range(rrhs, fronthaul):
            r.usage[i] += squared * received(slot.channels, users + i - rrhs, r.directions, k)
    return dual


@inline
def bound(slot: Slot, i: int, fronthaul: int, priced: bool) -> float:
    """The right side of limit i."""
    return slot.capacity[i - fronthaul] if priced and i >= fronthaul else 1.0


@inline
def _water_fill(slot: Slot, p: Point, r: Response, k: int, t: float) -> float:
    """Give user k the rate at which its weight meets its marginal cost; return its profit."""
    rrhs = p.links.shape[1]
    fronthaul = len(r.usage) - rrhs
    weight = slot.weights[k]
    for n in upto(rrhs):
        weight -= p.multipliers[fronthaul + n] if p.links[k, n] else 0.0
    # The cost of a unit of signal. Sherman-Morrison takes the user's own term out of M.
    cost = max(1 / t - r.terms[k, HARM], 1e-13 / t)
    floor = cost * p.disturbance[k]
    if not weight > floor:
        return 0.0
    sinr, rate, free = weight / floor - 1, math.log(weight / floor), 1.0
    if rate > slot.rate_caps[k]:
        sinr, rate, free = math.expm1(slot.rate_caps[k]), slot.rate_caps[k], 0.0
    squared = sinr * p.disturbance[k] / (t * t)
    cross = free / (cost * t * t)
    r.terms[k, BY_T], r.terms[k, BY_T_T] = squared, weight * cross * cross - 2 * squared / t
    r.terms[k, BY_T_WEIGHT], r.terms[k, BY_WEIGHT_WEIGHT] = cross, free / weight
    r.terms[k, WORTH] = (1 + sinr) * floor
    for n in upto(rrhs):
        r.usage[fronthaul + n] += rate if p.links[k, n] else 0.0
    return weight * rate - sinr * floor


@inline
def curvature(
    slot: Slot,
    p: Point,
    r: Response,
    priced: bool,
    limits: np.ndarray,
    count: int,
    hessian: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """The dual's Hessian in the first `count` of `limits`. `slopes`, (2, count), is scratch."""
    users, rrhs = p.links.shape
    antennas, fronthaul = p.beams.shape[1] // rrhs, len(r.usage) - rrhs
    for a in range(count):
        for b in upto(count):
            hessian[a, b] = 0.0
    for k in range(users):
        if r.terms[k, BY_T] == 0:
            continue
        size, used, terms = r.sharing[0, k], r.antennas[k], r.terms[k]
        for a in range(count):
            # With dM/dz = E and w = M^-1 h: the column is L^-1 E w, and t falls by w^H E w.
            i, column = limits[a], r.columns[a]
            by_t = by_weight = 0.0
            if rrhs <= i < fronthaul:
                mue, amplitude = slot.channels[users + i - rrhs], 0j
                for d in upto(size):
                    amplitude += mue[used[d]].conjugate() * r.directions[k, used[d]]
                for d in upto(size):
                    column[d] = mue[used[d]] * amplitude
                by_t = abs2(amplitude)
            else:
                n, scale = i, 1.0
                if i >= fronthaul:
                    n = i - fronthaul
                    scale = 0.0 if priced else r.link_load[k, n]
                    by_weight = 1.0 if priced and p.links[k, n] else 0.0
                for d in upto(size):
                    own = n * antennas <= used[d] < (n + 1) * antennas
                    column[d] = scale * r.directions[k, used[d]] if own else 0j
                by_t = scale * link_power(r.directions, k, n, antennas)
            slopes[0, a], slopes[1, a] = by_t, by_weight
            if by_t == 0 and by_weight == 0:
                continue
            if by_t > 0:
                forward(r.matrices[r.sharing[2, k]], size, column)
            for b in upto(a + 1):
                overlap = 0.0
                for d in range(size if by_t > 0 and slopes[0, b] > 0 else 0):
                    overlap += (column[d].conjugate() * r.columns[b, d]).real
                hessian[a, b] += (
                    2 * terms[BY_T] * overlap
                    + terms[BY_T_T] * by_t * slopes[0, b]
                    + terms[BY_T_WEIGHT] * (by_t * slopes[1, b] + by_weight * slopes[0, b])
                    + terms[BY_WEIGHT_WEIGHT] * by_weight * slopes[1, b]
                )
    for a in range(count):
        for b in upto(a):
            hessian[b, a] = hessian[a, b]
