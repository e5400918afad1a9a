"""What the cloud gains over independent cells, as its knowledge of the channels gets worse.

usage: python benchmarks/cloud.py FOLDER [WORKERS]

It prints a table, draws FOLDER/cloud.png, and exits with 1 if `adaptive` falls short anywhere.
FOLDER keeps the finished episodes, so a run that was stopped goes on where it was.
"""

import sys
from pathlib import Path
from typing import Any, NamedTuple

from hcran_agents import sweep
from hcran_agents.reporting import style
from hcran_agents.reporting.estimate import Estimate, estimate
from hcran_agents.studies.redraw import read
from hcran_agents.studies.study import Study

CITY: dict[str, Any] = {"scenario": "city", "arrival_rate": "12 Mbit/s", "horizon": 2000}
SEEDS = range(8)  # The controllers were tuned on seeds from 500.
SPEEDS = 3, 30, 60  # km/h
KNOWLEDGE: dict[str, dict[str, Any]] = {
    "pilots every 2 ms": {"pilots.period": "2 ms"},
    "pilots every 5 ms": {"pilots.period": "5 ms"},
    "pilots every 20 ms": {"pilots.period": "20 ms"},
    "5 ms, csi_error=0.1": {"pilots.period": "5 ms", "csi_error": 0.1},
}
SCHEDULERS, CONSTANT = ("pf", "pf multi_user=true"), "neutral controller=search"
METRICS = {"upt": "mean UPT", "upt_p5": "5th-percentile UPT"}
MOST_BLER = 0.13


class Gain(NamedTuple):
    """In Mbit/s."""

    cloud: float
    cells: float  # under the better of the two schedulers
    difference: Estimate  # paired by seed


class Point(NamedTuple):
    gains: dict[str, Gain]
    bler: float

    @property
    def falls_short(self) -> bool:
        is_under = any(gain.difference.high < 0 for gain in self.gains.values())
        return is_under or self.bler >= MOST_BLER


def measure(folder: Path, workers: int | None, policy: str = "adaptive", **settings: Any) -> Point:
    sweep([policy, *SCHEDULERS], seeds=SEEDS, out=folder, workers=workers, **CITY, **settings)
    study = read(folder / "results.json")
    assert isinstance(study, Study)
    cloud, *schedulers = (run.evaluation for run in study.runs)
    gains = {}
    for name in METRICS:
        cells = max(schedulers, key=lambda each: each[name].mean)
        difference = estimate(cloud.samples(name) - cells.samples(name))
        gains[name] = Gain(cloud[name].mean, cells[name].mean, difference)
    return Point(gains, cloud["bler"].mean)


def draw(lines: dict[str, list[Point]], path: Path) -> None:
    with style.figure(path, size=(8, 3.6)) as drawing:
        for axes, (name, title) in zip(drawing.subplots(1, 2), METRICS.items(), strict=True):
            axes.axhline(0, color="0.3", linewidth=1)
            for place, (label, look) in enumerate(zip(lines, style.line_styles(), strict=False)):
                means, margins = zip(*(p.gains[name].difference for p in lines[label]), strict=True)
                nudge = place - (len(lines) - 1) / 2  # km/h, so that the intervals do not overlap
                speeds = [speed + nudge for speed in SPEEDS]
                axes.errorbar(speeds, means, margins, label=label, **look)
            axes.set(title=title, xlabel="speed, km/h", xticks=SPEEDS)
            axes.set_ylabel("gain over independent cells, Mbit/s")
        drawing.axes[1].legend()


def main(folder: Path, workers: int | None) -> int:
    lines: dict[str, list[Point]] = {label: [] for label in KNOWLEDGE}
    print(f"| knowledge | km/h | {' | gain | '.join(METRICS.values())} | gain | BLER |")
    for place, (label, settings) in enumerate(KNOWLEDGE.items()):
        for speed in SPEEDS:
            point = measure(folder / f"{place}-{speed}", workers, speed=f"{speed} km/h", **settings)
            lines[label].append(point)
            cells = [
                f"{gain.cloud:.1f} against {gain.cells:.1f} | {gain.difference:+.1f}"
                for gain in point.gains.values()
            ]
            missed = " MISSED" if point.falls_short else ""
            print(f"| {label} | {speed} | {' | '.join(cells)} | {point.bler:.3f} |{missed}")
    draw(lines, folder / "cloud.png")
    gain = measure(folder / "constant", workers, CONSTANT).gains["upt"].difference
    print(f"On `city`'s own pilots and speed, `{CONSTANT}` gains {gain:+.1f}.")
    return int(any(point.falls_short for line in lines.values() for point in line))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else None))
