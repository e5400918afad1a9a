"""Recorded traffic, as a table of slots or as video frames: the `traffic_trace` setting."""

import functools
import hashlib
import re
from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from ...core import checks
from ...core.size_limits import MAX_COUNT, MAX_TABLE_BYTES, check_values
from ...core.units import RATE, RATE_PER_HZ, SIZE, SLOTS, TIME, convert
from ...io.arrays import EPISODE_VERSION, SUFFIXES, open_arrays
from ...io.tables.columns import Columns, check_columns, knowing
from ...io.tables.layout import parse_table
from ...io.tables.table import Table, from_frame, is_frame
from ...io.text import naming, read_text
from .base import Settings, Trace, numeric, option
from .names import SOME_UNITS, TRAFFIC_KINDS, check_role, is_known, unit_of
from .recording import Reading, Recording, record, stream_count
from .roles import find_columns
from .start import check_start, first_slot
from .streams import Stream, in_slots

CSV_MARK = "# hcran-gym arrivals version "


def _mean_rate(name: str, value: Any) -> Any:
    """Text with a unit is kept, since its value depends on the bandwidth."""
    if isinstance(value, str) and value == "arrival_rate":
        return value
    checked = checks.Number(high=1e6).each(name, convert(name, value, RATE_PER_HZ, 1e9))
    plain = convert(name, value, RATE_PER_HZ, 1.0)
    same = np.array_equal(checked, checks.Number().each(name, plain))
    return checked if same else value if isinstance(value, str) else tuple(value)


def _unit(name: str, value: Any, kinds: Container[str], known: tuple[str, ...]) -> str:
    unit = unit_of(value) if isinstance(value, str) else None
    return value if unit and unit.kind in kinds else checks.choice(name, value, known)


@dataclass(frozen=True, kw_only=True)
class TrafficTrace(Trace):
    """Holds an array for each file, named "slots i" or "frames i", and a `Reading` of it."""

    SETTING = "traffic_trace"
    ARRAYS = ("arrivals",)

    arrivals: str | None = option(checks.text)
    columns: Columns | None = option(  # noqa: RUF009
        functools.partial(check_columns, check_role=check_role), hashed=False
    )
    rows: str | None = option(functools.partial(checks.choice, known=("packets", "totals")))
    unit: str | None = option(functools.partial(_unit, kinds=TRAFFIC_KINDS, known=SOME_UNITS))
    time_unit: str | None = option(
        functools.partial(
            _unit, kinds=(TIME, SLOTS), known=("h", "min", "s", "ms", "us", "ns", "slots")
        )
    )
    date_format: str | None = option(checks.text)
    start: str | None = option(check_start)
    mean_rate: Any = option(_mean_rate)  # noqa: RUF009
    decimal: str | None = option(functools.partial(checks.choice, known=".,"))
    header: bool | None = option(checks.flag)
    reading: str | None = option(checks.text)
    """A digest of the times, users and units that the file itself gave, which `digest` lacks."""

    readings: ClassVar[tuple[Reading, ...]] = ()

    def check_fits(self, settings: Settings) -> None:
        if self.problem:
            return
        users = settings["num_rues"]
        with naming(self.label):
            streams = sum(stream_count(*part) for part in self.parts())
            if streams not in (1, users):
                raise ValueError(
                    f"it has traffic for {streams} users, but num_rues is {users}. Set num_rues, "
                    "or say in columns which columns hold users' traffic"
                )
            if isinstance(self.mean_rate, tuple) and len(self.mean_rate) != users:
                raise ValueError(f"mean_rate has {len(self.mean_rate)} values for {users} RUEs")
            self.means(settings)
            self.first_slots(settings)

    def parts(self) -> list[tuple[np.ndarray, bool, Reading]]:
        """Each array, whether it holds frames, and its reading."""
        pairs = zip(self.arrays.items(), self.readings, strict=True)
        return [(array, name.startswith("frames"), reading) for (name, array), reading in pairs]

    def summary(self, settings: Settings) -> list[str]:
        slots, means = max(map(len, self.streams(settings))), self.means(settings)
        loads = (
            ", ".join(f"{mean * scale:.4g}" for mean in means[:8]) + ", ..." * (len(means) > 8)
            for scale in (1, settings["bandwidth"] / 1e3)
        )
        shared = len(means) > sum(stream_count(*part) for part in self.parts())
        return [
            *(reading.said for reading in self.readings[:4]),
            f"{slots:,} slots, or {slots * settings['slot_duration']:g} s, and then it repeats"
            + "; every user plays the same stream" * shared,
            "mean load of each user: {} bit/Hz a slot, or {} kbit/s".format(*loads),
        ]

    def refuse_idle(self, changed: Container[str]) -> None:
        """A sweep over a setting that the trace overrides would give one result throughout."""
        for name in (
            name for name in ("traffic", "load_swing", "hotspot_swing") if name in changed
        ):
            raise ValueError(f"{name} has no effect beside traffic_trace; set that to None (null)")
        if "arrival_rate" in changed and self.mean_rate != "arrival_rate":
            raise ValueError(
                "arrival_rate has no effect on traffic_trace, unless its mean_rate is "
                "'arrival_rate'"
            )

    def streams(self, settings: Settings) -> list[Stream]:
        """Each file's arrivals, (T, users), in bit/Hz, before any scaling to `mean_rate`."""
        return _in_slots(self, settings["bandwidth"], settings["slot_duration"])[0]

    def first_slots(self, settings: Settings) -> list[int]:
        """The slot of each file at which `start` begins an episode."""
        if self.start is None:
            return [0] * len(self.readings)
        if self.random_start:
            raise ValueError("give start or random_start, not both")
        pairs = zip(self.readings, self.streams(settings), strict=True)
        slot = settings["slot_duration"]
        return [first_slot(self.start, reading, len(own), slot) for reading, own in pairs]

    def means(self, settings: Settings) -> np.ndarray:
        """Each user's mean arrivals as played, (K,)."""
        recorded = _in_slots(self, settings["bandwidth"], settings["slot_duration"])[1]
        return recorded * self.factors(settings)

    def factors(self, settings: Settings) -> np.ndarray:
        """What scales each user's arrivals to `mean_rate`, (K,)."""
        if self.mean_rate is None:
            return np.ones(settings["num_rues"])
        rates = settings["arrival_rate"] if self.mean_rate == "arrival_rate" else self.mean_rate
        rates = convert("mean_rate", rates, RATE_PER_HZ, settings["bandwidth"])
        wanted = np.full(settings["num_rues"], rates, float)
        means = _in_slots(self, settings["bandwidth"], settings["slot_duration"])[1]
        silent = (means < 1e-30) & (wanted > 0)
        if silent.any():
            raise ValueError(f"user {silent.argmax() + 1} has no traffic to scale to a mean_rate")
        return wanted / np.maximum(means, 1e-30)

    def _read(self, given: dict[str, Any]) -> dict[str, np.ndarray]:
        if self.path is None:
            parts = [self._interpret(self._table(given["arrivals"]))]
        elif isinstance(self.path, str):
            parts = [self._read_file(Path(self.path))]
        else:
            parts = []
            for path in self.path:
                with naming(path):
                    parts.append(self._read_file(Path(path)))
                check_values("the files", sum(array.size for _, array, _ in parts))
        readings, content = tuple(reading for *_, reading in parts), hashlib.sha256()
        for kind, factors, edges, clock, users, *_ in readings:
            if edges is not None or users is not None or (kind in (SIZE, RATE) and not self.unit):
                arrays = (None if each is None else each.tobytes() for each in (edges, users))
                content.update(repr((kind, factors, clock, *arrays)).encode())
        found = None if content.digest() == hashlib.sha256().digest() else content.hexdigest()
        if self.reading not in (None, found):
            raise ValueError("its times or units have changed since its digest was stored")
        vars(self).update(readings=readings, reading=found)
        return {f"{kind} {i}": array for i, (kind, array, _) in enumerate(parts)}

    def _read_file(self, path: Path) -> Recording:
        if path.suffix.lower() in SUFFIXES:
            with open_arrays(path) as file:
                name = self.arrivals or (file.names[0] if len(file.names) == 1 else "arrivals")
                (array,) = file.read([name])
            return self._interpret(self._table(array))
        text = read_text(path, MAX_TABLE_BYTES)
        if marked := re.match(CSV_MARK + r"(\d{1,9})", text):
            checks.version("this episode", int(marked[1]), EPISODE_VERSION)
        return self._interpret(parse_table(text, knowing(is_known, self.columns), vars(self)))

    def _interpret(self, table: Table) -> Recording:
        columns = find_columns(table, self.columns, self.unit)
        return record(table, columns, self.time_unit, self.rows)

    def _table(self, value: Any) -> Table:
        if is_frame(value) and (self.decimal or self.header is not None):
            raise ValueError("decimal and header are options of a text file")
        return from_frame(value if is_frame(value) else _array(value), self.date_format)


def _array(value: Any) -> np.ndarray:
    array = numeric("arrivals", value, "iuf")
    if array.ndim == 1:
        array = array.reshape(-1, 1)
    if array.ndim != 2 or not array.size or array.shape[1] > MAX_COUNT["rue"]:
        raise ValueError(f"arrivals must have shape (slots, users), not {array.shape}")
    return np.asarray(array, float)


@functools.lru_cache(maxsize=2)  # Every reset of every environment of a batch asks.
def _in_slots(
    trace: TrafficTrace, bandwidth: float, slot_duration: float
) -> tuple[list[Stream], np.ndarray]:
    """Each file's arrivals in bit/Hz, and the mean of every column."""
    streams = [in_slots(*part, bandwidth, slot_duration) for part in trace.parts()]
    return streams, np.concatenate([stream.means for stream in streams])
