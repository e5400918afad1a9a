"""Drawing an episode's channels and arrivals without playing it."""

import numpy as np

from hcran_gym import load_scenario
from hcran_gym.simulation.draws import Block, Episode, empty_blocks


def start(seed=0, **settings):
    return Episode(load_scenario(**settings), np.random.default_rng(seed))


def draw(slots, seed=0, **settings):
    """The first slots of an episode, as a `Block`."""
    scenario = load_scenario(**settings)
    episode = Episode(scenario, np.random.default_rng(seed))
    block, parts = empty_blocks(scenario, 1).of(0), []
    for _ in range(0, slots, len(block.arrivals)):
        episode.fill(block)
        parts.append([array.repeat(len(block.arrivals) // len(array), axis=0) for array in block])
    return Block(*(np.concatenate(arrays)[:slots] for arrays in zip(*parts, strict=True)))


def random_channels(*shape, seed=0):
    rng = np.random.default_rng(seed)
    return (1e-5 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))).astype(np.complex64)
