"""Playing policies on every task of suite v0."""

import dataclasses
from typing import Any

import numpy as np

from ....evaluation.feasibility import FEASIBLE
from ....execution.cells import Match, Result
from ....execution.jobs import Recipe
from ....execution.worker import Failure
from ..arena import CANNOT_PLAY, Entrants, Venue, metrics_of
from .result import Outcome, Scores, Standing
from .score import FLOOR, normalised
from .tasks import Task, anchors, tasks


def play(entrants: Entrants, quick: bool, venue: Venue) -> Scores:
    recipes = entrants.recipes
    pairs = [(name, task) for name in recipes for task in tasks(quick)]
    matches = {
        f"{name} on {task.name}": Match(
            _tuned(recipes[name], task), task.scenario, 0, task.seeds, whole=True
        )
        for name, task in pairs
    }
    with venue.opened(Scores, entrants.files) as arena:
        played, reused = arena.play(matches)
        outcomes: dict[str, dict[str, Outcome]] = {name: {} for name in recipes}
        for (name, task), match, cells in zip(pairs, matches.values(), played, strict=True):
            outcomes[name][task.name] = _outcome(task, match.recipe.options.get("V"), cells)
        standings = {name: Standing(own) for name, own in outcomes.items()}
        result = Scores(standings, quick, entrants.files, reused)
        arena.keep(result)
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
    metrics, verdict = metrics_of(episodes), first["verdict"]
    scores = normalised(np.array(metrics["return"]), anchors()[task.name]).clip(FLOOR).tolist()
    return Outcome(
        verdict, first["reason"], V, seeds, scores if verdict == FEASIBLE else floor, metrics
    )
