"""A rule's actions in the control environment's own spaces, for imitation and offline data."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hcran_gym.simulation.observation import Observation

from ..controllers.command import Command
from .choices import Decision
from .env import Controlled

Decide = Callable[[Observation, Any, np.ndarray], tuple[Command, Any]]


class Adviser:
    """A rule needs more than the features, so it reads the network of a live environment.

    From its first advice on, it decides beside every slot that the environment plays, so that its
    memory follows the episode whoever acts.
    """

    def __init__(self, env: Controlled, decide: Decide) -> None:
        self._env, self._decide = env, decide
        self._state: Any = None

    def wanted(self) -> Decision:
        """That which comes nearest to what the rule would ask of its controller now."""
        env = self._env
        if self._watch not in env.watchers:
            env.watchers.append(self._watch)
        seen, memory = env.situation
        return env.interface.nearest(self._decided()[0], seen, memory)

    def _watch(self) -> None:
        self._state = self._decided()[1]

    def _decided(self) -> tuple[Command, Any]:
        seen, memory = self._env.situation
        starts = (memory.slots[:, 0] == 0) | (self._state is None)
        return self._decide(seen, self._state, starts)
