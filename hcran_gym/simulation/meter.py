"""Counting the slots that a piece of code plays, in whatever environments it makes."""

from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np


class Origin(NamedTuple):
    """The kind of environment that a simulator serves."""

    env_id: str
    design: Hashable = None
    """What else a policy of that environment depends on."""


class Finished(NamedTuple):
    """An episode that was played to its end."""

    slots: int
    """That had been counted in all by then."""
    reward: float
    """Its mean for a slot, of the scenario's own reward."""


class Meter:
    def __init__(self, budget: int, refusal: str) -> None:
        self.budget, self._refusal = budget, refusal
        self.by_origin = Counter[Origin]()
        self.episodes: list[Finished] = []
        self._returns: WeakKeyDictionary[object, np.ndarray] = WeakKeyDictionary()

    @property
    def slots(self) -> int:
        return self.by_origin.total()

    def admit(self, origin: Origin, playing: np.ndarray) -> None:
        """Count a slot in each environment that is `playing`, before it is played."""
        self.by_origin[origin] += int(np.count_nonzero(playing))
        self.require_within_budget()

    def require_within_budget(self) -> None:
        if self.slots > self.budget:
            raise ValueError(self._refusal)

    def record(
        self, simulator: object, playing: np.ndarray, done: np.ndarray, rewards: np.ndarray, of: int
    ) -> None:
        """Take a slot's rewards, after which each environment has `done` so many slots `of` all."""
        returns = self._returns.setdefault(simulator, np.zeros(len(rewards)))
        returns[playing & (done == 1)] = 0
        returns[playing] += rewards[playing]
        for total in returns[playing & (done == of)]:
            self.episodes.append(Finished(self.slots, float(total) / of))


RUNNING: ContextVar[Meter | None] = ContextVar("meter", default=None)


@contextmanager
def metered(budget: int, refusal: str) -> Iterator[Meter]:
    """Within it, the slot that would pass the budget raises a `ValueError` with the `refusal`."""
    meter = Meter(budget, refusal)
    token = RUNNING.set(meter)
    try:
        yield meter
    finally:
        RUNNING.reset(token)
    meter.require_within_budget()  # The code may have caught the error.
