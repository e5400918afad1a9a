"""A Lyapunov policy that learns its prices, so that real bits need not wait to hold them.

At large V most of Algorithm 1's backlog is a standing queue whose only job is to be a rate
weight. Here a learned price does that job, and the queue keeps just enough bits to ride out
fading. The constants below are pure numbers: every scale comes from V or from what is observed.
"""

from typing import Any, NamedTuple

import numpy as np

from hcran_gym.core import checks
from hcran_gym.simulation.observation import Observation

from ..controllers.catalog import controller_class
from ..controllers.command import Command
from ..controllers.directive import Directive
from ..controllers.joint import Optimiser
from ..controllers.memory import recall, restarted
from ..controllers.planner import Notes, Planner, no_notes
from ..controllers.weights import drift_plus_penalty, next_average, price_budget
from .base import Rule, read_v

# A queue's reserve is this many standard deviations of a slot's change of backlog, times ln Y.
# Algorithm 1 holds a backlog of Y itself.
_RESERVE = 1.3
_FADE = 4.0  # The price fades out over the last quarter of the reserve.
_KNEE = 2.2  # reserves, above which the price is plainly too low
_SLOPE = 0.25  # of the weight in the backlog; Algorithm 1 has 1
_VARIANCE_SLOTS, _TREND_SLOTS = 200, 10
# On a deployment, the powers of a user's own weight and of its average rate in its share.
_URGENCY, _FAIRNESS = 0.1, 0.6
_LEAST_AVERAGE = 0.1  # bit/Hz, which bounds the share of a user that has just begun
_LEAST_FULL_AVERAGE = 0.01  # likewise, under a full buffer


class Gains(NamedTuple):
    """How strongly the policy reacts to its queues."""

    steep: float
    """The weight's further slope past the knee."""
    slow: float
    """The price's learning rate near the reserve. It is divided by Y: rate grows with ln Y, so a
    queue relaxes in some Y slots, and a faster price would oscillate."""
    fast: float
    """The same, when the price is plainly wrong."""
    persistence: float
    """Bursts and slow fading move a queue further than its one-slot variance says. The excess
    counts so many times, since the policy's own response hides most of it."""


_EAGER = Gains(steep=2.0, slow=0.2, fast=1.5, persistence=4.0)
_PATIENT = Gains(steep=0.0, slow=0.03, fast=0.0, persistence=0.0)


class Motion(NamedTuple):
    """Running statistics, each (B, K), of dQ, a queue's change in a slot."""

    backlog: np.ndarray  # the last Q
    variance: np.ndarray  # E[dQ^2]
    trend: np.ndarray  # the recent mean of dQ
    lasting: np.ndarray  # the variance that independent dQ would need for such trends
    slots: np.ndarray  # (B, 1)

    def after(self, backlog: np.ndarray) -> "Motion":
        slots, change = self.slots + 1, backlog - self.backlog
        window = np.minimum(slots, _VARIANCE_SLOTS)
        variance = self.variance + (change**2 - self.variance) / window
        trend = self.trend + (change - self.trend) / _TREND_SLOTS
        # An episode's first trends come from learning the price, and are no bursts.
        implied = (2 * _TREND_SLOTS - 1) * trend**2 * (slots > _VARIANCE_SLOTS)
        lasting = self.lasting + (implied - self.lasting) / window
        return Motion(backlog, variance, trend, lasting, slots)

    def spread(self, persistence: float) -> np.ndarray:
        """The standard deviation of dQ that a queue's reserve must ride out."""
        return np.sqrt(self.variance + persistence * np.maximum(self.lasting - self.variance, 0))


class AdaptiveState(NamedTuple):
    """The policy's `state`."""

    price: np.ndarray  # (B, K): each queue's dual variable
    power_price: np.ndarray  # (B, N): the dual variable of the power budget
    average: np.ndarray  # (B, K): each user's average rate
    motion: Motion
    notes: Notes


class AdaptivePolicy(Rule):
    """Learning-aided Lyapunov control, which never sends more than a queue holds.

    Its memory is the `state` of SB3's protocol. Where none is passed it uses that of its last
    call. `episode_start` clears the memory, and so does a network whose queues are all empty.

    Args:
        env: the environment, or its `Scenario`.
        V: the weight of EE against backlog. The default is the scenario's.
        solver: "search", "wmmse" or "cvxpy".
        patient: let the prices move only slowly, so that they do not chase bursts of traffic. They
            then take far longer to settle at a large V.
        controller: a subclass of `Controller`, or a controller's name, in place of the solver.
        **options: those of `solve_slot`, `robust` and `link`.

    >>> env = gym.make("HCRAN-v0")
    >>> action, state = AdaptivePolicy(env).predict(env.reset(seed=0)[0])
    >>> bool(action.any())  # The queues start empty, so there is nothing to send.
    False
    """

    _parts: tuple[str, ...] = ("adaptive",)

    def __init__(
        self,
        env: Any,
        V: float | None = None,
        solver: str = "search",
        *,
        patient: bool = False,
        controller: str | type | None = None,
        **options: Any,
    ) -> None:
        super().__init__(env)
        if controller is None:
            fast = Optimiser(self.scenario, solver, **options)
        elif options or solver != "search":
            raise ValueError("a controller replaces the solver: leave that out, with its options")
        else:
            fast = controller_class(controller)(self.scenario)
        self._controller, self.solver = fast, solver if controller is None else fast.part
        self.V = read_v(self.scenario, V)
        self._parts = (*self._parts, fast.part)
        self._gains = _PATIENT if checks.flag("patient", patient) else _EAGER
        self._memory: AdaptiveState | None = None

    @property
    def V(self) -> Any:
        """It may be set to (B, 1), with a value for each environment."""
        return self._V

    @V.setter
    def V(self, value: Any) -> None:
        self._V, self._planner = value, Planner(self._controller, unit=value)

    def _decide(
        self, seen: Observation, state: Any, episode_start: Any
    ) -> tuple[Command, AdaptiveState]:
        memory = self._recall(seen, state, episode_start)
        motion = memory.motion.after(seen.backlog)
        weights, price = _weigh_and_learn(memory.price, seen.backlog, motion, self._gains)
        plain = drift_plus_penalty(
            self.scenario.objective, self.V, seen.backlog, seen.virtual_queue
        )
        full = self.scenario.queues.full
        if self.scenario.deployment:
            weights = _share_fairly(weights * ~full, memory.average)
        if full.any():  # No price could ever drain those.
            standing = plain.weights * full
            if self.scenario.deployment:  # Equal weights would starve the weakest users.
                standing = _shared_out(standing, standing / (memory.average + _LEAST_FULL_AVERAGE))
            weights, price = np.where(full, standing, weights), price * ~full

        budget = self.scenario.power.average_power
        usual = np.maximum(weights, memory.notes.delay_level)
        surcharge, power_price = price_budget(memory.power_price, seen, usual, budget)
        prices = plain.prices + surcharge

        plan = self._planner(seen, Directive(weights, prices, caps=seen.backlog), memory.notes)
        average = next_average(memory.average, plan.command.answers)
        self._memory = AdaptiveState(price, power_price, average, motion, plan.notes)
        return plan.command, self._memory

    def _recall(self, seen: Observation, state: Any, episode_start: Any) -> AdaptiveState:
        no_bits, no_debt = np.zeros_like(seen.backlog), np.zeros_like(seen.virtual_queue)
        fresh = AdaptiveState(
            price=drift_plus_penalty(self.scenario.objective, self.V, no_bits, no_debt).weights,
            power_price=no_debt,
            average=no_bits,
            motion=Motion(seen.backlog, no_bits, no_bits, no_bits, no_bits[:, :1]),
            notes=no_notes(len(no_bits), self._controller),
        )
        kept = recall(fresh, self._memory, state, episode_start)
        empty = seen.backlog.sum(axis=1) + seen.virtual_queue.sum(axis=1) == 0
        # The planner's notes outlast empty queues.
        return restarted(fresh, kept, empty)._replace(notes=kept.notes)


def _share_fairly(weights: np.ndarray, average: np.ndarray) -> np.ndarray:
    """The same sum of weights, shared out nearly as proportional fairness would.

    Among cells, the longest queues are those of the weakest users. Weights in proportion to them
    would silence whole cells for a few bits, and every file would take as long as the slowest.
    """
    return _shared_out(weights, weights**_URGENCY / (average + _LEAST_AVERAGE) ** _FAIRNESS)


def _shared_out(weights: np.ndarray, shares: np.ndarray) -> np.ndarray:
    total = shares.sum(axis=1, keepdims=True)
    return shares * weights.sum(axis=1, keepdims=True) / np.where(total > 0, total, 1)


def _weigh_and_learn(
    price: np.ndarray, backlog: np.ndarray, motion: Motion, gains: Gains
) -> tuple[np.ndarray, np.ndarray]:
    """This slot's rate weights Y, and dual variables that move each queue to its reserve."""
    spread = motion.spread(gains.persistence)
    reserve = _RESERVE * spread * np.log1p(price + _SLOPE * backlog) + 1e-12

    def weight_at(queue: np.ndarray) -> np.ndarray:
        # A queue's last bits count for little, so they wait for a good channel.
        share_of_price = -np.expm1(-_FADE * queue / reserve)
        return _SLOPE * queue + price * share_of_price

    knee = _KNEE * reserve
    steepness = np.minimum(gains.steep, 2 * price / knee)  # A small price needs no big push.
    too_low = steepness * np.maximum(backlog - knee, 0)
    usual = weight_at(backlog)
    weights = usual + too_low
    too_high = np.maximum(price - 2 * weights, 0)
    push = gains.slow * (usual - weight_at(reserve)) + gains.fast * (too_low - too_high)
    return weights, np.maximum(price + push / (weights + reserve + 1), 0)
