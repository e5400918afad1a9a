"""Settings that have a value for each tier of stations, as in {"macro": "46 dBm", "head": "1 W"}.

A deployment with `heads` has macro cells, which come first. Elsewhere every station is a head.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import checks

TIERS = ("macro", "head")
# One value for these is the heads'. Each has the macro cells' value, and the reason for it.
_HEADS_ONLY = {
    "fronthaul_capacity": (math.inf, "a macro cell has no fronthaul"),
    "fronthaul_power": (0.0, "a macro cell has no fronthaul"),
    "wake_energy": (0.0, "a macro cell is never switched off"),
}


@dataclass(frozen=True)
class ByTier:
    """Each is one value for the tier, or a tuple with one for each of its stations."""

    macro: Any
    head: Any

    def map(self, function: Callable[[str, Any], Any]) -> "ByTier":
        """`function` takes a tier's name and its value."""
        return ByTier(*(function(tier, getattr(self, tier)) for tier in TIERS))


def by_tier(value: Any) -> ByTier:
    return value if isinstance(value, ByTier) else ByTier(value, value)


def names_tiers(name: str, value: Any) -> bool:
    """Whether it gives a value for each tier. A `power_model` may also be a mapping of options."""
    if isinstance(value, Mapping):
        return name != "power_model" or any(tier in value for tier in TIERS)
    return isinstance(value, ByTier)


def split(name: str, value: Any, macro_cells: int = 0) -> ByTier:
    """A setting in any of its forms, as the value of each tier."""
    if isinstance(value, list | tuple | np.ndarray) and np.ndim(value) and macro_cells:
        return ByTier(tuple(value[:macro_cells]), tuple(value[macro_cells:]))
    if name in _HEADS_ONLY and not isinstance(value, ByTier):
        return ByTier(_HEADS_ONLY[name][0], value)
    return by_tier(value)


def completed(name: str, given: Mapping[str, Any] | ByTier, own: ByTier, has_tiers: bool) -> Any:
    """A tier that is left out keeps its `own` value. With heads alone, the result is theirs."""
    if isinstance(given, ByTier) and has_tiers:
        return given
    named = vars(given) if isinstance(given, ByTier) else given
    checks.keywords(f"tier of {name}", map(str, named), TIERS)
    if not has_tiers and "macro" in named:
        raise ValueError(
            f"{name}.macro would do nothing, since every station here is a head: use the scenario "
            "'hetnet' or set deployment.heads, or leave it out"
        )
    if has_tiers and name == "path_loss" and "power-law" in named.values():
        raise ValueError("a tier's path_loss must be 'umi' or 'uma', not 'power-law'")
    whole = ByTier(**vars(own) | dict(named))
    return whole if has_tiers else whole.head


def settled(name: str, value: Any, macro_cells: int, heads: int) -> Any:
    """A checked value in its simplest form, which is one value wherever that says the same."""
    if not isinstance(value, ByTier) and not (isinstance(value, tuple) and name in _HEADS_ONLY):
        return value
    if isinstance(value, tuple) and len(value) != macro_cells + heads:
        raise ValueError(
            f"{name} has {len(value)} values for {macro_cells} macro cells and {heads} heads: give "
            "one value, one for each station, or the heads' list as {'head': [...]}"
        )
    each = split(name, value, macro_cells)
    for tier, count in zip(TIERS, (macro_cells, heads), strict=True):
        if isinstance(own := getattr(each, tier), tuple) and 0 < count != len(own):
            raise ValueError(
                f"{name}.{tier} has {len(own)} values for {count} stations of that tier: give one "
                "value, or one for each"
            )
    if name not in _HEADS_ONLY:
        return each.head if each.macro == each.head and not isinstance(each.head, tuple) else each
    absent, reason = _HEADS_ONLY[name]
    if each.macro is not None and np.any(np.not_equal(each.macro, absent)):
        raise ValueError(
            f"{name}.macro must be left out or {absent:g}, since {reason}. One value for {name} "
            "is that of the heads"
        )
    return ByTier(absent, each.head) if isinstance(each.head, tuple) else each.head


def antennas(of_tiers: Any, larger: Any) -> Any:
    """`rrh_antennas` as it was given, from the two fields that hold it."""
    counts = vars(of_tiers) if isinstance(of_tiers, ByTier) else of_tiers
    if not isinstance(counts, Mapping) or larger not in counts.values():
        raise ValueError("tier_antennas follows from rrh_antennas: give that a mapping by tier")
    return of_tiers


def each_station(name: str, value: Any, macro_cells: int, heads: int) -> np.ndarray:
    """(N,), with NaN where the setting is unset."""
    each = split(name, value, macro_cells)
    parts = (each.macro, macro_cells), (each.head, heads)
    return np.concatenate([np.full(count, own, float) for own, count in parts if count])
