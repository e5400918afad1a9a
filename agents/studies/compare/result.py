"""The summary of a comparison."""

import copy
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from hcran_gym.core import checks
from hcran_gym.io.guard import PathLike

from ...bounds.bound.result import Bound
from ...evaluation.feasibility import FEASIBLE, VERDICTS
from ...evaluation.metrics import METRICS, eta_of, own_metrics, shown_unit
from ...reporting.tables import Table, short
from ..study import FORMAT_VERSION, Run, Study
from . import cellular, plot
from .curve import ABOVE, CONSTANT, NEAREST, REFERENCE, best_v, curve_of
from .entry import Entry
from .notes import notes_on

_USUAL = (REFERENCE, "rzf", "adaptive", "graph", "ppo", "ppo-fronthaul")
_PAIRED = ("ee_gap", "return_gain", "share")


class Comparison(Study):
    """The result of `compare`. Print it, `save` it, or take an `Entry` by name."""

    kind = stem = "comparison"
    keeps_times = True

    def __init__(self, runs: Sequence[Run], **header: Any) -> None:
        super().__init__(runs, **header)
        first = runs[0].evaluation
        self.scenario, self.seeds, self.warmup = first.scenario, first.seeds, first.warmup
        self._is_cellular = cellular.is_cellular(self.scenario)
        self._curve = {} if self._is_cellular else curve_of(runs)
        self.best_V = best_v(self._curve)
        """The V at which Algorithm 1 is feasible and has the highest return on these seeds."""
        self.bound = header.get("bound") and Bound.from_measurements(first, header["bound"])
        """The ceiling on the return, if it was asked for."""
        reference = first if self._is_cellular else self._curve.get(self.best_V or 0)
        self.entries = tuple(Entry.of(run, self._curve, reference, self.bound) for run in runs)
        self._remarks = header.get("remarks", [])

    @property
    def notes(self) -> tuple[str, ...]:
        return *notes_on(self.entries, self._curve), *self._remarks

    def __getitem__(self, name: str) -> Entry:
        named = {entry.name: entry for entry in self.entries}
        if name not in named:
            raise KeyError(checks.unknown("entry", name, named))
        return named[name]

    def __iter__(self) -> Iterator[str]:
        return (entry.name for entry in self.entries)

    def brief(self, named: Collection[str]) -> "Comparison":
        """With a row for the usual policies, those `named` and their constants, the best first.

        Without a best V of Algorithm 1 there is nothing to pick, and every row stays.
        """
        kept = tuple(
            entry
            for entry in _at_best_v(self.entries)
            # Agents with different controllers each have their own, such as "constant (2)".
            if entry.policy in (*_USUAL, *named) or entry.policy.partition(" ")[0] == CONSTANT
        )
        if self.best_V is None or len(kept) == len(self.entries):
            return self
        twin, left_out = copy.copy(self), len(self.entries) - len(kept)
        more = f"Each policy is at its best V. The files and --all have {left_out} more rows."
        twin.entries, twin._remarks = kept, [more]
        return twin

    def save(self, folder: PathLike) -> list[Path]:
        """Write comparison.json, .csv and .png into `folder`, and return their paths.

        The table goes beside them, as comparison.tex.
        """
        return super().save(folder)[:3]

    def draw(self, paths: Sequence[PathLike], policies: Collection[str] = ()) -> Any:
        entries = [entry for entry in self.entries if not policies or entry.policy in policies]
        if self._is_cellular:
            return cellular.draw(entries, paths)
        return plot.draw(entries, self.bound, *paths)

    def rows(self) -> list[dict[str, Any]]:
        """One flat record for each entry, as in the CSV file."""
        rows = []
        for entry in self.entries:
            result = entry.evaluation
            row = {"policy": entry.policy, "V": entry.V, "unstable": result.unstable}
            paired = {"ee_gap": entry.ee_gap, "return_gain": entry.return_gain}
            for name, value in (paired | {name: result[name] for name in result}).items():
                row[name], row[f"{name}_margin"] = value or (None, None)
            row["gap_status"], row["decision_time"] = entry.gap_status, result.decision_time
            row |= {"version": FORMAT_VERSION, "verdict": result.verdict}
            if self.bound:
                row["share"], row["share_margin"] = entry.share or (None, None)
                row["bound"] = self.bound["return"].mean
                row["bound_certified"] = self.bound.certified
            rows.append(row)
        return rows

    def summary(self) -> Table:
        if self._is_cellular:
            return cellular.table(self.entries)
        ordered = sorted(self.entries, key=lambda entry: VERDICTS.index(entry.evaluation.verdict))
        starred = any(entry.gap_status == NEAREST for entry in ordered)
        footnote = "* The gap is to the curve's nearest point." if starred else ""
        more = {"consumed_power": "consumed, W"} if self.scenario.models_power else {}
        more |= {name: name for name in own_metrics(self.scenario)}
        rows = [[*_cells(entry), *(str(entry.evaluation[n]) for n in more)] for entry in ordered]
        queue, energy = (shown_unit(self.scenario, name).name for name in ("backlog", "ee_ratio"))
        backlog = "backlog" if queue == METRICS["backlog"].unit else f"backlog, {queue}"
        headers = "policy", "verdict", "eta", backlog, energy, "eta gap", "ret. gain", "us"
        return Table((*headers, *more.values()), rows, left=(0, 1), footnote=footnote)

    def _overview(self) -> dict[str, Any]:
        top = self.bound and self.bound.measurements()
        return {"best_V": self.best_V, "bound": top, "notes": [*self.notes]}

    def _findings(self, index: int) -> dict[str, Any]:
        entry = self.entries[index]
        paired = {name: getattr(entry, name) and getattr(entry, name)._asdict() for name in _PAIRED}
        named = {"name": entry.name, "policy": entry.policy, "V": entry.V}
        return named | paired | {"gap_status": entry.gap_status}

    def _parts(self) -> list[Table | str]:
        if self._is_cellular:
            return [self.summary(), *cellular.KEY, *self.notes]
        best = "(none is feasible)" if self.best_V is None else f"V={self.best_V:g}, its best V"
        key = [
            "eta gap: eta minus that of the lyapunov curve at equal backlog; above 0 is better.",
            f"ret. gain: return minus that of lyapunov {best}.",
            "us: microseconds a decision. Intervals are 95%; differences are paired by seed.",
        ]
        if any(entry.gap_status == NEAREST for entry in self.entries):
            key.append("*: a backlog that no V gives; the gap is to the curve's nearest point.")
        if any("unsat." in entry.verdict_cell for entry in self.entries):
            key.append(
                "unsat.: users who are unsatisfied, as they lose 1% of their frames or more."
            )
        if not self.bound:
            return [self.summary(), *key, *self.notes]
        key.append("share: of the way from lyapunov at its best V to the ceiling.")
        return [self.summary(), self._ceiling(self.bound), *key, *self.notes]

    def _ceiling(self, top: Bound) -> Table:
        """The ceiling, and under it each feasible policy at its best V."""
        rows = [[top.label, f"{top.per_slot(top['return']):.3f}", "100%" if self.best_V else ""]]
        for entry in _at_best_v(self.entries):
            if entry.evaluation.verdict == FEASIBLE:
                returned = f"{top.per_slot(entry.evaluation['return']):.3f}"
                no_gain = "0%" if entry.policy == REFERENCE else ""
                rows.append(
                    [short(entry.name), returned, f"{entry.share:.0%}" if entry.share else no_gain]
                )
        return Table(("policy", "return a slot", "share"), rows)


def _at_best_v(entries: Sequence[Entry]) -> list[Entry]:
    """Each policy's best entry, and the best policy first."""

    def merit(entry: Entry) -> tuple[int, float]:
        return -VERDICTS.index(entry.evaluation.verdict), entry.evaluation["return"].mean

    best = {entry.policy: entry for entry in sorted(entries, key=merit)}
    return sorted(best.values(), key=merit, reverse=True)


def _cells(entry: Entry) -> list[str]:
    result = entry.evaluation
    backlog, ratio = (shown_unit(result.scenario, n)(result[n]) for n in ("backlog", "ee_ratio"))
    micros = 1e6 * result.decision_time
    queue = format(backlog, ".2f" if backlog.mean < 1 else ".1f" if backlog.mean < 100 else ".0f")
    if result.verdict != FEASIBLE:  # Its EE may have been bought by breaking a limit.
        cells = ["", queue, "", "", ""]
    else:
        status, gain = entry.gap_status, entry.return_gain
        words = {"reference": "", ABOVE: "> range"}.get(status, status)
        cells = [
            f"{result[eta_of(result.scenario)]:.3f}",
            queue,
            f"{ratio.mean:.{1 if ratio.mean >= 10 else 3}f}",
            f"{'*' if status == NEAREST else ''}{entry.ee_gap:+.3f}" if entry.ee_gap else words,
            format(gain, "+.1f" if abs(gain.mean) < 100 else "+.0f") if gain else "",
        ]
    time = f"{micros:.0f}" if micros >= 10 else f"{micros:.1f}"
    return [short(entry.name), entry.verdict_cell, *(c.replace(" ± ", "±") for c in cells), time]
