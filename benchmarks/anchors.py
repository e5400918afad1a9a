"""Recompute the anchors of suite v0, in about two CPU hours. A rerun does only what is missing.

python benchmarks/anchors.py > agents/experiments/suite/v0/anchors.json
"""

import argparse
import functools
from pathlib import Path
from typing import Any

import numpy as np

from hcran_agents import bound
from hcran_agents.evaluation.feasibility import FEASIBLE
from hcran_agents.execution.cells import Match, run_cells
from hcran_agents.execution.jobs import Recipe
from hcran_agents.execution.runner import Runner
from hcran_agents.execution.store import CellStore, code_version
from hcran_agents.experiments.suite.v0.tasks import SUITE, Task, tasks
from hcran_agents.policies.registry import BUILT_IN, options_of
from hcran_gym import Scenario
from hcran_gym.files.atomic import to_json

GRID = (5, 10, 20, 35, 50, 70, 100, 140, 200, 400, 1000, 3000, 10_000, 100_000)
Trial = tuple[bool, float]  # whether it is feasible, and its mean return


def ceiling(task: Task, seed: int) -> dict[str, Any]:
    top = bound(task.scenario, 1, seed)
    return {"return": top["return"].mean, "certified": top.certified}


def ceilings(store: CellStore, runner: Runner) -> dict[int, Any]:
    """By seed, since no two tasks share one."""
    episodes = [(task, seed) for task in tasks() for seed in task.seeds]
    keys = {
        s: {"code": code_version(), "bound": t.scenario.to_dict(), "seed": s} for t, s in episodes
    }
    missing = [(task, seed) for task, seed in episodes if store.load(keys[seed]) is None]
    for number, result in runner.run([functools.partial(ceiling, *each) for each in missing]):
        assert isinstance(result, dict), result
        store.save(keys[missing[number][1]], result)
    return {seed: store.load(key) for seed, key in keys.items()}


def point(policy: str, V: float, scenario: Scenario, seeds: range) -> Match:
    return Match(Recipe(policy, policy, {"V": V}), scenario, 0, seeds, whole=True)


def trial(cells: dict[int, Any]) -> Trial:
    returns = [cell["return"] for cell in cells.values()]
    return all(cell["verdict"] == FEASIBLE for cell in cells.values()), float(np.mean(returns))


def untried(tried: dict[float, Trial]) -> list[float]:
    """The best V's neighbours, and then the middles of wide gaps to them.

    While no V is feasible, they are the neighbours of every V.
    """
    if not tried:
        return [200]
    best = max(tried, key=tried.__getitem__)
    if best not in GRID:
        return []
    places = [GRID.index(V) for V in ([best] if tried[best][0] else tried)]
    near = {V for place in places for V in GRID[max(place - 1, 0) : place + 2]}
    wide = [V for V in near if tried[best][0] and max(V / best, best / V) > 1.5]
    middles = {float(f"{(V * best) ** 0.5:.2g}") for V in wide}
    return sorted(near - tried.keys() or middles - tried.keys())


def best_vs(store: CellStore, runner: Runner) -> dict[str, dict[str, float]]:
    """Climb the grid on the tuning seeds, for each task and each policy that has a V."""
    policies = [p for p in BUILT_IN if "V" in options_of(p) and p != "neutral"]  # It finds its own.
    named = {task.name: task for task in tasks()}
    tried: dict[tuple[str, str], dict[float, Trial]] = {(t, p): {} for t in named for p in policies}
    while todo := [(t, p, V) for (t, p), own in tried.items() for V in untried(own)]:
        points = [point(p, V, named[t].scenario, named[t].tuning_seeds) for t, p, V in todo]
        for (t, p, V), cells in zip(todo, run_cells(points, store, runner).results, strict=True):
            tried[t, p][V] = trial(cells)
    return {t: {p: max(tried[t, p], key=tried[t, p].__getitem__) for p in policies} for t in named}


def recomputed(store: CellStore, runner: Runner) -> dict[str, Any]:
    tops, chosen, stored = ceilings(store, runner), best_vs(store, runner), {}
    points = [point("lyapunov", chosen[t.name]["lyapunov"], t.scenario, t.seeds) for t in tasks()]
    for task, played in zip(tasks(), run_cells(points, store, runner).results, strict=True):
        cells: dict[int, Any] = played
        assert trial(cells)[0], f"Algorithm 1 is not feasible on {task.name}"
        stored[task.name] = {
            "V": chosen[task.name],
            "reference": [round(cells[seed]["return"], 3) for seed in task.seeds],
            "bound": [round(tops[seed]["return"], 3) for seed in task.seeds],
            "certified": all(tops[seed]["certified"] for seed in task.seeds),
        }
    return {"version": 1, "suite": SUITE, "tasks": stored}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=Path, default="results/anchors", help="keeps finished work")
    with Runner() as workers:
        print(to_json(recomputed(CellStore(parser.parse_args().cells), workers)), end="")
