"""What an evaluation returns."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core import checks
from hcran_gym.scenario.deployment.options import Deployment

from ..reporting.estimate import Estimate, estimate
from ..reporting.tables import Report, Table
from .distribution import KINDS, Cdf, Sample
from .episode import EpisodeResult
from .evidence import Evidence
from .feasibility import BUDGET_SLACK, FAILED, FEASIBLE, UNSTABLE, judge, unsatisfied
from .metrics import METRICS, eta_of, own_metrics, shown_unit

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
    seeds: Sequence[int]
    warmup: int
    per_episode: dict[str, np.ndarray]
    """Each metric of each episode by itself, (E,); also "rrh_power", (E, N), and "user_backlog",
    "user_throughput" and "user_upt", (E, K), of which the last two are in Mbit/s."""
    verdict: str
    """"feasible", "unstable", "over budget" or "undecided". Only feasible runs may be ranked."""
    reason: str
    advice: str = ""
    """What to run next; empty if the run is feasible."""
    decision_time: float = math.nan
    """Seconds inside `predict` for each decision, as it was run: in batches where it can be."""
    trace: dict[str, np.ndarray] | None = None
    """If asked for: "reward" and the entries of `info`, each (E, slots, ...), warm-up included."""
    unplanned: str = ""
    """The scenario's settings that a built-in policy plays without planning for them, in words."""
    _pooled: dict[str, np.ndarray] = field(default_factory=dict)
    _episodes: Sequence[EpisodeResult] = ()

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        seeds: Sequence[int],
        warmup: int,
        episodes: Sequence[EpisodeResult],
        trace: dict[str, np.ndarray] | None = None,
    ) -> Self:
        """These episodes together, with the verdict on all of them."""
        values = {name: np.array([e.values[name] for e in episodes]) for name in episodes[0].values}
        evidence = Evidence(*map(np.array, zip(*(e.evidence for e in episodes), strict=True)))
        power, satisfied = values["rrh_power"], values["satisfied"]
        judgement = judge(scenario, evidence, power, satisfied, episodes[0].plain_beams)
        return cls(
            scenario=scenario,
            seeds=seeds,
            warmup=warmup,
            per_episode=values,
            **judgement._asdict(),
            decision_time=float(np.mean([each.decision_time for each in episodes])),
            trace=trace,
            unplanned=episodes[0].unplanned,
            _pooled={name: each.pool(episodes) for name, each in METRICS.items() if each.pool},
            _episodes=episodes,
        )

    @classmethod
    def failure(cls, scenario: Scenario, seeds: Sequence[int], warmup: int, reason: str) -> Self:
        """Of episodes that could not be played. Its metrics are NaN."""
        shared: dict[str, Any] = {"scenario": scenario, "seeds": seeds, "warmup": warmup}
        return cls(**shared, per_episode={}, verdict=FAILED, reason=reason)

    @property
    def error(self) -> str:
        """Why the episodes could not be played; empty if they were."""
        return "" if self.per_episode.keys() & METRICS.keys() else self.reason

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
        if (key := f"user_{checks.choice('distribution', name, KINDS)}") in self.per_episode:
            return Cdf.of(name, self.per_episode[key])
        if not self._episodes:
            raise ValueError(f"a stored result does not keep the {name}'s distribution")
        if name == "sinr":
            return Cdf.of(name, *Sample.joined([each.sinr for each in self._episodes]))
        slots, bits = Sample.joined([each.waits for each in self._episodes])
        return Cdf.of(name, 1e3 * self.scenario.slot_duration * slots, bits)

    def samples(self, name: str) -> np.ndarray:
        """(E,): their mean is the metric, and two policies' samples pair by seed.

        They differ from `per_episode` for the UPT and the FIFO delays, which pool all episodes.
        """
        if self.error:
            return np.full(len(self.seeds), np.nan)
        if name not in self.per_episode or self.per_episode[name].ndim > 1:
            raise KeyError(checks.unknown("metric", name, self))
        return self._pooled.get(name, self.per_episode[name])

    def __getitem__(self, name: str) -> Estimate:
        return estimate(self.samples(name))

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
    def from_measurements(
        cls, scenario: Scenario, seeds: Sequence[int], warmup: int, stored: dict[str, Any]
    ) -> Self:
        def arrays(key: str) -> dict[str, np.ndarray]:
            return {name: np.array(each, float) for name, each in stored.get(key, {}).items()}

        texts = "verdict", "reason", "advice", "unplanned"
        words: dict[str, Any] = {key: stored.get(key) or "" for key in texts}
        return cls(
            scenario=scenario,
            seeds=seeds,
            warmup=warmup,
            per_episode=arrays("per_episode"),
            **words,
            decision_time=stored.get("decision_time") or math.nan,
            _pooled=arrays("pooled"),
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
            "pooled": {name: values.tolist() for name, values in self._pooled.items()},
        }

    def _rows(self) -> list[_Row]:
        """Those that can tell something in this scenario, in the units that it was given in."""
        scenario = self.scenario
        in_bits = shown_unit(scenario, "throughput").name != METRICS["throughput"].unit
        is_idle = {
            "ee": eta_of(scenario) != "ee",
            "satisfied": not scenario.queues.lossy.any(),
            "coverage": not isinstance(scenario.deployment, Deployment),
            "fronthaul_mbps": scenario.radio.is_macro.all(),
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
