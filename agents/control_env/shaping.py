"""A reward that a short-sighted learner can follow, and that sums to the scenario's own.

A queue takes some hundred slots to settle, so a learner that discounts would starve it. Each slot
therefore also earns the fall of the Lyapunov function Phi = (sum Q^2 + sum H^2) / 2V, with no
discount. Then a learner that looks no further than one slot finds Algorithm 1.

Under a scheduler, Phi is what it costs to drain the queues at a usual rate, in waiting and in
power. So a file is paid for when it comes, and is no noise while it is sent.
"""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hcran_gym import Scenario
from hcran_gym.models.traffic import forecast
from hcran_gym.simulation.draws import draw_arrivals

_USUAL_RATE = 4.0  # bit/Hz a slot, of a user who has its cell to itself
_SAMPLE_SEED, _SAMPLE_EPISODES, _SAMPLE_SLOTS = 2**40, 64, 8192


class Past(NamedTuple):
    """The state before a slot."""

    potential: np.ndarray  # Phi, (B,)
    backlog: np.ndarray  # (B, K)
    arrivals: np.ndarray  # (B, K): those of the slot before


def no_past(batch: int, users: int) -> Past:
    return Past(np.zeros(batch), *np.zeros((2, batch, users)))


def scheduler_v(scenario: Scenario) -> float:
    """That at which Q^2 / 2V is what a queue's wait costs while it drains."""
    return _USUAL_RATE * scenario.num_rues / scenario.objective.backlog_weight


def _sending_cost(scenario: Scenario) -> float:
    """Of a bit that a scheduler sends, beside sleeping, less what the bit earns."""
    power, objective, used = scenario.power, scenario.objective, scenario.power.consumption
    watts = used.static - used.sleep + used.slope * power.steady_power
    return float(
        np.mean(objective.consumed_cost * watts) / _USUAL_RATE - objective.rate_value.mean()
    )


class Shaper:
    """It also takes out what the arrivals cost beyond their mean, which is only noise.

    A reward with no price on the backlog stays as it is, since Phi would add one. So does "drift",
    which already is the fall of Phi, and a user's own.
    """

    def __init__(self, scenario: Scenario, V: float, schedules: bool = False) -> None:
        self._scenario, self._V, objective = scenario, V, scenario.objective
        self._price = objective.cost_weight * objective.backlog_weight / scenario.num_rues
        self._applies = self._price > 0 and scenario.own_reward is None
        self._sending_cost = _sending_cost(scenario) if schedules else 0.0

    def __call__(
        self, past: Past, slots: np.ndarray, rewards: np.ndarray, info: Mapping[str, np.ndarray]
    ) -> tuple[np.ndarray, Past]:
        """The shaped rewards of a slot, after `slots`, (B, 1), have been played."""
        if not self._applies:
            return rewards.copy(), past
        is_queue = ~self._scenario.queues.full
        backlog, arrivals = is_queue * info["backlog"], is_queue * info["arrivals"]
        potential = self.potential(backlog, info["virtual_queue"])
        if law := forecast(self._scenario, slots, past.arrivals):
            mean, variance = law
            left = past.backlog - info["served"]
            noise = self._cost(left + arrivals) - self._cost(left + mean) - variance / (2 * self._V)
        else:  # Without a forecast, only the part that no action can change is known to be noise.
            noise = self._cost(arrivals) - self._usual_cost
        shaped = rewards + past.potential - potential + noise.sum(1)
        return shaped, Past(potential, backlog, arrivals)

    def potential(self, backlog: np.ndarray, virtual_queue: np.ndarray) -> np.ndarray:
        """Phi, (B,). It is 0 if the reward is not shaped."""
        if not self._applies:
            return np.zeros(len(backlog))
        waiting = backlog * ~self._scenario.queues.full
        squares = np.vecdot(waiting, waiting) + np.vecdot(virtual_queue, virtual_queue)
        return squares / (2 * self._V) + self._sending_cost * waiting.sum(1)

    def _cost(self, backlog: np.ndarray) -> np.ndarray:
        """What a queue of this length takes from the shaped reward."""
        return backlog * (self._price + self._sending_cost + backlog / (2 * self._V))

    @functools.cached_property
    def _usual_cost(self) -> np.ndarray:
        """(K,): the mean cost of one slot's arrivals, in a sample of episodes."""
        slots = min(self._scenario.horizon, _SAMPLE_SLOTS)
        streams = np.random.default_rng(_SAMPLE_SEED).spawn(_SAMPLE_EPISODES)
        costs = [self._cost(draw_arrivals(self._scenario, rng, slots)).mean(0) for rng in streams]
        return np.mean(costs, axis=0)
