"""A scenario as the kernels read it, and as the plain data that a saved model keeps of it."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core import checks
from ..core.packing import packed
from ..scenario.consumption import Consumption
from ..scenario.link import SHANNON, Link
from ..scenario.objective import Objective
from ..scenario.scenario import Scenario
from ..scenario.views import Power, Queues, Radio

FORMAT_VERSION = 2
_VERSION_1_REWARDS = ("utility", "drift", "ee", "delivered")  # which it stored by index


class Constants(NamedTuple):
    """The views of a `Scenario`, under the same names. A new field of one needs a default."""

    radio: Radio
    power: Power
    queues: Queues
    objective: Objective
    mcs: Link = SHANNON


def constants(scenario: Scenario) -> Constants:
    """With writable arrays, as a copied environment has them, so that one kernel serves both."""
    views = (getattr(scenario, name) for name in Constants._fields)
    return copy.deepcopy(Constants(*views))


def packed_link(scenario: Scenario) -> Link | None:
    """As the kernel `step` takes it."""
    return packed(constants(scenario).mcs) if scenario.link else None


def to_plain(network: Constants) -> dict[str, Any]:
    """Mappings, lists and numbers, which unpickle without this package."""
    return {"version": FORMAT_VERSION, "constants": _plain(network)}


def from_plain(stored: Mapping[str, Any]) -> Constants:
    """Read what `to_plain` gave, in this release or an earlier one."""
    version = stored.get("version", 1)
    checks.version("this model's network", version, FORMAT_VERSION)
    return _from_version_1(stored) if version == 1 else _record(Constants, stored["constants"])


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return {name: _plain(field) for name, field in value._asdict().items()}  # type: ignore[attr-defined]
    return np.asarray(value).tolist()


def _record(kind: Any, fields: Mapping[str, Any]) -> Any:
    read = {}
    for name, value in fields.items():
        if isinstance(value, Mapping):
            read[name] = _record(kind.__annotations__[name], value)
        else:
            read[name] = np.array(value) if isinstance(value, list) else value
    return kind(**read)


def _from_version_1(stored: Mapping[str, Any]) -> Constants:
    """It had one flat mapping, in which a wake time of -1 meant that RRHs never sleep."""
    flat = stored["constants"] | {"rrh_antennas": stored["scales"]["antennas"]}
    flat["longest_deadline"] = max(flat["deadlines"])
    used = Consumption(*np.array(flat["consumption"]))
    return Constants(
        radio=_record(Radio, {name: flat[name] for name in Radio._fields if name in flat}),
        power=Power(
            max_power=np.array(flat["max_power"]),
            average_power=np.array(flat["average_power"]),
            consumption=used,
            sleeps=flat["wake_time"] >= 0,
            wake_time=max(flat["wake_time"], 0),
        ),
        queues=_record(Queues, {name: flat[name] for name in Queues._fields if name in flat}),
        objective=Objective.named(
            _VERSION_1_REWARDS[flat["reward"]],
            rate_value=np.array(flat["rate_value"]),
            power_cost=np.array(flat["power_cost"]),
            slope=used.slope,
            backlog_weight=flat["backlog_weight"],
            drop_price=flat["drop_price"],
            V=flat["V"],
        ),
    )
