"""The plain figures that stand beside a task's score."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from hcran_gym import Scenario

from .standing import Outcome

HEADERS = ("power, W", "delay, ms", "UPT, Mbit/s", "satisfied", "decision, ms")
TRAINING_HEADERS = ("slots", "CPU minutes")
_NONE = "-"


def satisfied_with_deadlines(scenario: Scenario, satisfied: Sequence[float]) -> float:
    """NaN if no user has one. The metric also counts those without, who lose nothing."""
    share_with_deadline = np.isfinite(scenario.array("deadline")).mean()
    if not share_with_deadline:
        return math.nan
    # Rounded, so that exactly half is not a hair less.
    return round(float(1 - (1 - np.mean(satisfied)) / share_with_deadline), 9)


def plain(scenario: Scenario, outcome: Outcome) -> list[str]:
    """Under `HEADERS`: means over all episodes. UPT is shown where files are sent."""
    if not (metrics := outcome.metrics):
        return [_NONE] * len(HEADERS)
    has_files = "ftp" in np.atleast_1d(np.array(scenario.traffic))
    satisfied = satisfied_with_deadlines(scenario, metrics["satisfied"])
    return [
        _mean(metrics["consumed_power"]),
        _mean(metrics["fifo_delay"], 1e3 * scenario.slot_duration),
        _mean(metrics["upt"]) if has_files else _NONE,
        _NONE if math.isnan(satisfied) else f"{satisfied:.0%}",
        _mean((run.decision_time for run in outcome.runs), 1e3),
    ]


def of_training(outcome: Outcome) -> list[str]:
    """Under `TRAINING_HEADERS`: the most slots that a run took, and the mean time."""
    if not (trainings := [run.training for run in outcome.runs if run.training]):
        return [_NONE] * len(TRAINING_HEADERS)
    minutes = np.mean([each["cpu_seconds"] for each in trainings]) / 60
    return [f"{max(each['slots'] for each in trainings):,}", f"{minutes:.1f}"]


def _mean(values: Iterable[float | None], factor: float = 1.0) -> str:
    """To three digits, of the values that are known."""
    numbers = np.array([*values], float)
    if not len(known := numbers[np.isfinite(numbers)]):
        return _NONE
    return np.format_float_positional(factor * known.mean(), 3, fractional=False, trim="-")
