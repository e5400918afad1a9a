"""Policies side by side with Algorithm 1's trade-off curve, on the same channels and arrivals."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core import checks

from ...evaluation.evaluate import checked_seeds, checked_warmup, play, warn_if_foreign
from ...evaluation.predictor import Predictor
from ...evaluation.result import Evaluation
from ...evaluation.unwrapping import Setup, resolve
from ...policies.learned.records import shipped_agents
from ...policies.registry import BUILT_IN, load_policy
from ...reporting.estimate import estimate
from .curve import ee_gap
from .entry import REFERENCE, Entry, label
from .result import Comparison

_LONGEST_WARMUP = 2000  # At V = 1000, the standing queue on `paper` fills in about 400 slots.
_TIGHT_FRONTHAUL = 10.0  # Between the capacities on which the shipped agents were trained.


class _Job(NamedTuple):
    name: str
    V: float | None
    policy: Any
    setup: Setup


def compare(
    policies: Any = (),
    env: Any = "paper",
    episodes: int = 8,
    seed: int = 0,
    *,
    warmup: int | None = None,
    V: Iterable[float] | None = None,
    built_in: bool = True,
    progress: Callable[[int, int, str], None] | None = None,
) -> Comparison:
    """Evaluate Algorithm 1 over several V, the built-in policies and yours, on the same seeds.

    Args:
        policies: yours: one, a list, or a mapping from the names to show. Each is an object with
            `predict`, or anything that `load_policy` takes.
        env: an environment, or a scenario in any form. Objects play on it as it is, wrappers
            included; policies given by name play on its scenario.
        episodes, seed: as in `evaluate`.
        warmup: as in `evaluate`. By default 40% of the horizon, and at most 2,000 slots.
        V: the points of Algorithm 1's curve.
        built_in: also run the other built-in policies, and the shipped agents that fit.
        progress: called now and then with the slots done, the slots in all and the policy's name.

    >>> result = compare("rzf", load_scenario(horizon=200), 2, V=[30, 300], built_in=False)
    >>> list(result)
    ['lyapunov V=30', 'lyapunov V=300', 'rzf']
    """
    setup = resolve(env)
    scenario, seeds = setup.scenario, checked_seeds(episodes, seed)
    if warmup is None:
        warmup = min(scenario.horizon * 2 // 5, _LONGEST_WARMUP)
    warmup = checked_warmup(warmup, scenario)
    # Everything is loaded first and the caller's policies run first, so that mistakes show at once.
    own = _own_jobs(policies, setup)
    notes: list[str] = []
    grid = _checked_grid(BUILT_IN[REFERENCE].compared_at if V is None else V)
    jobs = _named_jobs(REFERENCE, grid, scenario)
    if built_in:
        taken = {job.name for job in own}
        for name in [name for name in BUILT_IN if name not in {REFERENCE, *taken}]:
            jobs += _named_jobs(name, BUILT_IN[name].compared_at, scenario)
        jobs += _shipped_jobs(scenario, taken, notes)
    results: list[Evaluation] = []
    for job in own + jobs:

        def tell(done: int, total: int, name: str = label(job.name, job.V)) -> None:
            if progress is not None:
                progress(len(results) * total + done, len(own + jobs) * total, name)

        try:
            result = play(job.policy, job.setup, seeds, warmup, progress=tell)
        except Exception as error:
            error.add_note(f"while evaluating {label(job.name, job.V)!r}")
            raise
        results.append(_scored_alike(result))
    return _assemble(jobs + own, results[len(own) :] + results[: len(own)], notes)


def _checked_grid(values: Any) -> list[float]:
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    grid = sorted({checks.Number(positive=True)("V", value) for value in listed})
    if len(grid) < 2:
        raise ValueError(f"a curve needs at least two different values of V, not {values!r}")
    return grid


def _named_jobs(name: str, grid: Iterable[float | None], scenario: Scenario) -> list[_Job]:
    return [
        _Job(name, V, load_policy(name, scenario, **{} if V is None else {"V": V}), Setup(scenario))
        for V in grid
    ]


def _own_jobs(policies: Any, setup: Setup) -> list[_Job]:
    if isinstance(policies, Mapping):
        pairs = [(str(name), policy) for name, policy in policies.items()]
    else:
        many = isinstance(policies, Iterable) and not hasattr(policies, "predict")
        listed = policies if many and not _is_name(policies) else [policies]
        pairs = [(os.fspath(p) if _is_name(p) else type(p).__name__, p) for p in listed]
    jobs: list[_Job] = []
    for index, (name, policy) in enumerate(pairs):
        if _is_name(policy) and (name, policy) in [(REFERENCE, REFERENCE), *pairs[:index]]:
            continue
        if isinstance(policy, str) and name == policy and name in BUILT_IN:
            jobs += _named_jobs(name, BUILT_IN[name].compared_at, setup.scenario)
            continue
        if name in BUILT_IN:
            raise ValueError(f"{name!r} is the name of a built-in policy; give yours another")
        taken, unique, count = {job.name for job in jobs}, name, 1
        while unique in taken:
            count += 1
            unique = f"{name} ({count})"
        if _is_name(policy):
            jobs.append(
                _Job(unique, None, load_policy(policy, setup.scenario), Setup(setup.scenario))
            )
        else:
            Predictor(policy)  # Refuses what is no policy.
            warn_if_foreign(policy, setup.scenario)
            jobs.append(_Job(unique, None, policy, setup))
    return jobs


def _is_name(policy: Any) -> bool:
    return isinstance(policy, str | os.PathLike)


def _shipped_jobs(scenario: Scenario, taken: set[str], notes: list[str]) -> list[_Job]:
    tight = scenario.array("fronthaul_capacity").min() <= _TIGHT_FRONTHAUL
    jobs, misfits = [], []
    for name in shipped_agents():
        if name not in taken and name.endswith("-fronthaul") == tight:
            try:
                jobs += _named_jobs(name, [None], scenario)
            except ValueError:
                misfits.append(name)
    if misfits:
        notes.append(f"Skipped, as trained on a network of another shape: {', '.join(misfits)}.")
    return jobs


def _scored_alike(result: Evaluation) -> Evaluation:
    """Score by the scenario's reward, which a wrapper may have rescaled for this policy alone."""
    values = result.per_episode
    own = values.get("unwrapped_return", values["return"])
    return dataclasses.replace(result, per_episode=values | {"return": own})


def _assemble(jobs: list[_Job], results: list[Evaluation], notes: list[str]) -> Comparison:
    pairs = list(zip(jobs, results, strict=True))
    curve = {job.V: result for job, result in pairs if job.name == REFERENCE}
    returns = {V: point.per_episode["return"] for V, point in curve.items() if not point.unstable}
    best = max(returns, key=lambda V: float(np.mean(returns[V])), default=None)
    entries = []
    for job, result in pairs:
        gap, status = None, "reference"
        if job.name != REFERENCE:
            gap, status = ee_gap(result, list(curve.values()))
        gain = None
        if returns and not result.unstable and result is not curve[best]:
            gain = estimate(result.per_episode["return"] - returns[best])
        entries.append(entry := Entry(job.name, job.V, result, gap, status, gain))
        notes += [f"{entry.name}: {warning}." for warning in result.warnings()]
    first, grid = results[0], list(curve)
    if best in (grid[0], grid[-1]):
        notes.append(f"The best V, {best:g}, is at an end of the grid; a better may lie beyond.")
    if first.scenario.reward != "utility":
        notes.append(
            f"Returns use the {first.scenario.reward!r} reward; only 'utility' ranks policies."
        )
    return Comparison(
        scenario=first.scenario,
        seeds=first.seeds,
        warmup=first.warmup,
        entries=tuple(entries),
        best_V=best,
        notes=tuple(notes),
    )
