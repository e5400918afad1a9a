"""The paper's whole study: run it, draw it, and judge its claims."""

import itertools
from pathlib import Path
from typing import Any

from hcran_gym.files.atomic import write_text

from ...execution.cells import Progress, run_cells
from ...execution.runner import Runner
from ...execution.store import CellStore
from ...reporting.tables import write_csv
from ..sweep.sweep import TABLE, tabulate, write_table
from .claims import Claim, judge
from .figures import plots, save
from .page import page
from .runs import Curve, Study, plan

PAGE = "index.html"


def run_study(out: Path, quick: bool, runner: Runner, progress: Progress | None = None) -> Study:
    """Run the cells that `out` does not hold yet, and write the table of all of them."""
    lines = plan(quick)
    points = [point for line in lines for point in line.points()]
    results = iter(run_cells(points, CellStore(out / "cells"), runner, progress).results)
    curves, cells = [], []
    for line in lines:
        rows: list[list[Any]] = [
            [by_seed[seed] for seed in sorted(by_seed)]
            for by_seed in itertools.islice(results, len(line.V))
        ]
        curves.append(Curve(line.label, line.scenario, line.V, line.budget, rows))
        shared = {"series": line.label, "quick": quick, "horizon": line.budget.horizon}
        cells += [
            (shared | {"warmup": line.budget.warmup, "V": V, "seed": seed}, result)
            for V, row in zip(line.V, rows, strict=True)
            for seed, result in enumerate(row)
        ]
    table = tabulate(cells)
    write_table(out / TABLE, table)
    if len(errors := table["error"].dropna()):
        raise OSError(
            f"{len(errors)} of {len(table)} cells failed, the first with {errors.iloc[0]}. The "
            f"rest are saved in {out}, and a rerun tries only these"
        )
    *loads, limited, unlimited, large, search = curves
    return Study(loads, limited, unlimited, large, search, quick)


def write_report(study: Study, out: Path, progress: Progress | None = None) -> list[Claim]:
    """Write the figures, the claims and the page."""
    figures, claims = plots(study), judge(study)
    for done, plot in enumerate(figures, 1):
        save(plot, out / "figures", study.quick)
        if progress:
            progress(done, len(figures))
    write_csv(out / "claims.csv", (claim._asdict() | {"quick": study.quick} for claim in claims))
    write_text(out / PAGE, page(study, claims, figures, out / "figures"))
    return claims
