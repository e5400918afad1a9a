"""One row of a comparison."""

from dataclasses import dataclass

from ...evaluation.result import Evaluation
from ...reporting.estimate import Estimate

REFERENCE = "lyapunov"


@dataclass(frozen=True)
class Entry:
    """One policy at one setting."""

    policy: str
    V: float | None
    evaluation: Evaluation
    ee_gap: Estimate | None
    """eta minus that of Algorithm 1's curve at equal backlog, paired by seed."""
    gap_status: str
    """"ok", or why there is no gap."""
    return_gain: Estimate | None
    """Return minus that of Algorithm 1 at its best V, paired by seed."""
    share: Estimate | None = None
    """With `bound=True`: that gain, as a share of the way from Algorithm 1 to the ceiling."""

    @property
    def name(self) -> str:
        return label(self.policy, self.V)


def label(policy: str, V: float | None) -> str:
    return policy if V is None else f"{policy} V={V:.10g}"
