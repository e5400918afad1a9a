"""Settings that would do nothing beside the others.

A file holds every setting, so one that has its default value is never refused.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.units import convert
from ..deployment.drop import STANDARD_SPREAD
from ..deployment.options import Deployment
from ..propagation import LAWS
from ..stored_models import Model
from ..traces.statistics import COVARIANCES
from .nodes import DEFAULT_SIZES

_OF_TRAFFIC = {
    "packet_size": ("poisson",),
    "burst_length": ("onoff",),
    "idle_length": ("onoff",),
    "frame_rate": ("video", "xr"),
    "frame_pattern": ("video",),
}
_SAYS_ABSENT = {"mbs_power": 0.0, "interference_limit": math.inf}  # These are true without an MBS.


class IdleSettings(ValueError):
    def __init__(self, reasons: dict[str, str]) -> None:
        super().__init__(reasons)
        self.reasons = reasons

    def __str__(self) -> str:
        return "; ".join(
            f"{name} would do nothing, since {why}: leave it out"
            for name, why in self.reasons.items()
        )


def reasons(scenario: Any) -> dict[str, str]:
    """For each setting that was changed to no effect, why it has none."""
    return {name: why for name, why in _unused(scenario) if _is_changed(scenario, name)}


def _unused(scenario: Any) -> Iterator[tuple[str, str]]:
    """A user's own model may read any setting of its kind."""
    has_own_channels = scenario.channel_model is not None or scenario.channel_trace is not None
    if scenario.deployment:
        for name in "mbs_power", "mbs_antennas", "mbs_position", "mbs_beam_period":
            yield name, "a deployment has no MBS"
        if not scenario.has_tiers:
            yield "interference_limit", "this deployment has no macro cell"
        elif "head" not in scenario.tiers:
            for name in "interference_limit", "fronthaul", "fronthaul_bits":
                yield name, "this deployment has no heads"
    elif not has_own_channels and not scenario.num_mues:
        for name in "mbs_power", "mbs_beam_period":
            yield name, "the MBS has no MUEs to send to"
    if not has_own_channels and not isinstance(scenario.deployment, Deployment):
        follows_speed = np.any(scenario.speed) and scenario.doppler is None
        if scenario.path_loss not in LAWS and not follows_speed:
            yield "carrier_frequency", "only an urban path_loss or a speed's Doppler depends on it"
    yield from (("angular_spread", why) for why in _against_a_spread(scenario))
    if scenario.traffic_trace is None and not isinstance(scenario.traffic, Model):
        for name, kinds in _OF_TRAFFIC.items():
            if not np.isin(scenario.traffic_kinds, kinds).any():
                yield name, f"no user's traffic is {' or '.join(map(repr, kinds))}"
    if scenario.fronthaul == "sharing":
        yield "fronthaul_bits", "only fronthaul='compression' carries samples"
    if not scenario.load_swings:
        yield "load_period", "load_swing is 0"
    if not scenario.has_tiers or not scenario.deployment.hotspot_users(scenario.num_rues):
        yield "hotspot_swing", "no user is in a hotspot of deployment.heads"
    elif scenario.rue_positions is not None:
        yield "hotspot_swing", "rue_positions place the users, so none belongs to a hotspot"


def _against_a_spread(scenario: Any) -> Iterator[str]:
    trace = scenario.channel_trace
    if scenario.rrh_antennas == 1:
        yield "each RRH has one antenna"
    if scenario.fading == "none":
        yield "fading='none' has no scattered rays"
    if scenario.angular_spread == STANDARD_SPREAD and not isinstance(
        scenario.deployment, Deployment
    ):
        yield "the spreads of TR 38.901 are those of the deployments 'umi' and 'uma'"
    # An exported episode has covariances, and is replayed under the settings that made it.
    if trace is not None and not trace.problem and COVARIANCES not in trace.arrays:
        yield "the channel_trace has its own correlation"


def _is_changed(scenario: Any, name: str) -> bool:
    field, value = scenario.__dataclass_fields__[name], getattr(scenario, name)
    default = DEFAULT_SIZES.get(name, field.default)
    if name == "interference_limit":
        default = convert(name, default, field.metadata["unit"])
    if isinstance(value, float) and default is not None:
        return not math.isclose(value, default) and value != _SAYS_ABSENT.get(name)
    return bool(value != default)
