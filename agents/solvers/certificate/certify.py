"""Moving the prices of C3, C4 and C5, so as to lower the bound that they give."""

from typing import NamedTuple

import numpy as np

from ..kernels.slot import Slot, dimensions
from ..steps import Steps
from ..threads import in_chunks
from .clusters import MOST_CLUSTERS
from .relaxed import Relaxed

MOST_USERS = 10  # for branch and bound, whose boxes have 2^K corners
_ROUNDING = 1e-8  # of a bound, is added to it
_CHUNK_VALUES = 2**21


class Certificate(NamedTuple):
    upper: np.ndarray  # (B,), in each slot's own unit
    beams: np.ndarray  # complex (B, K, D): the best at the prices of that bound; not within limits
    boxes: np.ndarray  # (B,)


def upper_bounds(
    slots: Slot, known: np.ndarray, tolerance: float, budget: int, rounds: int
) -> Certificate:
    """Bound each slot, until that is within `tolerance` of its `known` value or stops falling.

    Each slot may take `budget` boxes in all, and so many `rounds` of prices.
    """
    users, rrhs, antennas, _ = dimensions(slots)
    batch, width = len(known), rrhs * antennas
    out = Certificate(
        np.full(batch, np.inf), np.zeros((batch, users, width), complex), np.zeros(batch, int)
    )
    branches = users <= MOST_USERS
    values = (users + width) ** 2 + branches * 2**users * (2 * width + MOST_CLUSTERS)
    size = max(_CHUNK_VALUES // values, 1)

    def run(chunk: slice) -> None:
        for first in range(chunk.start, chunk.stop, size):
            todo = np.arange(first, min(first + size, chunk.stop))
            if branches:
                _descend(slots, known, todo, tolerance, budget, rounds, out)
                todo = todo[out.boxes[todo] + 2 > budget]
            if len(todo):
                _descend(slots, known, todo, tolerance, 0, rounds, out)

    in_chunks(run, batch, 2.0**users / 2048 if branches else 1)
    return out


def _descend(
    slots: Slot,
    known: np.ndarray,
    places: np.ndarray,
    tolerance: float,
    budget: int,
    rounds: int,
    out: Certificate,
) -> None:
    """Lower `out` for the slots at `places`: by branch and bound if that has a budget."""
    relaxed = Relaxed(Slot(*(array[places] for array in slots)), known[places], budget > 0)
    z, todo = relaxed.first_prices(), np.arange(len(places))
    steps, gain = Steps(z.shape, 0.8), 0.1 * relaxed.scale
    for turn in range(rounds):
        at, now, fine = places[todo], z[todo], 0.5 * tolerance * relaxed.scale[todo]
        # While the prices are far off, a rough bound will do.
        slack = np.maximum(0.1 * gain[todo] * (turn + 1 < rounds), fine)
        boxes = (budget - out.boxes[at]) // np.where(slack > fine, 4, 1)
        found = relaxed.bound(todo, now, slack, boxes)
        upper = (found.upper + now.sum(1)) * (1 + _ROUNDING)
        lower = upper < out.upper[at]
        out.upper[at[lower]], out.beams[at[lower]] = upper[lower], found.beams[lower]
        out.boxes[at] += found.boxes

        use, felt, least = relaxed.use(todo, found), relaxed.felt(todo, now), relaxed.least[todo]
        z[todo] = np.maximum((now + felt) * steps.factors(use, now <= least, todo) - felt, least)
        gain[todo] = np.vecdot(z[todo] - now, use.clip(0, 2) - 1)
        going = (gain[todo] > 0.2 * fine) | (slack > fine)
        going &= out.upper[at] > known[at] * (1 + tolerance)
        if not len(todo := todo[going & (not budget or out.boxes[at] + 2 <= budget)]):
            break
