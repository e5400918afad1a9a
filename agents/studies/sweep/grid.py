"""Reading what users ask a sweep for: its policies, its grid of settings and its seeds."""

import dataclasses
import itertools
import math
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from hcran_gym import Scenario, load_scenario
from hcran_gym.core import checks
from hcran_gym.scenario.catalog import ScenarioLike
from hcran_gym.scenario.scenario import NAMES

from ...evaluation.evaluate import MAX_EPISODES
from ...policies.registry import options_of
from ..cache import digest
from ..policies import PolicySpec, read_policies


class GridPoint(NamedTuple):
    """A point of the grid: its labels in the table, and its scenario."""

    labels: dict[str, Any]
    scenario: Scenario


def read_axes(grid: Mapping[str, Any] | None) -> dict[str, list[Any]]:
    if not isinstance(grid, Mapping | None):
        raise ValueError(f"grid must be a mapping, such as {{'V': [10, 100]}}, not {grid!r}")
    known = ["scenario", "solver", *NAMES]
    return {
        checks.choice("setting", name, known): listed(name, values)
        for name, values in (grid or {}).items()
    }


def listed(name: str, values: Any) -> list[Any]:
    """A collection as a list; anything else stands for a list of one."""
    if isinstance(values, np.ndarray):
        values = values.tolist()
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        return [values]
    items = list(itertools.islice(values, MAX_EPISODES + 1))
    if not items:
        raise ValueError(f"{name} has no values")
    check_size(len(items))
    return items


def read_seeds(name: str, seeds: int | Iterable[int]) -> list[int]:
    """A count stands for the seeds from 0."""
    if isinstance(seeds, str) or not isinstance(seeds, Iterable):
        return list(range(checks.whole(name, seeds, 1, MAX_EPISODES)))
    return sorted({checks.whole(f"each of {name}", seed) for seed in listed(name, seeds)})


def check_size(*counts: int) -> None:
    if math.prod(counts) > MAX_EPISODES:
        raise ValueError(f"this sweep has more than the limit of {MAX_EPISODES:,} episodes")


def expand(
    scenario: ScenarioLike, axes: dict[str, list[Any]], fixed: Mapping[str, Any]
) -> list[GridPoint]:
    """Every combination of the axes, checked, with the last axis changing fastest."""
    for name in axes.keys() & fixed.keys():
        raise ValueError(f"{name} is both in the grid and set to one value")
    if "episodes" in fixed:
        raise ValueError("sweep takes seeds, a count or a list, in place of episodes")
    if np.ndim(fixed.get("V", 0)):
        raise ValueError("V takes one value here; to sweep it, put it in the grid")
    names = [name for name in axes if name != "scenario"]
    settings: dict[str, GridPoint] = {}
    for number, source in enumerate(axes.get("scenario", [scenario])):
        base = load_scenario(source)
        for picks in itertools.product(*(enumerate(axes[name]) for name in names)):
            changes = {name: value for name, (_, value) in zip(names, picks, strict=True)}
            point = load_scenario(base, **fixed, **changes)
            if point.traffic_trace is not None and "traffic_trace" not in changes:
                point.traffic_trace.refuse_idle(changes)
            labels = {"scenario": _label(source, number)} if "scenario" in axes else {}
            for name, (place, given) in zip(names, picks, strict=True):
                value = point.value_of(name)  # As checked: "23 dBm" has become a number.
                as_given = callable(given) or name == "deployment.sites" or not _is_plain(value)
                labels[name] = _label(given if as_given else value, place)
            labels.setdefault("V", point.V)
            # A value given twice would count its seeds twice, and narrow the intervals.
            key = digest([labels if point.own_code else labels.get("scenario"), point.to_dict()])
            settings.setdefault(key, GridPoint(labels, point))
    return list(settings.values())


def with_solvers(policies: Any, solvers: list[Any]) -> list[tuple[dict[str, Any], PolicySpec]]:
    """Each policy's labels and spec; once for each solver, if it takes one."""
    rows: list[tuple[dict[str, Any], PolicySpec]] = []
    for name, spec in read_policies(policies).items():
        if solvers and spec.is_built_in and "solver" in options_of(spec.source):
            for solver in dict.fromkeys(map(str, solvers)):
                chosen = dataclasses.replace(spec, options=spec.options | {"solver": solver})
                chosen.make(Scenario())  # Refuses a misspelt solver.
                rows.append(({"policy": name, "solver": solver}, chosen))
        else:
            rows.append(({"policy": name} | ({"solver": None} if solvers else {}), spec))
    if solvers and not any(labels["solver"] for labels, _ in rows):
        raise ValueError("none of these policies takes a solver; lyapunov and adaptive do")
    return rows


def _is_plain(value: Any) -> bool:
    return value is None or isinstance(value, str | numbers.Real | tuple)


def _label(value: Any, place: int) -> Any:
    """A value as the table shows it. An object is known by its class and its place in the list."""
    if isinstance(value, os.PathLike):
        return str(value)
    return value if _is_plain(value) else f"{type(value).__name__} {place}"
