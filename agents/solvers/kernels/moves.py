"""The neighbours of an answer: small changes of who is served, and by which RRHs.

Each user has a fixed number of moves, however large the network, so a round is linear in K.
"""

import numpy as np

from hcran_gym.core.jit import inline, inner
from hcran_gym.simulation.radio import link_power, received

from .point import Point
from .slot import Slot

NEAR = 3  # RRHs, nearest first, that a move may give to a user
RIVALS = 4  # users, most alike first, with whom a user may trade
_SWITCH, _REPLACE, _ONLY, _TOGGLE, _SHED, _EXCHANGE, _TAKE, _END = np.cumsum(
    [0, 1, RIVALS, NEAR, NEAR, 1, RIVALS, RIVALS]
).tolist()
SELECTION_MOVES, ALL_MOVES = _ONLY, _END


@inner
def rank_neighbours(slot: Slot, near: np.ndarray, rivals: np.ndarray, score: np.ndarray) -> None:
    """Fill in each user's strongest RRHs, (K, NEAR), and its rivals, (K, RIVALS); -1 is none."""
    users, rrhs = len(slot.weights), len(slot.prices)
    antennas = slot.channels.shape[1] // rrhs
    for k in range(users):
        for n in range(rrhs):
            score[n] = link_power(slot.channels, k, n, antennas)
        _largest(score, rrhs, near[k])
        for j in range(users):
            overlap = received(slot.channels, k, slot.channels, j)
            wanted = j != k and slot.weights[j] > 0 and overlap > 0
            score[j] = overlap / np.sqrt(received(slot.channels, j, slot.channels, j)) * wanted
        _largest(score, users, rivals[k])


@inline
def _largest(score: np.ndarray, count: int, chosen: np.ndarray) -> None:
    for place in range(len(chosen)):
        best, most = -1, 0.0
        for i in range(count):
            if score[i] > most:
                best, most = i, score[i]
        chosen[place] = best
        if best >= 0:
            score[best] = 0.0


@inline
def served(p: Point, k: int) -> bool:
    found = False
    for n in range(p.links.shape[1]):
        found |= p.links[k, n]
    return found


@inline
def serve_from(p: Point, k: int, rrh: int, everywhere: bool) -> None:
    """Serve user k from one RRH, from all, or, with -1, from none."""
    for n in range(p.links.shape[1]):
        p.links[k, n] = everywhere or n == rrh


@inner
def apply_move(
    slot: Slot, p: Point, k: int, move: int, near: np.ndarray, rivals: np.ndarray
) -> bool:
    """Change `p.links` by user k's move, or return False where that move does not apply."""
    links, rrhs, active = p.links, p.links.shape[1], served(p, k)
    if slot.weights[k] == 0 or near[k, 0] < 0:
        return False
    if move == _SWITCH:
        serve_from(p, k, -1, not active)
    elif move < _ONLY:  # An idle user takes a rival's place.
        j = rivals[k, move - _REPLACE]
        if active or j < 0 or not served(p, j):
            return False
        for n in range(rrhs):
            links[k, n], links[j, n] = links[j, n], False
    elif move < _SHED:
        n = near[k, (move - _ONLY) % NEAR]
        if n < 0:
            return False
        if move < _TOGGLE:
            serve_from(p, k, n, False)
        else:
            links[k, n] = not links[k, n]
    elif move == _SHED:  # The weakest link goes.
        weakest, least = 0, np.inf
        for n in range(rrhs):
            power = link_power(p.beams, k, n, p.beams.shape[1] // rrhs)
            if links[k, n] and power < least:
                weakest, least = n, power
        links[k, weakest] = False
    else:
        j = rivals[k, (move - _EXCHANGE) % RIVALS]
        if j < 0 or not served(p, j):
            return False
        if move < _TAKE:
            for n in range(rrhs):
                links[k, n], links[j, n] = links[j, n], links[k, n]
            return True
        for place in range(NEAR):  # The user takes over one of a rival's RRHs.
            n = near[k, place]
            if n >= 0 and links[j, n] and not links[k, n]:
                links[k, n], links[j, n] = True, False
                if not served(p, j):  # The rival moves on, and may price out someone else.
                    serve_from(p, j, near[j, 1 if near[j, 0] == n else 0], False)
                return True
        return False
    return True
