"""Times that are written as text: dates, clock times, and numbers with a unit such as "+40ms"."""

import re
from datetime import UTC, datetime

from ...core.units import TIME, split_amount

_CLOCK = r"(\d\d?)[:.](\d\d)(?:[:.](\d\d)([.,]\d+)?)?"
_DATED = re.compile(
    rf"(\d{{4}})[-/.](\d\d)[-/.](\d\d)(?:[T_ ]{_CLOCK}\s?(Z|UTC|[-+][\d:]{{2,5}})?)?"
)
_DAY_FIRST = re.compile(r"(\d\d?)\.(\d\d?)\.(\d{4})(?!\d)")  # With dots, the day always is.
_UNDATED = re.compile(r"(\d\d?):(\d\d):(\d\d)([.,]\d+)?")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_IN_NUMBERS = r"\d{1,4}/\d\d?/\d{2,4}|\d{1,4}-\d\d?-\d{2,4}|\d\d?\.\d\d?\.\d{2,4}"
_MONTH_BETWEEN = rf"\d\d?[- ]{_MONTH}[- ]\d{{2,4}}"
_IN_WORDS = rf"{_MONTH_BETWEEN}|{_MONTH} +\d\d?(?:,? \d{{4}})?"
_DATE_AND_TIME = re.compile(
    rf"\b(?P<date>{_IN_NUMBERS}|{_MONTH_BETWEEN}) "
    r"(?P<time>\d\d?:\d\d[\d:.]*)(?: (?P<half>[AP]M)\b)?",
    re.IGNORECASE,
)
_LIKE_A_TIME = re.compile(
    rf"^(?:\w{{3}},? )?(?:{_IN_NUMBERS}|{_IN_WORDS})(?![.\d])|^\d\d?:\d\d(?::\d\d)?(?![:\d])",
    re.IGNORECASE,
)
_EPOCH = datetime(2020, 1, 1, tzinfo=UTC)  # near, so that a float keeps microseconds


def join_dates(text: str) -> str:
    """Make one cell of a date and its time, whatever the delimiter."""
    if ":" not in text:
        return text

    def joined(found: re.Match[str]) -> str:
        return f"{found['date'].replace(' ', '-')}T{found['time']}{found['half'] or ''}"

    return _DATE_AND_TIME.sub(joined, text)


def is_like_a_time(cell: str) -> bool:
    """Whether it holds a date or a time of day, in any form."""
    return bool(_LIKE_A_TIME.search(cell))


def read_stamp(cell: str) -> float | None:
    """The time in s, from any fixed origin."""
    if not cell[:2].lstrip("+-")[:1].isdigit():
        return None
    if day_first := _DAY_FIRST.match(cell):
        day, month, year = day_first.groups()
        cell = f"{year}-{month:0>2}-{day:0>2}{cell[day_first.end() :]}"
    if dated := _DATED.fullmatch(cell):
        year, month, day, *clock, zone = dated.groups()
        try:
            midnight = datetime.fromisoformat(
                f"{year}-{month}-{day}T00:00{(zone or 'Z').replace('UTC', 'Z')}"
            )
        except ValueError:
            return None
        return (midnight - _EPOCH).total_seconds() + _seconds(*clock)
    if undated := _UNDATED.fullmatch(cell):
        return _seconds(*undated.groups())
    amount = split_amount(cell)
    return amount[0] * amount[1].factor if amount and amount[1].kind == TIME else None


def _seconds(*clock: str | None) -> float:
    hours, minutes, seconds, fraction = (float((part or "0").replace(",", ".")) for part in clock)
    return 3600 * hours + 60 * minutes + seconds + fraction
