"""The kinds of field that a `Scenario` is made of. Each carries its check and its description."""

import functools
import math
import re
import reprlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import field
from typing import Any

import numpy as np

from ...core import checks
from ...core.size_limits import MAX_COUNT
from ..deployment.drop import STANDARD_SPREAD
from ..stored_models import Model, OwnFunction, StoredModel

TRAFFIC = ("uniform", "poisson", "onoff", "video", "xr", "ftp", "full")
MAX_DEADLINE = 500  # slots; the observation has an entry for each

Check = Callable[[str, Any], Any]


def setting(
    default: Any,
    check: Check,
    about: str,
    per: str | None = None,
    unit: str = "",
    by_tier: bool = False,
) -> Any:
    """A field. `per` is the kind of node with a value each, and `unit` what text is turned into.

    A setting that has a value for each RRH may always have one for each tier.
    """
    notes = {"check": check, "about": about, "per": per, "unit": unit}
    return field(default=default, metadata=notes | {"by_tier": by_tier or per == "rrh"})


def whole(low: int, high: float = math.inf) -> Check:
    return functools.partial(checks.whole, low=low, high=high)


def one_of(
    default: str | None, known: Collection[str], about: str = "", by_tier: bool = False
) -> Any:
    check = functools.partial(checks.choice, known=known)
    names = ", ".join(known)
    return setting(default, check, f"{names}: {about}" if about else names, by_tier=by_tier)


def slot_counts(name: str, value: Any) -> float | tuple[float, ...]:
    """Deadlines. Each is a whole number of slots, or infinite."""
    read = checks.Number(infinite=True).each(name, value)
    for each in read if isinstance(read, tuple) else [read]:
        if each < math.inf:
            checks.whole(f"{name}, in slots,", each, 1, MAX_DEADLINE)
    return read


def angular_spread(name: str, value: Any) -> float | str:
    """Degrees, or the name of the standard, which a file or a command line may give as a number."""
    if str(value) == STANDARD_SPREAD:
        return STANDARD_SPREAD
    if isinstance(value, str):
        value = re.sub(r"\s*(degrees?|deg|\N{DEGREE SIGN})$", "", value.strip())
    try:
        return checks.Number(0, 180)(name, value)
    except ValueError:
        raise ValueError(
            f"{name} must be from 0 to 180 degrees, or {STANDARD_SPREAD!r} for the spreads of "
            f"3GPP TR 38.901, not {reprlib.repr(value)}"
        ) from None


def count(kind: str, least: int, about: str) -> Any:
    return setting(None, whole(least, MAX_COUNT[kind]), about)


def positions(kind: str) -> Any:
    check = functools.partial(checks.points, most=MAX_COUNT[kind])
    return setting(None, check, f"m: (x, y) of each {kind.upper()}")


def traffic(name: str, value: Any) -> str | Model | tuple[str, ...]:
    """One model for all users, or the name of a built-in one for each."""
    if not isinstance(value, list | tuple | np.ndarray):
        return model(name, value)
    if any(isinstance(kind, Model) for kind in value):
        raise ValueError(f"a list as {name} holds names; a model of your own serves all users")
    return tuple(str(checks.choice(name, kind, TRAFFIC)) for kind in value)


def model(name: str, value: Any) -> str | Model:
    """A user's own model, a stored one, or the name of a traffic model."""
    if stored := _stored(value):
        return stored
    if isinstance(value, Model) and getattr(value, "_SETTING", name) == name:
        return value
    if name == "traffic" and not isinstance(value, type):
        return checks.choice(name, value, TRAFFIC)
    base = "TrafficModel" if name == "traffic" else "ChannelModel"
    given = "a class" if isinstance(value, type) else reprlib.repr(value)
    raise ValueError(f"{name} must be an instance of hcran_gym.{base}, not {given}")


def function(name: str, value: Any) -> Model:
    """A user's own function of a slot's `info`, or a stored one."""
    if isinstance(value, OwnFunction | StoredModel):
        return value
    if stored := _stored(value):
        return stored
    if not callable(value) or isinstance(value, type):
        raise ValueError(f"{name} must be a function of a slot's info, not {reprlib.repr(value)}")
    return OwnFunction(value)


def functions(name: str, value: Any) -> tuple[tuple[str, Model], ...] | None:
    """Such functions by name, as pairs, since a scenario cannot change."""
    if not isinstance(value, Mapping | tuple):
        raise ValueError(f"{name} must map names to functions, not {reprlib.repr(value)}")
    pairs = dict(value).items()
    named = ((checks.text(f"a name in {name}", key), item) for key, item in pairs)
    return tuple((key, function(f"{name}[{key!r}]", item)) for key, item in named) or None


def _stored(value: Any) -> StoredModel | None:
    if isinstance(value, Mapping) and set(value) == {"model"}:
        return StoredModel(checks.text("model", value["model"]))
    return None


def group_of_pictures(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value or set(value) - set("IPB"):
        raise ValueError(
            f"{name} must be made of I, P and B, such as 'IBBP', not {reprlib.repr(value)}"
        )
    return value
