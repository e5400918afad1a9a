"""The result of `benchmark`, and its files."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hcran_gym.files.guard import PathLike

from ....evaluation.feasibility import FEASIBLE, unsatisfied
from ....reporting.provenance import versions
from ....reporting.tables import Table, short
from ..arena import CANNOT_PLAY, Failed, told_once
from ..ranking import Ranking
from .score import FLOOR, interquartile_mean, interval, normalised, resampled
from .tasks import SUITE, anchors

FORMAT_VERSION = 1


class Outcome(NamedTuple):
    """One policy on one task."""

    verdict: str
    """That of `evaluate`, or "cannot play"."""
    reason: str
    V: float | None
    seeds: list[int]
    scores: list[float]
    metrics: dict[str, list[float]]
    """Each episode's, by name; empty if the policy cannot play."""


@dataclass(frozen=True)
class Standing:
    """One policy on the whole suite."""

    tasks: dict[str, Outcome]

    @property
    def scores(self) -> np.ndarray:
        """(tasks, episodes)"""
        return np.array([outcome.scores for outcome in self.tasks.values()])

    @property
    def score(self) -> float:
        return float(interquartile_mean(self.scores))

    @functools.cached_property
    def interval(self) -> tuple[float, float]:
        low, high = interval(interquartile_mean(resampled(self.scores)))
        return float(low), float(high)

    @property
    def feasible(self) -> int:
        """On how many tasks."""
        return sum(outcome.verdict == FEASIBLE for outcome in self.tasks.values())


@dataclass(frozen=True, repr=False)
class Scores(Ranking[Standing]):
    """The result of `benchmark`. Print it, `save` it, or take a policy's `Standing` by name."""

    _standings: dict[str, Standing]
    quick: bool
    _inputs: tuple[PathLike, ...] = ()
    reused: int = 0
    """The episodes that were taken from an earlier run."""

    def _draw(self, *paths: PathLike) -> Any:
        from .plot import draw

        return draw(self._standings, self._title, *paths)

    def to_dict(self) -> dict[str, Any]:
        policies = {
            name: {"score": own.score, "interval": own.interval}
            | {"tasks": {task: outcome._asdict() for task, outcome in own.tasks.items()}}
            for name, own in self._standings.items()
        }
        shared = {"version": FORMAT_VERSION, "versions": versions(), "suite": SUITE}
        return shared | {"quick": self.quick, "floor": FLOOR, "policies": policies}

    @classmethod
    def _stored(cls, data: dict[str, Any]) -> "Scores":
        standings = {
            name: Standing({task: Outcome(**outcome) for task, outcome in own["tasks"].items()})
            for name, own in data["policies"].items()
        }
        return cls(standings, data["quick"])

    def rows(self) -> list[dict[str, Any]]:
        """One flat record for each episode, as in the CSV file."""
        return [
            {"policy": name, "task": task, "V": outcome.V, "seed": seed, "score": outcome.scores[i]}
            | {"verdict": outcome.verdict, "reason": outcome.reason}
            | {"reference": anchors()[task].reference[i], "bound": anchors()[task].bound[i]}
            | {"suite": SUITE, "quick": self.quick, "version": FORMAT_VERSION}
            | {metric: values[i] for metric, values in outcome.metrics.items()}
            for name, own in self._standings.items()
            for task, outcome in own.tasks.items()
            for i, seed in enumerate(outcome.seeds)
        ]

    @property
    def _title(self) -> str:
        return f"{SUITE}, quick" if self.quick else SUITE

    def _table(self) -> Table:
        everyone, rows = self._standings.values(), []
        for task in self[next(iter(self))].tasks:
            outcomes = (own.tasks[task] for own in everyone)
            cells = [
                _number(np.mean(o.scores)) if o.verdict == FEASIBLE else o.verdict for o in outcomes
            ]
            rows.append([task + " *" * (not anchors()[task].certified), *cells])
        rows += [
            ["score", *(_number(own.score) for own in everyone)],
            ["95% interval", *(" to ".join(map(_number, own.interval)) for own in everyone)],
            ["feasible on", *(f"{own.feasible} of {len(own.tasks)}" for own in everyone)],
        ]
        return Table(
            [self._title, *map(short, self)], rows, totals=3, footnote="* The bound is an estimate."
        )

    def _parts(self) -> list[Table | str]:
        notes = [
            "0 is Algorithm 1 at its best V, and 100 the bound on every policy (*: an estimate).",
            f"The score is the interquartile mean of all episodes. None counts under {FLOOR:g}, "
            "which is also what a task gets that is not played feasibly.",
        ]
        notes += ["A quick score has fewer episodes: do not quote it as the suite's."] * self.quick
        for name, own in self._standings.items():
            notes += [f"{short(name)} {loss}." for loss in _losses(own)]
        return [self._table(), *notes]


def _losses(own: Standing) -> Iterator[str]:
    """Why tasks got the floor, and where users went unsatisfied."""
    failures, under = [], []
    for task, outcome in own.tasks.items():
        if outcome.verdict == CANNOT_PLAY:
            failures.append(Failed(task, outcome.reason))
        elif outcome.verdict != FEASIBLE:
            yield f"is {outcome.verdict} on {task}: {outcome.reason}"
        elif missed := unsatisfied(outcome.metrics.get("satisfied", [1.0])):
            yield f"is feasible on {task}, but {missed}"
        if outcome.verdict == FEASIBLE and min(outcome.scores) == FLOOR:
            unfloored = normalised(np.array(outcome.metrics["return"]), anchors()[task])
            under.append(f"{task} ({unfloored.mean():.0f})")
    yield from told_once(failures, len(own.tasks))
    if under:
        yield f"is feasible but meets the floor; without it, it would score: {', '.join(under)}"


def _number(value: Any) -> str:
    return f"{value:z.1f}"
