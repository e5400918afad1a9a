"""Units as people type them, in settings and in the headers of traces."""

import re
import reprlib
from typing import Any, NamedTuple

import numpy as np


class Unit(NamedTuple):
    kind: str
    factor: float
    """Its size in its kind's own unit: s, Hz, W, bit or bit/s."""


TIME, SIZE, RATE, SLOTS, PER_HZ, RATE_PER_HZ = "s", "bit", "bit/s", "slots", "bit/Hz", "bit/s/Hz"
POWER_PER_RATE, POWER_PER_LOAD = "W/(bit/s)", "W/(bit/s/Hz)"

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "ki": 2.0**10, "mi": 2.0**20, "gi": 2.0**30}
_SPELLINGS = {
    Unit(TIME, 86400.0): "days",
    Unit(TIME, 60.0): "min minute minutes",
    Unit(TIME, 1.0): "s sec secs second seconds",
    Unit(TIME, 1e-3): "ms msec msecs millis millisecond milliseconds",
    Unit(TIME, 1e-6): "us usec usecs micros microsecond microseconds",
    Unit(TIME, 1e-9): "ns nsec nsecs nanos nanosecond nanoseconds",
    Unit(SLOTS, 1.0): "slot slots tti ttis",
    Unit(PER_HZ, 1.0): "bit/hz bits/hz b/hz",
    Unit(RATE_PER_HZ, 1.0): "bit/s/hz bits/s/hz b/s/hz bps/hz",
    Unit("Hz", 1.0): "hz fps frames/s",
    Unit("Hz", 1e3): "khz",
    Unit("Hz", 1e6): "mhz",
    Unit("Hz", 1e9): "ghz",
    Unit("W", 1.0): "w",
    Unit("W", 1e-6): "uw",
    Unit("J", 1.0): "j",
    Unit("J", 1e-6): "uj",
    Unit("dB", 1.0): "db",
    Unit("dBW", 1.0): "dbw",
    Unit("dBW", 1e-3): "dbm",
    Unit("dBm/Hz", 1.0): "dbm/hz",
    Unit("m/s", 1.0): "m/s",
    Unit("m/s", 1 / 3.6): "km/h kmh kph",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_DATA = re.compile(
    r"(?i:(k|m|g|ki|mi|gi|kilo|mega|giga|)(bits?|bytes?|octets?|b)(ps|/s|/sec|/second)?)"
)
_POWER_PER_RATE = re.compile(r"(W|mW)(?:/|per)\(?([^()]+)\)?")
_AMOUNT = re.compile(r"([-+]?(?:[\d.]+(?:[eE][-+]?\d+)?|inf))\s*([^\d\s.].*)")
# What a setting of each kind may be given in, for a message.
_FORMS = {
    "W": "a power, such as 0.2 W or '23 dBm'",
    "Hz": "a frequency, such as '180 kHz'",
    "J": "an energy, such as '20 mJ'",
    "dB": "a level in dB",
    "dBm/Hz": "a density in dBm/Hz",
    "m/s": "a speed, such as '3 km/h' or '1 m/s'",
    TIME: "a time, such as '0.5 ms'",
    SLOTS: "a number of slots, or a time such as '5 ms'",
    PER_HZ: "a size in bit/Hz, or one such as '1500 bytes' or '10 kbit'",
    RATE_PER_HZ: "a rate in bit/Hz a slot, or one such as '2 Mbit/s'",
    POWER_PER_LOAD: "W for each bit/Hz a slot, or text such as '5 W/(Gbit/s)'",
}


def read_unit(text: str) -> Unit | None:
    """The unit that `text` spells, if any. B is a byte and b a bit, and k is 1,000."""
    text = re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u", text.replace(" ", ""))
    if text in ("mW", "mJ"):  # MW would be a billion times more.
        return Unit(text[1], 1e-3)
    if (each := _POWER_PER_RATE.fullmatch(text)) and (rate := read_unit(each[2])):
        watts = 1e-3 if each[1] == "mW" else 1.0
        return Unit(POWER_PER_RATE, watts / rate.factor) if rate.kind == RATE else None
    if text.lower() in _UNITS or not (match := _DATA.fullmatch(text)):
        return _UNITS.get(text.lower())
    prefix, what, per_second = match.groups()
    in_bytes = what.lower()[:2] in ("by", "oc") or (what == "B" and per_second != "PS")
    factor = _PREFIXES[prefix.lower()[: 1 if len(prefix) > 2 else 2]] * (8 if in_bytes else 1)
    return Unit(RATE if per_second else SIZE, factor)


def split_amount(text: str) -> tuple[float, Unit] | None:
    """A number and the unit behind it."""
    match = _AMOUNT.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    unit = match and read_unit(match[2])
    try:
        return (float(match[1]), unit) if match and unit else None
    except ValueError:
        return None


def unit_typed(value: Any) -> str | None:
    """The unit behind a number, or behind the first of several that has one, as it was written."""
    for item in np.ravel(np.array(value, object)):
        if isinstance(item, str) and split_amount(item):
            return _AMOUNT.sub(r"\2", item.strip().replace("\N{MINUS SIGN}", "-"))
    return None


def metres(value: Any) -> Any:
    """Text such as "200 m" as a number. Anything else is left for its check."""
    match = re.fullmatch(r"\s*(\d+\.?\d*)\s*(k?)m\s*", value) if isinstance(value, str) else None
    return float(match[1]) * (1000 if match[2] else 1) if match else value


def convert(name: str, value: Any, kind: str, bandwidth: float = 1, slot: float = 1) -> Any:
    """`value` with any text such as "2 Mbit/s" as a number of `kind`. The rest is left as it is."""
    if isinstance(value, list | tuple) or (
        isinstance(value, np.ndarray) and value.dtype.kind == "U"
    ):
        return [convert(name, item, kind, bandwidth, slot) for item in value]
    if not isinstance(value, str) or not re.search(r"\d\s*[^\W\d_eE]|inf\s+\S", value):
        return value
    number, unit = split_amount(value) or (0.0, Unit("", 1.0))
    if (unit.kind, kind) == ("dBW", "W") and number < 3000:
        return 10 ** (number / 10) / (1 / unit.factor)
    divisors: dict[tuple[str, str], Any] = {
        (kind, kind): 1.0,
        (PER_HZ, RATE_PER_HZ): 1.0,
        (RATE, RATE_PER_HZ): bandwidth,
        (SIZE, PER_HZ): kind == PER_HZ and bandwidth * slot,  # Until then they may be text.
        (TIME, SLOTS): slot,
        (POWER_PER_RATE, POWER_PER_LOAD): kind == POWER_PER_LOAD and 1 / bandwidth,
    }
    if (unit.kind, kind) not in divisors:
        raise ValueError(f"{name} must be {_FORMS[kind]}, not {reprlib.repr(value)}")
    # Rounded, so that "0.3 ms" is the number 0.0003, and "9 ms" a whole number of slots.
    return float(f"{number * unit.factor / divisors[unit.kind, kind]:.15g}")
