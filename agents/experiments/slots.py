"""Slots that were drawn in advance, and their optimum at any prices."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from gymnasium.utils import seeding

from hcran_gym import Scenario
from hcran_gym.core import checks
from hcran_gym.core.size_limits import check_values
from hcran_gym.simulation.draws import Block, Episode, empty_blocks, values_per_slot

from ..solvers.certificate.clusters import cluster_count
from ..solvers.kernels.slot import LN2, Options, Slot, normalise, unit_of, values
from ..solvers.solve import solve_batch

FINE, ROUGH = Options(), Options(tolerance=1e-3, max_iterations=1)
_CHUNK_VALUES = 2**20
_TOLERANCE, _BOXES, _ROUNDS = 1e-3, 20_000, 15
_MOST_WORK = 1200  # of a box, with which a slot is certified unasked


class Optimum(NamedTuple):
    value: np.ndarray  # (T,): sum Y R - sum X P
    rates: np.ndarray  # (T, K), bit/Hz
    power: np.ndarray  # (T, N), W


def certifies(scenario: Scenario, certify: Any) -> bool:
    """By default, where that takes about as long as the search for the prices."""
    if certify is not None:
        return checks.flag("certify", certify)
    users, capacity = scenario.num_rues, scenario.array("fronthaul_capacity")
    clusters = cluster_count(capacity, scenario.max_cluster_size or len(capacity))
    return clusters * users * 2**users <= _MOST_WORK


def draw(scenario: Scenario, seed: int, slots: np.ndarray) -> Block:
    """These slots, in rising order, of the episode that follows `env.reset(seed=seed)`."""
    check_values(f"{len(slots):,} slots", len(slots) * values_per_slot(scenario))
    episode = Episode(scenario, seeding.np_random(seed)[0])
    block, parts = empty_blocks(scenario, 1).of(0), []
    for start in range(0, slots[-1] + 1, len(block.arrivals)):
        episode.fill(block)
        first, end = slots.searchsorted([start, start + len(block.arrivals)])
        parts.append(block.of(slots[first:end] - start))
    return joined(parts)


def joined(blocks: list[Block]) -> Block:
    return Block(*map(np.concatenate, zip(*blocks, strict=True)))


def chunks(block: Block) -> Iterator[slice]:
    """So that solving takes little memory."""
    size = max(_CHUNK_VALUES // block.channels[0].size, 1)
    return (slice(first, first + size) for first in range(0, len(block.channels), size))


def optimum(
    scenario: Scenario,
    block: Block,
    weights: np.ndarray,
    prices: np.ndarray,
    options: Options = FINE,
    certify: bool = False,
) -> Optimum:
    """What `search` finds on the true channels. With `certify`, the value is an upper bound."""
    parts, peak = [], scenario.array("max_power")
    for slots, unit in _scaled(scenario, block, weights, prices):
        answers = solve_batch(slots, "search", options)
        value = values(slots, answers)
        if certify:
            from ..solvers.certificate.certify import upper_bounds

            value = upper_bounds(slots, value, _TOLERANCE, _BOXES, _ROUNDS).upper
        power = (abs(answers.beams) ** 2).reshape(-1, *scenario.beam_shape).sum((1, 3))
        parts.append((value * unit, answers.rates / LN2, power * peak))
    return Optimum(*map(np.concatenate, zip(*parts, strict=True)))


def _scaled(
    scenario: Scenario, block: Block, weights: np.ndarray, prices: np.ndarray
) -> Iterator[tuple[Slot, np.ndarray]]:
    count, users = block.arrivals.shape
    weights = np.broadcast_to(weights, (count, users))
    prices = np.broadcast_to(prices, (count, scenario.num_rrhs))
    for own in chunks(block):
        h = block.channels[own].astype(complex)
        slots = normalise(
            channels=h[:, :users],
            noise=block.mbs_interference[own] + scenario.noise_power,
            mue_channels=h[:, users:],
            interference_limit=scenario.radio.interference_limit,
            max_power=scenario.power.max_power,
            fronthaul_capacity=scenario.radio.fronthaul_capacity,
            rate_weights=weights[own],
            power_prices=prices[own],
            cluster_size=scenario.max_cluster_size,
        )
        yield slots, unit_of(slots, weights[own])
