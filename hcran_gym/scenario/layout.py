"""Where the stations and users stand, and the path gain between them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import Points

DEFAULT_POSITIONS: dict[str, Points] = {
    "rrh": ((420, -50), (420, 50)),
    "rue": ((390, -75), (455, -30), (385, 30), (450, 80)),
    "mue": ((230, -140), (200, 40), (270, 230), (100, -60)),
}
LARGE_POSITIONS: dict[str, Points] = {
    "rrh": tuple((x, y) for x in (390, 450) for y in (-90, -30, 30, 90)),
    "rue": tuple((x, y) for x in (365, 410, 432, 475) for y in (-105, -45, 15, 75)),
}
HOTSPOT_OFFSET = (420.0, 0.0)  # m from the MBS to the middle of the generated RRHs
HOTSPOT_RADIUS = 80.0  # m
RUE_RING = (20.0, 50.0)  # m from an RRH
MUE_RING = (100.0, 260.0)  # m from the MBS


class Layout(NamedTuple):
    """Positions in m: `mbs` (2,), `rrhs` (N, 2), `rues` (K, 2) and `mues` (M, 2)."""

    mbs: np.ndarray
    rrhs: np.ndarray
    rues: np.ndarray
    mues: np.ndarray


def place(kind: str, count: int, seed: int | None, mbs: ArrayLike, rrhs: Points) -> Points:
    """The positions of RRHs, RUEs or MUEs that were given none: the defaults, or generated."""
    default = DEFAULT_POSITIONS[kind]
    moved = kind == "rue" and rrhs != DEFAULT_POSITIONS["rrh"]
    if seed is None and count == len(default) and not moved:
        return default
    rng = np.random.default_rng([seed or 0, list(DEFAULT_POSITIONS).index(kind)])
    generate = {"rrh": place_rrhs, "rue": place_rues, "mue": place_mues}[kind]
    return tuple(map(tuple, generate(rng, count, rrhs if kind == "rue" else mbs).tolist()))


def place_rrhs(rng: np.random.Generator, count: int, mbs: ArrayLike) -> np.ndarray:
    """Spread RRHs over the hotspot: each is the loneliest of a few random sites."""
    sites = _ring(rng, 8 * count, 0.0, HOTSPOT_RADIUS).reshape(count, 8, 2)
    placed = sites[:, 0].copy()
    for n in range(1, count):
        placed[n] = sites[n, distances(sites[n], placed[:n]).min(axis=1).argmax()]
    return placed + HOTSPOT_OFFSET + np.asarray(mbs)


def place_rues(rng: np.random.Generator, count: int, rrhs: ArrayLike) -> np.ndarray:
    """Drop RUEs around the RRHs in turn."""
    centres = np.asarray(rrhs)
    return centres[np.arange(count) % len(centres)] + _ring(rng, count, *RUE_RING)


def place_mues(rng: np.random.Generator, count: int, mbs: ArrayLike) -> np.ndarray:
    return np.asarray(mbs) + _ring(rng, count, *MUE_RING)


def distances(receivers: np.ndarray, senders: np.ndarray) -> np.ndarray:
    return np.linalg.norm(receivers[:, None] - senders[None], axis=-1)


def path_gain(distance: np.ndarray, reference_db: float, exponent: float) -> np.ndarray:
    """Mean power gain. The law is for the far field, so it is flat inside 1 m."""
    return 10 ** (reference_db / 10) * np.maximum(distance, 1.0) ** -exponent


def _ring(rng: np.random.Generator, count: int, near: float, far: float) -> np.ndarray:
    area, turn = rng.random((count, 2)).T
    radius = np.sqrt(near**2 + area * (far**2 - near**2))
    return radius[:, None] * np.stack([np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)], axis=1)
