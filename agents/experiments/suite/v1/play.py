"""Playing suite v1: single policies, and training runs within their budgets."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from hcran_gym import Scenario
from hcran_gym.core import checks

from ....evaluation.feasibility import FEASIBLE
from ....execution.cells import Match, Result
from ....execution.jobs import Recipe
from ....execution.store import digest
from ....execution.worker import Failure
from ....policies.learned.extra import needs_rl_extra
from ....policies.scripts import script_of
from ....training import zoo
from ...sweep.grid import listed
from ..arena import CANNOT_PLAY, Entrants, Venue, metrics_of, read_entrants
from . import anchors
from .anchors import Anchor
from .figures import satisfied_with_deadlines
from .result import Board
from .score import FLOOR, normalised
from .standing import UNSATISFYING, Outcome, Run, Standing
from .tasks import Selection, Task

_USUAL_SEEDS, _MOST_SEEDS = 3, 100
_LEAST_SATISFIED = 0.5  # of the users who have a deadline


class _Entry(NamedTuple):
    """What one match is played for."""

    name: str
    task: Task
    training_seed: int | None = None

    def __str__(self) -> str:
        seed = "" if self.training_seed is None else f", training seed {self.training_seed}"
        return f"{self.name} on {self.task.name}{seed}"


def read_trainers(train: Any) -> Entrants:
    """A name is a stock recipe. A function or `file.py:name` is read as a policy would be."""
    if train is None:
        return Entrants({}, ())
    given = (
        train.items() if isinstance(train, Mapping) else [(None, t) for t in listed("train", train)]
    )
    recipes: dict[str, Recipe] = {}
    files: list[Any] = []
    for label, trainer in given:
        if callable(trainer) or script_of(trainer):
            found = read_entrants(trainer if label is None else {label: trainer})
        else:
            found = Entrants({str(label or trainer): _stock(trainer)}, ())
        _refuse_twins(recipes, found.recipes)
        recipes |= found.recipes
        files += found.files
    return Entrants(recipes, tuple(files))


def _stock(algorithm: Any) -> Recipe:
    checks.choice("stock recipe", algorithm, zoo.ALGORITHMS)
    with needs_rl_extra():
        import stable_baselines3
    return Recipe(digest([zoo.recipe(algorithm), stable_baselines3.__version__]), algorithm)


def _refuse_twins(some: Mapping[str, Recipe], others: Mapping[str, Recipe]) -> None:
    for name in some.keys() & others.keys():
        raise ValueError(f"two entrants are called {name!r}; name them with a mapping")


def play(
    policies: Entrants, trainers: Entrants, seeds: int | None, selection: Selection, venue: Venue
) -> Board:
    seeds = checks.whole("training_seeds", _USUAL_SEEDS if seeds is None else seeds, 1, _MOST_SEEDS)
    _refuse_twins(policies.recipes, trainers.recipes)
    tasks, inputs = selection.tasks(), policies.files + trainers.files
    is_fresh, recipes = selection.fresh_seed is not None, policies.recipes | trainers.recipes
    anchored = {} if is_fresh else {task.name: anchors.stored(task) for task in tasks}
    entries = [_Entry(name, task) for name in policies.recipes for task in tasks]
    entries += [
        _Entry(n, t, seed) for n in trainers.recipes for t in tasks for seed in range(seeds)
    ]
    matches = {str(entry): _match(entry, recipes[entry.name]) for entry in entries}
    with venue.opened(Board, inputs) as arena:
        if is_fresh:
            anchored = anchors.made_anew(tasks, arena.store, arena.runner)
        played, reused = arena.play(matches)
        standings = {n: Standing({task.name: Outcome([]) for task in tasks}) for n in recipes}
        for entry, match, cells in zip(entries, matches.values(), played, strict=True):
            run = _run(entry.task, anchored[entry.task.name], cells, match.recipe)
            standings[entry.name].tasks[entry.task.name].runs.append(run)
        result = Board(standings, selection, anchored, inputs, reused)
        arena.keep(result)
    return result


def _match(entry: _Entry, recipe: Recipe) -> Match:
    task = entry.task
    if entry.training_seed is None:
        options = anchors.best_options(task, recipe.identity) | recipe.options
        recipe = dataclasses.replace(recipe, options=options, is_metered=True)
    else:
        recipe = dataclasses.replace(recipe, job=task.job(entry.training_seed), is_metered=True)
    return Match(recipe, task.scenario, 0, task.seeds, whole=True)


def _run(task: Task, anchor: Anchor, cells: dict[int, Result], recipe: Recipe) -> Run:
    episodes: list[Any] = [cells[seed] for seed in task.seeds]
    first, floor = episodes[0], [FLOOR] * len(episodes)
    seed = recipe.job.seed if recipe.job else None
    if isinstance(first, Failure):
        return Run(CANNOT_PLAY, first.reason, floor, {}, training_seed=seed)
    metrics = metrics_of(episodes)
    verdict, reason = _judged(task.scenario, first, metrics["satisfied"])
    scores = normalised(metrics["return"], anchor).tolist()
    return Run(
        verdict=verdict,
        reason=reason,
        scores=scores if verdict == FEASIBLE else floor,
        metrics=metrics,
        decision_time=first["decision_time"],
        V=recipe.options.get("V", first.get("V")),
        options=recipe.options or None,
        training_seed=seed,
        training=first.get("training"),
    )


def _judged(scenario: Scenario, cell: dict[str, Any], satisfied: list[float]) -> tuple[str, str]:
    """No saving of energy makes up for failing most of the users who have a deadline."""
    share = satisfied_with_deadlines(scenario, satisfied)
    if cell["verdict"] == FEASIBLE and share < _LEAST_SATISFIED:
        return UNSATISFYING, f"it satisfies only {share:.0%} of the users who have a deadline"
    return cell["verdict"], cell["reason"]
