"""A Lyapunov policy that learns its prices, so that real bits need not wait to hold them.

At large V most of Algorithm 1's backlog is a standing queue whose only job is to be a rate
weight. Here a learned price does that job, and the queue keeps just enough bits to ride out
fading. The constants below are pure numbers: every scale comes from V or from what is observed.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hcran_gym.simulation.observation import Observation, decode_observation

from .lyapunov import LyapunovPolicy, slot_weights
from .planning import Planner, no_notes

# A queue's reserve is this many standard deviations of a slot's change of backlog, times ln Y.
# Algorithm 1 holds a backlog of Y itself.
_RESERVE = 1.3
_FADE = 4.0  # The price fades out over the last quarter of the reserve.
_KNEE = 2.2  # reserves, above which the price is plainly too low
_SLOPE, _STEEP = 0.25, 2.0  # of the weight in the backlog, and past the knee; Algorithm 1 has 1
# Learning rates near the reserve, and when the price is plainly wrong. They are divided by Y:
# rate grows with ln Y, so a queue relaxes in some Y slots, and a faster price would oscillate.
_SLOW, _FAST = 0.2, 1.5
_VARIANCE_SLOTS, _TREND_SLOTS = 200, 10
# Bursts and slow fading move a queue further than its one-slot variance says. The excess counts
# several times over, since the policy's own response hides most of it.
_PERSISTENCE = 4.0
_POWER_SLOTS = 20  # to repay an excess over the average power budget


class Memory(NamedTuple):
    """The policy's `state`."""

    price: np.ndarray  # (B, K): each queue's standing price
    variance: np.ndarray  # (B, K): E[dQ^2]
    trend: np.ndarray  # (B, K): the recent mean of dQ
    lasting: np.ndarray  # (B, K): the variance that independent dQ would need for such trends
    backlog: np.ndarray  # (B, K): the last Q
    power_price: np.ndarray  # (B, N): the standing price of the power budget
    slots: np.ndarray  # (B, 1)
    notes: np.ndarray  # the planner's


class AdaptivePolicy(LyapunovPolicy):
    """Learning-aided Lyapunov control, which never sends more than a queue holds.

    Its memory is the `state` of SB3's protocol. Where none is passed it uses that of its last
    call. `episode_start` clears the memory, and so does a network whose queues are all empty.

    Args:
        env: the environment, or its `Scenario`.
        V: the weight of EE against backlog. The default is the scenario's.
        solver: "search", "wmmse" or "cvxpy".
        **options: those of `solve_slot`.

    >>> env = gym.make("HCRAN-v0")
    >>> action, state = AdaptivePolicy(env).predict(env.reset(seed=0)[0])
    >>> bool(action.any())  # The queues start empty, so there is nothing to send.
    False
    """

    def __init__(
        self, env: Any, V: float | None = None, solver: str = "search", **options: Any
    ) -> None:
        super().__init__(env, V, solver, **options)
        self._budget = self.scenario.array("average_power")
        self._planner = Planner(self.scenario, self._solver, self.V, quick=False)
        self._memory: Memory | None = None

    def _decide(
        self, raw: np.ndarray, state: Any, episode_start: ArrayLike | None
    ) -> tuple[np.ndarray, Memory]:
        seen = decode_observation(self.scenario, raw)
        empty = seen.backlog.sum(axis=1) + seen.virtual_queue.sum(axis=1) == 0
        fresh = self._fresh(seen)
        kept = recall(fresh, self._memory, state, episode_start)
        memory = restarted(fresh, kept, empty)  # The notes outlast empty queues.
        backlog, slots = seen.backlog, memory.slots + 1

        change, window = backlog - memory.backlog, np.minimum(slots, _VARIANCE_SLOTS)
        variance = memory.variance + (change**2 - memory.variance) / window
        trend = memory.trend + (change - memory.trend) / _TREND_SLOTS
        # An episode's first trends come from learning the price, and are no bursts.
        implied = (2 * _TREND_SLOTS - 1) * trend**2 * (slots > _VARIANCE_SLOTS)
        lasting = memory.lasting + (implied - memory.lasting) / window
        excess = _PERSISTENCE * np.maximum(lasting - variance, 0)
        weights, price = _weigh_and_learn(memory.price, backlog, variance + excess)

        extra, power_price = price_budget(memory.power_price, seen, weights, self._budget)
        prices = slot_weights(self.scenario, self.V, backlog, seen.virtual_queue)[1] + extra

        plan = self._planner(seen, weights, prices, backlog, kept.notes)
        self._memory = Memory(
            price, variance, trend, lasting, backlog, power_price, slots, plan.notes
        )
        return plan.actions, self._memory

    def _fresh(self, seen: Observation) -> Memory:
        no_bits, no_debt = np.zeros_like(seen.backlog), np.zeros_like(seen.virtual_queue)
        price = slot_weights(self.scenario, self.V, no_bits, no_debt)[0]
        notes = no_notes(*seen.channels.shape[:3])
        return Memory(
            price, no_bits, no_bits, no_bits, seen.backlog, no_debt, no_bits[:, :1], notes
        )


def recall(fresh: Any, last: Any, state: Any, episode_start: Any) -> Any:
    """The memory in `state`, or else the `last` one, with `fresh` rows where episodes begin."""
    kept = last if state is None else state
    if kept is None or [np.shape(part) for part in kept] != [part.shape for part in fresh]:
        if state is not None:
            raise ValueError("state is not one that this policy returned for such a batch")
        return fresh
    return restarted(fresh, kept, np.asarray(episode_start, bool).reshape(-1))


def restarted(fresh: Any, kept: Any, restart: np.ndarray) -> Any:
    """`kept`, with these rows taken from `fresh`."""
    if not restart.any():
        return type(fresh)(*kept)
    parts = zip(fresh, kept, strict=True)
    return type(fresh)(*(np.where(restart, new.T, np.transpose(old)).T for new, old in parts))


def price_budget(
    standing: np.ndarray, seen: Observation, weights: np.ndarray, budget: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What the power budget adds to this slot's X, and its next standing price."""
    # H moves by watts a slot, far too slowly beside the weights, so it is put on their scale.
    debt = seen.virtual_queue / (budget * _POWER_SLOTS)
    standing = np.maximum(standing + (debt - 0.5) / (4 * _POWER_SLOTS), 0)
    scale = weights.sum(axis=1, keepdims=True) / (len(budget) * budget)
    return scale * (debt + standing), standing


def _weigh_and_learn(
    price: np.ndarray, backlog: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """This slot's rate weights Y, and standing prices that move each queue to its reserve."""
    reserve = _RESERVE * np.sqrt(variance) * np.log1p(price + _SLOPE * backlog) + 1e-12

    def shaped(queue: np.ndarray) -> np.ndarray:
        # A queue's last bits count for little, so they wait for a good channel.
        return _SLOPE * queue - price * np.expm1(-_FADE * queue / reserve)

    steep = np.minimum(_STEEP, 2 * price / (_KNEE * reserve))  # A small price needs no big push.
    usual, too_low = shaped(backlog), steep * np.maximum(backlog - _KNEE * reserve, 0)
    weights = usual + too_low
    too_high = np.maximum(price - 2 * weights, 0)
    push = _SLOW * (usual - shaped(reserve)) + _FAST * (too_low - too_high)
    return weights, np.maximum(price + push / (weights + reserve + 1), 0)
