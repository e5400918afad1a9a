"""Controllers whose beams have a closed form, with powers water-filled against the directive.

Inside, channels are divided by the root of each user's noise, and `gains[b, k, j]` is what user k
receives for each watt of beam j.
"""

import math
from typing import Any

import numpy as np

from hcran_gym import Scenario
from hcran_gym.interfaces.precoding import rzf_directions, strongest
from hcran_gym.simulation.estimation import known_gains
from hcran_gym.simulation.observation import Observation

from ..solvers.kernels.slot import LN2, Answers
from .directive import Directive, Task
from .estimate import has_impairments
from .joint import JointController

_FRONTHAUL_FILL = 0.9  # of an RRH's capacity, that its users' mean traffic may take
_ROUNDS = 4  # of directions and water-filling; twice as many gain about 0.005 in eta
_MOST_RATE = 60.0  # bit/Hz: past any channel, and 2^rate stays finite
_MARGIN = 1 - 1e-5  # for the float32 observation and action


def clusters(scenario: Scenario, channels: np.ndarray) -> np.ndarray:
    """Which RRHs serve each user, (B, K, N), for (B, K, N, L) channels.

    Each user has its strongest RRH. An RRH takes on further users, those for whom it matters
    most first, while their mean traffic fits its fronthaul: all of them, if it has no limit.
    """
    capacity = scenario.radio.fronthaul_capacity
    strength = (abs(channels) ** 2).sum(axis=-1) * scenario.power.steady_power * (capacity > 0)
    merit = _ratio(strength, strength.max(axis=2, keepdims=True))
    order = np.argsort(-merit, axis=1, kind="stable")
    fits = scenario.mean_arrivals[order].cumsum(axis=1) <= _FRONTHAUL_FILL * capacity
    links = np.empty_like(fits)
    np.put_along_axis(links, order, fits, axis=1)
    links = (links | strongest(strength, 1)) & (capacity > 0)
    return links & strongest(strength * links, scenario.max_cluster_size)


class ZeroForcing(JointController):
    """Regularised zero-forcing: beams avoid each user by as much as it is given power.

    No user gets more rate than its cap, and on the observed channels the beams meet every limit.
    The regularisation is that of Peel et al., IEEE Transactions on Communications 53(1), 2005.
    """

    part = "rzf"

    def __init__(self, scenario: Scenario, plans_link: bool = True) -> None:
        super().__init__(scenario, plans_link)
        # Over the link, most blocks would otherwise fail, at any back-off.
        self._robust = bool(plans_link and scenario.link and has_impairments(scenario))
        self._capacity = scenario.radio.fronthaul_capacity
        peak, leak = scenario.power.max_power, scenario.radio.interference_limit
        self._limits = _MARGIN * np.concatenate([peak, leak])[:, None]
        self._first_power = peak.sum() / scenario.num_rues / 4

    def _solve_task(self, task: Task) -> Answers:
        seen, directive, sending = task.seen, task.directive, task.sending
        h = seen.channels / np.sqrt(seen.noise)[..., None, None]
        h = h if sending is None else h * sending[:, None, :, None]
        h = h * np.asarray(task.links)[..., None]
        caps = np.minimum(seen.backlog if directive.caps is None else directive.caps, _MOST_RATE)
        beams = self._beams(h, seen, directive._replace(caps=caps))
        rates = _Coupling(_gains(h, beams)).rates(np.ones_like(caps))
        relative = beams / np.sqrt(self.scenario.power.max_power)[:, None]
        return Answers.of(relative.reshape(*caps.shape, -1), LN2 * rates)

    def _beams(self, h: np.ndarray, seen: Observation, asked: Directive) -> np.ndarray:
        """(B, K, N, L), in root W."""
        assert asked.caps is not None
        weights, prices, caps, enough = asked.weights, asked.prices, asked.caps, _sinr(asked.caps)
        links = clusters(self.scenario, h)
        powers = (enough > 0) * self._first_power
        for _ in range(_ROUNDS):
            beams = rzf_directions(h, powers if self._avoids_others else 0.0, links)
            coupling, shares = _Coupling(_gains(h, beams)), (abs(beams) ** 2).sum(axis=-1).mT
            powers = coupling.water_fill(powers, weights, (prices[:, None] @ shares)[:, 0], enough)
            use = np.concatenate([shares, _gains(seen.mue_channels, beams)], axis=1)
            powers = _within(use / self._limits, powers)
        rates = _carried(np.minimum(coupling.rates(powers), caps), links, self._capacity)
        powers = coupling.least_powers(_MARGIN * rates).clip(0, powers)
        return beams * np.sqrt(powers)[..., None, None]


class MatchedFilters(ZeroForcing):
    """Each beam follows its user's channel."""

    part, _avoids_others = "mf", False


class LocalZeroForcing(ZeroForcing):
    """Each RRH zero-forces to its own users, from its local observation alone.

    A user belongs to the RRH whose mean signal is strongest. An RRH takes the others to use as
    much of their power as it does, and keeps to its share of each MUE's limit.
    """

    part = "local"

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, plans_link=False)  # No RRH knows its users' whole SINR.
        users, rrhs = scenario.num_rues, scenario.num_rrhs
        known = known_gains(self.scenario)
        gains = (self.scenario.path_gains[0] if known is None else known)[:users]
        steady = scenario.power.steady_power
        signals = gains * steady
        self._own = strongest(signals * (self._capacity > 0), 1) & (self._capacity > 0)
        self._spill = (signals * ~self._own).sum(1) / steady[self._own.argmax(1)]
        peak, leak = np.split(self._limits[:, 0], [rrhs])
        self._limits = np.column_stack([peak, np.tile(leak / rrhs, (rrhs, 1))])[..., None]

    def _beams(self, h: np.ndarray, seen: Observation, asked: Directive) -> np.ndarray:
        weights, prices, enough = asked.weights, asked.prices, _sinr(asked.caps)
        sent = np.zeros_like(h)
        spill = (self._spill / seen.noise)[..., None]
        for n, own in enumerate(self._own.T):
            local, mues = h[:, :, n : n + 1], seen.mue_channels[:, :, n : n + 1]
            powers = (enough > 0) * own * self._first_power
            for _ in range(_ROUNDS):
                beams = rzf_directions(local, powers, own[:, None])
                gains = _gains(local, beams) + spill * (1 - np.eye(len(own))) * own
                powers = _Coupling(gains).water_fill(powers, weights, prices[:, [n]], enough)
                use = np.concatenate([np.ones_like(powers)[:, None], _gains(mues, beams)], axis=1)
                powers = _within(use / self._limits[n], powers)
            sent[:, :, n : n + 1] = beams * np.sqrt(powers)[..., None, None]
        return sent


class _Coupling:
    """Power control for fixed beams. Everything is (B, K)."""

    def __init__(self, gains: np.ndarray) -> None:
        self._identity = np.eye(gains.shape[1])
        self._own, self._cross = gains.diagonal(axis1=1, axis2=2), gains * (1 - self._identity)

    def rates(self, powers: np.ndarray) -> np.ndarray:
        return np.log2(1 + self._own * powers / self._disturbance(powers))

    def water_fill(
        self, powers: np.ndarray, weights: np.ndarray, costs: np.ndarray, most_sinr: np.ndarray
    ) -> np.ndarray:
        """The best responses to `powers`. A watt costs its price, and the rate others lose."""
        disturbance = self._disturbance(powers)
        interference_prices = weights * (1 / disturbance - 1 / (disturbance + self._own * powers))
        price = math.log(2) * costs + (interference_prices[:, None] @ self._cross)[:, 0]
        floor = _ratio(disturbance, self._own)
        return (weights / np.maximum(price, 1e-100) - floor).clip(0, most_sinr * floor)

    def least_powers(self, rates: np.ndarray) -> np.ndarray:
        """The powers that give exactly these rates, which must be achievable."""
        alone = _ratio(_sinr(rates), self._own)[..., None]
        return np.linalg.solve(self._identity - alone * self._cross, alone)[..., 0]

    def _disturbance(self, powers: np.ndarray) -> np.ndarray:
        return 1 + (self._cross @ powers[..., None])[..., 0]


def _within(use: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Lower powers to meet C3 and C4. `use[b, c, k]` is the share of limit c that a watt takes."""
    powers = np.minimum(powers, _ratio(1.0, use.max(axis=1)))
    return powers / (use @ powers[..., None]).max(axis=1, initial=1.0)


def _carried(rates: np.ndarray, links: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """The rates that the fronthaul lets through (C5), so that no power is spent on the rest."""
    loads = rates[:, None] @ links
    room = np.divide(capacity, loads, out=np.ones_like(loads), where=loads > capacity)
    return rates * np.where(links, room, 1).min(axis=2)


def _sinr(rates: Any) -> np.ndarray:
    """That which gives these rates."""
    return np.exp2(rates) - 1


def _gains(channels: np.ndarray, beams: np.ndarray) -> np.ndarray:
    return abs(np.einsum("bknl,bjnl->bkj", channels.conj(), beams)) ** 2


def _ratio(above: np.ndarray | float, below: np.ndarray) -> np.ndarray:
    """above / below, or zero where `below` is."""
    return above / np.where(below > 0, below, np.inf)
