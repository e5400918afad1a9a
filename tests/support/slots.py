"""Slot problems for the solvers' tests."""

import gymnasium as gym
import numpy as np

from hcran_agents import SlotProblem
from hcran_agents.solvers.kernels.slot import Slot
from hcran_agents.solvers.solve import as_batch
from hcran_gym import decode_observation


def slot_problem(seed, scenario="paper", **overrides):
    """A scenario's first slot, with weights and prices like those that a run meets."""
    env = gym.make("HCRAN-v0", scenario=scenario, **overrides)
    scenario = env.unwrapped.scenario
    seen = decode_observation(scenario, env.reset(seed=seed)[0])
    rng = np.random.default_rng(seed)
    return SlotProblem(
        channels=seen.channels,
        noise=seen.noise,
        mue_channels=seen.mue_channels,
        interference_limit=scenario.interference_limit,
        max_power=scenario.max_power,
        fronthaul_capacity=scenario.fronthaul_capacity,
        rate_weights=rng.uniform(3, 20, scenario.num_rues),
        power_prices=(45, 450)[seed % 2] + rng.uniform(0, 20, scenario.num_rrhs),
    )


def changed(problem, **fields):
    return SlotProblem(**vars(problem) | fields)


def scaled_slot(problem):
    return Slot(*(array[0] for array in as_batch(problem)))
