"""One slot of the network, for a batch: repair the action, carry the bits, move the queues."""

import math

import numpy as np

from ..core.jit import kernel
from .info import Results
from .limits import limit_clusters, limit_fronthaul, limit_interference, limit_power, read_beams
from .queues import keep_queues, move_queues
from .radio import received, shannon_rate
from .rewards import score
from .sleep import sleep_and_wake
from .state import Constants, State


@kernel
def step(
    c: Constants,
    state: State,
    actions: np.ndarray,
    channels: np.ndarray,
    mbs_interference: np.ndarray,
    arrivals: np.ndarray,
    out: Results,
) -> int:
    """Play a slot, and return how many environments have used up their block of draws.

    Return -1, with nothing changed, if an action holds NaN.
    `actions` is (B, 2 K N L), `channels` (B, T, K + M, D), and the other two (B, T, K).
    """
    invalid = False
    for b in range(len(actions)):
        for i in range(actions.shape[1]):
            invalid |= math.isnan(actions[b, i]) & ~state.resting[b]
    if invalid:
        return -1
    asked, length, spent = actions.view(np.complex64), arrivals.shape[1], 0
    for b in range(len(actions)):
        if state.resting[b]:
            continue
        t = state.clock[b] % length
        h = channels[b, t]
        read_beams(c, state, asked, b)
        if c.wake_time >= 0:
            sleep_and_wake(c, state, b, out)
        limit_clusters(c, state, b, out)
        limit_power(c, state, b, out)
        backoff = limit_interference(c, state, h, b, out)
        for k in range(len(state.beams)):
            signal = crosstalk = 0.0
            for j in range(len(state.beams)):
                heard = received(h, k, state.beams, j)
                signal += heard if j == k else 0.0
                crosstalk += 0.0 if j == k else heard
            noise = c.noise_power + mbs_interference[b, t, k]
            out.rate[b, k] = shannon_rate(backoff * signal, backoff * crosstalk + noise)
            out.arrivals[b, k] = arrivals[b, t, k]
        limit_fronthaul(c, state, b, out)
        move_queues(c, state, b, out)
        score(c, state, b, out)
        keep_queues(state, b, out)
        state.clock[b] += 1
        spent += t + 1 == length
    return spent
