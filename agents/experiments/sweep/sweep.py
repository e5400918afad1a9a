"""A grid over policies, settings and seeds, as one tidy table."""

import os
import tempfile
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from hcran_gym.core import checks
from hcran_gym.files.guard import check_outputs
from hcran_gym.scenario.catalog import ScenarioLike

from ...evaluation.evaluate import checked_warmup
from ...evaluation.metrics import METRICS, own_metrics
from ...execution.cells import ERRORS, Match, Progress, Result, log_failures, run_cells
from ...execution.jobs import Recipe
from ...execution.runner import Runner
from ...execution.store import CellStore
from ...execution.worker import Failure
from ...policies.registry import usual_policy
from ...reporting.latex import write_tabular
from ...reporting.tables import write_csv
from .grid import check_size, expand, listed, read_axes, read_policies, read_seeds, recipe_for
from .runs import Run, plan_run, train_all
from .shown import with_twins
from .summary import also_shown, summary

TABLE, LATEX = "results.csv", "results.tex"
_MOST_LATEX_ROWS = 500
MEASURES = (*METRICS, "rate", "slot_ee_ratio")
_JUDGED = ("unstable", "verdict", "reason", "advice")


class FailedCells(RuntimeWarning):
    """Some rows of a sweep's table hold an error instead of results."""


def sweep(
    policies: Any = None,
    *,
    scenario: ScenarioLike = "paper",
    grid: Mapping[str, Any] | None = None,
    seeds: int | Iterable[int] = 10,
    warmup: int = 0,
    train: str | Iterable[str] | None = None,
    train_seeds: int | Iterable[int] = 3,
    train_options: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    reuse: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """Evaluate each policy at each point of a grid, with a row for each seed's episode.

    A cell that fails has its reason in the `error` column, and a warning says so.

    Args:
        policies: one or a list of what `load_policy` takes, or of classes or functions that make
            a policy from an environment; or a mapping from labels to these. The default is
            "lyapunov", or "pf" on a deployment, unless `train` is given.
        grid: the values of each axis, such as `{"V": [10, 100], "arrival_rate": [3.4, 4.2]}`.
            An axis is any scenario setting, "scenario" or "solver".
        seeds: the episodes' seeds, or how many from 0. Every policy and point gets the same.
        warmup: slots at the start of each episode, within its horizon, that are not measured.
        train: algorithms to train at each point, once for each of `train_seeds`, with the
            `train_options` of `train`, such as `steps`. The agents then join the policies.
        out: a folder for results.csv and .tex, training runs and the finished cells, which a
            later call reuses. Without it nothing is kept.
        workers: local processes. The default is one for each core.
        client: a Dask `Client`, or a scheduler's address, to run on instead.
        progress: called with the cells done, saved ones included, and the cells in all.
        reuse: also reuse the saved cells of your own policies and models, whose data you know to
            be unchanged. Otherwise they are played again, unless their run was interrupted. The
            table's `attrs["reused"]` counts the rows that were not played anew.
        **settings: scenario settings that are the same in every cell, such as `horizon=5000`.

    >>> table = sweep("rzf", grid={"V": [30, 300]}, seeds=2, horizon=50, workers=1)
    >>> table[["V", "seed"]].values.tolist()
    [[30.0, 0.0], [30.0, 1.0], [300.0, 0.0], [300.0, 1.0]]
    """
    axes, episodes = read_axes(grid), read_seeds("seeds", seeds)
    reuse = checks.flag("reuse", reuse)
    algorithms = [] if train is None else list(dict.fromkeys(listed("train", train)))
    lessons = read_seeds("train_seeds", train_seeds)
    if train_options and not algorithms:
        raise ValueError("training options were given, but no algorithm to train")
    if algorithms and out is None:
        raise ValueError("training needs `out`, a folder to keep its runs in")
    if policies is None:
        firsts = {name: values[:1] for name, values in axes.items() if name != "solver"}
        [first] = expand(scenario, firsts, settings)
        policies = {} if algorithms else usual_policy(first.scenario)
    recipes = read_policies(policies, axes.pop("solver", []))
    count = len(recipes) + len(algorithms) * len(lessons)
    if not count:
        raise ValueError("policies has no values")
    check_size(count, len(episodes), *map(len, axes.values()))
    places = expand(scenario, axes, settings)
    own = dict.fromkeys(name for place in places for name in own_metrics(place.scenario))
    warmup = min(checked_warmup(warmup, place.scenario) for place in places)
    if out is not None:
        inputs = [path for place in places for path in place.scenario.input_files()]
        check_outputs([Path(out).expanduser() / name for name in (TABLE, LATEX, ERRORS)], inputs)

    with Runner(workers, client) as runner, ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        folder = folder.expanduser()
        entries: list[tuple[dict[str, Any], Any, Recipe | Run]] = [
            (columns | place.columns, place.scenario, recipe)
            for columns, recipe in recipes
            for place in places
        ]
        for algorithm, place, seed in (
            (a, p, s) for a in algorithms for p in places for s in lessons
        ):
            run = plan_run(folder / "runs", algorithm, seed, place.scenario, train_options or {})
            columns = {"train_seed": seed, "run": f"runs/{run.folder.name}"}
            entries.append(({"policy": algorithm} | place.columns | columns, place.scenario, run))
        runs = [source for *_, source in entries if isinstance(source, Run)]
        store, total = CellStore(folder / "cells"), len(runs) + len(entries) * len(episodes)
        tell = progress or (lambda done, total: None)
        failed = train_all(runs, store, runner, lambda n, _: tell(n, total)) if runs else {}

        results: dict[int, dict[int, Result]] = {}
        points = {}
        for index, (_, where, source) in enumerate(entries):
            if isinstance(source, Run) and source.folder in failed:
                results[index] = dict.fromkeys(episodes, failed[source.folder])
            else:
                recipe = recipe_for(source.folder) if isinstance(source, Run) else source
                points[index] = Match(recipe, where, warmup, episodes)
        played, reused = run_cells(
            [*points.values()], store, runner, lambda n, of: tell(total - of + n, total), reuse
        )
        results |= zip(points, played, strict=True)
        cells = [
            (columns | {"seed": seed}, results[index][seed])
            for index, (columns, *_) in enumerate(entries)
            for seed in episodes
        ]
        scenarios = [where for _, where, _ in entries for _ in episodes]
        table = with_twins(tabulate(cells, [*own]), scenarios)
        table.attrs["also shown"] = also_shown(place.scenario for place in places)
        _report(table, cells, folder)
        table.attrs["reused"] = reused
        return table


def tabulate(cells: list[tuple[dict[str, Any], Result]], own: Sequence[str] = ()) -> pd.DataFrame:
    """A row for each cell: what it was, what was measured, and why it failed if it did."""
    names = dict.fromkeys(name for columns, _ in cells for name in columns if name != "seed")
    rows = []
    for columns, result in cells:
        row = {name: columns.get(name) for name in (*names, "seed")}
        if isinstance(result, Failure):
            rows.append(row | {"error": result.reason})
        else:  # JSON holds NaN as null, and infinity as text.
            numbers = {n: float(result[n]) for n in (*MEASURES, *own) if result.get(n) is not None}
            row |= {"V": result["V"]} if "V" in result else {}  # which the policy found itself
            rows.append(row | numbers | {name: result[name] for name in (*_JUDGED, "unplanned")})
    table = pd.DataFrame(
        rows, columns=[*names, "seed", *MEASURES, *_JUDGED, "error", "unplanned", *own]
    )
    table = table.astype(dict.fromkeys((*MEASURES, *own), float))
    types = {"unstable": "boolean", "error": "string", "train_seed": "Int64"}
    return table.astype({name: kind for name, kind in types.items() if name in table})


def write_table(path: Path, table: pd.DataFrame) -> None:
    write_csv(path, table.astype(object).where(table.notna(), None).to_dict("records"))


def _report(table: pd.DataFrame, cells: list[tuple[dict[str, Any], Result]], folder: Path) -> None:
    write_table(folder / TABLE, table)
    write_tabular(folder / LATEX, summary(table, _MOST_LATEX_ROWS))
    if failures := log_failures(folder, cells):
        message = f"{len(failures)} of {len(cells)} cells failed; the first: {failures[0].reason}"
        warnings.warn(message, FailedCells, stacklevel=3)
