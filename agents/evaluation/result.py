"""What an evaluation returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core import checks

from ..reporting.estimate import Estimate, estimate
from .metrics import METRICS

FORMAT_VERSION = 1
_BUDGET_TOLERANCE = 1.02  # A virtual queue meets the budget only in the long run.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation:
    """The result of `evaluate`. `result["ee"]` is an `Estimate`; `METRICS` lists the names."""

    scenario: Scenario
    seeds: range
    warmup: int
    per_episode: dict[str, np.ndarray]
    """Each metric, (E,); also "user_backlog", (E, K), and "rrh_power", (E, N)."""
    instability: str | None
    """Why the policy counts as unstable, or None."""
    decision_time: float
    """Seconds inside `predict` for each decision, as it was run: in batches where it can be."""
    trace: dict[str, np.ndarray] | None = None
    """If asked for: "reward" and the entries of `info`, each (E, slots, ...), warm-up included."""

    @property
    def unstable(self) -> bool:
        return self.instability is not None

    def warnings(self) -> list[str]:
        """What must be said beside this result's EE."""
        said = [f"UNSTABLE, as {self.instability}"] if self.unstable else []
        use = (self.per_episode["rrh_power"].mean(0) / self.scenario.array("average_power")).max()
        if use > _BUDGET_TOLERANCE:
            said.append(f"an RRH uses {use:.0%} of its average power budget")
        return said

    def __getitem__(self, name: str) -> Estimate:
        if name not in METRICS:
            raise KeyError(checks.unknown("metric", name, METRICS))
        return estimate(self.per_episode[name])

    def __iter__(self) -> Any:
        return iter(METRICS)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, without the trace."""
        return {
            "version": FORMAT_VERSION,
            "scenario": self.scenario.to_dict(),
            "seeds": list(self.seeds),
            "warmup": self.warmup,
        } | self.measurements()

    def measurements(self) -> dict[str, Any]:
        """The part of `to_dict` that depends on the policy."""
        return {
            "unstable": self.unstable,
            "instability": self.instability,
            "decision_time": self.decision_time,
            "metrics": {name: self[name]._asdict() for name in METRICS},
            "per_episode": {name: values.tolist() for name, values in self.per_episode.items()},
        }

    def __repr__(self) -> str:
        lines = [f"{name:<22} {self[name]} {m.unit}".rstrip() for name, m in METRICS.items()]
        return "\n".join(lines + self.warnings())
