"""Recompute the anchors of suite v1 into its file. A rerun does only what is missing.

python benchmarks/anchors_v1.py

The five tasks with the paper's physics have the networks and seeds of suite v0, so their ceilings
and each policy's best V are those that anchors.py found.
"""

import argparse
from pathlib import Path
from typing import Any

from anchors import Trial, point, trial

from hcran_agents.execution.cells import Match, run_cells
from hcran_agents.execution.jobs import Recipe
from hcran_agents.execution.runner import Runner
from hcran_agents.execution.store import CellStore
from hcran_agents.experiments.suite.v0 import tasks as v0
from hcran_agents.experiments.suite.v1 import anchors
from hcran_agents.experiments.suite.v1.draws import checksum
from hcran_agents.experiments.suite.v1.tasks import SUITE, Selection, Task
from hcran_gym.files.atomic import write_json

FIRST_V, STRIDE, LEAST_V, MOST_V = 160, 4, 0.1, 10**6
PATIENT_GRID = (70, 100, 140)
TUNED = ("adaptive", "lyapunov")


def untried(tried: dict[float, Trial]) -> list[float]:
    """The best V's neighbours. The grid is coarse, since a slot with the link is slow."""
    best = max(tried, key=tried.__getitem__, default=FIRST_V)
    near = {best / STRIDE, best, best * STRIDE}
    return sorted(V for V in near - tried.keys() if LEAST_V <= V <= MOST_V)


def best_vs(tasks: list[Task], store: CellStore, runner: Runner) -> dict[str, dict[str, float]]:
    """Algorithm 1 is too slow to be tuned on a city."""
    named = {task.name: task for task in tasks}
    tried: dict[tuple[str, str], dict[float, Trial]] = {
        (task.name, policy): {}
        for task in tasks
        for policy in TUNED
        if not (policy == "lyapunov" and task.scenario.deployment)
    }
    while todo := [(t, p, V) for (t, p), own in tried.items() for V in untried(own)]:
        points = [point(p, V, named[t].scenario, named[t].tuning_seeds) for t, p, V in todo]
        for (t, p, V), cells in zip(todo, run_cells(points, store, runner).results, strict=True):
            tried[t, p][V] = trial(cells)
    best: dict[str, dict[str, float]] = {name: {} for name in named}
    for (name, policy), own in tried.items():
        best[name][policy] = max(own, key=own.__getitem__)
    return best


def best_patient(task: Task, usual_V: float, store: CellStore, runner: Runner) -> dict[str, Any]:
    """The options of `adaptive` under bursts: patient at some V, if that earns more."""
    tried = [{"V": usual_V}, *({"V": V, "patient": True} for V in PATIENT_GRID)]
    recipes = [Recipe("adaptive", "adaptive", options) for options in tried]
    matches = [Match(recipe, task.scenario, 0, task.tuning_seeds, whole=True) for recipe in recipes]
    trials = [*map(trial, run_cells(matches, store, runner).results)]
    return tried[trials.index(max(trials))]


def as_options(best_V: dict[str, float]) -> dict[str, dict[str, Any]]:
    return {policy: {"V": V} for policy, V in best_V.items()}


def of_paper_physics(task: Task, store: CellStore, runner: Runner) -> dict[str, Any]:
    twin = v0.anchors()[task.name.replace("-v1", "-v0")]
    options = as_options(twin.V)
    if task.scenario.traffic == "onoff":
        options["adaptive"] = best_patient(task, twin.V["adaptive"], store, runner)
    neutral = anchors.rounded(anchors.play_neutral(task).per_episode["return"])
    anchor = anchors.Anchor(neutral, twin.bound.tolist(), twin.certified)
    return anchor._asdict() | {"options": options}


def recomputed(store: CellStore, runner: Runner) -> dict[str, Any]:
    tasks = Selection().tasks()
    with_link = [task for task in tasks if task.scenario.link]
    measured, chosen = (
        anchors.made_anew(with_link, store, runner),
        best_vs(with_link, store, runner),
    )
    stored = {}
    for task in tasks:
        if task.scenario.link:
            own = measured[task.name]._asdict() | {"options": as_options(chosen[task.name])}
        else:
            own = of_paper_physics(task, store, runner)
        stored[task.name] = own | {"checksum": checksum(task)}
    return {"version": 1, "suite": SUITE, "tasks": stored}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=Path, default="results/anchors", help="keeps finished work")
    with Runner() as workers:
        write_json(anchors.FILE, recomputed(CellStore(parser.parse_args().cells), workers))
