"""`search` and `wmmse` on a deployment, where a few RRHs serve each user.

A round steers all beams, and then the users take turns to choose their SINRs, at the price of the
power and of the interference that they cause. A unit of interference costs its victim what it
would take to make up for it. The linear algebra has the size of a cluster, however large the
network is.

Under Shannon's rate a round is an iteration of WMMSE, in which each beam's size goes straight to
the fixed point of its three updates. That point is water-filling, and the price of interference is
there the MSE weight times the squared receiver gain. WMMSE's own steps towards it shrink as 1/SINR.
"""

import functools
import math
import threading

import numpy as np

from hcran_gym.core.jit import inline, inner, kernel
from hcran_gym.core.linalg import upto
from hcran_gym.core.packing import packed
from hcran_gym.scenario.link import Link

from ..band.responses import FULL, best_response
from ..kernels.slot import LN2, Answers
from ..threads import in_chunks
from .directions import steer
from .start import price_leaks, remember, start
from .state import Clusters, ClusterWork, empty_work

_SWEEPS = 2  # in which every user has a turn, for each round
_TRIMS = 3  # rounds of power control, after the last sweep
_MOST_DENSITY = 4.0  # times an even share of an RRH's power, that one beam may take of a subband
# After a sweep, a multiplier is multiplied by its RRH's use to this power. An RRH's part of a beam
# falls with the multiplier's square, so a round's steps add up to 1/2.
_STEP, _MOST_EXCESS = 0.5 / _SWEEPS, 10.0
_PAST_TOP = 1.01  # of the highest MCS's SINR, beyond which a signal is of no use


def solve_clusters(slots: Clusters, planned: Link, link: Link) -> Answers:
    """The rounds maximise the rates of `planned`. If that is not the `link`, a sweep fits it."""
    batch, subbands, users, rrhs, antennas = slots.channels.shape
    beams = np.zeros((batch, subbands * users, rrhs * antennas), np.complex64)
    out, problem = Answers.of(beams, np.zeros((batch, users))), packed(slots)
    sizes = subbands, users, rrhs, antennas, slots.members.shape[2]

    def run(chunk: slice) -> None:
        work = _work_of_thread(threading.get_ident(), *sizes)
        _solve(problem, planned, link, chunk.start, chunk.stop, work, out)

    in_chunks(run, batch, subbands * users / 64)
    return out


@functools.lru_cache(16)
def _work_of_thread(thread: int, *sizes: int) -> ClusterWork:
    """Making it would take as long as a slot's solution. No answer depends on what it holds."""
    return packed(empty_work(*sizes))


@kernel
def _solve(
    slots: Clusters, planned: Link, link: Link, first: int, end: int, w: ClusterWork, out: Answers
) -> None:
    must_fit = len(planned.threshold) != len(link.threshold)
    for b in range(first, end):
        start(slots, b, w)
        for rounds_left in range(slots.rounds[b] - 1, -1, -1):
            for f in range(len(w.slope)):
                steer(slots, b, f, w)
                _measure_noise(slots, b, f, w)
            for sweep in range(_SWEEPS + (must_fit and rounds_left == 0)):
                for k in w.turns:
                    if slots.sizes[b, k]:
                        _take_turn(slots, planned if sweep < _SWEEPS else link, link, b, k, w)
                _move_multipliers(slots, b, w)
                if slots.leak_limit < math.inf:
                    _move_protection(slots, b, w)
        for _ in range(_TRIMS):
            _trim(slots, b, w)
        _hand_over(slots, b, w, out)
        remember(slots, b, w)


@inner
def _take_turn(slots: Clusters, planned: Link, link: Link, b: int, k: int, w: ClusterWork) -> None:
    useful = math.inf
    if len(link.threshold):
        useful = _PAST_TOP * link.threshold[-1] * slots.backoff[b, k]
    for f in range(len(w.slope)):
        most, noise = _most_signal(slots, b, k, f, w), w.noise[f, k]
        w.costs[f] = _cost(slots, b, k, f, w) if most > 0 else math.inf
        w.slope[f], w.saturation[f] = w.costs[f] * noise, w.beams.self_noise[k, f]
        w.most[f] = min(most / (noise + most * w.saturation[f]), useful)
    best_response(planned, slots, b, k, w)
    for f in range(len(w.slope)):
        signal = _needed_signal(k, f, w)
        w.interference_price[f, k] = w.costs[f] * signal / w.noise[f, k] if signal > 0 else 0.0
        _set_signal(w, k, f, signal)


@inline
def _cost(slots: Clusters, b: int, k: int, f: int, w: ClusterWork) -> float:
    """Of a unit of user k's signal: for the others' interference, and for its power."""
    heard, price, to_others = w.beams.heard[k, f], w.interference_price[f], np.float32(0)
    home, leak_price = slots.members[b, k, 0], w.leak_price[f]
    if slots.is_macro[home]:
        for j in upto(len(w.rates)):
            to_others += price[j] * heard[j] if slots.links[b, j, home] else np.float32(0)
    else:
        for j in upto(len(heard)):
            to_others += (price[j] + leak_price[j]) * heard[j]
    cost = float(to_others)
    for c in upto(slots.sizes[b, k]):
        n = slots.members[b, k, c]
        cost += (slots.prices[b, n] + w.multipliers[n]) * w.beams.shares[k, f, c]
    return cost


@inner
def _move_multipliers(slots: Clusters, b: int, w: ClusterWork) -> None:
    _measure_use(slots, b, w)
    for n in range(len(w.use)):
        w.multipliers[n] *= _step(w.use[n])


@inner
def _move_protection(slots: Clusters, b: int, w: ClusterWork) -> None:
    users, subbands = w.sinr.shape
    for j in upto(users):
        w.leaks[j] = 0.0
    for k in range(users):
        if slots.sizes[b, k] == 0 or slots.is_macro[slots.members[b, k, 0]]:
            continue
        for f in range(subbands):
            for j in upto(users):
                w.leaks[j] += w.signals[k, f] * w.beams.heard[k, f, j] if w.signals[j, f] else 0.0
    for j in range(users):
        w.protection[j] *= _step(w.leaks[j] / slots.leak_limit)
    price_leaks(w)


@inline
def _step(use: float) -> float:
    return min(max(use, 1 / _MOST_EXCESS), _MOST_EXCESS) ** _STEP


@inner
def _trim(slots: Clusters, b: int, w: ClusterWork) -> None:
    """Bring each signal back to its SINR, which the later turns have disturbed."""
    for k in w.turns:
        for f in range(len(w.slope)):
            if w.sinr[k, f] > 0:
                _set_signal(w, k, f, min(_needed_signal(k, f, w), _most_signal(slots, b, k, f, w)))


@inner
def _hand_over(slots: Clusters, b: int, w: ClusterWork, out: Answers) -> None:
    """A beam that uses an RRH over its peak is scaled down as a whole, which keeps its nulls."""
    (users, subbands), antennas = w.sinr.shape, slots.channels.shape[4]
    _measure_use(slots, b, w)
    for k in range(users):
        members, excess = slots.members[b, k, : slots.sizes[b, k]], 1.0
        for n in members:
            excess = max(excess, w.use[n] / FULL)
        out.rates[b, k], out.marginal[b, k] = LN2 * w.rates[k], w.marginal[k]
        for f in range(subbands):
            amplitude = math.sqrt(w.signals[k, f] / excess)
            for c in range(len(members) if amplitude > 0 else 0):
                for a in range(antennas):
                    entry = amplitude * slots.last.directions[b, k, f, c * antennas + a]
                    out.beams[b, f * users + k, members[c] * antennas + a] = entry


@inner
def _measure_noise(slots: Clusters, b: int, f: int, w: ClusterWork) -> None:
    """After the beams have turned. A signal that now takes too much power is cut."""
    for k in upto(len(w.rates)):
        w.noise[f, k] = slots.noise[b, f, k]
    for k in range(len(w.rates)):
        signal, w.signals[k, f] = min(w.signals[k, f], _most_signal(slots, b, k, f, w)), 0.0
        _set_signal(w, k, f, signal)


@inner
def _measure_use(slots: Clusters, b: int, w: ClusterWork) -> None:
    for n in range(len(w.use)):
        w.use[n] = 0.0
    for k in range(len(w.rates)):
        for c in range(slots.sizes[b, k]):
            for f in upto(len(w.slope)):
                w.use[slots.members[b, k, c]] += w.signals[k, f] * w.beams.shares[k, f, c]


@inline
def _set_signal(w: ClusterWork, k: int, f: int, signal: float) -> None:
    change, w.signals[k, f] = signal - w.signals[k, f], signal
    noise, heard = w.noise[f], w.beams.heard[k, f]
    for j in upto(len(noise) if change != 0 else 0):
        noise[j] += change * heard[j]


@inline
def _needed_signal(k: int, f: int, w: ClusterWork) -> float:
    """That which gives user k its SINR, over the interference and its own beam's distortion."""
    return w.sinr[k, f] * w.noise[f, k] / max(1 - w.beams.self_noise[k, f] * w.sinr[k, f], 1e-9)


@inline
def _most_signal(slots: Clusters, b: int, k: int, f: int, w: ClusterWork) -> float:
    dearest = 0.0
    for c in upto(slots.sizes[b, k]):
        dearest = max(dearest, w.beams.shares[k, f, c])
    return min(_MOST_DENSITY / len(w.slope), FULL) / dearest if dearest > 0 else 0.0
