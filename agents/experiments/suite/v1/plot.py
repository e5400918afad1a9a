"""The picture of suite v1: each entrant's score on each task, and the learning curves."""

import math
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ....reporting import style
from ....reporting.tables import short
from .standing import Standing

_COLUMNS = 5  # of learning curves
_SCORES_HEIGHT, _CURVES_HEIGHT = 3.8, 1.9  # inches
_GROUP_WIDTH = 0.7  # of the space between two tasks


def draw(standings: Mapping[str, Standing], title: str, *paths: str | os.PathLike[str]) -> Figure:
    tasks = [*next(iter(standings.values())).tasks]
    looks = dict(zip(standings, style.line_styles(), strict=False))
    trains = any(own.training_seeds for own in standings.values())
    rows = math.ceil(len(tasks) / _COLUMNS) * trains
    heights = [_SCORES_HEIGHT] + [_CURVES_HEIGHT * rows] * trains
    with style.figure(*paths, size=(10, sum(heights))) as figure:
        parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        _scores(parts[0].subplots(), standings, looks, title)
        if trains:
            panels = parts[1].subplots(rows, min(len(tasks), _COLUMNS), squeeze=False).ravel()
            for task, axes in zip(tasks, panels, strict=False):
                _curves(axes, task, standings, looks)
            for axes in panels[len(tasks) :]:
                axes.remove()
            parts[1].supxlabel("thousands of slots; a line for each training seed", fontsize=10)
            parts[1].supylabel("reward a slot, in training", fontsize=10)
    return figure


def _scores(
    axes: Any, standings: Mapping[str, Standing], looks: dict[str, Any], title: str
) -> None:
    step = _GROUP_WIDTH / len(standings)
    for number, (name, own) in enumerate(standings.items()):
        means, margins = np.transpose([own.estimate, *(o.score for o in own.tasks.values())])
        places = np.arange(len(means)) + step * (number - (len(standings) - 1) / 2)
        look = looks[name] | {"linestyle": "none", "label": style.literal(short(name))}
        axes.errorbar(places, means, margins, **look)
    names = ["mean", *(task.removesuffix("-v1") for task in own.tasks)]
    axes.set_xticks(range(len(names)), names)
    axes.grid(False, axis="x")
    for border in range(len(names) - 1):
        axes.axvline(border + 0.5, color="0.85" if border else "0.45", linewidth=0.8)
    axes.axhline(0, color="0.45", linewidth=0.8, zorder=1)
    axes.set_title(f"Score on {title}, with 95% intervals")
    axes.set(ylabel="0 is neutral, and 100 the ceiling", xlim=(-0.5, len(names) - 0.5))
    axes.set_ylim(max(axes.get_ylim()[0], -110), 100)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _curves(axes: Any, task: str, standings: Mapping[str, Standing], looks: dict[str, Any]) -> None:
    for name, own in standings.items():
        for run in own.tasks[task].runs:
            curve = run.training["curve"] if run.training else []
            thousands = [point["slots"] / 1000 for point in curve]
            rewards = [point["reward"] for point in curve]
            axes.plot(thousands, rewards, ".-", color=looks[name]["color"], linewidth=1, ms=3)
    axes.set_title(task.removesuffix("-v1"), fontsize=10)
    axes.set_xlim(left=0)
    axes.tick_params(labelsize=8)
