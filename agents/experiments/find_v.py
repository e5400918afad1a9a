"""Choosing V for a delay target. A larger V saves energy, so the best is the largest that fits."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from hcran_gym import Scenario, load_scenario
from hcran_gym.core.checks import Number
from hcran_gym.core.units import SLOTS, convert

from ..evaluation.evaluate import checked_seeds, evaluate
from ..evaluation.feasibility import FEASIBLE, UNDECIDED
from ..evaluation.result import Evaluation
from ..evaluation.unwrapping import resolve
from ..policies.registry import load_policy, options_of
from ..reporting.estimate import estimate

FORMAT_VERSION = 1
LEAST_V, MOST_V = 0.1, 1e7
MOST_DELAY = 10_000  # slots
LEAST_WARMUP = 500  # slots
TOLERANCE = 1.02  # The V found is within this factor of one that misses the target.

_STRIDE = 10.0
_SLACK = 0.01  # of the power budget, and of the traffic
_v = attrgetter("V")


class Trial(NamedTuple):
    V: float
    evaluation: Evaluation
    meets: bool


@dataclass(frozen=True, kw_only=True, repr=False)
class DelayChoice:
    """The result of `find_v`. Printing it gives the answer in words."""

    target: float
    """slots"""
    V: float | None
    """The largest V that meets the target, or None if none does."""
    carried: bool
    """Whether any V kept the queues stable within the power budget."""
    evaluation: Evaluation
    """The run at `V`; without one, the run that came nearest."""
    trials: tuple[Trial, ...]

    @property
    def settled(self) -> bool:
        """False if the next larger V missed the target while its queues were still draining."""
        larger = [trial for trial in self.trials if self.V is not None and trial.V > self.V]
        return not (larger and _is_draining(min(larger, key=_v).evaluation))

    def __repr__(self) -> str:
        run, delay = self.evaluation, f"a mean delay of {self.target:g} slots"
        if self.V is not None:
            which = (
                "the largest tried, and it still meets"
                if self.V >= MOST_V
                else "the largest that meets"
            )
            answer = f"V = {self.V:g} is {which} {delay}: delay {run['delay']}, eta {run['ee']}."
            if self.settled:
                return answer
            return (
                f"{answer} At a larger V the queues were still draining after the warm-up of "
                f"{run.warmup:,} slots, so it may meet the target later: set a longer horizon."
            )
        at = f"at V = {run.scenario.V:g}"
        if self.carried:
            least = f"the least delay found is {run['delay']}, {at}"
            return f"No V meets {delay}. The load is carried, but {least}."
        if run.verdict == UNDECIDED:
            return f"No V was shown to carry the load: {at}, {run.reason}. {run.advice}"
        if _is_stable(run):
            why = f"an RRH uses {run['budget_use'].mean:.0%} of its power budget"
        else:
            why = run.instability or "the backlog grows"
        return f"The load cannot be carried: even {at}, {why}."

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": FORMAT_VERSION,
            "target": self.target,
            "V": self.V,
            "carried": self.carried,
            "settled": self.settled,
            "evaluation": self.evaluation.to_dict(),
            "trials": [
                {"V": V, "meets": meets, "delay": run["delay"]._asdict(), "unstable": run.unstable}
                | {"verdict": run.verdict}
                for V, run, meets in self.trials
            ],
        }


def find_v(
    delay: float | str,
    scenario: Any = "paper",
    *,
    policy: str = "lyapunov",
    episodes: int = 8,
    seed: int = 0,
    progress: Callable[[Trial], None] | None = None,
    **settings: Any,
) -> DelayChoice:
    """The largest V at which the long-run mean delay, by Little's law, meets a target.

    A V meets it if the queues are stable, the power budget is kept, and the whole 95% interval of
    the delay is within the target. Every V is tried on the same seeds.

    Args:
        delay: the target in slots, or a time such as "5 ms".
        scenario: a name, file, mapping, `Scenario` or environment. The search starts at its V.
        policy: the name of a policy that has a V.
        progress: called with each trial as it ends.
        **settings: overrides of the scenario, such as `arrival_rate=3.8`.

    >>> choice = find_v(4, policy="rzf", episodes=2)
    >>> choice.evaluation["delay"].high <= 4  # slots, at V = choice.V
    True
    """
    base = load_scenario(resolve(scenario).scenario, **settings)
    target, seeds = _slots(delay, base), checked_seeds(episodes, seed)
    if len(seeds) < 2:
        raise ValueError("episodes must be at least 2, for an interval of the delay")
    if base.queues.full.all():
        raise ValueError("full buffers have no delay to keep: set another traffic")
    if "V" not in options_of(policy):
        raise ValueError(f"the policy {policy!r} has no V; use lyapunov, search, adaptive or rzf")
    trials: list[Trial] = []
    V: float | None = _rounded(min(max(base.V, LEAST_V), MOST_V))
    while V is not None:
        trials.append(_try(policy, base.replace(V=V), target, seeds))
        if progress:
            progress(trials[-1])
        V = _next_v(trials, target)
    met = [trial for trial in trials if trial.meets]
    carried = [trial for trial in trials if _is_carried(trial.evaluation)]
    if met:
        best = max(met, key=_v)
    elif carried:
        best = min(carried, key=lambda trial: trial.evaluation["delay"].mean)
    else:  # The thriftiest stable run, or else the most eager.
        stable = [trial for trial in trials if _is_stable(trial.evaluation)]
        best = max(stable, key=_v) if stable else min(trials, key=_v)
    return DelayChoice(
        target=target,
        V=best.V if met else None,
        carried=bool(carried),
        evaluation=best.evaluation,
        trials=tuple(trials),
    )


def _slots(delay: float | str, scenario: Scenario) -> float:
    typed = convert("the delay", delay, SLOTS, slot=scenario.slot_duration)
    slots = Number(positive=True)("the delay", typed)
    if slots > MOST_DELAY:
        raise ValueError(f"the delay must be at most {MOST_DELAY:,} slots, not {slots:,.0f}")
    return slots


def _try(policy: str, scenario: Scenario, target: float, seeds: range) -> Trial:
    """Queues take some multiple of their delay to fill, and a run cut short would flatter V."""
    warmup = max(LEAST_WARMUP, math.ceil(50 * target), scenario.horizon // 2)
    longer = scenario.replace(horizon=3 * warmup)
    run = evaluate(load_policy(policy, longer), longer, len(seeds), seeds[0], warmup=warmup)
    if math.isnan(run["delay"].mean):
        raise ValueError("an episode had no traffic, so there is no delay to measure")
    return Trial(scenario.V, run, _is_quick(run, target) and _is_carried(run))


def _admitted(run: Evaluation) -> np.ndarray:
    """Each episode's rate of arrivals that were not dropped, by Little's law."""
    return run.per_episode["backlog"] / run.per_episode["delay"]


def _is_stable(run: Evaluation) -> bool:
    served = run.per_episode["throughput"].sum()
    return not run.unstable and served >= (1 - _SLACK) * _admitted(run).sum()


def _is_draining(run: Evaluation) -> bool:
    """The adaptive policy overshoots while it learns its prices, for longer the larger V is."""
    slots = run.scenario.horizon - run.warmup
    fall = estimate(slots * (run.per_episode["throughput"] - _admitted(run)))
    return fall.low > 0 and fall.mean > 0.25 * run["backlog"].mean


def _is_quick(run: Evaluation, target: float) -> bool:
    return _is_stable(run) and run["delay"].high <= target


def _is_carried(run: Evaluation) -> bool:
    """At too small a V, a virtual queue can take far longer than a run to enforce the budget."""
    return run.verdict == FEASIBLE and _is_stable(run) and run["budget_use"].low <= 1 + _SLACK


def _next_v(trials: list[Trial], target: float) -> float | None:
    """Stride until the target is bracketed, then close in along the delay's near-linear rise."""
    least, most = min(trials, key=_v), max(trials, key=_v)
    quick = [trial for trial in trials if _is_quick(trial.evaluation, target)]
    if not quick and least.V > LEAST_V:
        return _rounded(max(least.V / _STRIDE, LEAST_V))
    # With every run so far over its power budget, only a larger V can show the load is carried.
    unproven = _is_stable(most.evaluation) and not any(_is_carried(t.evaluation) for t in trials)
    low = max(quick, key=_v, default=None)
    if low is most or unproven:
        return _rounded(min(most.V * _STRIDE, MOST_V)) if most.V < MOST_V else None
    high = min((trial for trial in trials if not low or trial.V > low.V), key=_v)
    if low is None or (
        _is_stable(high.evaluation) and not (low.meets or _is_carried(high.evaluation))
    ):
        return _towards_budget(trials)
    if high.V <= low.V * TOLERANCE:
        return None
    under, over = low.evaluation["delay"].high, high.evaluation["delay"].high
    part = (target - under) / (over - under) if target < over < math.inf else 0.5
    guess = low.V + part * (high.V - low.V)
    # Never so near an end that the bracket would barely shrink.
    margin = max((high.V / low.V) ** 0.1, math.sqrt(TOLERANCE))
    return _rounded(min(max(guess, low.V * margin), high.V / margin))


def _towards_budget(trials: list[Trial]) -> float | None:
    """No V meets the target. The least delay is at the least V that keeps the power budget."""
    kept = min((trial.V for trial in trials if _is_carried(trial.evaluation)), default=0.0)
    spent = max((trial.V for trial in trials if kept > trial.V), default=kept)
    return _rounded(math.sqrt(spent * kept)) if kept > 1.5 * spent else None


def _rounded(V: float) -> float:
    return float(f"{V:.4g}")
