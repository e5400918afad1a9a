"""The observation and action of `HCRAN-v0`: flat float32 vectors, and their physical meaning."""

import math
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from ..core.jit import inline, kernel
from ..core.linalg import span, upto
from ..scenario.scenario import Scenario
from .constants import constants, to_plain
from .sections import BOUND, LOG_SCALE, Sections, sections
from .slot.sleep import OFF_ENTRY
from .state import State

_DEEPEST_ENTRY = 0.99  # It is within the last level's range, and short of switching off.
_ABSENT = np.zeros(0)


class Observation(NamedTuple):
    """What an agent knows in a slot, in physical units. A batch adds one axis in front.

    Every scenario has the first five fields. The others are empty unless the scenario has their
    settings. With subbands, the first three have an axis of F in front.
    """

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
    dormant: np.ndarray = _ABSENT
    """(N,): the slots of silence that an RRH has left, and one more until it is woken."""
    expiring: np.ndarray = _ABSENT
    """(K, longest deadline), bit/Hz: Q, by the further slots that it may wait."""
    backoff: np.ndarray = _ABSENT
    """(K,), dB: what the link takes off the SINR that it predicts."""
    sleep_level: np.ndarray = _ABSENT
    """(N,): the level of a dormant RRH, and otherwise 0, if there are several levels."""
    measured: np.ndarray = _ABSENT
    """(K,) or (F, K), W: what each user heard of a deployment's other cells in the last slot."""
    path_gains: np.ndarray = _ABSENT
    """(K, N): the mean gain of each link of a deployment."""
    error_variance: np.ndarray = _ABSENT
    """(K + M, N), with pilots: on each antenna, of the true channel around the observed one."""

    def rows(self, index: Any) -> "Observation":
        """The batch of these environments' observations, which may repeat."""
        return Observation(*(part[index] if len(part) else part for part in self))

    def link_snr(self) -> np.ndarray:
        """(B, K, N): each link's SNR for a watt, in the mean over subbands, less any back-off."""
        each = self.by_subband()
        parts = np.ascontiguousarray(each.channels, complex).view(float)
        snr = np.einsum("bknl,bknl->bkn", parts, parts) / each.noise[..., None]
        if each is not self:
            snr = snr.reshape(len(self.backlog), -1, *snr.shape[1:]).mean(1)
        return snr / 10 ** (self.backoff[..., None] / 10) if self.backoff.size else snr

    def by_subband(self) -> "Observation":
        """A batch as one of F times as many networks, each of which has one subband.

        Each has the whole band's noise. So if it gets the whole power, its SINR is that of its
        subband under an equal share.
        """
        if self.channels.ndim == 4:
            return self
        batch, subbands, users = self.noise.shape
        shared = {name: getattr(self, name) for name in self._fields[3:]}
        return Observation(
            channels=self.channels.reshape(batch * subbands, *self.channels.shape[2:]),
            mue_channels=self.mue_channels.reshape(batch * subbands, *self.mue_channels.shape[2:]),
            noise=self.noise.reshape(batch * subbands, users) * subbands,
            **{name: part.repeat(subbands, axis=0) for name, part in shared.items()},
        )


def observation_space(scenario: Scenario) -> spaces.Box:
    """It carries the network's constants, since a policy class of SB3 is given only the spaces."""
    space = spaces.Box(-BOUND, BOUND, (sections(scenario).size,), np.float32)
    vars(space)["network"] = to_plain(constants(scenario))
    return space


def action_space(scenario: Scenario) -> spaces.Box:
    entries = 2 * math.prod(scenario.beam_shape) + sleep_entries(scenario)
    return spaces.Box(-1.0, 1.0, (entries,), np.float32)


def sleep_entries(scenario: Scenario) -> int:
    """Those at the end of an action."""
    return scenario.num_rrhs if scenario.power.explicit_sleep else 0


def decode_observation(scenario: Scenario, observation: ArrayLike) -> Observation:
    """Read one observation of `HCRAN-v0`, or a batch, back into physical units.

    The result has `channels`, complex (K, N, L); `mue_channels`, complex (M, N, L); `noise`, (K,),
    in W; `backlog`, (K,), in bit/Hz; and `virtual_queue`, (N,), in W slots. A power model adds
    `dormant`, (N,), and deadlines add `expiring`, (K, longest deadline). The link adds `backoff`,
    (K,), in dB, and several levels of sleep add `sleep_level`, (N,). A deployment adds
    `path_gains`, (K, N), and the interference that was last `measured`, (K,), in W. Pilots add
    `error_variance`, (K + M, N): the true channel is the observed one plus an error of that
    variance on each antenna. With subbands, the channels, the noise and that interference have an
    axis of F in front.

    >>> env = gym.make("HCRAN-v0")
    >>> seen = decode_observation(env.unwrapped.scenario, env.reset(seed=0)[0])
    >>> seen.channels.shape, seen.backlog
    ((4, 2, 2), array([0., 0., 0., 0.]))
    """
    flat, layout = np.asarray(observation, np.float32), sections(scenario)
    if flat.ndim not in (1, 2) or flat.shape[-1] != layout.size:
        raise ValueError(
            f"expected an observation of HCRAN-v0 for this scenario, of shape ({layout.size},) or "
            f"(batch, {layout.size}), not {flat.shape}"
        )
    batch = np.require(flat.reshape(-1, layout.size), requirements=["C", "W"])
    receivers = layout.subbands * (layout.users + layout.mues)
    links = np.empty((len(batch), receivers, layout.rrhs, layout.antennas), complex)
    levels = np.empty(batch.shape)
    if not _decode(batch, layout.reference_gain, layout.units, layout.floors, links, levels):
        raise ValueError("the observation holds NaN or infinite values")
    row = slice(None) if flat.ndim == 2 else 0
    rues, fields = layout.subbands * layout.users, {}
    for name, part in ("channels", links[row, :rues]), ("mue_channels", links[row, rues:]):
        fields[name] = part.reshape(flat.shape[:-1] + layout.table[name].shape[:-1])
    for name, section in layout.levels.items():
        fields[name] = levels[row, section.place].reshape(flat.shape[:-1] + section.shape)
    if "dormant" in fields:
        fields["dormant"] = fields["dormant"].round()
    if "sleep_level" in fields:
        fields["sleep_level"] = fields["sleep_level"].round().astype(np.int64)
    return Observation(**fields)


def encode_action(
    scenario: Scenario, beamformers: ArrayLike, sleep: ArrayLike | None = None
) -> np.ndarray:
    """The action of `HCRAN-v0` for complex (K, N, L) beamformers in root W, or for a batch.

    It is float32, (2 K N L,): each real and imaginary part over the root of its RRH's peak power.
    Under `explicit_sleep`, or with several levels of sleep, N entries follow. `sleep`, (N,), is
    then the level of an RRH with no link on: 0 is awake, and one past the deepest switches it off.
    The default is the deepest level that takes no time, or the only level.

    >>> beams = np.zeros((4, 2, 2), complex)
    >>> beams[0, 0, 0] = 0.5j
    >>> encode_action(load_scenario(max_power=1), beams)[:2]
    array([0. , 0.5], dtype=float32)
    """
    beams = np.asarray(beamformers)
    front = beams.shape[: -len(scenario.beam_shape)]
    if beams.shape != front + scenario.beam_shape:
        raise ValueError(f"beamformers must have shape {scenario.beam_shape}, not {beams.shape}")
    relative = beams / np.sqrt(scenario.power.max_power)[:, None]
    flat = np.ascontiguousarray(relative, np.complex64).view(np.float32)
    if sleep is not None and not scenario.power.explicit_sleep:
        raise ValueError("the action holds sleep only under the setting explicit_sleep=True")
    off = scenario.power.levels.off
    if sleep is not None and not np.isin(sleep, range(off + 1)).all():
        raise ValueError(f"sleep must hold levels from 0 to {off - 1}, or {off} to switch off")
    flat = flat.reshape(*front, 2 * math.prod(scenario.beam_shape)).clip(-1, 1)
    return with_sleep(scenario, flat, sleep)


def with_sleep(scenario: Scenario, beams: np.ndarray, sleep: ArrayLike | None = None) -> np.ndarray:
    """A whole action, from its entries for the beams and each RRH's level of sleep."""
    if not scenario.power.explicit_sleep:
        return beams
    entries = np.empty((*beams.shape[:-1], scenario.num_rrhs), np.float32)
    levels = scenario.power.levels
    if sleep is None:
        sleep = levels.instant if scenario.power.has_levels else 1
    asleep = np.minimum(np.divide(sleep, levels.deepest), _DEEPEST_ENTRY)
    entries[:] = np.where(np.equal(sleep, levels.off), OFF_ENTRY, asleep)
    return np.concatenate([beams, entries], axis=-1)


class _Level(NamedTuple):
    start: int
    size: int
    unit: float
    offset: float  # is added to a value, so that none is negative


class Encoder(NamedTuple):
    """The table of sections as the kernel `encode` reads it, with that kernel's scratch."""

    noise: _Level
    backlog: _Level
    virtual_queue: _Level
    dormant: _Level
    expiring: _Level
    backoff: _Level
    sleep_level: _Level
    measured: _Level
    path_gains: _Level
    error_variance: _Level
    hold: int  # slots, of a sample of the channels
    reference_gain: float
    antennas: int
    places: np.ndarray  # (F (K + M) N,): each link's place among those of the observation
    factors: np.ndarray  # likewise: by which its channel is multiplied

    @classmethod
    def of(cls, layout: Sections, hold: int) -> "Encoder":
        levels = {
            name: _Level(
                section.start, math.prod(section.shape), section.unit, max(-section.floor, 0.0)
            )
            for name, section in layout.table.items()
            if name in cls._fields
        }
        links = np.arange(layout.subbands * (layout.users + layout.mues) * layout.rrhs)
        tiers = np.split(links, [layout.subbands * layout.users * layout.rrhs])
        by_subband = [tier.reshape(layout.subbands, len(tier) // layout.subbands) for tier in tiers]
        return cls(
            **levels,
            hold=hold,
            reference_gain=layout.reference_gain,
            antennas=layout.antennas,
            places=np.hstack(by_subband).ravel().astype(np.uint64),
            factors=np.empty(len(links)),
        )


@kernel
def encode(
    layout: Encoder,
    channels: np.ndarray,
    mbs_interference: np.ndarray,
    error_variance: np.ndarray,
    state: State,
    out: np.ndarray,
) -> None:
    """Write the current slot of the channels, the noise and the queues into `out`.

    `channels` holds real and imaginary parts, (B, T, 2 F (K + M) D).
    """
    for b in range(len(out)):
        t = state.clock[b] // layout.hold % channels.shape[1]
        row = out[b]
        _encode_links(layout, channels[b, t], row)
        _encode_level(layout.noise, mbs_interference[b, t], row)
        _encode_level(layout.backlog, state.backlog[b], row)
        _encode_level(layout.virtual_queue, state.virtual_queue[b], row)
        if len(row) == layout.dormant.start:  # The scenario has none of the other sections.
            continue
        _encode_level(layout.dormant, state.dormant[b], row)
        _encode_level(layout.backoff, state.backoff[b], row)
        _encode_level(layout.sleep_level, state.sleep_level[b], row)
        _encode_table(layout.expiring, state.expiring[b], row)
        _encode_table(layout.measured, state.measured[b], row)
        _encode_table(layout.path_gains, state.path_gains[b], row)
        if layout.error_variance.size:  # Without pilots, only the link may read it.
            _encode_table(layout.error_variance, error_variance[b, t], row)


@inline
def _encode_links(layout: Encoder, parts: np.ndarray, row: np.ndarray) -> None:
    factors, gain, link_parts = layout.factors, layout.reference_gain, 2 * layout.antennas
    root_gain = math.sqrt(gain)
    for link in upto(len(factors)):
        squared = 0.0
        for i in span(link, link_parts):
            squared += np.float64(parts[i]) ** 2
        factors[link] = squared
    for link in upto(len(factors)):  # In a loop of their own, the roots run as SIMD.
        norm = math.sqrt(factors[link] / gain)
        compressed = min(math.sqrt(math.sqrt(norm)), BOUND)
        factors[link] = compressed / (norm * root_gain) if norm > 0 else 0.0
    for link in upto(len(factors)):
        source, target = link * np.uint64(link_parts), layout.places[link] * np.uint64(link_parts)
        for i in upto(link_parts):
            row[target + i] = parts[source + i] * factors[link]


@inline
def _encode_level(level: _Level, values: np.ndarray, row: np.ndarray) -> None:
    """`values` leave out a floor that is positive."""
    for i in upto(level.size):
        row[np.uint64(level.start) + i] = _compress(values[i] / level.unit + level.offset)


@inline
def _encode_table(level: _Level, values: np.ndarray, row: np.ndarray) -> None:
    rows, columns = values.shape
    for i in range(rows):
        for j in range(columns):
            row[level.start + i * columns + j] = _compress(values[i, j] / level.unit)


@inline
def _compress(level: float) -> float:
    return min(math.log(1.0 + level) / LOG_SCALE, BOUND) if level > 0 else 0.0


@kernel
def _decode(
    batch: np.ndarray,
    reference_gain: float,
    units: np.ndarray,
    floors: np.ndarray,
    links: np.ndarray,
    levels: np.ndarray,
) -> bool:
    """Fill in `links`, and each level at its own place in `levels`. Say whether all is finite."""
    receivers, rrhs, antennas = links.shape[1:]
    root_gain, finite = math.sqrt(reference_gain), True
    for b in range(len(batch)):
        for i in range(batch.shape[1]):
            finite &= math.isfinite(batch[b, i])
        i = 0
        for k in range(receivers):
            for n in range(rrhs):
                squared = 0.0
                for a in range(2 * antennas):
                    squared += np.float64(batch[b, i + a]) ** 2
                scale = root_gain * squared * math.sqrt(squared)
                for a in range(antennas):
                    links[b, k, n, a] = complex(batch[b, i] * scale, batch[b, i + 1] * scale)
                    i += 2
        for j in range(len(units)):
            entry = min(max(batch[b, i + j], 0.0), BOUND)
            levels[b, i + j] = (floors[j] + (math.exp(LOG_SCALE * entry) - 1)) * units[j]
    return finite
