"""A Newton step on the prices of the limits, as if each user faced the others' harm as it is."""

import math

import numpy as np

from hcran_gym.core.jit import inline, inner
from hcran_gym.core.linalg import upto

from ..kernels.dual import bounded_step
from ..kernels.slot import Slot
from .downlink import RATES, SIGNALS
from .state import Work
from .sweep import PRICE_FLOOR

GAIN, LAST, SLOPE = range(3)
_LEAST_KEPT = 0.5  # of the price of a watt, in one step


@inline
def forget_gains(w: Work) -> None:
    for i in range(w.gains.shape[1]):
        w.gains[GAIN, i], w.gains[LAST, i] = 1.0, 0.0


@inline
def elasticity(slot: Slot, w: Work, n: int, but: int) -> float:
    """About how fast RRH n's load falls with its price."""
    total = 0.0
    for k in range(len(w.now.q)):
        if k != but and w.now.links[k, n] and w.now.q[k] > 0:
            total += (0.3 if w.up.capped[k] else 1.0) / max(w.up.weights[k], 0.3 * slot.weights[k])
    return total


@inner
def move_prices(slot: Slot, w: Work, clustered: bool, softness: float) -> float:
    """Return by how much the step is expected to lower the Lagrangian.

    A fronthaul with `softness` may be overloaded, in proportion to its price.
    """
    it, newton, usage = w.now, w.newton, w.down.usage
    (users, rrhs), z, count = it.links.shape, it.z, 0
    fronthaul, limits = len(z) - rrhs, newton.chosen[0]
    start, step, residual = newton.vectors[0], newton.vectors[1], newton.vectors[3]
    excesses = newton.vectors[2]
    for i in range(len(z) if clustered else fronthaul):
        excess = usage[i] - (1.0 if i < fronthaul else slot.capacity[i - fronthaul])
        if z[i] > 0 or excess > 0:
            limits[count], start[count], excesses[count] = i, z[i], excess
            count += 1
    _curvature(slot, w, clustered, count)
    for a in range(count):
        i = np.int64(limits[a])  # type: ignore[assignment]
        if i >= fronthaul:
            give = softness * elasticity(slot, w, i - fronthaul, -1)
            excesses[a] -= give * z[i]
            newton.matrices[0, a, a] += give
        # The model leaves out how users react to each other, which each gain learns.
        excess, last, gain = excesses[a], w.gains[LAST, i], w.gains[GAIN, i]
        if excess * last != 0:
            gain *= min(max(1 / max(1 - excess / last, 1e-9), 0.4), 1.5) ** 0.7
        w.gains[GAIN, i], w.gains[LAST, i] = min(max(gain, 0.05), 2.0), excess
        # Power falls as 1 / z or 1 / z^2, so its residual is bent to be nearly linear.
        use = min(max(usage[i], 0.02), 1e6)
        residual[a] = use * (use**0.7 - 1) / 0.7 if i < fronthaul else excess
        residual[a] *= w.gains[GAIN, i]
        newton.matrices[0, a, a] *= 1.05
    bounded_step(newton, count)
    length, fall, cut = (
        1.0,
        0.0,
        0.3 if softness > 0 or users > 8 else 0.65,
    )  # the most of a user's weight
    for k in range(users if clustered else 0):
        rise = 0.0
        for a in range(count):
            rise += (
                step[a] if limits[a] >= fronthaul and it.links[k, limits[a] - fronthaul] else 0.0
            )
        if it.q[k] > 0 and rise * length > cut * w.up.weights[k]:
            length = cut * w.up.weights[k] / rise
    for a in range(count):
        i = limits[a]
        if math.isfinite(step[a]):
            z[i] = start[a] + step[a] * (length if i >= fronthaul else 1.0)
        if i < fronthaul:
            # An MUE has no price of its own, so the one at which its use would change serves.
            felt = 0.03 * max(usage[i], 1e-3) / max(newton.matrices[0, a, a], 1e-30)
            price = max(slot.prices[i], PRICE_FLOOR) if i < rrhs else felt
            z[i] = max(z[i], _LEAST_KEPT * (start[a] + price) - price)
        z[i] = max(z[i], 0.0)
        fall += 0.5 * min(excesses[a], 0.5 if i < fronthaul else np.inf) * (z[i] - start[a])
    return fall


@inline
def _curvature(slot: Slot, w: Work, clustered: bool, count: int) -> None:
    """How fast each limit's use falls with each price: by less power, and by other directions."""
    it, up, down, c = w.now, w.up, w.down, w.clusters
    (users, rrhs), (receivers, width) = it.links.shape, slot.channels.shape
    fronthaul, per_rrh = len(it.z) - rrhs, width // rrhs
    hessian, limits, slopes = w.newton.matrices[0], w.newton.chosen[0], w.gains[SLOPE]
    along = w.newton.vectors[4]
    for a in range(count):
        for b in upto(count):
            hessian[a, b] = 0.0
    first = True
    for k in range(users):
        signal, weight = down.vectors[SIGNALS, k], it.worth[k]
        if not (signal > 0 and weight > 0):
            continue
        inverse = c.inverses[k] if clustered else w.joint.solved[users:]
        raw = up.raw[k] if clustered else w.joint.solved[k]
        size, beam, tau = c.sizes[k] if clustered else width, down.beams[k], 0.0
        for d in upto(width):
            tau += (slot.channels[k, d].conjugate() * raw[d]).real
        # A capped user does not answer a small change, but would answer a large one.
        free = (0.02 if up.capped[k] else 1.0) / weight
        level = signal / -math.expm1(-down.vectors[RATES, k])
        for a in range(count):
            i, column = np.int64(limits[a]), w.columns[min(a, fronthaul - 1)]
            if i >= fronthaul:
                slopes[a] = 1.0 * it.links[k, i - fronthaul]
            else:
                slopes[a] = (
                    level * down.coupling[receivers + i if i < rrhs else users + i - rrhs, k]
                )
            if slopes[a] == 0:
                along[a] = 0.0
                continue
            for b in upto(a + 1):
                hessian[a, b] += free * slopes[a] * slopes[b]
            if i >= fronthaul:
                continue
            # column = C^-1 E v, where v^H E v is the limit's use. An MUE's lacks its amplitude.
            source = beam if i < rrhs else slot.channels[users + i - rrhs]
            low, high = (i * per_rrh, (i + 1) * per_rrh) if i < rrhs else (0, width)
            if i < rrhs or clustered or first:
                for d in upto(width):
                    column[d] = 0.0
                for e in range(size if clustered else high - low):
                    d = np.int64(c.antennas[k, e]) if clustered else low + e  # type: ignore[assignment]
                    if clustered and low <= d < high:
                        for f in upto(size):
                            column[c.antennas[k, f]] += inverse[e, f] * source[d]
                    elif not clustered:
                        for f in upto(size):
                            column[f] += inverse[d, f] * source[d]
            amplitude, overlap = 1 + 0j if i < rrhs else 0j, 0j
            for d in range(low, high):
                amplitude += 0j if i < rrhs else source[d].conjugate() * beam[d]
                overlap += raw[d].conjugate() * source[d]
            along[a] = (amplitude * overlap).real
            for b in range(a + 1):
                j, total = np.int64(limits[b]), 0j
                if slopes[b] == 0:
                    continue
                if j < rrhs:
                    for d in range(j * per_rrh, (j + 1) * per_rrh):
                        total += beam[d].conjugate() * column[d]
                else:
                    other = 0j
                    for d in upto(width):
                        total += slot.channels[users + j - rrhs, d].conjugate() * column[d]
                        other += beam[d].conjugate() * slot.channels[users + j - rrhs, d]
                    total *= other
                hessian[a, b] += 2 * signal * ((amplitude * total).real - along[a] * along[b] / tau)
        first = False
    for a in range(count):
        hessian[a, a] = abs(hessian[a, a])
        for b in upto(a):
            hessian[b, a] = hessian[a, b]
