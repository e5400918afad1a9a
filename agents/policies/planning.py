"""What `adaptive` and `graph` add to their weights: deadlines, and the sleep of RRHs."""

from typing import NamedTuple

import numpy as np

from hcran_gym import Scenario
from hcran_gym.simulation.observation import Observation

from ..solvers.batch import SlotSolver, action_of
from ..solvers.kernels.slot import LN2, Answers

_HASTE, _SPARE = 0.8, 1.5  # Bits are to be sent in this share of the slots left, less so many.
_WHOLE = 100.0  # A bit that is lost spoils its frame, and so counts this many times.
_LEARNING = 0.05  # of the level, for each bit by which the pace is missed
_SURPLUS = 1.001  # times the backlog may be sent, or rounding would leave a frame's last bit behind
_PATIENCE = 3.0  # rounds of probes, whose worth of static power the evidence must pass
_TOKEN = 1e-12  # of peak power keeps an RRH awake


class Plan(NamedTuple):
    answers: Answers
    actions: np.ndarray
    weights: np.ndarray  # (B, K), as they were used
    notes: np.ndarray  # (B, K + N + 1), for the next slot


def no_notes(batch: int, users: int, rrhs: int) -> np.ndarray:
    """Each user's weight over 2^pace, what switching each RRH would have gained, and the slots."""
    return np.zeros((batch, users + rrhs + 1))


def pace(seen: Observation) -> np.ndarray:
    """(B, K): the least steady rate that sends every queued bit in good time."""
    slots = np.maximum(_HASTE * np.arange(1, seen.expiring.shape[2] + 1) - _SPARE, 1)
    return (seen.expiring.cumsum(2) / slots).max(2)


class Planner:
    """Weights and prices are in the reward's unit times `unit`."""

    def __init__(self, scenario: Scenario, solver: SlotSolver, unit: float, quick: bool) -> None:
        self._scenario, self._solver, self._quick = scenario, solver, quick
        (rate_value, power_cost), used = scenario.ee_weights, scenario._consumption
        self._lost = _WHOLE * unit * (rate_value + scenario.drop_price / scenario.num_rues)
        watt = unit * power_cost / used.slope  # the price of one that is consumed
        self._idle, self._haul = watt * (used.static - used.sleep), watt * used.fronthaul
        slots = scenario.wake_time + _PATIENCE * scenario.num_rrhs
        self._enough = watt * used.wake + slots * self._idle
        self._peak = scenario.array("max_power")

    def __call__(
        self,
        seen: Observation,
        weights: np.ndarray,
        prices: np.ndarray,
        caps: np.ndarray,
        notes: np.ndarray,
    ) -> Plan:
        scenario, own, users = self._scenario, weights, weights.shape[1]
        level, evidence, slots = notes[:, :users], notes[:, users:-1], notes[:, -1:]
        if scenario._longest_deadline:
            gain = ((abs(seen.channels) ** 2).sum(3) / (prices + 1e-30)[:, None]).sum(
                2
            ) / seen.noise
            level = np.where(level > 0, level, np.minimum(2 / (gain + 1e-30), self._lost))
            due, last = pace(seen), seen.expiring[..., 0] > 1e-6 * seen.backlog
            urgent = np.where(last, self._lost, level * np.exp2(due.clip(0, 50)) * (due > 0))
            weights, caps = np.maximum(own, np.minimum(urgent, self._lost)), caps * _SURPLUS
        if scenario._sleeps:
            answers, awake, evidence = self._switch(seen, weights, prices, caps, evidence, slots)
            actions = self._holding(answers, awake)
        else:
            answers = self._solver.solve(seen, weights, prices, caps, self._quick)
            actions = action_of(answers)
        if scenario._longest_deadline:
            short = (due - answers.rates / LN2).clip(-3 * (weights > own), 3)
            level = np.minimum(level * np.exp(_LEARNING * short), self._lost)
        return Plan(answers, actions, weights, np.concatenate([level, evidence, slots + 1], axis=1))

    def _switch(
        self,
        seen: Observation,
        weights: np.ndarray,
        prices: np.ndarray,
        caps: np.ndarray,
        evidence: np.ndarray,
        slots: np.ndarray,
    ) -> tuple[Answers, np.ndarray, np.ndarray]:
        """Each slot is also solved with one RRH switched, in turn. Once that would have paid
        for a wake-up, and for some more so as not to follow noise, it is switched.
        """
        (batch, rrhs), ready = evidence.shape, seen.dormant == 0
        awake = seen.dormant <= self._scenario.wake_time
        probed = np.arange(rrhs) == slots % rrhs
        sets = np.concatenate([ready, ready ^ probed])
        channels, mue_channels, *rest = (np.concatenate([part, part]) for part in seen)
        mask, goal = (
            sets[:, None, :, None],
            [np.concatenate([a, a]) for a in (weights, prices, caps)],
        )
        both = Observation(channels * mask, mue_channels * mask, *rest)
        found = self._solver.solve(both, goal[0], goal[1], goal[2], self._quick)
        beams = found.beams.reshape(channels.shape)
        beams *= mask
        links, rates = (abs(beams) ** 2).sum(3), found.rates / LN2
        costs = np.vecdot(goal[1], links.sum(1) * self._peak) + sets @ self._idle
        values = np.vecdot(goal[0] - (links > 0) @ self._haul, rates) - costs
        gain = (values[batch:] - values[:batch]) * (ready == awake).all(1)
        evidence = np.maximum(evidence + rrhs * gain[:, None] * probed, 0)
        switched = probed & (evidence > self._enough)
        # The others' evidence was gathered beside this RRH's old state.
        evidence = evidence * np.where(switched.any(1, keepdims=True), 0.5 * ~switched, 1)
        at_once = (switched & (ready | (self._scenario.wake_time == 0))).any(1)
        rows = np.arange(batch) + batch * at_once
        return Answers(*(part[rows] for part in found)), awake ^ switched, evidence

    def _holding(self, answers: Answers, awake: np.ndarray) -> np.ndarray:
        """The action, with a faint link from each RRH that is to be awake and has none."""
        beams = answers.beams.reshape(len(awake), *self._scenario.beam_shape).copy()
        links = (abs(beams) ** 2).sum(3) > self._scenario.link_threshold
        user = (links.sum(2) + answers.rates / 100).argmin(1)
        rows, rrhs = np.nonzero(awake & ~links.any(1))
        beams[rows, user[rows], rrhs, 0] = max(2 * self._scenario.link_threshold, _TOKEN) ** 0.5
        return action_of(answers._replace(beams=beams))
