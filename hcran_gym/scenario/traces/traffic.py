"""Recorded traffic, as a table of slots or as video frames: the `traffic_trace` setting."""

import functools
import re
from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core import checks
from ...core.size_limits import MAX_COUNT, MAX_TABLE_BYTES, check_values
from ...files.arrays import EPISODE_VERSION, SUFFIXES, open_arrays
from ...files.csv.columns import (
    FRAMES_HINT,
    ROLES,
    TIME_UNITS,
    find_roles,
    find_time_unit,
    user_order,
)
from ...files.csv.reader import Table, parse_table
from ...files.text import naming, read_text
from .base import Settings, Trace, numeric, option

CSV_MARK = "# hcran-gym arrivals version "
_BITS = {"bits": 1.0, "bytes": 8.0}
_EDGE = 1e-3  # of a slot: a frame this near the next slot is there but for rounding


def _mean_rate(name: str, value: Any) -> str | float | tuple[float, ...]:
    if isinstance(value, str) and value == "arrival_rate":
        return value
    return checks.Number(high=1e6).each(name, value)


def _one_of(*known: str) -> Any:
    return option(functools.partial(checks.choice, known=known))


@dataclass(frozen=True, kw_only=True)
class TrafficTrace(Trace):
    """Holds an array for each file: "slots i", (T, users), or "frames i", (F + 1, 2).

    A frame is its time in s and its bits. One more, of no bits, marks when the trace repeats.
    """

    SETTING = "traffic_trace"
    ARRAYS = ("arrivals",)

    arrivals: str | None = option(checks.text)
    columns: tuple[str, ...] | None = option(functools.partial(checks.choices, known=ROLES))
    unit: str | None = _one_of("bit/Hz", *_BITS)
    time_unit: str | None = _one_of(*TIME_UNITS)
    mean_rate: str | float | tuple[float, ...] | None = option(_mean_rate)
    decimal: str | None = _one_of(".", ",")
    header: bool | None = option(checks.flag)

    def check_fits(self, settings: Settings) -> None:
        if self.problem:
            return
        users = settings["num_rues"]
        with naming(self.label):
            streams = sum(1 if _is_frames(name) else a.shape[1] for name, a in self.arrays.items())
            if streams not in (1, users):
                hint = f". {FRAMES_HINT}" if streams <= 3 and self.columns is None else ""
                raise ValueError(
                    f"it has traffic for {streams} users, but num_rues is {users}. A row is a "
                    f"slot and a column a user{hint}"
                )
            if isinstance(self.mean_rate, tuple) and len(self.mean_rate) != users:
                raise ValueError(f"mean_rate has {len(self.mean_rate)} values for {users} RUEs")
            seconds = sum(array[-1, 0] for name, array in self.arrays.items() if _is_frames(name))
            check_values(f"{seconds:g} s of frames, in slots,", seconds / settings["slot_duration"])
            if self.mean_rate is not None:
                self.factors(settings)

    def refuse_idle(self, changed: Container[str]) -> None:
        """A sweep over a setting that the trace overrides would give one result throughout."""
        if "traffic" in changed:
            raise ValueError("traffic has no effect beside traffic_trace; set that to None (null)")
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
                check_values("the files", sum(array.size for _, array in parts))
        return {f"{kind} {i}": array for i, (kind, array) in enumerate(parts)}

    def _read_file(self, path: Path) -> tuple[str, np.ndarray]:
        if path.suffix.lower() in SUFFIXES:
            with open_arrays(path) as file:
                name = self.arrivals or (file.names[0] if len(file.names) == 1 else "arrivals")
                (array,) = file.read([name])
            return self._interpret(_array_table(array))
        text = read_text(path, MAX_TABLE_BYTES)
        if marked := re.match(CSV_MARK + r"(\d{1,9})", text):
            checks.version("this episode", int(marked[1]), EPISODE_VERSION)
        return self._interpret(parse_table(text, self.decimal, self.header))

    def _interpret(self, table: Table) -> tuple[str, np.ndarray]:
        width = table.values.shape[1]
        roles = self.columns
        if roles is None:
            roles = ("user",) * width if table.lines is None else find_roles(table, self.unit)
        if len(roles) != width:
            raise ValueError(f"columns names {len(roles)} columns, but there are {width}")
        if "user" not in roles:
            return "frames", self._frames(table, roles)
        if set(roles) - {"user", "skip"} or self.time_unit:
            raise ValueError(
                f"a table of slots has no time_unit, and only 'user' and 'skip' columns. "
                f"{FRAMES_HINT}"
            )
        users = [i for i, role in enumerate(roles) if role == "user"]
        return "slots", np.column_stack(
            [table.column(i) for i in user_order(table, users) or users]
        )

    def _frames(self, table: Table, roles: tuple[str, ...]) -> np.ndarray:
        sizes = [i for i, role in enumerate(roles) if role in _BITS]
        clocks = [i for i, role in enumerate(roles) if role in ("time", "gap")]
        if len(sizes) != 1 or len(clocks) != 1 or self.unit:
            raise ValueError(
                "video frames need one 'bits' or 'bytes' column, one 'time' or 'gap' column, "
                "and no unit"
            )
        bits = table.column(sizes[0]) * _BITS[roles[sizes[0]]]
        if roles[clocks[0]] == "gap":
            times = np.concatenate([[0.0], table.column(clocks[0]).cumsum()])
        else:
            stamps = table.column(clocks[0], -1e19, 1e19)
            order = stamps.argsort(kind="stable")  # B frames are often listed in decoding order.
            times, bits = stamps[order] - stamps.min(), bits[order]
            times = np.append(times, times[-1] * len(times) / max(len(times) - 1, 1))
        if times[-1] <= 0:
            raise ValueError("the frames take no time")
        typical = float(np.median(np.diff(np.unique(times))))
        unit = self.time_unit or find_time_unit(table, clocks[0], typical)
        return np.stack([times * TIME_UNITS[unit], np.append(bits, 0.0)], axis=1)


def _is_frames(name: str) -> bool:
    return name.startswith("frames")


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
    unit = bandwidth * slot_duration  # the bits that a rate of 1 bit/s/Hz carries in a slot
    streams = []
    for name, array in trace.arrays.items():
        if _is_frames(name):
            times, bits = array[:-1].T
            slots = (times / slot_duration + _EDGE).astype(int)
            streams.append(np.bincount(slots, bits / unit, round(array[-1, 0] / slot_duration)))
        else:
            streams.append(array * (_BITS[trace.unit] / unit) if trace.unit in _BITS else array)
    streams = [one.reshape(len(one), -1) for one in streams]
    return streams, np.concatenate([one.mean(axis=0) for one in streams])
