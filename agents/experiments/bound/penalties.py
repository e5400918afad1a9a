"""Charges on knowing the future, whose mean is 0 for a policy that does not know it.

A bit that a slot leaves queued is charged in proportion to the surprises that follow: that slot's
arrivals less their mean, and the rates that the next slot's channels offer less theirs. Foresight
would leave bits behind just when those are kind.
"""

import itertools
from collections.abc import Callable

import numpy as np

from hcran_gym import Scenario
from hcran_gym.simulation.draws import Block

from ..slots import ROUGH, draw, optimum
from .descent import STEPS, descent
from .dual import Dual

_SLOTS = 4000  # on which the charges are fitted
_SETTLING = 15  # steps without charges
_RATE = 0.2
_APART = 2**62  # Seeds from here on are none of the episodes'.


def surprises(scenario: Scenario) -> tuple[bool, bool]:
    """Whether the arrivals, and whether the channels, are independent from slot to slot."""
    arrivals = scenario.traffic in ("uniform", "poisson") and scenario.traffic_trace is None
    arrivals &= not scenario.load_swing
    lasting = scenario._doppler, scenario.channel_trace, scenario.channel_model
    return arrivals, not scenario._gains_vary and all(each is None for each in lasting)


class Penalties:
    """Fitted on an episode of their own, so that they are independent of those that they bound."""

    def __init__(self, scenario: Scenario, seed: int, tell: Callable[[int], None]) -> None:
        self._scenario, users = scenario, scenario.num_rues
        dual = Dual(scenario, draw(scenario, _APART + 2 * seed, np.arange(_SLOTS)), 0)
        points = descent(dual, shortest=0.15)
        *_, settled = itertools.islice(points, _SETTLING)
        self._wait, self._prices = dual.wait[:users], dual.base + np.median(settled.prices, 0)
        self._interference = dual.block.mbs_interference.mean(0)
        self._offered = self._rates(dual.block).mean(0)
        seen = self._surprises(dual.block)
        spread = np.where(seen.any(0), seen.std(0), np.inf)
        # Each charge rises for as long as the bits left behind foretell its surprise.
        self._charges, fitted = np.zeros((2 * users, users)), []
        rate = _RATE * np.sqrt(self._wait * self._prices[:users])
        for turn, point in enumerate(itertools.islice(points, STEPS - _SETTLING)):
            left = point.left[:, :users] - point.left[:, :users].mean(0)
            correlation = (seen / spread).T @ left / _SLOTS / np.maximum(left.std(0), 1e-300)
            self._charges = self._charges + rate * correlation / spread[:, None]
            self._largest = abs(seen @ self._charges).max(0)
            dual.penalty[:, :users] = self._faded(seen) * (seen @ self._charges)
            fitted.append(self._charges)
            tell(_SETTLING + turn + 1)
        self._charges = np.mean(fitted[-10:], 0)

    def impose(self, dual: Dual, seed: int) -> None:
        scenario, seen = self._scenario, self._surprises(dual.block)
        fade, users = self._faded(seen), scenario.num_rues
        # The rates' mean is sampled anew for each episode, so that its error shows in the interval.
        sample = draw(scenario, _APART + 2 * seed + 1, np.arange(_SLOTS))
        seen[:-1, users:] += self._offered - self._rates(sample).mean(0)
        dual.penalty[:, :users] = fade * (seen @ self._charges)

    def _rates(self, block: Block) -> np.ndarray:
        """At fixed prices. The MBS's interference is put at its mean, since its beams last."""
        if not surprises(self._scenario)[1]:
            return 0 * block.arrivals
        steady = block._replace(mbs_interference=0 * block.arrivals + self._interference)
        weights, prices = np.split(self._prices, [self._scenario.num_rues])
        return optimum(self._scenario, steady, weights, prices, ROUGH).rates

    def _surprises(self, block: Block) -> np.ndarray:
        """(T, 2 K)."""
        arrivals = (block.arrivals - self._scenario.mean_arrivals) * surprises(self._scenario)[0]
        rates = np.vstack([self._rates(block)[1:], self._offered]) - self._offered
        return np.hstack([arrivals, rates])

    def _faded(self, seen: np.ndarray) -> np.ndarray:
        """The share of each charge that is levied, which depends on later slots alone.

        It falls towards the episode's end, or hoarding bits until then would earn money.
        """
        charges, shares, ahead = seen @ self._charges, [], 0 * self._wait
        safe = np.maximum(2 * self._largest, 1e-300)
        for charge in charges[::-1]:
            shares.append(((ahead + self._wait) / safe).clip(0, 1))
            ahead = ahead + self._wait + shares[-1] * charge
        return np.array(shares[::-1])
