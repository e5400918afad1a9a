"""A comparison beside `pf`, where Algorithm 1's curve of EE against backlog is no yardstick.

On a deployment that curve would take days, and with full buffers there is no backlog.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from hcran_gym import Scenario
from hcran_gym.files.guard import PathLike

from ...evaluation.feasibility import FEASIBLE
from ...evaluation.metrics import own_metrics
from ...evaluation.result import unplanned_notes
from ...reporting import style
from ...reporting.estimate import estimate
from ...reporting.tables import Table, short
from .entry import Entry
from .field import Contender
from .notes import verdict_notes
from .result import Comparison, unsatisfied_mark
from .running import Runs

REFERENCE = "pf"
_COLUMNS = {
    "throughput_mbps": "Mbit/s",
    "upt": "UPT",
    "upt_p5": "5% UPT",
    "fairness": "fairness",
    "utilisation": "in use",
}


def is_cellular(scenario: Scenario) -> bool:
    return bool(scenario.deployment or scenario.queues.full.all())


def usual_rivals(scenario: Scenario) -> list[str]:
    """Without deadlines, `mlwdf` is `pf`."""
    with_deadlines = ["mlwdf"] * bool(scenario.queues.longest_deadline)
    return ["round-robin", "max-rate", *with_deadlines, "adaptive"]


def entries_of(runs: Runs, order: Sequence[Contender]) -> list[Entry]:
    results = {id(c): result for c, result in zip(runs.contenders, runs.results, strict=True)}
    reference, entries = results[id(order[0])], []
    for contender in order:
        result, gain = results[id(contender)], None
        if result is not reference and result.verdict == FEASIBLE:
            gain = estimate(result.per_episode["return"] - reference.per_episode["return"])
        entries.append(Entry(contender.name, contender.V, result, None, "no curve", gain))
    return entries


def remarks(entries: Sequence[Entry]) -> list[str]:
    unplanned = ((entry.policy, entry.evaluation.unplanned) for entry in entries)
    return [*verdict_notes(entries), *unplanned_notes(unplanned)]


def draw(entries: Sequence[Entry], *paths: str | os.PathLike[str]) -> Figure:
    with style.figure(*paths) as figure:
        axes = figure.subplots()
        for entry, look in zip(entries, style.line_styles(), strict=False):
            verdict = entry.evaluation.verdict
            label = short(entry.name) + f": {verdict.upper()}" * (verdict != FEASIBLE)
            entry.evaluation.cdf("upt").plot(axes=axes, label=label)
            axes.lines[-1].set(color=look["color"], linestyle=look["linestyle"])
        axes.legend()
    return figure


@dataclass(frozen=True, repr=False)
class CellularComparison(Comparison):
    """It has no best V, and its entries no gap."""

    def _draw(self, *paths: PathLike) -> Figure:
        return draw(self.entries, *paths)

    def _table(self) -> Table:
        columns = _COLUMNS | {"consumed_power": "consumed, W"}
        columns |= {name: name for name in own_metrics(self.scenario)}
        rows = []
        for entry in self.entries:
            result = entry.evaluation
            verdict = result.verdict if result.verdict == FEASIBLE else result.verdict.upper()
            figures = [*(result[name] for name in columns), entry.return_gain or ""]
            cells = [str(figure).replace(" ± ", "±") for figure in figures]
            rows.append([short(entry.name), verdict + unsatisfied_mark(result), *cells])
        return Table(("policy", "verdict", *columns.values(), "ret. gain"), rows, left=(0, 1))

    def _parts(self) -> list[Table | str]:
        key = [
            "Mbit/s: a user's mean throughput. UPT: its user-perceived throughput in Mbit/s, as "
            "the mean and the 5th percentile over the users. in use: the share of the resources.",
            f"ret. gain: return minus that of {REFERENCE}. Intervals are 95%; that one is paired.",
        ]
        return [self._table(), *key, *self.notes]
