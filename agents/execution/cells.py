"""Finding which cells are missing, sending them out in jobs, and saving them as they finish."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hcran_gym import Scenario
from hcran_gym.core.fingerprint import fingerprint
from hcran_gym.files.atomic import write_text

from ..evaluation.evaluate import Progress, evaluate
from ..evaluation.recorder import bytes_per_slot
from ..policies.registry import BUILT_IN
from . import jobs
from .jobs import Recipe
from .proof import VerifiedCall
from .reads import unchanged
from .runner import Runner
from .store import CellStore, code_version
from .worker import Failure

Result = dict[str, Any] | Failure

ERRORS = "errors.log"
_BATCH_LINKS = 128  # Batching pays where a slot costs less than the Python around it.
_BATCH_BYTES = 2**28
_BLIND_SEED = 0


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

    @functools.cached_property
    def _shared(self) -> dict[str, Any]:
        return {
            "code": code_version(),
            "policy": self.recipe.identity,
            "options": self.recipe.options,
            "scenario": self.scenario.to_dict(),
            "warmup": self.warmup,
            "course": self.course,
            "modules": self.modules,
        } | ({"whole": len(self.seeds)} if self.whole else {})

    @property
    def batch_size(self) -> int:
        """A network's sums round differently in a batch, so only built-in policies get one."""
        if self.whole:
            return len(self.seeds)
        fit = _BATCH_BYTES // (self.scenario.horizon * bytes_per_slot(self.scenario))
        most = min(_BATCH_LINKS // math.prod(self.scenario.beam_shape), fit)
        return max(most, 1) if self.recipe.identity in BUILT_IN else 1


def run_cells(
    matches: Sequence[Match], store: CellStore, runner: Runner, progress: Progress | None = None
) -> list[dict[int, Result]]:
    """For each match, each seed's result, with the verdict on all its seeds together.

    `progress` is told first of the cells already saved.
    """
    results: list[dict[int, Result]] = [{} for _ in matches]
    pending = []
    for index, match in enumerate(matches):
        for seed in match.seeds:
            saved = store.load(match.settings(seed))
            if saved is not None and unchanged(saved.get("reads", {})):
                results[index][seed] = saved
        missing = [seed for seed in match.seeds if seed not in results[index]]
        if match.whole and missing:
            results[index], missing = {}, [*match.seeds]
        pending += [(index, seeds) for seeds in _batches(missing, match.batch_size)]
    done, total = sum(map(len, results)), sum(len(match.seeds) for match in matches)
    tell = progress or (lambda done, total: None)
    tell(done, total)
    if runner.is_local:
        _compile([matches[index] for index, _ in pending])
    # Longest first, so that no core is left to finish a long job alone.
    pending.sort(key=lambda job: -_work(matches[job[0]].scenario) * len(job[1]))
    while pending:
        sent, pending = pending, []
        for number, outcome in runner.run([_job(matches[index], seeds) for index, seeds in sent]):
            index, seeds = sent[number]
            if isinstance(outcome, Failure) and len(seeds) > 1 and not matches[index].whole:
                pending += [(index, range(seed, seed + 1)) for seed in seeds]  # to find which
                continue
            if isinstance(outcome, Failure):
                results[index] |= dict.fromkeys(seeds, outcome)
            else:
                for seed, result in zip(seeds, outcome, strict=True):
                    store.save(matches[index].settings(seed), result)
                    results[index][seed] = result
            done += len(seeds)
            tell(done, total)
    for match, by_seed in zip(matches, results, strict=True):
        played = [cell for _, cell in sorted(by_seed.items()) if not isinstance(cell, Failure)]
        judgement = jobs.pooled(match.scenario, played)._asdict() if played else {}
        for cell in played:
            cell.update(judgement)
    return results


def log_failures(folder: Path, cells: Sequence[tuple[Any, Result]]) -> list[Failure]:
    """Replace the folder's log by the tracebacks of these cells, each under its name."""
    failures = [(name, result) for name, result in cells if isinstance(result, Failure)]
    (folder / ERRORS).unlink(missing_ok=True)
    if failures:
        entries = (f"{name}\n{why.details or why.reason}\n" for name, why in failures)
        write_text(folder / ERRORS, "\n".join(entries))
    return [why for _, why in failures]


def _job(match: Match, seeds: range) -> Callable[[], Any]:
    told = _BLIND_SEED if match.whole else seeds[0]
    task = match.recipe, match.scenario, match.warmup, match.course, seeds, told
    return VerifiedCall(functools.partial(jobs.play, *task), match.recipe.modules | match.modules)


def _batches(seeds: list[int], size: int) -> Iterator[range]:
    """Runs of consecutive seeds. They depend on the seeds alone, never on the workers."""
    first = 0
    for end in range(1, len(seeds) + 1):
        if end == len(seeds) or end - first == size or seeds[end] != seeds[end - 1] + 1:
            yield range(seeds[first], seeds[end - 1] + 1)
            first = end


def _work(scenario: Scenario) -> int:
    return scenario.horizon * math.prod(scenario.beam_shape)


def _compile(matches: Sequence[Match]) -> None:
    """Fill numba's cache with a few slots here, or every worker would compile the same code."""
    recipes = {(p.recipe.identity, str(p.recipe.options)): p.recipe for p in matches}
    scenario = Scenario(horizon=2)
    for recipe in (recipe for recipe in recipes.values() if recipe.identity in BUILT_IN):
        with contextlib.suppress(Exception):  # The cell's own job will report it.
            evaluate(recipe.make(scenario, 0), scenario, 1)
