"""Moving the prices of C3, C4 and C5, so as to lower the bound that they give."""

from typing import NamedTuple

import numpy as np

from ..kernels.slot import Slot, dimensions
from ..steps import Steps
from ..threads import in_chunks
from .cancelling import bound_cancelling
from .clusters import MOST_CLUSTERS, clusters_of
from .linear import bound_linear
from .priced import Priced, power

MOST_USERS = 10  # for branch and bound, whose boxes have 2^K corners
_ROUNDING = 1e-8  # of a bound, is added to it
_CHEAPEST = 1e-5  # of a slot's value is the least price of peak power, or beams would be endless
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
    everything: Slot,
    known: np.ndarray,
    places: np.ndarray,
    tolerance: float,
    budget: int,
    rounds: int,
    out: Certificate,
) -> None:
    """Lower `out` for the slots at `places`: by branch and bound if that has a budget."""
    slots, known = Slot(*(array[places] for array in everything)), known[places]
    users, rrhs, antennas, mues = dimensions(slots)
    clusters = clusters_of(slots, listed=budget > 0)
    h, g = slots.channels[:, :users], slots.channels[:, users:]
    # The best user alone earns about 1, unless power is dear.
    scale = np.maximum(known, 1e-3)
    least = np.zeros((len(h), rrhs + mues + len(clusters.loads)))
    least[:, :rrhs] = np.maximum(_CHEAPEST * scale[:, None] / rrhs - slots.prices, 0)
    z, q = least.copy(), np.zeros((len(h), users))
    # Where power is cheap, users spend about their weights.
    spent = np.vecdot(slots.weights, power(h) / (1 + power(h))) * min(rrhs * antennas / users, 1)
    z[:, :rrhs] = np.maximum(0.3 * spent[:, None] / rrhs - slots.prices, z[:, :rrhs])
    steps, todo = Steps(z.shape, 0.8), np.arange(len(h))
    gain = np.where(z.any(1) | (len(clusters.loads) > 0), 0.1, 0) * scale
    for turn in range(rounds):
        at, now, leaks = places[todo], z[todo], g[todo]
        peak, leak, rate = np.split(now, [rrhs, rrhs + mues], 1)
        peak = (peak + slots.prices[todo]).repeat(antennas, 1)
        cost = (leaks.mT * leak[:, None]) @ leaks.conj() + peak[..., None] * np.eye(h.shape[2])
        # While the prices are far off, a rough bound will do.
        fine = 0.5 * tolerance * scale[todo]
        rough = np.maximum(0.1 * gain[todo] * (turn + 1 < rounds), fine)
        left = budget - out.boxes[at]
        priced = Priced(
            h[todo],
            cost,
            clusters.rrhs.repeat(antennas, 1),
            clusters.weights(slots.weights[todo], rate),
            rough,
            np.where(rough > fine, left // 4, left),
            q[todo],
        )
        found = (bound_linear if budget else bound_cancelling)(priced)
        upper = (found.upper + now.sum(1)) * (1 + _ROUNDING)
        lower = upper < out.upper[at]
        out.upper[at[lower]], out.beams[at[lower]] = upper[lower], found.beams[lower]
        out.boxes[at] += found.boxes
        q[todo] = found.q

        use = np.concatenate(
            [
                power(found.beams.reshape(len(todo), users, rrhs, -1)).sum(1),
                power(leaks.conj() @ found.beams.mT),
                np.vecdot(clusters.loads[:, found.chosen, range(users)], found.rates).T,
            ],
            1,
        )
        # A price moves in proportion to itself plus the one at which it would begin to tell.
        felt = np.concatenate(
            [
                slots.prices[todo],
                np.minimum(
                    1 / power(leaks / np.sqrt(peak)[:, None]).clip(1e-30), scale[todo, None]
                ),
                0.2
                * np.outer(
                    slots.weights[todo].mean(1), 1 / clusters.loads.max((1, 2), initial=1e-30)
                ),
            ],
            1,
        )
        factors = steps.factors(use, now <= least[todo], todo)
        z[todo] = np.maximum((now + felt) * factors - felt, least[todo])
        gain[todo] = np.vecdot(z[todo] - now, use.clip(0, 2) - 1)
        going = (gain[todo] > 0.2 * fine) | (rough > fine)
        going &= out.upper[at] > known[todo] * (1 + tolerance)
        if not len(todo := todo[going & (not budget or out.boxes[at] + 2 <= budget)]):
            break
