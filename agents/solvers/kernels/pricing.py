"""Solving on fixed clusters, with C5 priced exactly.

Each user answers the prices of power, fronthaul and interference with its best beam. WMMSE
moves a power by about 1 / SINR a step, so it creeps towards a limit on rates; this jumps there.
"""

import math

from hcran_gym.core.jit import inline, stage
from hcran_gym.core.linalg import upto
from hcran_gym.simulation.slot.radio import link_power

from .dual import PRICED, solve_dual
from .point import Point, allowed_rates, cut_link, measure, trim
from .slot import Slot
from .workspace import Workspace

_MAX_STEPS, _MAX_HALVINGS = 40, 3
_DUAL_TOLERANCE = 1e-3
_DAMPING, _SHORTEST = 0.7, 0.2  # While the prices swing, the longest step shrinks so, to this.


@stage
def refine(slot: Slot, w: Workspace, tolerance: float) -> None:
    """Improve `w.point` on its links.

    The first step reads only the point's signal, disturbance, worth and multipliers.
    """
    p, response = w.point, w.response
    value, length, longest, change = -math.inf, 1.0, 1.0, math.inf
    w.converged[0] = False
    for step in range(_MAX_STEPS):
        w.iterations[0] += 1
        solve_dual(slot, p, response, w.newton, PRICED, _DUAL_TOLERANCE)
        for k in range(len(p.worth)):
            if response.worth[k] > 0:
                p.worth[k] = response.worth[k]
        before = _lagrangian(slot, p) if step else -math.inf
        least = before - tolerance * abs(before)
        length, reached = _step_towards_response(slot, w, min(2 * length, longest), least)
        lost = allowed_rates(slot, p, w.allowed)
        last_change, change = change, abs(reached - lost - value) / length
        if step > 1 and reached - lost < value:
            longest = max(_DAMPING * longest, _SHORTEST)
        value = reached - lost
        if max(change, 0.1 * last_change, 0.1 * lost) <= tolerance * abs(value):
            w.converged[0] = True
            break


@stage
def _step_towards_response(
    slot: Slot, w: Workspace, length: float, least: float
) -> tuple[float, float]:
    """All users move at once, which can overshoot, so halve the step until the Lagrangian is at
    `least`. Return the step's length, and the value that it reached.
    """
    p, best = w.point, w.response.beams
    users, width = p.beams.shape
    for k in range(users):
        for d in upto(width):
            w.previous[k, d] = p.beams[k, d]
    share, reached = 2 * length, 0.0
    for _ in range(1 + _MAX_HALVINGS):
        share *= 0.5
        for k in range(users):
            for d in upto(width):
                p.beams[k, d] = share * best[k, d] + (1 - share) * w.previous[k, d]
        reached = measure(slot, p)
        if _lagrangian(slot, p) >= least:
            break
    return share, reached


@inline
def _lagrangian(slot: Slot, p: Point) -> float:
    total = 0.0
    for k in range(len(p.rates)):
        total += p.worth[k] * p.rates[k]
    for i in range(len(p.usage)):
        total -= (p.multipliers[i] + (slot.prices[i] if i < len(slot.prices) else 0.0)) * p.usage[i]
    return total


@stage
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
