"""Sleeping and waking, the sync signal, and the power that RRHs consume.

An RRH's `dormant` counts down through going to sleep, rests at its level's `up` + 1 while it
sleeps, and counts down to 0 once it is woken. Neither transition can be cut short.
"""

import math

import numpy as np

from ...core.jit import inline
from ...scenario.consumption import Levels
from ...scenario.views import Power
from ..info import Results
from ..state import State

AWAKE = 0
OFF_ENTRY = 1.0  # of an action, which switches an RRH off
_NEVER = 2**62  # slots
_ROUNDING = 1e-4  # so that the float32 entry 1/3 means the first of three levels


@inline
def level_asked(entry: float, deepest: int) -> int:
    """An entry of 0 or less is awake, and the levels share the rest up to 1 equally."""
    return max(math.ceil(min(entry, 1.0) * deepest - _ROUNDING), 1) if entry > 0 else AWAKE


@inline
def sleep_and_wake(
    power: Power, is_macro: np.ndarray, state: State, entries: np.ndarray, b: int, out: Results
) -> None:
    """An RRH with no link on sleeps. A link wakes it, but stays silent for the wake-up time.

    Under explicit sleep, `entries`, (N,), say how deeply it sleeps, that it stays awake, or that
    it is switched off. This begins the consumed power with the part that no beam changes.
    """
    users, rrhs = state.links.shape[1:]
    levels = power.levels
    until_sync = _until_sync(levels, state, b)
    for n in range(rrhs):
        wish = level_asked(entries[n], len(levels.up) - 1) if power.explicit_sleep else 1
        for k in range(users):
            wish = AWAKE if state.links[b, k, n] else wish
        if is_macro[n]:
            _rest(power, wish != AWAKE, until_sync == 0, b, n, out)
            continue
        is_off = power.explicit_sleep and wish != AWAKE and entries[n] >= OFF_ENTRY
        is_silent = _move(levels, state, wish, _NEVER if is_off else until_sync, b, n, out)
        if is_silent:
            for k in range(users):
                state.links[b, k, n] = False
        elif until_sync == 0:
            out.consumed_power[b, n] += _sync_power(power, _instant_up_to(levels, wish), n)
        # Users find a cell that was off by its next sync signal.
        is_found = not levels.sync_period or (until_sync == 0 and not is_silent)
        state.off[b, n] = is_off or (state.off[b, n] and not is_found)
        out.switched_off[b, n] = state.off[b, n]


@inline
def _rest(power: Power, is_idle: bool, syncs: bool, b: int, n: int, out: Results) -> None:
    """A macro cell is never off and never silent. Its one level of sleep takes no time."""
    drawn = power.levels.power
    between = 1 if is_idle and drawn[1, n] < drawn[AWAKE, n] else AWAKE
    level = AWAKE if syncs else between
    out.sleep_level[b, n], out.asleep[b, n] = level, level != AWAKE
    out.consumed_power[b, n] = drawn[level, n] + (_sync_power(power, between, n) if syncs else 0.0)


@inline
def _instant_up_to(levels: Levels, wish: int) -> int:
    level = wish
    while levels.down[level] + levels.up[level] > 0:
        level -= 1
    return level


@inline
def _until_sync(levels: Levels, state: State, b: int) -> int:
    return -state.clock[b] % levels.sync_period if levels.sync_period else _NEVER


@inline
def _sync_power(power: Power, between: int, n: int) -> float:
    """What the sync signal adds to the static power, in the mean over its slot.

    It is sent at the density of peak power. An idle RRH spends the slot's other symbols at the
    level `between`, which takes no time.
    """
    levels = power.levels
    saved = (1 - levels.sync_time) * (levels.power[AWAKE, n] - levels.power[between, n])
    return power.consumption.slope[n] * levels.sync_share * power.max_power[n] - saved


@inline
def data_share(power: Power, state: State, b: int) -> float:
    """Of this slot's resources, what the sync signal leaves."""
    return 1 - power.levels.sync_share if _until_sync(power.levels, state, b) == 0 else 1.0


@inline
def make_room(share: float, b: int, out: Results) -> None:
    """The beams carry their bits only in this share of the resources."""
    for k in range(out.rate.shape[1]):
        out.rate[b, k] *= share
    for n in range(out.fronthaul_load.shape[1]):
        out.fronthaul_load[b, n] *= share


@inline
def _move(
    levels: Levels, state: State, wish: int, until_sync: int, b: int, n: int, out: Results
) -> bool:
    """Take one RRH through a slot, and say whether it is silent."""
    level, left, woken = state.sleep_level[b, n], int(state.dormant[b, n]), 0.0
    # It stays at a level that it has had to settle for, rather than wake to settle for it again.
    fitting = _deepest_fitting(levels, wish, until_sync)
    is_content = wish == level or (wish > level and fitting <= level)
    is_asleep = level != AWAKE and left == levels.up[level] + 1
    if is_asleep and (not is_content or levels.up[level] >= until_sync):
        left, woken = left - 1, levels.wake[level, n]
    if left == 0:  # It is awake, and may go to sleep in this very slot.
        level = fitting
        left = 0 if level == AWAKE else levels.down[level] + levels.up[level] + 1

    is_waking = 0 < left <= levels.up[level]
    if left > 0 and left != levels.up[level] + 1:
        left -= 1
    state.dormant[b, n], state.sleep_level[b, n] = left, level if left > 0 else AWAKE
    out.sleep_level[b, n], out.asleep[b, n] = level, level != AWAKE and not is_waking
    drawn = levels.waking_power[level, n] if is_waking else levels.power[level, n]
    out.consumed_power[b, n] = drawn + woken
    return level != AWAKE


@inline
def _deepest_fitting(levels: Levels, wish: int, until_sync: int) -> int:
    """The deepest level up to `wish` from which an RRH is back in time to synchronise."""
    level = wish
    while level != AWAKE and max(levels.down[level], 1) + levels.up[level] > until_sync:
        level -= 1
    return level


@inline
def consume(power: Power, share: float, b: int, out: Results) -> None:
    """Complete the consumed power, for beams that are sent in this share of the resources.

    With no power model, it is the transmit power.
    """
    used = power.consumption
    for n in range(len(used.slope)):
        if power.sleeps:
            out.consumed_power[b, n] += used.slope[n] * share * out.power[b, n]
            out.consumed_power[b, n] += used.fronthaul[n] * out.fronthaul_load[b, n]
        else:
            out.consumed_power[b, n] = out.power[b, n]
