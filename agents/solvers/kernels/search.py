"""Our best solver: a local search over served users and clusters, from several starts.

It first ignores C5 and chooses only whom to serve. If that answer fits the fronthaul it stands;
if not, the search goes on over clusters. Algorithm 1's answer is kept unless it is beaten.
"""

import math
from typing import NamedTuple

import numpy as np

from hcran_gym.core.jit import inline, kernel

from .moves import (
    ALL_MOVES,
    NEAR,
    RIVALS,
    SELECTION_MOVES,
    apply_move,
    rank_neighbours,
    serve_from,
    served,
)
from .point import Point, copy_point, empty_point, overloaded
from .pricing import refine, settle
from .slot import Answers, Slot, dimensions
from .wmmse import load, slot_of, store
from .workspace import Workspace

_STARTS = 3
_ROUNDS = 4  # through every user's moves, at most


class Search(NamedTuple):
    best: Point
    near: np.ndarray  # (K, NEAR)
    rivals: np.ndarray  # (K, RIVALS)
    tried: np.ndarray  # hashes of the clusters already solved
    score: np.ndarray  # scratch
    unlimited: np.ndarray  # (N,): infinite capacities


def empty_search(slots: Slot) -> Search:
    users, rrhs, antennas, mues = dimensions(slots)
    return Search(
        empty_point(users, rrhs, antennas, mues),
        np.zeros((users, NEAR), np.int64),
        np.zeros((users, RIVALS), np.int64),
        np.zeros(_STARTS + _ROUNDS * users * ALL_MOVES, np.int64),
        np.zeros(max(users, rrhs)),
        np.full(rrhs, np.inf),
    )


@kernel
def search(slots: Slot, w: Workspace, s: Search, tolerance: float, out: Answers) -> None:
    """Improve Algorithm 1's answers in `out`."""
    p = w.point
    users, rrhs = p.links.shape
    for b in range(len(out.beams)):
        slot = slot_of(slots, b)
        incumbent = load(slot, out, b, w)
        rank_neighbours(slot, s.near, s.rivals, s.score)
        for stage in range(2):
            clustered = stage == 1
            capacity = slot.capacity if clustered else s.unlimited
            problem = Slot(slot.channels, slot.weights, slot.prices, capacity, slot.rate_caps)
            moves = users * (ALL_MOVES if clustered else SELECTION_MOVES)
            best, tried, last_gain, converged = -math.inf, 0, _STARTS, False
            for trial in range(_STARTS + _ROUNDS * moves):
                if trial > last_gain + moves:
                    break
                if trial < _STARTS:
                    if not _start(slot, out, b, w, s, trial, clustered):
                        continue
                else:
                    copy_point(s.best, p)
                    move, k = divmod((trial - _STARTS) % moves, users)
                    if not apply_move(slot, p, k, move, s.near, s.rivals):
                        continue
                s.tried[tried] = _hash(p)
                if trial >= _STARTS and _seen(s.tried, tried):
                    continue
                tried += 1
                _expect(slot, p)
                value = refine(problem, w, tolerance, best)
                if trial == 0 or value > best + tolerance * abs(best):
                    best, converged = value, w.progress[1] > 0
                    last_gain = max(trial, _STARTS)
                    _forget_idle(p)
                    copy_point(p, s.best)
            copy_point(s.best, p)
            fits = True
            for n in range(rrhs):
                fits &= clustered or not overloaded(slot, p, n)
            out.iterations[b] = w.progress[0]
            if fits:
                if settle(slot, w) > incumbent:
                    store(p, out, b)
                    out.converged[b] = converged
                break


@inline
def _start(
    slot: Slot, out: Answers, b: int, w: Workspace, s: Search, start: int, clustered: bool
) -> bool:
    p = w.point
    if start == 0:  # The best so far: Algorithm 1's, or the one that ignored C5.
        for k in range(0 if clustered else len(p.links)):
            serve_from(p, k, -1, slot.weights[k] > 0)
    elif start == 1:  # Everyone, which `_expect` turns into regularised zero-forcing.
        for k in range(len(p.links)):
            wanted = slot.weights[k] > 0 and s.near[k, 0] >= 0
            serve_from(p, k, s.near[k, 0] if wanted else -1, wanted and not clustered)
            p.signal[k] = 0.0
    elif clustered:
        iterations = w.progress[0]
        load(slot, out, b, w)
        w.progress[0] = iterations
    return start < 2 or clustered


@inline
def _expect(slot: Slot, p: Point) -> None:
    """Have the others make room for each newly served user, and none for one that is dropped."""
    for k in range(len(p.links)):
        if not served(p, k):
            p.signal[k] = 0.0
        elif p.signal[k] == 0:
            p.signal[k], p.disturbance[k], p.worth[k] = 10.0, 1.0, slot.weights[k]


@inline
def _forget_idle(p: Point) -> None:
    for k in range(len(p.links)):
        if p.rates[k] == 0:
            serve_from(p, k, -1, False)


@inline
def _hash(p: Point) -> int:
    code = 0
    for k in range(len(p.links)):
        for n in range(p.links.shape[1]):
            code = code * 1_000_003 + p.links[k, n]
    return code


@inline
def _seen(tried: np.ndarray, count: int) -> bool:
    found = False
    for i in range(count):
        found |= tried[i] == tried[count]
    return found
