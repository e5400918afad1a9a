"""From an agent's decisions to each slot's action of `HCRAN-v0`.

The environment runs this with a learner's actions, and a trained agent runs it as a policy.
"""

from typing import Any, NamedTuple

import numpy as np

from hcran_gym import Scenario
from hcran_gym.simulation.observation import Observation

from .. import support
from ..control.budget import price_budget
from ..control.directive import drift_plus_penalty
from ..solvers.kernels.slot import LN2
from . import features
from .choices import Decision, choices_for
from .design import CONTROLLERS, ControlSpace, Design
from .features import Features, Trends
from .shaping import Shaper

WEIGHT_RANGE = 1.5  # An entry a multiplies the backlog in Algorithm 1's weight by e^(1.5 a).
# Of the running means. That of the SNR is in decisions, and the others in slots.
_BACKLOG_WINDOW, _ARRIVALS_WINDOW, _POWER_WINDOW, _SNR_WINDOW = 100, 30, 10, 50


class Memory(NamedTuple):
    """What the loop keeps from slot to slot. It is made from observations alone."""

    slots: np.ndarray  # (B, 1), that have been played
    decision: Decision
    weights: np.ndarray  # (B, K): those of the decision, as far as they are applied
    left: np.ndarray  # (B, K): the backlog that the last slot was to leave
    power_price: np.ndarray  # (B, N): the standing price of the power budget
    trends: Trends


class Loop:
    """Call `observe`, `decide`, and then `play` for each slot of the period."""

    def __init__(self, scenario: Scenario, design: Design) -> None:
        for part in self.parts_of(design):
            support.require(part, scenario)
        self.scenario, self.design = scenario, design
        self.V: Any = design.V
        """It may also be (B, 1), with a value for each environment."""
        self.choices, self._features = choices_for(scenario, design), Features(scenario)
        self.controller = CONTROLLERS[design.controller](scenario)
        self._has_bursts = scenario.traffic == "onoff" and scenario.traffic_trace is None
        self.shaper = Shaper(scenario, design.V)
        sizes = scenario.num_rues, scenario.num_rrhs
        self.observation_space = ControlSpace(features.BOUND, features.size(*sizes), design, *sizes)
        self.action_space = self.choices.space

    @staticmethod
    def parts_of(design: Design) -> tuple[str, ...]:
        """Its rows in the table of `support`."""
        solver = "zero-forcing" if design.controller == "rzf" else design.controller
        return "HCRANControl-v0", solver

    def fresh(self, batch: int) -> Memory:
        users, rrhs = self.scenario.num_rues, self.scenario.num_rrhs
        of_users, of_rrhs = np.zeros((batch, users)), np.zeros((batch, rrhs))
        load = of_users + self._features.load
        return Memory(
            slots=np.zeros((batch, 1), int),
            decision=Decision(of_users, of_rrhs.astype(int)),
            weights=of_users,
            left=of_users,
            power_price=of_rrhs,
            trends=Trends(of_users, load, np.zeros((batch, users, rrhs)), of_rrhs),
        )

    def observe(self, seen: Observation, memory: Memory) -> tuple[np.ndarray, Memory]:
        """Once before each decision."""
        snr, trends = self._features.link_snr(seen), memory.trends
        window = np.minimum(memory.slots // self.design.period + 1, _SNR_WINDOW)[..., None]
        trends = trends._replace(snr=_follow(trends.snr, snr, window))
        # A critic that cannot see whether a burst is on blames the backlog for its cost.
        shown = trends._replace(arrivals=_arrived(seen, memory)) if self._has_bursts else trends
        return self._features(seen, snr, shown, memory.weights), memory._replace(trends=trends)

    def could_show(self, observations: np.ndarray) -> bool:
        """False if `observe` cannot have given this batch, as after a normalisation."""
        return bool((observations[:, : self.scenario.num_rues] >= 0).all())  # the backlogs

    def masks(self, seen: Observation, memory: Memory) -> np.ndarray:
        waking = np.zeros(memory.power_price.shape, bool)
        if self.scenario.power.sleeps:
            waking = (seen.dormant > 0) & (seen.dormant <= self.scenario.power.wake_time)
        return self.choices.masks(memory.decision, waking)

    def decide(self, actions: np.ndarray, memory: Memory) -> Memory:
        return memory._replace(decision=self.choices.decide(actions, memory.decision))

    def play(self, seen: Observation, memory: Memory) -> tuple[np.ndarray, Memory]:
        """One slot's actions of `HCRAN-v0`."""
        power, decision, backlog = self.scenario.power, memory.decision, seen.backlog
        weights = memory.weights + self.design.smoothing * (decision.weights - memory.weights)
        weighted = np.exp(WEIGHT_RANGE * weights) * backlog
        asked = drift_plus_penalty(self.scenario.objective, self.V, weighted, seen.virtual_queue)
        surcharge, power_price = price_budget(
            memory.power_price, seen, asked.weights, power.average_power
        )
        directive = asked._replace(
            prices=asked.prices + surcharge,
            caps=backlog,
            sleep=decision.sleep if power.sleeps else None,
        )
        answers = self.controller.solve(seen, directive)
        actions = self.controller.action(answers, seen, directive)

        slots, last = memory.slots + 1, memory.trends
        trends = last._replace(
            backlog=_follow(last.backlog, backlog, np.minimum(slots, _BACKLOG_WINDOW)),
            arrivals=_follow(last.arrivals, _arrived(seen, memory), _ARRIVALS_WINDOW),
            power=_follow(last.power, self.controller.power(answers), _POWER_WINDOW),
        )
        left = np.maximum(backlog - answers.rates / LN2, 0)
        return actions, Memory(slots, decision, weights, left, power_price, trends)


def _arrived(seen: Observation, memory: Memory) -> np.ndarray:
    """In the last slot: what the queues hold beyond what was to be left in them."""
    return np.maximum(seen.backlog - memory.left, 0)


def _follow(mean: np.ndarray, value: np.ndarray, window: Any) -> np.ndarray:
    return mean + (value - mean) / window
