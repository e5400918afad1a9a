"""Algorithm 1's trade-off curve, and a policy's distance from it."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PchipInterpolator

from ...evaluation.feasibility import FEASIBLE
from ...evaluation.metrics import eta_of
from ...evaluation.result import Evaluation
from ...reporting.estimate import Estimate, estimate
from ..study import Run

REFERENCE = "lyapunov"
CONSTANT = "constant"  # the yardstick of an agent of the control environment
Curve = dict[float, Evaluation]  # by V

LEAST_V, MOST_V = 0.01, 1e6
NEAREST, ABOVE, NO_CURVE = "nearest point", "backlog above range", "no curve"


def curve_of(runs: Iterable[Run]) -> Curve:
    points = (run for run in runs if run.labels["policy"] == REFERENCE)
    return {run.labels["V"]: run.evaluation for run in points}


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


def feasible(curve: Curve) -> Curve:
    return {V: curve[V] for V in sorted(curve) if curve[V].verdict == FEASIBLE}


def best_v(curve: Curve) -> float | None:
    return max(feasible(curve), key=lambda V: curve[V]["return"].mean, default=None)


def ee_gap(result: Evaluation, curve: Curve) -> tuple[Estimate | None, str]:
    """The paired gap in eta to the feasible points of `curve` at equal backlog, and its status.

    Each seed is set against the curve of that same seed. Below the curve's least backlog that is
    its nearest point, which understates the gap. One seed above its curve's range voids the gap,
    unless the curve ends there: leaving the seed out would bias the rest.
    """
    points, eta = [point.per_episode for point in feasible(curve).values()], eta_of(result.scenario)
    if result.verdict != FEASIBLE:
        return None, result.verdict
    if len(points) < 2:
        return None, NO_CURVE
    backlogs, ees = (np.stack([point[name] for point in points], 1) for name in ("backlog", eta))
    own, least = result.per_episode["backlog"], backlogs.min(1)
    if (own > backlogs.max(1)).any() and not has_ended(curve):
        return None, ABOVE
    nearest = own.clip(least, backlogs.max(1))
    seeds = zip(backlogs, ees, nearest, strict=True)
    reference = np.array([ee_at(*seed) for seed in seeds])
    if np.isnan(reference).any():
        return None, NO_CURVE
    return estimate(result.per_episode[eta] - reference), "ok" if all(own == nearest) else NEAREST


def next_v(curve: Curve, results: Sequence[Evaluation]) -> float | None:
    """A V beyond an end of the grid, if the best V or a policy's backlog calls for one."""
    grid, good = sorted(curve), [*feasible(curve)]
    low, high = curve[grid[0]], curve[grid[-1]]
    wanted, best = {ee_gap(result, curve)[1] for result in results}, best_v(curve)
    short = len(good) < 2
    # An end is pushed only while that still changes something.
    if grid[-1] < MOST_V and not has_ended(curve) and (grid[-1] in good or _spends(high)):
        saves = high["power"].mean < 0.99 * curve[grid[-2]]["power"].mean
        if (short and saves) or grid[-1] == best or (ABOVE in wanted and grid[-1] in good):
            return _stepped(grid[-1], 1)
    if grid[0] > LEAST_V and not _spends(low):
        falls = low["backlog"].mean < 0.98 * curve[grid[1]]["backlog"].mean
        if falls and (short or grid[0] == best or (NEAREST in wanted and grid[0] in good)):
            return _stepped(grid[0], -1)
    return None


def _spends(point: Evaluation) -> bool:
    """Whether it may be the power budget that keeps this point from being feasible."""
    return point.verdict != FEASIBLE and not point.unstable and point["budget_use"].high > 1


def has_ended(curve: Curve) -> bool:
    """Under a light load the backlog has a limit in V, and eta with it."""
    top = max(curve)
    before = curve[max((V for V in curve if top / V >= 2), default=min(curve))]
    level = curve[top]["backlog"].mean < 1.02 * before["backlog"].mean
    thrift = curve[top]["power"].mean > 0.97 * before["power"].mean
    return level and thrift and top >= 1000 and curve[top].verdict == FEASIBLE


def _stepped(V: float, sign: int) -> float:
    """The next of 1, 2, 5, 10 and so on."""
    return float(f"{10 ** (round(3 * np.log10(V) + sign) / 3):.1g}")
