"""How a table is laid out in text: its delimiter, titles, header and decimal mark."""

import csv
import itertools
import math
import re
import statistics
from collections.abc import Iterator
from typing import NamedTuple

from ...core.size_limits import MAX_COUNT
from ...core.units import read_unit
from .stamps import read_stamp

_SAMPLE_LINES = 500
_TITLE_LINES = 10
_MAX_LINE = 2**17
_MAX_COLUMNS = 2 * MAX_COUNT["rue"]
ALIGNED = "\t+"  # tabs that only line the columns up
_DELIMITERS = (";", "\t", "|", ",", None)  # In order of preference; None is any white space.

# What spreadsheets and programs write in place of a number. It is data, never a label.
_GAP = r"#(?:N/A|NV|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)|n/?a|nan|null|none|[-+]?inf|-"
_COMMENT = re.compile(rf'\s*"?(?!{_GAP})[#%]', re.IGNORECASE)
_NUMBER = re.compile(rf"[-+]?(?:\d+(?:[.,]\d+)*\.?|[.,]\d+)(?:e[-+]?\d+)?|{_GAP}", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,'\s]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.'\s]\d{3})+(?:,\d*)?"),
}

Line = tuple[int, str]
Row = tuple[int, list[str]]


class Dialect(NamedTuple):
    delimiter: str | None
    decimal: str
    width: int
    first_line: int  # of the data
    names: list[str] | None
    preamble: str  # the titles and comments above the data


def find_dialect(text: str, decimal: str | None, header: bool | None) -> Dialect:
    """Judge a table by its first lines. A doubt that `decimal` or `header` leaves is an error."""
    sample = list(itertools.islice(content(text), _SAMPLE_LINES))
    with_digits = [line for _, line in sample if re.search(r"\d", line)]
    likely = [line for line in with_digits if re.match(r"\W*\d", line)] or with_digits
    typical = likely[len(likely) // 2 :][-50:]  # Titles are at the top.
    delimiter = max(_DELIMITERS, key=lambda option: _score(typical, option, decimal))
    if delimiter == "\t" and _is_aligned([line for _, line in sample if "\t" in line.strip()]):
        delimiter = ALIGNED
    parts = [trim(split(line, delimiter)) for line in reversed(typical)]
    width = statistics.mode([len(cells) for cells in parts if _numbers(cells)] or [0])
    if width > _MAX_COLUMNS:
        raise ValueError(f"found {width:,} columns; a row is a slot, and a column a user")
    model = next((cells for cells in parts if len(cells) == width), [])
    rows = [
        (number, _trim_row(_header_cells(line, delimiter, width), width)) for number, line in sample
    ]
    start = _find_start(rows, model)
    if rows[start:] and not _headers(rows[:start], width):
        if header is None:
            _refuse_numbered_header(rows[start:])
        start += bool(header)
    if not width or start == len(rows):
        raise ValueError("found no rows of numbers")
    if start and not _headers(rows[:start], width):
        width = _named_width(
            rows[start - 1][1], [line for _, line in sample[start:]], delimiter, model
        )
    first = rows[start][0]
    above = [line for _, line in itertools.takewhile(lambda line: line[0] < first, _lines(text))]
    names = _names(above, rows[:start], delimiter, width)
    if decimal is None and start and names is None and (delimiter, width) == (",", 2):
        _refuse_split_decimals(rows[start:])
    mark = decimal or _find_decimal(rows[start:], delimiter)
    return Dialect(delimiter, mark, width, first, names, "\n".join(above))


def _lines(text: str) -> Iterator[Line]:
    number, position = 1, 0
    for match in re.finditer(r".+", text):
        number += text.count("\n", position, match.start())
        position = match.end()
        if position - match.start() > _MAX_LINE:
            raise ValueError(f"line {number} is longer than the limit of {_MAX_LINE:,} characters")
        yield number, match[0]


def content(text: str) -> Iterator[Line]:
    for number, line in _lines(text):
        if line.strip(' \t\xa0,;|"') and not _COMMENT.match(line):
            yield number, line


def split(line: str, delimiter: str | None) -> list[str]:
    if delimiter == ALIGNED:
        line, delimiter = re.sub(r"\t\s*", "\t", line.strip()), "\t"
    if '"' not in line:
        cells = line.split(delimiter)
    else:
        spaced = line if delimiter else " ".join(line.split())
        cells = next(csv.reader([spaced], delimiter=delimiter or " ", skipinitialspace=True))
    return [cell.strip() for cell in cells]


def trim(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _trim_row(cells: list[str], width: int) -> list[str]:
    """A header keeps the places of its last columns, even if it gives them no names."""
    return cells if len(cells) == width and _names_some(cells) else trim(cells)


def _names_some(cells: list[str]) -> bool:
    return sum(map(bool, cells)) > 1 and not _numbers(cells) and not _has_units(cells)


def _numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) or read_stamp(cell) is not None for cell in cells)


def _is_aligned(lines: list[str]) -> bool:
    """Whether runs of tabs bring equally many cells into line, and so mark no empty cells."""
    if not any(re.search(r"\S *\t *\t\s*\S", line) for line in lines):
        return False
    lines = [line for line in lines if len(split(line, ALIGNED)) >= len(split(lines[-1], ALIGNED))]
    cells = [[m.start() for m in re.finditer(r"(?:^|(?<=\t))[^\t]+", line)] for line in lines]
    stops = [
        {
            tuple(len(line[:at].expandtabs(size)) for at in ats)
            for line, ats in zip(lines, cells, strict=True)
        }
        for size in (4, 8)
    ]
    # A header may be written with other tabs than the rows, which then agree with each other.
    gaps = {re.sub(r"[^\t]+", "x", line.strip()) for line in lines[1:]}
    return len({*map(len, cells)}) == 1 and min(*map(len, stops), len(gaps)) <= 1


def _header_cells(line: str, delimiter: str | None, width: int) -> list[str]:
    """Between spaces, a name such as "time (ms)" has spaces of its own."""
    cells = split(line, delimiter)
    if delimiter is None and len(cells) != width and not _starts_with_number(cells):
        for gap in r"\s{2,}|\t", r"\s+(?![(\[])":
            if len(wider := re.split(gap, line.strip())) == width:
                return wider
    return cells


def _named_width(
    header: list[str], lines: list[str], delimiter: str | None, model: list[str]
) -> int:
    """The header's width, if rows differ from it only by cells that are empty or hold remarks."""
    width, named = len(model), len(header)
    if _numbers(header):
        return width
    if named > width:
        fits = any(len(split(line, delimiter)) >= named for line in lines)
        return named if fits or (delimiter is not None and not _numbers(model[-1:])) else width
    remarks = not _numbers(model[named : named + 1]) or not _numbers(model[named - 1 : named])
    return named if named > 1 and remarks and _numbers(model[:named]) else width


def _score(lines: list[str], delimiter: str | None, decimal: str | None) -> float:
    """The right delimiter yields the most numbers and the fewest other cells."""
    if delimiter == decimal == "," and not any('"' in line for line in lines):
        return -math.inf
    cells = [cell for line in lines for cell in split(line, delimiter) if cell]
    numbers = _numbers(cells)
    if delimiter in (";", "\t", "|") and all(delimiter in line for line in lines):
        grouped = [cell for cell in cells if any(form.fullmatch(cell) for form in GROUPED.values())]
        numbers += sum(len(cell.split()) for cell in grouped if not _NUMBER.fullmatch(cell))
    return 5 * numbers - len(cells)


def _find_start(rows: list[Row], model: list[str]) -> int:
    """The index of the first row of data. `model` is a typical one."""
    width, numeric = len(model), [i for i, cell in enumerate(model) if _numbers([cell])]

    def fits(cells: list[str]) -> bool:  # whatever its length
        shared = [cells[i] for i in numeric if i < len(cells)]
        counted = _numbers([cell for cell in shared if re.search(r"\d", cell)])
        return 2 * counted > len(shared) and (len(cells) == width or 2 * counted >= len(numeric))

    # A title such as "Run 3" looks like a row with a bad cell, unless a header follows it.
    top = itertools.takewhile(
        lambda row: not (_starts_with_number(row[1]) or (len(numeric) > 1 and fits(row[1]))),
        rows[:_TITLE_LINES],
    )
    headers = [i for i, row in enumerate(top) if _headers([row], width) and not _numbers(row[1])]
    places = range(headers[-1] if headers else 0, len(rows))
    data = (
        i
        for i in places
        if _is_data(rows[i][1], width) or (len(rows[i][1]) != width and fits(rows[i][1]))
    )
    return next(data, len(rows))


def _starts_with_number(cells: list[str]) -> bool:
    return _numbers([cell for cell in cells if cell][:1]) > 0


def _is_data(cells: list[str], width: int) -> bool:
    """Tell a row from a title or header. A row with a bad cell is data, and gets reported."""
    filled = [cell for cell in cells if cell]
    if len(cells) != width:
        return bool(filled) and 2 * _numbers(filled) > len(filled)
    if not _numbers(cells[:1]) and _counts(cells[1:]):  # such as "slot,1,2,3"
        return False
    labels = [
        cell for cell in filled if not (_NUMBER.fullmatch(cell) or re.match(r"[-+.]?\d", cell))
    ]
    return not labels or any(_numbers([cell]) and re.search(r"\d", cell) for cell in filled)


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(i + first) for i in range(len(cells))] for first in (0, 1) if cells)


def _refuse_numbered_header(rows: list[Row]) -> None:
    """Refuse a first row that may be a header of numbers, like the 0,1,2,3 that pandas writes."""
    (number, cells), rest = rows[0], rows[1:]
    fractional = [not "".join(row).isdigit() for _, row in rest]
    if len(cells) == 1:
        doubtful = cells == ["0"] and len(rest) > 2 and all(fractional)
    else:
        doubtful = _counts(cells) and (any(fractional) or (len(rest) > 0 and cells[2:3] == ["2"]))
    if doubtful:
        raise ValueError(
            f"line {number} ({', '.join(cells[:4])}) could be a header or the first slot: "
            "set header to true or false"
        )


def _headers(rows: list[Row], width: int) -> list[list[str]]:
    """The rows that name every column. The lowest row of names may leave some unnamed."""
    wide = [cells for _, cells in rows if len(cells) == width]
    lowest = [cells for cells in wide if not _has_units(cells)][-1:]
    return [cells for cells in wide if all(cells[1:]) or (cells in lowest and _names_some(cells))]


def _names(
    lines: list[str], above: list[Row], delimiter: str | None, width: int
) -> list[str] | None:
    """Column names from the header's rows or, failing that, from the last comment above."""
    if headers := _headers(above, width):
        # Below the header, a row of units may leave cells empty.
        rows = [cells for _, cells in above]
        # A title that happens to be as wide stands apart from the header, or holds a number.
        while len(headers) > 1 and not _has_units(headers[1]):
            (line, title), (below, _) = above[rows.index(headers[0]) :][:2]
            if below == line + 1 and not _numbers([cell.strip(",") for cell in title]):
                break
            del headers[0]
        parts = [
            cells
            for cells in rows[rows.index(headers[0]) :]
            if cells in headers or _has_units(cells)
        ]
        parts[1:] = [
            [f"({c})" if c.strip("-") and _has_units(row) else c.strip("-") for c in row]
            for row in parts[1:]
        ]
        return [" ".join(cells).strip() for cells in itertools.zip_longest(*parts, fillvalue="")][
            :width
        ]
    if above and len(above[-1][1]) == width - 1 and lines[-1].count('"') == 2 * (width - 1):
        return ["", *above[-1][1]]  # R quotes its names, and gives none to the row numbers.
    comments = [line for line in lines if _COMMENT.match(line)]
    listing = comments[-1].replace('"', "").strip().lstrip("#%").split(":")[-1] if comments else ""
    options = (trim(_header_cells(listing, mark, width)) for mark in (delimiter, ","))
    return next((cells for cells in options if len(cells) == width), None)


def _has_units(cells: list[str]) -> bool:
    return all(read_unit(cell.strip("()[]")) for cell in cells if cell not in ("", "-"))


def _refuse_split_decimals(rows: list[Row]) -> None:
    if all("".join(cells).isdigit() for _, cells in rows):
        number, cells = rows[0]
        raise ValueError(
            f"line {number}: {','.join(cells)!r} could be one number or two: "
            "set decimal to ',' for one or '.' for two"
        )


def _find_decimal(rows: list[Row], delimiter: str | None) -> str:
    usual, other = (",", ".") if delimiter == ";" else (".", ",")
    numbers = [(line, cell) for line, cells in rows for cell in cells if _NUMBER.fullmatch(cell)]
    marked = {mark: [item for item in numbers if mark in item[1]] for mark in ".,"}
    # 1,234 is no evidence: its mark may group thousands.
    sure = {m: sum(not _THOUSANDS.fullmatch(cell) for _, cell in marked[m]) for m in marked}
    if marked[other] and not any(sure.values()):
        line, cell = marked[other][0]
        raise ValueError(
            f"line {line}: the {other!r} in {cell!r} could mark decimals or thousands: "
            "set decimal to '.' or ','"
        )
    return other if sure[other] > sure[usual] else usual
