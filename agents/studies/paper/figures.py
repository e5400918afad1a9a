"""The 11 result figures of the paper's section V, each with its data."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...reporting import style
from ...reporting.estimate import Estimate, estimate
from ...reporting.tables import write_csv
from .runs import Curve, Curves

QUICK_MARK = "QUICK RUN: too short for the queues to settle"

AXES = {
    "backlog": "mean queue length per user (bit/Hz)",
    "power": "mean transmit power per RRH (W)",
    "consumed_power": "power consumed (W)",
    "upt": "mean UPT (Mbit/s)",
    "upt_p5": "5th-percentile UPT (Mbit/s)",
    "ee": r"weighted EE $\eta_{EE}$ (dimensionless)",
    "ee_ratio": "delivered bits / energy (bit/Hz/J)",
    "slot_ee_ratio": "mean of each slot's rate / power (bit/Hz/J)",
}
_TIMED_V = (100, 200, 500, 1000)
_TIMED_SLOTS = 4000  # More would squeeze the rise against the axis.

Rows = list[dict[str, Any]]


class Plot(NamedTuple):
    name: str
    title: str
    draw: Callable[[Figure], Rows]
    size: tuple[float, float] = style.SIZE


def plots(study: Curves) -> list[Plot]:
    """In the paper's order."""
    loads, links = study.loads, [study.limited, study.unlimited]
    sizes, rate = [study.small, study.large], study.large.scenario.arrival_rate
    shared = f"arrival rate {study.limited.scenario.arrival_rate}"
    table: list[tuple[str, str, Callable[[Figure], Rows]]] = [
        ("queue-time", f"Queue length against time, {loads[-1].label}", partial(_time, loads[-1])),
        ("backlog", "Queue length against V", partial(over_v, loads, ["backlog"])),
        ("power", "Power against V", partial(over_v, loads, ["power"])),
        ("weighted-ee", "Weighted EE against V", partial(over_v, loads, ["ee"])),
        ("ratio-ee", "Ratio EE against V", partial(over_v, loads, ["ee_ratio", "slot_ee_ratio"])),
        ("tradeoff", "Weighted EE against queue length", partial(tradeoff, loads)),
    ]
    for measure, name in (("power", "Power"), ("backlog", "Queue length"), ("ee", "Weighted EE")):
        title = f"{name} with and without a fronthaul limit, {shared}"
        table.append((f"fronthaul-{measure}", title, partial(over_v, links, [measure])))
    for measure, name in (("backlog", "Queue length"), ("ee", "Weighted EE")):
        title = f"{name} in two sizes of network, arrival rate {rate}"
        table.append((f"size-{measure}", title, partial(over_v, sizes, [measure])))
    return [Plot(f"{i:02}-{name}", title, draw) for i, (name, title, draw) in enumerate(table, 1)]


def save(plot: Plot, folder: Path, quick: bool) -> None:
    with style.figure(
        folder / f"{plot.name}.png", folder / f"{plot.name}.pdf", size=plot.size
    ) as figure:
        rows = plot.draw(figure)
        figure.suptitle(plot.title, fontsize=11)
        if quick:
            figure.supxlabel(QUICK_MARK, color="firebrick", fontsize=10, fontweight="bold")
    write_csv(folder / f"{plot.name}.csv", (row | {"quick": quick} for row in rows))


def _time(curve: Curve, figure: Figure) -> Rows:
    axes, rows, courses = figure.subplots(), [], curve.course("backlog")
    for V, look in zip(reversed(_TIMED_V), style.line_styles(), strict=False):
        points = [estimate(seeds) for seeds in courses[curve.V.index(V)].T]
        mean, margin = np.array([(0.0, 0.0), *points]).T  # The queues start empty.
        slots = np.array([0, *curve.slots])
        axes.plot(slots, mean, label=f"V = {V}", markevery=(5, 10), **look)
        axes.fill_between(slots, mean - margin, mean + margin, color=look["color"], alpha=0.2, lw=0)
        rows += [
            {"V": V, "slot": slot} | columns("backlog", point)
            for slot, point in zip(curve.slots, points, strict=True)
        ]
    axes.set(xlabel="time (slots)", ylabel=AXES["backlog"])
    axes.set_xlim(0, min(curve.budget.horizon, _TIMED_SLOTS))
    axes.set_ylim(0, 1.12 * axes.get_ylim()[1])
    axes.legend(loc="upper center", ncols=len(_TIMED_V))
    return rows


def over_v(curves: Sequence[Curve], measures: Sequence[str], figure: Figure) -> Rows:
    for axes, measure in zip(
        figure.subplots(1, len(measures), squeeze=False)[0], measures, strict=True
    ):
        for curve, look in zip(curves, style.line_styles(), strict=False):
            mean, margin = np.array(curve.estimates(measure)).T
            axes.errorbar(curve.V, mean, margin, label=curve.label, **look)
        if measure == "power" and not curve.scenario.has_tiers:
            budget = curves[0].scenario.array("average_power").mean()
            axes.axhline(budget, color="0.35", lw=1, ls=":", label="average power limit")
        if curve.V[-1] > 10**4:  # Such values read better as powers of ten.
            axes.set_xscale("log")
        elif measure != "backlog":  # Growth that is linear in V should look it.
            log_x(axes, curves[0].V if len(measures) == 1 else (1, 10, 100, 1000))
        if measure not in ("ee", "consumed_power"):
            axes.set_ylim(bottom=0)
        axes.set(xlabel="control parameter V", ylabel=AXES[measure])
    figure.axes[0].legend()
    return _rows(curves, measures)


def tradeoff(curves: Sequence[Curve], figure: Figure) -> Rows:
    axes = figure.subplots()
    for curve, look in zip(curves, style.line_styles(), strict=False):
        (x, x_margin), (y, y_margin) = (np.array(curve.estimates(m)).T for m in ("backlog", "ee"))
        axes.errorbar(x, y, y_margin, x_margin, label=curve.label, **look)
    for V, at in zip(curve.V, zip(x, y, strict=True), strict=True):
        offset = (6, -11) if curve.V[-1] > V else (-22, -15)
        axes.annotate(f"V = {V}", at, xytext=offset, textcoords="offset points", fontsize=8)
    low, high = axes.dataLim.intervalx
    log_x(
        axes, [tick for tick in (2, 5, 10, 20, 50, 100, 200, 500) if 0.9 * low < tick < 1.2 * high]
    )
    axes.set(xlabel=AXES["backlog"], ylabel=AXES["ee"])
    axes.margins(y=0.08)
    axes.legend(loc="lower right")
    return _rows(curves, ("backlog", "ee"))


def log_x(axes: Axes, ticks: Sequence[float]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()


def _rows(curves: Sequence[Curve], measures: Sequence[str]) -> Rows:
    rows = []
    for curve in curves:
        own: Rows = [{"series": curve.label, "V": V, "seeds": curve.budget.seeds} for V in curve.V]
        for measure in measures:
            for row, point in zip(own, curve.estimates(measure), strict=True):
                row |= columns(measure, point)
        rows += own
    return rows


def columns(measure: str, point: Estimate) -> dict[str, float]:
    return {measure: point.mean, f"{measure}_low": point.low, f"{measure}_high": point.high}
