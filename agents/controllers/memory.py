"""A policy's memory: a record of arrays, or of such records, with a row for each episode."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

M = TypeVar("M", bound=tuple[Any, ...])


def recall(fresh: M, last: M | None, state: Any, episode_start: ArrayLike | None) -> M:
    """The memory in `state`, or else the `last` one, with `fresh` rows where episodes begin."""
    kept = last if state is None else state
    # The policy's own last memory can differ only in its batch, which its first part shows.
    fits = _fits(fresh[0], last[0]) if last and kept is last else _fits(fresh, kept)
    if not fits:
        if state is not None:
            raise ValueError("state is not one that this policy returned for such a batch")
        return fresh
    return restarted(fresh, kept, np.asarray(episode_start, bool).reshape(-1))


def restarted(fresh: Any, kept: Any, restart: np.ndarray) -> Any:
    """`kept`, with these rows taken from `fresh`."""
    if type(kept) is type(fresh) and not np.count_nonzero(restart):
        return kept
    if isinstance(fresh, tuple):
        pairs = zip(fresh, kept, strict=True)
        return type(fresh)(*(restarted(new, old, restart) for new, old in pairs))
    return np.where(restart.reshape(-1, *[1] * (fresh.ndim - 1)), fresh, kept)


def _fits(fresh: Any, kept: Any) -> bool:
    if not isinstance(fresh, tuple):
        return np.shape(kept) == fresh.shape
    is_record = isinstance(kept, tuple | list) and len(kept) == len(fresh)
    return is_record and all(map(_fits, fresh, kept))
