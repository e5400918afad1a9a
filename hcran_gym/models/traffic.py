"""The built-in traffic models. Each has the scenario's `arrival_rate` as its mean."""

import numpy as np

from ..core.jit import kernel
from ..scenario.deployment.options import Deployment
from ..scenario.protocols import TrafficModel
from ..scenario.scenario import Scenario

FRAME_SIZES = {"I": 5.0, "P": 2.0, "B": 1.0}  # relative means
FRAME_SPREAD = 0.2  # standard deviation of a frame's log size
XR_SPREAD, XR_JITTER = 0.105, 2e-3  # standard deviations of a frame's relative size, and in s


class UniformTraffic(TrafficModel):
    """Independent and uniform on [0, 2 x rate]."""

    def draw(self, slots: int) -> np.ndarray:
        return self.rng.random((slots, len(self.rates))) * (2 * self.rates)


class PoissonTraffic(TrafficModel):
    """A Poisson number of packets of `packet_size` each slot."""

    def draw(self, slots: int) -> np.ndarray:
        size = self.size(self.scenario)
        return size * self.rng.poisson(self.rates / size, (slots, len(self.rates)))

    @staticmethod
    def size(scenario: Scenario) -> float:
        return scenario.packet_size


class FtpTraffic(PoissonTraffic):
    """FTP model 3 of 3GPP: the packets are files of `file_size`."""

    @staticmethod
    def size(scenario: Scenario) -> float:
        return scenario.file_bits


class FullBuffer(TrafficModel):
    """Nothing is drawn, since the slot itself replaces what it serves."""

    def draw(self, slots: int) -> np.ndarray:
        return np.zeros((slots, len(self.rates)))


class OnOffTraffic(TrafficModel):
    """A two-state Markov source: constant while on, silent while off."""

    def reset(self, scenario: Scenario, rng: np.random.Generator) -> None:
        super().reset(scenario, rng)
        self._duty = _duty(scenario)
        self._on = rng.random(len(self.rates)) < self._duty

    def draw(self, slots: int) -> np.ndarray:
        uniforms = self.rng.random((slots, len(self.rates)))
        on = np.empty(uniforms.shape, bool)
        self._course = self._on.copy(), on
        stop, start = 1 / self.scenario.burst_length, 1 / self.scenario.idle_length
        _switch(uniforms, self._on, stop, start, on)
        return on * (self.rates / self._duty)

    def rewind(self, slots: int) -> None:
        self._on = np.vstack(self._course)[-1 - slots]


@kernel
def _switch(
    uniforms: np.ndarray, state: np.ndarray, stop: float, start: float, on: np.ndarray
) -> None:
    for t in range(len(uniforms)):
        for k in range(len(state)):
            state[k] = on[t, k] = uniforms[t, k] >= stop if state[k] else uniforms[t, k] < start


class VideoTraffic(TrafficModel):
    """Frames of log-normal size in a repeating group of pictures, each user at a random phase."""

    def reset(self, scenario: Scenario, rng: np.random.Generator) -> None:
        super().reset(scenario, rng)
        sizes = np.array([FRAME_SIZES[kind] for kind in scenario.frame_pattern])
        self._frames_per_slot = scenario.frame_rate * scenario.slot_duration
        self._sizes = sizes / sizes.mean() / self._frames_per_slot
        self._phase = rng.uniform(0, len(sizes), len(self.rates))
        self._slot = 0

    def draw(self, slots: int) -> np.ndarray:
        edges = np.arange(self._slot, self._slot + slots + 1) * self._frames_per_slot
        self._slot += slots
        arrivals = np.empty((slots, len(self.rates)))
        for k, phase in enumerate(self._phase):
            due = np.ceil(edges + phase).astype(int)
            frames = np.arange(due[0], due[-1])
            noise = self.rng.lognormal(-(FRAME_SPREAD**2) / 2, FRAME_SPREAD, len(frames))
            sizes = self._sizes[frames % len(self._sizes)] * noise
            arrivals[:, k] = np.bincount(np.arange(slots).repeat(np.diff(due)), sizes, slots)
        return arrivals * self.rates

    def rewind(self, slots: int) -> None:
        self._slot -= slots


class XrTraffic(TrafficModel):
    """The frames of 3GPP TR 38.838: Gaussian sizes, and a jitter that does not accumulate."""

    def reset(self, scenario: Scenario, rng: np.random.Generator) -> None:
        super().reset(scenario, rng)
        self._period = 1 / (scenario.frame_rate * scenario.slot_duration)
        # Cut at half a period at most, so that frames keep their order.
        self._cut = min(XR_JITTER * 2 / scenario.slot_duration, self._period / 2)
        self._due = self._cut + rng.uniform(0, self._period, len(self.rates))
        self._slot = 0

    def draw(self, slots: int) -> np.ndarray:
        users, frames = len(self.rates), int((slots + 2 * self._cut) / self._period) + 1
        due = self._due - self._slot + self._period * np.arange(frames)[:, None]
        # A frame that has not come yet is drawn anew, given that it has not.
        spread, uniforms = self._cut / 2, self.rng.random((2, frames, users))
        times = due + spread * _cut_normal(uniforms[0], (-due / spread).clip(-2, 2), 2)
        sizes = 1 + XR_SPREAD * _cut_normal(uniforms[1], -0.5 / XR_SPREAD, 0.5 / XR_SPREAD)
        self._times, came = times - slots, times < slots
        self._due, self._slot = self._due + self._period * came.sum(0), self._slot + slots
        places = (times.clip(0).astype(int) * users + np.arange(users))[came]
        arrivals = np.bincount(places, sizes[came], slots * users).reshape(slots, users)
        return arrivals * (self.rates * self._period)

    def rewind(self, slots: int) -> None:
        undone = (self._times < 0) & (self._times >= -slots)
        self._due, self._slot = self._due - self._period * undone.sum(0), self._slot - slots


def _cut_normal(uniforms: np.ndarray, low: np.ndarray | float, high: float) -> np.ndarray:
    from scipy.special import ndtr, ndtri

    return ndtri(ndtr(low) + uniforms * (ndtr(high) - ndtr(low)))


BUILT_IN: dict[str, type[TrafficModel]] = {
    "uniform": UniformTraffic,
    "poisson": PoissonTraffic,
    "onoff": OnOffTraffic,
    "video": VideoTraffic,
    "xr": XrTraffic,
    "ftp": FtpTraffic,
    "full": FullBuffer,
}


class MixedTraffic(TrafficModel):
    """Each user has a built-in kind of its own."""

    def reset(self, scenario: Scenario, rng: np.random.Generator) -> None:
        super().reset(scenario, rng)
        kinds = scenario.traffic_kinds
        self._parts = [(kinds == name, BUILT_IN[name]()) for name in BUILT_IN if name in kinds]
        for _, model in self._parts:
            model.reset(scenario, rng)

    def draw(self, slots: int) -> np.ndarray:
        return np.sum([model.draw(slots) * users for users, model in self._parts], axis=0)

    def rewind(self, slots: int) -> None:
        for _, model in self._parts:
            model.rewind(slots)


def load_factor(scenario: Scenario, slots: np.ndarray) -> np.ndarray:
    """By which `load_swing` and `hotspot_swing` scale the arrivals of these slots, (T, 1).

    The hotspots' cycles are spread evenly over the period, so the load moves between them.
    """
    cycles = slots / scenario.load_period
    factor = 1 + scenario.load_swing * np.sin(2 * np.pi * cycles)
    if not scenario.hotspot_swing:
        return factor
    deployment = scenario.deployment
    assert isinstance(deployment, Deployment)
    gathered = deployment.hotspot_users(scenario.num_rues)
    lags = np.arange(gathered) / deployment.hotspot_count
    in_hotspots = 1 + scenario.hotspot_swing * np.sin(2 * np.pi * (cycles - lags))
    elsewhere = np.ones((len(slots), scenario.num_rues - gathered))
    return factor * np.hstack([elsewhere, in_hotspots])


def forecast(
    scenario: Scenario, slots: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The mean and variance of the arrivals in `slots`, (B, 1), given the `last` ones, (B, K).

    It is None for traffic whose law depends on more than that.
    """
    rates = scenario.mean_arrivals
    if scenario.traffic_trace is not None:
        return None
    if scenario.traffic == "uniform":
        mean, variance = rates, rates**2 / 3
    elif scenario.traffic == "poisson":
        mean, variance = rates, rates * scenario.packet_size
    elif scenario.traffic == "ftp":
        mean, variance = rates, rates * scenario.file_bits
    elif scenario.traffic == "onoff":
        duty = _duty(scenario)
        on = np.where(last > 0, 1 - 1 / scenario.burst_length, 1 / scenario.idle_length)
        on = np.where(slots > 0, on, duty)
        mean, variance = on * rates / duty, on * (1 - on) * (rates / duty) ** 2
    else:
        return None
    factor = load_factor(scenario, slots) if scenario.load_swings else 1.0
    return factor * mean, factor**2 * variance


def _duty(scenario: Scenario) -> float:
    return scenario.burst_length / (scenario.burst_length + scenario.idle_length)
