"""Policies for `HCRAN-v0` that run the loop of `HCRANControl-v0`: agents and constants."""

import copy
import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hcran_gym.simulation.observation import Observation

from ..control_env.choices import Decision, OneChange
from ..control_env.config import ControlConfig, ControlSpace, read_config
from ..control_env.constant import constant_action
from ..control_env.env import Controlled
from ..control_env.loop import PART, Loop, LoopState
from ..control_env.tuning import with_best_v
from ..controllers.command import Command
from ..controllers.memory import recall, restarted
from .base import Rule, scenario_of

# From observations of `HCRANControl-v0`, the actor's state, the episodes' starts and the masks.
Actor = Callable[[np.ndarray, Any, np.ndarray, np.ndarray | None], tuple[Any, Any]]

_SURELY_LEFT = 1.0  # bit/Hz


class State(NamedTuple):
    memory: LoopState
    actor: Any


def config_of(env: Any) -> ControlConfig | None:
    """That of a control environment, whether single, batched or SB3's."""
    inner = getattr(env, "unwrapped", env)
    if not hasattr(inner, "config") and hasattr(inner, "has_attr") and inner.has_attr("config"):
        return inner.get_attr("config")[0]
    config = getattr(inner, "config", None)
    return config if isinstance(config, ControlConfig) else None


def warn_if_other(own: ControlConfig, env: Any, who: str) -> None:
    """An agent always plays with the configuration that it learned with."""
    theirs = env if isinstance(env, ControlConfig) else config_of(env)
    if theirs and (differences := own.differences(theirs)):
        warnings.warn(f"{who} plays as it learned, with {differences}", stacklevel=3)


class LoopPolicy(Rule):
    """Given observations of `HCRANControl-v0`, it answers with that environment's actions."""

    _parts: tuple[str, ...] = (PART,)

    def __init__(self, env: Any, config: ControlConfig, actor: Actor, batched: bool = True) -> None:
        self._loop, self.config = Loop(scenario_of(env), config), config
        self._parts = *self._parts, self._loop.controller.part
        super().__init__(env)
        self._actor, self.batched, self.solver = actor, batched, config.controller
        if config_of(env):
            self.observation_space = self._loop.observation_space
            self.action_space = self._loop.action_space
        self._last: State | None = None

    def _act(self, raw: np.ndarray, state: Any, episode_start: Any) -> tuple[np.ndarray, Any]:
        if self._is_shown(raw):
            starts = np.broadcast_to(np.asarray(episode_start, bool), len(raw))
            return self._actor(raw, state, starts, None)
        return super()._act(raw, state, episode_start)

    def _is_shown(self, raw: np.ndarray) -> bool:
        """Whether these are observations of the control environment. Its own space wins a tie."""
        if raw.shape[1:] == self.observation_space.shape:
            return isinstance(self.observation_space, ControlSpace)
        return raw.shape[1:] == self._loop.observation_space.shape

    def _decide(self, seen: Observation, state: Any, episode_start: Any) -> tuple[Command, State]:
        if not isinstance(state, State | None):
            raise ValueError("state is not one that this policy returned for such a batch")
        loop, batch = self._loop, len(seen.backlog)
        fresh, last = loop.fresh(batch), state or self._last
        memory = recall(fresh, last and last.memory, state and state.memory, episode_start)
        if episode_start is None:
            is_over = memory.slots[:, 0] == self.scenario.horizon
            # Bursty queues are often all empty, but only a reset takes away bits that were left.
            is_over |= memory.left.sum(1) > _SURELY_LEFT
            memory = restarted(fresh, memory, is_over & ~seen.backlog.any(1))
        starts, actor_state = memory.slots[:, 0] == 0, last and last.actor
        if (due := memory.slots[:, 0] % self.config.period == 0).any():
            shown, updated = loop.observe(seen, memory)
            masks = None if loop.config.actions == "box" else loop.masks(seen, memory)
            chosen, actor_state = self._actor(
                shown, None if starts.all() else actor_state, starts, masks
            )
            decided = loop.decide(loop.choices.checked(chosen, (batch,)), updated)
            memory = restarted(decided, memory, due)
        command, memory = loop.play(seen, memory)
        self._last = State(memory, actor_state)
        return command, self._last


def config_for(env: Any, asked: Mapping[str, Any]) -> ControlConfig:
    """What was asked, and otherwise what `env` has, or what a control environment would have."""
    scenario, theirs = scenario_of(env), config_of(env)
    given = theirs._asdict() if theirs else {}
    given |= {name: value for name, value in asked.items() if value is not None}
    config = read_config(scenario, **given)
    return config if "V" in given else with_best_v(scenario, config)


class NeutralPolicy(LoopPolicy):
    """The zero action of `HCRANControl-v0`: Algorithm 1's weights, and no sleep that takes time.

    `V` and `controller` default to those of `env`, if that is a control environment, and otherwise
    to those that such an environment would have.
    """

    _parts = ("neutral",)

    def __init__(self, env: Any, V: float | None = None, controller: Any = None) -> None:
        super().__init__(env, config_for(env, {"V": V, "controller": controller}), self._zeros)

    @property
    def V(self) -> Any:
        return self._loop.V

    @V.setter
    def V(self, value: Any) -> None:
        self._loop = copy.copy(self._loop)
        self._loop.V = value

    def _zeros(self, shown: np.ndarray, *_: Any) -> tuple[np.ndarray, None]:
        space = self._loop.action_space
        return np.zeros((len(shown), *space.shape), space.dtype), None


class ConstantPolicy(LoopPolicy):
    """The best constant action of `HCRANControl-v0`, which is searched for when it is first used.

    Args:
        env: a control environment, or any environment or `Scenario` for the one of its network.
        action: one of the control environment, to hold in place of the best.
        control: arguments of the control environment, in place of those of `env`.
    """

    _parts = ("constant",)

    def __init__(
        self, env: Any, action: ArrayLike | None = None, control: Mapping[str, Any] | None = None
    ) -> None:
        if not isinstance(control, Mapping | None):
            raise ValueError(f"control must be a mapping, such as {{'period': 5}}, not {control!r}")
        super().__init__(env, config_for(env, control or {}), self._hold)
        self._choices = choices = self._loop.choices
        # The decision is held as a `Box` has it, since repeating a discrete change would undo it.
        self._loop = Loop(self.scenario, self.config._replace(actions="box"))
        if action is not None:
            neutral = self._loop.fresh(1).decision
            decision = choices.decide(choices.checked(action, ()), neutral)
            self.action = self._loop.choices.nearest(decision, neutral)[0]

    @functools.cached_property
    def action(self) -> np.ndarray:
        """As the environment with `actions="box"` takes it."""
        return constant_action(self.scenario, self.config)

    def _hold(self, shown: np.ndarray, *_: Any) -> tuple[np.ndarray, None]:
        return np.tile(self.action, (len(shown), 1)), None

    def _decision(self, batch: int) -> Decision:
        actions = np.tile(self.action, (batch, 1))
        return self._loop.choices.decide(actions, self._loop.fresh(batch).decision)

    def _act(self, raw: np.ndarray, state: Any, episode_start: Any) -> tuple[np.ndarray, Any]:
        if self.config.actions == "box" or not self._is_shown(raw):
            return super()._act(raw, state, episode_start)
        if not isinstance(self._choices, OneChange):
            decision = self._decision(len(raw))
            return self._choices.nearest(decision, decision), None
        if not self._advisers:
            raise ValueError("to make one change at a time, constant needs the environment itself")
        return self._advise(raw), None

    def _wanted(self, env: Controlled) -> Decision:
        return self._decision(len(env.situation[0].backlog))
