"""A batch of slots whose limits are priced, not imposed. Each limit is scaled to 1.

The prices z are (B, N + M + P): of peak power, of the MUEs' interference, and of the rates.
"""

import numpy as np

from ..kernels.slot import Slot, dimensions
from .cancelling import bound_cancelling
from .clusters import clusters_of
from .linear import bound_linear
from .priced import Bounded, Priced, power

_CHEAPEST = 1e-5  # of a slot's value is the least price of peak power, or beams would be endless


class Relaxed:
    def __init__(self, slots: Slot, known: np.ndarray, branches: bool) -> None:
        self._slots, self._branches = slots, branches
        self._clusters = clusters_of(slots, listed=branches)
        users, rrhs, self._antennas, mues = dimensions(slots)
        self._h, self._g = slots.channels[:, :users], slots.channels[:, users:]
        self._q = np.zeros(slots.weights.shape)
        self.scale = np.maximum(known, 1e-6)
        """About each slot's value. The best user alone earns about 1, unless power is dear."""
        self.least = np.zeros((len(known), rrhs + mues + len(self._clusters.loads)))
        self.least[:, :rrhs] = np.maximum(_CHEAPEST * self.scale[:, None] / rrhs - slots.prices, 0)

    def first_prices(self) -> np.ndarray:
        """Where power is cheap, users spend about their weights."""
        z, (users, width), rrhs = self.least.copy(), self._h.shape[1:], self._slots.prices.shape[1]
        gains = power(self._h)
        spent = np.vecdot(self._slots.weights, gains / (1 + gains)) * min(width / users, 1)
        z[:, :rrhs] = np.maximum(0.3 * spent[:, None] / rrhs - self._slots.prices, z[:, :rrhs])
        return z

    def bound(
        self, rows: np.ndarray, z: np.ndarray, slack: np.ndarray, boxes: np.ndarray
    ) -> Bounded:
        """The Lagrangian's maximum in these slots, without the worth of the limits, sum z."""
        (peak, leak, rate), g = self._split(rows, z), self._g[rows]
        cost = (g.mT * leak[:, None]) @ g.conj() + peak[..., None] * np.eye(peak.shape[1])
        weights = self._clusters.weights(self._slots.weights[rows], rate)
        antennas = self._clusters.rrhs.repeat(self._antennas, 1)
        priced = Priced(self._h[rows], cost, antennas, weights, slack, boxes, self._q[rows])
        found = (bound_linear if self._branches else bound_cancelling)(priced)
        self._q[rows] = found.q
        return found

    def use(self, rows: np.ndarray, found: Bounded) -> np.ndarray:
        """Of each limit. The bound's slope in a price is 1 less that."""
        links = found.beams.reshape(*found.q.shape, -1, self._antennas)
        loads = self._clusters.loads[:, found.chosen, range(found.q.shape[1])]
        leaks = power(self._g[rows].conj() @ found.beams.mT)
        return np.hstack([power(links).sum(1), leaks, np.vecdot(loads, found.rates).T])

    def felt(self, rows: np.ndarray, z: np.ndarray) -> np.ndarray:
        """About the prices at which each would begin to tell."""
        reach = power(self._g[rows] / np.sqrt(self._split(rows, z)[0])[:, None])
        leak = 1 / np.maximum(reach, 1 / self.scale[rows, None])
        capacity = 1 / self._clusters.loads.max((1, 2), initial=1e-30)
        rate = 0.2 * np.outer(self._slots.weights[rows].mean(1), capacity)
        return np.hstack([self._slots.prices[rows], leak, rate])

    def _split(self, rows: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The first part is the whole price of each antenna's power."""
        rrhs = self._slots.prices.shape[1]
        peak, leak, rate = np.split(z, [rrhs, rrhs + self._g.shape[1]], 1)
        return (peak + self._slots.prices[rows]).repeat(self._antennas, 1), leak, rate
