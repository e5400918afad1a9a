"""`graph`: a network over the users prices their bits, and a quick search makes the beams."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hcran_gym.simulation.observation import Observation, decode_observation
from hcran_gym.simulation.state import constants

from ...solvers.batch import SlotSolver
from ..adaptive import price_budget, recall, restarted
from ..base import Policy
from ..lyapunov import read_v, slot_weights
from ..planning import Planner
from .history import Memory, View, look, no_memory, padding_pays
from .layers import WIDTH, Array, Weights, depth, layer
from .uplink import LN2

_FASTEST = 30.0  # bits a slot. No queue drains faster, so its last bit waits at least Q / 30 slots.
_LONGEST = 1e5  # slots of waiting, which no learned price may pass


class Decision(NamedTuple):
    actions: np.ndarray
    memory: Memory
    view: View
    weights: np.ndarray  # Y, (B, K), in the reward's unit
    emptied: np.ndarray  # (B, K)
    marginal: np.ndarray  # (B, K): what one more bit in the queue would have cost in this slot


def log_factors(xp: Any, w: Weights, features: Array, graphs: list[Array]) -> Array:
    """The network's output, (B, K): the logarithm of each weight over its base."""
    x, total = xp.zeros((*features.shape[:2], WIDTH), dtype=xp.float32), 0.0
    for i in range(depth(w)):
        x, step = layer(xp, w, i, x, features, graphs)
        total = total + step
    return 5 * xp.tanh(total / 5)


class PlainGraphPolicy(Policy):
    """`graph` with Algorithm 1's rate weights in place of the learned ones."""

    solver = "search"

    def __init__(self, env: Any, V: float | None = None) -> None:
        super().__init__(env)
        scenario = self.scenario
        self.V = read_v(scenario, V)
        self._constants = constants(scenario)
        self._planner = Planner(scenario, SlotSolver(scenario, self.solver), 1.0, quick=True)
        priced = scenario.backlog_weight and scenario.reward != "drift"
        self.hold = (scenario.backlog_weight if priced else 1 / scenario.V) / scenario.num_rues
        self._memory: Memory | None = None

    def _decide(
        self, raw: np.ndarray, state: Any, episode_start: ArrayLike | None
    ) -> tuple[np.ndarray, Memory]:
        seen = decode_observation(self.scenario, raw)
        fresh = no_memory(*seen.channels.shape[:3])
        memory = recall(fresh, self._memory, state, episode_start)
        # Bursty queues are often all empty, but only a reset takes away bits that were left.
        reset = (seen.backlog.sum(1) == 0) & (memory.last[..., 0].sum(1) > 1)
        decision = self.decide(seen, restarted(fresh, memory, reset))
        self._memory = decision.memory
        return decision.actions, decision.memory

    def decide(self, seen: Observation, memory: Memory) -> Decision:
        c, backlog, V = self._constants, seen.backlog, self._guard()
        usual = np.maximum(memory.worth, self.hold)
        extra, standing = price_budget(memory.power_price, seen, usual, c.average_power)
        plain, prices = (each / V for each in slot_weights(c, V, backlog, seen.virtual_queue))
        prices = prices + extra
        floor = 1e-3 * usual.mean(1, keepdims=True) / c.max_power  # Free power has no dual.
        view, padding, memory = look(c, self.hold, memory, seen, np.maximum(prices, floor))
        weights = self._weigh(view, backlog, plain)
        # Where the reward pays for bits from an empty queue, and that is worth more than it holds.
        pads = padding > backlog
        asked = np.where(pads, c.rate_value, weights)
        caps = np.where(pads, np.inf, backlog)
        answers, actions, asked, notes = self._planner(seen, asked, prices, caps, memory.notes)
        rates, marginal = answers.rates / LN2, asked * answers.marginal * (pads | (backlog > 0))
        emptied = (rates > 0.999 * backlog) | (answers.marginal < 1) | (backlog == 0)
        sent = np.minimum(rates, backlog)
        memory.last[..., :3] = np.stack([(backlog - sent) * ~emptied, sent, marginal], axis=2)
        memory = memory._replace(power_price=standing, notes=notes)
        weights = np.where(pads, weights, asked)
        return Decision(actions, memory, view, weights, emptied, marginal)

    def _guard(self) -> Any:
        """The V of the Lyapunov weights."""
        return self.V

    def _weigh(self, view: View, backlog: np.ndarray, plain: np.ndarray) -> np.ndarray:
        return plain


class GraphPolicy(PlainGraphPolicy):
    """Its weights are Q / V plus a learned part that is bounded, and its prices H / V plus one."""

    def __init__(self, env: Any, weights: Weights) -> None:
        super().__init__(env)
        self.weights = weights
        del self.V  # It has none, so none may be reported.

    def _guard(self) -> float:
        return _FASTEST / self.hold

    def _weigh(self, view: View, backlog: np.ndarray, plain: np.ndarray) -> np.ndarray:
        c, guard = self._constants, backlog / self._guard()
        learned = view.base * np.exp(log_factors(np, self.weights, view.features, view.graphs))
        most = _LONGEST * (self.hold + c.power_cost @ c.max_power / 100)
        return learned.clip(plain if padding_pays(c) else guard, plain + most)
