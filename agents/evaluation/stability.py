"""Whether a run shows that its queues are stable, or that they are not.

The evidence for stability is Foster's: a queue is served faster than its mean load while it is
long. The mean load is known exactly, so a lull in the traffic cannot hide an overload.
"""

import math

import numpy as np

from hcran_gym import Scenario

from .evidence import Evidence, error
from .metrics import share

MOST_DROPPED = 0.05
# Shares of the mean load.
_SHORTFALL, _LULL = 0.01, 0.02  # that service, and the traffic that it is held to, may lack
_LEAST_MET, _NEGLECTED, _STARVED = 0.8, 0.3, 0.1
_SHORT_IN_ALL, _SHORT_IN_ONE = 0.995, 0.75  # service that shows an overload
_RISE, _PACE = 1.5, 0.7  # From empty, steady growth gives 7/3 and 1; a full queue gives 1 and 0.
_LEAST_WAIT, _LEAST_SLOTS = 5, 50  # slots


def queued_load(scenario: Scenario) -> np.ndarray:
    """(K,): the mean arrivals that must be carried. A full buffer takes what it gets."""
    return scenario.mean_arrivals * ~scenario.queues.full


def beyond_fronthaul(scenario: Scenario) -> str | None:
    """Every bit crosses at least one fronthaul, so this overload is certain."""
    capacity, load = scenario.radio.fronthaul_capacity, queued_load(scenario)
    drops = np.isfinite(scenario.array("buffer_size")) | (scenario.queues.deadlines > 0)
    kept = load * (1 - MOST_DROPPED * drops)
    if kept.sum() > capacity.sum():
        return f"{load.sum():.3g} bit/Hz a slot are offered to fronthauls of {capacity.sum():.3g}"
    if kept.max() > capacity.max():
        offered = f"user {load.argmax()} is offered {load.max():.3g} bit/Hz a slot"
        return f"{offered}, and the widest fronthaul carries {capacity.max():.3g}"
    return None


class StabilityTests:
    """Each test gives its reason, or None. Arrays end in the users, and then all of them as one."""

    def __init__(self, scenario: Scenario, seen: Evidence) -> None:
        self._seen = seen
        load = queued_load(scenario)
        self._load = np.append(load, load.sum())
        self._lost = share(seen.dropped.sum((0, 1)), seen.arrivals.sum((0, 1)))
        self._due = self._load * (1 - self._lost)
        self._backlog = seen.quarters(seen.waiting)
        files = scenario.file_bits * (scenario.traffic_kinds == "ftp")  # One file is no long queue.
        self._long = np.maximum(_LEAST_WAIT * self._load, np.append(files, files.max()))
        self._cycles = scenario.load_swings and scenario.load_period <= seen.horizon
        # Against so long a fade or burst, one episode is one sample.
        self._slow = 10 * _memory(scenario) > seen.horizon

    def losing(self) -> str | None:
        lost = self._lost[:-1]
        if lost.max() > MOST_DROPPED:
            return f"{lost.max():.1%} of user {lost.argmax()}'s bits are dropped"
        return None

    def unproven(self) -> str | None:
        """Why the run does not show that the load is carried."""
        seen, due = self._seen, self._due
        offered = seen.mean(seen.arrivals - seen.dropped, 1).mean(0)
        service, backlog = self._pressure(1)
        if self._cycles:  # Queues may be long in the troughs, when little is to be sent.
            service = np.maximum(service, seen.mean(seen.served, 0).mean(0))
        short = (service < (1 - _SHORTFALL) * offered.clip((1 - _LULL) * due, due)) & (backlog > 0)
        if short.any():
            k = int(np.where(short, share(service, due), np.inf).argmin())
            rates = f"{service[k]:.3g} bit/Hz a slot against a mean load of {due[k]:.3g}"
            return f"while its queue is long, {self._name(k)} is served {rates}"
        for first in 4, 5:
            service, backlog = self._pressure(first)
            short = (service < _NEGLECTED * due) & (backlog > self._long)
            if short.any() and seen.slots[:, first:].sum() >= 2 * _LEAST_SLOTS:
                return f"{self._name(int(short.argmax()))} is all but unserved at the end"
        met = seen.mean(seen.arrivals, 0).mean(0)[-1]
        if met < _LEAST_MET * self._load[-1]:
            return f"the run met only {met / self._load[-1]:.0%} of the mean load"
        if seen.horizon < _LEAST_SLOTS or (self._slow and len(seen.slots) < 3):
            return "the run is too short for the time that its fades and bursts take"
        return None

    def given_up(self) -> str | None:
        """A rising queue that never empties gets next to nothing, in one episode or in all."""
        seen = self._seen
        for first in 2, 3, 4, 5:
            slots, waiting = seen.slots[:, first:].sum(1), seen.mean(seen.waiting, first)
            starved = seen.mean(seen.served, first) < _STARVED * self._due
            starved &= waiting > np.maximum(self._long, _RISE * self._backlog[1])
            starved &= seen.mean(seen.emptied, first) == 0
            alone = (first < 4) & (slots >= _LEAST_SLOTS) & (not self._slow)
            starved &= alone | (starved.all(0) & (slots.sum() >= 2 * _LEAST_SLOTS))
            if starved[:, :-1].any():
                episode, k = divmod(int((starved * waiting)[:, :-1].argmax()), len(self._load) - 1)
                said = self._describe(k, slice(None) if starved[:, k].all() else episode)
                return f"{said}, all but unserved in the last {slots[episode, 0]:.0f} slots"
        return None

    def overloaded(self) -> str | None:
        """A backlog rises at a steady pace, and even its last quarter serves less than the load."""
        seen, count = self._seen, len(self._seen.slots)
        served, emptied = seen.mean(seen.served, 3), seen.mean(seen.emptied, 3)
        growth = seen.mean(seen.arrivals - seen.dropped - seen.served, 4).clip(1e-30)
        alone = self._rising(self._backlog, emptied) & (served < _SHORT_IN_ONE * self._due)
        pooled = self._rising(self._backlog.mean(1), emptied.mean(0))
        pooled &= served.mean(0) + error(served) < _SHORT_IN_ALL * self._due
        if count > 1 and pooled[:-1].any():
            return self._describe(int((pooled * growth.mean(0))[:-1].argmax()), slice(None))
        if alone[:, :-1].any() and not self._slow:
            episode, k = divmod(int((alone * growth)[:, :-1].argmax()), len(self._load) - 1)
            return self._describe(k, episode if count > 1 else slice(None))
        return None

    def _pressure(self, first: int) -> tuple[np.ndarray, np.ndarray]:
        """From a piece on: the service weighted by the backlog, and the mean backlog."""
        seen = self._seen
        slots, waiting, pressed = (a[:, first:].sum((0, 1)) for a in seen[:3])
        return share(pressed, waiting), waiting / np.maximum(slots, 1)

    def _rising(self, quarters: np.ndarray, emptied: np.ndarray) -> np.ndarray:
        _, second, third, last = quarters
        steady = (third > second) & (last - third > _PACE * (third - second))
        return steady & (last > np.maximum(_RISE * second, second + self._long)) & (emptied < 0.02)

    def _name(self, k: int) -> str:
        return f"user {k}" if k < len(self._load) - 1 else "the network"

    def _describe(self, user: int, episodes: int | slice) -> str:
        quarters = self._backlog[:, episodes, user].reshape(4, -1).mean(1)
        levels = ", ".join(f"{level:.0f}" if level >= 10 else f"{level:.2g}" for level in quarters)
        where = f" in episode {episodes}" if isinstance(episodes, int) else ""
        return f"user {user}'s backlog grows{where} (by quarter: {levels})"


def _memory(scenario: Scenario) -> float:
    """About the slots that a fade or a cycle of bursts lasts. A fixed channel has no fades."""
    cycle = ("onoff" in scenario.traffic_kinds) * (scenario.burst_length + scenario.idle_length)
    turn = math.pi * (scenario.variation.doppler or 0) * scenario.slot_duration
    fade = turn ** (-2 if scenario.fading == "autoregressive" else -1) if turn else 0
    return max(cycle, fade, scenario.load_swings * scenario.load_period)
