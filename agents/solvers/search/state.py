"""The memory that `search` works in. It grows as the channels and the K x K matrices do."""

import threading
from typing import NamedTuple

import numpy as np

from hcran_gym.core.jit import inline
from hcran_gym.core.linalg import upto
from hcran_gym.core.packing import packed

from ..kernels.dual import Newton, empty_newton
from ..kernels.slot import Slot, dimensions

RIVALS = 4  # users, most alike first, with whom a user may trade
_CLUSTER_ANTENNAS = 2048  # of all users' clusters together, unless two RRHs each need more
_local = threading.local()


class Iterate(NamedTuple):
    """What a round starts from."""

    q: np.ndarray  # (K,)
    worth: np.ndarray  # (K,): W, or what a bit costs at the margin if the rate is at its cap
    noise: np.ndarray  # (K,): 1, plus what the others' beams leak through channel errors
    z: np.ndarray  # (N + M + N,): prices of peak power, MUE interference and fronthaul
    links: np.ndarray  # (K, N)


class Uplink(NamedTuple):
    rates: np.ndarray  # (K,)
    capped: np.ndarray  # (K,)
    weights: np.ndarray  # W, (K,)
    costs: np.ndarray  # (K,): of a unit of q, with its harm
    effects: np.ndarray  # (2, K): of one user's q on each other's rate; see `respond`
    diagonal: np.ndarray  # (N,): the price of each RRH's power
    raw: np.ndarray  # (K, D): each user's inverse covariance times its channel


class Joint(NamedTuple):
    """With every link on, all users share one covariance C."""

    factor: np.ndarray  # (D, D)
    solved: np.ndarray  # (K + D, D): C^-1 h_k, and then C^-1 itself, by columns
    gram: np.ndarray  # (K, K): [j, k] is h_k^H C^-1 h_j
    built: np.ndarray  # (K,): the q of `solved`
    scratch: np.ndarray  # (K + M, max(K, D))


class Clusters(NamedTuple):
    """Otherwise each user has its own, without itself, on at most d antennas."""

    near: np.ndarray  # (K, d / L): the RRHs that it may have, strongest first; -1 is none
    sizes: np.ndarray  # (K,)
    antennas: np.ndarray  # (K, d)
    inverses: np.ndarray  # (K, d, d), by columns
    vectors: np.ndarray  # (K + 2, d) scratch
    matrices: np.ndarray  # (2, d, d) scratch
    gains: np.ndarray  # tau, (K,)


class Downlink(NamedTuple):
    beams: np.ndarray  # (K, D): each of unit signal
    heard: np.ndarray  # (K, K + M) scratch
    coupling: np.ndarray  # (K + M + N, K): what each user, MUE and RRH gets of each beam
    system: np.ndarray  # (K, K + 1) scratch
    vectors: np.ndarray  # (3, K): signals, rates, and scratch
    usage: np.ndarray  # (N + M + N,)
    served: np.ndarray  # (K,) scratch


class Work(NamedTuple):
    now: Iterate
    best: Iterate
    up: Uplink
    joint: Joint
    clusters: Clusters
    down: Downlink
    newton: Newton
    columns: np.ndarray  # (N + M + 1, D) scratch
    gains: np.ndarray  # (3, N + M + N): each price's gain and last excess, and scratch
    rivals: np.ndarray  # (K, RIVALS)
    score: np.ndarray  # (max(K, N),) scratch
    tried: np.ndarray  # hashes of the moves already solved
    record: np.ndarray  # (2,): the value of the answer so far, and the work left


def work_for(slots: Slot) -> Work:
    """This thread's memory for slots of this size."""
    sizes = dimensions(slots)
    if getattr(_local, "sizes", None) != sizes:
        _local.work, _local.sizes = packed(_empty(*sizes)), sizes
    return _local.work


def _empty(users: int, rrhs: int, antennas: int, mues: int) -> Work:
    width, limits = rrhs * antennas, 2 * rrhs + mues
    near = min(rrhs, max(_CLUSTER_ANTENNAS // (users * antennas), 2))
    own = near * antennas

    def real(*shape: int) -> np.ndarray:
        return np.zeros(shape)

    def complex_(*shape: int) -> np.ndarray:
        return np.zeros(shape, complex)

    def whole(*shape: int) -> np.ndarray:
        return np.zeros(shape, np.int64)

    now, best = (
        Iterate(real(users), real(users), real(users), real(limits), real(users, rrhs) > 0)
        for _ in range(2)
    )
    rates, weights, costs = real(3, users)
    return Work(
        now,
        best,
        Uplink(
            rates, rates > 0, weights, costs, real(2, users), real(rrhs), complex_(users, width)
        ),
        Joint(
            complex_(width, width),
            complex_(users + width, width),
            complex_(users, users),
            real(users),
            complex_(users + mues, max(users, width)),
        ),
        Clusters(
            whole(users, near),
            whole(users),
            np.zeros((users, own), np.uint32),
            complex_(users, own, own),
            complex_(users + 2, own),
            complex_(2, own, own),
            real(users),
        ),
        Downlink(
            complex_(users, width),
            complex_(users, users + mues),
            real(users + mues + rrhs, users),
            real(users, users + 1),
            real(3, users),
            real(limits),
            np.zeros(users, np.uint32),
        ),
        empty_newton(0, rrhs, antennas, mues),
        complex_(rrhs + mues + 1, width),
        real(3, limits),
        whole(users, RIVALS),
        real(max(users, rrhs)),
        whole(1024),
        real(2),
    )


@inline
def copy_iterate(source: Iterate, target: Iterate) -> None:
    for k in upto(len(source.q)):
        target.q[k], target.worth[k], target.noise[k] = (
            source.q[k],
            source.worth[k],
            source.noise[k],
        )
        for n in upto(source.links.shape[1]):
            target.links[k, n] = source.links[k, n]
    for i in upto(len(source.z)):
        target.z[i] = source.z[i]
