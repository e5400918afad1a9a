"""Policies side by side with Algorithm 1's trade-off curve, on the same channels and arrivals."""

import functools
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from hcran_gym.core import checks

from ...bounds.bound.bound import ceiling, check_bounded
from ...evaluation.evaluate import checked_seeds, checked_warmup
from ...evaluation.unwrapping import resolve
from ...policies.registry import BUILT_IN
from ...solvers.problem import SlotProblem
from ...solvers.solve import solve_slot
from ...v_search import search_v
from ..jobs import Job
from ..run import Runner
from ..study import Run
from ..workers import Call, Failure
from . import cellular
from .curve import REFERENCE, best_v, curve_of, next_v
from .notes import overload_note
from .plan import Plan
from .result import Comparison

_LONGEST_WARMUP = 2000  # At V = 1000, the standing queue on `paper` fills in about 400 slots.
_MOST_ADDED = 12  # points of the curve


def compare(
    policies: Any = (),
    env: Any = "paper",
    episodes: int = 8,
    seed: int = 0,
    *,
    warmup: int | None = None,
    V: Iterable[float] | None = None,
    built_in: bool = True,
    bound: bool = False,
    progress: Callable[[int, int, str], None] | None = None,
    metrics: Mapping[str, Callable[..., Any]] | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    reuse: bool = False,
) -> Comparison:
    """Evaluate Algorithm 1 over several V, the built-in policies and yours, on the same seeds.

    On a deployment, or with full buffers, the yardstick is `pf` in place of Algorithm 1, and the
    table shows throughputs. Beside an agent of `HCRANControl-v0` stands `constant`.

    Args:
        policies: yours: one, a list, or a mapping from the names to show. Each is an object with
            `predict`, a class or function that makes one, or anything that `load_policy` takes.
        env: an environment, or a scenario in any form. Objects play on it as it is, wrappers
            included, in this process. The other policies play on its scenario.
        episodes: how many, for each policy.
        seed: that of the first episode.
        warmup: as in `evaluate`. By default 40% of the horizon, and at most 2,000 slots.
        V: the points of Algorithm 1's curve. By default 10 to 1,000, and further as needed.
        built_in: also run the other built-in policies, and the shipped agents that fit.
        bound: also find the ceiling that `bound` gives, and each policy's share of the way to it.
        progress: called now and then with the episodes done, those planned so far, and a label.
        metrics: your own, as in `evaluate`.
        out: a folder for comparison.json, .csv, .png and .tex, and for the finished episodes.
        workers: as in `sweep`.
        client: as in `sweep`.
        reuse: as in `sweep`.

    >>> result = compare("rzf", load_scenario(horizon=200), 2, V=[30, 300], built_in=False)
    >>> list(result)
    ['lyapunov V=30', 'lyapunov V=300', 'rzf']
    """
    setup = resolve(env, metrics)
    scenario, seeds = setup.scenario, checked_seeds(episodes, seed)
    if warmup is None:
        warmup = min(scenario.horizon * 2 // 5, _LONGEST_WARMUP)
    plan = Plan(setup, seeds, checked_warmup(warmup, scenario))
    if checks.flag("bound", bound):
        check_bounded(scenario)
    if plan.is_cellular and V is not None:
        raise ValueError("V sets Algorithm 1's curve, which is left out beside pf: leave V out")
    grid = [None] if plan.is_cellular else _checked_grid(V)
    own = plan.own(policies)
    jobs = plan.built_in(cellular.REFERENCE if plan.is_cellular else REFERENCE, grid)
    jobs += plan.rivals(taken=own + jobs) if built_in else []
    jobs += plan.constants(taken=own + jobs)
    names = [*dict.fromkeys(job.labels["policy"] for job in jobs + own)]

    def tell(done: int, total: int) -> None:
        if progress:
            progress(done, total, f"{done} of {total} episodes")

    with Runner(Comparison, plan.inputs, out, workers, client, reuse, tell) as runner:
        # Policies that need `search` wait while one worker compiles it, or each worker would.
        later = [job for job in own + jobs if plan.searches(job)]
        first = [job for job in own + jobs if not plan.searches(job)]
        runs = _played(runner, first, _compile_search if later else None) + _played(runner, later)
        if V is None and not plan.is_cellular:
            runs = _widened(runner, plan, runs)
            runs += _played(runner, plan.rivals_near(best_v(curve_of(runs)) or scenario.V, runs))
            runs = _widened(runner, plan, runs)
        runs.sort(key=lambda r: (names.index(r.labels["policy"]), r.labels["V"] or scenario.V))
        top = _ceiling(runner, jobs[0]) if bound else None
        remarks = [*plan.remarks, *overload_note([run.evaluation for run in runs])]
        return runner.finish(Comparison(runs, remarks=remarks, bound=top))


def _played(runner: Runner, jobs: list[Job], meanwhile: Any = None) -> list[Run]:
    runs = runner.run(jobs, meanwhile)
    for run in runs:
        if run.error:
            raise ValueError(f"{run.labels['policy']} cannot play: {run.error}")
        values = run.evaluation.per_episode
        if "unwrapped_return" in values:  # A wrapper may have rescaled this policy's alone.
            values["return"] = values["unwrapped_return"]
    return runs


def _compile_search() -> None:
    """The slot is too large for Algorithm 1 to run first, so nothing else is compiled."""
    ones: dict[str, Any] = dict.fromkeys(("noise", "max_power", "rate_weights", "power_prices"), 1)
    solve_slot(SlotProblem(channels=np.ones((1, 1, 32)), **ones), "search")


def _widened(runner: Runner, plan: Plan, runs: list[Run]) -> list[Run]:
    """With more points at the ends of Algorithm 1's curve, as far as the other runs call for."""
    others = [run for run in runs if run.labels["policy"] != REFERENCE]

    def beyond(tried: dict[float, Run]) -> float | None:
        if len(tried) >= len(BUILT_IN[REFERENCE].compared_at) + _MOST_ADDED:
            return None
        curve = curve_of(tried.values())
        return next_v(curve, [*curve.values(), *(run.evaluation for run in others)])

    def measure(grid: list[float]) -> list[Run]:
        return _played(runner, plan.built_in(REFERENCE, grid))

    return [*search_v(measure, curve_of(runs), beyond).values(), *others]


def _ceiling(runner: Runner, job: Job) -> dict[str, Any]:
    """As `Bound.measurements` gives it. Each episode's bound is work of its own."""
    calls = []
    for seed in job.seeds:
        key = None if job.runs_users_code else ["bound", job.key, seed]
        calls.append((key, Call(functools.partial(_bound_of, job, seed), job.is_exclusive)))
    found = runner.compute(calls)
    for each in found:
        if isinstance(each, Failure):
            raise ValueError(f"no bound was found: {each.reason}")
    returns, certified = zip(*found, strict=True)
    return {"certified": all(certified), "per_episode": {"return": [*returns]}}


def _bound_of(job: Job, seed: int) -> tuple[float, bool]:
    top = ceiling(job.scenario, range(seed, seed + 1), job.warmup, None, None)
    return top["return"].mean, top.certified


def _checked_grid(values: Any) -> list[Any]:
    if values is None:
        return [*BUILT_IN[REFERENCE].compared_at]
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    grid = sorted({checks.Number(positive=True)("V", value) for value in listed})
    if len(grid) < 2:
        raise ValueError(f"a curve needs at least two different values of V, not {values!r}")
    return grid
