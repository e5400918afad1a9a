"""`graph` against its rivals, each at its best feasible V, on networks that it never met.

usage: python benchmarks/unseen.py [--tuning] [--agent FOLDER] [--cache FOLDER]
"""

import argparse
import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hcran_agents import evaluate, load_policy
from hcran_agents.reporting.estimate import estimate
from hcran_agents.training.family import FIRST_TUNING, draw_network
from hcran_gym import Scenario

HORIZON, WARMUP, EPISODES = 1400, 400, 4
RIVALS = "lyapunov", "adaptive", "graph-plain"
BEYOND = {20: 12, 21: 16}  # networks with more RRHs than the family's 8, and twice as many users
Score = dict[str, Any]


def network(seed: int) -> Scenario:
    given: dict[str, Any] = {"reward": "delivered", "horizon": HORIZON}
    if seed in BEYOND:
        given |= {"num_rues": 2 * BEYOND[seed], "rrh_antennas": 2, "fronthaul_capacity": np.inf}
    return draw_network(seed, BEYOND.get(seed), **given)


def score(name: str, scenario: Scenario, **options: Any) -> Score:
    result = evaluate(load_policy(name, scenario, **options), scenario, EPISODES, warmup=WARMUP)
    returns = result.per_episode["return"] / (HORIZON - WARMUP)
    return {"returns": returns.tolist(), "verdict": result.verdict} | options


def at_best_v(name: str, scenario: Scenario) -> Score:
    """Climb a grid of factors of 2, towards feasible runs and then towards the best return."""
    runs: dict[int, Score] = {}

    def rank(step: int) -> tuple[bool, float]:
        if step not in runs:
            runs[step] = score(name, scenario, V=2.0**step / scenario.backlog_weight)
        return runs[step]["verdict"] == "feasible", float(np.mean(runs[step]["returns"]))

    best = 0
    while abs(best) < 8 and (step := max(best, best - 1, best + 1, key=rank)) != best:
        best = step
    if not rank(best)[0]:  # A budget may hold only at a far larger V, and queues at a smaller.
        best = max(best, best - 3, best + 2, best + 3, best + 5, key=rank)
    return runs[best]


def cached(folder: Path | None, key: str, compute: Callable[[], Score]) -> Score:
    if folder is None:
        return compute()
    if not (path := folder / f"{key}.json").exists():
        folder.mkdir(exist_ok=True)
        path.write_text(json.dumps(compute()))
    return json.loads(path.read_text())


def describe(scenario: Scenario) -> str:
    fronthaul, budget = scenario.array("fronthaul_capacity")[0], scenario.average_power
    traits = {
        f"fronthaul {fronthaul:g}": fronthaul < np.inf,
        "budget": budget != scenario.max_power,
        f"clusters of {scenario.max_cluster_size}": scenario.max_cluster_size,
        "errors": scenario.csi_error or scenario.csi_delay,
        "Doppler": scenario.doppler,
        "buffers": scenario.buffer_size != np.inf,
    }
    size = "{1} x {0}, L = {2}".format(*scenario.beam_shape)
    return ", ".join([size, str(scenario.traffic), *(name for name in traits if traits[name])])


def gain(row: dict[str, Score], rival: str) -> Any:
    return estimate(np.subtract(row["graph"]["returns"], row[rival]["returns"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="not the test networks")
    parser.add_argument("--agent", default="graph")
    parser.add_argument("--cache", type=Path, help="keeps the rivals' runs")
    asked = parser.parse_args()
    print(f"| network | graph | {' | '.join(f'gain over {name}' for name in RIVALS)} |")
    rows = {}
    for seed in range(FIRST_TUNING, FIRST_TUNING + 16) if asked.tuning else range(22):
        scenario = network(seed)
        row = {"graph": score(asked.agent, scenario)}
        cells = [f"{np.mean(row['graph']['returns']):.4f}, {row['graph']['verdict']}"]
        for name in RIVALS:
            job = partial(at_best_v, name, scenario)
            if name == "graph-plain":  # It has Algorithm 1's weights, and so takes its V.
                job = partial(score, name, scenario, V=row["lyapunov"]["V"])
            row[name] = best = cached(asked.cache, f"{name}-{seed}", job)
            cells.append(f"{gain(row, name):+.4f} at V = {best['V']:.3g}, {best['verdict']}")
        rows[label := f"{seed}: {describe(scenario)}"] = row
        print(f"| {label} | {' | '.join(cells)} |", flush=True)
    for name in RIVALS:
        gains = [gain(row, name).mean for row in rows.values()]
        wins = f"higher on {sum(each > 0 for each in gains)} of {len(gains)}"
        print(f"over {name}: mean {estimate(gains):+.4f}, median {np.median(gains):+.4f}, {wins}")


if __name__ == "__main__":
    main()
