"""Turning intervals into verdicts. A claim is a set of checks, one or more at each V."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...reporting.estimate import Estimate, estimate

HOLDS, PARTLY, FAILS = "holds", "holds only for some V", "does not hold"
UNRESOLVED = "not resolved"  # The intervals allow both answers at every V.


class Check(NamedTuple):
    """At this V, the claim says that `value` lies between `low` and `high`."""

    V: float
    value: Estimate
    low: float = -math.inf
    high: float = math.inf

    @property
    def outcome(self) -> bool | None:
        """None if the interval straddles a bound."""
        if self.low < self.value.low and self.value.high < self.high:
            return True
        return False if self.value.high <= self.low or self.value.low >= self.high else None


def checks(
    V: Sequence[float], samples: np.ndarray, low: float = -math.inf, high: float = math.inf
) -> list[Check]:
    """A check for each row of (V, seeds) samples, such as differences on the same seeds."""
    return [Check(at, estimate(row), low, high) for at, row in zip(V, samples, strict=True)]


def outcomes(evidence: Iterable[Check]) -> dict[float, bool | None]:
    """By rising V: True if every check there passes, False if any fails, and otherwise None."""
    seen: dict[float, set[bool | None]] = {}
    for check in sorted(evidence, key=lambda check: check.V):
        seen.setdefault(check.V, set()).add(check.outcome)
    return {V: False if False in at else None if None in at else True for V, at in seen.items()}


def verdict(evidence: Iterable[Check]) -> str:
    found = set(outcomes(evidence).values())
    if True in found:
        return HOLDS if found == {True} else PARTLY
    return FAILS if False in found else UNRESOLVED


def where(evidence: Iterable[Check]) -> str:
    """The values of V by outcome, such as "true at V = 10 to 50; false at V = 100, 500"."""
    spans: dict[bool | None, list[str]] = {True: [], False: [], None: []}
    for outcome, run in itertools.groupby(outcomes(evidence).items(), key=lambda item: item[1]):
        V = [f"{at:.10g}" for at, _ in run]
        spans[outcome] += [f"{V[0]} to {V[-1]}"] if len(V) > 2 else V
    words = {True: "true", False: "false", None: "not resolved"}
    return "; ".join(f"{words[key]} at V = {', '.join(V)}" for key, V in spans.items() if V)
