"""The neighbours of an answer: small changes of who is served, and by which RRHs.

Each user has a fixed number of moves, however large the network, so a round is linear in K.
"""

import numpy as np

from hcran_gym.core.jit import inline, inner
from hcran_gym.simulation.radio import link_power, received

from ..kernels.slot import Slot
from .state import RIVALS, Iterate

NEAR = 3  # RRHs, nearest first, that a move may give to a user
_SWITCH, _REPLACE, _ONLY, _TOGGLE, _EXCHANGE, _TAKE, _END = np.cumsum(
    [0, 1, RIVALS, NEAR, NEAR, RIVALS, RIVALS]
).tolist()
SELECTION_MOVES, ALL_MOVES = _ONLY, _END


@inline
def rank_rrhs(slot: Slot, near: np.ndarray, score: np.ndarray) -> None:
    """Fill in each user's strongest RRHs among those allowed; -1 is none."""
    users, rrhs = slot.allowed.shape
    for k in range(users):
        for n in range(rrhs):
            score[n] = link_power(slot.channels, k, n, slot.channels.shape[1] // rrhs)
            score[n] *= slot.allowed[k, n]
        _largest(score, rrhs, near[k])


@inline
def rank_rivals(slot: Slot, near: np.ndarray, rivals: np.ndarray, score: np.ndarray) -> None:
    """Fill in the users whose channels are most like each one's."""
    users = len(slot.weights)
    for k in range(users):
        for j in range(users):
            overlap = received(slot.channels, k, slot.channels, j)
            wanted = j != k and slot.weights[j] > 0 and overlap > 0 and near[j, 0] >= 0
            score[j] = (
                overlap / np.sqrt(received(slot.channels, j, slot.channels, j)) if wanted else 0.0
            )
        _largest(score, users, rivals[k])


@inner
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
def serve_from(links: np.ndarray, k: int, rrh: int, everywhere: bool) -> None:
    """Serve user k from one RRH, from all, or, with -1, from none."""
    for n in range(links.shape[1]):
        links[k, n] = everywhere or n == rrh


@inline
def apply_move(
    slot: Slot,
    it: Iterate,
    k: int,
    move: int,
    near: np.ndarray,
    rivals: np.ndarray,
    clustered: bool,
) -> bool:
    """Change the iterate by user k's move, or return False where that move does not apply."""
    links, rrhs, active = it.links, it.links.shape[1], it.q[k] > 0
    j = rivals[k, (move - (_REPLACE if move < _ONLY else _EXCHANGE)) % RIVALS]
    trades = _REPLACE <= move < _ONLY or move >= _EXCHANGE
    if slot.weights[k] == 0 or near[k, 0] < 0 or (trades and (j < 0 or it.q[j] == 0)):
        return False
    if move == _SWITCH:
        serve_from(links, k, -1 if active else near[k, 0], not (active or clustered))
    elif move < _ONLY:  # An idle user takes a rival's place.
        if active:
            return False
        for n in range(rrhs):
            links[k, n], links[j, n] = links[j, n], False
    elif move < _EXCHANGE:
        place = (move - _ONLY) % NEAR
        if place >= near.shape[1] or near[k, place] < 0:
            return False
        if move < _TOGGLE:
            serve_from(links, k, near[k, place], False)
        else:
            links[k, near[k, place]] ^= True
    elif move < _TAKE:
        for n in range(rrhs):
            links[k, n], links[j, n] = links[j, n], links[k, n]
    else:  # The user takes over one of a rival's RRHs, and the rival moves on.
        place = 0
        while place < near.shape[1] and (links[k, near[k, place]] or not links[j, near[k, place]]):
            place += 1
        if place == near.shape[1] or near[k, place] < 0:
            return False
        links[k, near[k, place]], links[j, near[k, place]] = True, False
        if near.shape[1] > 1 and near[j, 1] >= 0 and _within(slot, links, near, j) == 0:
            links[j, near[j, 1 if near[j, 0] == near[k, place] else 0]] = True
    if clustered:
        if _within(slot, links, near, k) == 0 and not (active and move == _SWITCH):
            links[k, near[k, 0]] = True
        if trades:
            _within(slot, links, near, j)
    if not active:  # The others make room for it before it answers.
        it.q[k], it.worth[k] = 0.5 * slot.weights[k] / it.noise[k], slot.weights[k]
    return True


@inner
def _within(slot: Slot, links: np.ndarray, near: np.ndarray, k: int) -> int:
    """Keep the strongest of user k's links that it may have, and return how many there are."""
    count = kept = 0
    for n in range(links.shape[1]):
        count += links[k, n]
    for n in range(links.shape[1] if count else 0):
        stronger, listed = 0, False
        for place in range(near.shape[1]):
            listed |= near[k, place] == n
            stronger += not listed and near[k, place] >= 0 and links[k, near[k, place]]
        links[k, n] &= listed and stronger < slot.cluster_size[0]
        kept += links[k, n]
    return kept
