"""What the cloud knows of the channels: one estimator for `pilots`, `csi_error` and `csi_delay`.

A channel is measured `csi_delay` slots late, with an error of `csi_error` times its mean gain.
Without pilots, agents observe that measurement. With them, users on one pilot are measured
together and in noise, once in a period, and agents observe the linear MMSE estimate of the
present channel: Demir, Björnson and Sanguinetti, "Foundations of User-Centric Cell-Free Massive
MIMO", 2021. For user k at one RRH, with sums over the users i on its pilot:

    y = sum h_i + noise of variance s,     s = sigma^2 / (p T) + csi_error sum beta_i
    estimate = rho R_k Psi^-1 y,           Psi = sum R_i + s I
    error variance = beta_k - |rho|^2 tr(R_k Psi^-1 R_k) / L

R is a link's covariance, beta its mean gain, and rho its correlation over the pilot's age.
Without pilots, the true channel has the mean rho / (1 + csi_error) times the measurement.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..core.jit import kernel
from ..core.linalg import upto
from ..scenario.pilots import Pilots, assign_pilots
from ..scenario.protocols import ChannelModel
from ..scenario.scenario import Scenario
from .fading import complex_normal
from .scattering import transformed

_LEAST_CORRELATION = 1e-3  # so that a useless estimate still has a direction
_LEAST_NOISE = 1e-12  # of what a pilot brings, so that Psi has an inverse at any power


class _Filter(NamedTuple):
    """For each sounding or, where the covariances stay as they are, one for all."""

    covariances: np.ndarray  # R, (S, K + M, N, L, L)
    weights: np.ndarray  # R Psi^-1, likewise
    noise: np.ndarray  # s, (S, pilots, N)
    gains: np.ndarray  # beta, (S, K + M, N)
    errors: np.ndarray  # likewise: the error variance of a fresh estimate


class _Soundings(NamedTuple):
    """The estimates of S slots in which pilots were sent."""

    slots: np.ndarray  # (S,)
    estimates: np.ndarray  # (S, F, K + M, N, L)
    gains: np.ndarray  # (S, K + M, N)
    errors: np.ndarray

    def of(self, index: np.ndarray) -> "_Soundings":
        return _Soundings._make(part[index] for part in self)


class _Group(NamedTuple):
    """Stations side by side whose channels have one age and one number of antennas."""

    stations: slice
    antennas: int
    delay: int  # slots


def _groups(scenario: Scenario) -> list[_Group]:
    antennas, delays = scenario.radio.antennas.tolist(), scenario.variation.delays.tolist()
    first, last = (antennas[0], delays[0]), (antennas[-1], delays[-1])
    if first == last:
        return [_Group(slice(None), *first)]
    macro_cells = int(scenario.radio.is_macro.sum())
    return [_Group(slice(macro_cells), *first), _Group(slice(macro_cells, None), *last)]


def shrinkage(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """What a measurement without pilots says of the true channel, as two arrays (K + M, N).

    The first turns it into the channel's mean. The second is the share of the link's mean gain
    that is left as variance.
    """
    correlation = scenario.time_correlation(scenario.variation.delays).T
    factor = correlation / (1 + scenario.csi_error)
    return factor, 1 - abs(correlation * factor)


class Estimator:
    """Follows one episode's channels, a block of samples at a time.

    Tiers that differ in their antennas or their delay are estimated apart, each with its own one
    of the `streams`, so that no draw depends on the length of a block.
    """

    def __init__(
        self, scenario: Scenario, channel: ChannelModel, streams: list[np.random.Generator]
    ) -> None:
        pilots = np.zeros(0, np.int64)
        if scenario.pilots:
            gains = _mean_diagonal(channel.covariances(np.zeros(1, int))[0])
            pilots = assign_pilots(gains, scenario.pilots.count)
        self._parts = [
            _GroupEstimator(scenario, channel, rng, group, pilots)
            for group, rng in zip(_groups(scenario), streams, strict=False)
        ]

    def estimate(self, truth: np.ndarray, estimates: np.ndarray, variances: np.ndarray) -> None:
        """Fill in what is observed of the next samples, and their error `variances`."""
        if len(self._parts) == 1:
            self._parts[0].estimate(truth, estimates, variances)
            return
        for part in self._parts:
            stations, antennas, _ = part.group
            own_truth = truth[..., stations, :antennas].copy()
            own_estimates = np.empty_like(own_truth)
            part.estimate(own_truth, own_estimates, variances[..., stations])
            estimates[..., stations, :antennas] = own_estimates

    def rewind(self, samples: int) -> None:
        for part in self._parts:
            part.rewind(samples)


class _GroupEstimator:
    def __init__(
        self,
        scenario: Scenario,
        channel: ChannelModel,
        rng: np.random.Generator,
        group: _Group,
        pilots: np.ndarray,
    ) -> None:
        self._scenario, self._channel, self._rng, self.group = scenario, channel, rng, group
        self._hold = scenario.variation.hold
        self._delay = group.delay // self._hold  # samples
        self._pending: np.ndarray | None = None
        self._next_slot = 0
        self._soundings: _Soundings | None = None
        if scenario.pilots:
            self._pilots, self._senders = pilots, pilots == np.arange(pilots.max() + 1)[:, None]
            self._filter = self._fit(scenario.pilots, channel.covariances(np.zeros(1, int)))

    def estimate(self, truth: np.ndarray, estimates: np.ndarray, variances: np.ndarray) -> None:
        slots = self._next_slot + self._hold * np.arange(len(truth))
        self._next_slot += self._hold * len(truth)
        late, error = self._late(truth), self._scenario.csi_error
        if self._scenario.pilots:
            with_band = len(truth), -1, *truth.shape[-3:]
            self._from_pilots(
                slots, late.reshape(with_band), estimates.reshape(with_band), variances
            )
        elif error:
            gains = self._channel.gains[:, self.group.stations]
            spread = np.sqrt(error * gains / 2)[..., None].astype(np.float32)
            estimates[:] = late + spread * complex_normal(self._rng, truth.shape)
        else:
            estimates[:] = late
        if variances.size and not self._scenario.pilots:  # The link reads them.
            gains, stations = _mean_diagonal(self._channel.covariances(slots)), self.group.stations
            variances[:] = (self._error_share * gains)[..., stations]

    @functools.cached_property
    def _error_share(self) -> np.ndarray:
        return shrinkage(self._scenario)[1]

    def rewind(self, samples: int) -> None:
        """Forget the last samples, and the pilots that only they have shown."""
        self._next_slot -= self._hold * samples
        if self._delay:
            self._pending = self._history[-samples - self._delay : -samples]
        if self._soundings:
            last_shown = self._sounded(np.array(self._next_slot - self._hold))
            self._soundings = self._soundings.of(self._soundings.slots <= last_shown)

    def _late(self, truth: np.ndarray) -> np.ndarray:
        """The channels of `csi_delay` slots before. Nothing is older than the first slot."""
        if not self._delay:
            return truth
        if self._pending is None:
            self._pending = truth[:1].repeat(self._delay, axis=0)
        self._history = np.concatenate([self._pending, truth])
        self._pending = self._history[len(truth) :]
        return self._history[: len(truth)]

    def _sounded(self, slots: np.ndarray) -> np.ndarray:
        """For each slot, that of the newest pilots which the cloud has."""
        arrived = np.maximum(slots - self.group.delay, 0)
        return arrived - arrived % self._scenario.variation.period

    def _from_pilots(
        self, slots: np.ndarray, late: np.ndarray, estimates: np.ndarray, variances: np.ndarray
    ) -> None:
        sounded = self._sounded(slots)
        self._soundings = self._needed_for(sounded, late)

        used = self._soundings.slots.searchsorted(sounded)
        correlation = self._scenario.time_correlation(slots - sounded)
        correlation = np.where(
            abs(correlation) < _LEAST_CORRELATION, _LEAST_CORRELATION, correlation
        )
        by_user = -1, *estimates.shape[1:3], estimates[0, 0, 0].size
        fresh = self._soundings.estimates.reshape(by_user)
        _age(fresh, used, correlation.astype(np.complex64), estimates.reshape(by_user))
        errors, forgotten = self._soundings.errors[used], 1 - abs(correlation[..., None]) ** 2
        variances[:] = errors + forgotten * (self._soundings.gains[used] - errors)

    def _needed_for(self, sounded: np.ndarray, late: np.ndarray) -> _Soundings:
        """The soundings of these slots. Only the first can have been made for an earlier block."""
        is_new = np.diff(sounded, prepend=-1) > 0
        if self._soundings is None or sounded[0] not in self._soundings.slots:
            return self._sound(sounded[is_new], late if is_new.all() else late[is_new])
        known, is_new[0] = self._soundings.of(self._soundings.slots == sounded[0]), False
        if not is_new.any():
            return known
        fresh = self._sound(sounded[is_new], late[is_new])
        return _Soundings._make(map(np.concatenate, zip(known, fresh, strict=True)))

    def _sound(self, slots: np.ndarray, channels: np.ndarray) -> _Soundings:
        """Send pilots in these slots, over these channels, (S, F, K + M, N, L)."""
        assert self._scenario.pilots
        covariances = self._channel.covariances(slots)
        known = self._filter.covariances
        if covariances is not known and not np.array_equal(covariances, known):
            self._filter = self._fit(self._scenario.pilots, covariances)
        fit, (*front, users, rrhs, antennas) = self._filter, channels.shape
        received = complex_normal(self._rng, (*front, len(self._senders), rrhs, antennas))
        received *= np.sqrt(fit.noise / 2).astype(np.float32)[:, None, ..., None]
        parts = channels.reshape(*front, users, -1).view(np.float32)
        received += (self._senders @ parts).view(np.complex64).reshape(received.shape)
        each = len(slots), users, rrhs
        return _Soundings(
            slots,
            estimates=transformed(fit.weights, received, self._pilots),
            gains=np.broadcast_to(fit.gains, each),
            errors=np.broadcast_to(fit.errors, each),
        )

    def _fit(self, pilots: Pilots, of_all_stations: np.ndarray) -> _Filter:
        stations, antennas, _ = self.group
        covariances = of_all_stations[:, :, stations, :antennas, :antennas]
        scenario, identity = self._scenario, np.eye(antennas)
        of_pilots = np.stack([covariances[:, users].sum(axis=1) for users in self._senders], axis=1)
        thermal = scenario.noise_power / (pilots.power * pilots.count)
        noise = thermal + max(scenario.csi_error, _LEAST_NOISE) * _mean_diagonal(of_pilots)
        psi = of_pilots + noise[..., None, None] * identity
        weights = covariances @ np.linalg.inv(psi)[:, self._pilots]
        errors = _mean_diagonal(covariances - weights @ covariances).clip(0)
        return _Filter(
            of_all_stations,
            weights=np.ascontiguousarray(weights, np.complex64),
            noise=noise,
            gains=_mean_diagonal(covariances).astype(np.float32),
            errors=errors.astype(np.float32),
        )


@kernel
def _age(fresh: np.ndarray, used: np.ndarray, correlation: np.ndarray, out: np.ndarray) -> None:
    """out[t] is the sounding `used[t]` times each user's correlation, in one pass."""
    samples, subbands, users, width = out.shape
    for t in range(samples):
        for f in range(subbands):
            for k in range(users):
                source, target, factor = fresh[used[t], f, k], out[t, f, k], correlation[t, k]
                for d in upto(width):
                    target[d] = factor * source[d]


def _mean_diagonal(matrices: np.ndarray) -> np.ndarray:
    return matrices.diagonal(0, -2, -1).real.mean(axis=-1)
