"""Reading what users ask a sweep for: its policies, its grid of settings and its seeds."""

import dataclasses
import itertools
import math
import numbers
import os
from collections.abc import Iterable, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from hcran_gym import Scenario, load_scenario
from hcran_gym.core import checks
from hcran_gym.core.fingerprint import fingerprint
from hcran_gym.scenario.catalog import ScenarioLike
from hcran_gym.scenario.scenario import NAMES

from ...execution.jobs import Recipe
from ...execution.store import digest
from ...policies.base import Policy
from ...policies.learned.records import AGENT, WEIGHTS, locate
from ...policies.registry import options_of, with_options
from ...policies.scripts import from_script, is_policy, script_of

MAX_CELLS = 1_000_000


class GridPoint(NamedTuple):
    """A point of the grid: its columns in the table, and its scenario."""

    columns: dict[str, Any]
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
    items = list(itertools.islice(values, MAX_CELLS + 1))
    if not items:
        raise ValueError(f"{name} has no values")
    check_size(len(items))
    return items


def read_seeds(name: str, seeds: int | Iterable[int]) -> list[int]:
    """A count stands for the seeds from 0."""
    if isinstance(seeds, str) or not isinstance(seeds, Iterable):
        return list(range(checks.whole(name, seeds, 1, MAX_CELLS)))
    return sorted({checks.whole(f"each of {name}", seed) for seed in listed(name, seeds)})


def check_size(*counts: int) -> None:
    if math.prod(counts) > MAX_CELLS:
        raise ValueError(f"this sweep has more than the limit of {MAX_CELLS:,} cells")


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
            columns = {"scenario": _label(source, number)} if "scenario" in axes else {}
            for name, (place, given) in zip(names, picks, strict=True):
                value = attrgetter(name)(point)  # As checked: "23 dBm" has become a number.
                as_given = callable(given) or name == "deployment.sites" or not _is_plain(value)
                columns[name] = _label(given if as_given else value, place)
            columns.setdefault("V", point.V)
            # A value given twice would count its seeds twice, and narrow the intervals.
            key = digest([columns.get("scenario"), point.to_dict()])
            settings.setdefault(key, GridPoint(columns, point))
    return list(settings.values())


def read_policies(policies: Any, solvers: list[Any]) -> list[tuple[dict[str, Any], Recipe]]:
    """Each policy's columns and recipe; once for each solver, if it takes one."""
    if isinstance(policies, Mapping):
        named = {str(label): policy for label, policy in policies.items()}
    else:
        named = {}
        for policy in listed("policies", policies) if policies not in ((), []) else []:
            if named.setdefault(label := _name(policy), policy) != policy:
                raise ValueError(f"two policies are called {label!r}; name them with a mapping")
    rows: list[tuple[dict[str, Any], Recipe]] = []
    for label, policy in named.items():
        recipe = recipe_for(policy)
        if solvers and isinstance(policy, str) and "solver" in options_of(policy):
            for solver in dict.fromkeys(map(str, solvers)):
                chosen = dataclasses.replace(recipe, options=recipe.options | {"solver": solver})
                chosen.make(Scenario(), 0)  # Refuses a misspelt solver.
                rows.append(({"policy": label, "solver": solver}, chosen))
        else:
            rows.append(({"policy": label} | ({"solver": None} if solvers else {}), recipe))
    if solvers and not any(columns["solver"] for columns, _ in rows):
        raise ValueError("none of these policies takes a solver; lyapunov and adaptive do")
    return rows


def recipe_for(policy: Any) -> Recipe:
    """An agent is read now, once, so that its cells match their key even if it is retrained."""
    if script_of(policy):
        policy = from_script(policy)
    if isinstance(policy, Policy):
        raise ValueError(
            f"this {type(policy).__name__} is tied to one scenario; give a name, or a class or "
            "function that makes a policy from an environment"
        )
    if is_policy(policy) or callable(policy):
        try:
            cloudpickle.dumps(policy)
        except Exception as error:  # An object's own pickling may raise anything.
            raise ValueError(f"cannot send {policy!r} to a worker process: {error}") from None
        identity, modules = fingerprint(policy)
        return Recipe(identity, policy, modules=modules)
    if not isinstance(policy, str | os.PathLike):
        raise ValueError(f"expected a policy's name, path or class, not {policy!r}")
    options_of(policy)  # Refuses an unknown name.
    if built_in := with_options(policy):
        name, options = built_in
        return Recipe(name, name, options)
    path = locate(policy)
    sources = {n: path / n for n in (AGENT, WEIGHTS)} if path.is_dir() else {"model.zip": path}
    files = {name: source.read_bytes() for name, source in sources.items()}
    return Recipe(digest(list(map(digest, files.values()))), next(iter(files)), files=files)


def _name(policy: Any) -> str:
    if isinstance(policy, str | os.PathLike):
        return str(policy)
    return getattr(policy, "__name__", type(policy).__name__)


def _is_plain(value: Any) -> bool:
    return value is None or isinstance(value, str | numbers.Real | tuple)


def _label(value: Any, place: int) -> Any:
    """A value as the table shows it. An object is known by its class and its place in the list."""
    if isinstance(value, os.PathLike):
        return str(value)
    return value if _is_plain(value) else f"{type(value).__name__} {place}"
