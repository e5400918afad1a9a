"""The problem of one slot and its solution, in physical units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hcran_gym.core import checks


@dataclass(frozen=True, eq=False, init=False)
class SlotProblem:
    """Maximise sum Y_k R_k - sum X_n P_n under the limits C3, C4 and C5.

    A received amplitude is h^H v. A value per user, MUE or RRH may be given once for all.

    Args:
        channels: h, complex (K, N, L).
        noise: (K,), W, with the MBS's interference.
        max_power: (N,), W (C3).
        rate_weights: Y, (K,), per bit/Hz.
        power_prices: X, (N,), per W.
        mue_channels: g, complex (M, N, L). M may be 0.
        interference_limit: (M,), W, or inf (C4).
        fronthaul_capacity: (N,), bit/Hz, or inf (C5).
        links: bool (K, N): the links that may be on; all, by default.
        max_cluster_size: the most RRHs that may serve one user.

    >>> problem = SlotProblem(
    ...     channels=np.ones((3, 2, 4)), noise=1, max_power=10, rate_weights=1, power_prices=0
    ... )
    >>> problem.max_power
    array([10., 10.])
    """

    channels: np.ndarray
    noise: np.ndarray
    mue_channels: np.ndarray
    interference_limit: np.ndarray
    max_power: np.ndarray
    fronthaul_capacity: np.ndarray
    rate_weights: np.ndarray
    power_prices: np.ndarray
    links: np.ndarray
    max_cluster_size: int | None

    def __init__(
        self,
        *,
        channels: ArrayLike,
        noise: ArrayLike,
        max_power: ArrayLike,
        rate_weights: ArrayLike,
        power_prices: ArrayLike,
        mue_channels: ArrayLike | None = None,
        interference_limit: ArrayLike = np.inf,
        fronthaul_capacity: ArrayLike = np.inf,
        links: ArrayLike | None = None,
        max_cluster_size: int | None = None,
    ) -> None:
        h = _array("channels", channels, complex)
        if h.ndim != 3 or not h.size:
            raise ValueError(f"channels must have shape (K, N, L), not {h.shape}")
        g = _array("mue_channels", [] if mue_channels is None else mue_channels, complex)
        g = g if g.size else g.reshape(0, *h.shape[1:])
        if g.shape[1:] != h.shape[1:]:
            raise ValueError(
                f"mue_channels must have shape (M, {h.shape[1]}, {h.shape[2]}), not {g.shape}"
            )
        users, rrhs, mues = len(h), h.shape[1], len(g)
        mask = _array("links", np.ones((users, rrhs)) if links is None else links, float)
        if mask.shape != (users, rrhs) or not np.isin(mask, (0, 1)).all():
            raise ValueError(f"links must be true or false, in the shape ({users}, {rrhs})")
        if max_cluster_size is not None:
            max_cluster_size = checks.whole("max_cluster_size", max_cluster_size, 1)
        self.__dict__.update(
            links=_array("links", mask > 0, bool),
            max_cluster_size=max_cluster_size,
            channels=h,
            mue_channels=g,
            noise=_each("noise", noise, users, positive=True),
            max_power=_each("max_power", max_power, rrhs),
            rate_weights=_each("rate_weights", rate_weights, users),
            power_prices=_each("power_prices", power_prices, rrhs),
            interference_limit=_each(
                "interference_limit", interference_limit, mues, positive=True, infinite=True
            ),
            fronthaul_capacity=_each("fronthaul_capacity", fronthaul_capacity, rrhs, infinite=True),
        )

    def scaled(self, name: str, beams: ArrayLike) -> np.ndarray:
        """A user's (K, N, L) beams as solvers hold them: (K, D), over the root of peak power."""
        given, shape = _array(name, beams, complex), self.channels.shape
        if given.shape != shape:
            raise ValueError(f"{name} must have the channels' shape, {shape}, not {given.shape}")
        usable = (self.max_power > 0) & (self.fronthaul_capacity > 0)
        peaks = np.where(usable, self.max_power, np.inf)
        return (given / np.sqrt(peaks)[:, None]).reshape(len(given), -1)


@dataclass(frozen=True, eq=False)
class SlotSolution:
    """Beamformers that meet every limit, and how the solver came by them."""

    beamformers: np.ndarray
    """v, complex (K, N, L), root W. A link that is off is exactly zero."""
    rates: np.ndarray
    """R, (K,), bit/Hz."""
    value: float
    """sum Y R - sum X P."""
    iterations: int
    """Beamformer updates, of all stages together. For "global", the boxes that were bounded."""
    converged: bool
    """Whether the answer met its tolerance within the cap on iterations, and has not stalled.

    For "global", whether the value is within the tolerance of `upper_bound`.
    """
    upper_bound: float = np.inf
    """A value that no beams within the limits exceed. Only "global" proves a finite one."""


def _array(name: str, value: Any, kind: type, infinite: bool = False) -> np.ndarray:
    try:
        array: np.ndarray = np.asarray(value).astype(kind, casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of {kind.__name__} numbers") from None
    if np.isnan(array).any() or not (infinite or np.isfinite(array).all()):
        raise ValueError(f"{name} holds NaN or infinite values")
    array.setflags(write=False)
    return array


def _each(
    name: str, value: Any, count: int, positive: bool = False, infinite: bool = False
) -> np.ndarray:
    array = _array(name, value, float, infinite)
    if array.shape not in ((), (count,)):
        raise ValueError(f"{name} must be one value or have shape ({count},), not {array.shape}")
    if (array <= 0 if positive else array < 0).any():
        raise ValueError(f"{name} must be {'above' if positive else 'at least'} 0, not {array}")
    return np.broadcast_to(array, (count,))
