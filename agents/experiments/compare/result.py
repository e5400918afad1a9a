"""The result of `compare`, and its files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core import checks
from hcran_gym.files.guard import PathLike

from ...evaluation.feasibility import FEASIBLE, VERDICTS
from ...evaluation.metrics import METRICS, own_metrics, shown_unit
from ...evaluation.result import Evaluation
from ...reporting.provenance import versions
from ...reporting.published import Published
from ...reporting.tables import Table, short
from ..bound.result import Bound
from .curve import ABOVE, NEAREST, eta_of
from .entry import REFERENCE, Entry, label

FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class Comparison(Published):
    """The result of `compare`. Print it, `save` it, or take an `Entry` by name."""

    _stem = "comparison"

    entries: tuple[Entry, ...]
    best_V: float | None
    """The V at which Algorithm 1 is feasible and has the highest return on these seeds."""
    notes: tuple[str, ...]
    _inputs: tuple[PathLike, ...] = ()
    bound: Bound | None = None
    """The ceiling on the return, if it was asked for."""

    @property
    def scenario(self) -> Scenario:
        return self.entries[0].evaluation.scenario

    @property
    def seeds(self) -> range:
        return self.entries[0].evaluation.seeds

    @property
    def warmup(self) -> int:
        return self.entries[0].evaluation.warmup

    def __getitem__(self, name: str) -> Entry:
        named = {entry.name: entry for entry in self.entries}
        if name not in named:
            raise KeyError(checks.unknown("entry", name, named))
        return named[name]

    def __iter__(self) -> Any:
        return (entry.name for entry in self.entries)

    def save(self, folder: PathLike) -> list[Path]:
        """Write comparison.json, .csv and .png into `folder`, and return their paths.

        The table goes beside them, as comparison.tex.
        """
        return super().save(folder)[:3]

    def _draw(self, *paths: PathLike) -> Any:
        from .plot import draw

        return draw(self.entries, self.bound, *paths)

    def to_dict(self) -> dict[str, Any]:
        entries = [
            {
                "name": entry.name,
                "policy": entry.policy,
                "V": entry.V,
                "ee_gap": entry.ee_gap and entry.ee_gap._asdict(),
                "gap_status": entry.gap_status,
                "return_gain": entry.return_gain and entry.return_gain._asdict(),
                "share": entry.share and entry.share._asdict(),
            }
            | entry.evaluation.measurements()
            for entry in self.entries
        ]
        return {
            "version": FORMAT_VERSION,
            "versions": versions(),
            "scenario": self.scenario.to_dict(),
            "units": self.scenario.units,
            "seeds": list(self.seeds),
            "warmup": self.warmup,
            "best_V": self.best_V,
            "bound": self.bound and self.bound.measurements(),
            "notes": list(self.notes),
            "entries": entries,
        }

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
                row["bound"], row["bound_certified"] = (
                    self.bound["return"].mean,
                    self.bound.certified,
                )
            rows.append(row)
        return rows

    def _table(self) -> Table:
        ordered = sorted(self.entries, key=lambda entry: VERDICTS.index(entry.evaluation.verdict))
        starred = any(entry.gap_status == NEAREST for entry in ordered)
        footnote = "* The gap is to the curve's nearest point." * starred
        more = {"consumed_power": "consumed, W"} if self.scenario.models_power else {}
        more |= {name: name for name in own_metrics(self.scenario)}
        rows = [[*_cells(entry), *(str(entry.evaluation[n]) for n in more)] for entry in ordered]
        queue, energy = (shown_unit(self.scenario, name).name for name in ("backlog", "ee_ratio"))
        backlog = "backlog" if queue == METRICS["backlog"].unit else f"backlog, {queue}"
        headers = "policy", "verdict", "eta", backlog, energy, "eta gap", "ret. gain", "us"
        return Table((*headers, *more.values()), rows, left=(0, 1), footnote=footnote)

    def _parts(self) -> list[Table | str]:
        best = "(none is feasible)" if self.best_V is None else f"V={self.best_V:g}, its best V"
        key = [
            "eta gap: eta minus that of the lyapunov curve at equal backlog; above 0 is better.",
            f"ret. gain: return minus that of lyapunov {best}.",
            "us: microseconds a decision. Intervals are 95%; differences are paired by seed.",
        ]
        if any(entry.gap_status == NEAREST for entry in self.entries):
            key.append("*: a backlog that no V gives; the gap is to the curve's nearest point.")
        if any(unsatisfied_mark(entry.evaluation) for entry in self.entries):
            key.append(
                "unsat.: users who are unsatisfied, as they lose 1% of their frames or more."
            )
        if not self.scenario.objective.padding_weight:
            key.append("eta counts delivered bits only, as the reward does.")
        tables = [self._table()]
        if self.bound:
            tables.append(_ceiling(self.entries, self.bound, self.best_V))
            key.append("share: of the way from lyapunov at its best V to the ceiling.")
        return [*tables, *key, *self.notes]


def _ceiling(entries: tuple[Entry, ...], top: Bound, best_v: float | None) -> Table:
    """The ceiling, and under it each feasible policy at its best V."""
    ranked = [entry for entry in entries if entry.evaluation.verdict == FEASIBLE]
    ranked.sort(key=lambda entry: entry.evaluation["return"].mean)
    best = sorted({entry.policy: entry for entry in ranked}.values(), key=ranked.index)
    rows = [[top.label, f"{top.per_slot(top['return']):.3f}", "100%" * bool(best_v)]]
    for entry in reversed(best):
        share = (
            f"{entry.share:.0%}" if entry.share else "0%" * (entry.name == label(REFERENCE, best_v))
        )
        rows.append([short(entry.name), f"{top.per_slot(entry.evaluation['return']):.3f}", share])
    return Table(("policy", "return a slot", "share"), rows)


def unsatisfied_mark(result: Evaluation) -> str:
    missed = 1 - np.mean(result.per_episode.get("satisfied", 1.0))
    return f", {max(missed, 0.01):.0%} unsat." if missed > 1e-9 else ""


def _cells(entry: Entry) -> list[str]:
    result = entry.evaluation
    backlog, ratio = (shown_unit(result.scenario, n)(result[n]) for n in ("backlog", "ee_ratio"))
    micros = 1e6 * result.decision_time
    queue = format(backlog, ".2f" if backlog.mean < 1 else ".1f" if backlog.mean < 100 else ".0f")
    if result.verdict != FEASIBLE:  # Its EE may have been bought by breaking a limit.
        cells = [result.verdict.upper(), "", queue, "", "", ""]
    else:
        status, gain = entry.gap_status, entry.return_gain
        words = {"reference": "", ABOVE: "> range"}.get(status, status)
        cells = [
            FEASIBLE + unsatisfied_mark(result),
            f"{result[eta_of(result)]:.3f}",
            queue,
            f"{ratio.mean:.{1 if ratio.mean >= 10 else 3}f}",
            f"{'*' * (status == NEAREST)}{entry.ee_gap:+.3f}" if entry.ee_gap else words,
            format(gain, "+.1f" if abs(gain.mean) < 100 else "+.0f") if gain else "",
        ]
    time = f"{micros:.0f}" if micros >= 10 else f"{micros:.1f}"
    return [short(entry.name), *(cell.replace(" ± ", "±") for cell in cells), time]
