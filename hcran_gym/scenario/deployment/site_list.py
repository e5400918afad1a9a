"""Reading sites from a table, which has a row for each site or for each sector."""

import dataclasses
import os
from collections.abc import Callable, Container, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...core import checks
from ...core.size_limits import MAX_SCENARIO_BYTES, MAX_SECTORS
from ...io.tables.columns import check_columns, knowing
from ...io.tables.layout import parse_table
from ...io.tables.table import Table, from_frame, is_frame
from ...io.text import naming, read_text
from ..layout import distances
from .site_columns import Column, check_role, find_columns, is_known, read_column, read_tiers

OF_ANTENNAS = ("height", "azimuth", "tilt", "power")
_MAX_ROWS = 4 * MAX_SECTORS  # A sector may have a row for each band.
_ONE_ROOF = 25.0  # m, within which rows may be the sectors of one site
_ONE_NAME = 100.0  # m, within which rows of one site's name are its sectors
_WIDEST = 100e3  # m from the middle, within which the map is flat
_EQUATOR_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69438e-3  # of WGS 84
_OPTIONS: dict[str, Callable[[str, Any], Any]] = {
    "columns": lambda name, value: check_columns(name, value, check_role),
    "rows": lambda name, value: checks.choice(name, value, ("sites", "sectors")),
    "decimal": lambda name, value: checks.choice("decimal mark", value, ".,"),
}


class ReadSites(tuple[tuple[float, float], ...]):
    """Places that remember the table which they came from."""

    path: Path | None = None
    said: str = ""


def is_table(sites: Any) -> bool:
    """Whether they are still to be read, from a file or a DataFrame."""
    is_count = isinstance(sites, str) and sites.strip().isdecimal()
    return is_frame(sites) or (isinstance(sites, str | os.PathLike | Mapping) and not is_count)


def is_file(sites: Any) -> bool:
    if isinstance(sites, ReadSites):
        return sites.path is not None
    return is_table(sites) and not is_frame(_source(sites))


def path_of(sites: Any) -> Path:
    source = sites.path if isinstance(sites, ReadSites) else _source(sites)
    if not isinstance(source, str | os.PathLike):
        raise ValueError("deployment.sites needs the path of a CSV file")
    return Path(source).expanduser()


def _source(sites: Any) -> Any:
    return sites.get("path") if isinstance(sites, Mapping) else sites


def read_sites(sites: Any, overridden: Container[str]) -> dict[str, Any]:
    """`sites`, and whichever of `sectors` and `OF_ANTENNAS` the table gives.

    A column of tiers adds `heads`, with their `head_height` and `head_power`.
    `overridden` names those that an option gives instead.
    """
    given = dict(sites) if isinstance(sites, Mapping) else {}
    checks.keywords("option of deployment.sites", map(str, given), ("path", *_OPTIONS))
    options = {n: check(n, given[n]) for n, check in _OPTIONS.items() if given.get(n) is not None}
    path = path_of(sites) if is_file(sites) else None
    with naming(path or "deployment.sites"):
        table = _read_file(path, options) if path else from_frame(_source(sites))
        if len(table.cells) > _MAX_ROWS:
            raise ValueError(f"it has {len(table.cells):,} rows; the limit is {_MAX_ROWS:,}")
        columns = find_columns(table, options.get("columns"))
        # Azimuths also tell a site's rows apart.
        used = {i: c for i, c in columns.items() if c.role == "azimuth" or c.role not in overridden}
        found = _stations(table, columns, used, options.get("rows"))
    if "heads" in overridden:
        found = {name: value for name, value in found.items() if not name.startswith("head")}
    listed = "; ".join(
        f"{table.name(i)[:30] or i + 1!r}: {_meaning(columns.get(i), overridden)}"
        for i in table.columns
    )
    places = found["sites"] = ReadSites(map(tuple, found["sites"].tolist()))
    rows = f"{len(table.cells)} rows give {len(places)} sites"
    if "sectors" in found:
        rows += f" with {sum(found['sectors'])} sectors"
    if found.get("heads"):
        rows += f", and {len(found['heads'])} heads that send all around"
    places.path, places.said = path and path.absolute(), f"{rows}. Columns {listed}"
    unused = [name for name in OF_ANTENNAS if name in overridden]
    return {name: value for name, value in found.items() if name not in unused}


def _meaning(column: Column | None, overridden: Container[str]) -> str:
    if column is None:
        return "skipped"
    return f"{column.role}, which an option overrides" if column.role in overridden else column.role


def _read_file(path: Path, options: dict[str, Any]) -> Table:
    text = "<" if path.suffix.lower() == ".kmz" else read_text(path, MAX_SCENARIO_BYTES)
    if form := {"{": "GeoJSON or JSON", "<": "KML or XML"}.get(text.lstrip()[:1]):
        raise ValueError(
            f"this is {form}. Export it as CSV, or pass a pandas DataFrame, with the columns "
            "latitude and longitude"
        )
    return parse_table(text, knowing(is_known, options.get("columns")), options)


def _stations(
    table: Table, columns: dict[int, Column], used: dict[int, Column], kind: str | None
) -> dict[str, Any]:
    """Beside macro cells, a head is a place with a height and a power."""
    roles = {column.role: i for i, column in columns.items()}
    axes = ("latitude", "longitude") if {"latitude", "longitude"} <= roles.keys() else ("x", "y")
    coordinates = np.column_stack([read_column(table, roles[a], columns[roles[a]]) for a in axes])
    firsts, place_of_row = _firsts(coordinates)
    places = _places(table, columns, coordinates, firsts)[place_of_row]
    if "tier" not in roles:
        return _sites(table, used, places, kind)
    is_macro = read_tiers(table, roles["tier"])
    if not is_macro.any():
        return _sites(table, used, places, kind) | {"heads": None}
    macro_rows, head_rows = (
        dataclasses.replace(table, cells=table.cells[rows]) for rows in (is_macro, ~is_macro)
    )
    found = _sites(macro_rows, used, places[is_macro], kind)
    if is_macro.all():
        return found | {"heads": 0}
    of_heads = {
        f"head_{column.role}": read_column(head_rows, i, column)
        for i, column in used.items()
        if column.role in ("height", "power")
    }
    rows = _firsts(np.column_stack([places[~is_macro], *of_heads.values()]))[0]
    found["heads"] = tuple(map(tuple, places[~is_macro][rows].tolist()))
    return found | {name: tuple(values[rows].tolist()) for name, values in of_heads.items()}


def _sites(
    table: Table, columns: dict[int, Column], places: np.ndarray, kind: str | None
) -> dict[str, Any]:
    """`places` are those of the table's rows."""
    values: dict[str, np.ndarray] = {}
    for i, column in columns.items():
        if column.role in OF_ANTENNAS:
            values[column.role] = values.get(column.role, 0) + read_column(table, i, column)
    antennas = {role: values[role] for role in OF_ANTENNAS if role in values}
    # Rows that agree in all that is used, as those of several bands do, are one.
    rows = _firsts(np.column_stack([places, *antennas.values()]))[0]
    places = places[rows]
    if kind == "sectors" and "azimuth" not in antennas:
        raise ValueError('rows="sectors" needs a column of azimuths')
    roles = {column.role: i for i, column in columns.items()}
    names = table.cells[roles["site"]].factorize()[0][rows] if "site" in roles else None
    site_of_row = _grouped(places, names, _ONE_ROOF if kind == "sectors" else 0.0)
    counts = np.bincount(site_of_row)
    if kind is None and "azimuth" in antennas:
        kind = "sectors" if "sector" in roles or counts.max() > 1 else _kind_of_rows(places)
    if kind != "sectors":
        each = {role: tuple(own[rows].tolist()) for role, own in antennas.items()}
        return {"sites": places, **each}
    facings = np.column_stack([site_of_row, antennas["azimuth"][rows] % 360])
    distinct, facing_of_row = _firsts(facings)
    for row, first in zip(rows, rows[distinct[facing_of_row]], strict=True):
        if row != first:
            raise ValueError(
                f"{table.line(first)} and {table.line(row)} give one sector different values. "
                "Keep the rows of one band"
            )
    rows = rows[site_of_row.argsort(kind="stable")]
    each = {role: tuple(own[rows].tolist()) for role, own in antennas.items()}
    middles = np.column_stack([np.bincount(site_of_row, axis) / counts for axis in places.T])
    return {"sites": middles.round(2), "sectors": tuple(counts.tolist()), **each}


def _grouped(places: np.ndarray, names: np.ndarray | None, within: float) -> np.ndarray:
    """Each row's site, if rows are sectors. `names` numbers the sites' names, with -1 for none."""
    from scipy.sparse.csgraph import connected_components

    apart = distances(places, places)
    if names is None:
        return connected_components(apart <= within)[1]
    is_namesake = (names == names[:, None]) & (names >= 0) & (apart < _ONE_NAME)
    return connected_components(is_namesake | (apart == 0))[1]


def _firsts(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row first comes, in order, and which of those each row is."""
    _, firsts, kinds = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return np.sort(firsts), firsts.argsort().argsort()[kinds.ravel()]


def _kind_of_rows(places: np.ndarray) -> str:
    neighbours = (distances(places, places) < _ONE_ROOF).sum(axis=1) - 1
    if np.mean(neighbours > 1) > 0.5 or (len(places) > 3 and np.mean(neighbours > 0) > 0.75):
        raise ValueError(
            f"most rows are within {_ONE_ROOF:g} m of another, as a roof's sectors are: set "
            'rows="sectors" or rows="sites"'
        )
    return "sites"


def _places(
    table: Table, columns: dict[int, Column], coordinates: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """Of these rows, in m."""
    units = {column.role: column.unit for column in columns.values()}
    places = coordinates[rows]
    if {"latitude", "longitude"} <= units.keys():
        places = _project(*places.T)
    elif not units["x"] and 0 < np.ptp(places, axis=0).max() < 10:
        raise ValueError(
            "as metres, x and y put all sites within 10 m. Name columns in degrees latitude and "
            "longitude, or give the unit, as in x (km)"
        )
    remote = np.linalg.norm(places - np.median(places, axis=0), axis=1)
    if remote.max() > _WIDEST:
        raise ValueError(
            f"the site on {table.line(rows[remote.argmax()])} is {remote.max() / 1e3:,.0f} km from "
            f"the middle of the others; the limit is {_WIDEST / 1e3:g} km"
        )
    return places.round(2)


def _project(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Metres east and north of the sites' middle, on the plane that touches the Earth there."""
    east = (longitude - longitude[0] + 180) % 360 - 180  # also across the date line
    east, north = np.radians(east - east.mean()), np.radians(latitude - latitude.mean())
    middle = np.radians(latitude.mean())
    flattening = 1 - _ECCENTRICITY_SQUARED * np.sin(middle) ** 2
    radius_east = _EQUATOR_RADIUS / np.sqrt(flattening)
    radius_north = radius_east * (1 - _ECCENTRICITY_SQUARED) / flattening
    return np.column_stack([east * radius_east * np.cos(middle), north * radius_north])
