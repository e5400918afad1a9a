"""One episode's bound as a function of the prices, and the steps that lower it.

The prices are (T, K + N): y, of a bit that is served in a slot, and then x, of a watt.
"""

import numpy as np

from hcran_gym import Scenario
from hcran_gym.simulation.draws import Block

from ...solvers.kernels.slot import Options
from ..slots import Optimum, optimum
from .chain import balance


class Dual:
    """Of the slots after the warm-up."""

    def __init__(self, scenario: Scenario, episode: Block, warmup: int) -> None:
        self.scenario, self.block = scenario, episode.of(slice(warmup, None))
        (slots, users), rrhs = self.block.arrivals.shape, scenario.num_rrhs
        queued = scenario.reward != "ee"
        (rate_value, power_cost), used = scenario.ee_weights, scenario._consumption
        # Waking is taken as free, and being awake as paid in proportion to the power sent.
        awake = (used.static - used.sleep) / used.slope / scenario.array("max_power")
        self.base = np.concatenate([rate_value, power_cost * (1 + awake)])
        self._idle = slots * power_cost @ (used.sleep / used.slope)
        each = queued * scenario.backlog_weight / np.repeat([users, rrhs], [users, rrhs])
        self.wait = each
        """w, (K + N,): what a unit costs for each slot that it is queued."""
        self.penalty = np.zeros((slots, users + rrhs))
        """What it costs besides, if it is left over from a slot."""
        self._drop = queued * scenario.drop_price / users
        self._buffer, self._budget = scenario.array("buffer_size"), scenario.array("average_power")

        # Row t holds the most, and the least, that a queue can hold before slot t.
        admitted = np.vstack([np.zeros(users), np.minimum(episode.arrivals[:-1], self._buffer)])
        self._most = np.minimum(_recent(admitted, scenario.array("deadline")), self._buffer)[
            warmup:
        ]
        self._stays = np.minimum(
            _recent(admitted, scenario.array("deadline") - 1)[warmup:], self._most
        )
        self._least = admitted[warmup:]
        over = np.maximum(scenario.array("max_power") - self._budget, 0)
        self._debt = np.outer(np.arange(warmup, warmup + slots) + 1, over)
        self._free = np.clip(self._buffer - self.block.arrivals, 0, self._stays)

        self._limits = np.array([[0, np.inf]] * (users + rrhs))
        if scenario.reward == "delivered":
            self._limits[:users, 0] = -self.base[:users]
        self._limits[:users][np.isfinite(self._buffer) | (scenario._deadlines > 0), 1] = self._drop

    def solve(self, prices: np.ndarray, options: Options, certify: bool = False) -> Optimum:
        weights, costs = np.split(self.base + prices, [self.scenario.num_rues], 1)
        return optimum(self.scenario, self.block, weights, costs, options, certify)

    def value(self, prices: np.ndarray, slot_values: np.ndarray) -> float:
        """The bound, if `slot_values` are upper bounds on the slots at these prices."""
        users = self.scenario.num_rues
        following = np.vstack([prices[1:], 0 * prices[0]])
        fall = prices - following - self.wait - self.penalty  # what a unit gains by staying queued
        left = np.stack([0 * self._most, self._free, self._stays])
        dropped = np.maximum(left + self.block.arrivals - self._buffer, 0)
        admitted = self.block.arrivals - dropped
        costs = (following[:, :users] + self.wait[:users]) * admitted + self._drop * dropped
        costs -= fall[:, :users] * left
        start = np.minimum(prices[0, :users] * self._least[0], prices[0, :users] * self._most[0])
        power = prices[:, users:] * self._budget + np.maximum(fall[:, users:], 0) * self._debt
        return float(
            slot_values.sum() - costs.min(0).sum() - start.sum() + power.sum() - self._idle
        )

    def step(
        self, prices: np.ndarray, use: np.ndarray, lengths: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The best prices if each slot's `use`, R and P, were linear in its price, and what they
        leave queued. The use moves by 1 when the price does by `lengths`.
        """
        (slots, columns), users = prices.shape, self.scenario.num_rues
        inflow = np.hstack([self._least - use[:, :users], use[:, users:] - self._budget])
        room = np.hstack([self._free, self._debt]).T.copy()
        hoards = np.append(self._most[0] - self._least[0], 0 * self._budget)
        # With the cost of holding added up, a price is level for as long as its queue is busy.
        held = np.vstack([np.zeros(columns), (self.wait + self.penalty).cumsum(0)])
        inflow, response = (inflow + (prices + held[:-1]) / lengths).T.copy(), 1 / lengths.T.copy()
        u, knots = held.T.copy(), np.empty((2 * slots + 1, 3))
        for i in range(columns):
            limits = self._limits[i] + held[:-1, i, None]
            balance(inflow[i], response[i], room[i], limits, hoards[i], knots, u[i])
        return (u.T - held)[:-1].clip(*self._limits.T), inflow.T


def _recent(arrivals: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """Each column's sum over so many rows, up to and including each."""
    sums = np.vstack([0 * arrivals[0], arrivals.cumsum(0)])
    first = (np.arange(1, len(sums))[:, None] - slots).clip(0).astype(int)
    return sums[1:] - np.take_along_axis(sums, first, 0)
