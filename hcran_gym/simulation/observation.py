"""The observation and action of `HCRAN-v0`: flat float32 vectors, and their physical meaning.

Gains span many decades, so each link's channel vector keeps its direction while its norm is
compressed to the fourth root. The scaling is fixed by the scenario, and zero stays zero.
"""

import math
from typing import NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..core.jit import inline, kernel, unrolled
from ..core.linalg import span
from ..scenario.scenario import Scenario
from .state import State, constants

BOUND = 50.0  # Reached at a peak SNR of 166 dB.
_REFERENCE_SNR = 1e3
LOG_SCALE = 3.0


class _Parts(NamedTuple):
    channels: np.ndarray
    """h, complex (K, N, L)."""
    mue_channels: np.ndarray
    """g, complex (M, N, L)."""
    noise: np.ndarray
    """phi, (K,), W: thermal noise plus the MBS's interference."""
    backlog: np.ndarray
    """Q, (K,), bit/Hz."""
    virtual_queue: np.ndarray
    """H, (N,), W slots."""


class Observation(_Parts):
    """What an agent knows in a slot, in physical units. A batch adds one axis in front.

    It unpacks into its five parts. These two are empty unless the scenario has their settings.
    """

    dormant: np.ndarray = np.zeros(0)
    """(N,): the slots of silence that an RRH has left, and `wake_time` + 1 while it sleeps."""
    expiring: np.ndarray = np.zeros(0)
    """(K, longest deadline), bit/Hz: Q, by the further slots that it may wait."""


class Scales(NamedTuple):
    gain: float
    noise: float
    power: float
    antennas: int


def scales(scenario: Scenario) -> Scales:
    peak = float(np.asarray(scenario.max_power).max())
    gain = _REFERENCE_SNR * scenario.noise_power / peak
    return Scales(gain, scenario.noise_power, peak, scenario.rrh_antennas)


def observation_size(scenario: Scenario) -> int:
    users, rrhs, antennas = scenario.beam_shape
    return 2 * (users + scenario.num_mues) * rrhs * antennas + 2 * users + rrhs + extras(scenario)


def extras(scenario: Scenario) -> int:
    """The entries at the observation's end that sleep and deadlines add."""
    return scenario._sleeps * scenario.num_rrhs + scenario.num_rues * scenario._longest_deadline


def local_entries(scenario: Scenario) -> np.ndarray:
    """Where each RRH finds its own channels and state, and the users' queues: (N, entries)."""
    users, rrhs, antennas = scenario.beam_shape
    sizes = [
        2 * (users + scenario.num_mues) * rrhs * antennas,
        2 * users,
        rrhs,
        rrhs * scenario._sleeps,
    ]
    links, levels, virtual, dormant, ages = np.split(
        np.arange(observation_size(scenario)), np.cumsum(sizes)
    )
    links = links.reshape(-1, rrhs, 2 * antennas)
    own = (
        (links[:, n].ravel(), levels, virtual[[n]], dormant[n : n + 1], ages) for n in range(rrhs)
    )
    return np.array([*map(np.concatenate, own)])


def observation_space(scenario: Scenario) -> spaces.Box:
    """It carries the network's constants, since a policy class of SB3 is given only the spaces.

    They are plain data, so that whatever pickles the space loads without this package.
    """
    space = spaces.Box(-BOUND, BOUND, (observation_size(scenario),), np.float32)
    known = {name: np.asarray(v).tolist() for name, v in constants(scenario)._asdict().items()}
    vars(space)["network"] = {"scales": scales(scenario)._asdict(), "constants": known}
    return space


def action_space(scenario: Scenario) -> spaces.Box:
    return spaces.Box(-1.0, 1.0, (2 * math.prod(scenario.beam_shape),), np.float32)


def decode_observation(scenario: Scenario, observation: ArrayLike) -> Observation:
    """Read one observation of `HCRAN-v0`, or a batch, back into physical units.

    The result has `channels`, complex (K, N, L); `mue_channels`, complex (M, N, L); `noise`, (K,),
    in W; `backlog`, (K,), in bit/Hz; and `virtual_queue`, (N,), in W slots. A power model adds
    `dormant`, (N,), and deadlines add `expiring`, (K, longest deadline).

    >>> env = gym.make("HCRAN-v0")
    >>> seen = decode_observation(env.unwrapped.scenario, env.reset(seed=0)[0])
    >>> seen.channels.shape, seen.backlog
    ((4, 2, 2), array([0., 0., 0., 0.]))
    """
    flat, size = np.asarray(observation, np.float32), observation_size(scenario)
    if flat.ndim not in (1, 2) or flat.shape[-1] != size:
        raise ValueError(
            f"expected an observation of HCRAN-v0 for this scenario, of shape ({size},) or "
            f"(batch, {size}), not {flat.shape}"
        )
    batch = np.require(flat.reshape(-1, size), requirements=["C", "W"])
    users, rrhs, antennas = scenario.beam_shape
    num_envs = len(batch)
    channels = np.empty((num_envs, users + scenario.num_mues, rrhs, antennas), complex)
    levels = np.empty((num_envs, 2 * users + rrhs + extras(scenario)))
    if not _decode(scales(scenario), batch, channels, levels, users):
        raise ValueError("the observation holds NaN or infinite values")
    row, end = slice(None) if flat.ndim == 2 else 0, 2 * users + rrhs
    channels, levels, ages = channels[row], levels[row], scenario._longest_deadline
    decoded = Observation(
        channels[..., :users, :, :],
        channels[..., users:, :, :],
        levels[..., :users],
        levels[..., users : 2 * users],
        levels[..., 2 * users : end],
    )
    if scenario._sleeps:
        decoded.dormant = levels[..., end : end + rrhs].round()
    if ages:
        decoded.expiring = levels[..., -users * ages :].reshape(*decoded.backlog.shape, ages)
    return decoded


def encode_action(scenario: Scenario, beamformers: ArrayLike) -> np.ndarray:
    """The action of `HCRAN-v0` for complex (K, N, L) beamformers in root W, or for a batch.

    It is float32, (2 K N L,): each real and imaginary part over the root of its RRH's peak power.

    >>> beams = np.zeros((4, 2, 2), complex)
    >>> beams[0, 0, 0] = 0.5j
    >>> encode_action(load_scenario(max_power=1), beams)[:2]
    array([0. , 0.5], dtype=float32)
    """
    beams = np.asarray(beamformers)
    if beams.shape[-3:] != scenario.beam_shape:
        raise ValueError(f"beamformers must have shape {scenario.beam_shape}, not {beams.shape}")
    relative = beams / np.sqrt(scenario.array("max_power"))[:, None]
    flat = np.ascontiguousarray(relative, np.complex64).view(np.float32)
    return flat.reshape(*beams.shape[:-3], -1).clip(-1, 1)


@unrolled
def encode(
    unit: Scales,
    channels: np.ndarray,
    mbs_interference: np.ndarray,
    state: State,
    factors: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write the current slot of the channels, the noise and the queues into `out`.

    `channels` holds real and imaginary parts, (B, T, 2 (K + M) D). `factors` is scratch with an
    entry for each link, so that the roots have a loop of their own, which runs as SIMD.
    """
    users, rrhs = state.links.shape[1:]
    root_gain = math.sqrt(unit.gain)
    for b in range(len(out)):
        t = state.clock[b] % channels.shape[1]
        parts = channels[b, t]
        for link in range(len(factors)):
            squared = 0.0
            for j in span(link, 2 * unit.antennas):
                squared += np.float64(parts[j]) ** 2
            factors[link] = squared
        for link in range(len(factors)):
            norm = math.sqrt(factors[link] / unit.gain)
            size = min(math.sqrt(math.sqrt(norm)), BOUND)
            factors[link] = size / (norm * root_gain) if norm > 0 else 0.0
        for link in range(len(factors)):
            for j in span(link, 2 * unit.antennas):
                out[b, j] = parts[j] * factors[link]
        i = len(parts)
        for k in range(users):
            out[b, i + k] = _compress(mbs_interference[b, t, k] / unit.noise)
            out[b, i + users + k] = _compress(state.backlog[b, k])
        for n in range(rrhs):
            out[b, i + 2 * users + n] = _compress(state.virtual_queue[b, n] / unit.power)
        i, ages = i + 2 * users + rrhs, state.expiring.shape[2]
        for n in range(out.shape[1] - i - users * ages):
            out[b, i + n] = _compress(state.dormant[b, n])
        for k in range(users):
            for age in range(ages):
                out[b, out.shape[1] - (users - k) * ages + age] = _compress(
                    state.expiring[b, k, age]
                )


@inline
def _compress(level: float) -> float:
    return min(math.log(1.0 + level) / LOG_SCALE, BOUND) if level > 0 else 0.0


@kernel
def _decode(
    unit: Scales, batch: np.ndarray, channels: np.ndarray, levels: np.ndarray, users: int
) -> bool:
    root_gain, finite = math.sqrt(unit.gain), True
    for b in range(len(batch)):
        for i in range(batch.shape[1]):
            finite &= math.isfinite(batch[b, i])
        i = 0
        for k in range(channels.shape[1]):
            for n in range(channels.shape[2]):
                squared = 0.0
                for a in range(2 * unit.antennas):
                    squared += np.float64(batch[b, i + a]) ** 2
                scale = root_gain * squared * math.sqrt(squared)
                for a in range(unit.antennas):
                    channels[b, k, n, a] = complex(batch[b, i] * scale, batch[b, i + 1] * scale)
                    i += 2
        for j in range(levels.shape[1]):
            level = math.exp(LOG_SCALE * min(max(batch[b, i + j], 0.0), BOUND)) - 1
            if j < users:
                level = (1 + level) * unit.noise
            elif 0 <= j - 2 * users < channels.shape[2]:
                level *= unit.power
            levels[b, j] = level
    return finite
