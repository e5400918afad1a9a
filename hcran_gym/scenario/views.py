"""What follows from a scenario's flat settings, as the records that kernels and agents read.

A field that is named like a setting is that setting, with a value for each node.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .consumption import Consumption, Levels, consumption, is_modelled
from .fronthaul import samples
from .propagation import LAWS, LIGHT, speeds

FULL_BUFFER = 100.0  # bit/Hz, which is more than any slot can carry
_LONGEST_HOLD = 64  # slots
_HELD_SHARE = 1 / 50  # of a Doppler period


class Radio(NamedTuple):
    """What a slot's beams must keep to, beside the peak power."""

    rrh_antennas: int
    antennas: np.ndarray
    """(N,): those that each station has. Its channels are zero on the rest."""
    is_macro: np.ndarray
    noise_power: float
    """W."""
    interference_limit: np.ndarray
    macro_limit: float
    """W: the most that the heads may leak to a user whom a macro cell is serving."""
    fronthaul_capacity: np.ndarray
    """The limit on the sum of a station's users' rates, which is infinite under compression."""
    compresses: bool
    sample_capacity: np.ndarray
    """bit/Hz a slot: the limit on the bits of compressed samples."""
    fixed_bits: float
    """bit/Hz a slot for an antenna's whole band at a fixed width; 0 if the width adapts."""
    quantisation: np.ndarray
    """The quantiser's part of `distortion`."""
    max_subbands: np.ndarray
    """(N,): in how many each station may send."""
    link_threshold: float
    max_cluster_size: int
    """N, if there is no limit."""
    subbands: int
    has_cells: bool
    """Whether it is a deployment, whose cells measure each other's interference."""
    has_pilots: bool
    """Whether the channels' estimates come with the variance of their error."""
    evm: np.ndarray
    distortion: np.ndarray
    """e, (N,): the noise that each antenna adds, as a share of its signal's power.

    That is for the whole band. Compressed samples of a part of it have more bits and less noise.
    """
    distorts: bool
    """Whether any does."""

    @property
    def protects_macro_users(self) -> bool:
        return self.macro_limit < math.inf


class Power(NamedTuple):
    """What RRHs may transmit, and what they consume."""

    max_power: np.ndarray
    average_power: np.ndarray
    consumption: Consumption
    sleeps: bool
    """Whether there is a power model, under which RRHs sleep."""
    explicit_sleep: bool
    levels: Levels

    @property
    def wake_time(self) -> int:
        """Slots, from the deepest level."""
        return int(self.levels.up[-1])

    @property
    def steady_power(self) -> np.ndarray:
        """(N,), W: what each RRH can send for ever."""
        return np.minimum(self.max_power, self.average_power)

    @property
    def has_levels(self) -> bool:
        """Whether there is more than one level of sleep."""
        return self.levels.deepest > 1


class Queues(NamedTuple):
    """When a queue loses bits."""

    buffer_size: np.ndarray
    deadlines: np.ndarray
    """(K,), slots, with 0 for none."""
    longest_deadline: int
    full: np.ndarray
    """(K,): whose buffer is always full, since what is served is replaced at once."""

    @property
    def lossy(self) -> np.ndarray:
        """(K,): whether each queue can lose bits at all."""
        return np.isfinite(self.buffer_size) | (self.deadlines > 0)


class Variation(NamedTuple):
    """How the channels change, and how well an agent knows them."""

    doppler: float | None
    """Hz: `doppler`, or else the most that `speed` gives. With None, slots fade apart."""
    dopplers: np.ndarray
    """(K + M,), Hz: each user's own."""
    hold: int
    """The slots for which a channel stays as it is."""
    gains_vary: bool
    """Whether each episode has mean gains of its own."""
    walks: bool
    """Whether users change their places within an episode."""
    estimated: bool
    """Whether an agent sees an estimate, which is noisy or late, in place of the channels."""
    delays: np.ndarray
    """(N,): the slots by which each station's channels reach the cloud late."""
    period: int
    """The slots from one estimate to the next."""


def radio(scenario: Any) -> Radio:
    rrhs, evm, is_macro = scenario.num_rrhs, scenario.array("evm"), scenario.tiers == "macro"
    antennas = scenario.array("rrh_antennas").astype(np.int64)
    fronthaul = samples(scenario, antennas, is_macro)
    distortion = evm**2 + fronthaul.quantisation
    return Radio(
        rrh_antennas=scenario.rrh_antennas,
        antennas=antennas,
        is_macro=is_macro,
        noise_power=scenario.noise_power,
        interference_limit=scenario.array("interference_limit"),
        macro_limit=scenario.interference_limit if is_macro.any() else math.inf,
        **fronthaul._asdict(),
        link_threshold=scenario.link_threshold,
        max_cluster_size=min(scenario.max_cluster_size or rrhs, rrhs),
        subbands=scenario.subbands,
        has_cells=scenario.deployment is not None,
        has_pilots=scenario.pilots is not None,
        evm=evm,
        distortion=distortion,
        distorts=bool(distortion.any()),
    )


def power(scenario: Any) -> Power:
    used, levels = consumption(scenario)
    return Power(
        max_power=scenario.array("max_power"),
        average_power=scenario.array("average_power"),
        consumption=used,
        sleeps=is_modelled(scenario),
        explicit_sleep=scenario.explicit_sleep or levels.deepest > 1,
        levels=levels,
    )


def queues(scenario: Any) -> Queues:
    deadlines = np.nan_to_num(scenario.array("deadline"), posinf=0).astype(np.int64)
    full = scenario.traffic_kinds == "full"
    return Queues(scenario.array("buffer_size"), deadlines, int(deadlines.max()), full)


def variation(scenario: Any) -> Variation:
    moves, doppler = bool(np.any(scenario.speed)), scenario.doppler
    dopplers = speeds(scenario) * scenario.carrier_frequency / LIGHT
    if doppler is not None:
        dopplers[:] = doppler
    elif moves or has_rays(scenario):
        doppler = float(dopplers.max())
    drawn = scenario.random_layout or scenario.shadowing_db or scenario.path_loss in LAWS
    period = scenario.pilots.period_slots(scenario.slot_duration) if scenario.pilots else 1
    delays = scenario.array("csi_delay").astype(np.int64)
    return Variation(
        doppler=doppler,
        dopplers=dopplers,
        hold=_hold(scenario, doppler or 0.0, math.gcd(*delays, period if scenario.pilots else 0)),
        gains_vary=bool(drawn or moves or scenario.deployment),
        walks=moves and not scenario.deployment and scenario.channel_trace is None,
        estimated=bool(scenario.csi_error or delays.any() or scenario.pilots),
        delays=delays,
        period=period,
    )


def has_rays(scenario: Any) -> bool:
    """Whether the built-in fading is a sum of rays that each user meets."""
    return scenario.deployment is not None and scenario.fading != "autoregressive"


def _hold(scenario: Any, doppler: float, divided: int) -> int:
    """It divides `csi_delay` and the pilots' period, so that estimates are as old as was asked."""
    is_built_in = scenario.channel_model is None and scenario.channel_trace is None
    if not (is_built_in and has_rays(scenario)):
        return 1
    most = min(_HELD_SHARE / max(doppler * scenario.slot_duration, 1e-30), _LONGEST_HOLD)
    holds = range(1, math.floor(most) + 1)
    return max((hold for hold in holds if divided % hold == 0), default=1)
