"""The figures of docs/bounds.md.

usage: python benchmarks/ceiling.py
"""

import sys
import time

import gymnasium as gym
import numpy as np
from networks import generated, loaded

from hcran_agents import SlotProblem, evaluate, load_policy, max_load, solve_slot
from hcran_gym import Scenario, decode_observation, load_scenario


def row(*cells: object, head: bool = False) -> None:
    print(f"| {' | '.join(map(str, cells))} |" + f"\n{'| --- ' * len(cells)}|" * head, flush=True)


def slot(scenario: Scenario, seed: int) -> SlotProblem:
    """An episode's first slot, at the weights that backlogs of 0 to 15 give at V = 100."""
    seen = decode_observation(scenario, gym.make("HCRAN-v0", scenario=scenario).reset(seed=seed)[0])
    limits = "max_power", "interference_limit", "fronthaul_capacity", "max_cluster_size"
    rate_value, power_cost = scenario.ee_weights
    return SlotProblem(
        channels=seen.channels,
        noise=seen.noise,
        mue_channels=seen.mue_channels,
        rate_weights=100 * rate_value + np.random.default_rng(seed).uniform(0, 15, len(rate_value)),
        power_prices=100 * power_cost,
        **{name: getattr(scenario, name) for name in limits},
    )


def slots() -> None:
    networks = {f"`{name}`": load_scenario(name) for name in ("ideal", "paper", "fronthaul")}
    networks["`large`, 16 users"] = load_scenario("large")
    row("network", "mean gap", "largest gap", "converged", "median boxes", "median time", head=True)
    for name, scenario in networks.items():
        found = []
        for problem in (slot(scenario, seed) for seed in range(100)):
            start, answer = time.perf_counter(), solve_slot(problem, "global")
            gap, seconds = 1 - answer.value / answer.upper_bound, time.perf_counter() - start
            found.append((gap, answer.converged, answer.iterations, seconds))
        gaps, converged, boxes, times = np.transpose(found)
        work = f"{np.median(boxes):,.0f}", f"{1e3 * np.median(times):.0f} ms"
        row(name, f"{gaps.mean():.2%}", f"{gaps.max():.1%}", f"{converged.mean():.0%}", *work)


def capacity(networks: int = 10, first: int = 0) -> int:
    """Fails unless `adaptive` is feasible just below capacity, and no rival is just above."""
    heads = (
        "RRHs x users",
        "lower",
        "upper",
        "limit",
        "time",
        "`adaptive` at 0.95",
        "feasible at 1.05",
    )
    row("seed", *heads, head=True)
    wrong = False
    for seed in range(first, first + networks):
        scenario = generated(seed)
        if seed % 2:  # The generated budgets are the peaks, and so never bind.
            scenario = scenario.replace(average_power=0.5 * scenario.array("max_power"))
        start, found = time.perf_counter(), max_load(scenario)
        seconds = time.perf_counter() - start
        below, above = loaded(scenario, 0.95 * found.lower), loaded(scenario, 1.05 * found.upper)
        carried = verdict("adaptive", below, below.V)
        field = [("lyapunov", 1000), ("adaptive", 10), ("adaptive", 1000), ("graph", None)]
        passing = [name for name, V in field if verdict(name, above, V) == "feasible"]
        wrong |= carried != "feasible" or bool(passing)
        upper = f"{found.upper:#.3g}" + ", estimate" * (not found.certified)
        size, values = f"{scenario.num_rrhs} x {scenario.num_rues}", (f"{found.lower:#.3g}", upper)
        row(
            seed,
            size,
            *values,
            f"`{found.limit}`",
            f"{seconds:.0f} s",
            carried,
            f"{len(passing)} of {len(field)}",
        )
    return int(wrong)


def verdict(name: str, scenario: Scenario, V: float | None) -> str:
    policy = load_policy(name, scenario, **{} if V is None else {"V": V})
    return evaluate(policy, scenario, seed=1000).verdict


if __name__ == "__main__":
    slots()
    sys.exit(capacity())
