"""The picture of a benchmark: each policy's score on each task, and the learning curves."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...reporting import style
from .score import SCALE, PolicyScores

Scores = Mapping[str, PolicyScores]
_COLUMNS = 4  # of learning curves
_SCORES_HEIGHT, _CURVES_HEIGHT = 3.8, 1.9  # inches
_GROUP_WIDTH = 0.7  # of the space between two tasks


def draw(
    scores: Scores, title: str, header: dict[str, Any], *paths: str | os.PathLike[str]
) -> Figure:
    tasks = [*dict.fromkeys(task for own in scores.values() for task in own.tasks)]
    looks = dict(zip(scores, style.line_styles(), strict=False))
    trains = any(own.training_seeds for own in scores.values())
    rows = math.ceil(len(tasks) / _COLUMNS)
    heights = [_SCORES_HEIGHT, _CURVES_HEIGHT * rows] if trains else [_SCORES_HEIGHT]
    with style.figure(*paths, size=(10, sum(heights))) as figure:
        parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        axes = parts[0].subplots()
        _scores(axes, scores, tasks, looks, header.get("headlines", {}))
        axes.set_title(f"Score on {title}, with 95% intervals")
        axes.set_ylabel(header.get("scale", SCALE))
        if trains:
            panels = parts[1].subplots(rows, min(len(tasks), _COLUMNS), squeeze=False).ravel()
            for task, axes in zip(tasks, panels, strict=False):
                _curves(axes, task, scores, looks)
            for axes in panels[len(tasks) :]:
                axes.remove()
            parts[1].supxlabel("thousands of slots; a line for each training seed", fontsize=10)
            parts[1].supylabel("reward a slot, in training", fontsize=10)
    return figure


def _scores(
    axes: Any, scores: Scores, tasks: list[str], looks: dict[str, Any], headlines: dict[str, Any]
) -> None:
    """`headlines` has a policy's score and interval, where those are not the mean's."""
    step, labels = _GROUP_WIDTH / len(looks), style.legend_names(looks)
    for number, (name, own) in enumerate(scores.items()):
        points = {0: headlines.get(name, (own.score, *own.interval))}
        for task, on_it in own.tasks.items():
            score = on_it.score
            points[1 + tasks.index(task)] = score.mean, score.low, score.high
        places = np.array([*points]) + step * (number - (len(looks) - 1) / 2)
        means, lows, highs = np.transpose([*points.values()])
        look = looks[name] | {"linestyle": "none", "label": labels[name]}
        axes.errorbar(places, means, abs(np.array([means - lows, highs - means])), **look)
    names = ["suite", *map(_without_version, tasks)]
    axes.set_xticks(range(len(names)), names, fontsize=10 if len(names) < 12 else 8)
    axes.grid(False, axis="x")
    for border in range(len(names) - 1):
        axes.axvline(border + 0.5, color="0.85" if border else "0.45", linewidth=0.8)
    for anchor in 0, 100:
        axes.axhline(anchor, color="0.45", linewidth=0.8, zorder=1)
    axes.set(xlim=(-0.5, len(names) - 0.5), ylim=(max(axes.get_ylim()[0], -110), None))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _curves(axes: Any, task: str, scores: Scores, looks: dict[str, Any]) -> None:
    for name, own in scores.items():
        for run in own.tasks[task].runs if task in own.tasks else ():
            curve = (run.facts.get("training") or {}).get("curve", [])
            thousands = [point["slots"] / 1000 for point in curve]
            rewards = [point["reward"] for point in curve]
            axes.plot(thousands, rewards, ".-", color=looks[name]["color"], linewidth=1, ms=3)
    axes.set_title(_without_version(task), fontsize=10)
    axes.set_xlim(left=0)
    axes.tick_params(labelsize=8)


def _without_version(task: str) -> str:
    return task.rpartition("-")[0]
