"""From returns to scores, and their 95% intervals over episodes and training seeds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...evaluation.feasibility import FEASIBLE
from ...evaluation.metrics import METRICS
from ...reporting.estimate import Estimate, ratio_samples
from ..study import Run
from .anchors import Anchor

FLOOR, CANNOT_PLAY = -100.0, "cannot play"
SCALE = "0 is the best constant action, and 100 the expert"


def normalised(returns: ArrayLike, anchor: Anchor) -> np.ndarray:
    """A score for each episode. Their mean is the gain over `constant`, in % of the expert's.

    So policies rank by their mean return, and an easy episode with little room does not outweigh
    the others. If that mean is under the floor, every episode gets the floor.
    """
    gains = np.subtract(returns, anchor.constant)
    scores = 100 * ratio_samples(gains, np.subtract(anchor.expert, anchor.constant))
    return scores if scores.mean() > FLOOR else np.full(len(scores), FLOOR)


class _Doubt(NamedTuple):
    """What one source of chance adds to the variance of a mean."""

    variance: float
    degrees: int


def mean_of(tasks: Sequence[np.ndarray]) -> Estimate:
    """The mean over tasks, from each one's scores, (training seeds, episodes).

    A task's mean varies with its episodes and with its training seeds. Both variances are added,
    which counts their common noise twice, and so errs on the wide side. The interval is Student's,
    with Welch and Satterthwaite's degrees of freedom. A bootstrap of three seeds would be far too
    narrow.
    """
    from scipy.special import stdtrit  # Slow to import.

    samples = [scores.mean(axis) for scores in tasks for axis in (0, 1)]
    doubts = [
        _Doubt(each.var(ddof=1) / len(each) / len(tasks) ** 2, len(each) - 1)
        for each in samples
        if len(each) > 1
    ]
    mean = float(np.mean([scores.mean() for scores in tasks]))
    variance = sum(doubt.variance for doubt in doubts)
    if not variance:
        return Estimate(mean, 0.0)
    degrees = variance**2 / sum(doubt.variance**2 / doubt.degrees for doubt in doubts)
    return Estimate(mean, float(stdtrit(degrees, 0.975) * math.sqrt(variance)))


def shown(score: Estimate) -> str:
    return f"{score.mean:z.1f} ± {score.margin:.1f}"


@dataclass(frozen=True)
class TaskScores:
    """One policy on one task: a run for each training seed, or one run if it does not train."""

    runs: list[Run]

    @property
    def scores(self) -> np.ndarray:
        """(runs, episodes)"""
        return np.array([run.evaluation.per_episode["score"] for run in self.runs])

    @property
    def score(self) -> Estimate:
        return mean_of([self.scores])

    @property
    def verdict(self) -> str:
        """That of `evaluate`, or "cannot play". It is "feasible" if every run is."""
        verdicts = (run.evaluation.verdict for run in self.runs)
        return next((verdict for verdict in verdicts if verdict != FEASIBLE), FEASIBLE)

    @property
    def metrics(self) -> dict[str, list[float]]:
        """Each episode's, by name, of one run after another."""
        played = [run.evaluation.per_episode for run in self.runs if not run.error]
        names = [name for name in METRICS if played and name in played[0]]
        return {name: [float(value) for own in played for value in own[name]] for name in names}

    def __str__(self) -> str:
        if all(run.evaluation.verdict == CANNOT_PLAY for run in self.runs):
            return CANNOT_PLAY
        return shown(self.score) + ("" if self.verdict == FEASIBLE else "*")


@dataclass(frozen=True)
class PolicyScores:
    """One policy on all the tasks that were played."""

    tasks: dict[str, TaskScores]

    @property
    def estimate(self) -> Estimate:
        return mean_of([task.scores for task in self.tasks.values()])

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
        return sum(task.verdict == FEASIBLE for task in self.tasks.values())

    @property
    def track(self) -> str:
        return "training" if self.training_seeds else "open"

    @property
    def training_seeds(self) -> int:
        """How many; 0 for a single policy."""
        return sum(run.labels["training_seed"] is not None for run in self.tasks[self.worst].runs)
