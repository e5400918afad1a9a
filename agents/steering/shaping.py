"""A reward that a short-sighted learner can follow, and that sums to the scenario's own.

A queue takes some hundred slots to settle, so a learner that discounts would starve it. Each slot
therefore also earns the fall of the Lyapunov function Phi = (sum Q^2 + sum H^2) / 2V, with no
discount. Then a learner that looks no further than one slot finds Algorithm 1.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hcran_gym import Scenario
from hcran_gym.models.traffic import forecast


class Past(NamedTuple):
    """The state before a slot."""

    potential: np.ndarray  # Phi, (B,)
    backlog: np.ndarray  # (B, K)
    arrivals: np.ndarray  # (B, K): those of the slot before


def no_past(batch: int, users: int) -> Past:
    return Past(np.zeros(batch), *np.zeros((2, batch, users)))


def shape(
    scenario: Scenario,
    V: Any,
    past: Past,
    slots: np.ndarray,
    rewards: np.ndarray,
    info: Mapping[str, np.ndarray],
) -> tuple[np.ndarray, Past]:
    """The shaped rewards of a slot, after `slots`, (B, 1), have been played. V may be (B,)."""
    backlog, debt = info["backlog"], info["virtual_queue"]
    potential = (np.vecdot(backlog, backlog) + np.vecdot(debt, debt)) / (2 * V)
    shaped = rewards + past.potential - potential + _arrival_noise(scenario, V, past, slots, info)
    return shaped, Past(potential, backlog.copy(), info["arrivals"].copy())


def _arrival_noise(
    scenario: Scenario, V: Any, past: Past, slots: np.ndarray, info: Mapping[str, np.ndarray]
) -> Any:
    """What this slot's arrivals cost beyond their forecast. It is noise, of mean zero."""
    law = forecast(scenario, slots, past.arrivals)
    if law is None:
        return 0.0
    mean, variance = law
    surprise, expected = info["arrivals"] - mean, past.backlog - info["served"] + mean
    in_potential = (surprise * (2 * expected + surprise) - variance).sum(1) / (2 * V)
    objective = scenario.objective
    price = objective.cost_weight * objective.backlog_weight * (scenario.own_reward is None)
    return in_potential + price * surprise.mean(1)
