"""The native vector environment behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..core import checks
from ..interfaces.base import Interface
from ..interfaces.structured import StructuredInterface
from ..scenario.catalog import ScenarioLike, load_scenario
from ..simulation.info import batch_info
from ..simulation.simulator import Simulator
from .single import HCRANEnv, refuse_options


class HCRANVectorEnv(VectorEnv[np.ndarray, np.ndarray, np.ndarray]):
    """`num_envs` copies of `HCRANEnv`, equal step for step to separate ones with the same seeds.

    They all share one clock: they are truncated together, and the next step resets them.
    """

    metadata: dict[str, Any] = HCRANEnv.metadata | {
        "render_modes": ["rgb_array"],
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    interface_type: type[Interface] = Interface

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **overrides: Any,
    ) -> None:
        if render_mode is not None:
            checks.choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.scenario = load_scenario(scenario, **overrides)
        if max_episode_steps not in (None, -1):  # As TimeLimit does, it can only cut short.
            limit = checks.whole("max_episode_steps", max_episode_steps, 1)
            self.scenario = self.scenario.replace(horizon=min(limit, self.scenario.horizon))
        self._simulator = Simulator(self.scenario, num_envs)
        self.num_envs = self._simulator.num_envs
        self.use_interface(self.interface_type(self.scenario))
        self._generators: list[np.random.Generator] = []
        self._renderer: Any = None

    def use_interface(self, interface: Interface) -> None:
        self.interface = interface
        self.single_observation_space = interface.observation_space
        self.single_action_space = interface.action_space
        self.observation_space = batch_space(interface.observation_space, self.num_envs)
        self.action_space = batch_space(interface.action_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Environment i is seeded with `seed + i`, or with `seed[i]`."""
        refuse_options(options)
        self._generators = [
            self._generators[i] if own is None and self._generators else seeding.np_random(own)[0]
            for i, own in enumerate(self._seeds(seed))
        ]
        self._raw = self._simulator.reset(self._generators)
        return self.interface.observe(self._raw), {}

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        simulator, num_envs = self._simulator, self.num_envs
        actions = simulator.read_action(actions, (num_envs, *self.interface.action_space.shape))
        terminated = np.zeros(num_envs, bool)
        if simulator.slot >= self.scenario.horizon:
            return self.reset()[0], np.zeros(num_envs), terminated, terminated.copy(), {}
        self._raw = simulator.step(self.interface.act(self._raw, actions))
        info, rewards = batch_info(simulator.results), simulator.results.reward.copy()
        masks = np.ones((len(info), num_envs), bool)
        info |= {f"_{name}": mask for name, mask in zip(info, masks, strict=True)}
        truncated = np.full(num_envs, simulator.slot >= self.scenario.horizon)
        return self.interface.observe(self._raw), rewards, terminated, truncated, info

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() needs gym.make_vec(..., render_mode='rgb_array')")
            return None
        if self._renderer is None:
            from .rendering import Renderer

            self._renderer = Renderer(False, self.metadata["render_fps"])
        draw = self._renderer.draw
        return tuple(draw(self._simulator, i) for i in range(self.num_envs))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_renderer": None}

    def _seeds(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence | np.ndarray):
            first = checks.whole("seed", seed)
            return range(first, first + self.num_envs)
        if len(seed) != self.num_envs:
            raise ValueError(f"got {len(seed)} seeds for {self.num_envs} environments")
        return [own if own is None else checks.whole("seed", own) for own in seed]


class StructuredVectorEnv(HCRANVectorEnv):
    """`num_envs` copies of `StructuredEnv`."""

    interface_type = StructuredInterface
