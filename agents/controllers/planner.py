"""What `adaptive` and `graph` add to their directives: delay targets, deadlines and sleep."""

from typing import NamedTuple

import numpy as np

from hcran_gym.simulation.observation import Observation

from ..solvers.kernels.slot import LN2
from .command import Command
from .controller import Controller
from .deadlines import Pacer
from .delay import DelayKeeper
from .directive import Directive
from .sleep.levels import Bursts, LevelRule
from .sleep.probing import SleepRule


class Notes(NamedTuple):
    """What the planner keeps from slot to slot."""

    level: np.ndarray  # (B, K): each user's weight over 2^pace
    evidence: np.ndarray  # (B, N): what switching each RRH would have gained
    hold_off: np.ndarray  # (B, 1): the slots for which the last alarm kept all RRHs awake
    slots: np.ndarray  # (B, 1)
    delay_level: np.ndarray  # (B, K): each user's least weight, if its backlog is at the target
    bursts: Bursts
    of_controller: np.ndarray  # its memory


def no_notes(batch: int, controller: Controller) -> Notes:
    users, rrhs = controller.scenario.num_rues, controller.scenario.num_rrhs
    of_users, of_slot = np.zeros((batch, users)), np.zeros((batch, 1))
    of_rrhs = np.zeros((batch, rrhs))
    bursts = Bursts._make(of_rrhs for _ in Bursts._fields)
    return Notes(
        of_users, of_rrhs, of_slot, of_slot, of_users, bursts, controller.fresh_memory(batch)
    )


class Plan(NamedTuple):
    command: Command
    notes: Notes  # for the next slot


class Planner:
    """Weights and prices are in the reward's unit times `unit`.

    A directive that says which RRHs sleep is obeyed.
    """

    def __init__(self, controller: Controller, unit: float) -> None:
        scenario, self._controller = controller.scenario, controller
        self._pacer = Pacer(scenario, unit) if scenario.queues.longest_deadline else None
        self._keeper = DelayKeeper(scenario) if scenario.delay_target else None
        self._level_rule = LevelRule(scenario) if scenario.power.has_levels else None
        has_one_level = scenario.power.sleeps and not self._level_rule
        self._is_macro = scenario.radio.is_macro
        has_heads = not self._is_macro.all()
        self._sleep_rule = SleepRule(controller, unit) if has_one_level and has_heads else None

    def __call__(self, seen: Observation, directive: Directive, notes: Notes) -> Plan:
        level, evidence, hold_off = notes.level, notes.evidence, notes.hold_off
        delay_level, bursts = notes.delay_level, notes.bursts
        memory = notes.of_controller.copy()
        directive = directive._replace(memory=memory)
        if self._keeper:
            directive, delay_level = self._keeper(seen, directive, delay_level)
        if self._pacer:
            hurried = self._pacer.hurry(seen, directive, level)
            directive = hurried.directive
        if self._level_rule and directive.sleep is None:
            idle, bursts = self._level_rule(self._controller.waiting(seen, directive), bursts)
            directive = directive._replace(sleep=self._spare_heads(seen, directive), idle=idle)
        if self._sleep_rule and directive.sleep is None:
            answers, sleep, evidence = self._sleep_rule(seen, directive, evidence, notes.slots)
            if self._pacer:
                alarmed = hurried.alarms(answers.rates / LN2)
                sleep, evidence, hold_off = self._sleep_rule.rouse(
                    alarmed, sleep, evidence, hold_off
                )
            directive = directive._replace(sleep=sleep | self._is_macro)
        else:
            answers = self._controller.solve(seen, directive)
        command = self._controller.command(answers, seen, directive)
        command = command.held_awake(self._controller.scenario, seen)
        if self._pacer:
            level = self._pacer.learn(hurried, answers.rates / LN2)
        notes = Notes(level, evidence, hold_off, notes.slots + 1, delay_level, bursts, memory)
        return Plan(command, notes)

    def _spare_heads(self, seen: Observation, directive: Directive) -> np.ndarray:
        """(B, N): 1 for each head that is no user's cell, where macro cells keep the coverage."""
        spare = np.zeros(seen.virtual_queue.shape, int)
        if self._is_macro.any():
            spare[:, ~self._is_macro] = 1
            np.put_along_axis(spare, self._controller.homes(seen, directive), 0, axis=1)
        return spare
