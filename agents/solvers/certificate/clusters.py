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


def clusters_of(slots: Slot, listed: bool) -> Clusters:
    """Each cluster if they may be `listed` and are few; otherwise all of a user's links as one.

    The slots of a batch must have the same limits.
    """
    allowed, capacity, size = slots.allowed[0], slots.capacity[0], int(slots.cluster_size[0, 0])
    users, rrhs = allowed.shape
    count = sum(math.comb(rrhs, links) for links in range(1, size + 1))
    # A rate is within its user's widest fronthaul.
    widest = np.where(allowed, capacity, 0).max(1)
    if listed and count <= MOST_CLUSTERS and (size < rrhs or np.isfinite(capacity).any()):
        sets = (itertools.combinations(range(rrhs), links + 1) for links in range(size))
        sets_ = np.array([np.isin(range(rrhs), one) for one in itertools.chain(*sets)])
        may, carried, limits = (sets_[:, None] <= allowed).all(2), sets_.T, capacity
    else:
        sets_ = np.unique(allowed, axis=0) if listed else allowed.any(0, keepdims=True)
        may = (sets_[:, None] == allowed).all(2) if listed else allowed.any(1)[None]
        # Every bit crosses at least one fronthaul.
        carried, limits = np.ones((1, len(sets_))), capacity.sum(keepdims=True)
    shape = len(sets_), users
    loads = np.concatenate(
        [
            np.broadcast_to(carried[..., None], (len(carried), *shape)),
            np.broadcast_to(np.eye(users)[:, None], (users, *shape)),
        ]
    )
    limits = np.concatenate([limits, widest if rrhs > 1 else np.zeros(users)])
    kept = (limits > 0) & np.isfinite(limits)
    return Clusters(sets_, may, loads[kept] / limits[kept, None, None])
