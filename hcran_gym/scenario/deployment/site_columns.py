"""The columns of a site list: their roles, and their values in metres, degrees and watts."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...core import checks
from ...io.tables.columns import Columns, given_roles, refusal, split_name
from ...io.tables.table import Table

_METRES = {"m": 1.0, "metre": 1.0, "meter": 1.0, "km": 1e3, "ft": 0.3048, "feet": 0.3048}
_DEGREES = dict.fromkeys(("deg", "degree", "decimal degree", "dd", "°", "wgs84"), 1.0)
_WATTS = {"w": 1.0, "watt": 1.0, "dbm": 1e-3, "dbw": 1.0}


class _Quantity(NamedTuple):
    units: dict[str, float]
    own: str
    low: float
    high: float


_QUANTITIES = {
    "latitude": _Quantity(_DEGREES, "degrees", -90, 90),
    "longitude": _Quantity(_DEGREES, "degrees", -180, 360),
    "x": _Quantity(_METRES, "m", -1e7, 1e7),
    "y": _Quantity(_METRES, "m", -1e7, 1e7),
    "height": _Quantity(_METRES, "m", 2, 300),
    "azimuth": _Quantity(_DEGREES, "degrees", -360, 360),
    "tilt": _Quantity(_DEGREES, "degrees", -90, 90),
    "power": _Quantity(_WATTS, "W", 1e-4, 1e4),
}
NAMES = {
    "latitude": "latitude, lat",
    "longitude": "longitude, lon, long, lng",
    "x": "x, east, easting",
    "y": "y, north, northing",
    "height": "height",
    "azimuth": "azimuth, bearing",
    "tilt": "tilt, downtilt",
    "power": "power, tx power",
    "sector": "sector, sector id",
    "site": "site, site id, site name",
    "tier": "tier",
    "skip": "name, id, no, index",
}
_HEAD_WORDS = ("head", "rrh", "small", "small cell", "micro", "pico", "femto")
_ROLE_OF = {name: role for role in NAMES for name in NAMES[role].split(", ")}
_FILLERS = {"site", "antenna", "ant", "cell", "tower", "mast", "bs", "pos", "position", "in"}
_FILLERS |= {"coord", "coordinate", "utm", "wgs", "84", "gps", "decimal", "agl"}
# For proposals alone: how other names of these roles tend to look.
_HINTS = {
    "latitude": r"lat(itude)?(?![a-z])|breite",
    "longitude": r"(lon|long|lng|longitude)(?![a-z])|l(ä|ae)nge",
    "height": r"^(?!.*(ground|sea|asl|msl)).*(height|hgt|h(ö|oe)he|(ant(enna)?|\b|_)ht(?![a-z]))",
    "azimuth": r"(\b|_)az(?![a-z])|azim|bearing",
    "tilt": r"tilt",
    "power": r"^(?!.*(eirp|erp)).*(power|pwr).*(dbm|dbw|(\b|_)w\b)",
}
_SEXAGESIMAL = re.compile(
    r"""(?x) (?P<before>[-+NSEW]?) \s* (?P<degrees>\d+(?:\.\d+)?) \s* [°º]?
    (?: (?:(?<=[°º])|[-:\s]) \s* (?P<minutes>[0-5]?\d(?:\.\d+)?) \s* ['\u2032\u2019]?
    (?: (?:(?<=['\u2032\u2019])|[-:\s]) \s* (?P<seconds>[0-5]?\d(?:\.\d+)?)
    \s* (?:["\u2033\u201d]|'')? )? )? \s* (?P<after>[NSEW]?)"""
)


class Column(NamedTuple):
    role: str
    unit: str


def check_role(name: str, role: str) -> str:
    """It may have a unit, as "power (dBm)" has."""
    checks.choice(name, role.partition("(")[0].strip(), NAMES)
    return role


def is_known(name: str) -> bool:
    return bool(name and _read_name(name).role)


def find_columns(table: Table, columns: Columns | None) -> dict[int, Column]:
    named = {i: _read_name(table.name(i)) for i in table.columns}
    if columns is None:
        found = {i: column for i, column in named.items() if column.role}
        unknown = [i for i in named if i not in found and _holds_numbers(table, i)]
    else:
        given = {i: _read_name(role) for i, role in given_roles(table, columns).items()}
        found = {
            i: Column(role, unit or named[i].unit)
            for i, (role, unit) in given.items()
            if i in named
        }
        unknown = []
    found = {i: column for i, column in found.items() if column.role != "skip"}
    if {"latitude", "longitude"} <= {column.role for column in found.values()}:
        found = {i: column for i, column in found.items() if column.role not in ("x", "y")}
    roles = [column.role for column in found.values()]
    # Mechanical and electrical tilt add up, but only if the user says that they are two.
    twins = [r for r in roles if roles.count(r) > 1 and not (columns and r == "tilt")]
    if not _has_places(roles):
        problem = "its header must name latitude and longitude, or x and y"
    elif twins:
        problem = f"several columns give the {twins[0]}"
    elif unknown:
        problem = f"cannot tell the role of {' and '.join(map(table.label, unknown[:6]))}"
    else:
        return found
    raise _refusal(table, f"{problem}. The roles are {', '.join(NAMES)}", found, unknown)


def _has_places(roles: Iterable[str]) -> bool:
    return {"latitude", "longitude"} <= {*roles} or {"x", "y"} <= {*roles}


def _refusal(
    table: Table, problem: str, found: dict[int, Column], unknown: list[int]
) -> ValueError:
    """With a proposal. That is a guess, which only the user can make the reading."""
    if any(re.search(r"(?i)lat.*(?<![a-z])min", table.name(i)) for i in unknown):
        return ValueError("join the columns of degrees, minutes and seconds into decimal degrees")
    firsts = {column.role: i for i, column in reversed(found.items())}
    proposed = {i: role for role, i in firsts.items()}
    for role in [role for role in _HINTS if role not in firsts]:
        likely = [i for i in unknown if re.search(_HINTS[role], table.name(i).lower())]
        for i in likely if role == "tilt" else likely[:1]:
            level = re.search(r"(?i)db[mw]", table.name(i)) if role == "power" else None
            proposed.setdefault(i, f"{role} ({level[0]})" if level else role)
    if _has_places(proposed.values()):
        return refusal(table, problem, proposed)
    names = ", ".join(map(repr, table.names or ())) or "none"
    return ValueError(
        f"{problem}. The names in its header are {names}. Give their roles, as in "
        'columns={"N": "latitude", "E": "longitude"}, or list a role for each column'
    )


def read_column(table: Table, index: int, column: Column) -> np.ndarray:
    """In metres, degrees or watts."""
    role, unit = column.role, _spelling(column.unit)
    units, own, low, high = _QUANTITIES[role]
    if unit not in units and (unit or role == "power"):
        raise ValueError(
            f"{table.label(index)} needs a known unit: {', '.join(units)}. Put it in the name, or "
            f'give a role such as "{role} ({own})" in columns'
        )
    is_angle = role in ("latitude", "longitude") and not table.is_numeric(index)
    values = _degrees(table, index, role) if is_angle else table.numbers(index)
    if unit.startswith("db"):
        values = 10 ** (values.clip(max=1e3) / 10)
    values = values * units.get(unit, 1.0)
    fault = f"is no {role} from {low:,g} to {high:,g} {own}"
    table.require(index, (values >= low) & (values <= high), fault)
    return values


def read_tiers(table: Table, index: int) -> np.ndarray:
    """Whether each row is a macro cell's."""
    texts, codes = table.texts(index)
    words = texts.str.lower().to_numpy(str)[codes]
    is_macro = np.isin(words, ("macro", "macro cell"))
    fault = f"is no tier. Write macro, or one of {', '.join(_HEAD_WORDS)}"
    table.require(index, is_macro | np.isin(words, _HEAD_WORDS), fault)
    return is_macro


def _spelling(unit: str) -> str:
    return unit.lower().replace("_", " ").removesuffix(" agl").removesuffix("s")


def _is_unit(text: str) -> bool:
    return _spelling(text) in _METRES | _DEGREES | _WATTS


def _read_name(name: str) -> Column:
    words, unit = split_name(name, _is_unit)
    if role := _ROLE_OF.get(" ".join(words)):
        return Column(role, unit)
    stem = " ".join(word for word in words if word not in _FILLERS)
    only_labels = stem == "unnamed 0" or (
        not stem and not unit and (name == "#" or len(words) == 1)
    )
    return Column("skip" if only_labels else _ROLE_OF.get(stem, ""), unit)


def _holds_numbers(table: Table, index: int) -> bool:
    """Also with a short unit, as in "32 m". A first column without a name numbers the rows."""
    if index == 0 and table.names and not table.name(0):
        return False
    texts = table.texts(index)[0]
    texts = texts[texts != ""]
    is_number = texts.str.fullmatch(r"[-+]?[\d.,/; ]*\d ?(m|ft|°.*|deg|W|dBm|[NSEW])?")
    return bool(is_number.any() and is_number.mean() >= 0.5)


def _degrees(table: Table, index: int, role: str) -> np.ndarray:
    """From degrees, minutes and seconds, such as 47°00'10"N, or from decimal degrees."""
    texts, codes = table.texts(index)
    positive, negative = "NS" if role == "latitude" else "EW"

    def read(text: str) -> float:
        found = _SEXAGESIMAL.fullmatch(text.replace("\N{MINUS SIGN}", "-").replace(",", "."))
        side = found and found["before"] + found["after"]
        if not found or side not in ("", "+", "-", positive, negative):
            return np.nan
        degrees, minutes, seconds = (float(part or 0) for part in found.groups()[1:4])
        size = degrees + minutes / 60 + seconds / 3600
        return -size if side in ("-", negative) else size

    values = np.array([read(text) for text in texts])[codes]
    fault = f"is no {role} in decimal degrees, or in degrees, minutes and seconds"
    table.require(index, np.isfinite(values), fault)
    return values
