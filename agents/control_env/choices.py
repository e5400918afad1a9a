"""The three kinds of action. In each, zeros are neutral: Algorithm 1's weights, and all ready."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from hcran_gym import Scenario
from hcran_gym.interfaces.structured import clipped

from .config import ControlConfig

_WEIGHT_STEP = 0.5
_WEIGHTS = _WEIGHT_STEP * np.array([0, -1, 1, -2, 2])  # that a discrete action may choose
_FEW_CHOICES, _MOST_CHANGES = 64, 128


class Decision(NamedTuple):
    weights: np.ndarray
    """(B, K), in [-1, 1]."""
    sleep: np.ndarray
    """(B, N): each RRH's choice, from 0, which is always ready to send, to `switched_off`."""


def switched_off(scenario: Scenario) -> int:
    """The last choice of an RRH. Those before it are the levels at which it sleeps while idle.

    With one level there are none of those, and an RRH is either awake or off.
    """
    return scenario.power.levels.deepest + scenario.power.has_levels


class Choices(ABC):
    """An action has the users' entries first and then the RRHs', of those that are decided."""

    space: Any

    def __init__(self, scenario: Scenario, config: ControlConfig) -> None:
        self.users = scenario.num_rues * ("weights" in config.decisions)
        self.rrhs = scenario.num_rrhs * ("sleep" in config.decisions)
        self._off = switched_off(scenario)
        self._sizes = [len(_WEIGHTS)] * self.users + [self._off + 1] * self.rrhs

    def checked(self, actions: Any, batch: tuple[int, ...]) -> np.ndarray:
        """A caller's actions, whose first axes are `batch`, with a row for each environment."""
        array, shape = np.asarray(actions), batch + self.space.shape
        if array.shape != shape and not (array.size == 1 == math.prod(shape)):
            raise ValueError(f"the action must have shape {shape}, not {array.shape}")
        if array.dtype.kind not in "biuf":
            raise ValueError(f"the action must hold real numbers, not {array.dtype}")
        rows = array.reshape(math.prod(batch), *self.space.shape)
        if isinstance(self.space, spaces.Box):
            return clipped(rows)
        counts = self.space.n if isinstance(self.space, spaces.Discrete) else self.space.nvec
        if not ((rows >= 0) & (rows < counts) & (rows % 1 == 0)).all():
            raise ValueError(f"the action must hold whole numbers from 0 to below {counts}")
        return rows.astype(int)

    @abstractmethod
    def decide(self, actions: np.ndarray, last: Decision) -> Decision:
        """From checked actions, and the decision that was in force."""

    @abstractmethod
    def nearest(self, wanted: Decision, last: Decision) -> np.ndarray:
        """The actions whose decisions come nearest to those wanted."""

    @abstractmethod
    def masks(self, last: Decision, stays_awake: np.ndarray) -> np.ndarray:
        """Which choices can take effect. An RRH that `stays_awake`, (B, N), cannot sleep."""

    def _with(self, last: Decision, weights: np.ndarray, sleep: np.ndarray) -> Decision:
        return Decision(weights if self.users else last.weights, sleep if self.rrhs else last.sleep)


class Continuous(Choices):
    """An RRH is awake if its entry is 0 or less. Its other choices share the rest equally."""

    def __init__(self, scenario: Scenario, config: ControlConfig) -> None:
        super().__init__(scenario, config)
        self.space = spaces.Box(-1.0, 1.0, (self.users + self.rrhs,), np.float32)

    def decide(self, actions: np.ndarray, last: Decision) -> Decision:
        sleep = np.ceil(actions[:, self.users :] * self._off).clip(0).astype(int)
        return self._with(last, actions[:, : self.users], sleep)

    def nearest(self, wanted: Decision, last: Decision) -> np.ndarray:
        sleep = self.sleep_entries(wanted.sleep[:, : self.rrhs])
        return np.hstack([wanted.weights[:, : self.users], sleep], dtype=np.float32)

    def sleep_entries(self, choices: np.ndarray) -> np.ndarray:
        """The middle of each choice's range."""
        return np.where(choices > 0, (choices - 0.5) / max(self._off, 1), -0.5)

    def masks(self, last: Decision, stays_awake: np.ndarray) -> np.ndarray:
        raise ValueError("a Box has no action masks; make the environment with actions='multi'")


class OneForEach(Choices):
    """A weight from a few for each user, and a level of sleep for each RRH."""

    def __init__(self, scenario: Scenario, config: ControlConfig) -> None:
        super().__init__(scenario, config)
        self.space = spaces.MultiDiscrete(self._sizes)

    def decide(self, actions: np.ndarray, last: Decision) -> Decision:
        return self._with(last, _WEIGHTS[actions[:, : self.users]], actions[:, self.users :])

    def nearest(self, wanted: Decision, last: Decision) -> np.ndarray:
        weights = abs(wanted.weights[:, : self.users, None] - _WEIGHTS).argmin(2)
        return np.hstack([weights, wanted.sleep[:, : self.rrhs]])

    def masks(self, last: Decision, stays_awake: np.ndarray) -> np.ndarray:
        weights = np.ones((len(stays_awake), self.users * len(_WEIGHTS)), bool)
        sleep = ~stays_awake[:, : self.rrhs, None] | (np.arange(self._off + 1) == 0)
        return np.hstack([weights, sleep.reshape(len(stays_awake), -1)])


class EveryChoice(OneForEach):
    """Those choices together as one number, in which the last entry changes fastest."""

    def __init__(self, scenario: Scenario, config: ControlConfig) -> None:
        super().__init__(scenario, config)
        self._table = np.array([*np.ndindex(*self._sizes)])
        self.space = spaces.Discrete(len(self._table))

    def decide(self, actions: np.ndarray, last: Decision) -> Decision:
        return super().decide(self._table[actions], last)

    def nearest(self, wanted: Decision, last: Decision) -> np.ndarray:
        return np.ravel_multi_index(tuple(super().nearest(wanted, last).T), self._sizes)

    def masks(self, last: Decision, stays_awake: np.ndarray) -> np.ndarray:
        return ~(stays_awake[:, : self.rrhs] @ (self._table[:, self.users :] > 0).T)


class OneChange(Choices):
    """0 changes nothing. The next K lower a weight, and the next K raise one.

    Then each RRH has an action for each choice but awake. It takes that choice, or wakes from it.
    """

    def __init__(self, scenario: Scenario, config: ControlConfig) -> None:
        super().__init__(scenario, config)
        count = 1 + 2 * self.users + self.rrhs * self._off
        if count > _MOST_CHANGES:
            raise ValueError(
                f"a Discrete action would have {count} choices here, and over {_MOST_CHANGES} are "
                "too many to learn. Use actions='multi' or 'box', or decide on sleep alone"
            )
        self.space = spaces.Discrete(count)
        _, lowers, raises, switches = np.split(np.eye(count), 1 + self.users * np.arange(3), axis=1)
        self._steps, each_choice = _WEIGHT_STEP * (raises - lowers), np.arange(self._off) + 1
        self._switches = switches.astype(int).reshape(count, self.rrhs, self._off) @ each_choice

    def decide(self, actions: np.ndarray, last: Decision) -> Decision:
        weights = (last.weights[:, : self.users] + self._steps[actions]).clip(-1, 1)
        before, named = last.sleep[:, : self.rrhs], self._switches[actions]
        return self._with(last, weights, np.where(named > 0, named * (named != before), before))

    def nearest(self, wanted: Decision, last: Decision) -> np.ndarray:
        distances = []
        for action in range(self.space.n):
            made = self.decide(np.full(len(last.sleep), action), last)
            wrong_choices = (made.sleep != wanted.sleep).sum(1)
            distances.append(wrong_choices + abs(made.weights - wanted.weights).sum(1))
        return np.argmin(distances, axis=0)

    def masks(self, last: Decision, stays_awake: np.ndarray) -> np.ndarray:
        weights, is_stuck = last.weights[:, : self.users], stays_awake & (last.sleep == 0)
        no_change = np.ones((len(weights), 1), bool)
        switches = ~is_stuck[:, : self.rrhs].repeat(self._off, axis=1)
        return np.hstack([no_change, weights > -1, weights < 1, switches])


def choices_for(scenario: Scenario, config: ControlConfig) -> Choices:
    if config.actions == "box":
        return Continuous(scenario, config)
    each = OneForEach(scenario, config)
    if config.actions == "multi":
        return each
    are_few = math.prod(each.space.nvec.tolist()) <= _FEW_CHOICES
    return EveryChoice(scenario, config) if are_few else OneChange(scenario, config)
