"""Each user's best cluster. In the uplink, that choice harms no one but through the fronthaul."""

import math

from hcran_gym.core.jit import inline, inner
from hcran_gym.core.linalg import abs2, cholesky, forward, upto
from hcran_gym.simulation.limits import fronthaul_load

from ..kernels.slot import Slot
from .clusters import covariance
from .prices import elasticity
from .state import Work

_SWAPPED = 4  # of a user's strongest RRHs, those that may take another's place
_LEAST_GAIN = 0.005  # nats, for which a cluster changes


@inner
def reselect(slot: Slot, w: Work, softness: float, idle: bool) -> bool:
    """Let each user in turn add, drop and swap links while that pays. Say whether any did.

    A fronthaul's price is expected to rise with its load, and more slowly the softer it is. Silent
    users take part if `idle`.
    """
    it, up, c = w.now, w.up, w.clusters
    (users, rrhs), width = it.links.shape, slot.channels.shape[1]
    fronthaul, per_rrh, changed = len(it.z) - rrhs, width // rrhs, False
    bases, slopes, rates = w.newton.vectors[2], w.newton.vectors[5], up.rates
    for k in range(users):
        if it.q[k] == 0 and not idle:
            continue
        count = 0
        while count < c.near.shape[1] and c.near[k, count] >= 0:
            n = c.near[k, count]
            for a in range(per_rrh):
                c.antennas[k, count * per_rrh + a] = n * per_rrh + a
            give, others = elasticity(slot, w, n, k), fronthaul_load(it.links, rates, n)
            others -= (rates[k] if it.links[k, n] else 0.0) + slot.capacity[n]
            others -= softness * it.z[fronthaul + n] * elasticity(slot, w, n, -1)
            give = (1.2 + softness) * give + (0.02 + softness) / max(slot.weights[k], 1e-30)
            bases[count] = it.z[fronthaul + n] + max(others, -1e6) / give
            slopes[count] = 1 / give
            count += 1
        swapped = _SWAPPED if softness < 5 else 0  # Until then, links are only shed.
        if not (count and slot.weights[k] > 0):
            continue
        used = c.antennas[k, : count * per_rrh]
        covariance(
            slot.channels, slot.errors, it, up.diagonal, k, used, c.vectors[-1], c.matrices[1]
        )
        best, chosen, trial, rate, tau = -math.inf, -1, 0, rates[k], 0.0
        kept = 0
        while trial <= count + swapped * count:
            # Trial 0 is the cluster as it is; then one link is toggled, and then two are swapped.
            one, other = (trial - 1) % count, (trial - 1) // count - 1
            valid = trial <= count or (
                other < count and it.links[k, c.near[k, one]] and not it.links[k, c.near[k, other]]
            )
            if valid:
                _flip(w, k, trial, count)
                profit, own, gain = _profit(slot, w, k, count)
                _flip(w, k, trial, count)
                if profit > best + (_LEAST_GAIN * slot.weights[k] if chosen == 0 else 0.0):
                    best, chosen, rate, tau = profit, trial, own, gain
            trial += 1
            if trial > count + swapped * count and chosen > 0 and kept < count:
                _flip(w, k, chosen, count)
                chosen, trial, changed, kept = 0, 1, changed or it.q[k] > 0, kept + 1
        if kept and it.q[k] > 0:
            rates[k], it.q[k] = rate, math.expm1(rate) / tau if rate > 0 else 0.0
    return changed


@inline
def _flip(w: Work, k: int, trial: int, count: int) -> None:
    links, near = w.now.links, w.clusters.near
    if trial > 0:
        links[k, near[k, (trial - 1) % count]] ^= True
    if trial > count:
        links[k, near[k, (trial - 1) // count - 1]] ^= True


@inline
def _profit(slot: Slot, w: Work, k: int, count: int) -> tuple[float, float, float]:
    """The most that user k earns on its present links, with that rate and its tau."""
    c, links, near = w.clusters, w.now.links, w.clusters.near
    per_rrh, size = c.antennas.shape[1] // near.shape[1], 0
    bases, slopes = w.newton.vectors[2], w.newton.vectors[5]
    full, factor, x = c.matrices[1], c.matrices[0], c.vectors[-1]
    for i in range(count * per_rrh):
        if links[k, near[k, i // per_rrh]]:
            column = 0
            for place in range(i // per_rrh + 1):
                for j in range(
                    place * per_rrh,
                    min((place + 1) * per_rrh, i + 1) if links[k, near[k, place]] else 0,
                ):
                    factor[size, column] = full[i, j]
                    column += 1
            x[size] = slot.channels[k, c.antennas[k, i]]
            size += 1
    if not 0 < size <= slot.cluster_size[0] * per_rrh:
        return -math.inf, 0.0, 0.0
    cholesky(factor, size)
    forward(factor, size, x)
    tau = 0.0
    for i in upto(size):
        tau += abs2(x[i])
    weight, floor = slot.weights[k], max(w.up.costs[k], 1.0) / tau
    if not weight > floor:
        return weight / floor - 1, 0.0, tau  # Nearer to being served is better.
    # The marginal cost is convex in the rate, so Newton's method comes down to the best one.
    rate = min(math.log(weight / floor), slot.rate_caps[k])
    for _ in range(6):
        marginal = slope = floor * math.exp(rate)
        for place in range(count):
            price = bases[place] + slopes[place] * rate
            if links[k, near[k, place]] and price > 0:
                marginal, slope = marginal + price, slope + slopes[place]
        step = max(marginal - weight, 0.0) / slope
        rate = max(rate - step, 0.0)
        if step < 0.02 or rate == 0:
            break
    profit = weight * rate - floor * math.expm1(rate)
    for place in range(count):
        if links[k, near[k, place]]:
            after, before = max(bases[place] + slopes[place] * rate, 0.0), max(bases[place], 0.0)
            profit -= (after * after - before * before) / (2 * slopes[place])
    return profit, rate, tau
