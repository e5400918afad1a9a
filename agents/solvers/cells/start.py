"""Where the cluster solver starts: from its last answer, or else from independent cells.

An independent cell gives each subband to the user with the highest weight times rate. Since the
search only ascends from there, it ends near such cells where cooperation has nothing to add.
"""

import math

from hcran_gym.core.jit import inline, inner
from hcran_gym.core.linalg import abs2

from ..band.state import sort_by_rank
from ..kernels.slot import LN2
from .state import Clusters, ClusterWork

_FIRST_POWER = 0.5  # of its peak, that an independent cell sends
_FIRST_MULTIPLIER = 0.3  # of the weights of an RRH's users: about what they would spend on it
_LOWEST, _HIGHEST = 0.01, 10.0  # times that, between which a kept multiplier stays
# Of the price that its interference would have, for a user that a subband does not serve. Beams
# then leave it some room, or it could never join in.
_COURTESY = 0.2


@inner
def start(slots: Clusters, b: int, w: ClusterWork) -> None:
    """Fill in the order of turns, the signals, and the prices of power and of interference."""
    users, subbands = w.sinr.shape
    for k in range(users):
        w.ranks[k], w.rates[k], w.marginal[k] = -slots.weights[b, k], 0.0, 1.0
        w.protection[k] = 0.0
        for f in range(subbands):
            w.sinr[k, f] = w.signals[k, f] = w.interference_price[f, k] = 0.0
    sort_by_rank(w.turns, w.ranks)
    _price_power(slots, b, w)
    _schedule_alone(slots, b, w)
    for k in range(users):
        if slots.sizes[b, k] == 0:
            continue
        was_served = False
        for signal in slots.last.signals[b, k]:
            was_served |= signal > 0
        for f in range(subbands):
            if was_served and slots.last.signals[b, k, f] > 0:
                w.signals[k, f] = slots.last.signals[b, k, f]
                w.interference_price[f, k] = slots.last.interference_price[b, k, f]
            elif was_served or w.winners[f, slots.members[b, k, 0]] != k:
                w.signals[k, f] = 0.0
                w.interference_price[f, k] *= _COURTESY
    if slots.leak_limit < math.inf:
        _start_protection(slots, b, w)
    price_leaks(w)


@inner
def price_leaks(w: ClusterWork) -> None:
    users, subbands = w.sinr.shape
    for k in range(users):
        for f in range(subbands):
            w.leak_price[f, k] = w.protection[k] if w.signals[k, f] > 0 else 0.0


@inner
def remember(slots: Clusters, b: int, w: ClusterWork) -> None:
    users, subbands = w.sinr.shape
    for k in range(users):
        slots.last.protection[b, k] = w.protection[k]
        for f in range(subbands):
            slots.last.signals[b, k, f] = w.signals[k, f]
            slots.last.interference_price[b, k, f] = w.interference_price[f, k]
    for n in range(len(w.use)):
        slots.last.multipliers[b, n] = w.multipliers[n]


@inline
def _price_power(slots: Clusters, b: int, w: ClusterWork) -> None:
    for n in range(len(w.use)):
        w.multipliers[n] = 0.0
    for k in range(len(w.rates)):
        for n in slots.members[b, k, : slots.sizes[b, k]]:
            w.multipliers[n] += _FIRST_MULTIPLIER * slots.weights[b, k] / slots.sizes[b, k]
    for n in range(len(w.use)):
        w.multipliers[n] = _resumed(w.multipliers[n], slots.last.multipliers[b, n])


@inline
def _start_protection(slots: Clusters, b: int, w: ClusterWork) -> None:
    for k in range(len(w.rates)):
        if slots.sizes[b, k] and slots.is_macro[slots.members[b, k, 0]]:
            w.protection[k] = _resumed(
                _FIRST_MULTIPLIER / slots.leak_limit, slots.last.protection[b, k]
            )


@inline
def _resumed(first: float, last: float) -> float:
    return min(max(last, _LOWEST * first), _HIGHEST * first) if last > 0 else first


@inner
def _schedule_alone(slots: Clusters, b: int, w: ClusterWork) -> None:
    """Find the `winners`, and each user's signal and price if its own cell were to serve it."""
    users, subbands = w.sinr.shape
    for n in range(len(w.use)):
        w.use[n] = 0.0
        for f in range(subbands):
            w.winners[f, n], w.merits[f, n] = 0, -1.0
    for k in range(users):
        if slots.sizes[b, k]:
            w.use[slots.members[b, k, 0]] = _FIRST_POWER
    for k in range(users):
        if slots.sizes[b, k] == 0:
            continue
        home, weight, from_others = slots.members[b, k, 0], slots.weights[b, k], 0.0
        for n in range(len(w.use)):
            if n != home:
                from_others += slots.gains[b, k, n] * slots.to_snr[n] * w.use[n] / subbands
        for f in range(subbands):
            gain = slots.errors[b, k, home]
            for channel in slots.channels[b, f, k, home]:
                gain += abs2(channel)
            signal = gain * slots.to_snr[home] * w.use[home] / subbands
            noise = slots.noise[b, f, k] + from_others
            w.signals[k, f] = signal
            # What its rate would lose for a unit of interference.
            w.interference_price[f, k] = (
                weight / (subbands * LN2) * signal / (signal + noise) / noise
            )
            merit = weight * math.log2(1 + signal / (noise * slots.backoff[b, k]))
            if merit > w.merits[f, home]:
                w.winners[f, home], w.merits[f, home] = k, merit
