"""PettingZoo's parallel environment, with an agent for each RRH."""

import copy
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from ..core import checks
from ..scenario.catalog import ScenarioLike
from ..scenario.scenario import Scenario
from ..simulation.sections import BOUND, sections
from .single import HCRANEnv

try:
    from pettingzoo import ParallelEnv
except ImportError:
    raise ImportError(
        "parallel_env needs PettingZoo: in a clone, pip install '.[multi-agent]'"
    ) from None


class RrhAgents(ParallelEnv):
    """An environment whose RRHs are agents. A subclass has `observations_of` and `join`."""

    observation_spaces: dict[str, Any]
    action_spaces: dict[str, Any]
    cost_names = HCRANEnv.cost_names

    def __init__(self, env: HCRANEnv) -> None:
        self._env, self._state = env, np.zeros(0)
        self.possible_agents = [f"rrh_{n}" for n in range(env.scenario.num_rrhs)]
        self.agents: list[str] = []
        self.render_mode, self.state_space = env.render_mode, env.observation_space

    @property
    def scenario(self) -> Scenario:
        return self._env.scenario

    @scenario.setter
    def scenario(self, value: Any) -> None:
        self._env.scenario = value

    @property
    def np_random(self) -> np.random.Generator:
        """That of the environment beneath, from which SuperSuit's wrappers draw."""
        return self._env.np_random

    @property
    def interface(self) -> Any:
        """So that `evaluate` takes this for the environment beneath it."""
        return self._env.interface

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], dict[str, dict[str, Any]]]:
        self._state, info = self._env.reset(seed=seed, options=options)
        self.agents = [*self.possible_agents]
        return self.observations_of(self._state), self._shared(info)

    def step(self, actions: Mapping[str, ArrayLike]) -> tuple[dict[str, Any], ...]:
        if not self.agents:
            raise ResetNeeded("no episode is in play: call reset before step")
        self._state, reward, terminated, truncated, info = self._env.step(self.join(actions))
        if truncated:
            self.agents = []
        outcome = reward, terminated, truncated, info
        return self.observations_of(self._state), *map(self._shared, outcome)

    def state(self) -> np.ndarray:
        """The observation of the environment beneath."""
        if not len(self._state):
            raise ResetNeeded("call reset before state")
        return self._state.copy()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _each(self, rows: Any) -> Any:
        return zip(self.possible_agents, rows, strict=True)

    def _shared(self, value: Any) -> dict[str, Any]:
        """An agent's wrapper may write to its `info`, so each has a mapping of its own."""
        return {agent: copy.copy(value) for agent in self.possible_agents}

    def _in_order(self, actions: Mapping[str, ArrayLike]) -> list[ArrayLike]:
        if not isinstance(actions, Mapping):
            raise ValueError("expected a mapping from agents to actions; split makes one")
        for agent in actions:
            checks.choice("agent", agent, self.possible_agents)
        for agent in self.possible_agents:
            if agent not in actions:
                raise ValueError(f"{agent} has no action; to have it do nothing, give it zeros")
        return [actions[agent] for agent in self.possible_agents]


class HCRANParallelEnv(RrhAgents):
    """`HCRAN-v0`, with its observation and its action divided among the RRHs."""

    metadata: dict[str, Any] = HCRANEnv.metadata | {"name": "hcran_parallel_v0"}

    def __init__(
        self,
        network: ScenarioLike,
        observations: str,
        render_mode: str | None,
        overrides: dict[str, Any],
    ) -> None:
        env = HCRANEnv(network, render_mode, **overrides)
        super().__init__(env)
        scenario = env.scenario
        layout, rrhs = sections(scenario), range(scenario.num_rrhs)
        if checks.choice("observations", observations, ("local", "full")) == "full":
            self._seen = np.array([np.arange(layout.size) for _ in rrhs])
        else:
            self._seen = np.array([layout.local_entries(n) for n in rrhs])
        places = np.arange(env.interface.action_space.shape[0])
        beams, sleep = np.split(places, [2 * math.prod(scenario.beam_shape)])
        by_rrh = np.moveaxis(beams.reshape(*scenario.beam_shape, 2), -3, 0)
        self._sent = np.hstack(
            [part.reshape(len(rrhs), part.size // len(rrhs)) for part in (by_rrh, sleep)]
        )
        self.observation_spaces, self.action_spaces = (
            {agent: spaces.Box(-high, high, own.shape) for agent, own in self._each(entries)}
            for high, entries in ((BOUND, self._seen), (1.0, self._sent))
        )

    def observations_of(self, state: ArrayLike) -> dict[str, np.ndarray]:
        """What each agent sees of an observation of `HCRAN-v0`."""
        whole = _vector("the state", state, self.interface.observation_space.shape[0])
        return dict(self._each(whole[self._seen]))

    def split(self, action: ArrayLike) -> dict[str, np.ndarray]:
        """Each agent's part of an action of `HCRAN-v0`."""
        return dict(self._each(_vector("the action", action, self._sent.size)[self._sent]))

    def join(self, actions: Mapping[str, ArrayLike]) -> np.ndarray:
        """The action of `HCRAN-v0` that the agents' actions make together."""
        size, given = self._sent.shape[1], self._each(self._in_order(actions))
        parts = [_vector(f"the action of {agent}", action, size) for agent, action in given]
        return np.concatenate(parts)[self._sent.ravel().argsort()]


def _vector(what: str, given: ArrayLike, size: int) -> np.ndarray:
    array = np.asarray(given)
    if array.shape != (size,):
        raise ValueError(f"{what} must have shape ({size},), not {array.shape}")
    return array
