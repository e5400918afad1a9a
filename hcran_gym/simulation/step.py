"""One slot of the network, for a batch: repair the action, carry the bits, move the queues."""

import math

import numpy as np

from ..core.jit import inline, kernel
from .constants import Constants
from .info import Results
from .limits import limit_clusters, limit_fronthaul, limit_interference, limit_power, read_beams
from .queues import keep_queues, move_queues, move_virtual_queues
from .radio import received, shannon_rate
from .rewards import price_queues, score
from .sleep import consume, sleep_and_wake
from .state import State

INVALID = -1


@kernel
def step(
    network: Constants,
    state: State,
    actions: np.ndarray,
    channels: np.ndarray,
    mbs_interference: np.ndarray,
    arrivals: np.ndarray,
    out: Results,
) -> int:
    """Play a slot, and return how many environments have used up their block of draws.

    Return `INVALID`, with nothing changed, if an action holds NaN.
    `actions` is (B, 2 K N L), with N more under explicit sleep, `channels`
    (B, T, K + M, D), and the other two (B, T, K).
    """
    if _holds_nan(actions, state.resting):
        return INVALID
    radio, power = network.radio, network.power
    beam_entries, block_length, used_up = 2 * state.beams.size, arrivals.shape[1], 0
    for b in range(len(actions)):
        if state.resting[b]:
            continue
        t = state.clock[b] % block_length
        h = channels[b, t]

        # Repair the action.
        read_beams(radio, state, actions[b], b)
        if power.sleeps:
            sleep_and_wake(power, state, actions[b, beam_entries:], b, out)
        limit_clusters(network, state, b, out)
        limit_power(power, state, b, out)
        backoff = limit_interference(radio, state, h, b, out)

        # Carry the bits.
        _receive(h, state.beams, backoff, radio.noise_power, mbs_interference[b, t], out.sinr[b])
        for k in range(len(state.beams)):
            out.rate[b, k] = shannon_rate(out.sinr[b, k], 1.0)
        limit_fronthaul(radio, state, b, out)
        consume(power, b, out)

        # Move the queues, and score the slot while the old ones are still known.
        move_queues(network.queues, state, arrivals[b, t], b, out)
        move_virtual_queues(power, state, b, out)
        price_queues(network, state, b, out)
        score(network.objective, b, out)
        keep_queues(state, b, out)

        state.clock[b] += 1
        used_up += t + 1 == block_length
    return used_up


@inline
def _holds_nan(actions: np.ndarray, resting: np.ndarray) -> bool:
    found = False
    for b in range(len(actions)):
        for i in range(actions.shape[1]):
            found |= math.isnan(actions[b, i]) & ~resting[b]
    return found


@inline
def _receive(
    channels: np.ndarray,
    beams: np.ndarray,
    backoff: float,
    noise_power: float,
    mbs_interference: np.ndarray,
    sinr: np.ndarray,
) -> None:
    """Fill in each user's SINR, when every beam is sent at `backoff` times its power."""
    for k in range(len(beams)):
        signal = crosstalk = 0.0
        for j in range(len(beams)):
            heard = received(channels, k, beams, j)
            signal += heard if j == k else 0.0
            crosstalk += 0.0 if j == k else heard
        noise = noise_power + mbs_interference[k]
        sinr[k] = backoff * signal / (backoff * crosstalk + noise)
