"""Planning on a deployment: each user's cluster of RRHs, and the problem that its solver gets."""

import copy

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core.packing import packed
from hcran_gym.scenario.link import SHANNON, Link
from hcran_gym.simulation.estimation import mean_and_variance
from hcran_gym.simulation.observation import Observation

from ..solvers.cells.clusters import solve_clusters
from ..solvers.cells.membership import Stations, choose_clusters
from ..solvers.cells.state import Clusters
from ..solvers.kernels.slot import Answers
from .directive import Directive
from .limits import LimitKeeper, for_kernel, leak_limit, open_subbands
from .warm_start import WarmStart, record_type

USUAL_SIZE = 3  # RRHs, unless the scenario has a max_cluster_size
# A slot has so many rounds that it steers about this many beams for each user of the network.
_SEARCH_EFFORT, _WMMSE_EFFORT = 1.5, 2.0
_MOST_ROUNDS, _FIRST_ROUNDS = 3, 6  # with a last answer to start from, and without
_CROWDED = 0.75  # of the users. If more wait, directions are kept between two pilots.
# The back-off that is planned for, in dB. A lower one would eat up the margin over the highest
# MCS. A higher one could leave a weak user with no block, and only blocks bring it down again.
_BACKOFF = 0.0, 6.0
# Over the link, the plan may ask this much of a fronthaul, and `LimitKeeper` then keeps the best of
# it. A plan that just fitted would leave it part empty whenever the link picked a lower MCS.
_OVERBOOKING = 2.0
_MARGIN = 2.0  # times the highest MCS's SINR, at which hardly any of its blocks fail


class ClusterPlanner:
    """With `wmmse` it iterates under Shannon's rate, and then fits the powers to the `link`."""

    def __init__(self, scenario: Scenario, link: Link, robust: bool, wmmse: bool) -> None:
        self._scenario, self._robust = scenario, robust
        self._effort = scenario.num_rues * (_WMMSE_EFFORT if wmmse else _SEARCH_EFFORT)
        self._has_link, self._top_rate = bool(link.efficiency.size), link.top_rate
        # Under Shannon's rate the solver counts bits in all samples, of which pilots take some.
        self._usable = 1.0 if self._has_link else link.usable
        # The copies are writable, as those of a copied policy are.
        self._link = packed(copy.deepcopy(_with_margin(link) if self._has_link else link))
        self._planned = packed(copy.deepcopy(SHANNON)) if wmmse else self._link
        self._has_copies = scenario.deployment is not None and scenario.deployment.copies > 1
        self._size = min(scenario.max_cluster_size or USUAL_SIZE, scenario.num_rrhs)
        radio, peak = copy.deepcopy(scenario.radio), scenario.power.max_power
        self._radio, self._is_open, self._keep = (
            radio,
            open_subbands(scenario),
            LimitKeeper(scenario),
        )
        self.stations = Stations(
            joining_power=scenario.joining_power.copy(),
            to_snr=radio.antennas * peak / scenario.noise_power,
            capacity=radio.fronthaul_capacity,
            is_macro=radio.is_macro,
            usable=link.usable,
        )
        self._record = record_type(scenario, self._size)
        self.memory_shape = (self._record.itemsize // 8,)

    def __call__(
        self, seen: Observation, directive: Directive, sending: np.ndarray | None
    ) -> Answers:
        memory = directive.memory
        if memory is None:
            memory = np.zeros((len(seen.backlog), *self.memory_shape))
        # Prices of interference are in single precision, so the highest weight is their unit.
        unit = np.maximum(directive.weights.max(axis=1, keepdims=True), 1e-100)
        warm = WarmStart(memory, self._record, unit)
        asked = directive._replace(weights=directive.weights / unit, prices=directive.prices / unit)
        answers = solve_clusters(self._pose(seen, asked, sending, warm), self._planned, self._link)
        warm.save()
        return self._keep(answers._replace(rates=answers.rates * self._usable), seen, asked.weights)

    def _pose(
        self, seen: Observation, asked: Directive, sending: np.ndarray | None, warm: WarmStart
    ) -> Clusters:
        scenario, (batch, users) = self._scenario, seen.backlog.shape
        peak, thermal = scenario.power.max_power, scenario.noise_power / scenario.subbands
        radio, gains = self._radio, for_kernel(seen.path_gains)
        errors, distortion = np.zeros(gains.shape), np.zeros(len(peak))
        if self._robust:
            seen = mean_and_variance(scenario, seen)
            errors, distortion = seen.error_variance, radio.distortion
        # The sites' further copies are known only by what the users have measured.
        noise = seen.noise + seen.measured if self._has_copies else seen.noise
        caps = np.full((batch, users), np.inf) if asked.caps is None else asked.caps
        wanted = np.where(asked.weights > 0, np.minimum(caps, self._top_rate), 0)
        able = (radio.fronthaul_capacity > 0) & (
            np.ones((batch, 1), bool) if sending is None else sending
        )
        members, sizes, links = choose_clusters(self.stations, gains, able, wanted, self._size)
        waiting = np.maximum((sizes > 0).sum(axis=1), 1)
        rounds = np.minimum(self._effort // waiting, _MOST_ROUNDS).astype(int)
        backoff = seen.backoff.clip(*_BACKOFF) if self._has_link else np.zeros((batch, users))
        channels = seen.channels.reshape(batch, -1, *scenario.beam_shape[-3:])
        is_crowded = waiting[:, None] > _CROWDED * users
        return Clusters(
            channels=for_kernel(channels, np.complex64),
            to_snr=peak / (1 + radio.quantisation) / thermal,
            antennas=radio.antennas,
            is_macro=radio.is_macro,
            is_open=self._is_open,
            leak_limit=leak_limit(scenario) / thermal,
            gains=gains,
            errors=for_kernel(errors),
            distortion=distortion,
            noise=for_kernel(noise.reshape(batch, -1, users) / thermal),
            members=members,
            sizes=sizes,
            links=links,
            weights=for_kernel(asked.weights * self._usable),
            prices=for_kernel(asked.prices * peak),
            caps=for_kernel(caps / self._usable),
            backoff=for_kernel(10 ** (backoff / 10)),
            capacity=radio.fronthaul_capacity
            * (_OVERBOOKING if self._has_link else 1 / self._usable),
            rounds=np.where(warm.last.signals.any(axis=(1, 2)), rounds, _FIRST_ROUNDS),
            keeps=warm.still_fit(channels, members, sizes) & is_crowded,
            last=warm.last,
        )


def _with_margin(link: Link) -> Link:
    """With one more choice, which gains the blocks that the highest MCS loses at its threshold."""
    return link._replace(
        efficiency=np.append(link.efficiency, link.efficiency[-1] / (1 - link.target)),
        threshold=np.append(link.threshold, _MARGIN * link.threshold[-1]),
    )
