"""What a run shows about its queues and its power, in memory that does not grow with it."""

from typing import NamedTuple

import numpy as np

from hcran_gym.simulation.info import Results

from ..reporting.estimate import estimate

_PARTS = 64
# Three quarters, and ever shorter pieces of the last, in which a policy may give up.
STARTS = np.array([0, 16, 32, 48, 56, 62]) / _PARTS


class Evidence(NamedTuple):
    """Sums over the pieces of each episode that begin at `STARTS`, each (E, pieces, ...).

    Those of the queues have a column for each user, and a last one for all users as one.
    """

    slots: np.ndarray
    waiting: np.ndarray
    """Q, before service."""
    pressed: np.ndarray
    """Q times the bits served."""
    served: np.ndarray
    arrivals: np.ndarray
    dropped: np.ndarray
    emptied: np.ndarray
    """The slots that served all that was waiting."""
    power: np.ndarray

    @property
    def horizon(self) -> int:
        return int(self.slots.sum(1).mean())

    def mean(self, sums: np.ndarray, first: int, end: int | None = None) -> np.ndarray:
        """Each episode's mean a slot over some pieces, (E, ...)."""
        return sums[:, first:end].sum(1) / np.maximum(self.slots[:, first:end].sum(1), 1)

    def quarters(self, sums: np.ndarray) -> np.ndarray:
        """Each quarter's mean, (4, E, ...)."""
        return np.array([self.mean(sums, *span) for span in ((0, 1), (1, 2), (2, 3), (3, None))])


def error(samples: np.ndarray) -> np.ndarray:
    """The half-width of each column's 95% interval; 0 for one sample."""
    return np.nan_to_num([estimate(column).margin for column in samples.T])


class Collector:
    """Keeps finer parts than the pieces, since a wrapper may end an episode early."""

    def __init__(self, horizon: int) -> None:
        self._horizon = horizon
        self._parts: list[np.ndarray] = []

    def add(self, block: Results, start: int) -> None:
        """Take (T, B, ...) results from slot `start`."""
        served, arrivals, dropped, after = (
            np.concatenate([part, part.sum(2, keepdims=True)], axis=2)
            for part in (block.served, block.arrivals, block.dropped, block.backlog)
        )
        left = np.maximum(after - arrivals + dropped, 0)
        waiting, emptied = left + served, left <= 1e-3 * served + 1e-9 * after
        slots = np.ones((*block.ee.shape, 1))
        rows = slots, waiting, waiting * served, served, arrivals, dropped, emptied, block.power
        self._parts = self._parts or [np.zeros((_PARTS, *row.shape[1:])) for row in rows]
        parts = np.arange(start, start + len(slots)) * _PARTS // self._horizon
        parts, firsts = np.unique(parts, return_index=True)
        for sums, row in zip(self._parts, rows, strict=True):
            sums[parts] += np.add.reduceat(row, firsts, dtype=float)

    def finish(self) -> Evidence:
        lengths = self._parts[0][:, 0, 0]
        ends = np.searchsorted(STARTS * lengths.sum(), lengths.cumsum() - lengths / 2, "right")
        pieces = ends - 1 == np.arange(len(STARTS))[:, None]
        return Evidence(*(np.einsum("sp,pbk->bsk", pieces, sums) for sums in self._parts))
