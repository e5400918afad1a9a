"""What follows from a scenario's flat settings, as the records that kernels and agents read.

A field that is named like a setting is that setting, with a value for each node.
"""

from typing import Any, NamedTuple

import numpy as np

from .consumption import SETTINGS, Consumption, consumption
from .objective import Objective
from .propagation import LAWS, LIGHT


class Radio(NamedTuple):
    """What a slot's beams must keep to, beside the peak power."""

    rrh_antennas: int
    noise_power: float
    """W."""
    interference_limit: np.ndarray
    fronthaul_capacity: np.ndarray
    link_threshold: float
    max_cluster_size: int
    """N, if there is no limit."""
    subbands: int = 1


class Power(NamedTuple):
    """What RRHs may transmit, and what they consume."""

    max_power: np.ndarray
    average_power: np.ndarray
    consumption: Consumption
    sleeps: bool
    """Whether there is a power model, under which RRHs sleep."""
    wake_time: int
    explicit_sleep: bool = False


class Queues(NamedTuple):
    """When a queue loses bits."""

    buffer_size: np.ndarray
    deadlines: np.ndarray
    """(K,), slots, with 0 for none."""
    longest_deadline: int

    @property
    def lossy(self) -> np.ndarray:
        """(K,): whether each queue can lose bits at all."""
        return np.isfinite(self.buffer_size) | (self.deadlines > 0)


class Variation(NamedTuple):
    """How the channels change, and how well an agent knows them."""

    doppler: float | None
    """Hz: `doppler` or, if that is unset, what `speed` gives. With None, slots fade apart."""
    gains_vary: bool
    """Whether each episode has mean gains of its own."""
    estimated: bool
    """Whether an agent sees an estimate, which is noisy or late, in place of the channels."""


def radio(scenario: Any) -> Radio:
    rrhs = scenario.num_rrhs
    return Radio(
        rrh_antennas=scenario.rrh_antennas,
        noise_power=scenario.noise_power,
        interference_limit=scenario.array("interference_limit"),
        fronthaul_capacity=scenario.array("fronthaul_capacity"),
        link_threshold=scenario.link_threshold,
        max_cluster_size=min(scenario.max_cluster_size or rrhs, rrhs),
        subbands=scenario.subbands,
    )


def power(scenario: Any) -> Power:
    modelled = any(getattr(scenario, name) is not None for name in SETTINGS)
    return Power(
        max_power=scenario.array("max_power"),
        average_power=scenario.array("average_power"),
        consumption=consumption(scenario),
        sleeps=bool(modelled or scenario.wake_time or np.any(scenario.wake_energy)),
        wake_time=scenario.wake_time,
        explicit_sleep=scenario.explicit_sleep,
    )


def queues(scenario: Any) -> Queues:
    deadlines = np.nan_to_num(scenario.array("deadline"), posinf=0).astype(np.int64)
    return Queues(scenario.array("buffer_size"), deadlines, int(deadlines.max()))


def objective(scenario: Any) -> Objective:
    rate_value, power_cost = scenario.ee_weights
    return Objective.named(
        scenario.reward,
        rate_value=rate_value,
        power_cost=power_cost,
        slope=scenario.power.consumption.slope,
        backlog_weight=scenario.backlog_weight,
        drop_price=scenario.drop_price,
        V=scenario.V,
    )


def variation(scenario: Any) -> Variation:
    doppler = scenario.doppler
    if doppler is None and scenario.speed:
        doppler = scenario.speed * scenario.carrier_frequency / LIGHT
    drawn = scenario.random_layout or scenario.shadowing_db or scenario.path_loss in LAWS
    return Variation(
        doppler=doppler,
        gains_vary=bool(drawn or scenario.speed),
        estimated=bool(scenario.csi_error or scenario.csi_delay),
    )
