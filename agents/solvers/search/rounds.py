"""Rounds from one start: sweep, transmit, move the prices, and keep what is best."""

import math
from typing import NamedTuple

from hcran_gym.core.jit import inline, inner
from hcran_gym.core.linalg import upto

from ..kernels.slot import Answers, Slot
from .downlink import TARGETS, achieved, expect_errors, transmit
from .prices import forget_gains, move_prices
from .select import reselect
from .state import Work, copy_iterate
from .sweep import sweep

ANSWER, ROUNDS_LEFT = range(2)  # the entries of `Work.record`
FIXED = -1.0  # the softness of clusters that stay as they are
HOPELESS = 1.3  # of the tightest fronthaul: an answer with every link on will not come to fit

_FIRST_SWEEPS = 6
_HARDENING, _HARD = 0.7, 0.2  # Softness falls by this factor a round, and from here to nothing.
_LAST_ROUNDS = 3  # in which clusters stay, so that the prices settle
_GAP = 5.0  # tolerances between the Lagrangian and the value, within which a run is done


class Run(NamedTuple):
    clustered: bool
    rounds: int
    open_rounds: int  # in which a user may fall silent, or wake
    last: int  # the user who ends each sweep
    softness: float  # of the fronthaul, at first. While it is not `FIXED`, clusters change.
    leader: float  # the value of `Work.best`
    rival: float  # It gives up where it is plainly not heading above this.
    capacity: float  # the most total rate of an answer; negative if it may give none


@inner
def converge(slot: Slot, w: Work, run: Run, tolerance: float, out: Answers, b: int) -> float:
    """Run from `w.now`, and return the best value within the limits that `run` knows of."""
    it, best, softness, open_rounds = w.now, -math.inf, run.softness, run.open_rounds
    fresh = open_rounds == run.rounds
    forget_gains(w)
    for turn in range(run.rounds):
        w.record[ROUNDS_LEFT] -= 1
        out.iterations[b] += 1
        if softness >= 0 and (fresh or turn > 0):
            if reselect(slot, w, softness, fresh and turn < open_rounds and turn % 2 == 0):
                forget_gains(w)
            elif softness == 0:
                softness = FIXED
            if turn >= run.rounds - _LAST_ROUNDS:
                softness = FIXED
            softness = softness * _HARDENING if softness > _HARD else min(softness, 0.0)
            if softness <= 2.5 * _HARD:
                open_rounds = min(open_rounds, max(turn + 1, 6))
        sweeps, settled = 1 if turn else _FIRST_SWEEPS, turn >= open_rounds
        moving = sweep(
            slot, it, w.up, w.joint, w.clusters, run.clustered, sweeps, run.last, settled, tolerance
        )
        # At any prices, the Lagrangian's maximum is above what these links and users can reach.
        bound = _lagrangian(slot, w, run.clustered)
        hope = bound + 10 * moving
        if softness < 0 and hope < run.rival + 2 * tolerance * abs(run.rival):
            break
        value = transmit(slot, it, w.up, w.down, run.clustered)
        done = softness < 0 and abs(bound - value) + moving <= _GAP * tolerance * abs(value)
        if value > max(best, run.leader) or (turn == 0 and run.leader == -math.inf):
            copy_iterate(it, w.best)
        best, carried = value if value > best else best, total_rate(w)
        if value > w.record[ANSWER] and carried <= run.capacity:
            w.record[ANSWER], out.converged[b] = value, done
            _store(slot, w, out, b)
        elif done and best >= w.record[ANSWER] * (1 - tolerance) and run.capacity >= 0:
            out.converged[b] = True
        if done or (turn > 0 and carried > HOPELESS * run.capacity >= 0):
            break
        expect_errors(slot, it, w.down, run.clustered)
        fall = move_prices(slot, w, run.clustered, max(softness, 0.0))
        slack = 0.04 if softness >= 0 else 0.004 * (turn < 3 and run.clustered)
        if hope - (0.4 if run.clustered else 0.7) * fall + slack * abs(run.rival) < run.rival:
            break
    return best


@inline
def total_rate(w: Work) -> float:
    total = 0.0
    for k in range(len(w.now.q)):
        total += achieved(w.down, k)
    return total


@inline
def _lagrangian(slot: Slot, w: Work, clustered: bool) -> float:
    it, up, total = w.now, w.up, 0.0
    fronthaul = len(it.z) - len(slot.prices)
    for k in range(len(it.q)):
        if it.q[k] > 0:
            total += up.weights[k] * min(up.rates[k], slot.rate_caps[k]) - it.q[k]
            if up.capped[k]:  # It is about to return to its cap.
                short = slot.rate_caps[k] - up.rates[k]
                total += up.weights[k] * max(short, 0.0) - it.worth[k] * short
    for i in range(len(it.z) if clustered else fronthaul):
        if it.z[i] > 0:
            total += it.z[i] * (1.0 if i < fronthaul else slot.capacity[i - fronthaul])
    return total


@inline
def _store(slot: Slot, w: Work, out: Answers, b: int) -> None:
    for k in range(len(w.now.q)):
        out.rates[b, k] = achieved(w.down, k)
        spare = w.up.weights[k] - w.now.worth[k] if w.up.capped[k] and w.now.q[k] > 0 else 0.0
        out.marginal[b, k] = 1 - spare / slot.weights[k] if spare > 0 else 1.0
        amplitude = math.sqrt(w.down.vectors[TARGETS, k])
        for d in upto(w.down.beams.shape[1]):
            out.beams[b, k, d] = amplitude * w.down.beams[k, d]
