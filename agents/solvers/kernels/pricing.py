"""Solving on fixed clusters, with C5 priced exactly.

Each user answers the prices of power, fronthaul and interference with its best beam. WMMSE
moves a power by about 1 / SINR a step, so it creeps towards a limit on rates; this jumps there.
"""

import math

from hcran_gym.core.jit import inline, inner
from hcran_gym.core.linalg import upto
from hcran_gym.simulation.radio import link_power

from .dual import PRICED, solve_dual
from .point import Point, allowed_rates, cut_link, measure, trim
from .response import WORTH
from .slot import Slot
from .workspace import Workspace

_MAX_STEPS = 40
_DUAL_TOLERANCE = 1e-3


@inner
def refine(slot: Slot, w: Workspace, tolerance: float, rival: float) -> float:
    """Improve `w.point` on its links, and return the value that it has once within all limits.

    The first step reads only the point's signal, disturbance, worth and multipliers. Gives up
    early where the value is plainly not heading above `rival`.
    """
    p, best_beams = w.point, w.newton.beams
    users, width = p.beams.shape
    value, length, longest, change = -math.inf, 1.0, 1.0, math.inf
    w.progress[1] = False
    for step in range(_MAX_STEPS):
        w.progress[0] += 1
        solve_dual(slot, p, w.response, w.newton, PRICED, _DUAL_TOLERANCE)
        for k in range(users):
            worth = w.response.terms[k, WORTH]
            p.worth[k] = worth if worth > 0 else p.worth[k]
            for d in upto(width):
                w.previous[k, d] = p.beams[k, d]
        # All users move at once, which can overshoot.
        before = _lagrangian(slot, p) if step else -math.inf
        length, reached = min(2 * length, longest), 0.0
        for attempt in range(4):
            length *= 0.5 if attempt else 1.0
            for k in range(users):
                for d in upto(width):
                    p.beams[k, d] = length * best_beams[k, d] + (1 - length) * w.previous[k, d]
            reached = measure(slot, p)
            if _lagrangian(slot, p) >= before - tolerance * abs(before):
                break
        lost = allowed_rates(slot, p, w.allowed)
        last_change, change = change, abs(reached - lost - value) / length
        if step > 1 and reached - lost < value:  # The prices are swinging.
            longest = max(0.7 * longest, 0.2)
        value = reached - lost
        if max(change, 0.1 * last_change, 0.1 * lost) <= tolerance * abs(value):
            w.progress[1] = True
            break
        if value + lost + 4 * max(change, 0.25 * last_change) < rival:
            return -math.inf
    return value


@inline
def _lagrangian(slot: Slot, p: Point) -> float:
    total = 0.0
    for k in range(len(p.rates)):
        total += p.worth[k] * p.rates[k]
    for i in range(len(p.usage)):
        total -= (p.multipliers[i] + (slot.prices[i] if i < len(slot.prices) else 0.0)) * p.usage[i]
    return total


@inner
def settle(slot: Slot, w: Workspace) -> float:
    """Make the Shannon rates of `w.point` meet C5 and their caps, and return its exact value."""
    p = w.point
    users, rrhs = p.links.shape
    value = 0.0
    for attempt in range(3):
        value = measure(slot, p)
        allowed_rates(slot, p, w.allowed)
        within = True
        for k in range(users):
            within &= p.rates[k] <= w.allowed[k] * (1 + 1e-8)
        if within and value >= 0:
            break
        if attempt == 0 and not within:
            trim(slot, p, w.allowed, w.system)
        else:  # Silence is always legal, and worth 0.
            for k in range(users):
                for n in upto(rrhs):
                    cut_link(p, k, n)
    for k in range(users):
        for n in upto(rrhs):
            p.links[k, n] = link_power(p.beams, k, n, p.beams.shape[1] // rrhs) > 0
    return value
