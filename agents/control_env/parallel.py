"""The control environment for PettingZoo, with each RRH as an agent that decides its own sleep."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from hcran_gym.envs.parallel import RrhAgents
from hcran_gym.scenario.catalog import ScenarioLike

from . import features
from .config import ControlConfig
from .env import ControlEnv


class ControlParallelEnv(RrhAgents):
    """An agent sees its own features, and then their means over all RRHs."""

    metadata: dict[str, Any] = ControlEnv.metadata | {"name": "hcran_control_parallel_v0"}

    def __init__(
        self, scenario: ScenarioLike, render_mode: str | None, arguments: dict[str, Any]
    ) -> None:
        if fixed := " and ".join(sorted(arguments.keys() & {"decisions", "actions"})):
            raise ValueError(f"each RRH decides its own sleep, as a Discrete; leave out {fixed}")
        env = ControlEnv(scenario, render_mode, decisions="sleep", actions="multi", **arguments)
        super().__init__(env)
        self._first = len(features.UserFeatures._fields) * env.scenario.num_rues
        own = features.of_rrhs(env.scenario)
        self.observation_names = [*own, *(f"mean {name}" for name in own)]
        shape, choices = (len(self.observation_names),), env.interface.action_space.nvec
        self.observation_spaces = {
            agent: spaces.Box(-features.BOUND, features.BOUND, shape)
            for agent in self.possible_agents
        }
        self.action_spaces = {agent: spaces.Discrete(n) for agent, n in self._each(choices)}

    @property
    def config(self) -> ControlConfig:
        """So that `evaluate` takes this for `HCRANControl-v0`."""
        return self.interface.config

    def observations_of(self, state: Any) -> dict[str, np.ndarray]:
        """What each agent sees of an observation of `HCRANControl-v0`."""
        own = np.asarray(state)[self._first :].reshape(-1, len(self.possible_agents)).T
        return dict(self._each(np.hstack([own, np.broadcast_to(own.mean(0), own.shape)])))

    def join(self, actions: Mapping[str, Any]) -> np.ndarray:
        """The action of `HCRANControl-v0` that the agents' actions make together."""
        return np.array([np.asarray(action).item() for action in self._in_order(actions)])
