"""The clusters that users may have, and the limits on rates that follow from the fronthaul."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..kernels.slot import Slot

MOST_CLUSTERS = 40


class Clusters(NamedTuple):
    """P limits on rates hold: sum_k loads[p, S_k, k] R_k <= 1, where S_k is user k's cluster."""

    rrhs: np.ndarray  # bool (S, N)
    open: np.ndarray  # bool (S, K): who may have each
    loads: np.ndarray  # (P, S, K)

    def weights(self, weights: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """W, (B, S, K). It is 0 where a wider cluster earns as much, which saves the work."""
        left = np.maximum(weights[:, None] - np.tensordot(prices, self.loads, 1), 0) * self.open
        within = (self.rrhs[:, None] <= self.rrhs).all(2) & ~np.eye(len(self.rrhs), dtype=bool)
        wider = [left[:, others].max(1, initial=0) for others in within]
        return left * (left > np.stack(wider, 1))


def cluster_count(capacity: np.ndarray, size: int) -> int:
    """Among how many clusters a user chooses. With no limit on them, the widest is the best."""
    rrhs = len(capacity)
    if size >= rrhs and np.isinf(capacity).all():
        return 1
    return sum(math.comb(rrhs, links + 1) for links in range(min(size, rrhs)))


def clusters_of(slots: Slot, listed: bool) -> Clusters:
    """Each cluster if they may be `listed` and are few; otherwise all of a user's links as one.

    The slots of a batch must have the same limits.
    """
    allowed, capacity, size = slots.allowed[0], slots.capacity[0], int(slots.cluster_size[0, 0])
    users, rrhs = allowed.shape
    if listed and 1 < cluster_count(capacity, size) <= MOST_CLUSTERS:
        picks = (itertools.combinations(range(rrhs), links + 1) for links in range(size))
        sets = np.array([np.isin(range(rrhs), pick) for pick in itertools.chain(*picks)])
        may, crossed = (sets[:, None] <= allowed).all(2), sets
    else:
        sets = np.unique(allowed, axis=0) if listed else allowed.any(0, keepdims=True)
        may = (sets[:, None] == allowed).all(2) if listed else allowed.any(1)[None]
        crossed = np.zeros_like(sets)
    # Every bit crosses a fronthaul. Beside the RRHs' own limits, their sum only speeds the search.
    limits = [(np.maximum(crossed.sum(1, keepdims=True), 1), capacity.sum())]
    if rrhs > 1:
        limits += zip(crossed.T[..., None], capacity, strict=True)
        limits += zip(np.eye(users), np.where(allowed, capacity, 0).max(1), strict=True)
    loads = [may * load / limit for load, limit in limits if 0 < limit < np.inf and load.any()]
    return Clusters(sets, may, np.reshape(loads, (-1, *may.shape)))
