"""A batch of networks. The single environment is a batch of one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from ..core import checks
from ..core.packing import packed
from ..models.fading import to_each_tier
from ..scenario.scenario import Scenario
from .constants import constants, packed_link
from .draws import Episode, bytes_per_env, empty_blocks
from .info import empty_results, names_shown
from .meter import Origin, meter_for
from .observation import Encoder, Observation, encode
from .own import OwnFunctions
from .sections import sections
from .slot.step import INVALID, step
from .state import empty_state

MAX_BATCH_BYTES = 8 * 2**30
NAN_ACTION = "the action holds NaN; the environment is as it was"


def check_memory(scenario: Scenario, num_envs: int = 1) -> None:
    needed, limit = bytes_per_env(scenario), f"the limit of {MAX_BATCH_BYTES // 2**30} GiB"
    if needed > MAX_BATCH_BYTES:
        users, rrhs, antennas = scenario.beam_shape[-3:]
        raise ValueError(
            f"a network of {users:,} users, {rrhs} RRHs of {antennas} antennas and "
            f"{scenario.subbands} subbands needs {needed / 2**30:,.0f} GiB, which is over {limit}"
        )
    if num_envs * needed > MAX_BATCH_BYTES:
        raise ValueError(
            f"{num_envs:,} environments of this size need more than {limit}; at most "
            f"{MAX_BATCH_BYTES // needed:,} fit"
        )


class Simulator:
    """Owns the queues and the clocks, and feeds the physics its draws a block at a time."""

    origin = Origin()

    def __init__(self, scenario: Scenario, num_envs: int) -> None:
        check_memory(scenario, checks.whole("num_envs", num_envs, 1))
        self.scenario, self.num_envs = scenario, int(num_envs)
        self.state = empty_state(scenario, self.num_envs)
        self.results = empty_results(scenario, self.num_envs)
        """Those of the last slot. Each step writes over them."""
        self.info = {name: getattr(self.results, name) for name in names_shown(scenario)}
        self.info |= {name: np.zeros(self.num_envs) for name, _ in scenario.metrics or ()}
        self._own = OwnFunctions(scenario)
        self.episodes: dict[int, Episode] = {}
        """Those that can be played, by environment."""
        layout = sections(scenario)
        self._network = packed(constants(scenario))
        self._encoder = packed(Encoder.of(layout, scenario.variation.hold))
        self._link = packed_link(scenario)
        self._packed_state, self._packed_results = packed(self.state), packed(self.results)
        self._block = empty_blocks(scenario, self.num_envs)
        self._length = self._block.arrivals.shape[1]
        self._observation_shape = self.num_envs, layout.size
        drawn_or_viewed = {"noise", "measured", "path_gains", "error_variance"}
        self._shown_state = layout.levels.keys() - drawn_or_viewed
        self._view_block()

    def _view_block(self) -> None:
        """As the kernels read it."""
        front = *self._block.channels.shape[:2], -1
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
        self.state.start(self.scenario, {b: episode.channel for b, episode in episodes.items()})
        for array in (*self.results, *self.info.values()):
            array[chosen] = 0
        self._refill(episodes)
        return self.observe()

    def step(self, actions: np.ndarray) -> np.ndarray:
        """Play one slot with actions from `read_action`, and return the observations."""
        self.advance(actions)
        return self.observe()

    def advance(self, actions: np.ndarray) -> None:
        if (meter := meter_for(self.origin)) is None:
            self._advance(actions)
            return
        playing = ~self.state.resting
        meter.admit(self, playing)
        self._advance(actions)
        meter.record(self.results.reward[playing])

    def _advance(self, actions: np.ndarray) -> None:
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
        self._own.apply(self.results, self.info)

    def observe(self) -> np.ndarray:
        out = np.empty(self._observation_shape, np.float32)
        variance = self._block.error_variance
        encode(self._encoder, self._parts, self._from_mbs, variance, self._packed_state, out)
        return out

    def seen(self) -> Observation:
        """What `observe` shows, without the round trip through float32.

        The channels are complex64. They and the path gains are views, for use before the next step.
        """
        scenario, state, block = self.scenario, self.state, self._block
        samples = state.clock % self._length // scenario.variation.hold
        in_step = self.num_envs == 1 or (samples == samples[0]).all()
        now = (slice(None), samples[0]) if in_step else (np.arange(self.num_envs), samples)
        levels = {name: getattr(state, name).copy() for name in self._shown_state}
        if scenario.deployment:
            measured = state.measured.reshape(block.mbs_interference[:, 0].shape).copy()
            levels |= {"measured": measured, "path_gains": state.path_gains}
        if scenario.pilots:
            levels["error_variance"] = block.error_variance[now].astype(float)
        return Observation(
            *to_each_tier(block.estimates[now], scenario.num_rues),
            noise=block.mbs_interference[now] + scenario.noise_power / scenario.subbands,
            **levels,
        )

    def path_gains(self) -> np.ndarray:
        """(B, K, N): the mean gain of each link, where its user now stands."""
        self.require_reset("path_gains")
        found = []
        for b in range(self.num_envs):
            channel, slot = self.episodes[b].channel, self.state.clock.item(b)
            gains, around = channel.gains, channel._surroundings
            if around and self.scenario.variation.walks:  # The model's gains are a block ahead.
                gains = around.links_at(slot - slot % around.hold)[0].gains
            found.append(gains[: self.scenario.num_rues])
        return np.array(found)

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
