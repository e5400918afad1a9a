"""The beams from which Algorithm 1 starts, for a batch of scaled slots."""

import numpy as np

from .kernels.slot import Slot, dimensions


def matched_filter(slots: Slot) -> np.ndarray:
    """Algorithm 1's start: each RRH shares its peak power equally, along each user's channel."""
    users, rrhs, antennas, _ = dimensions(slots)
    wanted = slots.channels[:, :users] * (slots.weights > 0)[..., None]
    links = wanted.reshape(-1, users, rrhs, antennas)
    power = np.square(links.view(float)).sum(axis=3, keepdims=True)
    return (links / np.sqrt(users * np.where(power > 0, power, 1.0))).reshape(wanted.shape)


def zero_forcing(slots: Slot) -> np.ndarray:
    """Equal powers, as large as the peaks allow. With too few antennas it is least squares."""
    users, rrhs, antennas, _ = dimensions(slots)
    wanted = slots.channels[:, :users] * (slots.weights > 0)[..., None]
    wanted = _unit_rows(wanted)  # Or the weak users would count as rounding.
    beams = _unit_rows(np.linalg.pinv(wanted.conj()).mT * wanted.any(axis=2, keepdims=True))
    power = (abs(beams) ** 2).reshape(-1, users, rrhs, antennas).sum(axis=(1, 3))
    return beams / np.sqrt(power.max(axis=1, initial=1e-300))[:, None, None]


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(rows, axis=2, keepdims=True)
    return rows / np.where(norms > 0, norms, 1.0)


STARTS = {"matched": matched_filter, "zero-forcing": zero_forcing}
