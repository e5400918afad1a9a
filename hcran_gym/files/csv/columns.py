"""What the columns of a traffic table mean, as far as its header and values leave no doubt."""

import re

import numpy as np

from .reader import Table

ROLES = ("user", "time", "gap", "bits", "bytes", "type", "skip")
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
FRAMES_HINT = (
    "If these are video frames, name the columns, such as columns = ['time', 'bits', 'type'] or "
    "['bytes', 'gap']"
)

_MOST_PLAUSIBLE = 200.0  # bit/Hz a slot on average; no radio link carries a third of it
_WORDS = {
    "gap": {"gap", "next", "interval", "interarrival"},
    "time": {"time", "timestamp", "pts", "dts"},
    "bytes": {"byte", "bytes"},
    "bits": {"bit", "bits"},
}
_RATES = {"s", "sec", "second", "bps", "kbps", "mbps", "gbps", "kbit", "mbit", "kb", "mb"}
_SCALES = {"k", "m", "kilo", "mega"}
_COUNTERS = {"slot", "slots", "step", "t", "tti", "index", "idx", "row"} | _WORDS["time"]
_TIME_WORDS = {
    "s": {"s", "sec", "secs", "second", "seconds"},
    "ms": {"ms", "msec", "millis", "milliseconds"},
    "us": {"us", "usec", "microseconds"},
}
_FILLERS = {"number", "no", "id", "in"}.union(*_TIME_WORDS.values())


def _words(name: str) -> set[str]:
    """The words of a name such as "frameSizeBytes" or "time (ms)"."""
    name = re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u", name)
    return {word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*", name)}


def find_roles(table: Table, unit: str | None) -> tuple[str, ...]:
    """The role of each column of a text table: a frame's parts, or users after a slot number."""
    names = [_words(name) for name in table.names or []]
    roles = [_frame_role(words) for words in names]
    if unit is None and sum(map(roles.count, ("bits", "bytes"))) == 1 == sum(
        map(roles.count, ("time", "gap"))
    ):
        return tuple(roles)
    roles = ["skip" if _is_blank(table, i) else "user" for i in range(table.values.shape[1])]
    for i in (i for i, role in enumerate(roles) if role == "user" and roles.count(role) > 1):
        if table.names and _names_slots(table.names[i], i):
            _require_consecutive(table, i)
            roles[i] = "skip"
    if roles.count("user") > 1:
        _refuse_unnamed_counter(table, [i for i, role in enumerate(roles) if role == "user"])
    if unit is None:
        for i in (i for i, role in enumerate(roles) if role == "user"):
            _refuse_other_units(table, i, names[i] if names else set())
    return tuple(roles)


def find_time_unit(table: Table, column: int, typical_gap: float) -> str:
    words = _words(table.names[column]) if table.names else set()
    for unit, spellings in _TIME_WORDS.items():
        if words & spellings:
            return unit
    if typical_gap >= 1:
        raise ValueError(
            f"frames are about {typical_gap:g} apart in column {column + 1}, which is slow for "
            f"seconds: set time_unit to one of {', '.join(TIME_UNITS)}"
        )
    return "s"


def _frame_role(words: set[str]) -> str:
    role = next((role for role, signs in _WORDS.items() if words & signs), "skip")
    return "skip" if role in ("bits", "bytes") and words & {"hz", *_RATES, *_SCALES} else role


def _is_blank(table: Table, column: int) -> bool:
    """A margin that a spreadsheet left before the table."""
    unnamed = not (table.names and table.names[column])
    margin = np.isnan(table.values[:, : column + 1]).all()
    return bool(unnamed and margin and "empty" in table.faults[column])


def _names_slots(name: str, column: int) -> bool:
    """Whether a header, such as "slot" or pandas's empty one, labels the rows."""
    words = _words(name) - _FILLERS
    return (column == 0 and name in ("", "#", "Unnamed: 0")) or bool(words and words <= _COUNTERS)


def _rises_steadily(values: np.ndarray) -> np.ndarray:
    steps = np.diff(values)
    usual = np.median(steps) if len(steps) else 0.0
    return (steps > 0) & np.isclose(steps, usual, rtol=0.1, atol=0)


def _require_consecutive(table: Table, column: int) -> None:
    steady = _rises_steadily(table.column(column, -1e19, 1e19))
    if not steady.all():
        place = table.place(int(steady.argmin()) + 1, column)
        raise ValueError(f"{place}: rows must be consecutive slots. {FRAMES_HINT}")


def _refuse_unnamed_counter(table: Table, columns: list[int]) -> None:
    if len(table.values) < 5 or (table.names and user_order(table, columns)):
        return
    first, *others = (_rises_steadily(table.values[:, i]).all() for i in columns)
    if first and not any(others):
        raise ValueError(
            f"column {columns[0] + 1} rises steadily, like a slot number or a time. Say which "
            f"columns hold traffic, such as columns = ['skip', 'user', 'user']. {FRAMES_HINT}"
        )


def user_order(table: Table, columns: list[int]) -> list[int] | None:
    """`columns` in the order of their numbers, if they are named like user1, user10, user2."""
    names = [table.names[i] if table.names else "" for i in columns]
    numbers = [re.findall(r"\d{1,9}", name) for name in names]
    stems = {re.sub(r"\d+", "", name) for name in names}
    if len(stems) > 1 or any(len(found) != 1 for found in numbers):
        return None
    order = [int(found[0]) for found in numbers]
    if sorted(order) not in ([*range(len(order))], [*range(1, len(order) + 1)]):
        return None
    return [column for _, column in sorted(zip(order, columns, strict=True))]


def _refuse_other_units(table: Table, column: int, words: set[str]) -> None:
    if "hz" in words:
        return
    values = table.values[:, column]
    values = values[np.isfinite(values)]
    if words & {*_WORDS["bits"], *_WORDS["bytes"], *_RATES - {"s", "second"}}:
        doubt = "is named as if it were not in bit/Hz"
    elif values.size and values.mean() > _MOST_PLAUSIBLE and np.sum(values > _MOST_PLAUSIBLE) > 1:
        doubt = f"averages {values.mean():,.0f}, too much for bit/Hz"
    else:
        return
    raise ValueError(
        f"column {column + 1} {doubt}. If a row is a slot, set unit to 'bits', 'bytes' or "
        f"'bit/Hz'. {FRAMES_HINT}"
    )
