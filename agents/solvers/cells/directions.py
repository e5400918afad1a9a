"""WMMSE's update of the beams' directions, within each user's cluster.

With p_j the price of user j's interference, a beam v costs v^H A v, where A is sum_j p_j h_j h_j^H
plus a diagonal. The cheapest direction for user k is A^-1 h_k (Shi, Razaviyayn, Luo and He, IEEE
Trans. Signal Processing 59, 2011, where p_j is the MSE weight times the squared receiver gain).
The diagonal holds the price of power, and what the users hear through the errors of their channels
and as distortion. So a null is only as deep as its channel is known.

Clusters overlap, so each block of A is summed once for all that hold its two RRHs.
"""

import math

import numpy as np

from hcran_gym.core.jit import inner
from hcran_gym.core.linalg import abs2, backward, cholesky, forward, upto

from .state import Beams, Clusters, ClusterWork

_RIDGE = 1 + 1e-6  # times A's diagonal, which covers the rounding of sums in single precision
TRACE = 1e-9  # of its error's size, that is added to an estimate so that one of 0 has a direction


@inner
def steer(slots: Clusters, b: int, f: int, w: ClusterWork) -> None:
    """Fill in the beams of one subband, for each user that has a cluster."""
    beams = w.beams
    for n in upto(len(beams.has_rrh)):
        beams.has_rrh[n] = False
        for m in upto(len(beams.has_rrh)):
            beams.has_block[n, m] = False
    for k in range(len(w.rates)):
        members = slots.members[b, k, : slots.sizes[b, k]]
        if len(members) == 0:
            continue
        for n in members:
            if not beams.has_rrh[n]:
                _price_interference(slots, b, f, n, w)
                _read_channels(slots, b, f, n, slots.prices[b, n] + w.multipliers[n], beams)
        direction = slots.last.directions[b, k, f]
        if not slots.keeps[b, f]:
            _find_direction(members, k, slots.antennas, beams, direction)
        _find_what_is_heard(members, k, f, beams, direction)


@inner
def _price_interference(slots: Clusters, b: int, f: int, n: int, w: ClusterWork) -> None:
    """A macro cell schedules alone, and so minds only its own users."""
    price = w.beams.price[n]
    if slots.is_macro[n]:
        for j in upto(len(w.rates)):
            price[j] = w.interference_price[f, j] if slots.links[b, j, n] else 0.0
    else:
        for j in upto(len(price)):
            price[j] = w.interference_price[f, j] + w.leak_price[f, j]


@inner
def _read_channels(slots: Clusters, b: int, f: int, n: int, price: float, beams: Beams) -> None:
    """Those of one RRH, whose power has this price."""
    antennas, users = slots.channels.shape[4], slots.channels.shape[2]
    to_snr = slots.to_snr[n] if slots.is_open[f, n] else 0.0
    scale, distortion = np.float32(math.sqrt(to_snr)), np.float32(slots.distortion[n])
    error, channels, of_interference = beams.error[n], slots.channels[b, f], beams.price[n]
    for j in upto(users):
        error[j] = slots.errors[b, j, np.uint64(n)] * to_snr
    for a in upto(antennas):
        d = np.uint64(n * antennas) + a
        real, imag, spill, cost = beams.real[d], beams.imag[d], beams.spill[d], np.float32(0)
        for j in upto(users):
            channel = channels[j, np.uint64(n), a]
            real[j], imag[j] = scale * channel.real, scale * channel.imag
        for j in upto(len(spill)):
            spill[j] = error[j] + distortion * (real[j] * real[j] + imag[j] * imag[j] + error[j])
            cost += of_interference[j] * spill[j]
        beams.diagonal[d] = price + cost
    beams.has_rrh[n] = True


@inner
def _sum_block(n: int, m: int, beams: Beams) -> None:
    antennas, real, imag, price = beams.blocks.shape[2], beams.real, beams.imag, beams.price[n]
    for a in upto(antennas):
        row = np.uint64(n * antennas) + a
        for c in upto(a + np.uint64(1) if n == m else np.uint64(antennas)):
            column = np.uint64(m * antennas) + c
            in_phase = quadrature = np.float32(0)
            for j in upto(len(price)):
                x, y = price[j] * real[row, j], price[j] * imag[row, j]
                in_phase += x * real[column, j] + y * imag[column, j]
                quadrature += y * real[column, j] - x * imag[column, j]
            beams.blocks[m, n, c, a] = complex(in_phase, -quadrature)
            beams.blocks[n, m, a, c] = complex(in_phase, quadrature)
    beams.has_block[n, m] = beams.has_block[m, n] = True


@inner
def _find_direction(
    members: np.ndarray, k: int, fitted: np.ndarray, beams: Beams, vector: np.ndarray
) -> None:
    """Write A^-1 h into `vector`. `fitted`, (N,), are the antennas that each RRH has."""
    antennas, matrix = beams.blocks.shape[2], beams.matrix
    for c, n in enumerate(members):
        for other, m in enumerate(members[: c + 1]):
            if not beams.has_block[n, m]:
                _sum_block(n, m, beams)
            block, top, left = beams.blocks[n, m], c * antennas, other * antennas
            for a in upto(antennas):
                for e in upto(antennas):
                    matrix[np.uint64(top) + a, np.uint64(left) + e] = block[a, e]
        # What a user hears of its own beam through the error is signal, and costs nothing.
        own, trace = beams.price[n, k] * beams.error[n, k], TRACE * math.sqrt(beams.error[n, k])
        for a in upto(antennas):
            row, d = np.uint64(c * antennas) + a, np.uint64(n * antennas) + a
            matrix[row, row] = _RIDGE * (matrix[row, row].real + beams.diagonal[d]) - own
            vector[row] = complex(beams.real[d, k], beams.imag[d, k])
            vector[row] += trace if a < fitted[n] else 0.0
    width = len(members) * antennas
    cholesky(matrix, width)
    forward(matrix, width, vector)
    backward(matrix, width, vector)


@inner
def _find_what_is_heard(
    members: np.ndarray, k: int, f: int, beams: Beams, vector: np.ndarray
) -> None:
    """Scale user k's direction to a signal of 1, and fill in what that takes."""
    antennas, heard = beams.blocks.shape[2], beams.heard[k, f]
    real, imag, spill = beams.real, beams.imag, beams.spill
    in_phase, quadrature = beams.amplitudes[0], beams.amplitudes[1]
    amplitude, through_error = 0j, 0.0
    for c, n in enumerate(members):
        for a in upto(antennas):
            d, entry = np.uint64(n * antennas) + a, vector[np.uint64(c * antennas) + a]
            amplitude += complex(real[d, k], -imag[d, k]) * entry
            through_error += beams.error[n, k] * abs2(entry)
    signal = abs2(amplitude) + through_error
    scale = 1 / math.sqrt(signal) if signal > 0 else 0.0
    for j in upto(len(heard)):
        heard[j] = in_phase[j] = quadrature[j] = 0
    for c, n in enumerate(members):
        share = 0.0
        for a in upto(antennas):
            row, d = np.uint64(c * antennas) + a, np.uint64(n * antennas) + a
            entry = vector[row] = scale * vector[row]
            x, y, power = np.float32(entry.real), np.float32(entry.imag), np.float32(abs2(entry))
            share += abs2(entry)
            for j in upto(len(heard)):
                in_phase[j] += real[d, j] * x + imag[d, j] * y
                quadrature[j] += real[d, j] * y - imag[d, j] * x
                heard[j] += spill[d, j] * power
        beams.shares[k, f, c] = share
    beams.self_noise[k, f] = max(heard[k] - through_error * scale**2, 0.0)
    for j in upto(len(heard)):
        heard[j] += in_phase[j] * in_phase[j] + quadrature[j] * quadrature[j]
    heard[k] = 0
