"""The built-in channel: Rayleigh fading under an MBS with matched beams, and its estimate."""

import numpy as np

from ..core.jit import kernel
from ..scenario.protocols import ChannelModel, Channels
from ..scenario.scenario import Scenario


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """CN(0, 2) samples: unit variance in each part, so that callers scale only once."""
    return rng.standard_normal((*shape[:-1], 2 * shape[-1]), np.float32).view(np.complex64)


class MbsBeams:
    """The MBS's beams: matched to each MUE's own fading, of equal power, redrawn each period."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._scenario, self._rng = scenario, rng
        self._slot = 0
        self._held = np.zeros((scenario.num_mues, scenario.mbs_antennas), np.complex64)

    def interference(self, mbs_channels: np.ndarray) -> np.ndarray:
        """phi - sigma^2, (T, K), for the next slots' MBS-to-RUE channels g0, (T, K, L_M)."""
        scenario, slots = self._scenario, len(mbs_channels)
        period = scenario.mbs_beam_period
        first = -self._slot % period
        fresh = complex_normal(self._rng, (len(range(first, slots, period)), *self._held.shape))
        self._before, self._fresh, self._start = self._held.copy(), fresh, self._slot + first
        received = np.empty(mbs_channels.shape[:2])
        _mbs_interference(
            mbs_channels, self._held, fresh, first, period, scenario.mbs_power, received
        )
        self._slot += slots
        return received

    def rewind(self, slots: int) -> None:
        self._slot -= slots
        drawn = len(range(self._start, self._slot, self._scenario.mbs_beam_period))
        self._held = self._before.copy()
        if drawn:  # An idle slot turns that draw into beams again.
            idle = np.zeros((1, 0, self._held.shape[1]), np.complex64)
            fresh, power = self._fresh[drawn - 1 :], self._scenario.mbs_power
            _mbs_interference(idle, self._held, fresh, 0, 1, power, np.empty((1, 0)))


class RayleighFading(ChannelModel):
    """Independent from slot to slot or, with `doppler`, first-order autoregressive.

    Each antenna's h is CN(0, the link's mean gain). Derive from it to change a part of the model:

    >>> class Blocked(RayleighFading):
    ...     def draw(self, slots):
    ...         drawn = super().draw(slots)
    ...         drawn.channels[:, 0] = 0  # Nothing reaches user 0.
    ...         return drawn
    >>> env = gym.make("HCRAN-v0", channel_model=Blocked())
    >>> _ = env.reset(seed=0)
    >>> float(env.step(env.action_space.sample())[4]["rate"][0])
    0.0
    """

    def reset(self, scenario: Scenario, rng: np.random.Generator) -> None:
        super().reset(scenario, rng)
        self._beams = MbsBeams(scenario, rng)
        gains = np.concatenate(
            [
                self.gains.ravel().repeat(2 * scenario.rrh_antennas),
                self.mbs_gains.repeat(2 * scenario.mbs_antennas),
            ]
        )
        self._amplitude = np.sqrt(gains / 2).astype(np.float32)
        if scenario.doppler is not None:
            self._correlation = scenario.fading_correlation(1)
            self._last = rng.standard_normal(len(gains))

    def draw(self, slots: int) -> Channels:
        users, rrhs, antennas = self.scenario.beam_shape
        parts = self.rng.standard_normal((slots, len(self._amplitude)), np.float32)
        if self.scenario.doppler is not None:
            before = self._last.copy()
            _correlate(parts, self._last, self._correlation)
            self._course = np.concatenate([before[None], parts], dtype=np.float32)
        parts *= self._amplitude
        fading, split = parts.view(np.complex64), self.gains.size * antennas
        from_rrhs = fading[:, :split].reshape(slots, -1, rrhs, antennas)
        from_mbs = fading[:, split:].reshape(slots, users, -1)
        return Channels(
            from_rrhs[:, :users], from_rrhs[:, users:], self._beams.interference(from_mbs)
        )

    def rewind(self, slots: int) -> None:
        self._beams.rewind(slots)
        if self.scenario.doppler is not None:
            self._last = self._course[-1 - slots].astype(float)


class Estimator:
    """What the agent is told of the RRHs' channels: `csi_delay` slots late, plus an error."""

    def __init__(self, scenario: Scenario, gains: np.ndarray, rng: np.random.Generator) -> None:
        self._delay, self._rng = scenario.csi_delay, rng
        self._spread = np.sqrt(scenario.csi_error * gains / 2)[..., None].astype(np.float32)
        self._pending: np.ndarray | None = None

    def estimate(self, truth: np.ndarray) -> np.ndarray:
        """Estimates of the next slots' (T, K + M, N, L) channels."""
        if self._pending is None:  # Nothing is older than the first slot.
            self._pending = truth[:1].repeat(self._delay, axis=0)
        history = np.concatenate([self._pending, truth])
        late, self._pending = history[: len(truth)], history[len(truth) :]
        if self._delay:
            late, self._history = late.copy(), history
        else:
            self._pending = self._pending.copy()  # so that it does not keep the rest alive
        if self._spread.any():
            late += self._spread * complex_normal(self._rng, truth.shape)
        return late

    def rewind(self, slots: int) -> None:
        if self._delay:
            self._pending = self._history[-slots - self._delay : -slots]


@kernel
def _mbs_interference(
    channels: np.ndarray,
    held: np.ndarray,
    fresh: np.ndarray,
    first: int,
    period: int,
    power: float,
    received: np.ndarray,
) -> None:
    mues, antennas = held.shape
    drawn = 0
    for t in range(len(channels)):
        if t == first + drawn * period:
            for m in range(mues):
                norm = 1e-300
                for a in range(antennas):
                    norm += abs(fresh[drawn, m, a]) ** 2
                for a in range(antennas):
                    held[m, a] = fresh[drawn, m, a] * np.sqrt(power / mues / norm)
            drawn += 1
        for k in range(channels.shape[1]):
            total = 0.0
            for m in range(mues):
                amplitude = 0j
                for a in range(antennas):
                    amplitude += channels[t, k, a].conjugate() * held[m, a]
                total += amplitude.real**2 + amplitude.imag**2
            received[t, k] = total


@kernel
def _correlate(parts: np.ndarray, last: np.ndarray, correlation: float) -> None:
    innovation = np.sqrt(1 - correlation**2)
    for t in range(len(parts)):
        for i in range(len(last)):
            last[i] = correlation * last[i] + innovation * parts[t, i]
            parts[t, i] = last[i]
