"""Algorithm 1's trade-off curve, and a policy's distance from it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from ...evaluation.result import Evaluation
from ...reporting.estimate import Estimate, estimate


def ee_at(backlogs: np.ndarray, ees: np.ndarray, backlog: ArrayLike) -> np.ndarray:
    """The EE of the curve through these points at `backlog`; NaN outside their range.

    The curve is concave, so chords would lie below it and flatter whatever is compared with it.
    A monotone cubic in log backlog follows it. A point that is beaten by one with less backlog
    is passed over.
    """
    order = np.lexsort((-ees, backlogs))
    order = order[backlogs[order] > 0]
    x, first = np.unique(np.log(backlogs[order]), return_index=True)
    if len(x) < 2:
        return np.full(np.shape(backlog), np.nan)
    best = np.maximum.accumulate(ees[order][first])
    kept = np.diff(best, prepend=-np.inf) > 0  # A flat step would make the cubic sag after it.
    kept[-1] = True
    with np.errstate(divide="ignore"):
        return PchipInterpolator(x[kept], best[kept], extrapolate=False)(np.log(backlog))


def ee_gap(result: Evaluation, curve: Sequence[Evaluation]) -> tuple[Estimate | None, str]:
    """The paired gap in eta to the stable points of `curve` at equal backlog, and its status.

    Each seed is set against the curve of that same seed. One seed outside its curve's range
    voids the gap: leaving it out would bias the rest.
    """
    stable = [point.per_episode for point in curve if not point.unstable]
    if result.unstable:
        return None, "unstable"
    if len(stable) < 2:
        return None, "no curve"
    backlogs, ees = (np.stack([point[name] for point in stable], 1) for name in ("backlog", "ee"))
    own = result.per_episode["backlog"]
    if (own < backlogs.min(1)).any():
        return None, "backlog below range"
    if (own > backlogs.max(1)).any():
        return None, "backlog above range"
    reference = np.array([ee_at(*seed) for seed in zip(backlogs, ees, own, strict=True)])
    if np.isnan(reference).any():
        return None, "no curve"
    return estimate(result.per_episode["ee"] - reference), "ok"
