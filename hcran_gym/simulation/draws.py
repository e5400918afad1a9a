"""An episode's channels and arrivals. They depend on the seed, and never on actions.

So policies that are played on one seed are compared under common random numbers.
"""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from ..models.delay_profile import mixer
from ..models.estimator import Estimator, shrinkage
from ..models.fading import RayleighFading, to_each_tier
from ..models.replay import ChannelReplay, TrafficReplay
from ..models.traffic import BUILT_IN, MixedTraffic, load_factor
from ..models.waves import JAKES_WAVES
from ..scenario.deployment.options import Deployment
from ..scenario.deployment.square import Square
from ..scenario.propagation import WAVES
from ..scenario.protocols import ChannelModel, TrafficModel
from ..scenario.scenario import Scenario
from ..scenario.views import has_rays

_LONGEST_BLOCK = 128  # slots
_BLOCK_VALUES = 2**15
_SQUARE_VALUES = 2**17  # Its networks are large, and would have blocks of a slot or two.
_ESTIMATOR_BLOCKS = 4  # the estimates, and what making them takes
_MATRIX_WORDS = 12  # for each entry of a covariance: it, its filter, and what making them takes
_MOST_RAY_SAMPLES, _RAY_VALUES = 16, 2**23  # Rays are cheap only if many samples share them.


class Block(NamedTuple):
    """T slots of draws. In a batch, each array has one more axis in front.

    With subbands, the first four have an axis of F behind that of the slots. Where a channel is
    held for several slots, they and the last have one sample for those slots.
    """

    channels: np.ndarray  # complex64 (T, K + M, N, L): to the RUEs, then to the MUEs
    estimates: np.ndarray  # as observed; the same array as `channels` under perfect knowledge
    means: np.ndarray  # for the link: of the channels, given those; often the same array again
    mbs_interference: np.ndarray  # (T, K), W
    arrivals: np.ndarray  # (T, K), bit/Hz
    uniforms: np.ndarray  # (T, K): a block of the NR link fails if its chance is above this
    error_variance: np.ndarray  # float32 (T, K + M, N), around them; no users if none reads it

    def of(self, index: int | slice | np.ndarray) -> "Block":
        return Block(*(array[index] for array in self))

    def for_kernels(self) -> "Block":
        """Views of a batch's block: channels (B, T, F, K + M, D), and interference (B, T, F, K)."""
        front, users = self.channels.shape[:2], self.arrivals.shape[2]
        receivers, rrhs, antennas = self.channels.shape[-3:]
        shape = (*front, -1, receivers, rrhs * antennas)
        return self._replace(
            channels=self.channels.reshape(shape),
            estimates=self.estimates.reshape(shape),
            means=self.means.reshape(shape),
            mbs_interference=self.mbs_interference.reshape(*front, -1, users),
        )


def block_length(scenario: Scenario) -> int:
    """Slots drawn at a time. It follows the network's size alone, so no batch changes a draw."""
    return _samples(scenario) * scenario.variation.hold


def _samples(scenario: Scenario) -> int:
    """Of the channels, in a block."""
    most, values = _LONGEST_BLOCK // scenario.variation.hold, _BLOCK_VALUES
    if has_rays(scenario):
        most, values = min(most, _MOST_RAY_SAMPLES), _RAY_VALUES
    elif isinstance(scenario.deployment, Square):
        values = _SQUARE_VALUES
    return min(most, max(1, values // _links(scenario)))


def bytes_per_env(scenario: Scenario) -> int:
    """The most memory that one environment takes, with a scheduler that plays it.

    benchmarks/memory.py measures it. The peak is at a reset, while two episodes are held.
    """
    variation, users, links = scenario.variation, scenario.num_rues, _links(scenario)
    kept_to_rewind = (variation.doppler is not None) + bool(variation.delays.any())
    blocks = 1 + kept_to_rewind + _ESTIMATOR_BLOCKS * variation.estimated + _shrinks(scenario)
    slots = _samples(scenario) * blocks + int(variation.delays.max()) // variation.hold + 8
    from_mbs = (3 * users * scenario.subbands + scenario.num_mues) * scenario.mbs_antennas
    waves = 2 * JAKES_WAVES * (scenario.fading == "jakes") + 8 * variation.gains_vary
    shadowing = 6 * WAVES * (scenario.num_rrhs + 1) if waves else 0
    course = waves * (links + from_mbs) + shadowing
    if scenario.deployment:
        course = _values_of_drops(scenario, scenario.deployment)
    course += _values_of_covariances(scenario)
    ages = 2 * users * scenario.queues.longest_deadline
    drawn = slots * (links + (2 + scenario.subbands) * users)
    return 8 * (drawn + from_mbs + course + ages) + 8192


def _values_of_drops(scenario: Scenario, deployment: Deployment | Square) -> int:
    """In words of 8 bytes: what two episodes keep, and what it takes to make the second."""
    links, sectors = _links(scenario), scenario.num_rues * scenario.num_rrhs
    placing = sectors * WAVES
    if isinstance(deployment, Deployment):
        of_sites = WAVES * deployment.site_count + 5 * deployment.elements * deployment.cell_count
        of_heads = (WAVES + 5) * deployment.head_count
        placing = scenario.num_rues * deployment.copies * (of_sites + of_heads)
    taps = mixer(scenario.subbands, scenario.bandwidth, scenario.delay_spread).shape[1]
    fades = taps * links // scenario.subbands
    if scenario.angular_spread is not None:  # A ray then has one phase for all antennas.
        fades //= scenario.rrh_antennas
    rays = JAKES_WAVES if scenario.fading == "jakes" else 1
    return 2 * rays * links + 2 * rays * fades + placing + 24 * sectors + 8 * links


def _values_of_covariances(scenario: Scenario) -> int:
    """Likewise, for each link's matrices of L x L, and the angles from which they are made."""
    if not has_statistics(scenario):
        return 0
    antennas, links = scenario.rrh_antennas, _links(scenario) // scenario.subbands
    soundings = _samples(scenario) if scenario.variation.walks and scenario.pilots else 1
    angles = 0 if scenario.angular_spread is None else 3 * JAKES_WAVES
    return links * (_MATRIX_WORDS * antennas * soundings + angles)


def values_per_slot(scenario: Scenario) -> int:
    """The numbers in one slot of a `Block`."""
    return (
        _links(scenario) * (1 + scenario.variation.estimated + _shrinks(scenario))
        + (1 + scenario.subbands) * scenario.num_rues
        + math.prod(_variance_shape(scenario))
    )


def _shrinks(scenario: Scenario) -> bool:
    """Whether the link predicts from measurements, which unlike pilots' estimates are no means."""
    return bool(scenario.link and scenario.variation.estimated and not scenario.pilots)


def has_statistics(scenario: Scenario) -> bool:
    """Whether the links' covariances matter, so that an export must hold them to replay alike."""
    return bool(scenario.pilots or scenario.angular_spread is not None or _shrinks(scenario))


def _variance_shape(scenario: Scenario) -> tuple[int, int]:
    is_read = scenario.pilots or _shrinks(scenario)
    return scenario.num_rues + scenario.num_mues if is_read else 0, scenario.num_rrhs


def empty_blocks(scenario: Scenario, batch: int) -> Block:
    users, front = scenario.num_rues, (batch, block_length(scenario))
    sampled = batch, _samples(scenario)
    channels = np.zeros(sampled + scenario.channel_shape, np.complex64)
    estimates = np.zeros_like(channels) if scenario.variation.estimated else channels
    return Block(
        channels,
        estimates,
        means=np.zeros_like(channels) if _shrinks(scenario) else estimates,
        mbs_interference=np.zeros((*sampled, *scenario.band_shape, users)),
        arrivals=np.zeros((*front, users)),
        uniforms=np.zeros((*front, users if scenario.link else 0)),
        error_variance=np.zeros(sampled + _variance_shape(scenario), np.float32),
    )


class Episode:
    """The channel and traffic models of one episode, seeded from the environment's generator."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        # A stream for each part, so that changing one leaves the others' draws as they were.
        self._streams = streams = _streams(scenario, rng)
        self.channel = _channel_model(scenario)
        self.channel.reset(scenario, streams[0])
        if not hasattr(self.channel, "gains"):
            name = type(self.channel).__name__
            raise ValueError(f"{name}.reset must call super().reset(scenario, rng)")
        self.traffic = _traffic_model(scenario)
        self.traffic.reset(scenario, streams[1])
        self._estimator = None
        if scenario.variation.estimated:
            self._estimator = Estimator(scenario, self.channel, [streams[2], streams[-1]])
        self._shrinkage = shrinkage(scenario)[0][..., None] if _shrinks(scenario) else None
        self._absent = np.arange(scenario.rrh_antennas) >= scenario.radio.antennas[:, None]
        """(N, L): the antennas that a station lacks."""
        self._scenario, self._slot = scenario, 0

    def fill(self, block: Block) -> None:
        """Draw the next slots into `block`."""
        self._fill_channels(block)
        self._fill_arrivals(block.arrivals)
        self._fill_uniforms(block.uniforms)

    def redraw(self, block: Block, t: int, rng: np.random.Generator) -> None:
        """Replace the arrivals from slot `t` of the block on, and the channels after it."""
        for stream, fresh in zip(self._streams, _streams(self._scenario, rng), strict=True):
            stream.bit_generator.state = fresh.bit_generator.state
        unseen = t // self._scenario.variation.hold + 1
        arrivals, rest = block.arrivals[t:], block.of(slice(unseen, None))
        self.traffic.rewind(len(arrivals))
        self._slot -= len(arrivals)
        self._fill_arrivals(arrivals)
        self._fill_uniforms(block.uniforms[t:])
        self.channel.rewind(len(rest.channels))
        if len(rest.channels):
            if self._estimator is not None:
                self._estimator.rewind(len(rest.channels))
            self._fill_channels(rest)

    def _fill_arrivals(self, arrivals: np.ndarray) -> None:
        _next_arrivals(self._scenario, self.traffic, self._slot, arrivals)
        self._slot += len(arrivals)

    def _fill_uniforms(self, uniforms: np.ndarray) -> None:
        if self._scenario.link:
            self._streams[3].random(out=uniforms)

    def _fill_channels(self, block: Block) -> None:
        slots, users = len(block.channels), self._scenario.num_rues
        targets = *to_each_tier(block.channels, users), block.mbs_interference
        names = "channels", "mue_channels", "mbs_interference"
        for name, drawn, target in zip(names, self.channel.draw(slots), targets, strict=True):
            _store(self.channel, name, drawn, target)
        if self._absent.any():
            block.channels[..., self._absent] = 0
        if self._estimator is not None:
            self._estimator.estimate(block.channels, block.estimates, block.error_variance)
        if self._shrinkage is not None:
            np.multiply(block.estimates, self._shrinkage.astype(np.complex64), out=block.means)


def draw_arrivals(scenario: Scenario, rng: np.random.Generator, slots: int) -> np.ndarray:
    """The first arrivals of an episode, (slots, K), without its channels."""
    traffic, arrivals = _traffic_model(scenario), np.empty((slots, scenario.num_rues))
    traffic.reset(scenario, rng)
    for first in range(0, slots, _LONGEST_BLOCK):
        _next_arrivals(scenario, traffic, first, arrivals[first : first + _LONGEST_BLOCK])
    return arrivals


def _next_arrivals(scenario: Scenario, traffic: TrafficModel, first: int, out: np.ndarray) -> None:
    _store(traffic, "arrivals", traffic.draw(len(out)), out)
    if scenario.load_swings and scenario.traffic_trace is None:
        out *= load_factor(scenario, first + np.arange(len(out))[:, None])


def _channel_model(scenario: Scenario) -> ChannelModel:
    if scenario.channel_trace is not None:
        return ChannelReplay(scenario.channel_trace)
    model: Any = scenario.channel_model
    return RayleighFading() if model is None else copy.deepcopy(model)


def _traffic_model(scenario: Scenario) -> TrafficModel:
    if scenario.traffic_trace is not None:
        return TrafficReplay(scenario.traffic_trace)
    model: Any = scenario.traffic
    if isinstance(model, tuple):
        return MixedTraffic()
    return BUILT_IN[model]() if isinstance(model, str) else copy.deepcopy(model)


def _store(model: object, name: str, drawn: np.ndarray, target: np.ndarray) -> None:
    if not type(model).__module__.startswith("hcran_gym."):  # Ours are checked by their tests.
        source, drawn = f"{type(model).__name__}.draw gave {name}", np.asarray(drawn)
        if drawn.shape != target.shape:
            raise ValueError(f"{source} of shape {drawn.shape}; expected {target.shape}")
        if drawn.dtype.kind not in "biufc":
            raise ValueError(f"{source} of type {drawn.dtype}; expected numbers")
        if not (abs(drawn) <= np.finfo(target.dtype).max).all():
            raise ValueError(f"{source} with NaN or infinite values")
        if target.dtype.kind == "f" and (drawn.dtype.kind == "c" or (drawn < 0).any()):
            raise ValueError(f"{source} with negative or complex values")
    target[...] = drawn


def _streams(scenario: Scenario, rng: np.random.Generator) -> list[np.random.Generator]:
    """Of the channels, the arrivals, the estimates, the link and a second tier's estimates."""
    drawn = rng.integers(2**63, size=3).tolist()
    # The last two take no draw, so later episodes are the same without them.
    seeds = (
        drawn + ([drawn] if scenario.link else []) + ([[*drawn, 1]] if scenario.has_tiers else [])
    )
    return [np.random.Generator(np.random.SFC64(seed)) for seed in seeds]  # NumPy's fastest


def _links(scenario: Scenario) -> int:
    return math.prod(scenario.channel_shape)
