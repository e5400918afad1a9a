"""From the uplink's directions and rates to downlink beams within every limit."""

import math

import numpy as np

from hcran_gym.core.jit import inline, inner
from hcran_gym.core.linalg import upto
from hcran_gym.simulation.limits import fronthaul_load
from hcran_gym.simulation.radio import link_power

from ..kernels.products import all_received
from ..kernels.slot import Slot
from .state import Downlink, Iterate, Uplink

SIGNALS, RATES, TARGETS = range(3)
_MARGIN = 1 - 1e-9  # keeps rates and powers on the right side of rounding


@inner
def transmit(slot: Slot, it: Iterate, up: Uplink, down: Downlink, clustered: bool) -> float:
    """Fill in what the uplink's rates use of each limit, and return a value within the limits.

    The beams that reach that value are `down.beams` times the root of their `TARGETS`.
    """
    users, rrhs = it.links.shape
    fronthaul = len(down.usage) - rrhs
    signals, rates, targets = down.vectors[SIGNALS], down.vectors[RATES], down.vectors[TARGETS]
    _couple(slot, it, up, down, clustered)
    # A capped user's power lags behind the others', so its rate is put at its cap if that works.
    for attempt in range(8):
        for k in range(users):
            rate = slot.rate_caps[k] if up.capped[k] and not attempt else up.rates[k]
            on = down.coupling[k, k] >= 0
            rates[k] = (
                min(rate, slot.rate_caps[k]) * 0.8 ** max(attempt - 1, 0) * _MARGIN if on else 0.0
            )
        if _signals(down, rates, signals):
            break
    for i in range(fronthaul):
        row = users + (fronthaul - rrhs + i if i < rrhs else i - rrhs)
        down.usage[i] = _dot(down.coupling[row], signals)
    cut = False
    for k in range(users):
        targets[k] = rates[k]
    for n in range(rrhs):
        down.usage[fronthaul + n] = fronthaul_load(it.links, rates, n) if clustered else 0.0
    for turn in range(3 * rrhs if clustered else 0):
        # Priced fronthauls are filled, and in the last pass only cut.
        n = turn % rrhs
        load = fronthaul_load(it.links, targets, n)
        fill = turn < 2 * rrhs and it.z[fronthaul + n] > 0 and load > 0.8 * slot.capacity[n]
        if load > slot.capacity[n] or fill:
            cut = True
            for k in range(users):
                factor = slot.capacity[n] / load * _MARGIN if it.links[k, n] else 1.0
                targets[k] = min(targets[k] * factor, slot.rate_caps[k] * _MARGIN)
    if cut and not _signals(down, targets, targets):
        return -math.inf
    most = 1.0
    for k in range(0 if cut else users):
        targets[k] = signals[k]
    for row in range(users, len(down.coupling)):
        most = max(most, _dot(down.coupling[row], targets) / _MARGIN)
    value = 0.0
    for k in range(users):
        targets[k] /= most
    for k in range(users):
        value += slot.weights[k] * achieved(down, k)
        for n in range(rrhs):
            value -= slot.prices[n] * down.coupling[len(slot.channels) + n, k] * targets[k]
    return value


@inline
def achieved(down: Downlink, k: int) -> float:
    signals = down.vectors[TARGETS]
    return math.log1p(signals[k] / (1 + _dot(down.coupling[k], signals))) if signals[k] > 0 else 0.0


@inline
def _dot(row: np.ndarray, signals: np.ndarray) -> float:
    total = 0.0
    for k in upto(len(signals)):
        total += row[k] * signals[k]
    return total


@inline
def _couple(slot: Slot, it: Iterate, up: Uplink, down: Downlink, clustered: bool) -> None:
    """Beams of unit signal, and what they cause. A user that is off has -1 on the diagonal."""
    (users, rrhs), (receivers, width) = it.links.shape, slot.channels.shape
    for k in range(users):
        amplitude = 0.0
        for d in upto(width):
            amplitude += (slot.channels[k, d].conjugate() * up.raw[k, d]).real
        down.served[k] = it.q[k] > 0 and 1e-150 < amplitude < 1e150
        for d in upto(width):
            down.beams[k, d] = up.raw[k, d] * (1 / amplitude) if down.served[k] else 0j
        for n in range(rrhs):
            down.coupling[receivers + n, k] = link_power(down.beams, k, n, width // rrhs)
    all_received(slot.channels, down.beams, down.heard)
    for i in range(receivers):
        for k in upto(users):
            down.coupling[i, k] = down.heard[k, i].real
        if i < users:
            down.coupling[i, i] = 0.0
        for n in range(rrhs):
            if slot.errors[i, n] > 0:
                for k in range(users):
                    leak = slot.errors[i, n] * down.coupling[receivers + n, k]
                    down.coupling[i, k] += 0.0 if k == i and clustered else leak
    for k in range(users):
        down.coupling[k, k] -= 0.0 if down.served[k] else 1.0


@inline
def expect_errors(slot: Slot, it: Iterate, down: Downlink, clustered: bool) -> None:
    """What each user hears through its channel's error, at the present powers."""
    (users, rrhs), receivers = it.links.shape, len(slot.channels)
    for k in range(users):
        it.noise[k] = 1.0
        for n in range(rrhs):
            own = down.coupling[receivers + n, k] * down.vectors[SIGNALS, k] if clustered else 0.0
            it.noise[k] += slot.errors[k, n] * max(down.usage[n] - own, 0.0)


@inner
def _signals(down: Downlink, rates: np.ndarray, out: np.ndarray) -> bool:
    """The signal powers that give these rates, if any do. It is an M-matrix: no pivoting."""
    system, served, count = down.system, down.served, 0
    for k in range(len(rates)):
        if rates[k] > 0:
            served[count] = k
            count += 1
    for a in upto(count):
        sinr = math.expm1(rates[served[a]])
        for b in upto(count):
            system[a, b] = -sinr * down.coupling[served[a], served[b]]
        system[a, a] += 1.0
        system[a, count] = sinr
    for k in upto(len(out)):
        out[k] = 0.0
    for a in range(count):
        if not system[a, a] > 1e-9:
            return False
        for b in range(a + 1, count):
            factor, row, pivot = system[b, a] / system[a, a], system[b, a + 1 :], system[a, a + 1 :]
            for i in upto(count - a):
                row[i] -= factor * pivot[i]
    for a in range(count - 1, -1, -1):
        total = system[a, count]
        for b in range(a + 1, count):
            total -= system[a, b] * out[served[b]]
        out[served[a]] = total / system[a, a]
    return True
