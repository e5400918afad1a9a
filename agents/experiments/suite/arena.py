"""What every suite does around its matches: the entrants, the workers and the folder."""

import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hcran_gym.files.guard import check_outputs, locked

from ...evaluation.metrics import METRICS
from ...execution.cells import ERRORS, Match, Played, Progress, log_failures, run_cells
from ...execution.jobs import Recipe
from ...execution.runner import Runner
from ...execution.store import CellStore
from ...policies.registry import files_of
from ...reporting.published import Published
from ..sweep.grid import listed, read_policies

CANNOT_PLAY = "cannot play"


def metrics_of(cells: Sequence[Any]) -> dict[str, list[float]]:
    """Each episode's, by name. A stored cell holds NaN as null, and infinity as text."""
    return {name: np.array([cell[name] for cell in cells], float).tolist() for name in METRICS}


class Failed(NamedTuple):
    task: str
    reason: str


def told_once(failures: Iterable[Failed], of_tasks: int) -> Iterator[str]:
    """A remark for each kind of error. Those that differ only in their numbers are one kind."""
    kinds: dict[str, dict[str, str]] = {}
    for task, reason in failures:
        kinds.setdefault(re.sub(r"[\d,]+", "", reason), {}).setdefault(task, reason)
    for reasons in kinds.values():
        where = "any task" if len(reasons) == of_tasks > 1 else ", ".join(reasons)
        first_reason = next(iter(reasons.values()))
        yield f"{CANNOT_PLAY} {where}: {first_reason.removesuffix('.')}"


class Entrants(NamedTuple):
    recipes: dict[str, Recipe]
    """By the name to show."""
    files: tuple[Path, ...]
    """Those that they were read from, which no output may replace."""


def read_entrants(policies: Any) -> Entrants:
    if policies is None or policies in ([], ()):
        return Entrants({}, ())
    recipes = {columns["policy"]: recipe for columns, recipe in read_policies(policies, [])}
    given = policies.values() if isinstance(policies, Mapping) else listed("", policies)
    return Entrants(recipes, tuple(path for policy in given for path in files_of(policy)))


class Venue(NamedTuple):
    """The arguments of `benchmark` that say where and how to play."""

    out: str | os.PathLike[str] | None
    workers: int | None
    client: Any
    progress: Progress | None
    reuse: bool

    @contextmanager
    def opened(self, kind: type[Published], inputs: Sequence[Path]) -> Iterator["Arena"]:
        """Start the workers, and lock the folder for a result of this kind."""
        with Runner(self.workers, self.client) as runner, ExitStack() as cleanup:
            out = self.out
            if out is None:
                out = cleanup.enter_context(tempfile.TemporaryDirectory())
            folder = Path(out).expanduser()
            check_outputs([*kind._outputs(folder), folder / ERRORS], inputs)
            cleanup.enter_context(locked(folder))
            yield Arena(self, folder, CellStore(folder / "cells"), runner)


@dataclass(frozen=True)
class Arena:
    venue: Venue
    folder: Path
    store: CellStore
    runner: Runner

    def play(self, matches: Mapping[str, Match]) -> Played:
        """Each match that fails is logged under its name."""
        venue = self.venue
        played = run_cells(
            [*matches.values()], self.store, self.runner, venue.progress, venue.reuse
        )
        firsts = (cells[min(cells)] for cells in played.results)
        log_failures(self.folder, [*zip(matches, firsts, strict=True)])
        return played

    def keep(self, result: Published) -> None:
        if self.venue.out is not None:
            result._write(self.folder)
