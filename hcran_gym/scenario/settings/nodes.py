"""A scenario's counts and positions: filling in those that are unset, and keeping them in step.

Both functions take a mapping that holds every setting.
"""

import dataclasses
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core import checks
from ...core.size_limits import MAX_COUNT
from ..deployment.options import USUAL_USERS, Deployment, is_square
from ..deployment.square import USUAL_COUNTS
from ..layout import DEFAULT_POSITIONS, LARGE_POSITIONS, place
from .options import options_of

Settings = dict[str, Any]

DEFAULT_SIZES = {"rrh_antennas": 2, "mbs_antennas": 2, "subbands": 1} | {
    f"num_{kind}s": len(points) for kind, points in DEFAULT_POSITIONS.items()
}


def completed(given: Settings) -> Settings:
    """With every count, and every position that no deployment gives."""
    settings, usual = dict(given), DEFAULT_SIZES
    if is_square(given["deployment"]):
        _check_square(given)
        usual = usual | USUAL_COUNTS | {"num_mues": 0}
    elif given["deployment"]:
        settings |= _deployed(given)
    points = {kind: settings[f"{kind}_positions"] for kind in MAX_COUNT}
    placed = {f"num_{kind}s": len(own) for kind, own in points.items() if own is not None}
    for name, size in (usual | _trace_sizes(settings) | placed).items():
        if settings[name] is None:
            settings[name] = size
    for kind in MAX_COUNT:
        name, size = f"{kind}_positions", settings[f"num_{kind}s"]
        if settings[name] is None and settings["deployment"]:
            continue
        if settings[name] is None:
            settings[name] = checks.points(name, _automatic(settings, kind), size)
        if (found := len(settings[name])) != size:
            raise ValueError(
                f"num_{kind}s is {size}, but {name} has {found} positions: give one of the two"
            )
        if not found and kind != "mue":
            raise ValueError(f"{name} must hold at least one position")
    return settings


def carried(old: Settings, changes: Settings) -> Settings:
    """The old settings, less the counts and positions that give way to these changes."""
    settings = dict(old)
    if changes.get("channel_trace") is not None:  # Sizes that nobody chose give way to it.
        implied = DEFAULT_SIZES | _trace_sizes(old)
        settings |= {name: None for name, size in implied.items() if old[name] == size}
    if old["deployment"] or changes.get("deployment"):
        return settings | _redeployed(old, changes)
    reseeded = changes.get("layout_seed") not in (None, old["layout_seed"])
    kept = []
    for kind in MAX_COUNT:
        size, points = f"num_{kind}s", f"{kind}_positions"
        resized = changes.get(size) not in (None, old[size])
        automatic, given = old[points] == _automatic(old, kind), _is_given(old, kind)
        if changes.get(points) is not None:
            del settings[size]
        elif automatic or resized or (reseeded and not given):
            del settings[points]
            if given and points not in changes:
                lost = f"{size}={changes[size]} replaces the {points} that were given"
                warnings.warn(f"{lost} by generated ones", stacklevel=4)
        elif reseeded:
            kept.append(points)
    if len(kept) == 2 + bool(old["num_mues"]):
        warnings.warn("layout_seed has no effect: every position was given", stacklevel=4)
    return settings


def _check_square(settings: Settings) -> None:
    for name in "mue_positions", "num_mues":
        if settings[name]:
            raise ValueError(f"a deployment has no MBS and no MUEs: leave out {name}")
    if settings["path_loss"] != "power-law":
        raise ValueError("a square deployment follows the power law: leave out path_loss")
    for name in "rrh_positions", "rue_positions":
        if settings[name] and np.ptp(settings[name], axis=0).max() > settings["deployment"].side:
            raise ValueError(f"{name} do not fit on the square: raise deployment.side")


def _deployed(settings: Settings) -> Settings:
    """The counts that follow from the deployment. It keeps the users of a cell, for new sites."""
    deployment: Deployment = settings["deployment"]
    for name in "rrh_positions", "mue_positions", "num_mues":
        if settings[name]:
            raise ValueError(
                f"a deployment places its own stations, and has no MUEs: leave out {name}"
            )
    if not deployment.has_tiers and settings["path_loss"] not in ("power-law", deployment.model):
        raise ValueError(
            f"path_loss={settings['path_loss']!r} contradicts the deployment's model, "
            f"{deployment.model!r}"
        )
    cells, users, density = deployment.cell_count, settings["num_rues"], deployment.users_per_cell
    stations = cells + deployment.head_count
    if settings["num_rrhs"] not in (None, stations):
        heads = f" and {deployment.head_count} heads" if deployment.has_tiers else ""
        raise ValueError(
            f"num_rrhs is {settings['num_rrhs']}, but the deployment has {cells} sectors{heads}: "
            "set deployment.sites, deployment.sectors or deployment.heads instead"
        )
    if settings["rue_positions"] is not None and deployment.hotspot_share:
        raise ValueError("rue_positions place the users: leave out deployment.hotspot_share")
    if users is None and settings["rue_positions"] is not None:
        users = len(settings["rue_positions"])
    if density is None:
        density = users / cells if users else USUAL_USERS
    dropped = checks.whole("the number of users", round(density * cells), 1, MAX_COUNT["rue"])
    if users not in (None, dropped):
        raise ValueError(
            f"deployment.users_per_cell gives {dropped} users, but num_rues or rue_positions "
            f"give {users}: leave one out"
        )
    deployment = dataclasses.replace(deployment, users_per_cell=density)
    return {"deployment": deployment, "num_rrhs": stations, "num_rues": dropped, "num_mues": 0}


def _redeployed(old: Settings, changes: Settings) -> Settings:
    """What to unset, if there is a deployment before or after. `changes` may be amended."""
    unset = dict.fromkeys(("num_rrhs", "num_rues", "num_mues", "rrh_positions", "mue_positions"))
    new = changes.get("deployment", old["deployment"])
    if not old["deployment"]:
        given = [f"{kind}_positions" for kind in MAX_COUNT if _is_given(old, kind)]
        if lost := [name for name in given if name not in changes and old[name]]:
            message = f"the deployment replaces the {' and '.join(lost)} that were given"
            warnings.warn(message, stacklevel=5)
        return unset | {"rue_positions": None}
    if not new or is_square(new) != is_square(old["deployment"]):
        return unset | {"rue_positions": None}
    if is_square(new):
        return _resized_square(old, changes)
    options = options_of(new) if isinstance(new, Deployment) else new
    density = options.get("users_per_cell") if isinstance(options, Mapping) else None
    is_inherited = density == old["deployment"].users_per_cell
    is_resized = changes.get("num_rues") not in (None, old["num_rues"])
    if old["rue_positions"] and (is_resized or not (is_inherited or density is None)):
        if "rue_positions" not in changes:
            message = "a new number of users replaces the rue_positions that were given"
            warnings.warn(message, stacklevel=5)
        unset["rue_positions"] = None
    users = old | unset | changes
    if is_inherited and (users["num_rues"] or users["rue_positions"] is not None):
        changes["deployment"] = {**options, "users_per_cell": None}
    return unset


def _resized_square(old: Settings, changes: Settings) -> Settings:
    """New positions give their count, and a new count is dropped at random."""
    unset: Settings = {}
    for kind in "rrh", "rue":
        size, points = f"num_{kind}s", f"{kind}_positions"
        if changes.get(points) is not None:
            unset[size] = None
        elif old[points] and changes.get(size) not in (None, old[size]):
            unset[points] = None
            if points not in changes:
                lost = f"{size}={changes[size]} replaces the {points} that were given"
                warnings.warn(f"{lost} by generated ones", stacklevel=6)
    return unset


def _is_given(settings: Settings, kind: str) -> bool:
    usual = _automatic(settings, kind), LARGE_POSITIONS.get(kind)
    return settings[f"{kind}_positions"] not in usual


def _trace_sizes(settings: Settings) -> dict[str, int]:
    trace = settings["channel_trace"]
    return {} if trace is None else {"num_mues": 0} | trace.sizes


def _automatic(settings: Settings, kind: str) -> Any:
    size, seed = settings[f"num_{kind}s"], settings["layout_seed"]
    return place(kind, size, seed, settings["mbs_position"], settings["rrh_positions"])
