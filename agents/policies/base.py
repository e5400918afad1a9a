"""What the built-in policies share: SB3's `predict` protocol, for one observation or a batch."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hcran_gym import Scenario


def scenario_of(env: Any) -> Scenario:
    """The scenario of a single, vector or SB3 environment. A `Scenario` stands for itself."""
    if isinstance(env, Scenario):
        return env
    inner = getattr(env, "unwrapped", env)
    scenario = getattr(inner, "scenario", None)
    if scenario is None and hasattr(inner, "get_attr"):
        scenario = inner.get_attr("scenario")[0]
    if not isinstance(scenario, Scenario):
        raise TypeError(f"expected an environment such as gym.make('HCRAN-v0'), not {env!r}")
    return scenario


class Policy(ABC):
    """A policy for `HCRAN-v0` that needs only the scenario and the observation."""

    def __init__(self, env: Any) -> None:
        self.scenario = scenario_of(env)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """The action for one observation, or the actions for a batch, and the policy's state."""
        raw = np.asarray(observation, np.float32)
        batch = raw[None] if raw.ndim == 1 else raw
        actions, state = self._decide(batch, state, episode_start)
        return actions[0] if raw.ndim == 1 else actions, state

    @abstractmethod
    def _decide(
        self, raw: np.ndarray, state: Any, episode_start: ArrayLike | None
    ) -> tuple[np.ndarray, Any]:
        """The actions, (B, 2 K N L), for a batch of observations, and the state or None."""
