"""`graph`: a network over the users prices their bits, and a quick search makes the beams."""

from typing import Any, NamedTuple

import numpy as np

from hcran_gym.simulation.observation import Observation

from ...controllers.command import Command
from ...controllers.controller import in_double
from ...controllers.directive import Directive
from ...controllers.joint import QuickSearch
from ...controllers.memory import recall, restarted
from ...controllers.planner import Planner
from ...controllers.weights import drift_plus_penalty, price_budget
from ..base import Rule, read_v
from .features import View, padding_value, view
from .history import History, Situation, no_history
from .layers import WIDTH, Array, Weights, depth, layer
from .uplink import LN2, PRICE_FLOOR

_FASTEST = 30.0  # bits a slot. No queue drains faster, so its last bit waits at least Q / 30 slots.
_LONGEST = 1e5  # slots of waiting, which no learned price may pass


class Decision(NamedTuple):
    command: Command
    history: History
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


def _one_band(seen: Observation) -> Observation:
    """The features know one subband. They get the middle one, with the mean gains of all."""
    if seen.channels.ndim == 4 and not seen.backoff.size:
        return seen
    each, batch = seen.by_subband(), len(seen.backlog)
    subbands = len(each.backlog) // batch
    middle = each.rows(np.arange(batch) * subbands + subbands // 2)
    own = middle._replace(backoff=np.zeros(0)).link_snr()
    factors = np.sqrt(seen.link_snr() / (own + 1e-300))
    return middle._replace(channels=middle.channels * factors[..., None])


class PlainGraphPolicy(Rule):
    """`graph` with Algorithm 1's rate weights in place of the learned ones."""

    solver = "search"
    _parts: tuple[str, ...] = ("graph-plain",)

    def __init__(self, env: Any, V: float | None = None) -> None:
        super().__init__(env)
        scenario, objective = self.scenario, self.scenario.objective
        self.V = read_v(scenario, V)
        self.controller = QuickSearch(scenario)
        self._parts = *self._parts, self.controller.part
        self._planner = Planner(self.controller, unit=1.0)
        priced = objective.backlog_weight and not objective.drift_weight
        self.hold = (objective.backlog_weight if priced else 1 / scenario.V) / scenario.num_rues
        """The price of holding a bit for a slot."""
        self._history: History | None = None

    def _decide(self, seen: Observation, state: Any, episode_start: Any) -> tuple[Command, History]:
        fresh = no_history(len(seen.backlog), self.controller)
        history = recall(fresh, self._history, state, episode_start)
        # Bursty queues are often all empty, but only a reset takes away bits that were left.
        reset = (seen.backlog.sum(1) == 0) & (history.last.left.sum(1) > 1)
        decision = self.decide(in_double(seen), restarted(fresh, history, reset))
        self._history = decision.history
        return decision.command, decision.history

    def decide(self, seen: Observation, history: History) -> Decision:
        scenario, backlog, V = self.scenario, seen.backlog, self._guard()
        power, objective = scenario.power, scenario.objective
        plain = drift_plus_penalty(objective, V, backlog, seen.virtual_queue)
        usual = np.maximum(history.worth, self.hold)
        scale = np.maximum(usual, history.notes.delay_level)
        surcharge, power_price = price_budget(history.power_price, seen, scale, power.average_power)
        prices = plain.prices / V + surcharge

        floor = PRICE_FLOOR * usual.mean(1, keepdims=True) / power.max_power
        situation = Situation(
            history, _one_band(seen), np.maximum(prices, floor), power.max_power, self.hold
        )
        shown = view(scenario, situation)
        weights = self._weigh(shown, backlog, plain.weights / V)

        # A user is padded if what padding earns would buy a higher rate than its queue needs.
        padding_sinr = padding_value(scenario) / LN2 * situation.clear_gain
        padded = np.log2(np.maximum(padding_sinr, 1)) > backlog
        directive = Directive(
            weights=np.where(padded, objective.rate_value, weights),
            prices=prices,
            caps=np.where(padded, np.inf, backlog),
        )
        plan = self._planner(seen, directive, history.notes)

        answers, played = plan.command.answers, plan.command.directive.weights
        rates, marginal = answers.rates / LN2, played * answers.marginal * (padded | (backlog > 0))
        emptied = (rates > 0.999 * backlog) | (answers.marginal < 1) | (backlog == 0)
        sent = np.minimum(rates, backlog)
        left = (backlog - sent) * ~emptied
        last = situation.history.last._replace(left=left, sent=sent, marginal=marginal)
        history = situation.history._replace(last=last, power_price=power_price, notes=plan.notes)
        weights = np.where(padded, weights, played)
        return Decision(plan.command, history, shown, weights, emptied, marginal)

    def _guard(self) -> Any:
        """The V of the Lyapunov weights."""
        return self.V

    def _weigh(self, shown: View, backlog: np.ndarray, plain: np.ndarray) -> np.ndarray:
        return plain


class GraphPolicy(PlainGraphPolicy):
    """Its weights are Q / V plus a learned part that is bounded, and its prices H / V plus one."""

    _parts = ("graph",)

    def __init__(self, env: Any, weights: Weights) -> None:
        super().__init__(env)
        self.weights = weights
        del self.V  # It has none, so none may be reported.

    def _guard(self) -> float:
        return _FASTEST / self.hold

    def _weigh(self, shown: View, backlog: np.ndarray, plain: np.ndarray) -> np.ndarray:
        objective, peak = self.scenario.objective, self.scenario.power.max_power
        learned = shown.base * np.exp(log_factors(np, self.weights, shown.features, shown.graphs))
        least = plain if objective.padding_weight else backlog / self._guard()
        most = plain + _LONGEST * (self.hold + objective.power_cost @ peak / 100)
        return learned.clip(least, most)
