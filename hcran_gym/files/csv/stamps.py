"""Times that are written as text: dates, clock times, and numbers with a unit such as "+40ms"."""

import re
from datetime import UTC, datetime

from ...core.units import TIME, split_amount

_CLOCK = r"(\d\d?)[:.](\d\d)(?:[:.](\d\d)([.,]\d+)?)?"
_DATED = re.compile(
    rf"(\d{{4}})[-/.](\d\d)[-/.](\d\d)(?:[T_ ]{_CLOCK}\s?(Z|UTC|[-+][\d:]{{2,5}})?)?"
)
_UNDATED = re.compile(r"(\d\d?):(\d\d):(\d\d)([.,]\d+)?")
_EPOCH = datetime(2020, 1, 1, tzinfo=UTC)  # near, so that a float keeps microseconds


def join_dates(text: str) -> str:
    """Make one cell of a date and its time, whatever the delimiter."""
    return re.sub(r"(?<=\d{4}[-/]\d\d[-/]\d\d) (?=\d\d?:\d\d)", "T", text)


def read_stamp(cell: str) -> float | None:
    """The time in s, from any fixed origin."""
    if not cell[:2].lstrip("+-")[:1].isdigit():
        return None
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
