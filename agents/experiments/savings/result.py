"""The result of `savings`, and its files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hcran_gym import Scenario, load_scenario
from hcran_gym.core import checks
from hcran_gym.files.guard import PathLike

from ...evaluation.feasibility import FEASIBLE
from ...reporting.estimate import Estimate
from ...reporting.provenance import versions
from ...reporting.published import Published
from ...reporting.tables import Table
from .loads import Trial, is_met
from .runs import MEASURES, REFERENCE, Load, Run, Saving

FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class Savings(Published):
    """The result of `savings`. Print it, `save` it, or take `result[load, policy]`."""

    _stem = "savings"

    scenario: Scenario
    seeds: range
    warmup: int
    loads: tuple[Load, ...]
    _inputs: tuple[PathLike, ...] = ()

    def __getitem__(self, key: tuple[str, str]) -> Saving:
        if not (isinstance(key, tuple) and len(key) == 2):
            raise KeyError(f"give a load and a policy, such as {next(iter(self))}, not {key!r}")
        loads = {load.name: load for load in self.loads}
        for kind, name, known in ("load", key[0], loads), ("policy", key[1], self.loads[0].runs):
            if name not in known:
                raise KeyError(checks.unknown(kind, name, known))
        return loads[key[0]].saving(key[1])

    def __iter__(self) -> Any:
        return ((load.name, policy) for load in self.loads for policy in load.runs)

    def to_dict(self) -> dict[str, Any]:
        def of_run(load: Load, policy: str) -> dict[str, Any]:
            *shares, run = load.saving(policy)
            paired = zip(Saving._fields, shares, strict=False)
            return {
                "policy": policy,
                "verdict": run.verdict,
                "reason": run.reason,
                **{name: share._asdict() for name, share in paired},
                "per_episode": {name: values.tolist() for name, values in run.per_episode.items()},
            }

        loads = [
            {"name": load.name, "target": load.target, "arrival_rate_mbps": load.megabits}
            | {"runs": [of_run(load, policy) for policy in load.runs]}
            for load in self.loads
        ]
        return {
            "version": FORMAT_VERSION,
            "versions": versions(),
            "scenario": self.scenario.to_dict(),
            "seeds": list(self.seeds),
            "warmup": self.warmup,
            "loads": loads,
        }

    @classmethod
    def _stored(cls, data: dict[str, Any]) -> "Savings":
        def read_run(run: dict[str, Any]) -> Run:
            values = {name: np.array(each, float) for name, each in run["per_episode"].items()}
            return Run(values, run["verdict"], run["reason"])

        loads = tuple(
            Load(
                load["name"],
                load["target"],
                load["arrival_rate_mbps"],
                {run["policy"]: read_run(run) for run in load["runs"]},
            )
            for load in data["loads"]
        )
        seeds = range(data["seeds"][0], data["seeds"][-1] + 1)
        return cls(load_scenario(data["scenario"]), seeds, data["warmup"], loads)

    def rows(self) -> list[dict[str, Any]]:
        """One flat record for each load and policy, as in the CSV file."""
        rows = []
        for load in self.loads:
            for policy in load.runs:
                saving = load.saving(policy)._asdict()
                run = saving.pop("run")
                row = {"load": load.name, "arrival_rate_mbps": load.megabits, "policy": policy}
                for name, value in (saving | {name: run[name] for name in MEASURES}).items():
                    row[name], row[f"{name}_margin"] = value
                rows.append(row | {"verdict": run.verdict, "version": FORMAT_VERSION})
        return rows

    @classmethod
    def _outputs(cls, folder: PathLike) -> list[Path]:
        return [*super()._outputs(folder), Path(folder, f"{cls._stem}.pdf")]

    def _write(self, folder: PathLike) -> list[Path]:
        paths = super()._write(folder)
        self.plot(paths[-1])
        return paths

    def _draw(self, *paths: PathLike) -> Any:
        from .plot import draw

        return draw(self.loads, *paths)

    def _table(self) -> Table:
        rows = []
        for load in self.loads:
            for policy in load.runs:
                *shares, run = load.saving(policy)
                percents = [f"{Estimate(100 * mean, 100 * margin):.1f}" for mean, margin in shares]
                watts = run["consumed_power"].mean / self.scenario.num_rrhs
                means = [f"{Estimate(mean, np.nan):.1f}" for mean in (watts, run["upt"].mean)]
                is_first = policy == REFERENCE
                cells = [*means, *([""] * len(percents) if is_first else percents), run.verdict]
                rows.append([load.name * is_first, policy, *cells])
        figures = "W a cell", "UPT, Mbit/s", "energy saved, %", "UPT lost, %", "5% UPT lost, %"
        return Table(("load", "policy", *figures, "verdict"), rows, left=(0, 1, 7))

    def _parts(self) -> list[Table | str]:
        notes = [
            f"UPT is the user-perceived throughput, and 5% UPT its 5th percentile over the users. "
            f"'{REFERENCE}' is pf without sleep. Intervals are 95%, and paired by seed."
        ]
        for load in self.loads:
            found = (
                f"{load.megabits:.3g} Mbit/s a user take {load.utilisation:.1%} of the resources"
            )
            is_near = is_met(Trial(1.0, load.utilisation), load.target)
            missed = f", which is as near as the search came to {load.target:.1%}" * (not is_near)
            notes.append(f"{load.name}: {found}{missed}.")
            notes += _doubts(load)
        return [self._table(), *notes]


def _doubts(load: Load) -> list[str]:
    """A sentence for each group of policies that is not feasible for the same reason."""
    groups: dict[str, list[str]] = {}
    for policy, run in load.runs.items():
        if run.verdict != FEASIBLE:
            groups.setdefault(f"{run.verdict.upper()}, as {run.reason}", []).append(policy)
    return [
        f"{load.name}, {'every policy' if len(who) == len(load.runs) else ', '.join(who)}: {why}."
        for why, who in groups.items()
    ]
