"""The few rows of a comparison that a first look needs."""

import dataclasses
from collections.abc import Collection

from ...evaluation.feasibility import VERDICTS
from .entry import REFERENCE, Entry
from .notes import remarks
from .result import Comparison

_USUAL = (REFERENCE, "rzf", "adaptive", "graph", "ppo", "ppo-fronthaul")


def brief(result: Comparison, named: Collection[str]) -> Comparison:
    """One row for each of the usual policies and of those `named`, each at its best V.

    Without a best V of Algorithm 1 there is nothing to pick, and every row stays.
    """
    if result.best_V is None:
        return result
    best = {entry.policy: entry for entry in sorted(result.entries, key=_merit)}
    kept = [entry for policy, entry in best.items() if policy in _USUAL or policy in named]
    kept.sort(key=_merit, reverse=True)
    if not (left_out := len(result.entries) - len(kept)):
        return result
    curve = {e.V: e.evaluation for e in result.entries if e.policy == REFERENCE and e.V}
    more = f"Each policy is at its best V. --all prints {left_out} more rows, which the files hold."
    return dataclasses.replace(result, entries=tuple(kept), notes=(*remarks(kept, curve), more))


def _merit(entry: Entry) -> tuple[int, float]:
    return -VERDICTS.index(entry.evaluation.verdict), entry.evaluation["return"].mean
