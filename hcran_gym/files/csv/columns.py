"""The one place that decides each column's role and unit, from its name and its values.

Where two readings remain, the error names the option that settles it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...core.units import PER_HZ, RATE, SIZE, SLOTS, TIME, Unit, read_unit
from . import names
from .names import TRAFFIC_KINDS, Name, user_order
from .reader import Table

CLOCKS = ("time", "gap", "slot")
SPANS = ("end", "duration")
ROLES = ("user", *CLOCKS, *SPANS, "bits", "bytes", "direction", "type", "skip")
NAME_THEM = (
    "To settle it, name the columns, such as columns = ['time', 'bits', 'type'], "
    "['bytes', 'gap'], ['time', 'user', 'kbit/s'] or ['skip', 'user', 'user']"
)
_MOST_PLAUSIBLE = 200.0  # bit/Hz a slot on average; no radio link carries a third of it


class Column(NamedTuple):
    role: str
    """"traffic", "id", "direction", "skip", or one of `CLOCKS` or `SPANS`."""
    unit: Unit | None = None
    """Of traffic, None is bit/Hz a slot; of a time, None is whatever the values show."""


def find_columns(
    table: Table, given: Sequence[str] | None, unit: str | None, direction: int | None = None
) -> list[Column]:
    """`direction` is the column, if any, by which the rows were chosen."""
    width = table.values.shape[1]
    read = names.read_names(table.names or ["?"] * width)
    if given is not None and len(given) != width:
        raise ValueError(f"columns names {len(given)} columns, but there are {width}")
    if given is None and table.lines is None:
        given = ["user"] * width
    roles = _found(table, read, unit, direction) if given is None else _given(given)
    columns = []
    for i, (role, name) in enumerate(zip(roles, read, strict=True)):
        kinds = TRAFFIC_KINDS if role == "traffic" else (TIME, SLOTS)
        named = name.unit if name.unit and name.unit.kind in kinds else None
        if role == "traffic":
            own = given and read_unit(given[i])
            if own and unit and own != read_unit(unit):
                raise ValueError(f"columns says {given and given[i]!r}, but unit says {unit!r}")
            named = own or (read_unit(unit) if unit else named)
            if named is None and given is None:
                _refuse_unknown_unit(table, i, name)
        columns.append(Column(role, named))
    _require_one_reading(table, columns)
    return columns


def _given(given: Sequence[str]) -> list[str]:
    """Beside a column in some unit, "user" says whose each row is."""
    sized = any(role not in ROLES or role in ("bits", "bytes") for role in given)
    if len({*given} - {"user", "direction", "type", "skip", *CLOCKS, *SPANS}) > 1:
        raise ValueError("columns may have one 'bits' or 'bytes' column, or several in one unit")
    meanings = {"user": "id" if sized else "traffic", "type": "skip", "skip": "skip"}
    kept = (*CLOCKS, *SPANS, "direction")
    return [role if role in kept else meanings.get(role, "traffic") for role in given]


def _found(table: Table, read: list[Name], unit: str | None, direction: int | None) -> list[str]:
    live = [i for i in range(len(read)) if not _is_spacer(table, i) and i != direction]
    said = {
        i: "clock" if i in table.stamps and read[i].role != "other" else read[i].role for i in live
    }

    def having(*roles: str) -> list[int]:
        return [i for i in live if said[i] in roles]

    traffic = _traffic(table, read, having, unit)
    if not traffic:
        raise ValueError(
            "no column holds traffic: times or counts alone give no sizes. Add each row's size in "
            f"bytes, bits or bit/s. {NAME_THEM}"
        )
    roles = ["traffic" if i in traffic else "skip" for i in range(len(read))]
    ids = [i for i in having("id") if i not in traffic]
    if len({user_index(table, i)[1].tobytes() for i in ids}) > 1:
        raise ValueError(f"{_listed(table, ids)} could each name the users. {NAME_THEM}")
    users = user_index(table, ids[0])[1] if ids else np.zeros(len(table.values), int)
    if ids:
        roles[ids[0]] = "id"
    if direction is not None:
        roles[direction] = "direction"
    if span := _span(read, having("clock", "slot"), having("other")):
        for i, role in span.items():
            roles[i] = role
    elif clocks := {i: _clock_role(table, i, read[i], users) for i in having("clock")}:
        i = _choose_clock(table, read, clocks)
        roles[i] = clocks[i]
    elif slots := having("slot"):
        roles[slots[0]] = "slot"
    else:
        for i in (i for i in having("row") if i not in traffic):
            if read[i].words & {"frame", "packet", "seq"}:
                raise ValueError(f"{table.name(i)} numbers rows that have no times. {NAME_THEM}")
            if ids:
                roles[i] = "slot"
            else:
                require_steady(table, i)
        _refuse_unnamed_clock(table, traffic)
    return roles


def _span(read: list[Name], clocks: list[int], others: list[int]) -> dict[int, str]:
    """The roles of the columns that say when each row starts and ends, if there are such."""
    ends = [i for i in clocks if read[i].words & names.STOPS]
    starts = [i for i in clocks if read[i].words & names.STARTS]
    durations = [i for i in others if "duration" in read[i].words]
    if len(ends) == 1:
        starts = starts or [i for i in clocks if i not in ends and not read[i].words & names.GAPS]
    if len(starts) != 1 or len(ends or durations) != 1:
        return {}
    return {starts[0]: "time"} | ({ends[0]: "end"} if ends else {durations[0]: "duration"})


def _traffic(
    table: Table, read: list[Name], having: Callable[..., list[int]], unit: str | None
) -> list[int]:
    """The columns that hold traffic."""
    plain, named = having("", "user"), having("traffic")
    if not (
        plain or named
    ):  # A lone column of totals is one stream, unless it keeps a running sum.
        named = (
            having("total")
            or (having("other") if unit else [])
            or (having("id", "row") if len(read) == 1 else [])
        )
        if len(named) == 1 and read[named[0]].role == "total" and _rises(table.values[:, named[0]]):
            running = f"{table.name(named[0])} is a running total"
            raise ValueError(f"{running}: give each row's own size, or columns = [..., 'bytes']")
    if any(read[i].words & names.DOWNLINK for i in named + plain):
        named, plain = ([i for i in c if not read[i].words & names.UPLINK] for c in (named, plain))
    if any(_is_sized(read[i]) for i in named):
        # Then other columns are other things, unless they may be users as well.
        logged = len(named) == 1 and having("clock", "id")
        plain = [
            i for i in plain if (not logged or read[i].role == "user") and i not in table.labels
        ]
        if plain and unit is None:
            unlike = f"{table.name(plain[0])} has no unit, unlike {table.name(named[0])}"
            raise ValueError(f"{unlike}: set unit. {NAME_THEM}")
    found = sorted(named + plain)
    if len({read[i].words & (names.ENDS | {"size", "length", "len"}) for i in found}) > 1 and named:
        raise ValueError(f"{_listed(table, found)} are not alike. {NAME_THEM}")
    if found:
        _refuse_totals(table, found)
    return found


def _is_sized(name: Name) -> bool:
    """Whether it is named like bits or bytes, and not like bit/Hz."""
    if name.unit and name.unit.kind in TRAFFIC_KINDS:
        return name.unit.kind in (SIZE, RATE)
    return bool(name.words & names.SIZES)


def _refuse_totals(table: Table, columns: list[int]) -> None:
    values = table.values[:, columns]
    like_users = table.names and user_order([table.names[i] for i in columns])
    for place in (0, -1) if np.count_nonzero(values.any(0)) > 2 and not like_users else ():
        varied = len(np.unique(values[:, place])) > 2
        if varied and np.allclose(2 * values[:, place], values.sum(1), rtol=1e-4):
            total = table.name(columns[place])
            raise ValueError(f"{total} is the total of the others. {NAME_THEM}")
    varied = len(np.unique(values[:-1])) > 4 and values[-1].all()
    if varied and np.allclose(2 * values[-1], values.sum(0), rtol=1e-6):
        total = table.place(len(values) - 1, columns[0])
        raise ValueError(f"{total} is the total of the rows above; delete it. {NAME_THEM}")


def _clock_role(table: Table, i: int, name: Name, users: np.ndarray) -> str:
    """Times rise, though frames may be a little out of order. Gaps stay about level."""
    values = clock_values(table, i)[users == np.bincount(users).argmax()]
    rising, count = _rises(values) and values[-1] > 2 * values[0], len(values)
    if name.words & names.GAPS:
        if rising and count > 3 and (np.diff(values) > 0).all():
            if count < 8:
                raise ValueError(f"{table.name(i)} rises like times, not gaps. {NAME_THEM}")
            return "time"
        return "gap"
    steps = np.diff(values)
    ordered = (steps >= 0).all() or (steps <= 0).all()
    if count < 5:
        level = count > 2 and not ordered and 0 < values.max() < min(1, 2 * values.min())
    else:
        level = not ordered and abs(np.corrcoef(values, np.arange(count))[0, 1]) < 0.5
    level |= count > 1 and not steps.any() and values[0] > 0
    if name.words & names.PERIODS and not name.words & {"start", "begin", "end", "time"}:
        return "time" if _rises(values) and (rising or count > 7) else "gap"
    if level and name.words & names.PERIODS:
        return "gap"
    if level and len(set(table.stamps)) < 2:
        raise ValueError(
            f"{table.name(i)} is named like times, but its values are like gaps. {NAME_THEM}"
        )
    return "time"


def _choose_clock(table: Table, read: list[Name], clocks: dict[int, str]) -> int:
    """Several clocks are no doubt if they tell the same time."""
    times = [i for i, role in clocks.items() if role == "time"] or [*clocks]
    times = [i for i in times if np.ptp(clock_values(table, i))] or times  # such as the date
    shapes = [np.sort(clock_values(table, i)) for i in times]
    shapes = [(shape - shape[0]) / (np.ptp(shape) or 1) for shape in shapes]
    if not all(np.allclose(shape, shapes[0], atol=0.25 / len(shape)) for shape in shapes):
        raise ValueError(f"{_listed(table, times)} tell different times. {NAME_THEM}")
    return max(
        times, key=lambda i: (i in table.stamps, bool(read[i].unit), "time" in read[i].words)
    )


def _require_one_reading(table: Table, columns: list[Column]) -> None:
    roles = [column.role for column in columns]
    traffic = [i for i, role in enumerate(roles) if role == "traffic"]
    kinds = {(columns[i].unit or Unit(PER_HZ, 1.0)).kind for i in traffic}
    if not traffic or sum(map(roles.count, CLOCKS)) > 1 or roles.count("id") > 1:
        raise ValueError("columns needs one for traffic, and at most one 'time', 'gap' or 'slot'")
    if sum(map(roles.count, SPANS)) > ("time" in roles):
        raise ValueError("columns may have one 'end' or 'duration', beside a 'time'")
    if "id" in roles and (len(traffic) > 1 or not {*roles} & {"time", "slot"}):
        raise ValueError(f"a column of users needs one 'time' or 'slot', and one size. {NAME_THEM}")
    if len(kinds) > 1:
        raise ValueError(f"{_listed(table, traffic)} are in units of different kinds. {NAME_THEM}")


def clock_values(table: Table, i: int) -> np.ndarray:
    return table.stamps[i] if i in table.stamps else table.column(i, -1e19, 1e19)


def user_index(table: Table, i: int) -> tuple[list[str], np.ndarray]:
    """The users' labels in natural order, and each row's index in them."""
    if i not in table.labels:
        found, index = np.unique(table.column(i, -1e19, 1e19), return_inverse=True)
        return [f"{label:.15g}" for label in found], index
    labels, codes = table.labels[i]
    order = sorted(range(len(labels)), key=lambda k: names.natural(labels[k]))
    return [labels[k] for k in order], np.argsort(order)[codes]


def is_steady(values: np.ndarray) -> np.ndarray:
    steps = np.diff(values)
    usual = np.median(steps) if len(steps) else 0.0
    return (steps > 0) & np.isclose(steps, usual, rtol=0.1, atol=0)


def require_steady(table: Table, column: int) -> None:
    steady = is_steady(clock_values(table, column))
    if not steady.all():
        place = table.place(int(steady.argmin()) + 1, column)
        raise ValueError(f"{place}: rows must be consecutive slots, or evenly spaced. {NAME_THEM}")


def _rises(values: np.ndarray) -> bool:
    return len(values) > 2 and bool((np.diff(values) >= 0).all() and values[-1] > values[0])


def _is_spacer(table: Table, column: int) -> bool:
    """An empty column that a spreadsheet left before the table, or between named columns."""
    if table.names and table.names[column]:
        return False
    columns = [column] if table.names else range(column + 1)
    return all(i in table.mixed and np.isnan(table.mixed[i]).all() for i in columns)


def _refuse_unnamed_clock(table: Table, columns: list[int]) -> None:
    values = table.values[:, columns]
    if len(values) < 5 or (table.names and user_order([table.names[i] for i in columns])):
        return
    first, *others = (
        is_steady(column).all()
        or (_rises(column) and len(np.unique(column)) > 4 and len(column) > 7 * (len(columns) > 1))
        for column in values.T
    )
    if first and not any(others) and (others or not is_steady(values[:, 0]).all()):
        raise ValueError(
            f"{table.name(columns[0])} rises steadily, like a slot number or a time, and not "
            f"like a size. {NAME_THEM}"
        )


def _refuse_unknown_unit(table: Table, column: int, name: Name) -> None:
    values = table.values[:, column]
    values = values[np.isfinite(values)]
    above = names.find_unit(table.preamble)[0]
    if _is_sized(name):
        doubt = "is named like a size or a bit rate, but has no unit"
    elif values.size and values.mean() > _MOST_PLAUSIBLE and np.sum(values > _MOST_PLAUSIBLE) > 1:
        doubt = f"averages {values.mean():,.0f}, too much for bit/Hz"
    elif above and above.kind in (SIZE, RATE) and "hz" not in table.preamble.lower():
        doubt = "has no unit, but a line above it speaks of bits or bytes"
    else:
        return
    raise ValueError(
        f"{table.name(column)} {doubt}: set unit, such as 'bytes', 'kB', 'kbit/s' or 'bit/Hz'. "
        f"{NAME_THEM}"
    )


def _listed(table: Table, columns: list[int]) -> str:
    return " and ".join(map(table.name, columns[:3]))
