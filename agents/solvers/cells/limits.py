"""Cutting a deployment's beams back to the limits C4 and C5, so that they need no repair.

The link picks each MCS itself, from the SINR that it predicts, and may pick a higher one than was
planned. So its choice is foreseen here, by the simulator's own steps on what has been observed.
"""

import math
from typing import NamedTuple

import numpy as np

from hcran_gym.core.jit import inline, inner, kernel
from hcran_gym.core.linalg import abs2, span, upto
from hcran_gym.simulation.constants import Constants
from hcran_gym.simulation.info import Results
from hcran_gym.simulation.slot.fronthaul import measure_fronthaul
from hcran_gym.simulation.slot.limits import limit_power, read_beams
from hcran_gym.simulation.slot.link import FAINT, NO_BLOCK, effective_sinr, schedule
from hcran_gym.simulation.slot.radio import join_cells, measure_antennas, receive
from hcran_gym.simulation.state import State

from ..band.state import sort_by_rank
from ..kernels.slot import LN2

_DOUBT = 1e-3  # dB off the back-off, which covers the rounding of observations and actions
_LITTLE_LOSS = 0.85  # of the room, that must stay filled if a subband is dropped to fit it
_FINE_ROUNDS = 12  # after which only subbands are dropped, which must come to an end
_HALVINGS = 20


class Sent(NamedTuple):
    """A batch of slots. The first three fields are changed in place."""

    beams: np.ndarray  # complex64 (B, F K, D), over the root of peak power
    parts: np.ndarray  # a view of their real and imaginary parts, (B, 2 F K D)
    rates: np.ndarray  # (B, K), nats
    weights: np.ndarray  # (B, K)
    ready: np.ndarray  # bool (B, N): the RRHs that send if they are asked to
    channels: np.ndarray  # complex64 (B, F, K, D): their means
    errors: np.ndarray  # (B, K, N): their variances
    disturbance: np.ndarray  # (B, F, K), W: all that users measured, beyond the thermal noise
    backoff: np.ndarray  # (B, K), dB


class Rehearsal(NamedTuple):
    """The simulator's memory for one environment, and further scratch."""

    state: State
    out: Results
    turns: np.ndarray  # (K,): the users by falling weight
    ranks: np.ndarray  # (K,)
    room: np.ndarray  # (N,), bit/Hz
    was_cut: np.ndarray  # bool (K,)


@kernel
def fit_fronthaul(network: Constants, sent: Sent, w: Rehearsal) -> None:
    """C5. Users with higher weights keep their rates, and the others lose subbands or power."""
    capacity, loads = network.radio.fronthaul_capacity, w.out.fronthaul_load[0]
    for b in range(len(sent.beams)):
        for k in range(len(w.turns)):
            w.ranks[k], w.was_cut[k] = -sent.weights[b, k], False
            w.state.backoff[0, k] = sent.backoff[b, k] - _DOUBT
        rounds, is_over = 0, True
        while is_over:
            _foresee(network, sent, b, w)
            is_over = False
            for n in range(len(loads)):
                w.room[n] = capacity[n]
                is_over |= loads[n] > capacity[n]
            if is_over:
                sort_by_rank(w.turns, w.ranks)
                _share_room(network, sent, b, rounds < _FINE_ROUNDS, w)
            rounds += 1
        for k in range(len(w.turns)):
            if w.was_cut[k]:
                sent.rates[b, k] = LN2 * w.out.rate[0, k]


@inner
def _foresee(network: Constants, sent: Sent, b: int, w: Rehearsal) -> None:
    """Fill in each user's MCS and rate, and each fronthaul's load."""
    radio, state = network.radio, w.state
    read_beams(radio, state, sent.parts[b], 0)
    for k in upto(len(w.turns)):
        for n in upto(len(w.room)):
            state.links[0, k, n] &= sent.ready[b, n]
    limit_power(radio, network.power, state, 0, w.out)
    measure_antennas(radio, state.scratch)
    join_cells(state, 0)
    receive(radio, state, sent.channels[b], sent.errors[b], sent.disturbance[b], 1.0, 0, True)
    schedule(network.mcs, state, 0, w.out)
    measure_fronthaul(radio, state, 0, w.out)


@inner
def _share_room(network: Constants, sent: Sent, b: int, is_fine: bool, w: Rehearsal) -> None:
    for k in w.turns:
        rate, links, room = w.out.rate[0, k], w.state.links[0, k], math.inf
        if rate == 0:
            continue
        for n in range(len(links)):
            room = min(room, w.room[n]) if links[n] else room
        if rate > room * (1 - 1e-12):
            rate, w.was_cut[k] = _cut(network, sent, b, k, room, is_fine, w), True
        for n in range(len(links)):
            w.room[n] = max(w.room[n] - rate, 0.0) if links[n] else w.room[n]


@inner
def _cut(
    network: Constants, sent: Sent, b: int, k: int, room: float, is_fine: bool, w: Rehearsal
) -> float:
    """Drop user k's weakest subbands, and then lower its power. Return its new rate."""
    link, predicted, mcs = network.mcs, w.state.scratch.predicted[k], w.out.mcs[0, k]
    subbands, users, count = len(predicted), len(w.turns), 0
    for sinr in predicted:
        count += sinr > FAINT
    bits = link.usable / subbands  # for each subband, and each unit of efficiency
    while count and count * bits * link.efficiency[mcs] > room * (1 - 1e-12):
        loses_much = (count - 1) * bits * link.efficiency[mcs] < _LITTLE_LOSS * room
        lower = _highest_mcs(link.efficiency[:mcs], room / (count * bits))
        if is_fine and loses_much and lower != NO_BLOCK:
            aim = math.sqrt(link.threshold[lower] * link.threshold[lower + 1])
            aim *= 10 ** (sent.backoff[b, k] / 10)
            share = aim / effective_sinr(predicted, predicted, link.beta[lower + 1])
            for f in range(subbands):
                _weaken(sent.beams[b, f * users + k], min(share, 1.0))
            return count * bits * link.efficiency[lower]
        weakest, least = 0, math.inf
        for f in range(subbands):
            if FAINT < predicted[f] < least:
                weakest, least = f, predicted[f]
        _weaken(sent.beams[b, weakest * users + k], 0.0)
        predicted[weakest], count = 0.0, count - 1
    return count * bits * link.efficiency[mcs]


@inline
def _highest_mcs(efficiency: np.ndarray, most: float) -> int:
    mcs = len(efficiency) - 1
    while mcs != NO_BLOCK and efficiency[mcs] >= most:
        mcs -= 1
    return mcs


@inline
def _weaken(beam: np.ndarray, share: float) -> None:
    """To this share of its power."""
    amplitude = np.float32(math.sqrt(share))
    for d in upto(len(beam)):
        beam[d] *= amplitude


@kernel
def protect_macro_users(network: Constants, sent: Sent, limit: float, leaks: np.ndarray) -> None:
    """C4. Each macro cell's user cuts the beams that leak most to it, all to the same level.

    `limit` is in W, for the mean leak. `leaks`, (F K,), is scratch.
    """
    batch, subbands, users, _ = sent.channels.shape
    macro_antennas = network.radio.is_macro.sum() * network.radio.rrh_antennas
    for b in range(batch):
        beams = sent.beams[b]
        for k in range(users):
            for f in range(subbands):
                is_served = _is_on(beams[f * users + k, :macro_antennas])
                for row in range(f * users, (f + 1) * users):
                    counts = is_served and sent.rates[b, row % users] > 0
                    leaks[row] = _leak(network, sent, b, f, k, beams[row]) if counts else 0.0
            if leaks.sum() > limit:
                level = _level(leaks, limit)
                for row in range(len(leaks)):
                    if leaks[row] > level:
                        _weaken(beams[row], level / leaks[row])


@inline
def _is_on(beam: np.ndarray) -> bool:
    found = False
    for d in upto(len(beam)):
        found |= beam[d] != 0
    return found


@inline
def _leak(network: Constants, sent: Sent, b: int, f: int, k: int, beam: np.ndarray) -> float:
    """W: what user k hears of a beam's part at the heads, with its error and its distortion."""
    radio, amplitude, spill = network.radio, 0j, 0.0
    for n in range(len(radio.is_macro)):
        if radio.is_macro[n] or not _is_on(beam[n * radio.rrh_antennas :][: radio.rrh_antennas]):
            continue
        peak, error = network.power.max_power[n], sent.errors[b, k, n]
        for d in span(n, radio.rrh_antennas):
            channel = np.complex128(sent.channels[b, f, k, d])
            amplitude += channel.conjugate() * beam[d] * math.sqrt(peak)
            spill += peak * abs2(beam[d]) * (error + radio.distortion[n] * (abs2(channel) + error))
    return abs2(amplitude) + spill


@inline
def _level(leaks: np.ndarray, limit: float) -> float:
    """That to which the leaks are cut, so that they sum to the limit."""
    low, high = 0.0, limit
    for _ in range(_HALVINGS):
        middle, total = (low + high) / 2, 0.0
        for leak in leaks:
            total += min(leak, middle)
        low, high = (middle, high) if total <= limit else (low, middle)
    return low
