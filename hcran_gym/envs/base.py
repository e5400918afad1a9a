"""What the single and the vector environment share."""

import copy
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, Self

import gymnasium as gym
import numpy as np

from ..core import checks
from ..interfaces.base import Interface
from ..scenario.catalog import ScenarioLike, load_scenario
from ..scenario.scenario import Scenario
from ..simulation.simulator import Simulator


class Horizon(int):
    """A spec's `max_episode_steps`, which wrappers such as `TimeAwareObservation` read.

    `gym.make(env.spec, horizon=longer)` also builds a `TimeLimit` from it, which would cut the
    longer episode short. The scenario alone ends an episode, so this limit is never reached.
    """

    def __le__(self, elapsed: int) -> bool:
        """Python asks this for `TimeLimit`'s test `elapsed >= limit`."""
        return False


class Simulated:
    """Owns a simulator, the interface in front of it, and the scenario that is to come."""

    metadata: dict[str, Any]
    interface_type: type[Interface] = Interface

    def _build(self, scenario: Scenario, num_envs: int, render_mode: str | None) -> None:
        if render_mode is not None:
            checks.choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._scenario, self._simulator = scenario, Simulator(scenario, num_envs)
        self.interface = self.interface_type(scenario)
        self._renderer: Any = None

    @property
    def scenario(self) -> Scenario:
        """The scenario. One with the same spaces may be set, and takes effect at the next reset."""
        return self._scenario

    @scenario.setter
    def scenario(self, value: ScenarioLike) -> None:
        scenario, clock = load_scenario(value), self._simulator.state.clock
        new, old = self.interface_type(scenario), self.interface
        if (new.observation_space, new.action_space) != (old.observation_space, old.action_space):
            raise ValueError(
                f"that scenario has other spaces, with {new.observation_space.shape[0]} entries to "
                f"observe and {new.action_space.shape[0]} in an action; make a new environment"
            )
        if clock.min() != clock.max():
            raise ValueError("a batch has one scenario, so reset all its environments first")
        self._scenario = scenario

    def _restart(self, generators: Mapping[int, np.random.Generator]) -> None:
        simulator = self._simulator
        if simulator.scenario is not self._scenario:
            if len(generators) < simulator.num_envs:
                raise ValueError("a new scenario was set, so reset all the environments together")
            simulator = Simulator(self._scenario, simulator.num_envs)
        self._raw = simulator.reset(generators)
        if simulator is not self._simulator:
            self._simulator, self.interface = simulator, self.interface_type(self._scenario)

    def _frame(self, b: int) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() needs an environment made with render_mode='rgb_array'")
            return None
        if self._renderer is None:
            from .rendering import Renderer

            self._renderer = Renderer(self.render_mode == "human", self.metadata["render_fps"])
        return self._renderer.draw(self._simulator, b)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(self._contents(), memo))
        return twin

    def __getstate__(self) -> bytes:
        """As bytes, since joblib and Ray hand arrays over read-only, and unshared."""
        import cloudpickle

        return cloudpickle.dumps(self._contents())

    def __setstate__(self, state: bytes) -> None:
        import cloudpickle

        vars(self).update(cloudpickle.loads(state))

    def _contents(self) -> dict[str, Any]:
        return vars(self) | {"_renderer": None}  # A window cannot be copied.


def refuse_settings(options: Mapping[str, Any] | None) -> None:
    """Clients pass their own reset options down. Only one that names a setting is a mistake."""
    for name in (options or {}).keys() & {"scenario", *(field.name for field in fields(Scenario))}:
        raise ValueError(
            f"reset cannot change {name}; pass settings to gym.make, or set env.unwrapped.scenario"
        )
