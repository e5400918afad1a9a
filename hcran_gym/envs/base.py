"""What the single and the vector environment share."""

import copy
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.spaces import flatdim

from ..core import checks
from ..interfaces.base import Interface
from ..scenario.catalog import ScenarioLike, load_scenario
from ..scenario.scenario import Scenario
from ..simulation.info import COST_NAMES
from ..simulation.meter import Origin
from ..simulation.simulator import Simulator


class Horizon(int):
    """A spec's `max_episode_steps`, which wrappers such as `TimeAwareObservation` read.

    `gym.make(env.spec, horizon=longer)` also builds a `TimeLimit` from it, which would cut the
    longer episode short. The scenario alone ends an episode, so this limit is never reached.
    """

    dtype = np.dtype(int)  # by which the `Box` of Gymnasium 1.1 knows it for an integer

    def __le__(self, elapsed: int) -> bool:
        """Python asks this for `TimeLimit`'s test `elapsed >= limit`."""
        return False


class Simulated:
    """Owns a simulator, the interface in front of it, and the scenario that is to come."""

    metadata: dict[str, Any]
    cost_names = COST_NAMES
    """Of the entries of `info["costs"]`."""
    interface_type: type[Interface] = Interface
    _origin = Origin("HCRAN-v0")

    def _build(self, scenario: Scenario, num_envs: int, render_mode: str | None) -> None:
        if render_mode is not None:
            checks.choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._scenario, self.interface = scenario, self._interface_for(scenario)
        self._simulator = Simulator(self.interface.scenario, num_envs)
        self._coming: Any = None
        """The interface of a scenario that waits for the next reset."""
        self._renderer: Any = None

    def _interface_for(self, scenario: Scenario) -> Any:
        return self.interface_type(scenario)

    @property
    def scenario(self) -> Scenario:
        """The scenario. One with the same spaces may be set, and takes effect at the next reset."""
        return self._scenario

    @scenario.setter
    def scenario(self, value: ScenarioLike) -> None:
        scenario, clock = load_scenario(value), self._simulator.state.clock
        new, old = self._interface_for(scenario), self.interface
        if (new.observation_space, new.action_space) != (old.observation_space, old.action_space):
            raise ValueError(
                f"that scenario has other spaces, with {flatdim(new.observation_space)} entries to "
                f"observe and {flatdim(new.action_space)} in an action; make a new environment"
            )
        if clock.min() != clock.max():
            raise ValueError("a batch has one scenario, so reset all its environments first")
        if scenario is not self._scenario:
            self._scenario, self._coming = scenario, new

    def _restart(self, generators: Mapping[int, np.random.Generator]) -> None:
        simulator = self._simulator
        if self._coming is not None:
            if len(generators) < simulator.num_envs:
                raise ValueError("a new scenario was set, so reset all the environments together")
            simulator = Simulator(self._coming.scenario, simulator.num_envs)
        simulator.origin = self._origin
        self._raw = simulator.reset(generators)
        if self._coming is not None:
            self._simulator, self.interface, self._coming = simulator, self._coming, None

    # An environment whose step is not one slot replaces these four.

    def _read(self, action: Any, batch: tuple[int, ...]) -> np.ndarray:
        """Check a caller's action, whose first axes are `batch`, and give it a row for each."""
        return self._simulator.read_action(action, batch + self.interface.action_space.shape)

    def _play(self, actions: np.ndarray) -> None:
        self._raw = self._simulator.step(self.interface.act(self._raw, actions))

    def _observations(self) -> np.ndarray:
        return self.interface.observe(self._raw)

    def _outcome(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The last step's rewards and `info`, which the next step may write over."""
        return self._simulator.results.reward, self._simulator.info

    def _frame(self, b: int) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() needs an environment made with render_mode='rgb_array'")
            return None
        if self._renderer is None:
            from .rendering import Renderer, Window

            is_human = self.render_mode == "human"
            self._renderer = Window(self.metadata["render_fps"]) if is_human else Renderer()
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
    if asked := (options or {}).keys() & {"scenario", *(field.name for field in fields(Scenario))}:
        raise ValueError(
            f"reset cannot change {min(asked)}; pass settings to gym.make, or set "
            "env.unwrapped.scenario"
        )
