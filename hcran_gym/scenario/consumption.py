"""What an RRH draws from the mains, beside what it transmits, and the levels at which it sleeps.

A preset, a table and the six flat settings all become one `Consumption` and one table of `Levels`.
The linear model and its first four presets are EARTH's: Auer et al., "How much energy is needed to
run a wireless network?", IEEE Wireless Communications 18(5), 2011.
"""

import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from ..core import checks
from ..core.checks import Number
from ..core.size_limits import MAX_SUBBANDS
from ..core.units import SLOTS, TIME, convert
from .tiers import by_tier

MAX_LEVELS = 8
_MAX_SLOTS = 10**5  # of a transition. The float32 observation still counts them exactly.
_WATTS = Number(high=1e9, watts=True)
_RATED_POWER = 10**1.4  # W, or 44 dBm, at which the presets of TR 38.864 draw their peak
SYMBOLS = 14  # in a slot of NR
_BLOCK_CYCLES = 180  # A resource block's width times a slot's length, in any numerology.
_USUAL_SYNC = {"sync_symbols": 4, "sync_blocks": 20}


class Level(NamedTuple):
    power: float
    """W, while asleep."""
    time: float = 0.0
    """s, to go down and to come up again."""
    energy: float = 0.0
    """J, which that takes besides."""


@dataclass(frozen=True, kw_only=True)
class PowerModel:
    """An RRH that is awake draws `static`, and `peak` at `rated_power` or else by the `slope`."""

    static: float
    slope: float | None = None
    peak: float | None = None
    rated_power: float | None = None
    """W of transmit power. If it is unset, that is each RRH's `max_power`."""
    levels: tuple[Level, ...]
    """From the lightest to the deepest."""
    sync_period: float | None = None
    """s, after which every RRH that is not switched off sends its sync signal."""
    sync_symbols: int | None = None
    sync_blocks: int | None = None
    """The symbols and the resource blocks that the signal takes, if not those of NR."""


def _earth(static: float, slope: float, sleep: float) -> PowerModel:
    return PowerModel(static=static, slope=slope, levels=(Level(sleep),))


def _tr_38_864(downlink: float, micro: Level, light: Level, deep: Level) -> PowerModel:
    """Of its set 1, with one unit taken as a watt."""
    antenna_share = 0.4  # of the dynamic power, which does not depend on what is sent
    static = micro.power + antenna_share * (downlink - micro.power)
    levels = micro, light, deep
    return PowerModel(static=static, peak=downlink, rated_power=_RATED_POWER, levels=levels)


STATIONS = {
    "rrh": _earth(84.0, 2.8, 56.0),
    "micro": _earth(56.0, 2.6, 39.0),
    "pico": _earth(6.8, 4.0, 4.3),
    "femto": _earth(4.8, 8.0, 2.9),
    "38.864": _tr_38_864(280.0, Level(55.0), Level(25.0, 6e-3, 0.09), Level(1.0, 50e-3, 1.0)),
    "38.864-2": _tr_38_864(32.0, Level(5.5), Level(2.1, 0.64, 1.088), Level(1.0, 10.0, 17.0)),
}
OPTIONS = ("model", *(field.name for field in fields(PowerModel)))


def power_model(name: str, value: Any) -> str | PowerModel:
    """A preset's name as it is, or a table from a mapping, which may start from a `model`."""
    if isinstance(value, PowerModel):
        return value
    if callable(value):
        raise ValueError(f"{name} cannot be a function: give one as power_model, for all stations")
    if not isinstance(value, Mapping):  # YAML reads 38.864 as a number.
        return checks.choice(name, str(value) if isinstance(value, float) else value, STATIONS)
    checks.keywords("option of power_model", map(str, value), OPTIONS)
    given = dict(value)
    if "model" in given:
        preset = dict(vars(STATIONS[str(power_model(name, str(given.pop("model"))))]))
        given = changed(preset, given)
    given = {option: item for option, item in given.items() if item is not None}
    if missing := {"static", "levels"} - given.keys():
        raise ValueError(f"{name} needs {max(missing)!r}, or a preset as its 'model'")
    if {"slope", "peak"} <= given.keys():
        raise ValueError(f"give {name} a slope or a peak, not both")
    if "rated_power" in given and "peak" not in given:
        raise ValueError(
            f"{name}.rated_power is the power at which it draws its peak: set that too"
        )
    static = _amount(f"{name}.static", given["static"], "W", _WATTS)
    limits = {"slope": ("", Number(1, 1e9)), "peak": ("W", Number(static, 1e9, watts=True))}
    limits["rated_power"] = "W", Number(1e-30, 1e9, positive=True, watts=True)
    limits["sync_period"] = TIME, Number(positive=True)
    others: dict[str, Any] = {
        o: _amount(f"{name}.{o}", given[o], *limits[o]) for o in limits if o in given
    }
    for option, least, most in ("sync_symbols", 1, SYMBOLS), ("sync_blocks", 0, MAX_SUBBANDS):
        if option in given and "sync_period" not in given:
            raise ValueError(f"{name}.{option} describes the sync signal: set sync_period too")
        if option in given:
            others[option] = checks.whole(f"{name}.{option}", given[option], least, most)
    return PowerModel(static=static, levels=_levels(f"{name}.levels", given["levels"]), **others)


def changed(options: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """A new slope or peak replaces both, and what only served an old option goes with it."""
    stale = ["slope", "peak"] if changes.keys() & {"slope", "peak"} else []
    if changes.get("slope") is not None:
        stale.append("rated_power")
    if "sync_period" in changes and changes["sync_period"] is None:
        stale += _USUAL_SYNC
    return options | dict.fromkeys(stale) | changes


def _amount(name: str, value: Any, unit: str, check: Number) -> float:
    return check(name, convert(name, value, unit) if unit else value)


def _levels(name: str, given: Any) -> tuple[Level, ...]:
    if not isinstance(given, list | tuple) or not 0 < len(given) <= MAX_LEVELS:
        raise ValueError(
            f"{name} must be a list of 1 to {MAX_LEVELS} mappings, such as "
            f"[{{'power': 25, 'time': '6 ms', 'energy': '90 mJ'}}], not {reprlib.repr(given)}"
        )
    levels: list[Level] = []
    for index, each in enumerate(given):
        row, place = each, f"{name}[{index}]"
        if isinstance(each, list | tuple) and len(each) == len(Level._fields):
            row = Level(*each)._asdict()  # A spec's JSON holds a `Level` as a list.
        if not isinstance(row, Mapping) or "power" not in row:
            raise ValueError(f"{place} must be a mapping with a power, not {reprlib.repr(row)}")
        checks.keywords("option of a level", map(str, row), Level._fields)
        level = Level(
            _amount(f"{place}.power", row["power"], "W", _WATTS),
            _amount(f"{place}.time", row.get("time", 0), TIME, Number()),
            _amount(f"{place}.energy", row.get("energy", 0), "J", Number(high=1e9)),
        )
        if levels and (level.power > levels[-1].power or level.time < levels[-1].time):
            raise ValueError(f"{place} must draw no more than the one before, and be no quicker")
        levels.append(level)
    return tuple(levels)


class Consumption(NamedTuple):
    """Each is (N,), in W. With no power model, an RRH consumes just what it transmits."""

    static: np.ndarray
    slope: np.ndarray  # for each W that is transmitted
    sleep: np.ndarray  # at the deepest level
    fronthaul: np.ndarray  # for each bit/Hz a slot
    wake: np.ndarray  # the energy of a wake-up from that level, spread over one slot


class Levels(NamedTuple):
    """The table of sleep, with a row for each level. Level 0 is awake."""

    power: np.ndarray
    """(levels, N), W: asleep, and while going down."""
    waking_power: np.ndarray
    wake: np.ndarray
    """(levels, N), W: a wake-up's energy, spread over one slot."""
    down: np.ndarray
    """(levels,): the slots that going down takes."""
    up: np.ndarray
    """(levels,): the slots of silence on waking."""
    sync_period: int = 0
    """Slots, or 0 for none."""
    sync_time: float = 1.0
    """The share of a slot's symbols that the sync signal takes."""
    sync_share: float = 0.0
    """The share of all the slot's resources."""

    @property
    def off(self) -> int:
        """Where a level is asked for, this switches an RRH off: deepest, with no sync signal."""
        return self.deepest + 1

    @property
    def deepest(self) -> int:
        return len(self.up) - 1

    @property
    def instant(self) -> int:
        """The deepest level that takes no time, which is micro sleep; or 0."""
        return int((self.down + self.up == 0).sum()) - 1


def is_modelled(scenario: Any) -> bool:
    """Whether any setting describes a power model."""
    names = "power_model", "static_power", "amplifier_efficiency", "sleep_power", "fronthaul_power"
    is_set = any(getattr(scenario, name) is not None for name in names)
    return bool(is_set or scenario.wake_time or scenario.array("wake_energy").any())


def consumption(scenario: Any) -> tuple[Consumption, Levels]:
    """The scenario's settings, with those that are unset taken from its `power_model`.

    The levels and their times are the heads'. At every level, a macro cell draws what it does in
    the deepest sleep of its own model that takes no time.
    """
    is_macro, models = scenario.tiers == "macro", by_tier(scenario.power_model)
    macro, model = _table(models.macro), _table(models.head)
    static = _each(scenario, "static_power", np.where(is_macro, macro.static, model.static))
    slope = np.where(is_macro, _slope(macro, scenario), _slope(model, scenario))
    table = _several_levels if len(model.levels) > 1 else _flat_level
    levels = table(scenario, model, static)
    instant = [level.power for level in macro.levels if not level.time and not level.energy]
    idle = _each(scenario, "sleep_power", instant[-1] if instant else static)
    levels.power[1:, is_macro], levels.wake[:, is_macro] = idle[is_macro], 0.0
    if (levels.power[1] > static).any():
        n = int((levels.power[1] - static).argmax())
        raise ValueError(
            f"sleep_power ({levels.power[1, n]:g} W) must be at most static_power ({static[n]:g} W)"
        )
    used = Consumption(
        static=static,
        slope=1 / _each(scenario, "amplifier_efficiency", 1 / slope),
        sleep=levels.power[-1].copy(),
        fronthaul=_each(scenario, "fronthaul_power", 0.0),
        wake=levels.wake[-1].copy(),
    )
    if macro.sync_period and model.sync_period and _sync_of(macro) != _sync_of(model):
        raise ValueError(
            "the tiers' power models differ in their sync signal, which all stations send "
            "together: set power_model.sync_period, and its symbols and blocks, for both at once"
        )
    syncing = model if model.sync_period else macro
    return used, _with_sync(levels, syncing, scenario) if syncing.sync_period else levels


def _table(model: str | PowerModel | None) -> PowerModel:
    return STATIONS[model] if isinstance(model, str) else model or PowerModel(static=0, levels=())


def _slope(model: PowerModel, scenario: Any) -> Any:
    if model.peak is None:
        return model.slope or 1.0
    rated = model.rated_power or scenario.array("max_power")
    return np.maximum(model.peak - model.static, 1e-9) / rated


def _each(scenario: Any, name: str, otherwise: Any) -> np.ndarray:
    """(N,): a flat setting, which takes the place of the model's value where it is set."""
    given = scenario.array(name)
    return np.where(np.isnan(given), otherwise, given)


def _sync_of(model: PowerModel) -> tuple[Any, ...]:
    """The signal's period, symbols and blocks."""
    given = {option: getattr(model, option) for option in _USUAL_SYNC}
    return model.sync_period, *(_USUAL_SYNC[o] if n is None else n for o, n in given.items())


def _with_sync(levels: Levels, model: PowerModel, scenario: Any) -> Levels:
    seconds, symbols, blocks = _sync_of(model)
    slots = convert("", f"{seconds!r} s", SLOTS, slot=scenario.slot_duration)
    period = checks.whole("power_model.sync_period, in slots,", slots, 2, 10**9)
    of_slot = symbols / SYMBOLS
    of_band = min(blocks * _BLOCK_CYCLES / (scenario.slot_duration * scenario.bandwidth), 1.0)
    return levels._replace(sync_period=period, sync_time=of_slot, sync_share=of_slot * of_band)


def one_level(static: np.ndarray, asleep: np.ndarray, wake: Any, wake_time: int) -> Levels:
    """Going down takes no time, and waking takes all of it, at the static power."""
    return Levels(
        power=np.array([static, asleep]),
        waking_power=np.array([static, static]),
        wake=np.array([np.zeros_like(static), np.full_like(static, wake)]),
        down=np.zeros(2, np.int64),
        up=np.array([0, wake_time]),
    )


def _flat_level(scenario: Any, model: PowerModel, static: np.ndarray) -> Levels:
    level = model.levels[0] if model.levels else Level(0.0)
    asleep = _each(scenario, "sleep_power", level.power if model.levels else static)
    energy = scenario.array("wake_energy") if scenario.array("wake_energy").any() else level.energy
    wake_time = scenario.wake_time or _slots(level.time, scenario)
    return one_level(static, asleep, energy / scenario.slot_duration, wake_time)


def _several_levels(scenario: Any, model: PowerModel, static: np.ndarray) -> Levels:
    """As in TR 38.864, a transition draws the level's own power. Each way takes half its time."""
    is_set = {
        "sleep_power": by_tier(scenario.sleep_power).head is not None,
        "wake_time": scenario.wake_time,
        "wake_energy": scenario.array("wake_energy").any(),
    }
    for name in is_set:
        if is_set[name]:
            raise ValueError(
                f"{name} describes one level of sleep, but power_model has {len(model.levels)}: "
                f"leave out {name}, or change power_model.levels"
            )
    each_rrh = np.ones(scenario.num_rrhs)
    power = np.array([static, *(level.power * each_rrh for level in model.levels)])
    energies = np.array([0.0, *(level.energy for level in model.levels)])
    each_way = np.array([0, *(_slots(level.time / 2, scenario) for level in model.levels)])
    wake = np.outer(energies / scenario.slot_duration, each_rrh)
    return Levels(power, power.copy(), wake, each_way, each_way.copy())


def _slots(time: float, scenario: Any) -> int:
    slots = math.ceil(round(time / scenario.slot_duration, 9))
    return checks.whole("the time of a level of sleep, in slots,", slots, 0, _MAX_SLOTS)
