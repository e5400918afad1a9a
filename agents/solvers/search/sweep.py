"""A sweep over the users: each takes its best uplink power against the harm that it does."""

import math

import numpy as np

from hcran_gym.core.jit import inline, inner
from hcran_gym.core.linalg import upto

from ..kernels.slot import Slot
from .clusters import apply as apply_to_clusters
from .clusters import build as build_cluster
from .clusters import probe as probe_clusters
from .clusters import steer as steer_clusters
from .joint import apply, build, probe, rate, steer
from .state import Clusters, Iterate, Joint, Uplink

# Where power is free the covariance would be singular. A floor costs its own share of the value.
PRICE_FLOOR = 1e-6


@inner
def sweep(
    slot: Slot,
    it: Iterate,
    up: Uplink,
    joint: Joint,
    c: Clusters,
    clustered: bool,
    sweeps: int,
    last: int,
    settled: bool,
    tolerance: float,
) -> float:
    """Sweep, ending with user `last`, and steer. Return what the last sweep gained."""
    users = len(it.q)
    _set_prices(slot, it, up, clustered)
    if not clustered:
        build(slot, it, up, joint)
    gained = 0.0
    # With clusters, a first pass only builds the covariances of the users that are on.
    for turn in range(-users if clustered else 0, sweeps * users):
        j = (last + 1 + turn) % users
        if turn > 0 and turn % users == 0:
            if gained < tolerance:
                break
            gained = 0.0
        if settled and it.q[j] == 0:
            continue
        if clustered and up.weights[j] > 0 and (turn < 0) == (it.q[j] > 0):
            build_cluster(slot, it, up, c, j)
        if turn < 0 or up.weights[j] <= 0:
            continue
        if clustered:
            probe_clusters(slot, it, up, c, j)
        tau = c.gains[j] if clustered else probe(it, up, joint, j)
        power, gain = _respond(it, up, j, tau, slot.rate_caps[j], settled)
        gained += gain
        change, it.q[j] = power - it.q[j], power
        if change != 0:
            if clustered:
                apply_to_clusters(slot, it, up, c, j, change)
            else:
                apply(joint, j, change)
    for k in range(users):
        up.rates[k] = math.log1p(it.q[k] * c.gains[k]) if clustered else rate(it, joint, k)
    if clustered:
        steer_clusters(slot, it, up, c)
    else:
        steer(it, up, joint)
    return gained


@inline
def _set_prices(slot: Slot, it: Iterate, up: Uplink, clustered: bool) -> None:
    users, rrhs = it.links.shape
    fronthaul = len(it.z) - rrhs
    for k in range(users):
        weight, linked = slot.weights[k], False
        for n in range(rrhs):
            linked |= it.links[k, n]
            weight -= it.z[fronthaul + n] if it.links[k, n] and clustered else 0.0
        up.weights[k] = weight if linked else 0.0
        if linked and it.q[k] > 0:  # A price that overshot must not silence a user for good.
            up.weights[k] = max(weight, 0.003 * slot.weights[k])
        if up.weights[k] <= 0:
            it.q[k] = 0.0
        it.worth[k] = min(it.worth[k], up.weights[k]) if up.capped[k] else up.weights[k]
    for n in range(rrhs):
        price = max(slot.prices[n], PRICE_FLOOR) + it.z[n]
        for k in range(len(slot.errors)):
            price += slot.errors[k, n] * (it.q[k] if k < users else it.z[rrhs + k - users])
        up.diagonal[n] = price


@inline
def _respond(
    it: Iterate, up: Uplink, j: int, tau: float, cap: float, settled: bool
) -> tuple[float, float]:
    """User j's best power, and about what that gains.

    A change x of it changes user k's rate by ln(1 + x (B - A)) - ln(1 + x B), where A and B are
    the `effects`. That is convex, so water-filling against its slope never loses. From silence
    the slope overstates the harm, so a silent user tries from above.
    """
    weight, now = up.weights[j], it.q[j]
    if not tau * weight > it.noise[j]:
        return 0.0, now * it.noise[j] - weight * math.log1p(now * max(tau, 0.0))
    most = math.expm1(min(cap, 200.0)) / tau
    power, cost = now if now > 0 else min(weight / it.noise[j], most), 1.0
    for _ in range(1 if now > 0 else 3):
        cost = it.noise[j] + _harm(it.worth, up.effects, power - now)
        power = min(max(weight / cost - 1 / tau, 0.0), most)
    up.capped[j], up.costs[j] = power == most, cost
    it.worth[j] = min(cost * (power + 1 / tau), weight)
    profit = weight * math.log1p(power * tau) - power * it.noise[j]
    if power > 0 and not settled and profit < _lost(it.worth, up.effects, -now, power - now):
        power, up.capped[j] = 0.0, False
    return power, 0.5 * weight * math.log((1 + power * tau) / (1 + now * tau)) ** 2


@inline
def _harm(worth: np.ndarray, effects: np.ndarray, change: float) -> float:
    total = 0.0
    for k in upto(len(worth)):
        a, b = effects[0, k], effects[1, k]
        total += worth[k] * a / max((1 + change * b) * (1 + change * (b - a)), 1e-30)
    return total


@inline
def _lost(worth: np.ndarray, effects: np.ndarray, low: float, high: float) -> float:
    """What the others lose between two changes of power."""
    total = 0.0
    for k in upto(len(worth)):
        a, b = effects[0, k], effects[1, k]
        if a > 0:
            excess = a * (high - low) / max((1 + low * b) * (1 + high * (b - a)), 1e-30)
            total += worth[k] * (math.log1p(excess) if excess > 0.02 else excess)
    return total
