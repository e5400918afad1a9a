"""Policies side by side with Algorithm 1's trade-off curve, on the same channels and arrivals."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from hcran_gym.core import checks

from ...evaluation.evaluate import checked_seeds, checked_warmup
from ...evaluation.feasibility import FEASIBLE
from ...evaluation.result import Evaluation
from ...evaluation.unwrapping import Setup, layers_of, resolve
from ...evaluation.wrapped import may_limit
from ...policies.registry import BUILT_IN, files_of
from ...reporting.estimate import estimate, ratio
from ..bound.result import Bound
from . import cellular
from .curve import Curve, best_v, ee_gap, next_v
from .entry import REFERENCE, Entry
from .field import (
    Contender,
    contenders_near,
    named_contenders,
    neutral_contender,
    own_contenders,
    shipped_contenders,
)
from .notes import remarks
from .result import Comparison
from .running import Runs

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
) -> Comparison:
    """Evaluate Algorithm 1 over several V, the built-in policies and yours, on the same seeds.

    On a deployment, or with full buffers, the yardstick is `pf` in place of Algorithm 1, and the
    table shows throughputs.

    Args:
        policies: yours: one, a list, or a mapping from the names to show. Each is an object with
            `predict`, or anything that `load_policy` takes.
        env: an environment, or a scenario in any form. Objects play on it as it is, wrappers
            included; policies given by name play on its scenario.
        episodes: how many, for each policy.
        seed: that of the first episode.
        warmup: as in `evaluate`. By default 40% of the horizon, and at most 2,000 slots.
        V: the points of Algorithm 1's curve. By default 10 to 1,000, and further as needed.
        built_in: also run the other built-in policies, and the shipped agents that fit.
        bound: also find the ceiling that `bound` gives, and each policy's share of the way to it.
        progress: called now and then with the slots done, the slots in all and the policy's name.
        metrics: your own, as in `evaluate`.

    >>> result = compare("rzf", load_scenario(horizon=200), 2, V=[30, 300], built_in=False)
    >>> list(result)
    ['lyapunov V=30', 'lyapunov V=300', 'rzf']
    """
    setup = resolve(env, metrics)
    scenario, seeds = setup.scenario, checked_seeds(episodes, seed)
    if warmup is None:
        warmup = min(scenario.horizon * 2 // 5, _LONGEST_WARMUP)
    warmup = checked_warmup(warmup, scenario)
    # Everything is loaded first and the caller's policies run first, so that mistakes show at once.
    is_cellular = cellular.is_cellular(scenario)
    own = own_contenders(policies, setup, cellular.REFERENCE if is_cellular else REFERENCE)
    notes, runs = list[str](), Runs(seeds, warmup, progress)
    if setup.wrapped is not None and any(map(may_limit, layers_of(setup.wrapped)[:-1])):
        notes.append(
            "Only the objects that you passed played under your wrappers and their limits."
        )
    if checks.flag("bound", bound):
        from ..bound.bound import ceiling, check_bounded

        check_bounded(scenario)
    inputs = (
        *scenario.input_files(),
        *(str(path) for contender in own for path in files_of(contender.policy)),
    )
    if is_cellular:
        if V is not None:
            raise ValueError("V sets Algorithm 1's curve, which is left out beside pf: leave V out")
        entries = _beside_pf(own, setup, runs, built_in)
        notes += cellular.remarks(entries)
        return cellular.CellularComparison(tuple(entries), None, tuple(notes), inputs)
    grid = _checked_grid(BUILT_IN[REFERENCE].compared_at if V is None else V)
    contenders = named_contenders(REFERENCE, grid, scenario)
    if built_in:
        taken = {contender.name for contender in own + contenders}
        for name in [name for name in BUILT_IN if name not in taken]:
            contenders += named_contenders(name, BUILT_IN[name].compared_at, scenario)
        if setup.design and "neutral" not in taken:
            contenders.append(neutral_contender(setup))
        contenders += shipped_contenders(scenario, taken, notes)
    _play(runs, own, contenders)
    if V is None:
        _extend(runs, len(grid) + _MOST_ADDED)
        runs.together(
            contenders_near(best_v(_curve(runs)) or scenario.V, runs.contenders, scenario)
        )
        _extend(runs, len(grid) + _MOST_ADDED)
    names, curve = [*dict.fromkeys(contender.name for contender in contenders + own)], _curve(runs)
    top = None
    if bound:
        tell = (lambda done, total: progress(done, total, "bound")) if progress else None
        top = ceiling(scenario, seeds, warmup, None, tell)
    entries = [
        _entry(*pair, curve, top) for pair in zip(runs.contenders, runs.results, strict=True)
    ]
    entries.sort(key=lambda entry: (names.index(entry.policy), entry.V or scenario.V))
    notes += remarks(entries, curve)
    return Comparison(tuple(entries), best_v(curve), tuple(notes), inputs, top)


def _play(runs: Runs, own: list[Contender], built_in: list[Contender]) -> None:
    runs.in_turn([contender for contender in own if contender.name not in BUILT_IN])
    runs.together([contender for contender in own if contender.name in BUILT_IN] + built_in)


def _beside_pf(own: list[Contender], setup: Setup, runs: Runs, built_in: bool) -> list[Entry]:
    taken, scenario = {contender.name for contender in own}, setup.scenario
    names = [cellular.REFERENCE, *(cellular.usual_rivals(scenario) if built_in else ())]
    rivals = [named_contenders(name, [None], scenario)[0] for name in names if name not in taken]
    _play(runs, own, rivals)
    return cellular.entries_of(runs, rivals + own)


def _curve(runs: Runs) -> Curve:
    pairs = zip(runs.contenders, runs.results, strict=True)
    return {
        contender.V: result
        for contender, result in pairs
        if contender.name == REFERENCE and contender.V
    }


def _extend(runs: Runs, most: int) -> None:
    while len(curve := _curve(runs)) < most and (further := next_v(curve, runs.results)):
        runs.together(named_contenders(REFERENCE, [further], runs.results[0].scenario))


def _checked_grid(values: Any) -> list[float]:
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    grid = sorted({checks.Number(positive=True)("V", value) for value in listed})
    if len(grid) < 2:
        raise ValueError(f"a curve needs at least two different values of V, not {values!r}")
    return grid


def _entry(contender: Contender, result: Evaluation, curve: Curve, top: Bound | None) -> Entry:
    gap, status = (None, "reference") if contender.name == REFERENCE else ee_gap(result, curve)
    best, gain, share = best_v(curve), None, None
    if best is not None and result.verdict == FEASIBLE and result is not curve[best]:
        reference = curve[best].per_episode["return"]
        gains = result.per_episode["return"] - reference
        gain = estimate(gains)
        share = ratio(gains, top.per_episode["return"] - reference) if top else None
    return Entry(contender.name, contender.V, result, gap, status, gain, share)
