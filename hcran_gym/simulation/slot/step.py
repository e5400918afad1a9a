"""One slot of the network, for a batch: repair the action, carry the bits, move the queues."""

import math

import numpy as np

from ...core.jit import inline, kernel
from ...scenario.link import Link
from ..constants import Constants
from ..draws import Block
from ..info import Results
from ..state import State
from .limits import (
    limit_clusters,
    limit_fronthaul,
    limit_interference,
    limit_power,
    measure_fronthaul,
    read_beams,
)
from .link import deliver, lower_mcs, schedule, shannon_rates
from .queues import keep_queues, move_queues, move_virtual_queues
from .radio import receive
from .rewards import price_queues, score
from .sleep import consume, sleep_and_wake

INVALID = -1


@kernel
def step(
    network: Constants,
    link: Link | None,
    state: State,
    actions: np.ndarray,
    draws: Block,
    out: Results,
) -> int:
    """Play a slot, and return how many environments have used up their block of draws.

    Return `INVALID`, with nothing changed, if an action holds NaN. `actions` is (B, 2 F K N L),
    with N more under explicit sleep. `draws` come from `Block.for_kernels`. `link` is None for
    Shannon's rate, and numba then compiles none of the link.
    """
    if _holds_nan(actions, state.resting):
        return INVALID
    radio, power = network.radio, network.power
    beam_entries, block_length, used_up = 2 * state.beams.size, draws.arrivals.shape[1], 0
    for b in range(len(actions)):
        if state.resting[b]:
            continue
        t = state.clock[b] % block_length
        h, from_mbs = draws.channels[b, t], draws.mbs_interference[b, t]

        # Repair the action.
        read_beams(radio, state, actions[b], b)
        if power.sleeps:
            sleep_and_wake(power, state, actions[b, beam_entries:], b, out)
        limit_clusters(network, state, b, out)
        limit_power(power, state, b, out)
        scale = limit_interference(radio, state, h, b, out)

        # Carry the bits.
        noise = radio.noise_power / radio.subbands
        receive(h, state.beams, scale, noise, from_mbs, state.sinr)
        if link is not None:
            receive(draws.estimates[b, t], state.beams, scale, noise, from_mbs, state.predicted)
            schedule(link, state, b, out)
            limit_fronthaul(radio, state, b, out)
            lower_mcs(link, state, b, out)
            measure_fronthaul(state, b, out)
            deliver(link, state, draws.coins[b, t], b, out)
        else:
            shannon_rates(state, b, out)
            limit_fronthaul(radio, state, b, out)
        consume(power, b, out)

        # Move the queues, and score the slot while the old ones are still known.
        move_queues(network.queues, state, draws.arrivals[b, t], b, out)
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
