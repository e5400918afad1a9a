"""Reading sites from a CSV file, in metres or as latitude and longitude."""

import os
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.size_limits import MAX_COUNT, MAX_SCENARIO_BYTES
from ...files.csv.reader import Table, parse_table
from ...files.text import naming, read_text
from ..layout import distances

LEAST_SPACING = 10.0  # m
_WIDEST = 100e3  # m from the middle, within which the map is flat
_EQUATOR_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69438e-3  # of WGS 84
_METRES = {"m": 1.0, "metre": 1.0, "meter": 1.0, "km": 1e3, "ft": 0.3048, "feet": 0.3048}
_DEGREES = {"deg": 1.0, "degree": 1.0, "dd": 1.0}
_FILLERS = {"site", "antenna", "ant", "cell", "tower", "mast", "bs", "pos", "position", "in"}
_FILLERS |= {"coord", "coordinate", "utm", "wgs", "gps", "decimal", "agl"}


class _Role(NamedTuple):
    words: tuple[str, ...]
    units: dict[str, float]
    low: float
    high: float


_ROLES = {
    "latitude": _Role(("lat", "latitude"), _DEGREES, -90, 90),
    "longitude": _Role(("lon", "long", "lng", "longitude"), _DEGREES, -180, 360),
    "x": _Role(("x", "east", "easting"), _METRES, -1e7, 1e7),
    "y": _Role(("y", "north", "northing"), _METRES, -1e7, 1e7),
    "height": _Role(("height",), _METRES, 2, 300),
    "azimuth": _Role(("azimuth", "bearing"), _DEGREES, -360, 360),
}


def is_file(sites: Any) -> bool:
    is_count = isinstance(sites, str) and sites.strip().isdecimal()
    return isinstance(sites, str | os.PathLike | Mapping) and not is_count


def path_of(sites: Any) -> Path:
    """`sites` is a path, or a mapping with the `path` and the `decimal` mark."""
    if isinstance(sites, Mapping):
        checks.keywords("option of deployment.sites", map(str, sites), ("path", "decimal"))
        sites = sites.get("path")
    if not isinstance(sites, str | os.PathLike):
        raise ValueError("deployment.sites needs the path of a CSV file")
    return Path(sites).expanduser()


def read_sites(source: Any) -> dict[str, Any]:
    """The options that a file gives: `sites`, and `height` and `azimuth` if it has them."""
    path, decimal = path_of(source), source.get("decimal") if isinstance(source, Mapping) else None
    if decimal is not None:
        checks.choice("decimal mark", decimal, ".,")
    with naming(path):
        table = parse_table(read_text(path, MAX_SCENARIO_BYTES), decimal)
        if len(table.values) > MAX_COUNT["rrh"]:
            raise ValueError(f"it has {len(table.values):,} sites; the limit is {MAX_COUNT['rrh']}")
        columns = _find_columns(table)
        if {"latitude", "longitude"} <= columns.keys():
            places = _project(*(_read(table, columns, role) for role in ("latitude", "longitude")))
        elif {"x", "y"} <= columns.keys():
            places = np.column_stack([_read(table, columns, role) for role in ("x", "y")])
        else:
            found = f"its columns are {', '.join(table.names)}" if table.names else "it has none"
            raise ValueError(f"its header must name latitude and longitude, or x and y; {found}")
        _check_places(table, places)
        others = columns.keys() & {"height", "azimuth"}
        return {"sites": places.round(2)} | {role: _read(table, columns, role) for role in others}


def _words(name: str) -> list[str]:
    spelt = unicodedata.normalize("NFKC", name)
    words = (word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*", spelt))
    return [word for word in words if word not in _FILLERS]


def _find_columns(table: Table) -> dict[str, list[int]]:
    """The columns whose names have each role."""
    found: dict[str, list[int]] = {}
    for column, name in enumerate(table.names or ()):
        words = {*_words(name)}
        roles = (role for role, known in _ROLES.items() if words & {*known.words})
        if role := next(roles, None):  # the first, since "latitude, north" is no y
            found.setdefault(role, []).append(column)
    return found


def _read(table: Table, columns: dict[str, list[int]], role: str) -> np.ndarray:
    """In metres or degrees."""
    (column, *twins), known = columns[role], _ROLES[role]
    if twins:
        raise ValueError(f"{table.name(column)} and {table.name(twins[0])} both give the {role}")
    assert table.names is not None
    if re.search(r"\s\d$", table.names[column]):  # A row such as "A,0,1" passes for a header.
        raise ValueError(f"{table.name(column)} took in the first site: write 1.0 for 1")
    factor = 1.0
    for word in (word for word in _words(table.names[column]) if word not in known.words):
        if (unit := known.units.get(word.removesuffix("s"))) is None:
            raise ValueError(
                f"{table.name(column)}: cannot tell what {word!r} means for a {role}. Name the "
                f"column {role}, with a unit such as {next(iter(known.units))} if it has one"
            )
        factor = unit
    values = table.values[:, column] * factor
    if not (good := (values >= known.low) & (values <= known.high)).all():
        row = int(good.argmin())
        fault = f"the {role} must be a number from {known.low:,.0f} to {known.high:,.0f}"
        if not np.isnan(values[row]):
            fault += f", not {values[row]:g}"
        elif "decimal mark" in table.faults.get(column, ""):
            fault = table.faults[column]
        raise ValueError(f"{table.place(row, column)}: {fault}")
    return values


def _project(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Metres east and north of the sites' middle, on the plane that touches the Earth there."""
    east = (longitude - longitude[0] + 180) % 360 - 180  # also across the date line
    east, north = np.radians(east - east.mean()), np.radians(latitude - latitude.mean())
    middle = np.radians(latitude.mean())
    flattening = 1 - _ECCENTRICITY_SQUARED * np.sin(middle) ** 2
    radius_east = _EQUATOR_RADIUS / np.sqrt(flattening)
    radius_north = radius_east * (1 - _ECCENTRICITY_SQUARED) / flattening
    return np.column_stack([east * radius_east * np.cos(middle), north * radius_north])


def _check_places(table: Table, places: np.ndarray) -> None:
    assert table.lines is not None
    remote = np.linalg.norm(places - np.median(places, axis=0), axis=1)
    if remote.max() > _WIDEST:
        raise ValueError(
            f"the site on line {table.lines[remote.argmax()]} is {remote.max() / 1e3:,.0f} km from "
            f"the middle of the others; the limit is {_WIDEST / 1e3:g} km"
        )
    apart = distances(places, places) + np.diag(np.full(len(places), np.inf))
    if apart.min() < LEAST_SPACING:
        first, second = (table.lines[row] for row in divmod(int(apart.argmin()), len(places)))
        raise ValueError(
            f"the sites on lines {first} and {second} are {apart.min():.2g} m apart. Give one row "
            "for each site, not for each sector, and name columns in degrees latitude and longitude"
        )
