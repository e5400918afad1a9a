"""Slots on generated layouts, and the values that the first release's `search` reached on them.

Run with that release installed, this writes released_search.json. It uses public names alone.
"""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np

from hcran_agents import LyapunovPolicy, SlotProblem, solve_slot
from hcran_gym import decode_observation

STORED = Path(__file__).with_suffix(".json")
# RRHs, fronthaul, share of the power price, slots on each layout
GROUPS = {
    "8 x 16": (8, np.inf, 1.0, 10),
    "8 x 16, a tenth of the power price": (8, np.inf, 0.1, 10),
    "8 x 16, fronthaul 20": (8, 20, 1.0, 10),
    "32 x 64": (32, np.inf, 1.0, 2),
    "32 x 64, a tenth of the power price": (32, np.inf, 0.1, 2),
}


def problems(
    rrhs: int, capacity: float, share: float, count: int, layouts: range = range(6)
) -> list[SlotProblem]:
    """Slots that Algorithm 1 meets at V = 100, ten slots into an episode."""
    found = []
    for layout in layouts:
        sizes = {"num_rrhs": rrhs, "num_rues": 2 * rrhs, "fronthaul_capacity": capacity}
        envs = gym.make_vec("HCRAN-v0", count, layout_seed=layout, **sizes)
        scenario, policy = envs.unwrapped.scenario, LyapunovPolicy(envs)
        observations = envs.reset(seed=100 * layout)[0]
        for _ in range(10):
            observations = envs.step(policy.predict(observations)[0])[0]
        for seen in (decode_observation(scenario, each) for each in observations):
            limits = ("max_power", "interference_limit", "fronthaul_capacity")
            problem = SlotProblem(
                channels=seen.channels,
                mue_channels=seen.mue_channels,
                noise=seen.noise,
                rate_weights=seen.backlog + 10 / (2 * rrhs),
                power_prices=share * (seen.virtual_queue + 900 / rrhs),
                **{name: getattr(scenario, name) for name in limits},
            )
            found.append(problem)
    return found


if __name__ == "__main__":
    values = {
        name: [round(solve_slot(problem, "search").value, 4) for problem in problems(*group)]
        for name, group in GROUPS.items()
    }
    STORED.write_text(json.dumps(values) + "\n")
