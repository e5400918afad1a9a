"""What each policy did at each load, and what it saved beside the reference."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hcran_gym.core import checks

from ...reporting.estimate import Estimate, estimate, ratio

REFERENCE = "always on"
MEASURES = ("consumed_power", "upt", "upt_p5", "utilisation", "throughput_mbps", "satisfied")
_NO_VALUE = Estimate(np.nan, np.nan)


@dataclass(frozen=True)
class Run:
    """One policy's episodes at one load. `run["upt"]` is an `Estimate`."""

    per_episode: dict[str, np.ndarray]
    """Each of the `MEASURES`. It is empty if the policy failed."""
    verdict: str
    reason: str

    @property
    def error(self) -> str:
        return "" if self.per_episode else self.reason

    def __getitem__(self, name: str) -> Estimate:
        checks.choice("measure", name, MEASURES)
        return _NO_VALUE if self.error else estimate(self.per_episode[name])

    def lost(self, name: str, reference: "Run") -> Estimate:
        """The share of the reference's mean by which this one's is lower, paired by seed."""
        if self.error:
            return _NO_VALUE
        ours, theirs = self.per_episode[name], reference.per_episode[name]
        known = np.isfinite(ours + theirs)  # An episode without a file has no UPT.
        return (known.any() and ratio((theirs - ours)[known], theirs[known])) or _NO_VALUE


class Saving(NamedTuple):
    """The first three are shares of what the reference has."""

    energy_saved: Estimate
    upt_lost: Estimate
    upt_p5_lost: Estimate
    run: Run


@dataclass(frozen=True)
class Load:
    name: str
    target: float
    """The utilisation that was asked for."""
    megabits: float
    """The arrival rate that was found, in Mbit/s for a mean user."""
    runs: dict[str, Run]

    @property
    def utilisation(self) -> float:
        return self.runs[REFERENCE]["utilisation"].mean

    def saving(self, policy: str) -> Saving:
        run, names = self.runs[policy], ("consumed_power", "upt", "upt_p5")
        energy, upt, upt_p5 = (run.lost(name, self.runs[REFERENCE]) for name in names)
        return Saving(energy, upt, upt_p5, run)
