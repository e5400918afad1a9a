"""From an agent's decisions to each slot's action of `HCRAN-v0`.

The environment runs this with a learner's actions, and a trained agent runs it as a policy.
"""

from typing import Any, NamedTuple

import numpy as np

from hcran_gym import Scenario
from hcran_gym.simulation.observation import Observation

from .. import support
from ..controllers.catalog import controller_class
from ..controllers.command import Command, power_of, shares_of
from ..controllers.directive import Directive
from ..controllers.rest import Rest
from ..controllers.weights import drift_plus_penalty, next_average, price_budget
from ..solvers.kernels.slot import LN2
from . import features
from .choices import Decision, choices_for, switched_off
from .config import ControlConfig, ControlSpace
from .features import Features, Trends
from .shaping import Shaper

PART = "HCRANControl-v0"  # its row in the table of `support`
WEIGHT_RANGE = 1.5  # An entry a multiplies the backlog in Algorithm 1's weight by e^(1.5 a).
# Of the running means. That of the SNR is in decisions, and the others in slots.
_BACKLOG_WINDOW, _ARRIVALS_WINDOW, _POWER_WINDOW, _SNR_WINDOW = 100, 30, 10, 50
_TINY = 1e-30


class LoopState(NamedTuple):
    """What the loop keeps from slot to slot. It is made from observations alone."""

    slots: np.ndarray  # (B, 1), that have been played
    decision: Decision
    weights: np.ndarray  # (B, K): those of the decision, as far as they are applied
    left: np.ndarray  # (B, K): the backlog that the last slot was to leave
    power_price: np.ndarray  # (B, N): the dual variable of the power budget
    average: np.ndarray  # (B, K): the rates that proportional fairness divides by
    trends: Trends
    of_controller: np.ndarray  # its memory


class Loop:
    """Call `observe`, `decide`, and then `play` for each slot of the period."""

    def __init__(self, scenario: Scenario, config: ControlConfig) -> None:
        support.require(PART, scenario)
        self.scenario, self.config = scenario, config
        self.V: Any = config.V
        """It may also be (B, 1), with a value for each environment."""
        self.choices, self._features = choices_for(scenario, config), Features(scenario)
        self.controller = controller_class(config.controller)(scenario)
        self._is_bursty = scenario.traffic_kinds == "onoff"  # for each user
        self.shaper = Shaper(scenario, config.V, schedules=self.controller.fair)
        size, nodes = len(features.names(scenario)), (scenario.num_rues, scenario.num_rrhs)
        self.observation_space = ControlSpace(features.BOUND, size, config, *nodes)
        self.action_space = self.choices.space

    def fresh(self, batch: int) -> LoopState:
        users, rrhs = self.scenario.num_rues, self.scenario.num_rrhs
        of_users, of_rrhs = np.zeros((batch, users)), np.zeros((batch, rrhs))
        load = of_users + self._features.load
        return LoopState(
            slots=np.zeros((batch, 1), int),
            decision=Decision(of_users, of_rrhs.astype(int)),
            weights=of_users,
            left=of_users,
            power_price=of_rrhs,
            average=of_users,
            trends=Trends(of_users, load, np.zeros((batch, users, rrhs)), of_rrhs, of_rrhs),
            of_controller=self.controller.fresh_memory(batch),
        )

    def observe(self, seen: Observation, memory: LoopState) -> tuple[np.ndarray, LoopState]:
        """Once before each decision."""
        snr, trends = self._features.link_snr(seen), memory.trends
        window = np.minimum(memory.slots // self.config.period + 1, _SNR_WINDOW)[..., None]
        trends = trends._replace(snr=_follow(trends.snr, snr, window))
        # A critic that cannot see whether a burst is on blames the backlog for its cost.
        arrivals = np.where(self._is_bursty, _arrived(seen, memory), trends.arrivals)
        shown = trends._replace(arrivals=arrivals)
        observations = self._features(seen, snr, shown, memory.weights, memory.decision.sleep)
        return observations, memory._replace(trends=trends)

    def masks(self, seen: Observation, memory: LoopState) -> np.ndarray:
        # With several levels, a choice says what to do after the wake-up as well.
        waking = Rest.of(self.scenario.power, seen).waking & (switched_off(self.scenario) == 1)
        return self.choices.masks(memory.decision, waking | self.scenario.radio.is_macro)

    def decide(self, actions: np.ndarray, memory: LoopState) -> LoopState:
        weights, sleep = self.choices.decide(actions, memory.decision)
        sleep = np.where(self.scenario.radio.is_macro, 0, sleep)
        return memory._replace(decision=Decision(weights, sleep))

    def play(self, seen: Observation, memory: LoopState) -> tuple[Command, LoopState]:
        decision, backlog = memory.decision, seen.backlog
        weights = memory.weights + self.config.smoothing * (decision.weights - memory.weights)
        asked, power_price = self._weigh(seen, memory, np.exp(WEIGHT_RANGE * weights))
        kept = memory.of_controller.copy()
        directive, power = asked._replace(caps=backlog, memory=kept), self.scenario.power
        is_off = decision.sleep == switched_off(self.scenario)
        idle = np.where(is_off, 0, decision.sleep)
        if power.sleeps:
            directive = directive._replace(sleep=is_off.astype(int), idle=idle)
        answers = self.controller.solve(seen, directive)
        # Whatever was chosen, an RRH that sends nothing takes any sleep that costs no time.
        dozing = directive._replace(idle=np.maximum(idle, power.levels.instant))
        command = self.controller.command(answers, seen, dozing)

        slots, last = memory.slots + 1, memory.trends
        trends = last._replace(
            backlog=_follow(last.backlog, backlog, np.minimum(slots, _BACKLOG_WINDOW)),
            arrivals=_follow(last.arrivals, _arrived(seen, memory), _ARRIVALS_WINDOW),
            power=_follow(last.power, power_of(self.scenario, answers), _POWER_WINDOW),
        )
        if self.scenario.has_tiers:
            is_linked = shares_of(self.scenario, answers) > self.scenario.radio.link_threshold
            sent = (answers.rates[:, None] @ is_linked)[:, 0] / LN2
            trends = trends._replace(sent=_follow(last.sent, sent, _ARRIVALS_WINDOW))
        left = np.maximum(backlog - answers.rates / LN2, 0)
        average = next_average(memory.average, answers)
        after = LoopState(slots, decision, weights, left, power_price, average, trends, kept)
        return command, after

    def nearest(self, command: Command, seen: Observation, memory: LoopState) -> Decision:
        """The decision that comes nearest to a rule's, whose weights may have another scale."""
        directive, backlog = command.directive, seen.backlog
        neutral, _ = self._weigh(seen, memory, np.ones_like(backlog))
        floor, _ = self._weigh(seen, memory, np.zeros_like(backlog))
        has_data, weights = backlog > 0, directive.weights
        if self.controller.fair:  # Only the ratios of those weights count.
            ratios = np.log(np.maximum(weights, _TINY) / neutral.weights) * has_data
            mean = ratios.sum(1, keepdims=True) / np.maximum(has_data.sum(1, keepdims=True), 1)
            logs = ratios - mean
        else:
            scale = (neutral.prices.sum(1) + _TINY) / (directive.prices.sum(1) + _TINY)
            above_floor = np.maximum(weights * scale[:, None] - floor.weights, _TINY)
            logs = np.log(above_floor / np.maximum(backlog, _TINY))
        sleep, off = np.zeros_like(memory.decision.sleep), switched_off(self.scenario)
        if off > 1 and directive.idle is not None:
            sleep = directive.idle
        elif command.sleep is not None:  # With one level, an RRH sleeps only by being off.
            sleep = np.minimum(command.sleep, off)
        if directive.sleep is not None:
            sleep = np.where(directive.sleep > 0, off, sleep)
        return Decision((has_data * logs / WEIGHT_RANGE).clip(-1, 1), sleep)

    def _weigh(
        self, seen: Observation, memory: LoopState, factors: np.ndarray
    ) -> tuple[Directive, np.ndarray]:
        """The weights and prices for the agent's factors, and the next price of the budget."""
        if self.controller.fair:
            weights = factors * self.controller.fair_weights(memory.average)
            return Directive(weights, memory.power_price), memory.power_price
        scenario, weighted = self.scenario, factors * seen.backlog
        asked = drift_plus_penalty(scenario.objective, self.V, weighted, seen.virtual_queue)
        budget = scenario.power.average_power
        surcharge, power_price = price_budget(memory.power_price, seen, asked.weights, budget)
        return asked._replace(prices=asked.prices + surcharge), power_price


def _arrived(seen: Observation, memory: LoopState) -> np.ndarray:
    """In the last slot: what the queues hold beyond what was to be left in them."""
    return np.maximum(seen.backlog - memory.left, 0)


def _follow(mean: np.ndarray, value: np.ndarray, window: Any) -> np.ndarray:
    return mean + (value - mean) / window
