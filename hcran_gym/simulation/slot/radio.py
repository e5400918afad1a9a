"""What beams deliver. An RRH's antennas are flattened: beams and channels are (K, D = N L)."""

import math

import numpy as np

from ...core.jit import inline
from ...core.linalg import abs2, span


@inline
def received(channels: np.ndarray, k: int, beams: np.ndarray, j: int) -> float:
    """|h_k^H v_j|^2."""
    amplitude = 0j
    for d in range(beams.shape[1]):
        amplitude += channels[k, d].conjugate() * beams[j, d]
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
def band_power(beams: np.ndarray, users: int, k: int, n: int, antennas: int) -> float:
    """A link's power in all subbands, of beams that are (F K, D)."""
    total, row = 0.0, k
    while row < len(beams):
        total += link_power(beams, row, n, antennas)
        row += users
    return total


@inline
def receive(
    channels: np.ndarray,
    beams: np.ndarray,
    scale: float,
    noise_power: float,
    mbs_interference: np.ndarray,
    sinr: np.ndarray,
) -> None:
    """Fill in the SINR, (K, F), when every beam is sent at `scale` times its power.

    `channels` is (F, K + M, D), and `mbs_interference` (F, K). `noise_power` is a subband's.
    """
    users, subbands = sinr.shape
    for f in range(subbands):
        h, first = channels[f], f * users
        for k in range(users):
            signal = crosstalk = 0.0
            for j in range(users):
                heard = received(h, k, beams, first + j)
                signal += heard if j == k else 0.0
                crosstalk += 0.0 if j == k else heard
            noise = noise_power + mbs_interference[f, k]
            sinr[k, f] = scale * signal / (scale * crosstalk + noise)
