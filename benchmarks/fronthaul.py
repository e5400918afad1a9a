"""On `hetnet`: clusters that follow the fronthaul beside fixed ones, and the cloud's rivals.

usage: python benchmarks/fronthaul.py FOLDER [WORKERS]

It prints a table, and exits with 1 if `adaptive` or `lyapunov` falls short anywhere. FOLDER keeps
the finished episodes, so a run that was stopped goes on where it was.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np

from hcran_agents import sweep
from hcran_agents.controllers.joint import Optimiser
from hcran_agents.evaluation.feasibility import FEASIBLE
from hcran_agents.evaluation.result import Evaluation
from hcran_agents.reporting.estimate import estimate
from hcran_agents.studies.redraw import read
from hcran_agents.studies.study import Study
from hcran_gym import Scenario

CAPACITIES = 50, 100, 400  # Mbit/s
SIZES = 1, 2, 3, 4  # A hotspot has 4 heads.
SEEDS, HORIZON = range(4), 2000  # The controllers were tuned on seeds from 500.
MOST_LOSS = 0.02  # of the mean UPT of the best fixed size
OTHER_SEEDS = range(100, 106)  # than those of `hcran reproduce`
CELLS, CONSTANT = "pf multi_user=true switch_off=0.01", "neutral controller=search"
STARVED = 1.0  # Mbit/s of UPT
REPAIRS = "repaired_power", "repaired_interference", "repaired_fronthaul", "repaired_cluster"


class FixedClusters(Optimiser):
    """Each user gets its `max_cluster_size` strongest heads, whatever room those have.

    All else is as under `adaptive`, so the solver and the beams still keep to the fronthaul.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, "search")
        assert self.clusters is not None
        unlimited = np.full(scenario.num_rrhs, np.inf)
        self.clusters.stations = self.clusters.stations._replace(capacity=unlimited)


def play(
    policy: str, folder: Path, workers: int | None, seeds: range = SEEDS, **settings: Any
) -> Evaluation:
    where: dict[str, Any] = {"out": folder, "workers": workers, "reuse": True}
    sweep([policy], seeds=seeds, scenario="hetnet", horizon=HORIZON, **where, **settings)
    study = read(folder / "results.json")
    assert isinstance(study, Study)
    return study.runs[0].evaluation


def faults(cloud: Evaluation, best_fixed: float, tighter: list[Evaluation]) -> list[str]:
    """`tighter` are the runs of `adaptive` at lower capacities."""
    gains = [estimate(cloud.samples("upt") - other.samples("upt")) for other in tighter]
    found = {
        "under a fixed size": cloud["upt"].mean < (1 - MOST_LOSS) * best_fixed,
        "starves a user": np.nanmin(cloud.per_episode["user_upt"]) < STARVED,
        "needs repairs": any(cloud[name].mean for name in REPAIRS),
        "worse with more fronthaul": any(gain.high < 0 for gain in gains),
    }
    return [fault for fault, is_found in found.items() if is_found]


def rivals(folder: Path, workers: int | None) -> None:
    """Whether the cloud's gain survives other seeds and stale channels, and is a constant's too."""
    print("| at 200 Mbit/s | policy | UPT over independent cells, Mbit/s | W over them |")
    for speed, clouds in {3: ["adaptive", CONSTANT], 30: ["adaptive"]}.items():
        settings = {"fronthaul_capacity": "200 Mbit/s", "speed": f"{speed} km/h"}
        cells, *played = (
            play(policy, folder / f"{speed}-{place}", workers, OTHER_SEEDS, **settings)
            for place, policy in enumerate([CELLS, *clouds])
        )
        for policy, cloud in zip(clouds, played, strict=True):
            upt, watts = (
                estimate(cloud.samples(name) - cells.samples(name))
                for name in ("upt", "consumed_power")
            )
            print(f"| {speed} km/h | `{policy}` | {upt:+.1f} | {watts:+.0f} |", flush=True)


def main(folder: Path, workers: int | None) -> int:
    sizes = " | ".join(f"size {size}" for size in SIZES)
    print(f"| Mbit/s | `adaptive` | its slowest user | {sizes} | `lyapunov` | its verdict |")
    tighter: list[Evaluation] = []
    is_missed, fixed_policy = False, f"adaptive controller={__file__}:FixedClusters"
    for capacity in CAPACITIES:
        place, limit = folder / str(capacity), {"fronthaul_capacity": f"{capacity} Mbit/s"}
        cloud, paper = (play(n, place / n, workers, **limit) for n in ("adaptive", "lyapunov"))
        fixed = [
            play(fixed_policy, place / str(size), workers, max_cluster_size=size, **limit)["upt"]
            for size in SIZES
        ]
        missed = faults(cloud, max(upt.mean for upt in fixed), tighter)
        if paper.verdict != FEASIBLE or any(paper[n].mean for n in REPAIRS):
            missed.append("lyapunov is not feasible")
        slowest = np.nanmin(cloud.per_episode["user_upt"])
        figures = cloud["upt"].mean, slowest, *(upt.mean for upt in fixed), paper["upt"].mean
        cells = " | ".join(f"{figure:.1f}" for figure in figures)
        print(f"| {capacity} | {cells} | {paper.verdict} | {', '.join(missed)}", flush=True)
        tighter.append(cloud)
        is_missed |= bool(missed)
    rivals(folder / "rivals", workers)
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else None))
