"""One file's traffic against time, and its arrivals in the slots of a scenario."""

from typing import NamedTuple

import numpy as np

from ...core.size_limits import MAX_COUNT, check_values
from ...core.units import PER_HZ, RATE, RATE_PER_HZ, SIZE, SLOTS, TIME, Unit, read_unit
from ...files.csv import names
from ...files.csv.columns import (
    CLOCKS,
    NAME_THEM,
    SPANS,
    Column,
    clock_values,
    is_steady,
    require_steady,
    user_index,
)
from ...files.csv.reader import Table

_EDGE = 1e-3  # of a slot: a frame this near the next slot is there but for rounding
_GRAIN = 1e-9  # of a trace's length: times that differ by less are the same
_SINCE_1970 = (1e9, 4e9)  # s: the years 2001 to 2096
_SERIAL_DAYS = (36_526, 54_789)  # 2000 to 2050, as spreadsheets count
_DAY = 86_400


class Reading(NamedTuple):
    """How to read an array of traffic.

    A grid, (rows, users), holds sizes or rates. Frames, (F + 1, 2), hold each one's time in s and
    its bits; one more, of no bits, marks when they repeat.
    """

    kind: str = ""
    """That of a grid's unit; none is bit/Hz a slot."""
    factors: tuple[float, ...] = (1.0,)
    edges: np.ndarray | None = None
    """When each row of a grid starts, and the last ends. Without them a row is a slot."""
    clock: str = TIME
    users: np.ndarray | None = None
    """Whose each frame is."""
    said: str = ""


def record(
    table: Table, columns: list[Column], time_unit: str | None
) -> tuple[str, np.ndarray, Reading]:
    """ "slots" and a grid, or "frames" and frames, with their reading."""
    traffic = [i for i, column in enumerate(columns) if column.role == "traffic"]
    if places := table.names and names.user_order([table.names[i] for i in traffic]):
        traffic = [traffic[int(place)] for place in places]
    values = np.column_stack([table.column(i) for i in traffic])
    units = [columns[i].unit or Unit("", 1.0) for i in traffic]
    roles = {column.role: i for i, column in enumerate(columns)}
    labels, users = user_index(table, roles["id"]) if "id" in roles else ([], None)
    if len(labels) > MAX_COUNT["rue"]:
        raise ValueError(f"{table.name(roles['id'])} names over {MAX_COUNT['rue']:,} users")
    reading = Reading(units[0].kind, tuple(unit.factor for unit in units))
    reading = reading._replace(said=_describe(table, columns, labels))
    clock = next((roles[role] for role in CLOCKS if role in roles), None)
    if clock is None:
        if time_unit:
            raise ValueError(f"time_unit was set, but no column holds times. {NAME_THEM}")
        return "slots", values, reading
    if clock in table.stamps and time_unit and read_unit(time_unit) != Unit(TIME, 1.0):
        raise ValueError(f"the times in {table.name(clock)} carry their own unit: drop time_unit")
    span = next((roles[role] for role in SPANS if role in roles), None)
    if span is not None:
        starts, ends, unit = _spans(table, columns, clock, span, time_unit, reading)
        values, edges = _spread(values, starts, ends, users, reading.kind)
        return "slots", values, reading._replace(edges=edges * unit.factor, clock=unit.kind)
    times, order = _times(table, clock, columns[clock], users)
    values, users = values[order], None if users is None else users[order]
    unit = read_unit(time_unit or "") or _time_unit(
        table, clock, columns[clock], times, reading, len(traffic)
    )
    words = names.read_name(table.names[clock]).words if table.names else frozenset()
    totals = len(traffic) > 1 or (words & names.PERIODS and columns[clock].role == "time")
    spread = reading.kind != SIZE or (totals and is_steady(np.unique(times[:-1])).all())
    if unit.kind == SLOTS and users is None and reading.kind != RATE:
        require_steady(table, clock)
    if unit.kind == TIME and not spread:
        bits = np.multiply(values, reading.factors)
        if len(traffic) > 1:  # Every cell is a frame.
            users = np.tile(np.arange(len(traffic)), len(bits))
            times = np.append(times[:-1].repeat(len(traffic)), times[-1])
        frames = np.stack([times * unit.factor, np.append(bits, 0.0)], axis=1)
        return "frames", frames, Reading(users=users, said=reading.said)
    values, edges = _grid(values, times, users, reading.kind, unit.kind)
    if unit.kind == SLOTS and (np.diff(edges) == 1).all():
        return "slots", values, reading
    return "slots", values, reading._replace(edges=edges * unit.factor, clock=unit.kind)


def _times(
    table: Table, i: int, column: Column, users: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The rows' times from 0, with one more at which they repeat; and the rows in that order."""
    if column.role == "gap":
        gaps = table.stamps[i] if i in table.stamps else table.column(i)
        since = table.names and names.read_name(table.names[i]).words & {
            "delta",
            "since",
            "previous",
            "diff",
        }
        if since:  # A capture counts from the packet before, and gives the first none.
            gaps = np.append(gaps[1:], gaps[0] or gaps.sum() / max(len(gaps) - 1, 1))
        times, order = np.concatenate([[0.0], gaps.cumsum()]), np.arange(len(gaps))
    else:
        stamps = clock_values(table, i)
        if (
            i in table.stamps
            and 0 <= stamps.min() <= stamps.max() < _DAY
            and np.diff(stamps).min(initial=0) < -_DAY / 2
        ):
            raise ValueError(f"{table.name(i)} passes midnight; give each time its date")
        order = stamps.argsort(kind="stable")  # B frames are often listed in decoding order.
        times = stamps[order] - stamps.min()
        if i in table.stamps and abs(stamps).max() > _DAY:
            times = times.round(6)  # What a date's float holds below that is rounding.
        count = len(times) if users is None else len(np.unique(times))
        times = np.append(times, times[-1] * count / max(count - 1, 1))
    if times[-1] <= 0 and column.role == "slot":
        times[-1] = 1
    if times[-1] <= 0:
        raise ValueError("the frames take no time")
    return times, order


def _spans(
    table: Table,
    columns: list[Column],
    clock: int,
    span: int,
    time_unit: str | None,
    reading: Reading,
) -> tuple[np.ndarray, np.ndarray, Unit]:
    """When each row starts and ends, from 0, and the unit of those times."""
    starts, second = clock_values(table, clock), clock_values(table, span)
    is_end = columns[span].role == "end"
    marks = np.append(starts, second if is_end else starts.max() + second.max()) - starts.min()
    unit = read_unit(time_unit or "") or _time_unit(table, clock, columns[clock], marks, reading, 1)
    own = Unit(TIME, 1.0) if span in table.stamps else columns[span].unit
    if (own is None and clock in table.stamps) or (own and own.kind != unit.kind):
        raise ValueError(f"{table.name(span)} needs a unit of the kind of {table.name(clock)}'s")
    if own and own != columns[clock].unit:
        second = second * (own.factor / unit.factor)
    starts, ends = starts - starts.min(), (second if is_end else starts + second) - starts.min()
    if (ends < starts).any():
        row = int((ends < starts).argmax())
        raise ValueError(f"{table.place(row, span)}: this row ends before it starts")
    if not ends.any():
        raise ValueError("the rows take no time")
    # Periods such as 0 to 9 and 10 to 19 include their ends.
    later, earlier = np.unique(starts)[1:], np.unique(ends)[:-1]
    inclusive = len(later) == len(earlier) > 0 and (later == earlier + 1).all()
    return starts, ends + (is_end and inclusive), unit


def _spread(
    values: np.ndarray, starts: np.ndarray, ends: np.ndarray, users: np.ndarray | None, kind: str
) -> tuple[np.ndarray, np.ndarray]:
    """A grid, and its edges, in which each row is spread evenly from its start to its end."""
    grain = _GRAIN * ends.max()
    starts, ends = np.round(starts / grain), np.round(ends / grain)
    ends = np.maximum(ends, starts + 1)
    edges = np.union1d(starts, ends)
    count = values.shape[1] if users is None else int(users.max()) + 1
    check_values("the users' traffic", len(edges) * count)
    is_rate = kind in (RATE, RATE_PER_HZ)
    density = values if is_rate else values / (ends - starts)[:, None]
    changes = np.zeros((len(edges), count))
    for times, sign in (starts, 1), (ends, -1):
        if users is None:
            np.add.at(changes, edges.searchsorted(times), sign * density)
        else:
            np.add.at(changes, (edges.searchsorted(times), users), sign * density[:, 0])
    levels = changes.cumsum(0)[:-1].clip(0)
    return levels if is_rate else levels * np.diff(edges)[:, None], edges * grain


def _time_unit(
    table: Table, i: int, column: Column, times: np.ndarray, reading: Reading, streams: int
) -> Unit:
    if i in table.stamps or column.unit or column.role == "slot":
        return Unit(TIME, 1.0) if i in table.stamps else column.unit or Unit(SLOTS, 1.0)
    first, steps = table.values[0, i], np.diff(np.unique(times))
    for factor in (1.0, 1e-3, 1e-6, 1e-9) if column.role == "time" else ():
        if _SINCE_1970[0] < first * factor < _SINCE_1970[1] and (
            factor < 1 or np.median(steps) <= 3600
        ):
            return Unit(TIME, factor)
    dated = table.names and "date" in table.names[i].lower()
    if _SERIAL_DAYS[0] < first < _SERIAL_DAYS[1] and (dated or times[-1] < 1):
        raise ValueError(
            f"{table.name(i)} may hold a spreadsheet's dates: set time_unit to days or s"
        )
    if np.median(steps) < 1:
        return Unit(TIME, 1.0)
    counted = column.role == "time" and np.median(steps) == 1
    if counted and (reading.kind not in (SIZE, RATE) or (reading.kind == SIZE and streams > 1)):
        return Unit(SLOTS, 1.0)
    raise ValueError(
        f"rows are about {np.median(steps):g} apart in {table.name(i)}, which names no unit: set "
        "time_unit to s, ms, us, ns or slots"
    )


def _grid(
    values: np.ndarray, times: np.ndarray, users: np.ndarray | None, kind: str, clock: str
) -> tuple[np.ndarray, np.ndarray]:
    """A row for each time and a column for each user. Sizes at one time add, and rates average."""
    starts, rows = np.unique(times[:-1], return_inverse=True)
    if len(starts) == len(values) and users is None:
        return values, times
    step = np.diff(starts).min(initial=times[-1] - starts[-1] if len(starts) == 1 else np.inf)
    if clock == SLOTS and kind not in (RATE, RATE_PER_HZ):  # A slot without a row had no traffic.
        step = step if is_steady(starts).all() else 1
        check_values("the slots", starts[-1] / step)
        rows, starts = (
            np.round(times[:-1] / step).astype(int),
            np.arange(0, starts[-1] + step / 2, step),
        )
    shape = len(starts), values.shape[1] if users is None else int(users.max()) + 1
    check_values("the users' traffic", shape[0] * shape[1])
    places = (rows,) if users is None else (rows, users)
    sums, counts = np.zeros(shape), np.zeros(shape)
    np.add.at(sums, places, values if users is None else values[:, 0])
    np.add.at(counts, places, 1)
    if kind in (RATE, RATE_PER_HZ):  # A user's rate holds until its next row.
        latest = np.maximum.accumulate(np.where(counts > 0, np.arange(len(starts))[:, None], 0))
        sums = np.take_along_axis(sums / np.maximum(counts, 1), latest, axis=0)
    last = np.median(np.diff(starts)) if len(starts) > 1 else step
    return sums, np.append(starts, starts[-1] + last)


def _describe(table: Table, columns: list[Column], labels: list[str]) -> str:
    """Neighbours of one role share an entry."""
    meanings = {
        "id": f"users {', '.join(labels[:8])}{', ...' * (len(labels) > 8)}",
        "skip": "skipped",
        "direction": "direction, of which only the downlink counts if there is one",
    }
    entries: list[list[str]] = []
    for i, (role, unit) in enumerate(columns):
        size = f"{unit.factor:g} {unit.kind}".removeprefix("1 ") if unit else "bit/Hz a slot"
        meaning = f"traffic in units of {size}" if role == "traffic" else meanings.get(role, role)
        name = repr(table.names[i][:30]) if table.names and table.names[i] else str(i + 1)
        if entries and entries[-1][2] == meaning:
            entries[-1][1] = f" to {name}"
        else:
            entries.append([name, "", meaning])
    listed = "; ".join(f"{first}{last}: {meaning}" for first, last, meaning in entries)
    return f"{len(table.values):,} rows used, {table.skipped:,} lines skipped. Columns {listed}"


def stream_count(array: np.ndarray, is_frames: bool, reading: Reading) -> int:
    if not is_frames:
        return array.shape[1]
    return 1 if reading.users is None else int(reading.users.max()) + 1


def in_slots(
    array: np.ndarray, is_frames: bool, reading: Reading, bandwidth: float, slot: float
) -> np.ndarray:
    """Arrivals, (slots, users), in bit/Hz."""
    per_hz = bandwidth * slot  # the bits that a rate of 1 bit/s/Hz carries in a slot
    count = stream_count(array, is_frames, reading)
    if is_frames:
        seconds, (times, bits) = array[-1, 0], array[:-1].T
        check_values(f"{seconds:g} s of frames, in slots,", count * seconds / slot)
        places = (times / slot + _EDGE).astype(int)
        slots = max(round(seconds / slot), places.max() + 1)
        places = places * count + (0 if reading.users is None else reading.users)
        return np.bincount(places, bits / per_hz, slots * count).reshape(slots, count)
    if reading.kind in (SIZE, RATE):
        array = array * (
            np.array(reading.factors) / (per_hz if reading.kind == SIZE else bandwidth)
        )
    if reading.edges is None:
        return array
    edges = reading.edges / (slot if reading.clock == TIME else 1)
    if abs(edges - np.arange(len(edges))).max() < 0.5:
        return array
    if not reading.kind:
        raise ValueError(
            f"its rows are about {np.median(np.diff(edges)):.3g} slots apart, so a value could be "
            f"a row's whole traffic or each slot's: set unit to '{PER_HZ}' or 'bytes' for the "
            f"first, or to '{RATE_PER_HZ}' or 'kbit/s' for the second. {NAME_THEM}"
        )
    check_values(f"{edges[-1]:,.0f} slots", count * edges[-1])
    amounts = array * np.diff(edges)[:, None] if reading.kind in (RATE, RATE_PER_HZ) else array
    totals = np.concatenate([np.zeros((1, count)), amounts.cumsum(axis=0)])
    marks = np.append(np.arange(max(round(edges[-1]), 1)), edges[-1])
    return np.diff([np.interp(marks, edges, total) for total in totals.T]).T.clip(0)
