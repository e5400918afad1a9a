"""Steps for the logarithms of prices, whose right length is learnt on the way."""

import numpy as np

_LONGER, _SHORTER, _LONGEST = 1.3, 0.5, 2.0


class Steps:
    """A price's steps grow while its limit stays on one side, and shrink when it crosses over."""

    def __init__(self, shape: tuple[int, ...], first: float) -> None:
        self._gain, self._last = np.full(shape, first), np.zeros(shape)

    def factors(self, use: np.ndarray, idle: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        """What to multiply prices by, for limits used to this share. `idle` prices are 0."""
        excess = np.log(use.clip(0.2, 5)) * ~(idle & (use < 1))
        turn = excess * self._last[rows]
        gain = self._gain[rows] * np.where(turn > 0, _LONGER, np.where(turn < 0, _SHORTER, 1))
        self._gain[rows], self._last[rows] = gain, excess
        return np.exp((gain * excess).clip(-_LONGEST, _LONGEST))

    def lengthen(self, least: float) -> None:
        """For a problem that has changed a little."""
        self._gain, self._last = np.maximum(self._gain, least), 0 * self._last
