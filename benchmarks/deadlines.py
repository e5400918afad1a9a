"""Deadlines beside channel errors, stale channels and sleep, on generated networks.

usage: python benchmarks/deadlines.py [FIRST_NETWORK [COUNT]]

Wherever Algorithm 1 at some V satisfies 90% of the users, `adaptive` and `graph` must do so too, at
a higher return. Networks 10 to 19 are reported, and others were used in tuning.
"""

import itertools
import sys
from typing import Any

import numpy as np

from hcran_agents import sweep
from hcran_agents.reporting.estimate import estimate
from hcran_gym import Scenario

EPISODES, HORIZON, ENOUGH = 4, 1500, 0.9
GRID = (0.1, 1, 10, 100, 1000)
PLANNERS = ("adaptive", "graph")
IMPAIRMENTS = ("errors", "stale", "sleep")


def network(seed: int, impairments: tuple[str, ...]) -> Scenario:
    rng = np.random.default_rng([seed, 24])
    rrhs, antennas = int(rng.integers(2, 5)), int(rng.choice([2, 2, 4]))
    users = int(rng.integers(rrhs, rrhs + 3))
    traffic: list[dict[str, Any]] = [
        {"traffic": "xr", "frame_rate": 60},
        {"traffic": "xr", "frame_rate": 120},
        {"traffic": "video", "frame_rate": 60},
        {"traffic": "poisson", "packet_size": 4},
    ]
    settings: dict[str, Any] = traffic[rng.integers(len(traffic))] | {
        "layout_seed": seed,
        "num_rrhs": rrhs,
        "rrh_antennas": antennas,
        "num_rues": users,
        "num_mues": int(rng.integers(4)),
        "fronthaul_capacity": rng.choice([np.inf, np.inf, 30]),
        "max_cluster_size": rng.choice([rrhs, rrhs, rrhs, 2]),
        "deadline": int(rng.choice([8, 10, 15, 30])),
        "arrival_rate": rng.uniform(0.3, 1.1) * antennas * rrhs / users + 0.3,
        "reward": "delivered",
        "horizon": HORIZON,
    }
    added = {
        "errors": {"csi_error": rng.choice([0.003, 0.01, 0.05])},
        "stale": {"doppler": rng.choice([10, 20, 40]), "csi_delay": int(rng.integers(1, 4))},
        "sleep": {
            "power_model": rng.choice(["pico", "femto"]),
            "wake_time": int(rng.integers(6)),
            "wake_energy": 0.01,
            "mu": 1,
        },
    }
    for name in impairments:
        settings |= added[name]
    return Scenario(**settings)


def main(first: int = 10, count: int = 10) -> int:
    combinations = [c for size in range(4) for c in itertools.combinations(IMPAIRMENTS, size)]
    print("| beside deadlines | networks | policy | least satisfied | wins | return gain a slot |")
    missed = 0
    for impairments in combinations:
        networks = [network(seed, impairments) for seed in range(first, first + count)]
        curve = means("lyapunov", networks, V=GRID)
        rival = curve["return"][curve["satisfied"] >= ENOUGH].groupby("scenario").max()
        ours = means(PLANNERS, networks)
        for name in PLANNERS:
            own = ours.loc[name].droplevel("V").loc[rival.index]
            gains, least = (own["return"] - rival) / HORIZON, own["satisfied"].min()
            missed += least < ENOUGH or (gains <= 0).any()
            cells = len(gains), f"`{name}`", f"{least:.0%}", (gains > 0).sum()
            row = ", ".join(impairments) or "nothing", *cells, f"{estimate(gains):+.3f}"
            print(f"| {' | '.join(map(str, row))} |", flush=True)
    return int(missed > 0)


def means(policies: Any, networks: list[Scenario], **axes: Any) -> Any:
    table = sweep(policies, grid={"scenario": networks} | axes, seeds=EPISODES)
    found = table.groupby(["policy", "scenario", "V"])[["satisfied", "return"]].mean()
    return found.round(9)  # so that 18 of 20 users are 90%


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
