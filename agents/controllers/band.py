"""Planning for subbands and for the link, around a solver that knows neither.

The solver finds each subband's directions, as if that subband had an equal share of every limit.
`allocate` then shares the power, the caps and the fronthaul among all subbands, and fits the powers
to the link. If a power limit binds, or the subbands chose unlike clusters, the solver runs again.
"""

import copy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hcran_gym import Scenario
from hcran_gym.interfaces.precoding import rzf_directions, strongest
from hcran_gym.scenario.link import Link

from ..solvers.band.allocate import allocate
from ..solvers.band.state import Band, Shares
from ..solvers.kernels.slot import LN2, Answers
from .directive import Task

_GAP = 0.7  # bits, by which an MCS lies under Shannon's rate
_MAJORITY = 0.5  # of a user's rate. A link stays if the subbands that use it carry this much.
_TIGHT, _LEAST_SHARE = 0.95, 0.1  # of a limit, and of a subband's equal share of one
_TINY = 1e-300


class Plan(NamedTuple):
    directions: np.ndarray  # complex (B, F, K, N, L), of norm 1, over the root of peak power
    shares: Shares
    use: np.ndarray  # (B, F, N + M): of each limit, where 1 is an equal share


class BandPlanner:
    """`rounds` is the most times that the solver runs on each subband."""

    def __init__(self, scenario: Scenario, link: Link, rounds: int, avoids_others: bool) -> None:
        self._scenario, self._subbands, self.rounds = scenario, scenario.subbands, rounds
        self._link = copy.deepcopy(link)  # Writable, as a copied policy's is.
        self._avoids_others = avoids_others
        radio = scenario.radio
        self._has_clusters = bool(
            np.isfinite(radio.fronthaul_capacity).any()
            or radio.max_cluster_size < scenario.num_rrhs
        )

    def __call__(self, solve: Callable[[Task], Answers], task: Task) -> Answers:
        """The task has a row for each subband of each slot."""
        easier = self._for_solver(task)
        beams, rates = self._unfold(solve(easier))
        links, disagree = self._clusters(beams, rates, task)
        plan = self._plan(task, beams, links)
        if self._link.efficiency.size:
            # One user in each subband may be better, and no sweep leads there from many.
            from_silence = self._plan(task, np.zeros_like(beams), links)
            _keep_better(plan, np.arange(len(links)), from_silence)
        for turn in range(1, max(self.rounds, 2)):
            is_tight = (plan.use.mean(1) > _TIGHT).any(1) & (self._subbands > 1)
            again = np.flatnonzero((is_tight & (turn < self.rounds)) | (disagree & (turn == 1)))
            if len(again):
                rows = (again[:, None] * self._subbands + np.arange(self._subbands)).ravel()
                beams = self._solve_again(solve, easier.rows(rows), plan.use[again], links[again])
                better = self._plan(task.rows(rows), beams, links[again])
                _keep_better(plan, again, better)
        amplitudes = np.sqrt(plan.shares.powers / self._subbands)[..., None, None]
        sent = (plan.directions * amplitudes).reshape(len(links), -1, beams[0, 0, 0].size)
        return Answers.of(sent, LN2 * plan.shares.rates)._replace(marginal=plan.shares.marginal)

    def _for_solver(self, task: Task) -> Task:
        """The same in Shannon's bits, of which the link delivers a part."""
        link, asked = self._link, task.directive
        if not link.efficiency.size:
            return task
        wanted = np.minimum(np.inf if asked.caps is None else asked.caps, link.top_rate)
        efficiency = np.broadcast_to(wanted / link.usable, asked.weights.shape)
        caps = efficiency + np.minimum(_GAP, efficiency / 2)
        weights = asked.weights * link.usable * (1 - link.target)
        directive = asked._replace(weights=weights, caps=caps)
        return task._replace(directive=directive, fronthaul_factor=1 / link.usable)

    def _unfold(self, answers: Answers) -> tuple[np.ndarray, np.ndarray]:
        shape = -1, self._subbands, *self._scenario.beam_shape[-3:]
        return answers.beams.reshape(shape), answers.rates.reshape(shape[:3])

    def _clusters(
        self, beams: np.ndarray, rates: np.ndarray, task: Task
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each user's links in all subbands, (B, K, N), and where the subbands chose others."""
        radio, batch = self._scenario.radio, len(beams)
        able = np.broadcast_to(radio.fronthaul_capacity > 0, (batch, beams.shape[3]))
        able = (able if task.sending is None else able & task.sending[:: self._subbands])[:, None]
        if not self._has_clusters:
            return able.repeat(beams.shape[2], axis=1), np.zeros(batch, bool)
        power = _squared(beams)
        votes = ((power > 0) * rates[..., None]).sum(1) / (rates.sum(1)[..., None] + _TINY)
        gains = _squared(task.seen.channels).reshape(power.shape).mean(1) * able
        gains = gains * self._scenario.power.steady_power
        merit = np.where(votes.any(2, keepdims=True), votes * power.sum(1), gains)
        links = (votes >= _MAJORITY) | strongest(merit, 1)
        links &= able & strongest(merit * links, radio.max_cluster_size)
        return links, ((votes > 0) & ~links).any((1, 2))

    def _solve_again(
        self, solve: Callable[[Task], Answers], task: Task, use: np.ndarray, links: np.ndarray
    ) -> np.ndarray:
        """On fixed links, and with the share of each limit that each subband was seen to want.

        A limit is scaled by scaling the channels that it applies to.
        """
        users, rrhs = links.shape[1:]
        shares = np.maximum(use + 1 - use.mean(1, keepdims=True), _LEAST_SHARE)
        of_rrhs, of_mues = np.split(shares.reshape(-1, shares.shape[2]), [rrhs], axis=1)
        of_receivers = np.hstack([np.ones((len(of_mues), users)), of_mues])
        factors = of_rrhs[:, None] / of_receivers[..., None]
        seen = task.seen._replace(
            channels=task.seen.channels * np.sqrt(factors[:, :users, :, None]),
            mue_channels=task.seen.mue_channels * np.sqrt(factors[:, users:, :, None]),
        )
        scaled = task._replace(
            seen=seen,
            errors=task.errors * factors,
            directive=task.directive._replace(prices=task.directive.prices * of_rrhs),
            links=links.repeat(self._subbands, axis=0),
        )
        beams, _ = self._unfold(solve(scaled))
        return beams * np.sqrt(of_rrhs).reshape(len(links), -1, 1, rrhs, 1)

    def _plan(self, task: Task, beams: np.ndarray, links: np.ndarray) -> Plan:
        """Share the power along these beams, as far as they lie on these links."""
        front, peak = beams.shape[:2], self._scenario.power.max_power
        each_links = links.repeat(self._subbands, axis=0)
        beams = beams.reshape(-1, *beams.shape[2:]) * each_links[..., None]
        powers = _squared(beams).sum(2)
        directions = self._directions(task, beams, powers, each_links)

        gains, leaks, usage = self._coupling(task, directions * np.sqrt(peak)[:, None])
        asked = task.directive.rows(np.arange(0, len(beams), self._subbands))
        backoff = np.ones(asked.weights.shape)
        if self._link.efficiency.size:
            backoff = 10 ** (task.seen.backoff[:: self._subbands] / 10)
        for_mues = np.zeros((len(links), self._scenario.num_mues))
        band = Band(
            gains=gains.reshape(front + gains.shape[1:]),
            # A target includes the back-off, which a leak is not to be multiplied by.
            leaks=leaks.reshape(front + leaks.shape[1:]) / backoff[:, None, :, None],
            usage=usage.reshape(front + usage.shape[1:]) / self._subbands,
            weights=asked.weights,
            prices=np.hstack([asked.prices * peak, for_mues]),
            caps=np.full(asked.weights.shape, np.inf) if asked.caps is None else asked.caps,
            backoff=backoff,
            links=links,
            capacity=self._scenario.radio.fronthaul_capacity,
        )
        band = Band._make(np.require(part, requirements=["C", "W"]) for part in band)
        shares = allocate(band, self._link, powers.reshape(*front, -1))
        use = self._subbands * np.einsum("bfk,bfkc->bfc", shares.powers, band.usage)
        return Plan(directions.reshape(front + directions.shape[1:]), shares, use)

    def _directions(
        self, task: Task, beams: np.ndarray, powers: np.ndarray, links: np.ndarray
    ) -> np.ndarray:
        """Those of the beams. A user that has none gets one that avoids the users that have."""
        peak, seen = self._scenario.power.max_power, task.seen
        noise = seen.noise
        if np.any(task.errors):
            sent = _squared(beams).sum(1) * peak
            noise = noise + np.vecdot(task.errors[:, : noise.shape[1]], sent[:, None])
        h = seen.channels * np.sqrt(peak / noise[..., None])[..., None]
        spare = rzf_directions(h, powers * self._avoids_others, links)
        norms = np.sqrt(powers)[..., None, None]
        return np.divide(beams, norms, out=spare, where=norms > 1e-100)

    def _coupling(self, task: Task, beams: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The `gains`, `leaks` and `usage` of a `Band`, for beams in root W."""
        planned, users = task.seen, beams.shape[1]
        watts, noise = _squared(beams), planned.noise[..., None]
        to_users, to_mues = (
            _heard(planned.channels, beams) / noise,
            _heard(planned.mue_channels, beams),
        )
        leaks = np.zeros_like(to_users)
        if np.any(task.errors):
            through_errors = task.errors @ watts.mT
            leaks, to_mues = through_errors[:, :users] / noise, to_mues + through_errors[:, users:]
        limits = self._scenario.power.max_power, self._scenario.radio.interference_limit
        return to_users, leaks, np.concatenate([watts / limits[0], to_mues.mT / limits[1]], axis=2)


def _keep_better(plan: Plan, rows: np.ndarray, other: Plan) -> None:
    better = other.shares.values > plan.shares.values[rows]
    pairs = zip(
        (plan.directions, plan.use, *plan.shares),
        (other.directions, other.use, *other.shares),
        strict=True,
    )
    for ours, theirs in pairs:
        ours[rows[better]] = theirs[better]


def _squared(vectors: np.ndarray) -> np.ndarray:
    """Their squared norms."""
    return np.vecdot(vectors, vectors).real


def _heard(channels: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """(B, receivers, K): |h^H v|^2."""
    width = beams[0, 0].size
    flat = channels.reshape(*channels.shape[:2], width), beams.reshape(len(beams), -1, width)
    return abs(flat[0].conj() @ flat[1].mT) ** 2
