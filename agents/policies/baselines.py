"""Simple baselines: random beams, and closed-form beam directions with queue-aware power."""

import hashlib
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hcran_gym.simulation.observation import decode_observation, with_sleep

from ..control.directive import drift_plus_penalty
from ..control.water_filling import LocalZeroForcing, MatchedFilters, ZeroForcing, clusters
from .base import Policy
from .lyapunov import read_v


class RandomPolicy(Policy):
    """Uniform actions on the links of `clusters`, which the environment then makes legal.

    They are a hash of the observation, so a run repeats exactly however it is batched.
    """

    _parts = ("random",)

    def _decide(
        self, raw: np.ndarray, state: Any, episode_start: ArrayLike | None
    ) -> tuple[np.ndarray, None]:
        gains = decode_observation(self.scenario, raw).channels
        gains = np.sqrt((abs(gains) ** 2).mean(1)) if self.scenario.subbands > 1 else gains
        links = clusters(self.scenario, gains)[:, None]
        size = 2 * math.prod(self.scenario.beam_shape)
        bits = b"".join(hashlib.shake_128(row.tobytes()).digest(4 * size) for row in raw)
        uniform = (np.frombuffer(bits, "<i4") / 2**31).astype(np.float32)
        beams = (
            uniform.reshape(len(raw), self.scenario.subbands, *links.shape[2:], -1)
            * links[..., None]
        )
        return with_sleep(self.scenario, beams.reshape(-1, size)), None


class ZeroForcingPolicy(Policy):
    """Regularised zero-forcing at Algorithm 1's weights. `V` is that of `LyapunovPolicy`."""

    _parts = ("rzf",)
    _controller_type: type[ZeroForcing] = ZeroForcing

    def __init__(self, env: Any, V: float | None = None) -> None:
        super().__init__(env)
        self.V = read_v(self.scenario, V)
        self._controller = self._controller_type(self.scenario)

    def _decide(
        self, raw: np.ndarray, state: Any, episode_start: ArrayLike | None
    ) -> tuple[np.ndarray, None]:
        seen, objective = decode_observation(self.scenario, raw), self.scenario.objective
        asked = drift_plus_penalty(objective, self.V, seen.backlog, seen.virtual_queue)
        return self._controller(seen, asked._replace(caps=seen.backlog)), None


class MatchedFilterPolicy(ZeroForcingPolicy):
    """The same with matched filters."""

    _parts, _controller_type = ("mf",), MatchedFilters


class LocalPolicy(ZeroForcingPolicy):
    """The same at each RRH alone."""

    _parts, _controller_type = ("local",), LocalZeroForcing
