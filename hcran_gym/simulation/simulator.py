"""A batch of networks that move in step. The single environment is a batch of one."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from ..core import checks
from ..scenario.scenario import Scenario
from . import observation
from .draws import Episode, bytes_per_env, empty_blocks
from .info import empty_results
from .state import constants, empty_state
from .step import step

MAX_BATCH_BYTES = 8 * 2**30
NAN_ACTION = "the action holds NaN; the environment is as it was"


class Simulator:
    """Owns the queues and the clock, and feeds the physics its draws a block at a time."""

    def __init__(self, scenario: Scenario, num_envs: int) -> None:
        most = MAX_BATCH_BYTES // bytes_per_env(scenario)
        if checks.whole("num_envs", num_envs, 1) > most:
            raise ValueError(
                f"{num_envs:,} environments of this size need more than the limit of "
                f"{MAX_BATCH_BYTES // 2**30} GiB; at most {most:,} fit"
            )
        self.scenario, self.num_envs = scenario, int(num_envs)
        self.state = empty_state(scenario, self.num_envs)
        self.results = empty_results(scenario, self.num_envs)
        """Those of the last slot. Each step writes over them."""
        self.episodes: list[Episode] = []
        self.slot = 0
        self._constants, self._scales = constants(scenario), observation.scales(scenario)
        self._block = empty_blocks(scenario, self.num_envs)
        self._length = self._block.arrivals.shape[1]
        self._flat_shape = (*self._block.channels.shape[:3], -1)
        self._factors = np.empty(math.prod(self._block.channels.shape[2:4]))
        self._observation_shape = self.num_envs, observation.observation_size(scenario)

    def reset(self, generators: Sequence[np.random.Generator]) -> np.ndarray:
        """Start an episode in each environment, with empty queues, and return the observations."""
        episodes = [Episode(self.scenario, rng) for rng in generators]  # A user's model may fail.
        self.slot = 0
        for array in self.state + self.results:
            array.fill(0)
        self._refill(episodes)
        return self._observe()

    def step(self, actions: np.ndarray) -> np.ndarray:
        """Play one slot with actions from `read_action`, and return the observations."""
        block = self._block
        if not step(
            self._constants,
            self.state,
            actions,
            block.channels.reshape(self._flat_shape),
            block.mbs_interference,
            block.arrivals,
            self.slot % self._length,
            self.results,
        ):
            raise ValueError(NAN_ACTION)
        self.slot += 1
        if self.slot % self._length == 0:
            self._refill(self.episodes)
        return self._observe()

    def read_action(self, action: Any, shape: tuple[int, ...]) -> np.ndarray:
        """Check that a step may be taken with `action`, and return it as float32, (B, -1)."""
        if not self.episodes:
            raise ResetNeeded("call reset() before step()")
        try:
            array = np.asarray(action)
        except ValueError:
            raise ValueError(f"the action is ragged; it must have shape {shape}") from None
        if array.dtype.kind not in "fiu":
            hint = "; encode_action converts beamformers" if array.dtype.kind == "c" else ""
            raise ValueError(f"the action must hold real numbers, not {array.dtype}{hint}")
        if array.shape != shape:
            raise ValueError(f"the action must have shape {shape}, not {array.shape}")
        if array.dtype != np.float32 or not array.flags.carray:
            array = np.clip(array, -1.0, 1.0).astype(np.float32, order="C")
        return array.reshape(self.num_envs, -1)

    def _refill(self, episodes: list[Episode]) -> None:
        self.episodes = []  # If a user's model fails, no half-drawn block can be played.
        for index, episode in enumerate(episodes):
            episode.fill(self._block.of(index))
        self.episodes = episodes

    def _observe(self) -> np.ndarray:
        out = np.empty(self._observation_shape, np.float32)
        observation.encode(
            self._scales,
            self._block.estimates.reshape(self.num_envs, self._length, -1).view(np.float32),
            self._block.mbs_interference,
            self.slot % self._length,
            self.state.backlog,
            self.state.virtual_queue,
            self._factors,
            out,
        )
        return out
