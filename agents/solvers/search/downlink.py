"""From the uplink's directions and rates to downlink beams within every limit."""

import math

import numpy as np

from hcran_gym.core.jit import inline, inner, stage
from hcran_gym.core.linalg import upto
from hcran_gym.simulation.slot.fronthaul import fronthaul_load
from hcran_gym.simulation.slot.radio import link_power

from ..kernels.products import all_received
from ..kernels.slot import Slot
from .state import Downlink, Iterate, Uplink

_MARGIN = 1 - 1e-9  # keeps rates and powers on the right side of rounding
_RETREAT, _RETREATS = 0.8, 7  # Rates that no powers give are tried at this share, again and again.
_NEARLY_FULL = 0.8  # of a priced fronthaul, from which its users' rates are raised to fill it
_FILLING_PASSES = 2


@stage
def transmit(slot: Slot, it: Iterate, up: Uplink, down: Downlink, clustered: bool) -> float:
    """Fill in what the uplink's rates use of each limit, and return a value within the limits.

    The beams that reach that value are `down.beams` times the root of `down.sent`.
    """
    _couple(slot, it, up, down, clustered)
    _match_uplink(slot, up, down)
    _measure_usage(it, down, clustered)
    if clustered and _fit_fronthaul(slot, it, down):
        if not _signals(down, down.carried, down.sent):
            return -math.inf
    else:
        for k in range(len(it.q)):
            down.sent[k] = down.signals[k]
    return _scale_within_limits(slot, down)


@stage
def _match_uplink(slot: Slot, up: Uplink, down: Downlink) -> None:
    """Find the signal powers that give the uplink's rates."""
    # A capped user's power lags behind the others', so its rate is put at its cap if that works.
    _aim(slot, up, down, 1.0, True)
    retreats = 0
    while not _signals(down, down.rates, down.signals) and retreats < _RETREATS:
        _aim(slot, up, down, _RETREAT**retreats, False)
        retreats += 1


@inline
def _aim(slot: Slot, up: Uplink, down: Downlink, share: float, at_caps: bool) -> None:
    for k in range(len(down.rates)):
        cap = slot.rate_caps[k]
        rate = cap if at_caps and up.capped[k] else min(up.rates[k], cap)
        down.rates[k] = rate * share * _MARGIN if down.on[k] else 0.0


@inner
def _measure_usage(it: Iterate, down: Downlink, clustered: bool) -> None:
    users, rrhs = it.links.shape
    mues = len(down.crosstalk) - users
    for n in range(rrhs):
        down.usage[n] = _dot(down.powers[n], down.signals)
        down.usage[rrhs + mues + n] = fronthaul_load(it.links, down.rates, n) if clustered else 0.0
    for m in range(mues):
        down.usage[rrhs + m] = _dot(down.crosstalk[users + m], down.signals)


@inner
def _fit_fronthaul(slot: Slot, it: Iterate, down: Downlink) -> bool:
    """Fill the priced fronthauls and cut the overloaded ones. Say whether any rate changed."""
    users, rrhs = it.links.shape
    fronthaul, carried, changed = len(it.z) - rrhs, down.carried, False
    for k in range(users):
        carried[k] = down.rates[k]
    for turn in range(_FILLING_PASSES + 1):  # The last pass only cuts.
        for n in range(rrhs):
            load, capacity = fronthaul_load(it.links, carried, n), slot.capacity[n]
            worth_filling = it.z[fronthaul + n] > 0 and load > _NEARLY_FULL * capacity
            if load > capacity or (worth_filling and turn < _FILLING_PASSES):
                changed = True
                for k in range(users):
                    factor = capacity / load * _MARGIN if it.links[k, n] else 1.0
                    carried[k] = min(carried[k] * factor, slot.rate_caps[k] * _MARGIN)
    return changed


@inner
def _scale_within_limits(slot: Slot, down: Downlink) -> float:
    """Scale all signals down to meet C3 and C4, and return their value."""
    rrhs, users = down.powers.shape
    most, value = 1.0, 0.0
    for mue in range(users, len(down.crosstalk)):
        most = max(most, _dot(down.crosstalk[mue], down.sent) / _MARGIN)
    for n in range(rrhs):
        most = max(most, _dot(down.powers[n], down.sent) / _MARGIN)
    for k in range(users):
        down.sent[k] /= most
    for k in range(users):
        value += slot.weights[k] * achieved(down, k)
        for n in range(rrhs):
            value -= slot.prices[n] * down.powers[n, k] * down.sent[k]
    return value


@inline
def achieved(down: Downlink, k: int) -> float:
    """User k's rate, in nats, at the signal powers that are sent."""
    if not down.sent[k] > 0:
        return 0.0
    return math.log1p(down.sent[k] / (1 + _dot(down.crosstalk[k], down.sent)))


@inline
def _dot(row: np.ndarray, signals: np.ndarray) -> float:
    total = 0.0
    for k in upto(len(signals)):
        total += row[k] * signals[k]
    return total


@inner
def _couple(slot: Slot, it: Iterate, up: Uplink, down: Downlink, clustered: bool) -> None:
    """Beams of unit signal, with their powers and their crosstalk."""
    (users, rrhs), (receivers, width) = it.links.shape, slot.channels.shape
    for k in range(users):
        amplitude = 0.0
        for d in upto(width):
            amplitude += (slot.channels[k, d].conjugate() * up.raw[k, d]).real
        down.on[k] = it.q[k] > 0 and 1e-150 < amplitude < 1e150
        for d in upto(width):
            down.beams[k, d] = up.raw[k, d] * (1 / amplitude) if down.on[k] else 0j
        for n in range(rrhs):
            down.powers[n, k] = link_power(down.beams, k, n, width // rrhs)
    all_received(slot.channels, down.beams, down.heard)
    for i in range(receivers):
        for k in upto(users):
            down.crosstalk[i, k] = down.heard[k, i].real
        if i < users:
            down.crosstalk[i, i] = 0.0
        for n in range(rrhs):
            if slot.errors[i, n] > 0:
                for k in range(users):
                    leak = slot.errors[i, n] * down.powers[n, k]
                    down.crosstalk[i, k] += 0.0 if k == i and clustered else leak


@inner
def expect_errors(slot: Slot, it: Iterate, down: Downlink, clustered: bool) -> None:
    """What each user hears through its channel's error, at the present powers."""
    users, rrhs = it.links.shape
    for k in range(users):
        it.noise[k] = 1.0
        for n in range(rrhs):
            own = down.powers[n, k] * down.signals[k] if clustered else 0.0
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
            system[a, b] = -sinr * down.crosstalk[served[a], served[b]]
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
