"""The memory guard's estimate beside the measured peak, on cities of several sizes.

usage: python benchmarks/memory.py

Each city is played by `pf` in a process of its own, over two resets. It takes 1.5 GB, on Linux.
"""

import multiprocessing
import resource
from pathlib import Path
from typing import Any

import gymnasium as gym

from hcran_agents import load_policy
from hcran_gym import load_scenario
from hcran_gym.simulation.draws import block_length, bytes_per_env


def _grid(sites: int) -> dict[str, Any]:
    return {"sites": [(200 * (n % 10), 200 * (n // 10)) for n in range(sites)]}


CITIES: dict[str, dict[str, Any]] = {
    "7 sites": {},
    "19 sites": {"deployment": {"sites": 19}},
    "19 sites, 34 subbands": {"deployment": {"sites": 19}, "subbands": 34},
    "19 sites, channel errors": {"deployment": {"sites": 19}, "csi_error": 0.1, "csi_delay": 4},
    "19 sites, exact channels": {"deployment": {"sites": 19}, "pilots": None},
    "40 sites": {"deployment": _grid(40)},
    "85 sites, 1 subband": {"deployment": _grid(85), "subbands": 1},
    "hetnet": {"scenario": "hetnet"},
    "hetnet, 7 sites": {"scenario": "hetnet", "deployment": {"sites": 7}},
}


def _play(**settings: Any) -> None:
    env: Any = gym.make("HCRAN-v0", **{"scenario": "city", "traffic": "full"} | settings)
    policy = load_policy("pf", env)
    for seed in range(2):
        observation = env.reset(seed=seed)[0]
        for _ in range(block_length(env.unwrapped.scenario) + 1 if seed else 2):
            observation = env.step(policy.predict(observation)[0])[0]


def peak(settings: dict[str, Any]) -> int:
    """Bytes of resident memory, above those of a process that has loaded the kernels."""
    _play(deployment={"sites": 1}, subbands=2)
    before = int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    _play(**settings)
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before


if __name__ == "__main__":
    print("| city | estimate, MB | peak, MB | ratio |")
    for name, settings in CITIES.items():
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            measured = pool.apply(peak, [settings])
        estimate = bytes_per_env(load_scenario(**{"scenario": "city"} | settings))
        cells = f"{estimate / 1e6:,.0f} | {measured / 1e6:,.0f} | {estimate / measured:.2f}"
        print(f"| {name} | {cells} |", flush=True)
