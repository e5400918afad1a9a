"""Finding which cells are missing, sending them out in jobs, and saving them as they finish."""

import contextlib
import functools
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from hcran_gym import Scenario
from hcran_gym.core.fingerprint import fingerprint
from hcran_gym.files.atomic import write_text

from ..evaluation.evaluate import Progress, evaluate
from ..evaluation.recorder import bytes_per_slot
from ..policies.registry import BUILT_IN, SCHEDULERS
from . import jobs
from .jobs import Recipe
from .proof import VerifiedCall
from .runner import Runner
from .store import CellStore, code_version, digest
from .worker import Failure

Result = dict[str, Any] | Failure

ERRORS = "errors.log"
_BATCH_LINKS = 128  # Batching pays where a slot costs less than the Python around it.
_SCHEDULER_BATCH = 4  # It also pays for a scheduler, whose beams cost little in any network.
_BATCH_BYTES = 2**28
_BLIND_SEED = 0
_log = logging.getLogger("hcran_agents")


@dataclass(frozen=True)
class Match:
    """A policy on a scenario. With a seed, it is a cell: one episode, and one row of a table."""

    recipe: Recipe
    scenario: Scenario
    warmup: int
    seeds: Sequence[int]
    course: int = 0
    """At how many times to keep the queues' lengths."""
    whole: bool = False
    """Whether one policy plays all the seeds, which are consecutive, and is told none of them."""

    def settings(self, seed: int) -> dict[str, Any]:
        return self._shared | {"seed": seed}

    @functools.cached_property
    def modules(self) -> dict[str, str]:
        """The user's modules behind the scenario's models."""
        return fingerprint(self.scenario).modules

    @property
    def users_code(self) -> str | None:
        """A name for the user's own code that this runs, if any. That may read anything."""
        if not (self.recipe.runs_users_code or self.scenario.own_code):
            return None
        return digest([self.recipe.identity, self.recipe.options])

    @functools.cached_property
    def _shared(self) -> dict[str, Any]:
        return {
            "code": code_version(),
            "policy": self.recipe.identity,
            "options": self.recipe.options,
            "scenario": self.scenario.to_dict(),
            "V is chosen": self.scenario.is_chosen("V"),  # Or else some policies find their own.
            "warmup": self.warmup,
            "course": self.course,
            "modules": self.modules,
        } | self._terms

    @property
    def _terms(self) -> dict[str, Any]:
        """Those of a suite."""
        terms: dict[str, Any] = {"whole": len(self.seeds)} if self.whole else {}
        if self.recipe.is_metered:
            job = self.recipe.job
            terms["training"] = job and job._replace(settings=job.settings | {"scenario": job.task})
        return terms

    @property
    def batch_size(self) -> int:
        """A network's sums round differently in a batch, so only built-in policies get one."""
        if self.whole:
            return len(self.seeds)
        fit = _BATCH_BYTES // (self.scenario.horizon * bytes_per_slot(self.scenario))
        most = _BATCH_LINKS // math.prod(self.scenario.beam_shape)
        if self.scenario.deployment and self.recipe.identity in SCHEDULERS:
            most = _SCHEDULER_BATCH
        return max(min(most, fit), 1) if self.recipe.identity in BUILT_IN else 1


class Played(NamedTuple):
    results: list[dict[int, Result]]
    """For each match, each seed's result, with the verdict on all its seeds together."""
    reused: int
    """How many of those were saved by an earlier run."""


def run_cells(
    matches: Sequence[Match],
    store: CellStore,
    runner: Runner,
    progress: Progress | None = None,
    reuse: bool = False,
    quietly: bool = False,
) -> Played:
    """Play the cells that are not saved. `progress` is told first of those that are.

    No key can cover all that a user's own code reads. So its cells count as saved only if the run
    that made them was interrupted, or if `reuse` is asked for. With `quietly`, only the reuse of
    such cells is logged.
    """
    own = [match.users_code for match in matches]
    with store.attempts({name for name in own if name}) as tokens:
        attempts = [tokens[name] if name else None for name in own]
        results = [
            _saved(match, store, None if reuse else attempt)
            for match, attempt in zip(matches, attempts, strict=True)
        ]
        reused = done = sum(map(len, results))
        total = sum(len(match.seeds) for match in matches)
        users = sum(len(saved) for saved, name in zip(results, own, strict=True) if name)
        if users or (reused and not quietly):
            _log.warning(
                f"Reusing {reused:,} of {total:,} episodes from {store.folder}"
                + f"; {users:,} of them ran your own code, and what it read may have changed"
                * bool(users)
            )
        tell = progress or (lambda done, total: None)
        tell(done, total)
        for index, cells in _play_missing(matches, results, runner):
            for seed, cell in cells.items():
                if not isinstance(cell, Failure):
                    store.save(matches[index].settings(seed), cell | {"attempt": attempts[index]})
            results[index] |= cells
            done += len(cells)
            tell(done, total)
    for match, by_seed in zip(matches, results, strict=True):
        played = [cell for _, cell in sorted(by_seed.items()) if not isinstance(cell, Failure)]
        judgement = jobs.pooled(match.scenario, played)._asdict() if played else {}
        for cell in played:
            cell.update(judgement)
    return Played(results, reused)


def _saved(match: Match, store: CellStore, attempt: str | None) -> dict[int, Result]:
    """The cells that are saved; with an `attempt`, only those that it made."""
    found: dict[int, Result] = {}
    for seed in match.seeds:
        cell = store.load(match.settings(seed))
        if cell is not None and attempt in (None, cell.get("attempt")):
            found[seed] = cell
    return {} if match.whole and len(found) < len(match.seeds) else found


def _play_missing(
    matches: Sequence[Match], saved: list[dict[int, Result]], runner: Runner
) -> Iterator[tuple[int, dict[int, Result]]]:
    """Yield a match's index with some of its cells, as they finish."""
    pending = [
        (index, seeds)
        for index, match in enumerate(matches)
        for seeds in _batches([s for s in match.seeds if s not in saved[index]], match.batch_size)
    ]
    if runner.is_local:
        _compile([matches[index] for index, _ in pending])
    # Longest first, so that no core is left to finish a long job alone.
    pending.sort(key=lambda job: -_work(matches[job[0]], len(job[1])))
    while pending:
        sent, pending = pending, []
        calls = [_job(matches[index], seeds, runner.name) for index, seeds in sent]
        for number, outcome in runner.run(calls):
            index, seeds = sent[number]
            if not isinstance(outcome, Failure):
                yield index, dict(zip(seeds, outcome, strict=True))
            elif len(seeds) > 1 and not matches[index].whole:
                pending += [(index, range(seed, seed + 1)) for seed in seeds]  # to find which
            else:
                yield index, dict.fromkeys(seeds, outcome)


def log_failures(folder: Path, cells: Sequence[tuple[Any, Result]]) -> list[Failure]:
    """Replace the folder's log by the tracebacks of these cells, each under its name."""
    failures = [(name, result) for name, result in cells if isinstance(result, Failure)]
    (folder / ERRORS).unlink(missing_ok=True)
    if failures:
        entries = (f"{name}\n{why.details or why.reason}\n" for name, why in failures)
        write_text(folder / ERRORS, "\n".join(entries))
    return [why for _, why in failures]


def _job(match: Match, seeds: range, run: str) -> Callable[[], Any]:
    told = _BLIND_SEED if match.whole else seeds[0]
    task = match.recipe, match.scenario, match.warmup, match.course, seeds, told
    return VerifiedCall(
        functools.partial(jobs.play, *task), match.recipe.modules | match.modules, run
    )


def _batches(seeds: list[int], size: int) -> Iterator[range]:
    """Runs of consecutive seeds. They depend on the seeds alone, never on the workers."""
    first = 0
    for end in range(1, len(seeds) + 1):
        if end == len(seeds) or end - first == size or seeds[end] != seeds[end - 1] + 1:
            yield range(seeds[first], seeds[end - 1] + 1)
            first = end


def _work(match: Match, episodes: int) -> int:
    scenario, job = match.scenario, match.recipe.job
    slots = episodes * scenario.horizon + (job.slots if job else 0)
    return slots * math.prod(scenario.beam_shape)


def _compile(matches: Sequence[Match]) -> None:
    """Fill numba's cache with a few slots here, or every worker would compile the same code."""
    recipes = {(p.recipe.identity, str(p.recipe.options)): p.recipe for p in matches}
    scenario = Scenario(horizon=2, V=Scenario.V)  # A V is given, or `neutral` would search.
    for recipe in (recipe for recipe in recipes.values() if recipe.identity in BUILT_IN):
        with contextlib.suppress(Exception):  # The cell's own job will report it.
            evaluate(recipe.make(scenario, 0), scenario, 1)
