"""A batch of slots with a price on each limit, and what bounding it gives."""

from typing import NamedTuple

import numpy as np


class Priced(NamedTuple):
    channels: np.ndarray  # h, complex (B, K, D)
    cost: np.ndarray  # (B, D, D): a beam v costs v^H cost v
    antennas: np.ndarray  # bool (S, D): those of each cluster
    weights: np.ndarray  # W, (B, S, K)
    slack: np.ndarray  # (B,): how far above the optimum the bound may stay
    budget: np.ndarray  # (B,), boxes
    q: np.ndarray  # (B, K): the uplink powers at the last prices, or 0


class Bounded(NamedTuple):
    """The bound, and the best point that was found. That point ignores the limits."""

    upper: np.ndarray  # (B,)
    q: np.ndarray  # (B, K)
    chosen: np.ndarray  # (B, K): each user's cluster
    rates: np.ndarray  # (B, K), nats
    beams: np.ndarray  # complex (B, K, D)
    boxes: np.ndarray  # (B,)


def whitened(priced: Priced, antennas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """L^-1, (B, D, D), where L L^H is the cost on these antennas; and the rows L^-1 h_k."""
    own = np.where(np.outer(antennas, antennas), priced.cost, np.eye(len(antennas)))
    inverse = np.linalg.inv(np.linalg.cholesky(own)) * antennas
    return inverse, priced.channels @ inverse.mT


def power(rows: np.ndarray) -> np.ndarray:
    return np.vecdot(rows, rows).real


def unmixing(rows: np.ndarray) -> np.ndarray:
    """R^-1, where R^H R is I plus the rows' Gram matrix. Forming that would lose the I."""
    eye = np.broadcast_to(np.eye(rows.shape[1]), (len(rows), rows.shape[1], rows.shape[1]))
    return np.linalg.inv(np.linalg.qr(np.concatenate([rows.mT, eye], 1), "r"))
