"""Every setting, with its default, its check and the words that files and the manual give it."""

# ruff: noqa: RUF009 (`setting` and its kin return dataclass fields)

import math
from dataclasses import dataclass

from ...core import checks
from ...core.checks import Number, Points
from ...core.size_limits import MAX_ANTENNAS, MAX_SUBBANDS
from ...core.units import PER_HZ, POWER_PER_LOAD, RATE_PER_HZ, SLOTS, TIME
from .. import consumption
from ..deployment.options import Deployment, deployment_options
from ..deployment.square import Square
from ..fronthaul import FRONTHAULS
from ..link import LinkOptions, link_options
from ..objective import REWARDS
from ..pilots import Pilots, pilot_options
from ..propagation import PATH_LOSSES
from ..stored_models import Model
from ..tiers import ByTier
from ..traces.channel import ChannelTrace
from ..traces.traffic import TrafficTrace
from .fields import (
    TRAFFIC,
    angular_spread,
    count,
    function,
    functions,
    group_of_pictures,
    model,
    one_of,
    positions,
    setting,
    slot_counts,
    traffic,
    whole,
)

FADINGS = ("autoregressive", "jakes", "none")
USUAL_FILE = "0.5 MB"  # of FTP model 3

Each = float | tuple[float, ...]
EachRrh = Each | ByTier

_POWER = Number(low=1e-30, positive=True, watts=True)
_WATTS = Number(high=1e9, watts=True).each


@dataclass(frozen=True, kw_only=True)
class Settings:
    num_rrhs: int = count("rrh", 1, "N, remote radio heads")
    num_rues: int = count("rue", 1, "K, users of the RRHs")
    num_mues: int = count("mue", 0, "M, users of the macro base station; may be 0")
    rrh_antennas: int = setting(
        None, whole(1, MAX_ANTENNAS), "L, antennas of each RRH", by_tier=True
    )
    mbs_antennas: int = setting(None, whole(1, MAX_ANTENNAS), "antennas of the MBS")
    mbs_position: tuple[float, float] = setting((0, 0), checks.point, "m: (x, y) of the MBS")
    rrh_positions: Points = positions("rrh")
    rue_positions: Points = positions("rue")
    mue_positions: Points = positions("mue")
    layout_seed: int | None = setting(None, whole(0), "generates the positions not given")
    random_layout: bool = setting(False, checks.flag, "drop the users anew at each reset")
    deployment: Deployment | Square | None = setting(
        None, deployment_options, "umi or uma for sites with sectors, square, or a mapping"
    )

    bandwidth: float = setting(
        180e3, Number(1e-3, positive=True), "Hz, of the whole band", unit="Hz"
    )
    slot_duration: float = setting(
        1e-3,
        Number(1e-9, 10, positive=True),
        "s, of one slot",
        unit=TIME,
    )
    noise_density: float = setting(
        -174.0, Number(-300, 100), "dBm/Hz, of thermal noise", unit="dBm/Hz"
    )
    noise_figure: float = setting(0.0, Number(0, 100), "dB, added to that noise", unit="dB")
    subbands: int = setting(
        None, whole(1, MAX_SUBBANDS), "F, parts of the band with their own beams"
    )
    delay_spread: float | None = setting(
        None, Number(infinite=True), "s; correlates the subbands; unset, 100 ns", unit=TIME
    )
    link: LinkOptions | None = setting(
        None, link_options, "nr, or a mapping of its options; unset, rates are Shannon's"
    )
    path_loss: str | ByTier = one_of(
        "power-law", PATH_LOSSES, "the last two are 3GPP TR 38.901's", by_tier=True
    )
    carrier_frequency: float = setting(
        3.5e9, Number(5e8, 1e11), "Hz; for umi, uma and speed", unit="Hz"
    )
    reference_gain_db: float = setting(-30.0, Number(-200, 50), "dB: path gain at 1 m", unit="dB")
    path_loss_exponent: float = setting(
        4.0, Number(0, 10), "path gain falls with this power of the distance"
    )
    shadowing_db: float = setting(
        0.0, Number(0, 30), "dB: log-normal spread, drawn at reset", unit="dB"
    )
    doppler: float | None = setting(
        None, Number(), "Hz; unset, it follows speed, or else slots fade independently", unit="Hz"
    )
    speed: Each = setting(
        0.0, Number(0, 150).each, "m/s, at which users move; MUEs have the mean", "rue", "m/s"
    )
    fading: str = one_of("autoregressive", FADINGS, "its course in time, under doppler or speed")
    angular_spread: float | str | None = setting(
        None, angular_spread, "degrees, or 38.901; unset, an RRH's antennas fade independently"
    )
    pilots: Pilots | None = setting(
        None,
        pilot_options,
        "their count, or a mapping of options: channels are estimated from them",
    )
    csi_error: float = setting(0.0, Number(0, 100), "estimate's error variance / mean link gain")
    csi_delay: int | ByTier = setting(
        0, whole(0, 1000), "slots by which the estimate is late", unit=SLOTS, by_tier=True
    )
    channel_model: Model | None = setting(
        None, model, "your own model, in place of Rayleigh fading"
    )
    channel_trace: ChannelTrace | None = setting(
        None, ChannelTrace.load, "channels to replay: a file, an array or a mapping of options"
    )

    mbs_power: float = setting(20.0, Number(watts=True), "W, shared equally by the MUEs", unit="W")
    mbs_beam_period: int = setting(100, whole(1, 10**15), "slots between new MBS beams", unit=SLOTS)
    max_power: EachRrh = setting(0.22, _POWER.each, "W: peak power (C3)", "rrh", unit="W")
    average_power: EachRrh = setting(
        0.2,
        _POWER.each,
        "W: long-run budget (C1); on a deployment it follows max_power",
        "rrh",
        unit="W",
    )
    evm: EachRrh = setting(
        0.0, Number(0, 1).each, "a transmitter's distortion / its signal, rms", "rrh"
    )
    interference_limit: Each = setting(
        "-97 dBm",
        Number(low=1e-30, positive=True, infinite=True, watts=True).each,
        "W: most that the RRHs may leak to a macro cell's user (C4), or inf",
        "mue",
        unit="W",
    )
    fronthaul_capacity: EachRrh = setting(
        20.0, Number(infinite=True).each, "bit/Hz a slot (C5), or inf", "rrh", unit=RATE_PER_HZ
    )
    fronthaul: str = one_of("sharing", FRONTHAULS, "it carries the users' bits, or samples")
    fronthaul_bits: int | None = setting(
        None, whole(2, 16), "O-RAN's fixed width of a sample's parts; unset, they fill the capacity"
    )
    max_cluster_size: int | None = setting(None, whole(1), "the most RRHs that may serve one user")
    link_threshold: float = setting(
        0.0, Number(0, 1), "share of peak power at or below which a link is switched off"
    )

    power_model: str | consumption.PowerModel | ByTier | None = setting(
        None,
        consumption.power_model,
        f"{', '.join(consumption.STATIONS)}, or a table",
        by_tier=True,
    )
    static_power: EachRrh | None = setting(None, _WATTS, "W, consumed while awake", "rrh", unit="W")
    amplifier_efficiency: EachRrh | None = setting(
        None, Number(1e-3, 1).each, "transmit power over what it consumes", "rrh"
    )
    sleep_power: EachRrh | None = setting(None, _WATTS, "W, consumed while asleep", "rrh", unit="W")
    fronthaul_power: EachRrh | None = setting(
        None, _WATTS, "W for each bit/Hz a slot, or as in 5 W/(Gbit/s)", "rrh", unit=POWER_PER_LOAD
    )
    wake_time: int = setting(0, whole(0, 10**4), "slots of silence on waking", unit=SLOTS)
    wake_energy: EachRrh = setting(
        0.0, Number(high=1e9).each, "J, for each wake-up", "rrh", unit="J"
    )
    explicit_sleep: bool = setting(False, checks.flag, "the action also says which RRHs sleep")

    arrival_rate: Each = setting(
        4.2, Number(high=1e6).each, "bit/Hz a slot: mean arrivals", "rue", unit=RATE_PER_HZ
    )
    traffic: str | Model | tuple[str, ...] = setting("uniform", traffic, ", ".join(TRAFFIC), "rue")
    traffic_trace: TrafficTrace | None = setting(
        None, TrafficTrace.load, "arrivals to replay: a file, an array or a mapping of options"
    )
    load_swing: float = setting(
        0.0, Number(0, 1), "share by which the load rises and falls, as a sine"
    )
    hotspot_swing: float = setting(0.0, Number(0, 1), "likewise, each hotspot's load in its turn")
    load_period: float = setting(1000.0, Number(2), "slots in one such cycle", unit=SLOTS)
    packet_size: float = setting(
        1.0, Number(1e-9, positive=True), "bit/Hz, for poisson", unit=PER_HZ
    )
    file_size: float | None = setting(
        None, Number(1e-9, positive=True), f"bit/Hz, for ftp; unset, {USUAL_FILE}", unit=PER_HZ
    )
    burst_length: float = setting(
        10.0, Number(1, 1e9), "slots: mean on period, for onoff", unit=SLOTS
    )
    idle_length: float = setting(
        10.0, Number(1, 1e9), "slots: mean off period, for onoff", unit=SLOTS
    )
    frame_rate: float = setting(
        30.0, Number(1e-3, 1e4, positive=True), "frames/s, for video and xr", unit="Hz"
    )
    frame_pattern: str = setting("IBBPBBPBBPBB", group_of_pictures, "group of pictures, for video")
    buffer_size: Each = setting(
        math.inf,
        Number(positive=True, infinite=True).each,
        "bit/Hz: arrivals past it are dropped",
        "rue",
        unit=PER_HZ,
    )
    deadline: Each = setting(
        math.inf, slot_counts, "slots within which a bit must be served, or inf", "rue", unit=SLOTS
    )
    delay_target: Each | None = setting(
        None, Number(1, 1e6).each, "slots: mean delay that adaptive and graph keep to", "rue", SLOTS
    )

    alpha: float = setting(0.1, Number(0, 1), "weight of rate against power in eta")
    omega: Each = setting(1.0, Number().each, "weight of a user's rate in eta", "rue")
    mu: EachRrh = setting(10.0, Number().each, "1/W: weight of an RRH's power in eta", "rrh")
    reward: str = one_of("delivered", REWARDS)
    backlog_weight: float = setting(0.01, Number(), "price of backlog in utility and delivered")
    drop_weight: float | None = setting(
        None, Number(), "price of a lost bit in those rewards; unset, more than carrying it costs"
    )
    frame_weight: float = setting(0.0, Number(), "price of a frame that loses any bits, in those")
    V: float = setting(
        100.0,
        Number(1e-9, positive=True),
        "weight of eta against backlog, in drift and the policies",
    )
    horizon: int = setting(1000, whole(1), "slots in an episode", unit=SLOTS)

    own_reward: Model | None = setting(None, function, "set by a function given as reward")
    own_power_model: Model | None = setting(None, function, "set by a function as power_model")
    tier_antennas: ByTier | None = setting(
        None, lambda _, value: value, "set by a mapping as rrh_antennas, which then is the larger"
    )
    metrics: tuple[tuple[str, Model], ...] | None = setting(
        None, functions, "functions of a slot's info, by name"
    )
