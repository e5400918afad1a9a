"""What an agent observes in the control environment: a few numbers for each user and each RRH.

All are ratios of like quantities, so they mean the same on a network of any size or scale.
"""

import math
from typing import NamedTuple

import numpy as np

from hcran_gym import Scenario
from hcran_gym.simulation.observation import Observation

from ..controllers.deadlines import pace, urgency
from ..controllers.rest import Rest
from .choices import switched_off

BOUND = 10.0
_LEAST_LOAD = 0.1  # of the users' mean, so that an idle user's features stay finite
_USUAL_SNR = 1e3
_TINY = 1e-12


class UserFeatures(NamedTuple):
    """Each is (B, K). The load is the user's mean arrivals a slot."""

    backlog: np.ndarray  # ln(1 + Q / load) / 2
    excess: np.ndarray  # ln((Q + load) / (the usual Q + load))
    arrivals: np.ndarray  # ln((recent arrivals + load) / (2 load))
    load: np.ndarray  # ln(load / the users' mean load)
    snr: np.ndarray  # ln(the usual SNR at peak power / 1,000) / 5
    fade: np.ndarray  # ln(this slot's SNR from the RRHs that are awake / the usual SNR) / 2
    pace: np.ndarray  # ln(1 + the rate that the deadlines call for / load)
    urgency: np.ndarray  # the share of its deadline that the oldest bit has used up
    weight: np.ndarray  # the entry of the action, as far as it is applied


class RrhFeatures(NamedTuple):
    """Each is (B, N). An RRH's users count by the share of their usual SNR that it gives.

    In a deployment they are the users of its cell.
    """

    asleep: np.ndarray  # 1 if it sleeps; with several levels, its choice over the last one
    waking: np.ndarray  # the share of its wake-up that is left
    debt: np.ndarray  # ln(1 + H / the power budget) / 3
    power: np.ndarray  # the root of its recent transmit power over its budget
    share: np.ndarray  # its users' load, over that of the mean RRH
    demand: np.ndarray  # their recent arrivals, over the same
    waiting: np.ndarray  # ln(1 + their backlog, over the same) / 2
    cover: np.ndarray  # the share of their usual SNR, or in a cell of its dB, that other RRHs give


class TierFeatures(NamedTuple):
    """Each is (B, N). They follow the RRHs' others where there are macro cells and heads."""

    macro: np.ndarray  # 1 for a macro cell
    fronthaul: np.ndarray  # the rates that it recently sent, over its fronthaul's capacity


class Trends(NamedTuple):
    """Running means."""

    backlog: np.ndarray  # (B, K)
    arrivals: np.ndarray  # (B, K)
    snr: np.ndarray  # (B, K, N): of each link at peak power
    power: np.ndarray  # (B, N), W
    sent: np.ndarray  # (B, N): the sum of the rates of each RRH's users, with tiers


def of_rrhs(scenario: Scenario) -> tuple[str, ...]:
    """The names of each RRH's features."""
    return RrhFeatures._fields + (TierFeatures._fields if scenario.has_tiers else ())


def names(scenario: Scenario) -> list[str]:
    """Of each entry of the observation, such as "backlog[0]"."""
    kinds = (UserFeatures._fields, scenario.num_rues), (of_rrhs(scenario), scenario.num_rrhs)
    return [f"{name}[{i}]" for own, count in kinds for name in own for i in range(count)]


def squashed(slots_of_load: np.ndarray | float) -> np.ndarray:
    """A backlog as the features show it."""
    return np.log1p(slots_of_load) / 2


class Features:
    def __init__(self, scenario: Scenario) -> None:
        self._power, self._deadlines = scenario.power, scenario.queues.deadlines
        self._off = switched_off(scenario)
        self._to_snr = scenario.joining_power / scenario.noise_power
        self._has_tiers, self._is_macro = scenario.has_tiers, scenario.radio.is_macro
        self._capacity = np.maximum(scenario.array("fronthaul_capacity"), _TINY)
        usual = max(scenario.mean_arrivals.mean(), _TINY)
        self.load = np.maximum(scenario.mean_arrivals, _LEAST_LOAD * usual)

    def link_snr(self, seen: Observation) -> np.ndarray:
        """(B, K, N), at peak power."""
        return seen.link_snr() * self._power.max_power + _TINY

    def __call__(
        self,
        seen: Observation,
        snr: np.ndarray,
        trends: Trends,
        weights: np.ndarray,
        choices: np.ndarray,
    ) -> np.ndarray:
        """(B, size). `snr` is that of `link_snr`. `weights` and `choices` are those in force."""
        rest = Rest.of(self._power, seen)
        depth, serves = rest.asleep, rest.dormant == 0
        if self._power.sleeps and (self._off > 1 or self._power.levels.instant):
            # An RRH that sleeps while it is idle keeps its users.
            depth, serves = choices / self._off, choices < self._off
        users = self._of_users(seen, snr, trends, weights, serves)
        rrhs = self._of_rrhs(seen, trends, rest, depth)
        columns = [*users, *rrhs]
        if self._has_tiers:
            is_macro = np.broadcast_to(self._is_macro, depth.shape)
            columns += TierFeatures(is_macro, trends.sent / self._capacity)
        return np.concatenate(columns, axis=1, dtype=np.float32).clip(-BOUND, BOUND)

    def _of_users(
        self,
        seen: Observation,
        snr: np.ndarray,
        trends: Trends,
        weights: np.ndarray,
        serves: np.ndarray,
    ) -> UserFeatures:
        load, usual_snr = self.load, trends.snr.sum(2)
        snr_now = (snr @ serves[..., None])[..., 0]
        due = waited = nothing = np.zeros_like(weights)
        if seen.expiring.size:
            due, waited = np.log1p(pace(seen) / load), urgency(seen, self._deadlines, load)
        return UserFeatures(
            backlog=squashed(seen.backlog / load),
            excess=np.log((seen.backlog + load) / (trends.backlog + load)),
            arrivals=np.log((trends.arrivals + load) / (2 * load)),
            load=nothing + np.log(load / load.mean()),
            snr=(np.log1p(usual_snr) - math.log(_USUAL_SNR)) / 5,
            fade=np.log((snr_now + 1) / (usual_snr + 1)) / 2,
            pace=due,
            urgency=waited,
            weight=weights,
        )

    def _of_rrhs(
        self, seen: Observation, trends: Trends, rest: Rest, depth: np.ndarray
    ) -> RrhFeatures:
        budget, is_on = self._power.average_power, (depth < 1)[:, None]
        if seen.path_gains.size:
            owned, covered = _in_cells(seen.path_gains * self._to_snr, is_on)
        else:
            owned, covered = _shared(trends.snr, is_on)
        mean_rrh = self.load.sum() / len(budget)

        def gathered(of_users: np.ndarray) -> np.ndarray:
            return (of_users[..., None, :] @ owned)[:, 0] / mean_rrh

        share = gathered(self.load)
        uncovered = self.load @ (owned * (1 - covered)) / np.maximum(share * mean_rrh, 1e-300)
        return RrhFeatures(
            asleep=depth,
            waking=rest.dormant * rest.waking / np.maximum(rest.wake_time, 1),
            debt=np.log1p(seen.virtual_queue / budget) / 3,
            power=np.sqrt(trends.power / budget),
            share=share,
            demand=gathered(trends.arrivals),
            waiting=squashed(gathered(seen.backlog)),
            cover=1 - uncovered,
        )


def _shared(snr: np.ndarray, is_on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each (B, K, N): how far a user is an RRH's own, and how far the others make up for it."""
    shares = snr / snr.sum(2, keepdims=True)
    from_awake = shares * is_on
    return shares, from_awake.sum(2, keepdims=True) - from_awake


def _in_cells(snr: np.ndarray, is_on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same for cells. One that is off has the users that it would have if it were on.

    If all are off, a user is its strongest cell's. Otherwise all cells would look alike.
    """
    ranked = np.sort(np.pad(snr * is_on, [(0, 0), (0, 0), (1, 0)]), axis=2)
    best, second = ranked[..., -1:], ranked[..., -2:-1]
    from_others = np.where(is_on & (snr == best), second, best)
    to_beat = np.where(best > 0, best, snr.max(axis=2, keepdims=True))
    return snr >= to_beat, np.minimum(np.log1p(from_others) / (np.log1p(snr) + _TINY), 1)
