"""The beams from which Algorithm 1 starts, for a batch of scaled slots."""

import numpy as np

from hcran_gym.interfaces.precoding import strongest

from .kernels.slot import Slot, dimensions


def start_of(slots: Slot, start: str | np.ndarray) -> np.ndarray:
    """Zeros stay zero, so this also decides the clusters: the strongest links allowed."""
    users, rrhs, antennas, _ = dimensions(slots)
    wanted = slots.channels[:, :users] * (slots.weights > 0)[..., None]
    links = wanted.reshape(-1, users, rrhs, antennas)
    power = np.square(links.view(float)).sum(axis=3) * slots.allowed
    kept = (slots.allowed & strongest(power, slots.cluster_size[0, 0]))[..., None]
    if isinstance(start, str) and start == "matched":
        # Each RRH shares its peak power equally, along each user's channel.
        beams = links / np.sqrt(users * np.where(power > 0, power, 1.0))[..., None]
    else:
        beams = _zero_forcing(wanted, rrhs) if isinstance(start, str) else start
    return (beams.reshape(links.shape) * kept).reshape(wanted.shape)


def _zero_forcing(wanted: np.ndarray, rrhs: int) -> np.ndarray:
    """Equal powers, as large as the peaks allow. With too few antennas it is least squares."""
    wanted = _unit_rows(wanted)  # Or the weak users would count as rounding.
    beams = _unit_rows(np.linalg.pinv(wanted.conj()).mT * wanted.any(axis=2, keepdims=True))
    power = (abs(beams) ** 2).reshape(*wanted.shape[:2], rrhs, -1).sum(axis=(1, 3))
    return beams / np.sqrt(power.max(axis=1, initial=1e-300))[:, None, None]


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(rows, axis=2, keepdims=True)
    return rows / np.where(norms > 0, norms, 1.0)
