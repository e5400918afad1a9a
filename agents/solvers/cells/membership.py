"""Choosing each user's cluster: its own cell, and the next strongest RRHs that have room for it.

Where the fronthaul shares data, every RRH of a cluster carries all of that user's bits. So each
RRH's own users come first, and what they leave goes to those whom it can help most. A macro cell
serves its users alone, and helps no others.
"""

import math
from typing import NamedTuple

import numpy as np

from hcran_gym.core.jit import inline, kernel
from hcran_gym.core.linalg import upto

from ..band.state import sort_by_rank

_ROUNDING = 1 - 1e-9
_LEAST_HELP = 0.01  # of its own cell's signal, for which a user may load a limited fronthaul


class Stations(NamedTuple):
    """Each array is (N,)."""

    joining_power: np.ndarray  # W. A user's own cell is the one that it hears best at this.
    to_snr: np.ndarray  # of a matched beam at peak power, for a mean gain of 1
    capacity: np.ndarray  # bit/Hz
    is_macro: np.ndarray
    usable: float  # the share of Shannon's rate that the link delivers


class Membership(NamedTuple):
    members: np.ndarray  # (B, K, C): each user's RRHs, its own cell first
    sizes: np.ndarray  # (B, K): how many of those count
    links: np.ndarray  # bool (B, K, N): the members, as a mask


class _Work(NamedTuple):
    rates: np.ndarray  # (K,), bit/Hz: what each user may expect
    ranks: np.ndarray  # (K,)
    turns: np.ndarray  # (K,)
    room: np.ndarray  # (N,), bit/Hz


def choose_clusters(
    stations: Stations, gains: np.ndarray, able: np.ndarray, wanted: np.ndarray, most: int
) -> Membership:
    """For mean gains (B, K, N), the RRHs that may send, (B, N), and each user's bit/Hz, (B, K)."""
    batch, users, rrhs = gains.shape
    members = np.zeros((batch, users, most), np.int64)
    out = Membership(members, np.zeros((batch, users), np.int64), np.zeros(gains.shape, bool))
    work = _Work(np.empty(users), np.empty(users), np.empty(users, np.int64), np.empty(rrhs))
    _choose(stations, gains, able, wanted, work, out)
    return out


@kernel
def _choose(
    stations: Stations,
    gains: np.ndarray,
    able: np.ndarray,
    wanted: np.ndarray,
    w: _Work,
    out: Membership,
) -> None:
    for b in range(len(gains)):
        own = Membership(out.members[b], out.sizes[b], out.links[b])
        _join_cells(stations, gains[b], able[b], wanted[b], own)
        _load_cells(stations, gains[b], wanted[b], own, w)
        for place in range(1, own.members.shape[1]):
            for k in range(len(w.ranks)):
                may_grow = own.sizes[k] == place and not stations.is_macro[own.members[k, 0]]
                w.ranks[k] = -_propose(stations, gains[b, k], able[b], k, own, w) if may_grow else 0
            sort_by_rank(w.turns, w.ranks)
            for k in w.turns:
                helper = own.members[k, place]
                if w.ranks[k] < 0 and w.room[helper] >= _ROUNDING * w.rates[k]:
                    own.sizes[k], own.links[k, helper] = place + 1, True
                    w.room[helper] -= w.rates[k]


@inline
def _join_cells(
    stations: Stations, gains: np.ndarray, able: np.ndarray, wanted: np.ndarray, own: Membership
) -> None:
    for k in range(len(wanted)):
        highest = 0.0
        for n in range(len(able) if wanted[k] > 0 else 0):
            if able[n] and gains[k, n] * stations.joining_power[n] > highest:
                own.members[k, 0], highest = n, gains[k, n] * stations.joining_power[n]
        own.sizes[k] = own.links[k, own.members[k, 0]] = highest > 0


@inline
def _load_cells(
    stations: Stations, gains: np.ndarray, wanted: np.ndarray, own: Membership, w: _Work
) -> None:
    """Fill in the users' rates, and the room that those leave at their own cells."""
    loads = w.room
    for n in upto(len(loads)):
        loads[n] = 0.0
    for k in range(len(wanted)):
        home = own.members[k, 0]
        alone = stations.usable * math.log2(1 + gains[k, home] * stations.to_snr[home])
        w.rates[k] = min(wanted[k], alone) if own.sizes[k] else 0.0
        loads[home] += w.rates[k]
    for k in range(len(wanted)):
        home = own.members[k, 0]
        if loads[home] > stations.capacity[home]:
            w.rates[k] *= stations.capacity[home] / loads[home]
    for n in upto(len(loads)):
        w.room[n] = max(stations.capacity[n] - loads[n], 0.0)


@inline
def _propose(
    stations: Stations, gains: np.ndarray, able: np.ndarray, k: int, own: Membership, w: _Work
) -> float:
    """Put user k's next helper behind its members, and return its signal over the own cell's."""
    home, highest = own.members[k, 0], 0.0
    for n in range(len(gains)):
        if not able[n] or own.links[k, n] or stations.is_macro[n]:
            continue
        share = gains[n] * stations.to_snr[n] / (gains[home] * stations.to_snr[home])
        is_worth_it = share > _LEAST_HELP or stations.capacity[n] == math.inf
        if share > highest and is_worth_it and w.room[n] >= _ROUNDING * w.rates[k]:
            own.members[k, own.sizes[k]], highest = n, share
    return highest
