"""Tables of numbers in text files, as programs and spreadsheets write them."""

import math
import re
import reprlib
from array import array
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.size_limits import MAX_COUNT
from .dialect import GROUPED, content, find_dialect, split, trim
from .stamps import is_like_a_time, join_dates, read_stamp

_TOTALS = ("total", "totals", "sum", "grand total", "mean", "average")


@dataclass
class Table:
    values: np.ndarray
    """(rows, columns), with NaN wherever a cell is not a number."""
    names: list[str] | None = None
    lines: np.ndarray | None = None
    """The line of each row, if the table came from text."""
    faults: dict[int, str] = field(default_factory=dict)
    """What is wrong with each column's first cell that is not a number."""
    stamps: dict[int, np.ndarray] = field(default_factory=dict)
    """In s, the columns that hold nothing but times as text."""
    labels: dict[int, tuple[list[str], np.ndarray]] = field(default_factory=dict)
    """For each column of text with few enough kinds: the kinds, and each row's index in them."""
    mixed: dict[int, np.ndarray] = field(default_factory=dict)
    """For other columns with text: a number for each kind of cell, and NaN for an empty one."""
    dated: set[int] = field(default_factory=set)
    """The columns whose text is like dates or times of day, whether or not it could be read."""
    preamble: str = ""
    skipped: int = 0
    """Lines that are not empty and no row: titles, the header and comments."""

    def name(self, column: int) -> str:
        named = f" ({self.names[column]})" if self.names and self.names[column] else ""
        return f"column {column + 1}{named}"

    def place(self, row: int, column: int) -> str:
        start = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        return f"{start}, {self.name(column)}"

    def cells(self, column: int) -> np.ndarray:
        """Numbers that are equal where the cells are, and NaN where one is empty."""
        if column in self.labels:
            return self.labels[column][1].astype(float)
        return self.stamps.get(column, self.mixed.get(column, self.values[:, column]))

    def rows(self, kept: np.ndarray) -> "Table":
        """With only the rows of this mask."""
        labels = {}
        for column, (kinds, codes) in self.labels.items():
            used, renumbered = np.unique(codes[kept], return_inverse=True)
            labels[column] = [kinds[code] for code in used], renumbered
        return replace(
            self,
            values=self.values[kept],
            lines=None if self.lines is None else self.lines[kept],
            stamps={column: times[kept] for column, times in self.stamps.items()},
            labels=labels,
            mixed={column: cells[kept] for column, cells in self.mixed.items()},
            skipped=self.skipped + int(np.count_nonzero(~kept)),
        )

    def column(self, index: int, low: float = 0.0, high: float = 1e15) -> np.ndarray:
        """One column, all of whose cells must be numbers from `low` to `high`."""
        values = self.values[:, index]
        good = (values >= low) & (values <= high)
        if not good.all():
            row = int(good.argmin())
            value = values[row]
            if math.isnan(value):
                fault = self.faults.get(index, "NaN is not a number")
                if (
                    len(values) > 1
                    and np.isnan(values).all()
                    and fault.endswith(("number", "traffic"))
                ):
                    fault += ". To leave a column out, call it 'skip' in columns"
            else:
                fault = f"{value:g} is {'negative' if value < 0 <= low else 'too large'}"
            raise ValueError(f"{self.place(row, index)}: {fault}")
        return values


def parse_table(text: str, decimal: str | None = None, header: bool | None = None) -> Table:
    """Read the numbers below any titles, comments and header. Empty rows are skipped.

    `decimal` and `header` are found from the text unless it leaves them in doubt.
    """
    text = join_dates(text.replace("\N{MINUS SIGN}", "-"))
    delimiter, mark, width, first, names, preamble = find_dialect(text, decimal, header)
    values, lines, faults = array("d"), array("q"), dict[int, str]()
    texts: dict[int, _Text] = {}
    for number, line in content(text):
        if number < first:
            continue
        cells, short = split(line, delimiter), ""
        if len(cells) != width:
            hint = ". For decimal commas, set decimal" if delimiter == "," and width <= 2 else ""
            short = f"line {number} has {len(trim(cells))} columns, but the table has {width}{hint}"
            # A remark may follow a row, or be missing. A number too many may have shifted the rest.
            edge = cells[width - 1 : width + 1] if len(cells) > width else []
            if edge and not any(
                math.isnan(_read_number(cell or "0", mark, False)) for cell in edge
            ):
                raise ValueError(short)
            cells += [""] * (width - len(cells))
        for column, cell in enumerate(cells[:width]):
            values.append(value := _read_number(cell, mark, decimal is not None))
            if math.isnan(value):
                if column not in faults:
                    faults[column], texts[column] = (
                        (not cell and short) or _fault(cell, mark),
                        _Text(),
                    )
                if cell.lower().rstrip(":") in _TOTALS and not any(cells[:column]):
                    place = Table(np.empty(0), names).name(column)
                    raise ValueError(
                        f"line {number}, {place}: {cell!r} starts a row of totals; delete it"
                    )
                texts[column].add(cell)
        lines.append(number)
    table = Table(np.reshape(values, (-1, width)), names, np.asarray(lines), faults)
    table.preamble = preamble
    table.skipped = sum(1 for _ in re.finditer(r"(?m)^[^\w\n]*\w", text)) - len(lines)
    for column, found in texts.items():
        found.describe(table, column)
    return table


class _Text:
    """A column's cells that are not numbers, for as long as they are all times, or few labels."""

    def __init__(self) -> None:
        self.stamps, self.codes, self.kinds = array("d"), array("h"), dict[str, int]()
        self._seen = 0

    def add(self, cell: str) -> None:
        if len(self.stamps) == self._seen and (stamp := read_stamp(cell)) is not None:
            self.stamps.append(stamp)
        elif len(self.kinds) <= MAX_COUNT["rue"]:
            self.codes.append(self.kinds.setdefault(cell, len(self.kinds)))
        self._seen += 1

    def describe(self, table: Table, column: int) -> None:
        """Note in the table what this column turned out to hold."""
        assert table.lines is not None
        values, lines, codes = table.values[:, column], table.lines, np.asarray(self.codes)
        if self.stamps or is_like_a_time(next(iter(self.kinds), "")):
            table.dated.add(column)
        if len(self.stamps) == len(lines):
            table.stamps[column] = np.asarray(self.stamps)
        elif self.stamps:  # Times, but for one.
            row = int(np.isfinite(values).argmax()) or len(self.stamps)
            odd = lines[min(row, len(lines) - 1)]
            table.faults[column] = f"the time on line {odd} is unlike the rest"
        elif len(codes) == len(lines) and "" not in self.kinds:
            table.labels[column] = [*self.kinds], codes
        elif len(codes) == self._seen:
            kinds = np.unique(values, return_inverse=True)[1] + float(len(self.kinds))
            kinds[np.isnan(values)] = np.where(codes == self.kinds.get(""), np.nan, codes)
            table.mixed[column] = kinds


def _read_number(cell: str, mark: str, grouped: bool) -> float:
    if grouped and GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{mark}]", "", cell)
    if "_" in cell or (mark == "," and "." in cell):
        return math.nan
    try:
        return float(cell.replace(mark, "."))
    except ValueError:
        return math.nan


def _fault(cell: str, mark: str) -> str:
    if not cell:
        return "the cell is empty; write 0 for no traffic"
    fault = f"{reprlib.repr(cell)} is not a number"
    if re.match(r"\d\d?([/.-])\d\d?\1\d\d", cell):
        return f"{fault}, and its day and month could be swapped: write dates as 2025-03-04"
    if is_like_a_time(cell) and read_stamp(cell) is None:
        return f"{fault}: write dates and times as 2025-03-04 15:30:00"
    if re.fullmatch(r"[-+]?\d[\d.,'\s]*", cell):
        return f"{fault} with the decimal mark {mark!r}. Set decimal, which also allows thousands"
    return fault
