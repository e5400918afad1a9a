"""Tables of numbers in text files, as programs and spreadsheets write them."""

import math
import re
import reprlib
from array import array
from dataclasses import dataclass, field

import numpy as np

from .dialect import GROUPED, content, find_dialect, split, trim


@dataclass
class Table:
    values: np.ndarray
    """(rows, columns), with NaN wherever a cell is not a number."""
    names: list[str] | None = None
    lines: np.ndarray | None = None
    """The line of each row, if the table came from text."""
    faults: dict[int, str] = field(default_factory=dict)
    """What is wrong with each column's first cell that is not a number."""

    def place(self, row: int, column: int) -> str:
        start = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        name = f" ({self.names[column]})" if self.names and self.names[column] else ""
        return f"{start}, column {column + 1}{name}"

    def column(self, index: int, low: float = 0.0, high: float = 1e15) -> np.ndarray:
        """One column, all of whose cells must be numbers from `low` to `high`."""
        values = self.values[:, index]
        good = (values >= low) & (values <= high)
        if not good.all():
            row = int(good.argmin())
            value = values[row]
            if math.isnan(value):
                fault = self.faults.get(index, "NaN is not a number")
                if len(values) > 1 and np.isnan(values).all() and "decimal" not in fault:
                    fault += ". To leave a column out, call it 'skip' in columns"
            else:
                fault = f"{value:g} is {'negative' if value < 0 <= low else 'too large'}"
            raise ValueError(f"{self.place(row, index)}: {fault}")
        return values


def parse_table(text: str, decimal: str | None = None, header: bool | None = None) -> Table:
    """Read the numbers below any titles, comments and header. Empty rows are skipped.

    `decimal` and `header` are found from the text unless it leaves them in doubt.
    """
    text = text.replace("\N{MINUS SIGN}", "-")
    delimiter, mark, width, first, names = find_dialect(text, decimal, header)
    values, lines, faults = array("d"), array("q"), dict[int, str]()
    for number, line in content(text):
        if number < first:
            continue
        cells = split(line, delimiter)
        if len(cells) != width and (len(cells) < width or any(cells[width:])):
            found = len(trim(cells))
            hint = ". For decimal commas, set decimal" if delimiter == "," and width <= 2 else ""
            raise ValueError(f"line {number} has {found} columns, but the table has {width}{hint}")
        for column, cell in enumerate(cells[:width]):
            values.append(value := _read_number(cell, mark, decimal is not None))
            if math.isnan(value) and column not in faults:
                faults[column] = _fault(cell, mark)
        lines.append(number)
    return Table(np.reshape(values, (-1, width)), names, np.asarray(lines), faults)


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
    if re.fullmatch(r"[-+]?\d[\d.,'\s]*", cell):
        return f"{fault} with the decimal mark {mark!r}. Set decimal, which also allows thousands"
    return fault
