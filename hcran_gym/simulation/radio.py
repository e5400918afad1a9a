"""What beams deliver. An RRH's antennas are flattened: beams and channels are (K, D = N L)."""

import math

import numpy as np

from ..core.jit import inline
from ..core.linalg import abs2, span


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
