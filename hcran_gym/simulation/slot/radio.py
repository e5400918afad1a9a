"""What beams deliver. An RRH's antennas are flattened: beams and channels are (K, D = N L)."""

import math
from typing import Any

import numpy as np

from ...core.jit import inline, inner
from ...core.linalg import abs2, span, upto
from ...scenario.views import Radio
from ..state import Scratch, State

TOKEN = 1e-11  # of peak power. A link with no more only keeps its RRH awake.


@inline
def received(channels: np.ndarray, k: int, beams: np.ndarray, j: int) -> float:
    """|h_k^H v_j|^2."""
    return received_from(channels, k, beams, j, 0, beams.shape[1])


@inline
def received_from(
    channels: np.ndarray, k: int, beams: np.ndarray, j: int, first: int, end: int
) -> float:
    """The same, for a beam that uses only the antennas from `first` to before `end`."""
    amplitude = 0j
    for d in range(np.uint64(first), np.uint64(end)):
        amplitude += channels[np.uint64(k), d].conjugate() * beams[np.uint64(j), d]
    return abs2(amplitude)


@inline
def link_power(beams: np.ndarray, k: int, n: int, antennas: int) -> float:
    """||v_{n,k}||^2."""
    total = 0.0
    for d in span(n, antennas):
        total += abs2(np.complex128(beams[k, d]))
    return total


@inline
def shannon_rate(signal: float, disturbance: float) -> float:
    """R = log2(1 + SINR)."""
    return math.log2(1.0 + signal / disturbance)


@inline
def row_of(f: int, k: int, users: int) -> Any:
    """Where the scratch holds user k's beam in subband f. Unsigned, like `upto`."""
    return np.uint64(f) * np.uint64(users) + np.uint64(k)


@inline
def rrhs_of(scratch: Scratch, row: int) -> range:
    """The RRHs over which a beam holds values. Unsigned, like `upto`."""
    return range(np.uint64(scratch.first[row]), np.uint64(scratch.end[row]))


@inline
def join_cells(state: State, b: int) -> None:
    """RRHs that serve a user together know each other's beams: a cooperation cluster."""
    users, rrhs = state.links.shape[1:]
    clusters = state.scratch.clusters
    for n in upto(rrhs):
        clusters[n] = n
    for k in upto(users):
        is_served = False
        for n in upto(rrhs):
            serves = state.links[b, k, n] and state.scratch.shares[k, n] > TOKEN
            if serves and not is_served:
                state.cells[b, k], is_served = n, True
            elif serves:
                joining, joined = clusters[n], clusters[state.cells[b, k]]
                for other in upto(rrhs if joining != joined else 0):
                    clusters[other] = joined if clusters[other] == joining else clusters[other]
    for k in upto(users):
        state.scratch.serving[k] = clusters[state.cells[b, k]]


@inner
def measure_antennas(radio: Radio, scratch: Scratch) -> None:
    """What each RRH sends in each subband, and the noise that each of its antennas adds to that."""
    users, antennas = len(scratch.serving), radio.rrh_antennas
    for f in upto(len(scratch.sent)):
        powers = scratch.distortion[f]
        for d in upto(len(powers)):
            powers[d] = 0.0
        for row in span(f, users):
            first, end = scratch.first[row] * antennas, scratch.end[row] * antennas
            for d in range(np.uint64(first), np.uint64(end)):
                powers[d] += abs2(scratch.beams[row, d])
        for n in upto(scratch.sent.shape[1]):
            scratch.sent[f, n] = 0.0
            for d in span(n, antennas):
                scratch.sent[f, n] += powers[d]
                powers[d] *= scratch.noise_shares[n]


@inner
def weaken(radio: Radio, scratch: Scratch) -> None:
    """Leave the share `kept` of what each RRH sends in each subband, and measure that again."""
    users = len(scratch.serving)
    for f in upto(len(scratch.sent)):
        for row in span(f, users):
            for n in rrhs_of(scratch, row):
                amplitude = math.sqrt(scratch.kept[f, n])
                for d in span(n, radio.rrh_antennas):
                    scratch.beams[row, d] *= amplitude
    measure_antennas(radio, scratch)


@inline
def distortion_from(scratch: Scratch, h: np.ndarray, f: int, k: int, n: int) -> float:
    """sum_a |h_ka|^2 e_a sum_j |v_ja|^2, over the antennas of RRH n."""
    total = 0.0
    for d in span(n, h.shape[1] // len(scratch.clusters)):
        total += abs2(h[np.uint64(k), d]) * scratch.distortion[np.uint64(f), d]
    return total


@inline
def heard_distortion(scratch: Scratch, h: np.ndarray, f: int, k: int, cluster: int) -> float:
    """That of one cluster. Without cells, all RRHs are in cluster 0."""
    total = 0.0
    for n in upto(len(scratch.clusters)):
        if scratch.clusters[n] == cluster:
            total += distortion_from(scratch, h, f, k, n)
    return total


@inline
def receive(
    radio: Radio,
    state: State,
    channels: np.ndarray,
    error_variance: np.ndarray,
    mbs_interference: np.ndarray,
    scale: float,
    b: int,
    predicts: bool,
) -> None:
    """Fill in the true or the predicted SINR, when every beam is sent at `scale` times its power.

    `channels` is (F, K + M, D), and `mbs_interference` (F, K). A prediction takes other
    clusters' interference to be what was last measured, and counts the estimates' errors.
    """
    scratch = state.scratch
    sinr = scratch.predicted if predicts else scratch.sinr
    users, subbands = sinr.shape
    # A prediction needs only each user's own cluster, but large ones take less time this way too.
    hears_all = radio.has_cells and (not predicts or _cooperate(scratch.clusters))
    for f in upto(subbands):
        for k in upto(users):
            scratch.signal[k] = scratch.crosstalk[k] = scratch.foreign[k] = 0.0
        if hears_all:
            _listen_to_all(radio, scratch, channels[f], f)
        else:
            _listen(radio, scratch, channels[f], f)
        if len(error_variance) and predicts:
            _expect_errors(radio, scratch, error_variance, f)
        if state.copy_gains.shape[1] and not predicts:
            _hear_copies(radio, scratch, state.copy_gains[b], f)
        for k in upto(users):
            noise = radio.noise_power / subbands + mbs_interference[f, k]
            if radio.has_cells:
                if not predicts:
                    state.measured[b, f, k] = scale * scratch.foreign[k]
                noise += state.measured[b, f, k]
            sinr[k, f] = scale * scratch.signal[k] / (scale * scratch.crosstalk[k] + noise)


@inline
def _cooperate(clusters: np.ndarray) -> bool:
    found = False
    for n in range(len(clusters)):
        found |= clusters[n] != n
    return found


@inner
def _expect_errors(radio: Radio, scratch: Scratch, variance: np.ndarray, f: int) -> None:
    """All that a user's cluster sends also reaches it through the errors of its estimates.

    Its own beam then adds to its signal, and the other beams and the distortion interfere.
    """
    users, rrhs = scratch.shares.shape
    for k in upto(users):
        row, own, total = row_of(f, k, users), 0.0, 0.0
        if scratch.first[row] == scratch.end[row]:
            continue
        for n in rrhs_of(scratch, row):
            own += variance[k, n] * link_power(scratch.beams, row, n, radio.rrh_antennas)
        for n in upto(rrhs):
            leak = variance[k, n] * scratch.sent[f, n] * (1 + scratch.noise_shares[n])
            total += leak if scratch.clusters[n] == scratch.serving[k] else 0.0
        scratch.signal[k] += own
        scratch.crosstalk[k] += max(total - own, 0.0)


@inline
def _hear_copies(radio: Radio, scratch: Scratch, gains: np.ndarray, f: int) -> None:
    """An RRH's further copies send its power in this subband, and are heard by their mean gains."""
    users = len(gains)
    for row in span(f, users):
        for n in rrhs_of(scratch, row):
            power = link_power(scratch.beams, row, n, radio.rrh_antennas)
            for k in upto(users if power > 0 else 0):
                scratch.foreign[k] += power * gains[k, n]


@inline
def _listen(radio: Radio, scratch: Scratch, h: np.ndarray, f: int) -> None:
    """What each user with a beam in subband f hears of its own cluster."""
    users, antennas = len(scratch.serving), radio.rrh_antennas
    for j in upto(users):
        row = row_of(f, j, users)
        first, end = scratch.first[row] * antennas, scratch.end[row] * antennas
        if first == end:  # This user has no beam in this subband.
            continue
        for k in upto(users):
            if k == j:
                scratch.signal[k] = received_from(h, k, scratch.beams, row, first, end)
            elif scratch.serving[k] == scratch.serving[j]:
                scratch.crosstalk[k] += received_from(h, k, scratch.beams, row, first, end)
        if radio.distorts:
            scratch.crosstalk[j] += heard_distortion(scratch, h, f, j, scratch.serving[j])


@inner
def _listen_to_all(radio: Radio, scratch: Scratch, h: np.ndarray, f: int) -> None:
    """What every user hears in subband f, of its own cluster and of the others.

    A deployment has many users and few antennas in a beam, so here the users are the inner loop.
    """
    users, powers = len(scratch.serving), scratch.powers
    real, imaginary = scratch.by_antenna[0], scratch.by_antenna[1]
    for d in upto(h.shape[1]):
        for k in upto(users):
            real[d, k], imaginary[d, k] = h[k, d].real, h[k, d].imag
    for j in upto(users):
        row = row_of(f, j, users)
        if scratch.first[row] == scratch.end[row]:
            continue
        _send_to_all(scratch, row, radio.rrh_antennas)
        scratch.signal[j], powers[j] = powers[j], 0.0
        _disturb(scratch, scratch.serving[j])
    if not radio.distorts:
        return
    for n in upto(len(scratch.clusters)):
        for k in upto(users):
            powers[k] = 0.0
        for d in span(n, radio.rrh_antennas):
            added = scratch.distortion[f, d]
            for k in upto(users):
                powers[k] += added * (real[d, k] * real[d, k] + imaginary[d, k] * imaginary[d, k])
        _disturb(scratch, scratch.clusters[n])


@inline
def _disturb(scratch: Scratch, cluster: int) -> None:
    """Add `powers` from this cluster to each user's crosstalk or foreign interference."""
    for k in upto(len(scratch.powers)):
        power, is_own = scratch.powers[k], scratch.serving[k] == cluster
        scratch.crosstalk[k] += power if is_own else 0.0
        scratch.foreign[k] += 0.0 if is_own else power


@inline
def _send_to_all(scratch: Scratch, row: int, antennas: int) -> None:
    """Fill in the `powers` |h_k^H v|^2 of one beam."""
    real, imaginary = scratch.by_antenna[0], scratch.by_antenna[1]
    x, y = scratch.amplitudes[0], scratch.amplitudes[1]
    for k in upto(len(x)):
        x[k] = y[k] = 0.0
    for d in range(
        np.uint64(scratch.first[row] * antennas), np.uint64(scratch.end[row] * antennas)
    ):
        v = scratch.beams[row, d]
        if v == 0:  # A cluster's few RRHs may lie anywhere between its first and its last.
            continue
        for k in upto(len(x)):
            x[k] += real[d, k] * v.real + imaginary[d, k] * v.imag
            y[k] += real[d, k] * v.imag - imaginary[d, k] * v.real
    for k in upto(len(x)):
        scratch.powers[k] = x[k] * x[k] + y[k] * y[k]
