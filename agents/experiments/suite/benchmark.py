"""Playing policies on every task of the suite, with the sweep's engine."""

import dataclasses
import os
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from hcran_gym.core import checks
from hcran_gym.files.guard import check_outputs, locked

from ...evaluation.feasibility import FEASIBLE
from ...evaluation.metrics import METRICS
from ...execution.cells import ERRORS, Match, Progress, Result, log_failures, run_cells
from ...execution.jobs import Recipe
from ...execution.runner import Runner
from ...execution.store import CellStore
from ...execution.worker import Failure
from ...policies.registry import files_of
from ..sweep.grid import listed, read_policies
from .result import CANNOT_PLAY, Outcome, Scores, Standing
from .score import FLOOR, normalised
from .tasks import Task, anchors, tasks


def benchmark(
    make_policy: Any,
    *,
    quick: bool = False,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    reuse: bool = False,
) -> Scores:
    """Score a policy on the frozen suite, where 0 is Algorithm 1 and 100 is the bound.

    The result has `score`, `interval`, `save(folder)`, `plot()` and `to_latex()`. A task that the
    policy cannot play, or on which it is not feasible, is reported and scores -100.

    Args:
        make_policy: a class or function that makes a policy from an environment. It is called once
            for each task, and may train on that environment, which is not the one that is played.
            It may also be anything that `load_policy` takes, or a list of these, or a mapping
            from the names to show.
        quick: play 4 episodes of each task in place of 10.
        out: a folder for the CSV, JSON, plot and LaTeX table, and for the finished tasks.
            Without it nothing is kept.
        workers: as in `sweep`.
        client: as in `sweep`.
        progress: called with the episodes done and the episodes in all.
        reuse: as in `sweep`. The result's `reused` counts the episodes that were not played anew.

    >>> result = benchmark(lambda env: None, quick=True, workers=1)  # None is no policy.
    >>> result.score, result["<lambda>"].tasks["xr-v0"].verdict
    (-100.0, 'cannot play')
    """
    suite, reuse = tasks(checks.flag("quick", quick)), checks.flag("reuse", reuse)
    recipes = {columns["policy"]: recipe for columns, recipe in read_policies(make_policy, [])}
    if not recipes:
        raise ValueError("there is no policy to score")
    given = make_policy.values() if isinstance(make_policy, Mapping) else listed("", make_policy)
    inputs = tuple(path for policy in given for path in files_of(policy))
    pairs = [(name, task) for name in recipes for task in suite]
    matches = [Match(_tuned(recipes[n], t), t.scenario, 0, t.seeds, whole=True) for n, t in pairs]
    with Runner(workers, client) as runner, ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        folder = folder.expanduser()
        check_outputs([*Scores._outputs(folder), folder / ERRORS], inputs)
        cleanup.enter_context(locked(folder))
        played, reused = run_cells(matches, CellStore(folder / "cells"), runner, progress, reuse)
        outcomes: dict[str, dict[str, Outcome]] = {name: {} for name in recipes}
        for (name, task), match, cells in zip(pairs, matches, played, strict=True):
            outcomes[name][task.name] = _outcome(task, match.recipe.options.get("V"), cells)
        standings = {name: Standing(own) for name, own in outcomes.items()}
        result = Scores(standings, quick, inputs, reused)
        if out is not None:
            result._write(folder)
            firsts = zip(pairs, played, strict=True)
            log_failures(
                folder, [(f"{n} on {t.name}", cells[t.seeds[0]]) for (n, t), cells in firsts]
            )
    return result


def _tuned(recipe: Recipe, task: Task) -> Recipe:
    """A built-in policy plays at its best V."""
    best = anchors()[task.name].V
    if recipe.identity in best:
        return dataclasses.replace(recipe, options={"V": best[recipe.identity]})
    return recipe


def _outcome(task: Task, V: float | None, cells: dict[int, Result]) -> Outcome:
    seeds, floor = [*task.seeds], [FLOOR] * len(task.seeds)
    episodes: list[Any] = [cells[seed] for seed in seeds]
    first = episodes[0]
    if isinstance(first, Failure):
        return Outcome(CANNOT_PLAY, first.reason, V, seeds, floor, {})
    # A stored cell holds NaN as null, and infinity as text.
    metrics = {name: np.array([cell[name] for cell in episodes], float) for name in METRICS}
    scores = normalised(metrics["return"], anchors()[task.name]).clip(FLOOR).tolist()
    plain = {name: values.tolist() for name, values in metrics.items()}
    verdict = first["verdict"]
    return Outcome(
        verdict, first["reason"], V, seeds, scores if verdict == FEASIBLE else floor, plain
    )
