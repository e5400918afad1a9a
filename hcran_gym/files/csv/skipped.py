"""The rule that a column which is skipped must not be able to change the answer.

Skipping a column adds its rows up as one stream. That is wrong if the column says whose a row is,
or which way it goes. So such a column is read, or else refused by name.
"""

import re
from collections.abc import Sequence

import numpy as np

from ...core.units import PER_HZ, RATE, RATE_PER_HZ, read_unit
from . import names
from .columns import CLOCKS, Column, is_steady
from .reader import Table

_DOWN = re.compile(r"(?i)d|dl|down|down[-_ ]?(link|load|stream)|pdsch")
_UP = re.compile(r"(?i)u|ul|up|up[-_ ]?(link|load|stream)|pusch")
_FRAME_TYPE = re.compile(
    r"(?i)([ipb]|idr|s[ip]|bi|key|delta|int(er|ra)|non.?key|[k_][d_][c_]?)([-_ ]?(frame|slice))?"
)
_CAPTURE = {"source", "destination", "protocol"}  # A packet capture is played whole.
_OF_ONE_STREAM = names.REMARKS | {"flags", "protocol"}
_USUAL_UNITS = "bits bytes kbit kB Mbit MB bit/s B/s kbit/s kB/s Mbit/s MB/s Gbit/s bit/s/Hz"


def direction_column(table: Table, given: Sequence[str] | None) -> int | None:
    """The column that says which way each row goes, such as DL or UL."""
    found = [
        column
        for column, (kinds, _) in table.labels.items()
        if all(_DOWN.fullmatch(kind) or _UP.fullmatch(kind) for kind in kinds)
    ]
    if given is None:
        return found[0] if found else None
    if "direction" not in given or len(given) != table.values.shape[1]:
        return None
    if (column := given.index("direction")) not in found:
        raise ValueError(f"{table.name(column)} is a direction, so it must hold DL or UL")
    return column


def downlink(table: Table, direction: int | None) -> Table:
    """Without the uplink's rows, unless there are no others."""
    if direction is None:
        return table
    kinds, codes = table.labels[direction]
    is_down = np.array([bool(_DOWN.fullmatch(kind)) for kind in kinds])[codes]
    return table.rows(is_down) if is_down.any() else table


def refuse_telling_columns(table: Table, columns: list[Column]) -> None:
    """For roles that were found. A user who names the columns has decided."""
    rows = _Rows(table, columns)
    read = names.read_names(table.names or ["?"] * len(columns))
    is_capture = {word for name in read for word in name.words} >= _CAPTURE
    traffic = [i for i, column in enumerate(columns) if column.role == "traffic"]
    for i, (column, name) in enumerate(zip(columns, read, strict=True)):
        if column.role == "traffic" and len(traffic) > 1 and name.role == "":
            doubt = rows.told_apart_by(i) and "tells apart rows of the same time"
        elif column.role != "skip" or (is_capture and name.words & _CAPTURE):
            continue
        else:
            doubt = _doubt(table, i, name, rows, [read[each] for each in traffic])
        if doubt:
            raise ValueError(f"{table.name(i)} {doubt}. {_choices(columns, i)}")


def _doubt(table: Table, i: int, name: names.Name, rows: "_Rows", traffic: list[names.Name]) -> str:
    """Why skipping this column could change the answer, if it could."""
    cells, labels = table.cells(i), table.labels.get(i, [[]])[0]
    if i in table.dated and i not in table.stamps and not rows.timed:
        return f"may hold the times, but {table.faults[i]}"
    per_packet = any(each.words & {"pkt", "packet"} for each in traffic)
    if name.words & names.COUNTS and per_packet and (cells != 1).any():
        return "counts packets, beside the size of one. Give each row's whole size"
    if len(np.unique(cells[np.isfinite(cells)])) < 2:
        return ""
    if labels and all(map(read_unit, labels)):
        return "gives the rows different units. Bring them to one"
    if rows.told_apart_by(i):
        return "tells apart rows of the same time, which would be merged"
    if i and not (table.names and table.names[i]) and not labels and i not in table.mixed:
        return "has numbers but no name, so it may be traffic"
    if labels:
        known = name.words & _OF_ONE_STREAM or all(map(_FRAME_TYPE.fullmatch, labels))
    else:
        known = name.role not in ("", "row", "user") and "port" not in name.words
    if not known and rows.split_by(i):
        return "splits the rows into streams that run side by side, which would be added up"
    return ""


class _Rows:
    """When each row is, and whose."""

    def __init__(self, table: Table, columns: list[Column]) -> None:
        self._table, count = table, len(table.values)
        roles = {column.role: i for i, column in enumerate(columns)}
        self.timed = any(role in roles for role in CLOCKS)
        clock = roles.get("time", roles.get("slot"))
        self._times = np.arange(count) if clock is None else table.cells(clock)
        self._users = _kinds(table.cells(roles["id"])) if "id" in roles else np.zeros(count, int)
        self._moments = _kinds(self._users * count + _kinds(self._times))
        units = [column.unit for column in columns if column.role == "traffic"]
        is_rate = units[0] is not None and units[0].kind in (RATE, RATE_PER_HZ)
        self._are_samples = "id" in roles or len(units) > 1 or is_rate

    def told_apart_by(self, column: int) -> bool:
        """Whether most rows share their time and user, and the same few values tell them apart."""
        kinds, together = _kinds(self._table.cells(column)), np.bincount(self._moments)
        shared = together[self._moments] > 1
        distinct = len(np.unique(self._moments * len(kinds) + kinds))
        few = kinds.max() < together.max()
        return bool(2 * shared.sum() > len(kinds) and few and distinct > len(together))

    def split_by(self, column: int) -> bool:
        """Whether some user's rows fall into groups by this column, which overlap in time."""
        cells = self._table.cells(column)
        if (cells % 1 > 0).any():
            return False  # Fractions are measurements.
        filled = np.flatnonzero(np.isfinite(cells))
        order = filled[np.lexsort((self._times[filled], self._users[filled]))]
        users, times = self._users[order], self._times[order]
        groups = _kinds(users * len(cells) + _kinds(cells[order]))
        count, runs = groups.max() + 1, 1 + np.count_nonzero(np.diff(groups))
        if runs == count or 3 * count > 2 * len(order):
            return False  # The groups follow one another, or hardly any value repeats.
        return not self._is_one_series(users, times, groups)

    def _is_one_series(self, users: np.ndarray, times: np.ndarray, groups: np.ndarray) -> bool:
        """Each user has one sample at each of its steady times, and no group takes turns."""
        if not self._are_samples or len(np.unique(self._moments)) < len(self._moments):
            return False
        ends = np.flatnonzero(np.diff(users)) + 1
        if not all(is_steady(own).all() for own in np.split(times, ends)):
            return False
        by_group = groups.argsort(kind="stable")
        series = np.split(times[by_group], np.flatnonzero(np.diff(groups[by_group])) + 1)
        taking_turns = sum(len(own) for own in series if len(own) > 2 and is_steady(own).all())
        return 5 * taking_turns < len(times)


def _kinds(cells: np.ndarray) -> np.ndarray:
    return np.unique(cells, return_inverse=True)[1]


def _choices(columns: list[Column], doubted: int) -> str:
    """The settings of `columns` that would settle it, ready to be copied."""
    spelt = [_spelt(column) for column in columns]

    def with_role(role: str) -> list[str]:
        return [*spelt[:doubted], role, *spelt[doubted + 1 :]]

    skip = f"to leave it out, set columns = {with_role('skip')}"
    roles = [column.role for i, column in enumerate(columns) if i != doubted]
    if "id" in roles or roles.count("traffic") > 1 or not {"time", "slot"} & {*roles}:
        return f"Keep only the rows that you want or, {skip}"
    return f"If it names the users, set columns = {with_role('user')}; {skip}"


def _spelt(column: Column) -> str:
    if column.role != "traffic":
        return "user" if column.role == "id" else column.role
    if column.unit is None or column.unit.kind == PER_HZ:
        return PER_HZ
    return next((text for text in _USUAL_UNITS.split() if read_unit(text) == column.unit), "UNIT")
