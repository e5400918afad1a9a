"""Deciding which RRHs sleep, by trying one change in each slot.

Each slot is also solved with one head switched, in turn. What that would have gained is the
evidence of a cumulative-sum test (E. S. Page, "Continuous inspection schemes", Biometrika 41,
1954). Once it would pay for a wake-up, and for some more so as not to follow noise, the head is
switched. Macro cells stay on.
"""

from typing import Any, NamedTuple

import numpy as np

from hcran_gym.simulation.observation import Observation

from ...solvers.kernels.slot import LN2, Answers
from ..command import shares_of
from ..controller import Controller
from ..directive import Directive

_PATIENCE = 3.0  # rounds of probes, whose worth of static power the evidence must pass
# In deadlines: how much longer the evidence for sleep must last, so that it spans several frames;
# and how long all RRHs stay awake after a first alarm, and at most.
_CAUTION, _FIRST_HOLD_OFF, _LONGEST_HOLD_OFF = 3, 10, 160
_FIRST_WATCH = 200  # slots, in which a deadline's largest frames are seen before any RRH sleeps
_KEPT = 0.5  # of the others' evidence after a switch, since it was gathered beside the old state


class Switched(NamedTuple):
    answers: Answers
    sleep: np.ndarray  # (B, N)
    evidence: np.ndarray  # (B, N)


class SleepRule:
    """Weights and prices are in the reward's unit times `unit`, a number or (B, 1)."""

    def __init__(self, controller: Controller, unit: Any) -> None:
        self._controller, self._power = controller, controller.scenario.power
        levels = self._power.levels
        watt = unit * controller.scenario.objective.consumed_cost
        self._awake_cost, self._wake_time = watt * (levels.power[0] - levels.power[1]), levels.up[1]
        self._bit_cost = watt * self._power.consumption.fronthaul
        self._deadline = controller.scenario.queues.longest_deadline
        self._is_macro = controller.scenario.radio.is_macro
        self._heads = np.flatnonzero(~self._is_macro)
        slots = self._wake_time + _PATIENCE * len(self._heads)
        self._enough = watt * levels.wake[1] + slots * self._awake_cost
        self._caution = _CAUTION * self._deadline * self._awake_cost

    def __call__(
        self, seen: Observation, directive: Directive, evidence: np.ndarray, slots: np.ndarray
    ) -> Switched:
        """`slots`, (B, 1), have been played."""
        batch, rrhs = evidence.shape
        ready, awake = seen.dormant == 0, seen.dormant <= self._wake_time
        heads = len(self._heads)
        probed = np.arange(rrhs) == self._heads[slots.astype(int) % heads]

        twice = np.tile(np.arange(batch), 2)
        asked, sending = directive.rows(twice), np.concatenate([ready, ready ^ probed])
        found = self._controller.solve(seen.rows(twice), asked, sending)
        as_it_is, if_switched = self._values(found, directive, sending)

        no_one_waking = (ready == awake).all(1)
        knows_traffic = slots[:, 0] >= _FIRST_WATCH * bool(self._deadline)
        gain = (if_switched - as_it_is) * no_one_waking * knows_traffic
        gain_in_a_round = np.where(probed, heads * gain[:, None], 0)
        floor = np.minimum(evidence, 0)  # It is below 0 only during a hold-off.
        evidence = np.maximum(evidence + gain_in_a_round, floor)
        switched = probed & (evidence > self._enough + awake * self._caution)
        outdated = switched.any(1, keepdims=True) & (evidence > 0)
        evidence = evidence * np.where(outdated, _KEPT * ~switched, 1)

        at_once = (switched & (ready | (self._wake_time == 0))).any(1)
        played = np.arange(batch) + batch * at_once
        answers = Answers._make(part[played] for part in found)
        if directive.memory is not None and asked.memory is not None:
            directive.memory[:] = asked.memory[played]
        return Switched(answers, np.where(awake ^ switched, 0, 1), evidence)

    def rouse(
        self, alarmed: np.ndarray, sleep: np.ndarray, evidence: np.ndarray, hold_off: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Wake every RRH where a deadline is at risk, (B,), and start its hold-off timer.

        Return the new sleep, evidence and hold_off. Each alarm that finds an RRH asleep doubles the
        hold-off, so that a load which needs every RRH now and then is soon put at risk no more.
        """
        roused = alarmed[:, None]
        first, longest = _FIRST_HOLD_OFF * self._deadline, _LONGEST_HOLD_OFF * self._deadline
        growth = np.where(sleep.any(1, keepdims=True), 2, 1)
        hold_off = np.where(roused, (growth * hold_off).clip(first, longest), hold_off)
        evidence = np.where(roused, -hold_off * self._awake_cost, evidence)
        return sleep * ~roused, evidence, hold_off

    def _values(self, found: Answers, asked: Directive, sending: np.ndarray) -> np.ndarray:
        """sum Y R - sum X P, less what being awake and the fronthaul consume, as (2, B)."""
        front = 2, *asked.weights.shape
        shares = shares_of(self._controller.scenario, found).reshape(*front, -1)
        net_weights = asked.weights - np.vecdot(shares > 0, self._bit_cost[..., None, :])
        power_cost = np.vecdot(asked.prices, shares.sum(2) * self._power.max_power)
        awake_cost = np.vecdot(sending.reshape(*front[:2], -1), self._awake_cost)
        return np.vecdot(net_weights, found.rates.reshape(front) / LN2) - (power_cost + awake_cost)
