"""Recorded channels: the `channel_trace` setting."""

import functools
import reprlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core import checks
from ...core.size_limits import MAX_ANTENNAS, MAX_COUNT, MAX_SUBBANDS
from ...io.arrays import open_arrays
from .base import Settings, Trace, numeric, option
from .statistics import (
    CORRELATION,
    COVARIANCES,
    STATISTICS,
    measured_correlation,
    read_correlation,
    read_covariances,
)

AXES = ("slot", "subband", "user", "rrh", "antenna")
# What each axis of each array counts: the trace's slots, or a size of the scenario.
_FRONT, _FROM_RRHS = (
    {"slot": "slots", "subband": "subbands"},
    {"rrh": "num_rrhs", "antenna": "rrh_antennas"},
)
_SIZES = {
    "channels": _FRONT | {"user": "num_rues"} | _FROM_RRHS,
    "mue_channels": _FRONT | {"user": "num_mues"} | _FROM_RRHS,
    "mbs_channels": _FRONT | {"user": "num_rues", "antenna": "mbs_antennas"},
    "mbs_interference": _FRONT | {"user": "num_rues"},
}
_NARROW_AXES = tuple(axis for axis in AXES if axis != "subband")
_GAINS = ("mean_gains", "copy_gains")
_POWERS = ("mbs_interference", *_GAINS)
_UNITS = ("amplitude", "power", "dB", "dB loss")
_PLAUSIBLE_SNR = (-20, 100)  # dB; the named scenarios have 50 to 60
_LARGEST = 1e9  # Squares of squares must fit in float32.
_ORDER_HINT = "If the axes are in another order, or some are left out, name them with axes"


def _axes(name: str, value: Any) -> tuple[str, ...]:
    axes = checks.choices(name, value, AXES)
    if len(set(axes)) != len(axes):
        raise ValueError(f"{name} names an axis twice: {reprlib.repr(value)}")
    return axes


@dataclass(frozen=True, kw_only=True)
class ChannelTrace(Trace):
    SETTING = "channel_trace"
    ARRAYS = (*_SIZES, *_GAINS, *STATISTICS)

    channels: str | None = option(checks.text)
    mue_channels: str | None = option(checks.text)
    mbs_channels: str | None = option(checks.text)
    mbs_interference: str | None = option(checks.text)
    mean_gains: str | None = option(checks.text)
    copy_gains: str | None = option(checks.text)
    antenna_covariances: str | None = option(checks.text)
    time_correlation: str | None = option(checks.text)
    axes: tuple[str, ...] | None = option(_axes)
    unit: str | None = option(functools.partial(checks.choice, known=_UNITS))
    conjugate: bool = option(checks.flag, False)
    gain_db: float = option(checks.Number(-300, 300), 0.0)

    @property
    def sizes(self) -> dict[str, int]:
        """The scenario's sizes that the arrays fix."""
        return {name: size for name, size in _sizes(self.arrays).items() if name != "slots"}

    def check_fits(self, settings: Settings) -> None:
        for name, size in self.sizes.items():
            if settings[name] != size:
                raise ValueError(
                    f"{self.label}: its arrays have {name} = {size}, but the scenario has "
                    f"{settings[name]}. {_ORDER_HINT}"
                )
        deployment = settings["deployment"]
        if "copy_gains" in self.arrays and not (deployment and deployment.copies > 1):
            raise ValueError(
                f"{self.label}: copy_gains needs a deployment of 1 or 3 sites that wraps around"
            )
        if "mbs_channels" in self.arrays and not settings["num_mues"]:
            raise ValueError(
                f"{self.label}: an MBS without MUEs is silent, so mbs_channels would go unused. "
                "Add mue_channels, set num_mues, or give mbs_interference instead"
            )

    def summary(self, settings: Settings) -> list[str]:
        slots, *band, users, rrhs, antennas = self.arrays["channels"].shape
        sizes = f"{users} users and {rrhs} RRHs of {antennas} antennas"
        return [
            f"{', '.join(self.arrays)}: {sizes}" + (f", in {band[0]} subbands" if band else ""),
            f"{slots:,} slots, or {slots * settings['slot_duration']:g} s, and then it repeats",
            f"mean SNR of a user's best link at peak power: {self._snr(settings):.1f} dB",
        ]

    def doubts(self, settings: Settings) -> Iterator[str]:
        """What can be played, but is unlikely to be what was meant."""
        if self.problem:
            return
        snr, (least, most) = self._snr(settings), _PLAUSIBLE_SNR
        if not least < snr < most:
            usual = "unit-variance channels lack" if snr > 0 else "was counted twice"
            yield (
                f"{self.label}: its mean SNR of {snr:.0f} dB is implausible. Set gain_db for a "
                f"path loss that {usual}"
                + ", or unit = 'power' if these are power gains"
                * (snr < 0)
            )
        channels = self.arrays["channels"]
        slots, *band, users, rrhs, antennas = channels.shape
        if self.unit is None and not channels.imag.any() and (channels.real < 0).any():
            yield (
                f"{self.label}: its values are real, and some are negative. If an axis holds real "
                "and imaginary parts, join them into complex numbers, as h[..., 0] + 1j * "
                "h[..., 1]. If they are real amplitudes, set unit = 'amplitude'"
            )
        # The antennas of one RRH share their path loss.
        gains = np.mean(abs(channels[:1000]) ** 2, axis=0).reshape(-1, antennas)
        weakest = gains.min(1, where=gains > 0, initial=np.inf)  # A station may lack antennas.
        uneven = slots >= 50 and np.mean(gains.max(1) > 20 * weakest) > 0.5
        odd = slots < max(users, rrhs, antennas) or rrhs > max(4 * users, 15) or uneven
        unasked = band and "subbands" not in settings["_given"]
        if (odd or unasked) and self.axes is None:
            order, parts = (AXES, f"{band[0]} subbands, ") if band else (_NARROW_AXES, "")
            yield (
                f"{self.label}: it reads as {slots:,} slots, {parts}{users} users and {rrhs} RRHs "
                f"of {antennas} antennas. Set axes to its order, even if that is {', '.join(order)}"
            )

    def correlation(self, lags: np.ndarray, users: int) -> np.ndarray:
        """(lags, users): of each channel with itself so many slots before, as given or measured."""
        table = self.arrays.get(CORRELATION)
        if table is not None and lags.max() < len(table) and table.shape[1] == users:
            return table[lags]
        for lag in set(lags.tolist()) - self._measured.keys():
            self._measured[lag] = measured_correlation(self.arrays["channels"], lag)
        return np.outer([self._measured[lag] for lag in lags.tolist()], np.ones(users))

    @functools.cached_property
    def _measured(self) -> dict[int, complex]:
        return {0: 1.0}

    def _snr(self, settings: Settings) -> float:
        """dB over thermal noise, as the mean over the users that anything reaches."""
        best = (self._link_gains * settings["max_power"]).max(axis=1)
        noise = settings["noise_density"] + settings["noise_figure"] - 30
        noise += 10 * np.log10(settings["bandwidth"])
        return float(10 * np.log10(best[best > 0]).mean() - noise) if best.any() else -np.inf

    @functools.cached_property
    def _link_gains(self) -> np.ndarray:
        channels = self.arrays["channels"]
        return _mean_gains(channels[:: max(len(channels) // 1000, 1)])

    def _read(self, given: dict[str, Any]) -> dict[str, np.ndarray]:
        from_matlab = False
        if self.path is not None:
            given, from_matlab = self._read_file()
        found = {
            name: numeric(name, given[name], "iuf" if name in _POWERS else "iufc")
            for name in self.ARRAYS
            if name in given
        }
        if not found["channels"].size:
            raise ValueError(f"channels is empty: its shape is {found['channels'].shape}")
        found = {name: array for name, array in found.items() if array.size}
        statistics = {name: found.pop(name) for name in STATISTICS if name in found}
        if "mbs_channels" in found and "mbs_interference" in found:
            raise ValueError("give mbs_channels or mbs_interference, not both")
        # A fifth axis of real numbers is more likely to hold real and imaginary parts.
        is_wide = found["channels"].ndim == len(AXES) and found["channels"].dtype.kind == "c"
        axes = self.axes or (AXES if is_wide else _NARROW_AXES)
        arranged = {name: _arrange(name, array, axes, from_matlab) for name, array in found.items()}
        _check_limits(_sizes(arranged))
        arrays = {name: self._convert(name, array) for name, array in arranged.items()}
        links = [arrays[name] for name in ("channels", "mue_channels") if name in arrays]
        shape = sum(array.shape[-3] for array in links), links[0].shape[-2]
        if "mean_gains" not in arrays:
            arrays["mean_gains"] = np.concatenate([_mean_gains(array) for array in links])
        for name in _GAINS:
            if name in arrays and arrays[name].shape != shape:
                raise ValueError(f"{name} has shape {found[name].shape}; expected {shape}")
        return arrays | self._read_statistics(statistics, arrays["channels"], shape[0])

    def _read_statistics(
        self, given: dict[str, np.ndarray], channels: np.ndarray, users: int
    ) -> dict[str, np.ndarray]:
        read = {}
        if COVARIANCES in given:
            links = users, *channels.shape[-2:]
            read[COVARIANCES] = read_covariances(given[COVARIANCES], len(channels), links)
            read[COVARIANCES] *= 10 ** (self.gain_db / 10)
        if CORRELATION in given:
            read[CORRELATION] = read_correlation(given[CORRELATION], users)
        return {name: array.conj() if self.conjugate else array for name, array in read.items()}

    def _read_file(self) -> tuple[dict[str, np.ndarray], bool]:
        if not isinstance(self.path, str):
            raise ValueError("path must be one file")
        with open_arrays(Path(self.path)) as file:
            names = {
                role: getattr(self, role) or role
                for role in self.ARRAYS
                if getattr(self, role) or role in file.names or role == "channels"
            }
            if self.channels is None and len(file.names) == 1 == len(names):
                names["channels"] = file.names[0]
            return dict(zip(names, file.read(list(names.values())), strict=True)), file.from_matlab

    def _linear(self, name: str, array: np.ndarray) -> np.ndarray:
        """Amplitudes, or for `mean_gains` powers."""
        if self.unit is None and name not in _POWERS:
            sample = array.flat[:: max(array.size // 9973, 1)]
            levels = sample[np.isfinite(sample) & (sample != 0)]
            if levels.size and not levels.imag.any():
                low, high = np.quantile(levels.real, [0.05, 0.95])
                if high < -10 or (20 < low <= high < 300 and not self.gain_db):
                    raise ValueError(
                        f"{name} holds real values from about {low:.0f} to {high:.0f}, like levels "
                        "in dB. Set unit to 'dB' for gains, 'dB loss' for losses, or 'amplitude'"
                    )
        if self.unit in (None, "amplitude"):
            return array
        if array.imag.any():
            raise ValueError(f"{name} is complex, so its unit cannot be {self.unit!r}")
        sign = -1 if self.unit == "dB loss" else 1
        power = array.real if self.unit == "power" else 10 ** (sign * array.real.astype(float) / 10)
        return power if name in _POWERS else np.sqrt(power)

    def _convert(self, name: str, array: np.ndarray) -> np.ndarray:
        is_power = name in _POWERS
        with np.errstate(over="ignore", invalid="ignore"):
            linear = array if name == "mbs_interference" else self._linear(name, array)
            values = np.array(linear, float if is_power else np.complex64, order="C")
            if self.gain_db and name != "mbs_interference":
                values *= 10 ** (self.gain_db / (10 if is_power else 20))
            good = abs(values) <= _LARGEST
        if is_power:
            good &= values >= 0
        if not good.all():
            index = np.unravel_index(good.argmin(), good.shape)
            axes = _axes_of(name, array) if name in _SIZES else ("user", "rrh")
            place = ", ".join(f"{axis} {i}" for axis, i in zip(axes, index, strict=False))
            raise ValueError(
                f"{name} holds {array[index]} at {place} (counted from 0). Values must be finite "
                f"and linear, not dB, {'from 0 ' * is_power}up to {_LARGEST:g}; no path is 0"
            )
        return np.conjugate(values, out=values) if self.conjugate else values


def _arrange(name: str, array: np.ndarray, axes: tuple[str, ...], from_matlab: bool) -> np.ndarray:
    """A view with all of the array's axes, in the order of `AXES`; one subband has none."""
    if name not in _SIZES:
        return array
    stored = [axis for axis in axes if axis in _SIZES[name]]
    if from_matlab and array.ndim < len(stored):
        array = array.reshape(array.shape + (1,) * (len(stored) - array.ndim))
    elif from_matlab and len(stored) == 1 and array.size in array.shape:
        array = array.ravel()
    if array.ndim != len(stored):
        raise ValueError(
            f"{name} has shape {array.shape}, but its axes are to be "
            f"({', '.join(stored)}). {_ORDER_HINT}"
            + ". Real and imaginary parts must be joined into complex numbers"
            * (array.ndim > len(stored) and 2 in array.shape and array.dtype.kind != "c")
        )
    absent = [axis for axis in _SIZES[name] if axis not in stored]
    order = [(stored + absent).index(axis) for axis in _SIZES[name]]
    whole = array.reshape(array.shape + (1,) * len(absent)).transpose(order)
    return whole[:, 0] if np.size(whole, axis=1) == 1 else whole


def _axes_of(name: str, arranged: np.ndarray) -> dict[str, str]:
    is_wide = arranged.ndim == len(_SIZES[name])
    return {axis: size for axis, size in _SIZES[name].items() if is_wide or axis != "subband"}


def _mean_gains(channels: np.ndarray) -> np.ndarray:
    """(users, RRHs)."""
    return np.mean(abs(channels) ** 2, axis=(*range(channels.ndim - 3), -1), dtype=float)


def _sizes(arrays: dict[str, np.ndarray]) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for name in (name for name in _SIZES if name in arrays):
        for (axis, size), length in zip(
            _axes_of(name, arrays[name]).items(), arrays[name].shape, strict=True
        ):
            if sizes.setdefault(size, length) != length:
                raise ValueError(
                    f"the {axis} axis has length {length} in {name}, but {sizes[size]} in channels"
                )
    return sizes


def _check_limits(sizes: dict[str, int]) -> None:
    limits = [(f"{k.upper()}s", sizes.get(f"num_{k}s", 0), most) for k, most in MAX_COUNT.items()]
    limits.append(("RRH antennas", sizes["num_rrhs"] * sizes["rrh_antennas"], MAX_ANTENNAS))
    limits.append(("MBS antennas", sizes.get("mbs_antennas", 0), MAX_ANTENNAS))
    limits.append(("subbands", sizes.get("subbands", 0), MAX_SUBBANDS))
    for what, count, most in limits:
        if count > most:
            raise ValueError(f"it has {count:,} {what}; the limit is {most:,}. {_ORDER_HINT}")
