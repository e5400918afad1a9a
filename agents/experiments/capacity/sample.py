"""Samples of a network's slots, and what `search` delivers in them."""

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core.packing import packed
from hcran_gym.simulation.constants import constants
from hcran_gym.simulation.draws import Block
from hcran_gym.simulation.info import empty_results
from hcran_gym.simulation.observation import Observation
from hcran_gym.simulation.state import empty_state
from hcran_gym.simulation.step import step

from ...control.controller import Directive, Optimiser
from ..slots import ROUGH, Optimum, chunks, draw, joined

GROUPS = 32  # A sample has so many runs of slots, whose means are taken as independent.
_LONG = 4096  # slots, in which the MBS changes its beams often enough


def varies(scenario: Scenario) -> bool:
    """Whether each episode is another network."""
    drawn = scenario.variation.gains_vary or scenario.doppler == 0
    return bool(drawn) and scenario.channel_trace is None


def of_episode(scenario: Scenario, seed: int, slots: int) -> Block:
    return draw(scenario, seed, np.linspace(0, max(_LONG, slots) - 1, slots).astype(int))


def of_network(scenario: Scenario, seed: int, slots: int) -> Block:
    """Each group comes from an episode of its own, and from other slots of it."""
    trace = scenario.channel_trace
    longest = max(_LONG, len(trace.arrays["channels"]) if trace and not trace.problem else 0)
    places = np.linspace(0, min(scenario.horizon, longest), slots, endpoint=False).astype(int)
    return joined([draw(scenario, seed + i, places[i::GROUPS]) for i in range(GROUPS)])


def played(scenario: Scenario, block: Block, weights: np.ndarray, prices: np.ndarray) -> Optimum:
    """What the environment makes of beams that were planned on the channels' estimates."""
    controller = Optimiser(scenario, "search", **vars(ROUGH))
    users, parts = scenario.num_rues, []
    for part in map(block.of, chunks(block)):
        count, known = len(part.arrivals), part.estimates.astype(complex)
        state, out = empty_state(scenario, count), empty_results(scenario, count)
        noise = part.mbs_interference + scenario.noise_power
        seen = Observation(
            known[:, :users], known[:, users:], noise, state.backlog, state.virtual_queue
        )
        directive = Directive(np.tile(weights, (count, 1)), np.tile(prices, (count, 1)))
        actions = controller(seen, directive)
        channels = part.channels.reshape(count, 1, known.shape[1], -1)
        draws = part.mbs_interference[:, None], part.arrivals[:, None]
        step(packed(constants(scenario)), packed(state), actions, channels, *draws, packed(out))
        parts.append((out.rate @ weights - out.power @ prices, out.rate, out.power))
    return Optimum(*map(np.concatenate, zip(*parts, strict=True)))
