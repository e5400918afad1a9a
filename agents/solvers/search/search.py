"""The search itself: rounds from several starts, then moves for as long as its work allows.

It first ignores C5 and has every link on. If that answer fits the fronthaul it stands. If not, or
if some links are forbidden, a price on the fronthaul thins the clusters out, and moves go on there.
"""

import math

import numpy as np

from hcran_gym.core.jit import inline, kernel
from hcran_gym.simulation.radio import link_power

from ..kernels.slot import Answers, Slot, slot_of
from .moves import ALL_MOVES, SELECTION_MOVES, apply_move, rank_rivals, rank_rrhs, serve_from
from .rounds import ANSWER, FIXED, HOPELESS, ROUNDS_LEFT, Run, converge, total_rate
from .state import Work, copy_iterate

# A network's size is users times antennas. Small ones get moves, and others more starts.
_TINY, _SMALL, _LARGE = 16, 64, 1024
_STARTS, _JOINT_MOVE_ROUNDS = 5, 400
_CLUSTER_WORK, _MOST_ROUNDS = 3e5, 1500  # over the size, these are the rounds that moves may take
# A quick search has this share of that work. Unless the network is small, it also has fewer starts,
# thins out sooner, and takes clusters from each user's strongest few RRHs.
_QUICK, _BRIEF_ROUNDS, _BRIEF_RRHS = 0.1, 20, 4
_ROUNDS, _THINNING_ROUNDS, _OPEN_ROUNDS = 16, 30, 4
_NEAR_ENOUGH = 0.93  # of the value with every link on, from which no new start is tried
_SOFTNESS = 300.0  # of the fronthaul when thinning starts; a second start has a tenth of it


@kernel
def search(
    slots: Slot, w: Work, tolerance: float, quick: bool, values: np.ndarray, out: Answers
) -> None:
    """Improve the answers in `out`, which are within the limits and have these values."""
    it, near = w.now, w.clusters.near
    users, rrhs = it.links.shape
    size = users * slots.channels.shape[2]
    brief = quick and size > _SMALL
    for b in range(len(out.beams)):
        slot = slot_of(slots, b)
        w.record[ANSWER] = values[b]
        rank_rrhs(slot, near, w.score)
        restricted, tightest, relaxed = slot.cluster_size[0] < rrhs, math.inf, 0.0
        for n in range(rrhs):
            tightest = min(tightest, slot.capacity[n])
            for k in range(users):
                if brief and _BRIEF_RRHS <= n < near.shape[1]:
                    near[k, n] = -1
                # Only a covariance of its own can leave out a user's own channel error.
                restricted |= not slot.allowed[k, n] or (slot.errors[k, n] > 0 and size <= _SMALL)
        # Stage 0 has every link on, stage 1 clusters, and later stages start again from some users.
        for stage in range(3 + users // 5):
            clustered, starts = stage > 0, 1
            if stage == 0:
                starts = 1 if restricted else 2 if size <= _SMALL or brief else _STARTS
                w.record[ROUNDS_LEFT] = _JOINT_MOVE_ROUNDS * (size <= _SMALL and not restricted)
            elif stage == 1:
                starts += size <= _LARGE and not brief and tightest < math.inf
                work = min(_CLUSTER_WORK / (size * _load(slot, w)), _MOST_ROUNDS)
                w.record[ROUNDS_LEFT] = work * (_QUICK if quick else 1.0)
            elif w.record[ROUNDS_LEFT] <= 0 or w.record[ANSWER] > _NEAR_ENOUGH * relaxed:
                break
            capacity = math.inf if clustered else -1.0 if restricted else tightest
            moves = users * (ALL_MOVES if clustered else SELECTION_MOVES)
            best, last_gain, tried, trial = -math.inf, starts, 0, -1
            while trial < starts - 1 or (w.record[ROUNDS_LEFT] > 0 and trial < last_gain + moves):
                trial += 1
                rounds, open_rounds, softness, rival = _ROUNDS, _OPEN_ROUNDS, FIXED, best
                copy_iterate(w.best, it)
                if trial >= starts:
                    if trial == starts:
                        rank_rivals(slot, near, w.rivals, w.score)
                    move, last = divmod((trial - starts) % moves, users)
                    if not apply_move(slot, it, last, move, near, w.rivals, clustered) or _seen(
                        w, tried
                    ):
                        continue
                    tried += 1
                    softness = 0.5 if clustered and move < SELECTION_MOVES else FIXED
                elif clustered:
                    if trial == 0:
                        _widen(slot, w, stage)
                    rounds = open_rounds = _BRIEF_ROUNDS if brief else _THINNING_ROUNDS
                    sooner = trial + (size <= _TINY or brief)
                    softness = _SOFTNESS * 0.1**sooner * (tightest < math.inf)
                    softness = FIXED if stage == 2 and trial == 0 else softness
                    last, rival = (7 * stage - 8) % users, -math.inf
                else:
                    _begin(slot, w, trial)
                    rounds = 3 if restricted else rounds
                    last = (trial * (users // 3 + 1) * (trial > 2) - 1) % users
                run = Run(clustered, rounds, open_rounds, last, softness, best, rival, capacity)
                value = converge(slot, w, run, tolerance, out, b)
                if value > best + tolerance * abs(value):
                    last_gain = max(trial, starts)
                best = max(best, value)
                if stage + trial == 0 and total_rate(w) > HOPELESS * tightest:
                    restricted = True  # by the fronthaul
                    break
            relaxed = best if stage == 0 else relaxed
            if (
                stage == 0
                and not restricted
                and -math.inf < best <= w.record[ANSWER] * (1 + tolerance)
            ):
                break


@inline
def _begin(slot: Slot, w: Work, start: int) -> None:
    """Everyone at some share of its weight, or no one. Later starts keep the best one's prices."""
    it, (users, rrhs), width = w.now, w.now.links.shape, slot.channels.shape[1]
    share, total = 0.3 if start == 0 else 0.0 if start == 1 else 0.1 * 3.0 ** (start % 3), 0.0
    for k in range(users):
        gain, most = (
            link_power(slot.channels, k, 0, width),
            math.expm1(min(slot.rate_caps[k], 99.0)),
        )
        total += slot.weights[k] * min(gain, most) / (1 + gain)
        serve_from(it.links, k, -1, True)
        it.q[k] = share * slot.weights[k] * min(30 * most / (gain + 1e-30), 1.0)
        it.worth[k], it.noise[k], w.up.capped[k] = slot.weights[k], 1.0, False
        w.up.costs[k], w.clusters.gains[k] = 1.0, 0.0
    # At a high SNR the users spend their weights, and this price makes that about the peak power.
    price = 0.5 * total * min(width / users, 1.0) / rrhs
    for i in range(0 if start else len(it.z)):
        it.z[i] = max(price - slot.prices[i], 0.0) if i < rrhs else 0.0


@inline
def _widen(slot: Slot, w: Work, stage: int) -> None:
    """Clusters as large as they may be. Stage 2 has one link each, and later ones some users."""
    it, near = w.now, w.clusters.near
    for k in range(len(it.q)):
        serve_from(it.links, k, -1, False)
        for place in range(1 if stage == 2 else min(near.shape[1], slot.cluster_size[0])):
            if near[k, place] >= 0:
                it.links[k, near[k, place]] = True
        if stage > 1:
            coin = ((k + 1) * 2654435761 * (2 * stage + 1) + stage * k * k * 40503) >> 8 & 255
            it.q[k] = 0.3 * slot.weights[k] * (coin < 100 or stage == 2)
    for n in range(len(slot.prices)):
        it.z[len(it.z) - 1 - n] = 0.0


@inline
def _load(slot: Slot, w: Work) -> float:
    """About what a round costs over the network's size: it grows with the clusters' antennas."""
    near, links = w.clusters.near, 0
    for k in range(len(near)):
        for place in range(min(near.shape[1], slot.cluster_size[0])):
            links += near[k, place] >= 0
    antennas = links / len(near) * slot.channels.shape[1] / len(slot.prices)
    return max(antennas, 1.0) ** 1.5


@inline
def _seen(w: Work, count: int) -> bool:
    """Whether a move has led to these users and links before. If not, it is noted."""
    code, found = 0, False
    for k in range(len(w.now.q)):
        for n in range(w.now.links.shape[1]):
            code = code * 1_000_003 + (w.now.links[k, n] and w.now.q[k] > 0)
    for i in range(min(count, len(w.tried))):
        found |= w.tried[i] == code
    if not found:
        w.tried[count % len(w.tried)] = code
    return found
