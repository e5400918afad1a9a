"""What an evaluation returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hcran_gym import Scenario, load_scenario
from hcran_gym.core import checks

from ..reporting.estimate import Estimate, estimate
from ..reporting.tables import Report, Table
from ..reporting.units import restore
from .distribution import KINDS, SINR_LEVELS, Cdf
from .feasibility import BUDGET_SLACK, FEASIBLE, OVER_BUDGET, UNSTABLE, unsatisfied
from .metrics import METRICS, own_metrics, share, shown_unit

FORMAT_VERSION = 1


class _Row(NamedTuple):
    name: str
    label: str
    value: Estimate
    unit: str


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation(Report):
    """The result of `evaluate`. `result["ee"]` is an `Estimate`; `METRICS` lists the names."""

    scenario: Scenario
    seeds: range
    warmup: int
    per_episode: dict[str, np.ndarray]
    """Each metric, (E,); also "rrh_power", (E, N), and "user_backlog", "user_throughput" and
    "user_upt", (E, K), of which the last two are in Mbit/s."""
    verdict: str
    """"feasible", "unstable", "over budget" or "undecided". Only feasible runs may be ranked."""
    reason: str
    advice: str
    """What to run next; empty if the run is feasible."""
    decision_time: float
    """Seconds inside `predict` for each decision, as it was run: in batches where it can be."""
    trace: dict[str, np.ndarray] | None = None
    """If asked for: "reward" and the entries of `info`, each (E, slots, ...), warm-up included."""
    unplanned: str = ""
    """The scenario's settings that a built-in policy plays without planning for them, in words."""
    _evidence: Any = None
    _histograms: dict[str, np.ndarray] | None = None

    @property
    def unstable(self) -> bool:
        return self.verdict == UNSTABLE

    @property
    def instability(self) -> str | None:
        """Why the policy counts as unstable, or None."""
        return self.reason if self.unstable else None

    def warnings(self) -> list[str]:
        """What must be said beside this result's EE."""
        if self.verdict == FEASIBLE:
            missed = unsatisfied(self.per_episode.get("satisfied", 1.0))
            return [f"feasible, but {missed}"] if missed else []
        said = [f"{self.verdict.upper()}, as {self.reason}. {self.advice.removesuffix('.')}"]
        use = (self.per_episode["rrh_power"].mean(0) / self.scenario.array("average_power")).max()
        if self.unstable and use > BUDGET_SLACK:
            said.append(f"an RRH uses {use:.0%} of its average power budget")
        return said

    def cdf(self, name: str) -> Cdf:
        """The distribution of "sinr", "throughput", "upt" or "delay", over all episodes.

        It unpacks into values and shares, and has `quantile(share)` and `plot(path)`. The SINR is
        in dB, over the blocks sent; both throughputs are in Mbit/s, over the users; and the delay
        is in ms, over the bits served.
        """
        counts = self._histograms
        if (key := f"user_{checks.choice('distribution', name, KINDS)}") in self.per_episode:
            return Cdf.of(name, self.per_episode[key])
        if counts is None:
            raise ValueError(f"a stored result does not keep the {name}'s distribution")
        if name == "sinr":
            return Cdf.of(name, SINR_LEVELS, counts["sinr"])
        waits = share(counts["waited"], counts["bits"])
        return Cdf.of(name, 1e3 * self.scenario.slot_duration * waits.round(6), counts["bits"])

    def __getitem__(self, name: str) -> Estimate:
        if name not in self:
            raise KeyError(checks.unknown("metric", name, self))
        return estimate(self.per_episode[name])

    def __iter__(self) -> Any:
        return (
            name for name in (*METRICS, *own_metrics(self.scenario)) if name in self.per_episode
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain data, without the trace."""
        return {
            "version": FORMAT_VERSION,
            "scenario": self.scenario.to_dict(),
            "units": self.scenario.units,
            "seeds": list(self.seeds),
            "warmup": self.warmup,
        } | self.measurements()

    @classmethod
    def _stored(cls, run: dict[str, Any], own: dict[str, Any]) -> "Evaluation":
        """From a JSON file's shared part, and one policy's `measurements`."""
        values = {name: np.array(each, float) for name, each in own["per_episode"].items()}
        over = values["budget_use"].mean() > BUDGET_SLACK  # The first release kept no verdict.
        verdict = UNSTABLE if own["unstable"] else OVER_BUDGET if over else FEASIBLE
        return cls(
            scenario=restore(load_scenario(run["scenario"]), run),
            seeds=range(run["seeds"][0], run["seeds"][-1] + 1),
            warmup=run["warmup"],
            per_episode=values,
            verdict=own.get("verdict", verdict),
            reason=own.get("reason", own["instability"] or ""),
            advice=own.get("advice", ""),
            unplanned=own.get("unplanned", ""),
            decision_time=own["decision_time"],
        )

    def measurements(self) -> dict[str, Any]:
        """The part of `to_dict` that depends on the policy."""
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "advice": self.advice,
            "unplanned": self.unplanned,
            "unstable": self.unstable,
            "instability": self.instability,
            "decision_time": self.decision_time,
            "metrics": {name: self[name]._asdict() for name in self},
            "per_episode": {name: values.tolist() for name, values in self.per_episode.items()},
        }

    def _rows(self) -> list[_Row]:
        """Those that can tell something in this scenario, in the units that it was given in."""
        scenario = self.scenario
        in_bits = shown_unit(scenario, "throughput").name != METRICS["throughput"].unit
        is_idle = {
            "satisfied": not scenario.queues.lossy.any(),
            "bler": not scenario.link,
            "throughput_mbps": in_bits,  # Another row then shows the same.
            "bits_per_joule": in_bits,
        }
        if scenario.is_papers_link and not scenario.deployment:
            is_idle |= dict.fromkeys(("utilisation", "fairness"), not scenario.queues.full.any())
            is_idle |= dict.fromkeys(("upt", "upt_p5"), "ftp" not in scenario.traffic_kinds)
        if scenario.queues.full.all():
            is_idle |= {name: True for name in METRICS if "delay" in name or name == "backlog"}
        rows = []
        for name in (name for name in self if not is_idle.get(name)):
            label, unit = (
                METRICS[name].label if name in METRICS else name,
                shown_unit(scenario, name),
            )
            rows.append(_Row(name, label, unit(self[name]), unit.name))
        return rows

    def _parts(self) -> list[Table | str]:
        rows = []
        for row in self._rows():
            mean, _, margin = str(row.value).partition(" ± ")
            rows.append([row.label, mean, margin and f"± {margin}", row.unit])
        rows.append(["time per decision", f"{1e6 * self.decision_time:.1f}", "", "microseconds"])
        verdict = [f"Verdict: {self.verdict.upper()}, as {self.reason}."]
        if self.advice:
            verdict += ["Its EE is not comparable with a feasible policy's.", self.advice]
        verdict += unplanned_notes([("This policy", self.unplanned)])
        return [Table(("metric", "mean", "95%", "unit"), rows, left=(0, 2, 3)), *verdict]

    def __repr__(self) -> str:
        """By the names that index it."""
        lines = [f"{row.name:<22} {row.value} {row.unit}".rstrip() for row in self._rows()]
        lines += self.warnings() or [f"{self.verdict}: {self.reason}"]
        return "\n".join(lines + unplanned_notes([("This policy", self.unplanned)]))


def unplanned_notes(policies: Iterable[tuple[str, str]]) -> list[str]:
    """From names and their `unplanned`: a sentence for each group that ignores the same."""
    groups: dict[str, list[str]] = {}
    for name, settings in dict.fromkeys(policies):
        if settings:
            groups.setdefault(settings, []).append(name)
    return [
        f"{', '.join(names)} {'does' if len(names) == 1 else 'do'} not plan for {settings}."
        for settings, names in groups.items()
    ]
