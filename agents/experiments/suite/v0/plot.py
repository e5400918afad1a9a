"""The picture of a benchmark: each policy's score, and its performance profile."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ....reporting import style
from ....reporting.tables import short
from .score import FLOOR, interval, profile, resampled


def draw(standings: Mapping[str, Any], title: str, *paths: str | os.PathLike[str]) -> Figure:
    ranked = sorted(standings, key=lambda name: -standings[name].score)
    labels, levels = [style.literal(short(name)) for name in ranked], np.linspace(FLOOR, 100, 401)
    with style.figure(*paths, size=(10, max(3.8, 1.2 + 0.3 * len(ranked)))) as figure:
        points, curves = figure.subplots(1, 2, width_ratios=(2, 3))
        for row, (name, look) in enumerate(zip(ranked, style.line_styles(), strict=False)):
            own, colour = standings[name], look["color"]
            tasks = own.scores.mean(1)
            points.plot(tasks, np.full(len(tasks), row + 0.25), "|", color=colour, alpha=0.6)
            points.plot(own.interval, [row, row], color=colour)
            points.plot(own.score, row, color=colour, marker=look["marker"])
            shares = profile(own.scores, levels)
            curves.plot(
                levels, shares, color=colour, linestyle=look["linestyle"], label=labels[row]
            )
            band = interval(profile(resampled(own.scores), levels))
            curves.fill_between(levels, *band, color=colour, alpha=0.15, linewidth=0)
        points.set_yticks(range(len(ranked)), labels)
        points.set(title=f"Score on {title}", ylim=(len(ranked) - 0.4, -0.6))
        points.set(xlabel="interquartile mean; ticks are the tasks")
        curves.set(title="Performance profile", xlabel="score", ylim=(-0.02, 1.02))
        curves.set(ylabel="share of episodes above it")
        lowest = min(standings[name].scores.min() for name in ranked)
        for axes in points, curves:
            axes.axvline(0, color="0.45", linewidth=0.8, zorder=1)
            axes.set_xlim(min(lowest, 0) - 5, 105)
        figure.legend(loc="outside right upper")
        caption = "0 is Algorithm 1 and 100 the bound. Bars and bands are 95% bootstrap intervals."
        figure.supxlabel(caption, fontsize=8.5, x=0.01, ha="left")
    return figure
