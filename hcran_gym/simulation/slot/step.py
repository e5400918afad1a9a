"""One slot of the network, for a batch: repair the action, carry the bits, move the queues."""

import math

import numpy as np

from ...core.jit import inline, kernel
from ...core.linalg import upto
from ...scenario.link import Link
from ..constants import Constants
from ..draws import Block
from ..info import Results
from ..state import State
from .fronthaul import compress, limit_rates, measure_fronthaul
from .limits import (
    count_subbands,
    limit_clusters,
    limit_interference,
    limit_power,
    protect_macro_users,
    read_beams,
)
from .link import deliver, lower_mcs, schedule, shannon_rates
from .queues import keep_queues, move_queues, move_virtual_queues
from .radio import join_cells, measure_antennas, receive
from .rewards import price_queues, score
from .sleep import consume, data_share, make_room, sleep_and_wake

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
    beam_entries, block_length, used_up = 2 * state.scratch.beams.size, draws.arrivals.shape[1], 0
    hold = block_length // draws.channels.shape[1]
    for b in range(len(actions)):
        if state.resting[b]:
            continue
        t = state.clock[b] % block_length
        sample = t // hold
        h, from_mbs = draws.channels[b, sample], draws.mbs_interference[b, sample]
        errors = draws.error_variance[b, sample]

        # Repair the action.
        read_beams(radio, state, actions[b], b)
        if power.sleeps:
            sleep_and_wake(power, radio.is_macro, state, actions[b, beam_entries:], b, out)
        limit_clusters(network, state, b, out)
        limit_power(radio, power, state, b, out)
        if radio.compresses:
            compress(radio, power, state.scratch, b, out)
        elif radio.distorts or (len(errors) and link is not None):
            measure_antennas(radio, state.scratch)
        scale = limit_interference(radio, state, h, b, out)
        if radio.macro_limit < math.inf:
            protect_macro_users(radio, state, h, b, out)

        # Carry the bits.
        if radio.has_cells:
            join_cells(state, b)
        if link is not None:  # Before the slot's own interference is measured.
            receive(radio, state, draws.means[b, sample], errors, from_mbs, scale, b, True)
        receive(radio, state, h, errors, from_mbs, scale, b, False)
        if link is not None:
            schedule(link, state, b, out)
            if not radio.compresses:
                limit_rates(radio, state, b, out)
                lower_mcs(link, state, b, out)
                measure_fronthaul(radio, state, b, out)
            deliver(link, state, draws.uniforms[b, t], b, out)
        else:
            shannon_rates(network.mcs.usable, state, b, out)
            if not radio.compresses:
                limit_rates(radio, state, b, out)
        share = data_share(power, state, b)
        if share < 1:
            make_room(share, b, out)
        consume(power, share, b, out)
        if radio.subbands > 1:
            count_subbands(radio, state.scratch, b, out)

        # Move the queues, and score the slot while the old ones are still known.
        move_queues(network.queues, state, draws.arrivals[b, t], b, out)
        move_virtual_queues(power, state, b, out)
        price_queues(network, state, b, out)
        score(network.objective, b, out)
        keep_queues(state, b, out)

        state.clock[b] += 1
        if t + 1 == block_length:
            used_up += 1
    return used_up


@inline
def _holds_nan(actions: np.ndarray, resting: np.ndarray) -> bool:
    found = False
    for b in range(len(actions)):
        total, entries = np.float32(0), actions[b]
        for i in upto(len(entries)):  # A sum runs as SIMD, and one of sizes is NaN only with NaN.
            total += abs(entries[i])
        found |= math.isnan(total) & ~resting[b]
    return found
