"""What the built-in policies share: SB3's `predict` protocol, for one observation or a batch."""

import itertools
import warnings
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from hcran_gym import Scenario
from hcran_gym.core import checks
from hcran_gym.interfaces.base import Interface
from hcran_gym.simulation.observation import Observation, decode_observation

from .. import support
from ..control_env.adviser import Adviser
from ..control_env.choices import Decision
from ..control_env.env import Controlled
from ..controllers.command import Command
from ..controllers.controller import Controller
from ..controllers.directive import Directive
from ..controllers.memory import recall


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


def wrapper_chain(env: Any) -> list[Any]:
    """The wrappers, Gymnasium's or SB3's, from the outside in, and then the environment."""
    inner = vars(env).get("env", vars(env).get("venv"))
    return [env] if inner is None else [env, *wrapper_chain(inner)]


def control_envs(env: Any) -> list[Controlled]:
    """The control environments in this process that `env` steps, in the order of its batch."""
    core = wrapper_chain(env)[-1]
    if isinstance(core, Controlled):
        return [core]
    members = vars(core).get("envs", [])  # of a vector environment
    members = members if isinstance(members, list) else [members]
    return [found for member in members for found in control_envs(member)]


def translator(env: Any) -> str:
    """The name of a wrapper that changes what observations or actions mean, if there is one."""
    for outer, inner in itertools.pairwise(wrapper_chain(env)):
        spaces = [(layer.observation_space, layer.action_space) for layer in (outer, inner)]
        observes = isinstance(outer, gym.ObservationWrapper) or vars(outer).get("norm_obs")
        if observes or (spaces[0] != spaces[1] and "ClipAction" not in type(outer).__name__):
            return type(outer).__name__
    return ""


def knows_physics(policy: Any) -> bool:
    """Whether more than a plain network is known to form its beams. An SB3 model has a `policy`."""
    return any(
        getattr(each, "knows_physics", False) for each in (policy, getattr(policy, "policy", None))
    )


class Policy(ABC):
    """A policy for `HCRAN-v0` that needs only the scenario and the observation."""

    knows_physics = True
    _reads_wrappers = False
    """Whether it may have learned behind the caller's wrappers. Any other plays beneath them."""
    _parts: tuple[str, ...] = ()
    """Its rows in the table of `support`."""

    def __init__(self, env: Any) -> None:
        self.scenario = scenario_of(env)
        plain = Interface(self.scenario)
        self.observation_space, self.action_space = plain.observation_space, plain.action_space
        self._warning_of = translator(env)
        self._files: list[Path] = []
        for part in self._parts:
            support.require(part, self.scenario)

    def __call__(
        self, observations: ArrayLike, state: Any = None, episode_start: ArrayLike | None = None
    ) -> tuple[np.ndarray, Any]:
        """`predict`, in the form in which imitation learning calls an expert."""
        return self.predict(observations, state, episode_start)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """The action for one observation, or the actions for a batch, and the policy's state."""
        if self._warning_of:
            warnings.warn(
                f"this policy reads and writes the spaces of HCRAN-v0 itself, but its environment "
                f"has {self._warning_of}. evaluate plays it beneath that; in a loop, leave it out",
                stacklevel=2,
            )
            self._warning_of = ""
        return self._predict(observation, state, episode_start)

    def _predict(
        self, observation: ArrayLike, state: Any, episode_start: ArrayLike | None
    ) -> tuple[np.ndarray, Any]:
        raw = np.asarray(observation, np.float32)
        batch = raw[None] if raw.ndim == 1 else raw
        if batch.shape == (0, *self.observation_space.shape):
            return np.empty((0, *self.action_space.shape), np.float32), state
        actions, state = self._act(batch, state, episode_start)
        return actions[0] if raw.ndim == 1 else actions, state

    @abstractmethod
    def _act(self, raw: np.ndarray, state: Any, episode_start: Any) -> tuple[np.ndarray, Any]:
        """The actions for a batch of observations, and the state or None."""


class Kept(NamedTuple):
    """The `state` of a rule that remembers nothing itself."""

    of_controller: np.ndarray


class Rule(Policy):
    """One that decides in physical units. `evaluate` spares it the encoding in between.

    Made for `HCRANControl-v0`, it has that environment's spaces, and answers the environment's
    present observation with the action that comes nearest to its own directive.
    """

    _kept: Kept | None = None

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._advisers = {each: Adviser(each, self._decide) for each in control_envs(env)}
        if self._advisers:
            loop = next(iter(self._advisers)).interface
            self.observation_space, self.action_space = loop.observation_space, loop.action_space

    def _act(self, raw: np.ndarray, state: Any, episode_start: Any) -> tuple[np.ndarray, Any]:
        if self._advisers and raw.shape[1:] == self.observation_space.shape:
            return self._advise(raw), None
        seen = decode_observation(self.scenario, raw)
        command, state = self._decide(seen, state, episode_start)
        return command.action(self.scenario, seen), state

    def _advise(self, shown: np.ndarray) -> np.ndarray:
        lasts = {env: env.situation[1].decision for env in self._advisers}
        if not np.array_equal(shown, np.concatenate([env._observations() for env in lasts])):
            raise ValueError(
                f"{type(self).__name__} reads the network of the environment that it was made for, "
                "so it can answer only that environment's latest observation, unchanged"
            )
        return np.concatenate(
            [env.interface.choices.nearest(self._wanted(env), last) for env, last in lasts.items()]
        )

    def _wanted(self, env: Controlled) -> Decision:
        return self._advisers[env].wanted()

    @abstractmethod
    def _decide(self, seen: Observation, state: Any, episode_start: Any) -> tuple[Command, Any]:
        """For a batch. The state may be None."""

    def _delegate(
        self,
        controller: Controller,
        seen: Observation,
        directive: Directive,
        state: Any,
        episode_start: Any,
    ) -> tuple[Command, Kept | None]:
        """The rest of `_decide`, for a rule whose only memory is that of its controller."""
        fresh = controller.fresh_memory(len(seen.backlog))
        if fresh.size:
            memory = recall(Kept(fresh), self._kept, state, episode_start).of_controller.copy()
            self._kept, directive = Kept(memory), directive._replace(memory=memory)
        return controller.command(controller.solve(seen, directive), seen, directive), self._kept


def read_v(scenario: Scenario, V: float | None) -> float:
    return scenario.V if V is None else checks.Number()("V", V)
