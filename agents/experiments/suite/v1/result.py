"""The result of `benchmark` on suite v1, and its files."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hcran_gym.files.guard import PathLike

from ....evaluation.feasibility import FEASIBLE
from ....reporting.estimate import Estimate
from ....reporting.provenance import versions
from ....reporting.tables import Table, short
from ..arena import CANNOT_PLAY, Failed, told_once
from ..ranking import Ranking
from . import figures
from .anchors import Anchor
from .score import FLOOR
from .standing import Outcome, Run, Standing
from .tasks import NAMES, SUITE, Selection

FORMAT_VERSION = 1
_ESTIMATE = "* The ceiling is an estimate. The others are proven bounds."


@dataclass(frozen=True, repr=False)
class Board(Ranking[Standing]):
    """The result of `benchmark`. Print it, `save` it, or take an entrant's `Standing` by name."""

    _standings: dict[str, Standing]
    _selection: Selection
    _anchors: dict[str, Anchor]
    _inputs: tuple[PathLike, ...] = ()
    reused: int = 0
    """The episodes that were taken from an earlier run."""

    @property
    def quick(self) -> bool:
        return self._selection.quick

    def _draw(self, *paths: PathLike) -> Any:
        from .plot import draw

        return draw(self._standings, self._title, *paths)

    def to_dict(self) -> dict[str, Any]:
        tasks = {
            task.name: {"seeds": [*task.seeds], "budget": task.budget}
            | self._anchors[task.name]._asdict()
            for task in self._selection.tasks()
        }
        policies = {
            name: {"score": own.score, "interval": own.interval, "worst": own.worst}
            | {"tasks": {task: _plain(outcome) for task, outcome in own.tasks.items()}}
            for name, own in self._standings.items()
        }
        shared = self._labels | {"versions": versions(), "floor": FLOOR}
        return shared | {"tasks": tasks, "policies": policies}

    @classmethod
    def _stored(cls, data: dict[str, Any]) -> "Board":
        anchors = {
            name: Anchor._make(own[field] for field in Anchor._fields)
            for name, own in data["tasks"].items()
        }
        standings = {
            name: Standing({task: _read(outcome) for task, outcome in own["tasks"].items()})
            for name, own in data["policies"].items()
        }
        return cls(standings, Selection(tuple(anchors), data["quick"], data["fresh_seed"]), anchors)

    def rows(self) -> list[dict[str, Any]]:
        """One flat record for each episode of each run, as in the CSV file."""
        tasks = self._selection.tasks()
        return [
            {"policy": name, "task": task.name, "training_seed": run.training_seed, "V": run.V}
            | {"seed": seed, "score": run.scores[i], "verdict": run.verdict, "reason": run.reason}
            | {"neutral": self._anchors[task.name].neutral[i]}
            | {"ceiling": self._anchors[task.name].ceiling[i], "decision_time": run.decision_time}
            | self._labels
            | {metric: values[i] for metric, values in run.metrics.items()}
            for name, own in self._standings.items()
            for task in tasks
            for run in own.tasks[task.name].runs
            for i, seed in enumerate(task.seeds)
        ]

    @property
    def _labels(self) -> dict[str, Any]:
        chosen = {"quick": self.quick, "fresh_seed": self._selection.fresh_seed}
        return {"version": FORMAT_VERSION, "suite": SUITE} | chosen

    @property
    def _title(self) -> str:
        names, quick, fresh_seed = self._selection
        parts = [SUITE] + [f"{len(names)} of {len(NAMES)} tasks"] * (names != NAMES)
        parts += ["quick"] * quick + [f"fresh seed {fresh_seed}"] * (fresh_seed is not None)
        return ", ".join(parts)

    def _marked(self, task: str) -> str:
        return task + " *" * (not self._anchors[task].proven)

    def _table(self) -> Table:
        everyone = self._standings.values()
        rows = [
            [self._marked(task), *(score_or_verdict(own.tasks[task]) for own in everyone)]
            for task in self._anchors
        ]
        worst = (f"{own.worst}: {own.tasks[own.worst].score.mean:z.1f}" for own in everyone)
        totals = [
            ["mean", *(shown(own.estimate) for own in everyone)],
            ["worst task", *worst],
            ["feasible on", *(f"{own.feasible} of {len(own.tasks)}" for own in everyone)],
        ]
        has_estimate = not all(anchor.proven for anchor in self._anchors.values())
        headers = [self._title, *map(short, self)]
        return Table(headers, rows + totals, totals=len(totals), footnote=_ESTIMATE * has_estimate)

    def _figures(self, name: str) -> Table:
        own, rows = self[name], []
        trains = bool(own.training_seeds)
        for task in self._selection.tasks():
            outcome = own.tasks[task.name]
            cells = figures.plain(task.scenario, outcome) + figures.of_training(outcome) * trains
            rows.append([task.name, *cells])
        return Table([short(name), *figures.HEADERS, *figures.TRAINING_HEADERS * trains], rows)

    def _parts(self) -> list[Table | str]:
        table = self._table()
        notes = [
            f"0 is the policy neutral, 100 a ceiling, and ± a 95% interval. {table.footnote}",
            f"No run counts under {FLOOR:g}, and a run that is not feasible gets that floor.",
        ]
        if self.quick or self._selection.names != NAMES:
            notes.append("This is only a part of the suite: do not quote it as the suite's score.")
        for name, own in self._standings.items():
            notes += [f"{short(name)} {remark}." for remark in _remarks(own)]
        return [*map(self._figures, self), table, *notes]


def shown(score: Estimate) -> str:
    return f"{score.mean:z.1f} ± {score.margin:.1f}"


def score_or_verdict(outcome: Outcome) -> str:
    is_scored = any(run.verdict == FEASIBLE for run in outcome.runs)
    return shown(outcome.score) if is_scored else outcome.verdict


def _plain(outcome: Outcome) -> dict[str, Any]:
    score = outcome.score
    runs = [run._asdict() for run in outcome.runs]
    return {"score": score.mean, "interval": (score.low, score.high), "runs": runs}


def _read(plain: dict[str, Any]) -> Outcome:
    return Outcome([Run(**run) for run in plain["runs"]])


def _remarks(own: Standing) -> Iterator[str]:
    """What the interval covers, and why runs got the floor."""
    if own.training_seeds == 1:
        yield "trained with one seed, so its intervals cover only the episodes"
    elif own.training_seeds:
        yield f"trained with {own.training_seeds} seeds on each task, which its intervals cover"
    trainings = [run.training for outcome in own.tasks.values() for run in outcome.runs]
    if any(each and not each["slots"] for each in trainings):
        yield "played no slot in some runs, or only in other processes, where none is counted"
    failures = []
    for task, outcome in own.tasks.items():
        for run in outcome.runs:
            if run.verdict == CANNOT_PLAY:
                failures.append(Failed(task, run.reason))
            elif run.verdict != FEASIBLE:
                seed = "" if run.training_seed is None else f" with seed {run.training_seed}"
                yield f"is {run.verdict} on {task}{seed}: {run.reason}"
    yield from told_once(failures, len(own.tasks))
