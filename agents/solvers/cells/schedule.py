"""The classic scheduler of one cell: each subband goes to the users with the best weighted rate.

A cell spreads its power evenly over the band. Several users in a subband share its power equally,
and are kept apart by zero-forcing. A user hears all of its cell's beams through the error of its
channel, so a cell serves fewer users at once as its estimates age.
"""

import math
from typing import NamedTuple

import numpy as np

from hcran_gym.core.jit import inline, inner, kernel
from hcran_gym.core.linalg import abs2, backward, cholesky, forward, upto
from hcran_gym.scenario.link import Link
from hcran_gym.simulation.slot.radio import shannon_rate

from .directions import TRACE

NO_ONE = -1
_LEAST_SINR = 1e-9


class Hardware(NamedTuple):
    """What stays the same in every slot."""

    watts: np.ndarray  # (N,): of a subband, less quantisation noise
    amplitudes: np.ndarray  # (N,): of a subband, over the root of peak power
    distortion: np.ndarray  # (N,): the noise that an antenna adds, over its signal's power
    antennas: np.ndarray  # (N,)
    is_open: np.ndarray  # bool (F, N): where each cell may send
    multi_user: bool
    takes_turns: bool  # whether the weights alone say who is next, whatever the channels


class Cells(NamedTuple):
    """A batch of slots."""

    channels: np.ndarray  # complex (B, F, K, N, L)
    errors: np.ndarray  # (B, K, N): their variance on each antenna
    disturbance: np.ndarray  # (B, F, K), W: the noise and interference that a user's cell expects
    backoff: np.ndarray  # (B, K), dB
    homes: np.ndarray  # (B, K): each user's cell
    sending: np.ndarray  # bool (B, N)
    weights: np.ndarray  # (B, K)
    caps: np.ndarray  # (B, K), bit/Hz: a user gets no more subbands once it has so much


class CellWork(NamedTuple):
    hardware: Hardware
    waiting: np.ndarray  # (K,): the cell's users that have data
    backoff: np.ndarray  # (K,), as a ratio
    traces: np.ndarray  # (K,): added to an estimate, so that one of 0 has a direction
    # Theirs in this subband, scaled so that a channel's squared norm, its gain, is an SINR.
    channels: np.ndarray  # complex (K, L)
    gains: np.ndarray  # (K,)
    errors: np.ndarray  # (K,)
    chosen: np.ndarray  # (L,): the users in this subband
    rates: np.ndarray  # (L,), bit/Hz if they had the whole band
    gram: np.ndarray  # (L, L): their channels' inner products, and then the Cholesky factor
    column: np.ndarray  # (L,): of that matrix's inverse


def empty_work(hardware: Hardware, users: int, antennas: int) -> CellWork:
    return CellWork(
        hardware=hardware,
        waiting=np.zeros(users, np.int64),
        backoff=np.zeros(users),
        traces=np.zeros(users),
        channels=np.zeros((users, antennas), complex),
        gains=np.zeros(users),
        errors=np.zeros(users),
        chosen=np.zeros(antennas, np.int64),
        rates=np.zeros(antennas),
        gram=np.zeros((antennas, antennas), complex),
        column=np.zeros(antennas, complex),
    )


@kernel
def schedule(cells: Cells, link: Link, w: CellWork, beams: np.ndarray, rates: np.ndarray) -> None:
    """Fill in `beams`, (B, F, K, N, L), and the expected `rates`, (B, K). Both come in as zeros."""
    batch, subbands, users, rrhs, _ = beams.shape
    for b in range(batch):
        for n in range(rrhs):
            count = 0
            for k in range(users if cells.sending[b, n] else 0):
                if cells.homes[b, k] == n and cells.caps[b, k] > 0:
                    w.waiting[count], w.backoff[k] = k, 10 ** (cells.backoff[b, k] / 10)
                    w.traces[k] = TRACE * math.sqrt(cells.errors[b, k, n])
                    count += 1
            for f in range(subbands if count else 0):
                if not w.hardware.is_open[f, n]:
                    continue
                for k in w.waiting[:count]:
                    _read_channel(cells, w, b, f, k)
                size = _choose(cells, link, w, rates[b], count, b, n)
                _send(link, w, size, n, beams[b, f, :, n])
                for i in range(size):
                    rates[b, w.chosen[i]] += w.rates[i] / subbands


@inline
def _read_channel(cells: Cells, w: CellWork, b: int, f: int, k: int) -> None:
    home = cells.homes[b, k]
    snr = w.hardware.watts[home] / cells.disturbance[b, f, k]
    trace, scale, gain = w.traces[k], math.sqrt(snr), 0.0
    observed, scaled = cells.channels[b, f, k, home], w.channels[k]
    for a in upto(w.hardware.antennas[home]):
        scaled[a] = complex(scale * (observed[a].real + trace), scale * observed[a].imag)
        gain += abs2(scaled[a])
    w.gains[k], w.errors[k] = gain, snr * cells.errors[b, k, home]


@inline
def _choose(
    cells: Cells, link: Link, w: CellWork, given: np.ndarray, count: int, b: int, n: int
) -> int:
    """Add one user after another while that gains, and return how many there are."""
    value, takes_turns = 0.0, w.hardware.takes_turns
    most_users = w.hardware.antennas[n] if w.hardware.multi_user else 1
    for size in range(most_users):
        best, best_merit, best_value = NO_ONE, 0.0, value
        for k in w.waiting[:count]:
            if given[k] >= cells.caps[b, k] or _is_chosen(w, size, k):
                continue
            w.chosen[size] = k
            _zero_force(link, w, size + 1, n)
            together = 0.0
            for i in range(size + 1):
                weight = 1.0 if takes_turns else cells.weights[b, w.chosen[i]]
                together += weight * w.rates[i]
            merit = cells.weights[b, k] if takes_turns else together
            if together > value and merit > best_merit:
                best, best_merit, best_value = k, merit, together
        if best == NO_ONE:
            return size
        w.chosen[size], value = best, best_value
    return most_users


@inline
def _is_chosen(w: CellWork, size: int, k: int) -> bool:
    found = False
    for i in upto(size):
        found |= w.chosen[i] == k
    return found


@inline
def _zero_force(link: Link, w: CellWork, size: int, n: int) -> None:
    """Fill in the rates of the first `size` chosen users of cell n."""
    if size == 1:  # The usual case, which needs no factor.
        w.rates[0] = _expected_rate(link, w, w.chosen[0], n, w.gains[w.chosen[0]], 1)
        return
    _factorise(w, size, n)
    for i in range(size):
        w.rates[i] = _expected_rate(link, w, w.chosen[i], n, 1 / _inverse_column(w, size, i), size)


@inline
def _expected_rate(link: Link, w: CellWork, k: int, n: int, gain: float, size: int) -> float:
    """Of user k, as one of `size`, if its beam has this gain."""
    error = w.errors[k]
    distortion = w.hardware.distortion[n] * (w.gains[k] / w.hardware.antennas[n] + error)
    leak = error * (size - 1) / size + distortion
    return _rate(link, (gain + error) / (size * (1 + leak) * w.backoff[k]))


@inner
def _factorise(w: CellWork, size: int, n: int) -> None:
    h = w.channels
    for i in upto(size):
        for j in upto(i + 1):
            product = 0j
            for a in upto(w.hardware.antennas[n]):
                product += h[w.chosen[i], a].conjugate() * h[w.chosen[j], a]
            w.gram[i, j] = product
    cholesky(w.gram, size)


@inner
def _inverse_column(w: CellWork, size: int, i: int) -> float:
    """Return its diagonal entry, which is the power that a unit of user i's SINR takes."""
    for j in range(size):
        w.column[j] = j == i
    forward(w.gram, size, w.column)
    backward(w.gram, size, w.column)
    return w.column[i].real


@inline
def _rate(link: Link, sinr: float) -> float:
    """Under the lowest MCS it falls with the SINR, so that a scheduler still tells users apart."""
    if not sinr > _LEAST_SINR:
        return 0.0
    if len(link.threshold) == 0:
        return link.usable * shannon_rate(sinr, 1.0)
    met = 0
    for mcs in upto(len(link.threshold)):
        met += sinr >= link.threshold[mcs]
    return link.usable * link.efficiency[max(met - 1, 0)] * min(sinr / link.threshold[0], 1.0)


@inline
def _send(link: Link, w: CellWork, size: int, n: int, out: np.ndarray) -> None:
    """Write the chosen users' beams into `out`, (K, L)."""
    _zero_force(link, w, size, n)
    if size == 1:
        k = w.chosen[0]
        factor = w.hardware.amplitudes[n] / math.sqrt(w.gains[k])
        for a in upto(w.hardware.antennas[n]):
            out[k, a] = complex(factor * w.channels[k, a].real, factor * w.channels[k, a].imag)
        return
    for i in range(size):
        factor = w.hardware.amplitudes[n] / math.sqrt(size * _inverse_column(w, size, i))
        for a in range(w.hardware.antennas[n]):
            entry = 0j
            for j in range(size):
                entry += w.channels[w.chosen[j], a] * w.column[j]
            out[w.chosen[i], a] = factor * entry
