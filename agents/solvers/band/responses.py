"""One user's best SINRs at the costs of `price_sinr`: under Shannon's rate, and over the link."""

import math
from typing import Any

from hcran_gym.core.jit import inline, inner
from hcran_gym.scenario.link import Link
from hcran_gym.simulation.slot.fronthaul import fronthaul_load
from hcran_gym.simulation.slot.link import NO_BLOCK
from hcran_gym.simulation.slot.radio import shannon_rate

from ..kernels.slot import LN2
from .state import Band, BandWork, sort_by_rank

FULL = 1 - 1e-6  # of a limit, which keeps the float32 action within it
_HALVINGS = 28
_SAFE = 1.0005  # of a threshold, so that no rounding of the action costs an MCS
_EMPTIED = 0.999  # of its cap, from which a user counts as held back by it


@inner
def best_response(link: Link, band: Any, b: int, k: int, w: Any) -> None:
    """Within the room that the other users leave on its RRHs' fronthauls.

    `band` and `w` are a `Band` and its `BandWork`, or records with the same fields.
    """
    room = math.inf
    for n in range(len(band.capacity)):
        if band.links[b, k, n] and band.capacity[n] < math.inf:
            others = fronthaul_load(band.links[b], w.rates, n) - w.rates[k]
            room = min(room, max(band.capacity[n] * FULL - others, 0.0))
    if len(link.efficiency):
        _pick_mcs(link, band, b, k, room, w)
    else:
        _water_fill(band, b, k, room, w)


@inner
def _water_fill(band: Band, b: int, k: int, room: float, w: BandWork) -> None:
    """Its rate may be `room` at most. A cap lowers its weight until it fits."""
    weight, cap = band.weights[b, k], min(band.caps[b, k], room)
    w.rates[k], w.marginal[k] = _fill(weight, k, w), 1.0
    if w.rates[k] > cap:
        low, high = weight, weight
        for f in range(len(w.slope)):
            low = min(low, w.slope[f] * len(w.slope) * LN2)  # at which it takes nothing
        for _ in range(_HALVINGS if cap > 0 else 0):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if _fill(middle, k, w) <= cap else (low, middle)
        w.rates[k] = _fill(low if cap > 0 else 0.0, k, w)
        w.marginal[k] = low / weight if band.caps[b, k] <= room else 1.0


@inner
def _fill(weight: float, k: int, w: BandWork) -> float:
    """Raise each SINR s until what it gains, worth / (1 + s), is its cost, a / (1 - b s)^2."""
    subbands, rate = len(w.slope), 0.0
    worth = weight / (subbands * LN2)
    for f in range(subbands):
        slope, saturation, sinr = w.slope[f], w.saturation[f], 0.0
        if worth > slope:
            root = math.sqrt(slope * (slope + 4 * worth * saturation * (1 + saturation)))
            sinr = min(2 * (worth - slope) / (2 * worth * saturation + slope + root), w.most[f])
            rate += shannon_rate(sinr, 1.0)
        w.sinr[k, f] = sinr
    return rate / subbands


@inner
def _pick_mcs(link: Link, band: Band, b: int, k: int, room: float, w: BandWork) -> None:
    """The best MCS and subbands. Each of those just meets the threshold, and so does their EESM."""
    _rank_subbands(k, w)
    best, best_value = NO_BLOCK, 0.0
    for mcs in range(len(link.threshold)):
        value = _take(link, band, b, k, mcs, room, w)
        if value > best_value:
            best, best_value = mcs, value
    _take(link, band, b, k, best, room, w)


@inner
def step_down(link: Link, band: Band, b: int, k: int, w: BandWork) -> None:
    """To the next lower MCS on the same subbands, or from the lowest to no block."""
    mcs, count = max(w.mcs[k] - 1, NO_BLOCK), 0
    for f in range(len(w.slope)):
        if w.sinr[k, f] > 0:
            w.sinr[k, f] = 0.0 if mcs == NO_BLOCK else _needed(link, band, b, k, mcs)
            count += mcs != NO_BLOCK
    w.mcs[k], w.rates[k] = mcs, count * _rate_a_subband(link, mcs, w)


@inner
def _take(link: Link, band: Band, b: int, k: int, mcs: int, room: float, w: BandWork) -> float:
    """Take each subband that gains more than it costs at this MCS, and return the net gain."""
    weight, cap = band.weights[b, k] * (1 - link.target), band.caps[b, k]
    sinr, each = _needed(link, band, b, k, mcs), _rate_a_subband(link, mcs, w)
    rate = spent = 0.0
    for f in w.order:
        w.sinr[k, f] = 0.0
        if mcs != NO_BLOCK and sinr <= w.most[f] and rate + each <= room:
            cost = _cost(sinr, f, w)
            if cost < weight * min(each, cap - rate):
                w.sinr[k, f], rate, spent = sinr, rate + each, spent + cost
    w.mcs[k], w.rates[k], w.marginal[k] = mcs, rate, 1.0
    if rate >= _EMPTIED * cap > 0:  # The cost grows about as 2^efficiency.
        per_bit = spent / rate * max(LN2 * link.efficiency[mcs], 1.0)
        w.marginal[k] = min(per_bit / weight, _EMPTIED)
    return weight * min(rate, cap) - spent


@inline
def _cost(sinr: float, f: int, w: BandWork) -> float:
    return w.slope[f] * sinr / max(1 - w.saturation[f] * sinr, 1e-9)


@inline
def _needed(link: Link, band: Band, b: int, k: int, mcs: int) -> float:
    return link.threshold[mcs] * band.backoff[b, k] * _SAFE


@inline
def _rate_a_subband(link: Link, mcs: int, w: BandWork) -> float:
    return link.efficiency[mcs] * link.usable / len(w.slope)


@inner
def _rank_subbands(k: int, w: BandWork) -> None:
    """Cheapest first, at the SINR that the user has had so far."""
    usual = 1.0
    for f in range(len(w.order)):
        usual = max(usual, w.sinr[k, f])
    for f in range(len(w.order)):
        w.ranks[f] = _cost(usual, f, w)
    sort_by_rank(w.order, w.ranks)
