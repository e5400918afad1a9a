"""The summary of a benchmark: each policy's score on each task, and on the suite."""

import functools
import json
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hcran_gym.core import checks
from hcran_gym.io.guard import PathLike

from ...evaluation.feasibility import FEASIBLE
from ...reporting.estimate import Estimate
from ...reporting.tables import Table, short
from ..study import FORMAT_VERSION, Run, Study
from . import figures, plot
from .anchors import Anchor
from .score import CANNOT_PLAY, FLOOR, SCALE, PolicyScores, TaskScores, normalised, shown
from .tasks import NAMES, SUITE

LEADERBOARD = Path(__file__).with_name("leaderboard.json")
_NOT_FEASIBLE = "* A run was not judged feasible."


class Benchmark(Study):
    """The result of `benchmark`. Print it, `save` it, or take a policy's scores by its name."""

    kind = stem = "benchmark"
    keeps_times = True

    def __init__(self, runs: Sequence[Run], **header: Any) -> None:
        super().__init__(runs, **header)
        self.quick, self._policies = header["quick"], dict[str, PolicyScores]()
        for run in runs:
            own = self._policies.setdefault(run.labels["policy"], PolicyScores({}))
            own.tasks.setdefault(run.labels["task"], TaskScores([])).runs.append(run)
        self.tasks = [*dict.fromkeys(run.labels["task"] for run in runs)]
        first = self[next(iter(self))]
        self.score, self.interval = first.score, first.interval
        """Those of the first policy."""

    @classmethod
    def joined(cls, results: Mapping[str, Any]) -> "Benchmark":
        """Results of the same episodes. A policy that several have is named with their keys."""
        terms = {
            tuple(each.header[n] for n in ("suite", "quick", "fresh_seed"))
            for each in results.values()
        }
        if len(terms) > 1:
            raise ValueError("these results differ in their suite, --quick or --fresh-seed")
        names, runs, header = (
            [name for each in results.values() for name in each],
            [],
            dict[str, Any](),
        )
        for origin, result in results.items():
            renamed = {n: f"{n} ({origin})" if names.count(n) > 1 else n for n in result}
            for run in result.runs:
                runs.append(
                    run._replace(labels=run.labels | {"policy": renamed[run.labels["policy"]]})
                )
            headlines = {renamed[n]: own for n, own in result.header.get("headlines", {}).items()}
            header = result.header | {"headlines": header.get("headlines", {}) | headlines}
        return cls(runs, **header)

    def __getitem__(self, name: str) -> PolicyScores:
        if name not in self._policies:
            raise KeyError(checks.unknown("policy", name, self._policies))
        return self._policies[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._policies)

    @functools.cached_property
    def _shown(self) -> dict[str, PolicyScores]:
        """By name: its own policies, and any published rows that cover its tasks."""
        is_wanted = self.header.get("leaderboard") and self.header["suite"] == SUITE
        rows = published()._policies if is_wanted else {}
        return self._policies | {
            f"{name} (published)": PolicyScores({task: own.tasks[task] for task in self.tasks})
            for name, own in rows.items()
            if own.tasks.keys() >= set(self.tasks)
        }

    @property
    def title(self) -> str:
        parts = [self.header["suite"]]
        if parts == [SUITE] and not set(NAMES) <= set(self.tasks):
            parts.append(f"{len(self.tasks)} of {len(NAMES)} tasks")
        if self.quick:
            parts.append("quick")
        if self.header["fresh_seed"] is not None:
            parts.append(f"fresh seed {self.header['fresh_seed']}")
        return ", ".join(parts)

    def rows(self) -> list[dict[str, Any]]:
        terms = {name: self.header[name] for name in ("suite", "quick", "fresh_seed")}
        times = [run.evaluation.decision_time for run in self.runs for _ in range(run.size)]
        pairs = zip(super().rows(), times, strict=True)
        return [
            row | {"decision_time": time, "version": FORMAT_VERSION} | terms for row, time in pairs
        ]

    def draw(self, paths: Sequence[PathLike], policies: Collection[str] = ()) -> Any:
        chosen = {name: self[name] for name in policies} or self._shown
        return plot.draw(chosen, self.title, self.header, *paths)

    def summary(self) -> Table:
        """Both tracks, side by side."""
        table = self._table(sorted(self._shown, key=lambda name: self._shown[name].track))
        tracks = sorted(own.track for own in self._shown.values())
        row = ["track", *tracks, ""][: len(table.headers)]
        return table._replace(rows=[*table.rows, row], totals=table.totals + 1)

    def _table(self, names: Sequence[str]) -> Table:
        everyone = [self._shown[name] for name in names]
        worst = (f"{own.worst}: {own.tasks[own.worst].score.mean:z.1f}" for own in everyone)
        rows = [[task, *(str(own.tasks[task]) for own in everyone)] for task in self.tasks]
        totals = [
            ["mean", *(shown(own.estimate) for own in everyone)],
            ["worst task", *worst],
            ["feasible on", *(f"{own.feasible} of {len(own.tasks)}" for own in everyone)],
        ]
        headers, rows = [self.title, *map(short, names)], rows + totals
        if bounds := self.bounds:
            headers.append("proven bound")
            rows = [[*row, f"{bounds[row[0]]:.0f}" if row[0] in bounds else ""] for row in rows]
        is_marked = any(cell.endswith("*") for row in rows for cell in row)
        return Table(headers, rows, totals=len(totals), footnote=_NOT_FEASIBLE if is_marked else "")

    @property
    def bounds(self) -> dict[str, float]:
        """By task: the score that no policy passes, where one is proven."""
        return {
            task: normalised(terms["bound"], Anchor(terms["constant"], terms["expert"])).mean()
            for task, terms in self.header["tasks"].items()
            if terms.get("bound")
        }

    def _overview(self) -> dict[str, Any]:
        def plain(score: Estimate) -> dict[str, Any]:
            return {"score": score.mean, "interval": (score.low, score.high)}

        def on_task(own: TaskScores) -> dict[str, Any]:
            means = {name: np.mean(values) for name, values in own.metrics.items()}
            return plain(own.score) | {"verdict": own.verdict, "means": means}

        return {
            "policies": {
                name: plain(own.estimate)
                | {"worst": own.worst, "tasks": {t: on_task(on) for t, on in own.tasks.items()}}
                for name, own in self._policies.items()
            }
        }

    def _parts(self) -> list[Table | str]:
        scale = self.header.get("scale", SCALE)
        notes = [f"{scale}. ± is a 95% interval, and no run counts under {FLOOR:g}."]
        if self.quick or len(self.tasks) < len(NAMES):
            notes.append("This is only a part of the suite: do not quote it as the suite's score.")
        tables = []
        for name, own in self._policies.items():
            notes += [f"{short(name)} {remark}." for remark in _remarks(own)]
            tables.append(figures.table(name, {task: on.runs for task, on in own.tasks.items()}))
        for track in "open", "training":
            if names := [name for name, own in self._shown.items() if own.track == track]:
                table = self._table(names)
                headers = [f"{self.title}, {track} track", *table.headers[1:]]
                tables.append(table._replace(headers=headers))
        return [*tables, *notes]


@functools.cache
def published() -> Benchmark:
    """The leaderboard. It holds only each run's scores, verdict and learning curve."""
    return Benchmark.from_dict(json.loads(LEADERBOARD.read_bytes()))


def _remarks(own: PolicyScores) -> Iterator[str]:
    """What the interval covers, and which runs failed or were not feasible."""
    if own.training_seeds == 1:
        yield "trained with one seed, so its intervals cover only the episodes"
    elif own.training_seeds:
        yield f"trained with {own.training_seeds} seeds on each task, which its intervals cover"
    runs = [run for task in own.tasks.values() for run in task.runs]
    errors: dict[str, dict[str, str]] = {}  # Those that differ only in their numbers are one kind.
    for run in runs:
        task, seed, result = run.labels["task"], run.labels["training_seed"], run.evaluation
        if run.error:
            errors.setdefault(re.sub(r"[\d,]+", "", run.error), {}).setdefault(task, run.error)
        elif result.verdict != FEASIBLE:
            with_seed = "" if seed is None else f" with seed {seed}"
            yield f"is {result.verdict} (*) on {task}{with_seed}: {result.reason}"
    for reasons in errors.values():
        where = "any task" if len(reasons) == len(own.tasks) > 1 else ", ".join(reasons)
        yield f"{CANNOT_PLAY} {where}: {next(iter(reasons.values())).removesuffix('.')}"
