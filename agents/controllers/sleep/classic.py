"""The classic ways in which a scheduler saves energy: timers, cell DTX and switching cells off."""

import math
import reprlib
from typing import Any

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core import checks
from hcran_gym.core.units import SLOTS, convert

_MOST_SLOTS = 10**9


def read_slots(name: str, value: Any, scenario: Scenario, least: int = 0) -> int:
    slots = convert(name, value, SLOTS, slot=scenario.slot_duration)
    return checks.whole(f"{name}, in slots,", slots, least, _MOST_SLOTS)


def read_timers(scenario: Scenario, sleep: Any) -> np.ndarray:
    """For each level of sleep from 0, the idle slots after which an RRH goes there, or inf.

    With `sleep` None, it takes the levels that cost no time.
    """
    levels = scenario.power.levels
    timers = np.append(0, np.full(levels.deepest, math.inf))
    if sleep is False or (sleep is None and not scenario.power.sleeps):
        return timers
    if not scenario.power.sleeps:
        raise ValueError("sleep needs a power model, such as power_model='38.864'")
    timers[: levels.instant + 1] = 0
    if sleep is None:
        return timers
    slow = levels.deepest - levels.instant
    if sleep is True or (isinstance(sleep, str) and sleep == "micro"):
        if not levels.instant:
            raise ValueError("this power model has no micro sleep: give sleep a timer, such as 4")
        return timers
    given = sleep if isinstance(sleep, list | tuple) else [sleep]
    if not 0 < len(given) <= slow or (isinstance(sleep, str) and sleep.isalpha()):
        raise ValueError(
            f"sleep must be False, 'micro', or the idle slots before each of the {slow} levels "
            f"that take time to leave, not {reprlib.repr(sleep)}"
        )
    for level, timer in enumerate(given, levels.instant + 1):
        if timer not in (None, math.inf, "inf", "None", "none"):
            timers[level] = read_slots("a timer of sleep", timer, scenario)
    return timers


def timers_for_cycle(scenario: Scenario, cycle: int) -> np.ndarray:
    """At once to the deepest level whose transitions fit into a cycle."""
    levels = scenario.power.levels
    return np.where(levels.down + levels.up < cycle, 0, math.inf)


def level_after(timers: np.ndarray, idle_slots: np.ndarray) -> np.ndarray:
    """The deepest level whose timer has run out."""
    return ((idle_slots[..., None] >= timers) * np.arange(len(timers))).max(axis=-1)


def switched_off(scenario: Scenario, gains: np.ndarray, most_load: float) -> np.ndarray:
    """(N,): which cells to switch off, for one network's mean gains, (K, N).

    It takes one after another, each time the cell whose users add least to the others' load. No
    cell that takes users over may then need more than the share `most_load` of its resources.
    Macro cells stay on.
    """
    on = scenario.radio.fronthaul_capacity > 0
    while on.sum() > 1:
        now, trials = _loads(scenario, gains, on, most_load), {}
        for n in np.flatnonzero(on & ~scenario.radio.is_macro):
            loads = _loads(scenario, gains, on & (np.arange(len(on)) != n), most_load)
            if (loads <= np.maximum(now, most_load)).all():
                trials[n] = loads.sum()
        if not trials:
            break
        on[min(trials, key=trials.__getitem__)] = False
    return ~on


def _loads(scenario: Scenario, gains: np.ndarray, on: np.ndarray, activity: float) -> np.ndarray:
    """(N,): the share of its resources that each cell needs, if the others use `activity`."""
    radio, link = scenario.radio, scenario.mcs
    homes = (gains * (on * scenario.joining_power)).argmax(axis=1)
    received = gains * (on * scenario.power.steady_power)
    own = received[np.arange(len(homes)), homes]
    disturbance = scenario.noise_power + activity * (received.sum(axis=1) - own)
    disturbance += radio.quantisation[homes] * own
    shannon = np.log2(1 + radio.antennas[homes] * own / disturbance)
    rates = (
        np.minimum(link.usable * shannon, link.top_rate)
        * radio.max_subbands[homes]
        / scenario.subbands
    )
    rates = np.minimum(rates, radio.fronthaul_capacity[homes]).clip(1e-9) * (1 - link.target)
    needs = np.where(scenario.queues.full, 1.0, scenario.mean_arrivals / rates)
    return np.bincount(homes, needs, len(on))
