"""The optimum of priced slots over linear beams, for networks of few users."""

import numpy as np

from .boxes import Found, branch, empty_tree
from .priced import Bounded, Priced, power, unmixing, whitened


def bound_linear(priced: Priced) -> Bounded:
    batch, clusters, users = priced.weights.shape
    used = np.flatnonzero(priced.weights.any((0, 2)))
    white = {s: whitened(priced, priced.antennas[s]) for s in used}
    minors = np.zeros((batch, clusters, 2**users))
    for s, (_, rows) in white.items():
        minors[:, s] = _principal_minors(rows)
    found = Found(np.empty(batch), np.empty(batch), np.empty((batch, users)), priced.budget * 0)
    tree = empty_tree(clusters, users, int(priced.budget.max()))
    branch(minors, np.ascontiguousarray(priced.weights), priced.slack, priced.budget, tree, found)

    chosen, rates = np.zeros((batch, users), int), np.zeros((batch, users))
    earned, beams = np.zeros((batch, users)), np.zeros_like(priced.channels)
    for s, (inverse, rows) in white.items():
        # Row k of `filters` is q_k^1/2 (I + sum_j q_j u_j u_j^H)^-1 u_k.
        loud = rows * np.sqrt(found.q)[..., None]
        mixing = unmixing(loud)
        errors, filters = power(mixing), mixing.conj() @ mixing.mT @ loud
        own = -np.log(errors)
        better = priced.weights[:, s] * own > earned
        earned[better], chosen[better] = (priced.weights[:, s] * own)[better], s
        scaled = filters @ inverse.conj() * np.sqrt(priced.weights[:, s] / errors)[..., None]
        rates[better], beams[better] = own[better], scaled[better]
    return Bounded(found.upper, found.q, chosen, rates, beams, found.boxes)


def _principal_minors(rows: np.ndarray) -> np.ndarray:
    """The Gram determinant of each set of rows, (B, 2^K). Gram-Schmidt keeps small ones exact."""
    minors, rest = np.ones((len(rows), 1)), rows[:, None]
    for _ in range(rows.shape[1]):
        first, rest = rest[:, :, :1], rest[:, :, 1:]
        size = power(first)
        along = np.vecdot(first, rest) / np.where(size > 0, size, 1)
        minors = np.concatenate([minors, minors * size[..., 0]], 1)
        rest = np.concatenate([rest, rest - along[..., None] * first], 1)
    return minors
