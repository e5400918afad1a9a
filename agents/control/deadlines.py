"""Raising the weights of users whose bits would otherwise expire.

A rate costs about 2^rate times a level that the channel sets. So the weight that buys the rate
which a deadline calls for is that level times 2^pace, and the level is learned from what it buys.
"""

from typing import NamedTuple

import numpy as np

from hcran_gym import Scenario
from hcran_gym.simulation.observation import Observation

from .controller import Directive

# Aim to finish early: use 80% of the slots before the deadline, less 1.5.
_USED_SHARE, _SPARE_SLOTS = 0.8, 1.5
_FRAME_LOSS = 100.0  # A bit that is lost spoils its frame, and so counts this many times.
_LEARNING_RATE = 0.05  # of the level, for each bit by which the pace is missed
_MOST_MISS = 3.0  # bits, beyond which a miss teaches no more
_MOST_PACE = 50.0  # bit/Hz a slot, so that 2^pace stays finite
_SURPLUS = 1.001  # times the backlog may be sent, or rounding would leave a frame's last bit behind
_ROUNDING = 1e-6  # of a backlog


def pace(seen: Observation) -> np.ndarray:
    """(B, K): the least steady rate that sends every queued bit in good time."""
    slots_left = np.arange(1, seen.expiring.shape[2] + 1)
    usable = np.maximum(_USED_SHARE * slots_left - _SPARE_SLOTS, 1)
    return (seen.expiring.cumsum(2) / usable).max(2)


class Hurried(NamedTuple):
    directive: Directive
    level: np.ndarray  # (B, K)
    pace: np.ndarray  # (B, K)
    raised: np.ndarray  # (B, K): whose weight the deadline set


class Pacer:
    """Weights and prices are in the reward's unit times `unit`."""

    def __init__(self, scenario: Scenario, unit: float) -> None:
        self._highest = _FRAME_LOSS * unit * scenario.objective.lost_bit

    def hurry(self, seen: Observation, directive: Directive, level: np.ndarray) -> Hurried:
        """A `level` of 0 is not yet known."""
        level = np.where(level > 0, level, self._first_level(seen, directive.prices))
        due = pace(seen)
        paced = np.minimum(level * np.exp2(due.clip(0, _MOST_PACE)) * (due > 0), self._highest)
        last_chance = seen.expiring[..., 0] > _ROUNDING * seen.backlog
        weights = np.maximum(directive.weights, np.where(last_chance, self._highest, paced))
        caps = None if directive.caps is None else directive.caps * _SURPLUS
        raised = weights > directive.weights
        return Hurried(directive._replace(weights=weights, caps=caps), level, due, raised)

    def learn(self, hurried: Hurried, rates: np.ndarray) -> np.ndarray:
        """The next level. A rate above the pace lowers it only if the level bought that rate."""
        miss = (hurried.pace - rates).clip(-_MOST_MISS * hurried.raised, _MOST_MISS)
        return np.minimum(hurried.level * np.exp(_LEARNING_RATE * miss), self._highest)

    def _first_level(self, seen: Observation, prices: np.ndarray) -> np.ndarray:
        """Twice what a unit of SNR would cost a user that had the network to itself."""
        gains = (abs(seen.channels) ** 2).sum(3)
        snr_per_cost = (gains / (prices + 1e-30)[:, None]).sum(2) / seen.noise
        return np.minimum(2 / (snr_per_cost + 1e-30), self._highest)
