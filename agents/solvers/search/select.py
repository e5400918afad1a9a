"""Each user's best cluster. In the uplink, that affects others only through the fronthaul."""

import math
from typing import NamedTuple

import numpy as np

from hcran_gym.core.jit import inline, inner, stage
from hcran_gym.core.linalg import abs2, cholesky, forward, upto
from hcran_gym.simulation.slot.fronthaul import fronthaul_load

from ..kernels.slot import Slot
from .clusters import covariance
from .prices import elasticity, first_fronthaul
from .state import SearchWork

_NONE = -1
_SWAPPED = 4  # of a user's strongest RRHs, those that may take another's place
_SWAPPING_SOFTNESS = 5.0  # At a greater softness, links are only added or shed.
_LEAST_GAIN = 0.005  # nats, for which a cluster changes
# How far a hard fronthaul's load gives way to its price: through the others, and through the user.
_OTHERS_GIVE, _OWN_GIVE = 1.2, 0.02
_NEWTON_STEPS, _RATE_TOLERANCE = 6, 0.02


class _Choice(NamedTuple):
    """What a user would make of one cluster."""

    profit: float
    rate: float
    tau: float


@inner
def reselect(slot: Slot, w: SearchWork, softness: float, with_silent_users: bool) -> bool:
    """Let each user in turn add, drop and swap links while that pays. Say whether any did."""
    it, up, c = w.now, w.up, w.clusters
    per_rrh = slot.channels.shape[1] // len(slot.prices)
    swapped = _SWAPPED if softness < _SWAPPING_SOFTNESS else 0
    changed = False
    for k in range(len(it.q)):
        if it.q[k] == 0 and not with_silent_users:
            continue
        count = _survey(slot, w, k, softness)
        if not (count and slot.weights[k] > 0):
            continue
        used = c.antennas[k, : count * per_rrh]
        covariance(slot.channels, slot.errors, it, up.diagonal, k, used, c.vector, c.widest)
        changes, best = _climb(slot, w, k, count, min(swapped, count))
        if changes and it.q[k] > 0:
            changed = True
            up.rates[k] = best.rate
            it.q[k] = math.expm1(best.rate) / best.tau if best.rate > 0 else 0.0
    return changed


@stage
def _survey(slot: Slot, w: SearchWork, k: int, softness: float) -> int:
    """List the antennas and the prices of the RRHs that user k may have. Return how many RRHs.

    A fronthaul's price is expected to rise with its load, and more slowly the softer it is.
    """
    it, c, rates = w.now, w.clusters, w.up.rates
    per_rrh = slot.channels.shape[1] // len(slot.prices)
    place = 0
    while place < c.near.shape[1] and c.near[k, place] >= 0:
        n = c.near[k, place]
        for a in range(per_rrh):
            c.antennas[k, place * per_rrh + a] = n * per_rrh + a
        price = it.z[first_fronthaul(w) + n]
        others = fronthaul_load(it.links, rates, n) - (rates[k] if it.links[k, n] else 0.0)
        overload = others - slot.capacity[n] - softness * price * elasticity(slot, w, n, _NONE)
        give = (_OTHERS_GIVE + softness) * elasticity(slot, w, n, k)
        give += (_OWN_GIVE + softness) / max(slot.weights[k], 1e-30)
        c.price_bases[place] = price + max(overload, -1e6) / give
        c.price_slopes[place] = 1 / give
        place += 1
    return place


@stage
def _climb(slot: Slot, w: SearchWork, k: int, count: int, swapped: int) -> tuple[int, _Choice]:
    """Make the best change to user k's links until none pays. Return how many, and the last.

    A change flips the link to one of its `count` RRHs, or swaps it for one of the first `swapped`.
    """
    links, near = w.now.links[k], w.clusters.near[k]
    best, changes = _choose_rate(slot, w, k, count), 0
    while True:
        flipped = added = _NONE
        margin = _LEAST_GAIN * slot.weights[k]
        for other in range(_NONE, swapped):
            for one in range(count):
                if other != _NONE and (links[near[other]] or not links[near[one]]):
                    continue
                _flip(links, near, one, other)
                choice = _choose_rate(slot, w, k, count)
                _flip(links, near, one, other)
                if choice.profit > best.profit + margin:
                    best, flipped, added, margin = choice, one, other, 0.0
        if flipped == _NONE or changes == count:
            break
        _flip(links, near, flipped, added)
        changes += 1
    return changes, best


@inline
def _flip(links: np.ndarray, near: np.ndarray, one: int, other: int) -> None:
    links[near[one]] ^= True
    if other != _NONE:
        links[near[other]] ^= True


@inner
def _choose_rate(slot: Slot, w: SearchWork, k: int, count: int) -> _Choice:
    """The most that user k earns on its present links."""
    c, links, near = w.clusters, w.now.links[k], w.clusters.near[k]
    per_rrh = c.antennas.shape[1] // len(near)
    size = _cut_out_cluster(slot, w, k, count, per_rrh)
    if not 0 < size <= slot.cluster_size[0] * per_rrh:
        return _Choice(-math.inf, 0.0, 0.0)
    cholesky(c.factor, size)
    forward(c.factor, size, c.vector)
    tau = 0.0
    for i in upto(size):
        tau += abs2(c.vector[i])
    weight, floor = slot.weights[k], max(w.up.costs[k], 1.0) / tau
    if not weight > floor:
        return _Choice(weight / floor - 1, 0.0, tau)  # Nearer to being served is better.

    # The marginal cost is convex in the rate, so Newton's method comes down to the best one.
    bases, slopes = c.price_bases, c.price_slopes
    rate = min(math.log(weight / floor), slot.rate_caps[k])
    for _ in range(_NEWTON_STEPS):
        marginal = slope = floor * math.exp(rate)
        for place in range(count):
            price = bases[place] + slopes[place] * rate
            if links[near[place]] and price > 0:
                marginal, slope = marginal + price, slope + slopes[place]
        step = max(marginal - weight, 0.0) / slope
        rate = max(rate - step, 0.0)
        if step < _RATE_TOLERANCE or rate == 0:
            break

    profit = weight * rate - floor * math.expm1(rate)
    for place in range(count):
        if links[near[place]]:
            after, before = max(bases[place] + slopes[place] * rate, 0.0), max(bases[place], 0.0)
            profit -= (after * after - before * before) / (2 * slopes[place])
    return _Choice(profit, rate, tau)


@stage
def _cut_out_cluster(slot: Slot, w: SearchWork, k: int, count: int, per_rrh: int) -> int:
    """Copy the covariance and the channel on user k's links to the scratch. Return their size."""
    c, links, near, size = w.clusters, w.now.links[k], w.clusters.near[k], 0
    for i in range(count * per_rrh):
        if not links[near[i // per_rrh]]:
            continue
        column = 0
        for place in range(i // per_rrh + 1):
            if links[near[place]]:
                for j in range(place * per_rrh, min((place + 1) * per_rrh, i + 1)):
                    c.factor[size, column] = c.widest[i, j]
                    column += 1
        c.vector[size] = slot.channels[k, c.antennas[k, i]]
        size += 1
    return size
