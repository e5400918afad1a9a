"""One slot's problem on a deployment, and the memory in which it is solved.

Powers are shares of each RRH's peak, and what a user receives is over its thermal noise. D = N L
counts all antennas, and C the most RRHs in a cluster.
"""

import math
from typing import NamedTuple

import numpy as np

_LANES = 16  # Axes of users are padded to a multiple, so that no loop has a slow remainder.


class LastAnswer(NamedTuple):
    """Where the solver starts, and what it leaves for the next slot. It is zero at first."""

    directions: np.ndarray  # complex (B, K, F, C L): each gives its user a signal of 1
    signals: np.ndarray  # (B, K, F)
    interference_price: np.ndarray  # (B, K, F)
    multipliers: np.ndarray  # (B, N)
    protection: np.ndarray  # (B, K)


class Clusters(NamedTuple):
    """A batch of slots."""

    channels: np.ndarray  # complex64 (B, F, K, N, L), as observed
    to_snr: np.ndarray  # (N,): the peak power, less quantisation noise, over the thermal noise
    antennas: np.ndarray  # (N,)
    is_macro: np.ndarray  # (N,)
    is_open: np.ndarray  # bool (F, N): where each RRH may send
    leak_limit: float  # on what the heads leak to a user whom a macro cell is serving
    gains: np.ndarray  # (B, K, N): each link's mean gain, for each antenna
    errors: np.ndarray  # (B, K, N): the variance of its error, likewise
    distortion: np.ndarray  # (N,): the noise that an antenna adds, over its signal's power
    noise: np.ndarray  # (B, F, K): with the interference that no beam of this slot explains
    members: np.ndarray  # (B, K, C): each user's RRHs, its own cell first
    sizes: np.ndarray  # (B, K): how many of those count
    links: np.ndarray  # bool (B, K, N): the members, as a mask
    weights: np.ndarray  # (B, K), for each bit/Hz
    prices: np.ndarray  # (B, N), of the peak power
    caps: np.ndarray  # (B, K), bit/Hz
    backoff: np.ndarray  # (B, K), as a ratio
    capacity: np.ndarray  # (N,), bit/Hz
    rounds: np.ndarray  # (B,): how often the beams are steered
    keeps: np.ndarray  # bool (B, F): the subbands whose directions stay those of the last answer
    last: LastAnswer


class Beams(NamedTuple):
    """What a unit of each user's signal takes in each subband, and the scratch for finding it."""

    shares: np.ndarray  # (K, F, C): the power that it takes of each of its RRHs
    heard: np.ndarray  # float32 (K, F, K): [k, f, j] is the interference that it causes user j
    self_noise: np.ndarray  # (K, F): the distortion that it brings its own user
    # For one subband. Users are the last axis, so that the loops over them run as SIMD.
    real: np.ndarray  # float32 (D, K): the channels
    imag: np.ndarray
    error: np.ndarray  # float32 (N, K)
    spill: np.ndarray  # float32 (D, K): what is heard of an antenna's power, whatever the beam
    price: np.ndarray  # float32 (N, K): what each RRH pays for interference
    diagonal: np.ndarray  # (D,): what an antenna's power costs
    blocks: np.ndarray  # complex (N, N, L, L): of sum_j price_j h_j h_j^H
    has_rrh: np.ndarray  # bool (N,): whose channels are filled in
    has_block: np.ndarray  # bool (N, N)
    # For one beam.
    matrix: np.ndarray  # complex (C L, C L)
    amplitudes: np.ndarray  # float32 (2, K): the real and imaginary part of what each user hears


class ClusterWork(NamedTuple):
    """The first fields are those that `best_response` needs, which `band/state.py` describes."""

    turns: np.ndarray
    sinr: np.ndarray
    rates: np.ndarray
    mcs: np.ndarray
    marginal: np.ndarray
    slope: np.ndarray
    saturation: np.ndarray
    most: np.ndarray
    order: np.ndarray
    ranks: np.ndarray
    winners: np.ndarray  # (F, N): the user whom each cell alone would serve
    merits: np.ndarray  # (F, N): that user's weight times rate
    signals: np.ndarray  # (K, F): the power that each user receives of its beam
    costs: np.ndarray  # (F,): of a unit of that, for the user whose turn it is
    noise: np.ndarray  # (F, K): with all interference
    interference_price: np.ndarray  # float32 (F, K): what a unit of it costs each user
    multipliers: np.ndarray  # (N,)
    use: np.ndarray  # (N,): of each RRH's peak power
    protection: np.ndarray  # (K,): the multiplier of the limit on the leak to a macro cell's user
    leak_price: np.ndarray  # float32 (F, K): the same, in the subbands that serve that user
    leaks: np.ndarray  # (K,)
    beams: Beams


def empty_work(subbands: int, users: int, rrhs: int, antennas: int, size: int) -> ClusterWork:
    width, lanes = size * antennas, math.ceil(users / _LANES) * _LANES
    beams = Beams(
        shares=np.zeros((users, subbands, size)),
        heard=np.zeros((users, subbands, lanes), np.float32),
        self_noise=np.zeros((users, subbands)),
        real=np.zeros((rrhs * antennas, lanes), np.float32),
        imag=np.zeros((rrhs * antennas, lanes), np.float32),
        error=np.zeros((rrhs, lanes), np.float32),
        spill=np.zeros((rrhs * antennas, lanes), np.float32),
        price=np.zeros((rrhs, lanes), np.float32),
        diagonal=np.zeros(rrhs * antennas),
        blocks=np.zeros((rrhs, rrhs, antennas, antennas), complex),
        has_rrh=np.zeros(rrhs, bool),
        has_block=np.zeros((rrhs, rrhs), bool),
        matrix=np.zeros((width, width), complex),
        amplitudes=np.zeros((2, lanes), np.float32),
    )
    return ClusterWork(
        turns=np.zeros(users, np.int64),
        sinr=np.zeros((users, subbands)),
        rates=np.zeros(users),
        mcs=np.zeros(users, np.int64),
        marginal=np.zeros(users),
        slope=np.zeros(subbands),
        saturation=np.zeros(subbands),
        most=np.zeros(subbands),
        order=np.zeros(subbands, np.int64),
        ranks=np.zeros(max(subbands, users)),
        winners=np.zeros((subbands, rrhs), np.int64),
        merits=np.zeros((subbands, rrhs)),
        signals=np.zeros((users, subbands)),
        costs=np.zeros(subbands),
        noise=np.zeros((subbands, lanes)),
        interference_price=np.zeros((subbands, lanes), np.float32),
        multipliers=np.zeros(rrhs),
        use=np.zeros(rrhs),
        protection=np.zeros(users),
        leak_price=np.zeros((subbands, lanes), np.float32),
        leaks=np.zeros(users),
        beams=beams,
    )
