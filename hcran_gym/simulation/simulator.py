"""A batch of networks. The single environment is a batch of one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from ..core import checks
from ..core.packing import packed
from ..scenario.scenario import Scenario
from .constants import constants, packed_link
from .draws import Episode, bytes_per_env, empty_blocks
from .info import empty_results, names_shown
from .observation import Encoder, encode
from .own import OwnFunctions
from .sections import sections
from .slot.step import INVALID, step
from .state import empty_state

MAX_BATCH_BYTES = 8 * 2**30
NAN_ACTION = "the action holds NaN; the environment is as it was"


class Simulator:
    """Owns the queues and the clocks, and feeds the physics its draws a block at a time."""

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
        self.info = {name: getattr(self.results, name) for name in names_shown(scenario)}
        self.info |= {name: np.zeros(self.num_envs) for name, _ in scenario.metrics or ()}
        self._own = OwnFunctions(scenario) or None
        self.episodes: dict[int, Episode] = {}
        """Those that can be played, by environment."""
        layout = sections(scenario)
        self._network, self._encoder = packed(constants(scenario)), packed(Encoder.of(layout))
        self._link = packed_link(scenario)
        self._packed_state, self._packed_results = packed(self.state), packed(self.results)
        self._block = empty_blocks(scenario, self.num_envs)
        self._length = self._block.arrivals.shape[1]
        self._observation_shape = self.num_envs, layout.size
        self._view_block()

    def _view_block(self) -> None:
        """As the kernels read it."""
        front = self.num_envs, self._length, -1
        self._draws = packed(self._block.for_kernels())
        self._parts = self._block.estimates.reshape(front).view(np.float32)
        self._from_mbs = self._block.mbs_interference.reshape(front)

    def __getstate__(self) -> dict[str, Any]:
        """A copy of a view would not follow the copied block, so the views are made anew."""
        return vars(self) | dict.fromkeys(("_draws", "_parts", "_from_mbs"))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._view_block()

    def reset(self, generators: Mapping[int, np.random.Generator]) -> np.ndarray:
        """Start an episode in each environment named, and return all the observations."""
        episodes = {b: Episode(self.scenario, rng) for b, rng in generators.items()}  # It may fail.
        chosen = [*episodes]
        self.state.clear(chosen)
        for array in (*self.results, *self.info.values()):
            array[chosen] = 0
        self._refill(episodes)
        return self._observe()

    def step(self, actions: np.ndarray) -> np.ndarray:
        """Play one slot with actions from `read_action`, and return the observations."""
        state = self.state
        used_up = step(
            self._network,
            self._link,
            self._packed_state,
            actions,
            self._draws,
            self._packed_results,
        )
        if used_up == INVALID:
            raise ValueError(NAN_ACTION)
        if used_up:
            due = np.flatnonzero((state.clock % self._length == 0) & ~state.resting)
            self._refill({b: self.episodes[b] for b in due.tolist()})
        if self._own:
            self._own.apply(self.results, self.info)
        return self._observe()

    def redraw(self, generators: Mapping[int, np.random.Generator]) -> None:
        """Draw anew whatever these environments have not yet shown."""
        self.require_reset("redraw")
        for b, rng in generators.items():
            self.episodes[b].redraw(self._block.of(b), self.state.clock.item(b) % self._length, rng)

    def require_reset(self, call: str) -> None:
        if len(self.episodes) < self.num_envs:
            raise ResetNeeded(f"call reset() before {call}()")

    def read_action(self, action: Any, shape: tuple[int, ...]) -> np.ndarray:
        """Check that a step may be taken with `action`, and return it as float32, (B, -1)."""
        self.require_reset("step")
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

    def _refill(self, episodes: dict[int, Episode]) -> None:
        for b, episode in episodes.items():
            self.episodes.pop(b, None)  # If a user's model fails, no half-drawn block is played.
            episode.fill(self._block.of(b))
            self.episodes[b] = episode

    def _observe(self) -> np.ndarray:
        out = np.empty(self._observation_shape, np.float32)
        encode(self._encoder, self._parts, self._from_mbs, self._packed_state, out)
        return out
