"""What every suite does around its matches: the entrants, the workers and the folder."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from hcran_gym.files.guard import check_outputs, locked

from ...execution.cells import ERRORS, Match, Played, Progress, log_failures, run_cells
from ...execution.jobs import Recipe
from ...execution.runner import Runner
from ...execution.store import CellStore
from ...policies.registry import files_of
from ...reporting.published import Published
from ..sweep.grid import listed, read_policies

CANNOT_PLAY = "cannot play"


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
