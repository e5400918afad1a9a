"""The precoders of user-centric cell-free massive MIMO: MR, LP-MMSE, P-RZF and P-MMSE.

The clusters, the directions and the fractional power rules are those of Demir, Björnson and
Sanguinetti, "Foundations of User-Centric Cell-Free Massive MIMO", 2021. A beam is
sqrt(rho) v / sqrt(E|v|^2), so an RRH keeps its budget in the mean over fading. The book takes that
mean over draws of a set-up, and we take it over the episode's slots so far.

The book has no queues and no sleep. Here, only the users with data count, a user's claim to power
is multiplied by its weight, and the clusters are made of the RRHs that are on.
"""

from typing import NamedTuple

import numpy as np

from hcran_gym import Scenario
from hcran_gym.interfaces.precoding import strongest
from hcran_gym.scenario.pilots import Pilots
from hcran_gym.simulation.estimation import mean_and_variance
from hcran_gym.simulation.observation import Observation

from ..solvers.cell_free import local_mmse, partial_mmse, user_centric_clusters
from ..solvers.kernels.slot import LN2, Answers
from .controller import Controller
from .directive import Directive

_LONGEST_WINDOW = 200  # slots, of a mean norm, so that it follows the load
_UNDER_PEAK = 1 - 1e-5  # for the float32 action


class _Links(NamedTuple):
    """What a power rule reads. Each is (B, K, N), and 0 outside the clusters."""

    serves: np.ndarray
    gains: np.ndarray  # beta
    mean_norms: np.ndarray  # E|v_kn|^2, summed over the subbands


class _CellFree(Controller):
    """A subclass gives the directions v, and the factors of |v|^2 that make them beams."""

    fair = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        # With no pilots, no two users share one, and so every RRH serves every user.
        self._pilots = scenario.pilots or Pilots(count=scenario.num_rues)
        self._noise = scenario.noise_power / self._pilots.power
        self._root_peaks = self._each_part(np.sqrt(scenario.power.max_power))
        self.memory_shape = scenario.num_rues, scenario.num_rrhs + 1

    def fair_weights(self, average: np.ndarray) -> np.ndarray:
        """The power rules are fair by themselves."""
        return np.ones_like(average)

    def waiting(self, seen: Observation, directive: Directive) -> np.ndarray:
        """An RRH has data while any user of its clusters has."""
        bits = seen.backlog if directive.caps is None else np.minimum(seen.backlog, directive.caps)
        return (bits[:, None] @ self._clusters(self.mean_gains(seen), directive))[:, 0]

    def _directions(
        self, estimates: np.ndarray, errors: np.ndarray, serves: np.ndarray
    ) -> np.ndarray:
        """A new complex64 array, (B, F, K, N, L), which is 0 outside the clusters."""
        raise NotImplementedError

    def _factors(self, links: _Links, weights: np.ndarray, norms: np.ndarray) -> np.ndarray:
        """(B, K, N) or (B, K, 1), W. With this slot's `norms`, no RRH may pass its peak."""
        raise NotImplementedError

    def _solve(
        self, seen: Observation, directive: Directive, sending: np.ndarray | None
    ) -> Answers:
        scenario, (batch, users) = self.scenario, seen.backlog.shape
        caps = seen.backlog if directive.caps is None else directive.caps
        gains, has_data = self.mean_gains(seen), (caps > 0) & (directive.weights > 0)
        serves = self._clusters(gains, directive) & has_data[..., None]
        if sending is not None:
            serves &= sending[:, None]

        known = mean_and_variance(scenario, seen)
        channels = known.channels.reshape(batch, -1, *scenario.beam_shape[-3:])
        directions = self._directions(channels, known.error_variance[:, :users], serves)

        parts = directions.view(np.float32)
        # As a product of matrices, since NumPy's sums over so short an axis are slow.
        squares, ones = (
            np.square(parts).reshape(-1, parts.shape[-1]),
            np.ones(parts.shape[-1], np.float32),
        )
        norms = (squares @ ones).reshape(parts.shape[:-1]).sum(axis=1, dtype=float)
        links = _Links(serves, gains * serves, _mean_norms(norms, directive.memory))
        amplitudes = np.sqrt(self._factors(links, directive.weights, norms))
        beams = parts.reshape(*parts.shape[:3], -1)
        is_whole = amplitudes.shape[2] == 1
        beams *= (amplitudes.astype(np.float32) if is_whole else self._each_part(amplitudes))[
            :, None
        ]
        rates = self._rates(seen, channels, directions)
        beams /= self._root_peaks
        return Answers.of(directions.reshape(batch, -1, directions[0, 0, 0].size), LN2 * rates)

    def _each_part(self, of_rrhs: np.ndarray) -> np.ndarray:
        """For each real and imaginary part. Broadcasting over so few antennas would be slow."""
        return of_rrhs.astype(np.float32).repeat(2 * self.scenario.rrh_antennas, axis=-1)

    def _clusters(self, gains: np.ndarray, directive: Directive) -> np.ndarray:
        on = np.broadcast_to(self.scenario.radio.fronthaul_capacity > 0, gains[:, 0].shape)
        if directive.sleep is not None:
            on = on & (directive.sleep == 0)
        serves = user_centric_clusters(gains, on, self._pilots.count)
        if most := self.scenario.max_cluster_size:
            serves &= strongest(gains * serves, most)
        return serves

    def _room(self, factors: np.ndarray, norms: np.ndarray) -> np.ndarray:
        """(B, 1, N): what each RRH's powers must be multiplied by to keep under its peak."""
        peak = _UNDER_PEAK * self.scenario.power.max_power
        return peak / np.maximum((factors * norms).sum(axis=1, keepdims=True), peak)


class MaximumRatio(_CellFree):
    """`"mr"`: each RRH sends along its estimates, with rho_kn in proportion to sqrt(beta_kn)."""

    part = "mr"

    def _directions(
        self, estimates: np.ndarray, errors: np.ndarray, serves: np.ndarray
    ) -> np.ndarray:
        return np.multiply(estimates, serves[:, None, ..., None], dtype=np.complex64, order="C")

    def _factors(self, links: _Links, weights: np.ndarray, norms: np.ndarray) -> np.ndarray:
        claims = weights[..., None] * np.sqrt(links.gains)
        powers = self._steady_power * _ratio(claims, claims.sum(axis=1, keepdims=True))
        factors = _ratio(powers, links.mean_norms)
        return factors * self._room(factors, norms)


class LocalPartialMmse(MaximumRatio):
    """`"lp-mmse"`: each RRH also avoids its other users, under the same power rule."""

    part = "lp-mmse"

    def _directions(
        self, estimates: np.ndarray, errors: np.ndarray, serves: np.ndarray
    ) -> np.ndarray:
        return local_mmse(estimates, errors, self._noise, serves)


class PartialMmse(_CellFree):
    """`"p-mmse"`: a user's whole cluster forms its beam, and avoids all whom it serves.

    With o_k the largest share of E|v_k|^2 on one RRH, and x_k = (o_k sum_n beta_kn)^(-1/2),
    rho_k = x_k min_n P_n / sum_i x_i o_i, over the RRHs n of k's cluster and their users i.
    """

    part = "p-mmse"

    def _directions(
        self, estimates: np.ndarray, errors: np.ndarray, serves: np.ndarray
    ) -> np.ndarray:
        return partial_mmse(estimates, errors, self._noise, serves)

    def _factors(self, links: _Links, weights: np.ndarray, norms: np.ndarray) -> np.ndarray:
        totals = links.mean_norms.sum(axis=2)
        largest_shares = _ratio(links.mean_norms.max(axis=2), totals)
        claims = _ratio(weights, np.sqrt(largest_shares * links.gains.sum(axis=2)))
        loads = (claims * largest_shares)[:, None] @ links.serves / self._steady_power
        powers = _ratio(claims, (loads * links.serves).max(axis=2))
        factors = _ratio(powers, totals)[..., None]
        # A beam is scaled as a whole, or it would lose its nulls.
        room = np.where(links.serves, self._room(factors, norms), 1.0)
        return factors * room.min(axis=2, keepdims=True)


class PartialZeroForcing(PartialMmse):
    """`"p-rzf"`: the same, as if the estimates had no errors."""

    part = "p-rzf"

    def _directions(
        self, estimates: np.ndarray, errors: np.ndarray, serves: np.ndarray
    ) -> np.ndarray:
        return partial_mmse(estimates, np.zeros_like(errors), self._noise, serves)


def _mean_norms(norms: np.ndarray, memory: np.ndarray | None) -> np.ndarray:
    """Over the slots in which each user was served by the cluster that it has now.

    `memory`, (B, K, N + 1), holds these means and their count of slots. This updates it.
    """
    if memory is None:
        return norms
    means, counts = memory[..., :-1], memory[..., -1:]
    is_on = norms > 0
    is_served = is_on.any(axis=2, keepdims=True)
    has_moved = is_served & (is_on != (means > 0)).any(axis=2, keepdims=True)
    counts[:] = np.minimum(np.where(has_moved, 0, counts) + is_served, _LONGEST_WINDOW)
    step = is_served / np.maximum(counts, 1)
    means *= 1 - step
    means += step * norms
    return means * is_served


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """above / below, or zero where `below` is."""
    return above / np.where(below > 0, below, np.inf)
