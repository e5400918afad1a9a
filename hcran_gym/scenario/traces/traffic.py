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
from ...core.units import RATE, RATE_PER_HZ, SIZE, SLOTS, TIME, convert, read_unit
from ...files.arrays import EPISODE_VERSION, SUFFIXES, open_arrays
from ...files.csv.columns import NAME_THEM, ROLES, find_columns
from ...files.csv.names import TRAFFIC_KINDS
from ...files.csv.reader import Table, parse_table
from ...files.csv.skipped import direction_column, downlink, refuse_telling_columns
from ...files.text import naming, read_text
from .base import Settings, Trace, numeric, option
from .recording import Reading, in_slots, record, stream_count

CSV_MARK = "# hcran-gym arrivals version "
_SOME_UNITS = ("bit/Hz", "bit/s/Hz", "bits", "bytes", "kbit", "kB", "MB", "kbit/s", "Mbit/s")


def _mean_rate(name: str, value: Any) -> Any:
    """Text with a unit is kept, since its value depends on the bandwidth."""
    if isinstance(value, str) and value == "arrival_rate":
        return value
    checked = checks.Number(high=1e6).each(name, convert(name, value, RATE_PER_HZ, 1e9))
    plain = convert(name, value, RATE_PER_HZ, 1.0)
    same = np.array_equal(checked, checks.Number().each(name, plain))
    return checked if same else value if isinstance(value, str) else tuple(value)


def _unit(name: str, value: Any, kinds: Container[str], known: tuple[str, ...]) -> str:
    unit = read_unit(value) if isinstance(value, str) else None
    return value if unit and unit.kind in kinds else checks.choice(name, value, known)


def _roles(name: str, value: Any) -> tuple[str, ...]:
    items = value.split(",") if isinstance(value, str) else value
    if not isinstance(items, list | tuple):
        raise ValueError(f"{name} must be a list of names, not {value!r}")
    known = (*ROLES, *_SOME_UNITS)
    return tuple(_unit(f"name in {name}:", str(i).strip(), TRAFFIC_KINDS, known) for i in items)


@dataclass(frozen=True, kw_only=True)
class TrafficTrace(Trace):
    """Holds an array for each file, named "slots i" or "frames i", and a `Reading` of it."""

    SETTING = "traffic_trace"
    ARRAYS = ("arrivals",)

    arrivals: str | None = option(checks.text)
    columns: tuple[str, ...] | None = option(_roles)
    unit: str | None = option(functools.partial(_unit, kinds=TRAFFIC_KINDS, known=_SOME_UNITS))
    time_unit: str | None = option(
        functools.partial(_unit, kinds=(TIME, SLOTS), known=("s", "ms", "us", "ns", "slots"))
    )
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
                hint = f". {NAME_THEM}" if streams <= 3 and self.columns is None else ""
                raise ValueError(
                    f"it has traffic for {streams} users, but num_rues is {users}. A row is a "
                    f"slot and a column a user{hint}"
                )
            if isinstance(self.mean_rate, tuple) and len(self.mean_rate) != users:
                raise ValueError(f"mean_rate has {len(self.mean_rate)} values for {users} RUEs")
            self.means(settings)

    def parts(self) -> list[tuple[np.ndarray, bool, Reading]]:
        """Each array, whether it holds frames, and its reading, which an old pickle lacks."""
        kind, factor = read_unit(self.unit or "") or ("", 1.0)
        readings = self.readings or [Reading(kind, (factor,))] * len(self.arrays)
        pairs = zip(self.arrays.items(), readings, strict=True)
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
        for name in (name for name in ("traffic", "load_swing") if name in changed):
            raise ValueError(f"{name} has no effect beside traffic_trace; set that to None (null)")
        if "arrival_rate" in changed and self.mean_rate != "arrival_rate":
            raise ValueError(
                "arrival_rate has no effect on traffic_trace, unless its mean_rate is "
                "'arrival_rate'"
            )

    def streams(self, settings: Settings) -> list[np.ndarray]:
        """Each file's arrivals, (T, users), in bit/Hz, before any scaling to `mean_rate`."""
        return _in_slots(self, settings["bandwidth"], settings["slot_duration"])[0]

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
            parts = [self._interpret(_array_table(given["arrivals"]))]
        elif isinstance(self.path, str):
            parts = [self._read_file(Path(self.path))]
        else:
            parts = []
            for path in self.path:
                with naming(path):
                    parts.append(self._read_file(Path(path)))
                check_values("the files", sum(array.size for _, array, _ in parts))
        readings, content = tuple(reading for *_, reading in parts), hashlib.sha256()
        for kind, factors, edges, clock, users, _ in readings:
            if edges is not None or users is not None or (kind in (SIZE, RATE) and not self.unit):
                arrays = (None if each is None else each.tobytes() for each in (edges, users))
                content.update(repr((kind, factors, clock, *arrays)).encode())
        found = None if content.digest() == hashlib.sha256().digest() else content.hexdigest()
        if self.reading not in (None, found):
            raise ValueError("its times or units have changed since its digest was stored")
        vars(self).update(readings=readings, reading=found)
        return {f"{kind} {i}": array for i, (kind, array, _) in enumerate(parts)}

    def _read_file(self, path: Path) -> tuple[str, np.ndarray, Reading]:
        if path.suffix.lower() in SUFFIXES:
            with open_arrays(path) as file:
                name = self.arrivals or (file.names[0] if len(file.names) == 1 else "arrivals")
                (array,) = file.read([name])
            return self._interpret(_array_table(array))
        text = read_text(path, MAX_TABLE_BYTES)
        if marked := re.match(CSV_MARK + r"(\d{1,9})", text):
            checks.version("this episode", int(marked[1]), EPISODE_VERSION)
        return self._interpret(parse_table(text, self.decimal, self.header))

    def _interpret(self, table: Table) -> tuple[str, np.ndarray, Reading]:
        direction = direction_column(table, self.columns)
        table = downlink(table, direction)
        columns = find_columns(table, self.columns, self.unit, direction)
        if self.columns is None and table.lines is not None:
            refuse_telling_columns(table, columns)
        return record(table, columns, self.time_unit)


def _array_table(value: Any) -> Table:
    array = numeric("arrivals", value, "iuf")
    if array.ndim == 1:
        array = array.reshape(-1, 1)
    if array.ndim != 2 or not array.size or array.shape[1] > MAX_COUNT["rue"]:
        raise ValueError(f"arrivals must have shape (slots, users), not {array.shape}")
    return Table(np.asarray(array, float))


@functools.lru_cache(maxsize=2)  # Every reset of every environment of a batch asks.
def _in_slots(
    trace: TrafficTrace, bandwidth: float, slot_duration: float
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each file's arrivals in bit/Hz, and the mean of every column."""
    streams = [in_slots(*part, bandwidth, slot_duration) for part in trace.parts()]
    return streams, np.concatenate([stream.mean(axis=0) for stream in streams])
