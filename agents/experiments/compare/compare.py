"""Policies side by side with Algorithm 1's trade-off curve, on the same channels and arrivals."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

from hcran_gym.core import checks

from ...evaluation.evaluate import checked_seeds, checked_warmup, play
from ...evaluation.feasibility import FEASIBLE
from ...evaluation.result import Evaluation
from ...evaluation.unwrapping import layers_of, resolve
from ...evaluation.wrapped import may_limit
from ...policies.registry import BUILT_IN, files_of
from ...reporting.estimate import estimate
from .curve import Curve, best_v, ee_gap, next_v
from .entry import REFERENCE, Entry, label
from .field import Job, jobs_near, named_jobs, own_jobs, shipped_jobs
from .notes import remarks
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
        V: the points of Algorithm 1's curve. By default 10 to 1,000, and further as needed.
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
    own, notes = own_jobs(policies, setup), list[str]()
    if setup.wrapped is not None and any(map(may_limit, layers_of(setup.wrapped)[:-1])):
        notes.append(
            "Only the objects that you passed played under your wrappers and their limits."
        )
    grid = _checked_grid(BUILT_IN[REFERENCE].compared_at if V is None else V)
    jobs = own + named_jobs(REFERENCE, grid, scenario)
    if built_in:
        taken = {job.name for job in jobs}
        for name in [name for name in BUILT_IN if name not in taken]:
            jobs += named_jobs(name, BUILT_IN[name].compared_at, scenario)
        jobs += shipped_jobs(scenario, taken, notes)
    results: list[Evaluation] = []
    curve: Curve = {}

    def run(added: Iterable[Job] = ()) -> None:
        jobs.extend(added)
        for job in jobs[len(results) :]:

            def tell(done: int, total: int, name: str = label(job.name, job.V)) -> None:
                if progress is not None:
                    progress(len(results) * total + done, len(jobs) * total, name)

            try:
                results.append(
                    _scored_alike(play(job.policy, job.setup, seeds, warmup, False, tell))
                )
            except Exception as error:
                error.add_note(f"while evaluating {label(job.name, job.V)!r}")
                raise
            if job.name == REFERENCE and job.V is not None:
                curve[job.V] = results[-1]

    def extend() -> None:
        while len(curve) < len(grid) + _MOST_ADDED and (further := next_v(curve, results)):
            run(named_jobs(REFERENCE, [further], scenario))

    run()
    if V is None:
        extend()
        run(jobs_near(best_v(curve) or scenario.V, jobs, scenario))
        extend()
    names = [*dict.fromkeys(job.name for job in jobs[len(own) :] + own)]
    pairs = sorted(
        zip(jobs, results, strict=True),
        key=lambda p: (names.index(p[0].name), p[0].V or scenario.V),
    )
    entries = tuple(_entry(job, result, curve) for job, result in pairs)
    inputs = *scenario._inputs(), *(str(path) for job in own for path in files_of(job.policy))
    return Comparison(entries, best_v(curve), (*notes, *remarks(entries, curve)), inputs)


def _checked_grid(values: Any) -> list[float]:
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    grid = sorted({checks.Number(positive=True)("V", value) for value in listed})
    if len(grid) < 2:
        raise ValueError(f"a curve needs at least two different values of V, not {values!r}")
    return grid


def _scored_alike(result: Evaluation) -> Evaluation:
    """Score by the scenario's reward, which a wrapper may have rescaled for this policy alone."""
    values = result.per_episode
    own = values.get("unwrapped_return", values["return"])
    return dataclasses.replace(result, per_episode=values | {"return": own})


def _entry(job: Job, result: Evaluation, curve: Curve) -> Entry:
    gap, status = (None, "reference") if job.name == REFERENCE else ee_gap(result, curve)
    best, gain = best_v(curve), None
    if best is not None and result.verdict == FEASIBLE and result is not curve[best]:
        gain = estimate(result.per_episode["return"] - curve[best].per_episode["return"])
    return Entry(job.name, job.V, result, gap, status, gain)
