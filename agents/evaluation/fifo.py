"""The true delay of bits: first in, first out, in memory that does not grow with the horizon.

Bits that arrive in slot t and are served in slot s have waited s - t slots, which is at least 1.
"""

import math

import numpy as np

from hcran_gym.core.jit import inline, kernel

# A queue remembers this many arrivals. Past that it pools neighbours, to within 1% of the wait.
_CAPACITY = 1024
# Waits are counted exactly up to twice this, and then in this many steps an octave.
_STEPS = 256
_BINS = _STEPS * 33
_HEAD, _LENGTH, _POOLED = range(3)


class FifoDelay:
    """Follows the bits of B episodes with K queues each."""

    def __init__(self, batch: int, users: int) -> None:
        self._rings = np.zeros((batch, users, _CAPACITY, 2))  # arrival slot, bits left
        self._marks = np.zeros((batch, users, 3), np.int64)
        self._marks[..., _POOLED] = 1
        self._bits = np.zeros((batch, _BINS))
        self._waited = np.zeros((batch, _BINS))

    @staticmethod
    def bytes_per_env(users: int) -> int:
        return 16 * (users * _CAPACITY + _BINS)

    def add(
        self, admitted: np.ndarray, served: np.ndarray, expired: np.ndarray, start: int, warmup: int
    ) -> None:
        """Play (T, B, K) slots from slot `start`. Bits served before slot `warmup` do not count."""
        tallies, leaving = (self._bits, self._waited), np.stack([served, expired], axis=3)
        _play(self._rings, self._marks, *tallies, admitted, leaving, start, warmup)

    def mean(self) -> np.ndarray:
        """(B,), in slots. NaN where nothing was served."""
        with np.errstate(invalid="ignore"):
            return self._waited.sum(1) / self._bits.sum(1)

    def quantile(self, share: float) -> np.ndarray:
        """(B,): the least wait within which this share of the bits was served."""
        below = self._bits.cumsum(1)
        at = np.arange(len(below)), (below >= share * below[:, -1:]).argmax(1)
        with np.errstate(invalid="ignore"):
            return np.round(self._waited[at] / self._bits[at])


@kernel
def _play(
    rings: np.ndarray,
    marks: np.ndarray,
    bits: np.ndarray,
    waited: np.ndarray,
    admitted: np.ndarray,
    leaving: np.ndarray,
    start: int,
    warmup: int,
) -> None:
    for b in range(rings.shape[0]):
        for k in range(rings.shape[1]):
            ring, mark = rings[b, k], marks[b, k]
            for t in range(len(leaving)):
                for way in range(2):  # The oldest bits are served, and the next oldest expire.
                    due = leaving[t, b, k, way]
                    while due > 0 and mark[_LENGTH] > 0:
                        head = mark[_HEAD]
                        taken = min(due, ring[head, 1])
                        if start + t >= warmup and way == 0:
                            wait = start + t - ring[head, 0]
                            index = _bin(wait)
                            bits[b, index] += taken
                            waited[b, index] += taken * wait
                        due -= taken
                        ring[head, 1] -= taken
                        if ring[head, 1] <= 0:
                            mark[_HEAD] = (head + 1) % _CAPACITY
                            mark[_LENGTH] -= 1
                if admitted[t, b, k] > 0:
                    _make_room(ring, mark)
                    _push(ring, mark, float(start + t), admitted[t, b, k])


@inline
def _bin(wait: float) -> int:
    if wait < _STEPS:
        return int(wait + 0.5)
    octave = int(math.log2(wait / _STEPS))
    return min(_STEPS * octave + int(wait / (1 << octave) + 0.5), _BINS - 1)


@inline
def _push(ring: np.ndarray, mark: np.ndarray, slot: float, amount: float) -> None:
    """Append bits, or pool them with the newest entry at their mean arrival slot."""
    last = (mark[_HEAD] + mark[_LENGTH] - 1) % _CAPACITY
    if mark[_LENGTH] > 0 and int(ring[last, 0]) // mark[_POOLED] == int(slot) // mark[_POOLED]:
        ring[last, 1] += amount
        ring[last, 0] += (slot - ring[last, 0]) * amount / ring[last, 1]
    else:
        ring[(last + 1) % _CAPACITY, 0] = slot
        ring[(last + 1) % _CAPACITY, 1] = amount
        mark[_LENGTH] += 1


@inline
def _make_room(ring: np.ndarray, mark: np.ndarray) -> None:
    """Pool twice as many slots in an entry when the ring is full, and fewer once it has drained."""
    if mark[_LENGTH] < _CAPACITY // 8:
        mark[_POOLED] = max(mark[_POOLED] // 2, 1)
    while mark[_LENGTH] == _CAPACITY:
        mark[_POOLED] *= 2
        mark[_LENGTH] = 0
        for i in range(_CAPACITY):
            old = (mark[_HEAD] + i) % _CAPACITY
            _push(ring, mark, ring[old, 0], ring[old, 1])
