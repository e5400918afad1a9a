"""Sweeps over the users, between which the prices of the limits on power move."""

import math

import numpy as np

from hcran_gym.core.jit import inline, inner, kernel
from hcran_gym.core.packing import packed
from hcran_gym.scenario.link import Link
from hcran_gym.simulation.slot.fronthaul import fronthaul_load
from hcran_gym.simulation.slot.link import NO_BLOCK
from hcran_gym.simulation.slot.radio import shannon_rate

from ..threads import in_chunks
from .powers import find_powers, measure_sinr, price_sinr
from .responses import FULL, best_response, step_down
from .state import Band, BandWork, Shares, empty_work, measure_use, sort_by_rank

_SWEEPS, _LINK_SWEEPS = 40, 12
_TOLERANCE = 1e-3  # of the value, and of a limit that has a price
# A multiplier is multiplied by its limit's use to a power, which grows while it goes one way.
_FIRST_STEP, _GROWTH, _SHRINKAGE, _LONGEST_STEP, _MOST_EXCESS = 0.6, 1.2, 0.5, 2.0, 10.0
_FELT, _LEAST_PRICE = 0.01, 1e-9  # of the weights' sum: a price that is first felt, and the least
_TIGHT = 0.95  # of a limit. If the start uses more, the limit starts with a price.


def allocate(band: Band, link: Link, powers: np.ndarray) -> Shares:
    """From `powers`, (B, F, K), which need not be within the limits."""
    batch, subbands, users = powers.shape
    out = Shares(powers.copy(), np.zeros((batch, users)), np.ones((batch, users)), np.zeros(batch))
    table, problem, answers = packed(link), packed(band), packed(out)

    def run(chunk: slice) -> None:
        _allocate(problem, table, chunk.start, chunk.stop, packed(empty_work(band)), answers)

    in_chunks(run, batch, subbands * users**3 / 4096)
    return out


@kernel
def _allocate(band: Band, link: Link, first: int, end: int, w: BandWork, out: Shares) -> None:
    has_link = len(link.efficiency) > 0
    for b in range(first, end):
        _start(band, has_link, b, w, out)
        last = math.inf
        for _ in range(_LINK_SWEEPS if has_link else _SWEEPS):
            _sweep(band, link, b, w)
            find_powers(band, b, w, True)
            excess, value = measure_use(band, b, w) / FULL, _value(band, link, b, w)
            is_settled = _move_multipliers(band, b, w) and abs(value - last) <= _TOLERANCE * value
            last = value
            if not has_link:
                _scale_down(band, b, max(excess, 1.0), w)
            if excess <= 1 or not has_link:
                _offer(band, link, b, w, out)
            if is_settled:
                break
        if has_link and excess > 1:
            _step_down_until_within(band, link, b, w)
            _offer(band, link, b, w, out)


@inner
def _start(band: Band, has_link: bool, b: int, w: BandWork, out: Shares) -> None:
    """Take the start's SINRs, and guess the multipliers. The answer so far is silence."""
    subbands, users = w.powers.shape
    for f in range(subbands):
        for k in range(users):
            w.powers[f, k], out.powers[b, f, k] = out.powers[b, f, k], 0.0
    _scale_down(band, b, max(measure_use(band, b, w) / FULL, 1.0), w)
    spend, tight = 0.0, 0  # Water-filling spends about a user's weight on each subband that it has.
    for k in range(users):
        w.mcs[k], w.marginal[k], w.ranks[k] = NO_BLOCK, 1.0, -band.weights[b, k]
        for f in range(subbands):
            spend += band.weights[b, k] * w.sinr[k, f] / (1 + w.sinr[k, f]) / subbands
    for c in range(len(w.use)):
        tight += w.use[c] > _TIGHT
    for c in range(len(w.use)):
        guess = max(spend / max(tight, 1) - band.prices[b, c], 0.0)
        w.multipliers[c], w.steps[c] = guess * (w.use[c] > _TIGHT), _FIRST_STEP
    _share_fronthaul(band, b, w)
    sort_by_rank(w.turns, w.ranks)


@inner
def _share_fronthaul(band: Band, b: int, w: BandWork) -> None:
    """Count the users' first rates as cut to fit, so that no one's turn finds the room gone."""
    for k in range(len(w.rates)):
        w.rates[k] = min(w.rates[k], band.caps[b, k])
    for n in range(len(band.capacity)):
        load = fronthaul_load(band.links[b], w.rates, n)
        for k in range(len(w.rates)):
            if band.links[b, k, n] and load > band.capacity[n]:
                w.rates[k] *= band.capacity[n] / load


@inner
def _sweep(band: Band, link: Link, b: int, w: BandWork) -> None:
    subbands, users = w.powers.shape
    least = _LEAST_PRICE * _total_weight(band, b)
    for f in range(subbands):
        for k in range(users):
            w.costs[f, k] = 0.0
            for c in range(len(w.use)):
                price = band.prices[b, c] + w.multipliers[c] + least
                w.costs[f, k] += price * band.usage[b, f, k, c]
    for k in w.turns:
        price_sinr(band, b, k, w)
        best_response(link, band, b, k, w)


@inner
def _move_multipliers(band: Band, b: int, w: BandWork) -> bool:
    """Say whether every limit was already met, and used up if it has a multiplier."""
    felt, were_right = _FELT * _total_weight(band, b), True
    for c in range(len(w.use)):
        use = min(max(w.use[c] / FULL, 1 / _MOST_EXCESS), _MOST_EXCESS)
        if use > 1 or w.multipliers[c] > 0:
            were_right &= abs(use - 1) <= _TOLERANCE
            goes_on = (use > 1) == (w.steps[c] > 0)
            step = min(abs(w.steps[c]) * (_GROWTH if goes_on else _SHRINKAGE), _LONGEST_STEP)
            w.steps[c] = step if use > 1 else -step
            base = max(band.prices[b, c], felt)
            w.multipliers[c] = max((w.multipliers[c] + base) * use**step - base, 0.0)
    return were_right


@inner
def _scale_down(band: Band, b: int, excess: float, w: BandWork) -> None:
    """All powers together. Fill in what they then give under Shannon's rate."""
    subbands, users = w.powers.shape
    for f in range(subbands):
        for k in range(users):
            w.powers[f, k] /= excess
    for c in range(len(w.use)):
        w.use[c] /= excess
    measure_sinr(band, b, w, True)
    for k in range(users):
        w.rates[k] = 0.0
        for f in range(subbands):
            w.rates[k] += shannon_rate(w.sinr[k, f], 1.0) / subbands


@inner
def _step_down_until_within(band: Band, link: Link, b: int, w: BandWork) -> None:
    """Lower the MCS of whoever takes most of the limit that is passed furthest, again and again."""
    subbands, users = w.powers.shape
    most = measure_use(band, b, w)
    while most > FULL:
        limit = 0
        for c in range(len(w.use)):
            limit = c if w.use[c] > w.use[limit] else limit
        user, largest = 0, 0.0
        for k in range(users):
            taken = 0.0
            for f in range(subbands):
                taken += band.usage[b, f, k, limit] * w.powers[f, k]
            if taken > largest:
                user, largest = k, taken
        step_down(link, band, b, user, w)
        find_powers(band, b, w, True)
        most = measure_use(band, b, w)


@inner
def _offer(band: Band, link: Link, b: int, w: BandWork, out: Shares) -> None:
    """Keep powers that are within the limits, if they are the best so far."""
    value = _value(band, link, b, w)
    if value > out.values[b]:
        if len(link.efficiency):  # The link predicts no leaks, so it needs less power for an MCS.
            find_powers(band, b, w, False)
        out.values[b] = value
        for k in range(len(w.rates)):
            out.rates[b, k], out.marginal[b, k] = w.rates[k], w.marginal[k]
            for f in range(len(w.powers)):
                out.powers[b, f, k] = w.powers[f, k]


@inner
def _value(band: Band, link: Link, b: int, w: BandWork) -> float:
    value = 0.0
    for k in range(len(w.rates)):
        value += band.weights[b, k] * (1 - link.target) * min(w.rates[k], band.caps[b, k])
    for c in range(len(w.use)):
        value -= band.prices[b, c] * w.use[c]
    return value


@inline
def _total_weight(band: Band, b: int) -> float:
    total = 0.0
    for k in range(band.weights.shape[1]):
        total += band.weights[b, k]
    return total
