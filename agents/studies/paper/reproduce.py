"""The paper's whole study: run it, draw it, and judge its claims."""

import functools
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any, Self

from hcran_gym.io.atomic import write_text
from hcran_gym.io.guard import PathLike

from ...reporting import style
from ...reporting.tables import Table, write_csv
from ..run import Runner
from ..study import Study
from .claims import Claim, Tested, judge, of_the_paper
from .figures import QUICK_MARK, Plot, plots, save, tradeoff
from .page import Method, page, tally
from .runs import Curves, curves_of, plan

PAGE, CLAIMS, FIGURES = "index.html", "claims.csv", "figures"


class Reproduction(Study):
    """On the paper's own small networks. A subclass plays another."""

    kind, stem, pictures = "reproduction", "results", ()
    command = "hcran reproduce"
    about = (
        "Figures are numbered in the order of the paper's section V. Backlog is in bit/Hz a user, "
        "and eta is the weighted EE."
    )
    plan = staticmethod(plan)

    @classmethod
    def played(cls, quick: bool, **how: Any) -> Self:
        """`how` has the arguments of `Runner`."""
        with Runner(cls, **how) as runner:
            runs = runner.run(cls.plan(quick))
            if failed := [run for run in runs if run.error]:
                raise OSError(
                    f"{len(failed)} of {len(runs)} runs failed, the first with {failed[0].error}. "
                    "The rest are saved, and a rerun tries only these"
                )
            return runner.finish(cls(runs))

    @property
    def quick(self) -> bool:
        return bool(self.runs[0].labels["quick"])

    @functools.cached_property
    def claims(self) -> list[Claim]:
        return judge(self._tested(), self.quick)

    def summary(self) -> Table:
        rows = [(claim.source, claim.verdict, claim.claim) for claim in self.claims]
        return Table(("source", "verdict", "claim"), rows, left=(0, 1, 2))

    def draw(self, paths: Sequence[PathLike], policies: Collection[str] = ()) -> Any:
        curves = Curves.of(self.runs)
        named = [curve for curve in curves.curves if curve.label in policies]
        with style.figure(*paths) as figure:
            tradeoff(named or curves.loads, figure)
        return figure

    def write(self, folder: Path) -> list[Path]:
        paths, figures, quick = super().write(folder), self._plots(), self.quick
        for plot in figures:
            save(plot, folder / FIGURES, quick)
        write_csv(folder / CLAIMS, (claim._asdict() | {"quick": quick} for claim in self.claims))
        method = Method(self.command, quick, self.about, self._tables())
        write_text(folder / PAGE, page(method, self.claims, figures, folder / FIGURES))
        return paths

    def _tested(self) -> list[Tested]:
        return of_the_paper(Curves.of(self.runs))

    def _plots(self) -> list[Plot]:
        return plots(Curves.of(self.runs))

    def _tables(self) -> dict[str, Table]:
        """For the page, by heading."""
        headers = "Line", "RRHs x users", "Arrival rate", "Fronthaul", "V", "Seeds", "Slots"
        rows = [
            [
                curve.label,
                f"{curve.scenario.num_rrhs} x {curve.scenario.num_rues}",
                str(curve.scenario.arrival_rate),
                f"{curve.scenario.fronthaul_capacity:g}".replace("inf", "no limit"),
                ", ".join(map(str, curve.V)),
                f"0 to {curve.budget.seeds - 1}",
                f"{curve.budget.horizon:,}",
                f"{curve.budget.warmup:,}",
            ]
            for curve in curves_of(self.runs)
        ]
        return {"Runs": Table((*headers, "Warm-up"), rows)}

    def _all_files(self, folder: Path) -> list[Path]:
        return [*self.outputs(folder), folder / PAGE, folder / CLAIMS, folder / FIGURES]

    def _parts(self) -> list[Table | str]:
        warning = [f"{QUICK_MARK}. Do not quote these verdicts."] if self.quick else []
        return [self.summary(), f"Of {len(self.claims)} claims, {tally(self.claims)}.", *warning]
