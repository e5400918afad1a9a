"""The mean rates that a sample of slots allows, explored in the direction of the load."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import linprog

from hcran_gym import Scenario
from hcran_gym.simulation.draws import Block

from ...solvers.steps import Steps
from .sample import played

_TRIAL_ROUNDS, ROUNDS = 20, 50
_CLOSE = 0.004  # of the least dual value, within which what is carried ends the search


class Region:
    """Each set of prices gives one point of the region, and sharing time mixes the points."""

    def __init__(self, scenario: Scenario, block: Block) -> None:
        self.scenario, self.block = scenario, block
        self._load, self._budget = scenario.mean_arrivals, scenario.array("average_power")
        self._loaded = self._load > 0
        self.weights = self._loaded / self._load.sum()
        """Y at the least dual value. The load is worth 1 at these."""
        self.prices = 0 * self._budget
        """X, likewise."""
        self.values = np.zeros(len(block.arrivals))
        """Each slot's value at those."""
        self.carried = 0.0
        """The factor on the load that the best mix carries within the power budgets."""

    def explore(self, trial: Block, tell: Callable[[int], None]) -> None:
        """Move the prices on a few slots and then on all, until no better point is left to find."""
        users, weights, prices = len(self._load), self.weights, self.prices
        steps, points, least = Steps((users + len(prices),), 0.7), [], np.inf
        for turn in range(ROUNDS):
            whole = turn >= _TRIAL_ROUNDS
            found = played(self.scenario, self.block if whole else trial, weights, prices)
            rates, use = found.rates.mean(0), found.power.mean(0) / self._budget
            dual = found.value.mean() + prices @ self._budget
            shares = np.where(self._loaded, rates, 0) / np.where(self._loaded, self._load, 1)
            tell(turn + 1)
            if whole:
                if dual < least:
                    least, self.weights, self.prices, self.values = (
                        dual,
                        weights,
                        prices,
                        found.value,
                    )
                points.append(np.append(shares[self._loaded], use))
                self.carried = _mix(np.array(points), len(use))
                if self.carried >= (1 - _CLOSE) * least:
                    break
            elif turn + 1 == _TRIAL_ROUNDS:
                steps.lengthen(0.1)
            short = np.where(self._loaded, (rates @ weights + 1e-300) / (shares + 1e-300), 1)
            idle = np.append(~self._loaded, prices == 0)
            factors = steps.factors(np.append(short, use), idle, slice(None))
            felt = 0.05 * dual / (len(use) * self._budget)
            weights = weights * factors[:users]
            prices = np.maximum((prices + felt) * factors[users:] - felt, 0)
            weights, prices = (each / (weights @ self._load) for each in (weights, prices))


def _mix(points: np.ndarray, rrhs: int) -> float:
    """Each point is every user's share of its load, and then every RRH's of its budget."""
    shares, uses = points[:, :-rrhs].T, points[:, -rrhs:].T
    unit = shares.max(1).min()
    if not unit > 0:
        return 0.0
    # The unknowns are the factor and each point's share of the time. The rest of it is silence.
    rows = np.vstack([-shares / unit, uses, np.ones(len(points))])
    factor = np.arange(len(rows)) < len(shares)
    best = linprog(-np.eye(1 + len(points))[0], np.column_stack([factor, rows]), ~factor * 1.0)
    return float(-best.fun * unit) if best.success else 0.0
