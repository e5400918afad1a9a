"""Showing results in the engineering units in which their scenario was given.

Only what people read is converted. Keys and stored values keep the model's units.
"""

import math
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core.units import (
    PER_HZ,
    POWER_PER_LOAD,
    POWER_PER_RATE,
    RATE,
    RATE_PER_HZ,
    SIZE,
    SLOTS,
    TIME,
    read_unit,
)

from .estimate import Estimate

_KINDS = {field.name: field.metadata["unit"] for field in fields(Scenario)}
_TRANSMIT_POWERS = ("max_power", "average_power")


class Shown(NamedTuple):
    """A unit of output."""

    name: str
    factor: float = 1.0
    """By which a value in the model's unit is multiplied."""
    in_decibels: bool = False

    def __call__(self, value: Any) -> Any:
        """Convert a number, an array or an `Estimate`."""
        if isinstance(value, Estimate):
            slope = self.factor
            if self.in_decibels:
                slope = 10 / math.log(10) / value.mean if value.mean > 0 else math.nan
            return Estimate(float(self(value.mean)), slope * value.margin)
        with np.errstate(divide="ignore"):
            scaled = np.multiply(value, self.factor)
            return 10 * np.log10(scaled) if self.in_decibels else scaled


def of_setting(scenario: Scenario, name: str) -> Shown | None:
    """The unit that this setting was written in, if it was."""
    name = name.removesuffix(".macro").removesuffix(".head")
    written = scenario.units.get(name)
    return None if written is None else _shown(scenario, _KINDS[name], written)


def of_result(scenario: Scenario, unit: str) -> Shown:
    """The unit in which to show a result that has this one."""
    written = [(name, text, read_unit(text)) for name, text in scenario.units.items()]

    def first(kind: str, names: Any = _KINDS) -> str | None:
        found = (text for name, text, own in written if own and own.kind == kind and name in names)
        return next(found, None)

    if unit == "bit/Hz a slot" and (rate := first(RATE)):
        return _shown(scenario, RATE_PER_HZ, rate)
    if unit == PER_HZ and (first(RATE) or first(SIZE)):
        return _shown(scenario, PER_HZ, "kbit")
    if unit == "bit/Hz/J" and first(RATE):  # whose unit of time is the slot
        return Shown("Mbit/J", scenario.bandwidth / 1e6)
    if unit == SLOTS and first(TIME, _KINDS.keys() - {"delay_spread"}):
        return _shown(scenario, SLOTS, "ms")
    if unit == "W" and (level := first("dBW", _TRANSMIT_POWERS)):
        return _shown(scenario, "W", level)
    return Shown(unit)


def _shown(scenario: Scenario, kind: str, written: str) -> Shown:
    """For values of this kind."""
    unit = read_unit(written)
    assert unit is not None
    sizes = {
        (RATE_PER_HZ, RATE): scenario.bandwidth,
        (PER_HZ, SIZE): scenario.bandwidth * scenario.slot_duration,
        (SLOTS, TIME): scenario.slot_duration,
        (POWER_PER_LOAD, POWER_PER_RATE): 1 / scenario.bandwidth,
    }
    return Shown(written, sizes.get((kind, unit.kind), 1.0) / unit.factor, unit.kind == "dBW")


def restore(scenario: Scenario, stored: dict[str, Any]) -> Scenario:
    """The scenario of a stored result, with the units that the result has kept of it."""
    kept = {
        n: text for n, text in stored.get("units", {}).items() if n in _KINDS and read_unit(text)
    }
    return scenario.with_units(kept)
