"""What `graph` remembers of an episode, and the features that it makes of that and of a slot.

It is told nothing of the traffic: arrivals are what a queue holds beyond what was left in it.
Every feature is a pure number, so that networks of any scale look alike.
"""

from typing import NamedTuple

import numpy as np

from hcran_gym.scenario.scenario import REWARDS
from hcran_gym.simulation.observation import Observation
from hcran_gym.simulation.state import Constants

from ..planning import no_notes, pace
from .layers import diagonal, likeness
from .uplink import LN2, errors, whitened

FEATURES, GRAPHS = 49, 3
_SPANS = np.array([5.0, 30.0, 250.0])  # slots, of the running means
_TRACKED = 14


class Memory(NamedTuple):
    """The policy's `state`."""

    slots: np.ndarray  # (B,)
    means: np.ndarray  # (B, K, tracked, spans)
    last: np.ndarray  # (B, K, 5): bits left, bits sent, a bit's marginal cost, ln gain, idle slots
    worth: np.ndarray  # (B, K): the usual cost of a bit
    power_price: np.ndarray  # (B, N): the standing price of the power budget
    notes: np.ndarray  # the planner's


class View(NamedTuple):
    features: np.ndarray  # (B, K, FEATURES)
    graphs: list[np.ndarray]  # each (B, K, K)
    base: np.ndarray  # (B, K): the weights if the network puts out 0


def no_memory(batch: int, users: int, rrhs: int) -> Memory:
    shapes = (), (users, _TRACKED, len(_SPANS)), (users, 5), (users,), (rrhs,)
    empty = [np.zeros((batch, *shape)) for shape in shapes]
    return Memory._make([*empty, no_notes(batch, users, rrhs)])


def look(
    c: Constants, hold: float, memory: Memory, seen: Observation, prices: np.ndarray
) -> tuple[View, np.ndarray, Memory]:
    """The network's inputs, about the rate that padding alone would pay for, and the new memory.

    `hold` is the price of holding a bit for a slot.
    """
    backlog, slots = seen.backlog, memory.slots + 1
    left, sent, marginal, was, idle = memory.last.transpose(2, 0, 1)
    u, gram = whitened(seen, prices)
    gain = diagonal(gram) + 1e-12
    fade, arrived = np.log(gain), np.maximum(backlog - left, 0)
    before, first = memory.means[..., 2], (slots == 1)[:, None]
    came = arrived > 0.1 * before[..., 0] + 1e-4 * backlog + 1e-9
    swing, drift = (np.where(first, 0, fade - other) for other in (before[..., 5], was))
    trends = (memory.means[..., 0, :2] - before[..., :1]) ** 2

    # A probe, in which everyone spends the usual cost of a bit, shows who is in whose way.
    usual = np.maximum(memory.worth, hold)
    q = usual / LN2 * (1.001 - np.exp2(-backlog))
    e = errors(np, gram, q)
    clear = np.maximum(1 / diagonal(e).clip(1e-14) - 1, 1e-14) / q
    reach = np.log2(usual / LN2 * clear)

    now = [arrived, arrived**2, came, trends[..., 0], trends[..., 1], fade, swing**2, drift**2]
    now += [backlog, sent, sent * marginal, left == 0, reach, sent > 0]
    share = 1 / np.minimum(slots[:, None], _SPANS)[:, None, None]
    means = memory.means + share * (np.stack(now, axis=2)[..., None] - memory.means)
    load, square, often, quick, slow, fading, spread, change, *rest = means.transpose(2, 3, 0, 1)
    queue, served, paid, emptied, reached, active = rest

    bits = load[2] + 0.02 * backlog + 1e-6
    alone = LN2 * np.exp(np.minimum(LN2 * load[2], 7) - fading[2])
    alone = np.minimum(alone, 10 * (prices @ c.max_power)[:, None] / np.minimum(bits, 1))
    worth = hold + (paid[2] + 0.05 * bits * alone) / (served[2] + 0.05 * bits)
    base = worth + 0.5 * hold * backlog / (load[2] + 1)
    idle = np.where(came, 0, idle + 1)
    size = np.sqrt(square[2]) + bits
    strongest = np.sort((abs(u) ** 2).sum(3), axis=2)[..., -c.max_cluster_size :].sum(2)
    total = load[2].sum(1, keepdims=True)
    ratios = [
        *(backlog / size + 0.01, backlog / 5 + 0.01, bits, worth / (10 * hold), base / worth),
        *(worth / usual, worth * gain / 30, worth * clear / 10, worth / alone),
        *((paid[:2] + 0.05 * bits * worth) / (served[:2] + 0.05 * bits) / worth),
        *(load[:2] / bits + 0.05),
        *(served / bits + 0.05),
        *(queue[1:] / size + 0.01),
        *(arrived / bits + 0.05, size / bits, quick[2] / size**2 + 1e-3, slow[2] / size**2 + 1e-4),
        *(1 + idle, 0.1 + idle * often[2], slots[:, None] / (slots[:, None] + 200) + 0 * bits),
        np.minimum((c.buffer_size - backlog) / size, 100).clip(0) / 100 + 0.001,
        1 + (c.buffer_size < np.inf) * c.drop_price / len(c.buffer_size) / worth,
        worth / (prices @ c.max_power)[:, None] * len(c.buffer_size),
    ]
    pads = c.rate_value * padding_pays(c)
    plain = [
        *(swing, fading[1] - fading[2], np.sqrt(spread[2]), change[2] / (spread[2] + 1e-6) - 1),
        *(
            (reach - reached[2]) / 2,
            (reached[1] - reached[2]),
            np.tanh((backlog - reach.clip(0)) / 3),
        ),
        *(2 * often[2] - 1, 3 * emptied[1], 3 * emptied[2], 2 * active[2] - 1, 2.0 * came - 1),
        *(
            2 * pads / (pads + worth),
            4 * (1 - strongest / gain),
            3 * swing * (change[2] < spread[2]),
        ),
        2 * total / (c.fronthaul_capacity.sum() + 1e-9) + 0 * bits,
        (reach.clip(0, backlog) - served[2]) / 3,
    ]
    plain += _sleep_and_deadlines(c, seen, u, worth, bits)
    features = np.concatenate([np.log(np.maximum(ratios, 1e-30)) / 2, plain]).clip(-5, 5)
    everyone = np.broadcast_to((bits / bits.sum(1, keepdims=True))[:, None], e.shape)
    graphs = [likeness(np, e), likeness(np, gram), everyone.astype(np.float32)]
    view = View(np.ascontiguousarray(features.transpose(1, 2, 0), np.float32), graphs, base)
    last = np.stack([left, sent, marginal, fade, idle], axis=2)
    padding = np.log2(np.maximum(pads / LN2 * clear, 1))
    return view, padding, memory._replace(slots=slots, means=means, last=last, worth=worth)


def _sleep_and_deadlines(
    c: Constants, seen: Observation, u: np.ndarray, worth: np.ndarray, bits: np.ndarray
) -> list[np.ndarray]:
    """Four features, which are 0 without those settings."""
    dark = idle = hurry = 0 * bits
    if c.wake_time >= 0:
        gains, (static, slope, sleep, *_) = (abs(u) ** 2).sum(3), c.consumption
        dark = 3 * np.vecdot(gains, seen.dormant[:, None] > 0) / (gains.sum(2) + 1e-30)
        idle = np.log1p(np.mean(c.power_cost / slope * (static - sleep)) / worth) / 2
    if c.deadlines.any():
        hurry = np.log1p(pace(seen) / bits)
    return [dark, idle, hurry, (c.deadlines > 0) * 5 / np.sqrt(c.deadlines + 1) + 0 * bits]


def padding_pays(c: Constants) -> bool:
    return REWARDS[c.reward] != "delivered"
