"""How one entrant did: in a run, on a task, and on the suite."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ....evaluation.feasibility import FEASIBLE
from ....reporting.estimate import Estimate
from .score import mean_of

UNSATISFYING = "unsatisfying"


class Run(NamedTuple):
    """One policy on the episodes of one task."""

    verdict: str
    """That of `evaluate`, "unsatisfying" or "cannot play"."""
    reason: str
    scores: list[float]
    metrics: dict[str, list[float]]
    """Each episode's, by name; empty if the policy cannot play."""
    decision_time: float | None = None
    """The seconds that it takes for a slot, with its controller."""
    V: float | None = None
    options: dict[str, Any] | None = None
    """Those of a built-in policy."""
    training_seed: int | None = None
    training: dict[str, Any] | None = None
    """The `slots` and `cpu_seconds` that it took, its `environment`, `control` and `curve`."""


@dataclass(frozen=True)
class Outcome:
    """One entrant on one task: a run for each training seed, or one run if it does not train."""

    runs: list[Run]

    @property
    def scores(self) -> np.ndarray:
        """(runs, episodes)"""
        return np.array([run.scores for run in self.runs])

    @property
    def score(self) -> Estimate:
        return mean_of([self.scores])

    @property
    def verdict(self) -> str:
        """It is "feasible" only if every run is."""
        return next((run.verdict for run in self.runs if run.verdict != FEASIBLE), FEASIBLE)

    @property
    def metrics(self) -> dict[str, list[float]]:
        """Each episode's, by name, of one run after another."""
        played = [run.metrics for run in self.runs if run.metrics]
        names = played[0] if played else ()
        return {name: [value for own in played for value in own[name]] for name in names}


@dataclass(frozen=True)
class Standing:
    """One entrant on all the tasks that were played."""

    tasks: dict[str, Outcome]

    @property
    def estimate(self) -> Estimate:
        return mean_of([outcome.scores for outcome in self.tasks.values()])

    @property
    def score(self) -> float:
        return self.estimate.mean

    @property
    def interval(self) -> tuple[float, float]:
        return self.estimate.low, self.estimate.high

    @property
    def worst(self) -> str:
        """The task with the lowest score."""
        return min(self.tasks, key=lambda name: self.tasks[name].scores.mean())

    @property
    def feasible(self) -> int:
        """On how many tasks."""
        return sum(outcome.verdict == FEASIBLE for outcome in self.tasks.values())

    @property
    def training_seeds(self) -> int:
        """How many; 0 for a single policy."""
        return sum(run.training_seed is not None for run in self.tasks[self.worst].runs)
