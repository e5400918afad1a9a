"""A network's settings as one frozen, validated record, and what follows from them."""

import copy
import functools
import math
from collections.abc import Mapping
from dataclasses import Field, dataclass, fields
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..core import checks
from ..core.size_limits import MAX_ANTENNAS, MAX_COUNT, check_values
from ..core.units import PER_HZ, POWER_PER_LOAD, RATE_PER_HZ, SLOTS, convert, unit_typed
from . import migrations, tiers, views
from .deployment.drop import Drop, laws
from .deployment.options import Deployment, deployment_options, has_tiers
from .deployment.site_list import is_file, path_of
from .layout import Layout, distances
from .link import Link, link
from .objective import Objective, objective
from .propagation import median_gain
from .settings import conflicts, idle, nodes, options
from .settings.declared import USUAL_FILE, Settings
from .stored_models import Model, describe, measured_rates
from .tiers import ByTier
from .traces.base import Trace
from .traces.channel import ChannelTrace
from .traces.traffic import TrafficTrace

FORMAT_VERSION = 2
_VIEWS = ("radio", "power", "queues", "objective", "variation", "mcs", "joining_power")
_FOLLOW_THE_BAND = PER_HZ, RATE_PER_HZ, POWER_PER_LOAD, SLOTS  # or the slot, if given with a unit

# A function may be given for these. It then goes beside the name, for which policies still plan.
_OWN = {"reward": "own_reward", "power_model": "own_power_model"}

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Scenario(Settings):
    """A network, its traffic and its reward. `Scenario()` is the scenario named "paper".

    Powers are in W, and rates and backlogs are per Hz and per slot. Text with a unit is converted,
    as in "23 dBm", "10 MHz", "0.5 ms" or "2 Mbit/s". A setting marked per RRH, RUE or MUE takes one
    value for all, or a sequence. Where there are macro cells, one that is per RRH also takes a
    mapping by tier, as do `rrh_antennas`, `power_model`, `path_loss` and `csi_delay`. Positions
    that are left out are the default ones, unless a count or `layout_seed` asks for generated ones;
    RUEs without positions follow the RRHs. Sizes that are left out come from `channel_trace`.

    `hcran scenario` prints every setting with its unit and its default.

    >>> Scenario(num_rrhs=3, fronthaul_capacity=12).array("fronthaul_capacity")
    array([12., 12., 12.])
    """

    # Not settings, and so not fields: what was typed with a unit and those units, the files that
    # were read, and the names of the settings that someone chose.
    _typed: ClassVar[dict[str, Any]] = {}
    _units: ClassVar[dict[str, str]] = {}
    _files: ClassVar[tuple[str, ...]] = ()
    _given: ClassVar[tuple[str, ...]] = ()
    _task: ClassVar[str | None] = None

    def __new__(cls, /, **settings: Any) -> "Scenario":
        checks.keywords("setting", settings, [field.name for field in fields(cls)])
        scenario = super().__new__(cls)
        scenario._set("_given", tuple(settings))
        return scenario

    def __post_init__(self) -> None:
        self._set("_typed", {})
        self._set("_units", {})
        if isinstance(self.deployment, Mapping) and is_file(sites := self.deployment.get("sites")):
            self._set("_files", (str(path_of(sites).absolute()),))
        for name, own in _OWN.items():
            if callable(getattr(self, name)):
                self._set(own, getattr(self, name))
                self._set(name, self.__dataclass_fields__[name].default)
        if self.tier_antennas is not None:  # It comes from a copy of the fields, as in a spec.
            self._set("rrh_antennas", tiers.antennas(self.tier_antennas, self.rrh_antennas))
            self._set("tier_antennas", None)
        if self.deployment is not None:
            self._set("deployment", deployment_options("deployment", self.deployment))
        if self.has_tiers and not self.is_chosen("interference_limit"):
            self._set("interference_limit", math.inf)
        for field in fields(self):  # The bandwidth and the slot come before what depends on them.
            self._read(field)
        vars(self).update(nodes.completed(self._settings()))
        if self.has_tiers:
            self._settle_tiers()
        if self.num_rrhs * self.rrh_antennas > MAX_ANTENNAS:
            raise ValueError(f"num_rrhs x rrh_antennas must be at most {MAX_ANTENNAS:,}")
        for field in fields(self):
            kind, value = field.metadata["per"], getattr(self, field.name)
            if kind and isinstance(value, tuple) and len(value) != self._size(kind):
                raise ValueError(
                    f"{field.name} has {len(value)} values for {self._size(kind)} "
                    f"{kind.upper()}s: give one value, or one for each"
                )
        for trace in self._traces():
            trace.check_fits(vars(self))
        check_values("one slot's channels", math.prod(self.channel_shape))
        conflicts.refuse(self)

    def _read(self, field: Field[Any]) -> None:
        """Turn a setting as it was given into its checked value."""
        name, typed, unit = field.name, getattr(self, field.name), field.metadata["unit"]

        def read(label: str, value: Any) -> Any:
            if value is None and field.default is None:
                return None
            if unit:
                value = convert(label, value, unit, self.bandwidth, self.slot_duration)
            return field.metadata["check"](label, value)

        if field.metadata["by_tier"] and tiers.names_tiers(name, typed):
            typed = tiers.completed(name, typed, tiers.split(name, field.default), self.has_tiers)
        if field.metadata["by_tier"] and isinstance(typed, ByTier):
            self._set(name, typed.map(lambda tier, value: read(f"{name}.{tier}", value)))
            parts = [typed.head, typed.macro]
        else:
            self._set(name, read(name, typed))
            parts = [typed]
        if not unit or typed is field.default:
            return
        if written := next(filter(None, map(unit_typed, parts)), None):
            self._units[name] = written
        if unit in _FOLLOW_THE_BAND and any(map(_has_text, parts)):
            self._typed[name] = typed

    def _settle_tiers(self) -> None:
        assert isinstance(self.deployment, Deployment)
        if isinstance(self.path_loss, ByTier):
            self._set("path_loss", laws(self.path_loss, self.deployment))
        for name in BY_TIER:
            self._set(name, tiers.settled(name, getattr(self, name), *self._tier_counts))
        if isinstance(antennas := self.rrh_antennas, ByTier):
            usual = nodes.DEFAULT_SIZES["rrh_antennas"]
            self._set("tier_antennas", antennas.map(lambda _, count: count or usual))
            self._set("rrh_antennas", int(self.array("rrh_antennas").max()))

    def replace(self, /, **changes: Any) -> "Scenario":
        """A copy with some settings changed.

        A new count generates positions. A new `layout_seed` generates those that were not given.
        On a deployment, an `average_power` that equals `max_power` follows it.
        """
        settings = self._settings()
        changes = options.folded(settings, migrations.without_digests(changes))
        will_have_tiers = has_tiers(changes.get("deployment", self.deployment))
        as_typed = settings | self._typed
        own = {name: tiers.split(name, as_typed[name], self._tier_counts[0]) for name in BY_TIER}
        options.fold_tiers(own, changes, will_have_tiers)
        for name in _OWN.keys() & changes.keys():
            changes.setdefault(_OWN[name], changes.pop(name) if callable(changes[name]) else None)
        if "max_power" in changes and self.deployment and self.average_power == self.max_power:
            changes.setdefault("average_power", changes["max_power"])  # A sector has one power.
        settings = nodes.carried(settings, changes)
        # What was typed with a unit is read again, so "2 Mbit/s" outlasts a new bandwidth.
        settings |= self._typed
        if self.has_tiers and not will_have_tiers:
            settings |= {n: each.head for n, each in own.items() if isinstance(settings[n], ByTier)}
        elif will_have_tiers and not self.has_tiers:
            del settings["interference_limit"]  # It was the MUEs'.
        settings |= changes
        try:
            changed = Scenario(**settings)
        except idle.IdleSettings as error:  # What the changes leave without a use lapses.
            if asked := [name for name in error.reasons if name in changes]:
                raise idle.IdleSettings({name: error.reasons[name] for name in asked}) from None
            changed = Scenario(**{n: v for n, v in settings.items() if n not in error.reasons})
        changed._set("_files", (*self._files, *changed._files))
        changed._set("_task", self._task)
        changed._set("_units", self._units | changed._units)
        changed._set("_given", tuple(dict.fromkeys([*self._given, *changes])))
        if self.traffic_trace is not None and "traffic_trace" not in changes:
            replaced = "traffic", "arrival_rate", "load_swing", "hotspot_swing"
            differing = [name for name in replaced if getattr(self, name) != getattr(changed, name)]
            self.traffic_trace.refuse_idle(differing)
        return changed

    def to_dict(self) -> dict[str, Any]:
        """Plain data, which `scenario=` reads back.

        It names a model or function of your own, and a trace with a digest of its data.
        """
        data = {"version": FORMAT_VERSION} | self._settings()
        for name, value in data.items():
            if isinstance(value, Trace):
                data[name] = value.to_dict()
            elif isinstance(value, Model):
                data[name] = describe(value)
            elif isinstance(value, options.RECORDS):
                data[name] = options.plain(value)
        if self.task:
            data["task"] = self.task
        if self.metrics:
            data["metrics"] = {name: describe(own) for name, own in self.metrics}
        return data

    @property
    def own_code(self) -> list[Model]:
        """The user's own models and functions."""
        values = [*self._settings().values(), *dict(self.metrics or ()).values()]
        return [value for value in values if isinstance(value, Model)]

    @property
    def units(self) -> dict[str, str]:
        """The unit in which each setting was written, if it had one. Output follows them."""
        return dict(self._units)

    def with_units(self, units: Mapping[str, str]) -> "Scenario":
        """A copy whose output follows these units, as those of a stored result."""
        twin = copy.copy(self)
        twin._set("_units", dict(units))
        return twin

    @property
    def task(self) -> str | None:
        """The suite's task that it was made from, which gives `HCRANControl-v0` its defaults."""
        return self._task

    def with_task(self, name: str) -> "Scenario":
        twin = copy.copy(self)
        twin._set("_task", name)
        return twin

    def is_chosen(self, name: str) -> bool:
        """Whether someone gave this setting, even if as its default."""
        return name in self._given

    def input_files(self) -> list[str]:
        """The files that this scenario was read from, which no output may replace."""
        paths = [trace.path for trace in self._traces() if trace.path]
        return [*self._files, *(one for p in paths for one in ([p] if isinstance(p, str) else p))]

    def _traces(self) -> list[ChannelTrace | TrafficTrace]:
        return [trace for trace in (self.channel_trace, self.traffic_trace) if trace is not None]

    @property
    def _for_traces(self) -> dict[str, Any]:
        """The settings by which a trace is judged, with each station's own peak power."""
        return vars(self) | {"max_power": self.power.max_power}

    def array(self, name: str) -> np.ndarray:
        """A per-RRH, per-RUE, per-MUE or per-tier setting as a new array with a value for each."""
        notes, value = self.__dataclass_fields__[name].metadata, self._setting(name)
        if notes["by_tier"]:
            return tiers.each_station(name, value, *self._tier_counts)
        return np.full(self._size(notes["per"]), value, dtype=float)

    def value_of(self, name: str) -> Any:
        """A setting, or a part of one such as "pilots.count" or "max_power.head", as checked."""
        setting, *parts = name.split(".")
        value = self._setting(setting)
        if parts and parts[0] in tiers.TIERS:
            value = tiers.split(setting, value, self._tier_counts[0])
        elif parts and isinstance(value, ByTier):  # Such an option is set for both tiers.
            value = value.head
        return functools.reduce(getattr, parts, value)

    @property
    def has_tiers(self) -> bool:
        """Whether there are macro cells, with or without heads beside them."""
        return self.deployment is not None and self.deployment.has_tiers

    @property
    def tiers(self) -> np.ndarray:
        """(N,): whether each station is a "macro" cell or a radio "head". Macro cells are first."""
        return np.repeat(tiers.TIERS, self._tier_counts)

    @property
    def _tier_counts(self) -> tuple[int, int]:
        if isinstance(self.deployment, Deployment) and self.has_tiers:
            return self.deployment.cell_count, self.deployment.head_count
        return 0, self.num_rrhs

    @functools.cached_property
    def joining_power(self) -> np.ndarray:
        """(N,), W: a user joins the station for which this, times its mean gain, is largest.

        It is the power that each can send for ever, with the bias for heads beside macro cells.
        """
        power = self.power.steady_power
        if isinstance(self.deployment, Deployment) and self.has_tiers:
            power = np.where(self.radio.is_macro, power, power * self.deployment.bias_factor)
        return _frozen(power)

    @property
    def load_swings(self) -> bool:
        """Whether any user's mean load changes within an episode."""
        return bool(self.load_swing or self.hotspot_swing)

    @property
    def beam_shape(self) -> tuple[int, ...]:
        """(K, N, L), the shape of one slot's channels and beams; with subbands, (F, K, N, L)."""
        return *self.band_shape, self.num_rues, self.num_rrhs, self.rrh_antennas

    @property
    def band_shape(self) -> tuple[int, ...]:
        """(F,), or no axis at all if there is one subband."""
        return (self.subbands,) if self.subbands > 1 else ()

    @property
    def is_papers_link(self) -> bool:
        """Whether there is one subband with Shannon's rate, as in the paper."""
        return self.subbands == 1 and self.link is None

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """`beam_shape`, with the MUEs behind the RUEs."""
        return *self.band_shape, self.num_rues + self.num_mues, self.num_rrhs, self.rrh_antennas

    @property
    def models_power(self) -> bool:
        """Whether RRHs consume anything but what they transmit."""
        return self.power.sleeps or self.own_power_model is not None

    @property
    def noise_power(self) -> float:
        """sigma^2, W, in the whole band."""
        return 10 ** ((self.noise_density + self.noise_figure) / 10 - 3) * self.bandwidth

    @property
    def ee_weights(self) -> tuple[np.ndarray, np.ndarray]:
        """The factors of R, (K,), and of -P, (N,), in eta. P is the transmit power."""
        return (
            self.alpha * self.array("omega") / self.num_rues,
            (1 - self.alpha) * self.array("mu") / self.num_rrhs * self.power.consumption.slope,
        )

    @functools.cached_property
    def radio(self) -> views.Radio:
        return _frozen(views.radio(self))

    @functools.cached_property
    def power(self) -> views.Power:
        return _frozen(views.power(self))

    @functools.cached_property
    def queues(self) -> views.Queues:
        return _frozen(views.queues(self))

    @functools.cached_property
    def objective(self) -> Objective:
        return _frozen(objective(self))

    @functools.cached_property
    def mcs(self) -> Link:
        data_share = self.pilots.data_share(self.slot_duration) if self.pilots else 1.0
        return _frozen(link(self.link, data_share))

    @functools.cached_property
    def variation(self) -> views.Variation:
        return _frozen(views.variation(self))

    def fading_correlation(self, lag: int | np.ndarray) -> np.ndarray:
        """(K + M,): of each user's fading channel with itself `lag` slots later."""
        from scipy.special import j0

        turns = 2 * np.pi * self.variation.dopplers * self.slot_duration
        return j0(turns) ** lag if self.fading == "autoregressive" else j0(turns * lag)

    def time_correlation(self, lags: np.ndarray) -> np.ndarray:
        """(lags, K + M): that correlation as an estimator takes it, for any kind of channel."""
        shape, trace = (len(lags), self.num_rues + self.num_mues), self.channel_trace
        if trace is not None and not trace.problem:
            return trace.correlation(lags, shape[1])
        if self.variation.doppler is not None:
            return self.fading_correlation((lags - lags % self.variation.hold)[:, None])
        if self.channel_model:  # Without a Doppler frequency, nothing is known of its course.
            return np.ones(shape)
        return np.where(lags[:, None] == 0, np.ones(shape), 0.0)

    @property
    def traffic_kinds(self) -> np.ndarray:
        """(K,): the name of each user's built-in traffic, or "" if a trace or a model makes it."""
        is_named = self.traffic_trace is None and not isinstance(self.traffic, Model)
        return np.full(self.num_rues, self.traffic if is_named else "")

    @property
    def file_bits(self) -> float:
        """bit/Hz: the size of a file of FTP."""
        return self.file_size or convert("", USUAL_FILE, PER_HZ, self.bandwidth, self.slot_duration)

    @functools.cached_property
    def mean_arrivals(self) -> np.ndarray:
        """(K,), bit/Hz a slot: each user's mean load, whatever the traffic's source."""
        rates = self.array("arrival_rate")
        if self.traffic_trace is not None and not self.traffic_trace.problem:
            rates = self.traffic_trace.means(vars(self))
        elif isinstance(self.traffic, Model):
            rates = measured_rates(self.traffic, self, rates)
        return _frozen(rates)

    @property
    def drop_price(self) -> float:
        """`drop_weight` or, if that is unset, what carrying a bit costs at the very most.

        That is peak power for the slots that it takes at the mean load, but at least one, and
        the wait in a full buffer or until a deadline.
        """
        queues, used = self.queues, self.power.consumption
        if self.drop_weight is not None or not queues.lossy.any():
            return self.drop_weight or 0.0
        load = max(float(self.mean_arrivals.mean()), 1e-9)
        staying_awake = used.static - self.power.levels.power[-1]
        peak = self.power.max_power + (staying_awake + used.fronthaul) / used.slope
        largest_buffer = queues.buffer_size[np.isfinite(queues.buffer_size)].max(initial=0)
        wait = max(largest_buffer / load, queues.longest_deadline)
        return float(self.ee_weights[1] @ peak / min(load, 1.0) + self.backlog_weight * wait)

    @functools.cached_property
    def layout(self) -> Layout:
        """Where users are dropped anew at each reset, this is one example."""
        if self.deployment:
            return _frozen(Drop(self).layout)
        places = (np.reshape(getattr(self, f"{kind}_positions"), (-1, 2)) for kind in MAX_COUNT)
        return Layout(*map(_frozen, (np.array(self.mbs_position), *places)))

    @functools.cached_property
    def path_gains(self) -> tuple[np.ndarray, np.ndarray]:
        """Mean gains from the RRHs to the RUEs and MUEs, (K + M, N), and MBS to RUEs, (K,)."""
        if self.deployment:
            from_rrhs, from_mbs = Drop(self).links_at(0)
            return _frozen(from_rrhs.gains), _frozen(from_mbs.gains[:, 0])
        return self.mean_gains(self.layout)

    def mean_gains(self, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        """`path_gains` for another layout."""
        from_rrhs = distances(np.concatenate([layout.rues, layout.mues]), layout.rrhs)
        from_mbs = distances(layout.rues, layout.mbs[None])[:, 0]
        rrh_gains = median_gain(self, from_rrhs, from_mbs=False)
        mbs_gains = median_gain(self, from_mbs, from_mbs=True)
        return _frozen(rrh_gains), _frozen(mbs_gains)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Scenario":
        return self

    def __getstate__(self) -> dict[str, Any]:
        """The views are made anew, since their arrays would come back writable."""
        return {name: value for name, value in vars(self).items() if name not in _VIEWS}

    def _settings(self) -> dict[str, Any]:
        """As they would be given, and so with the tiers' antennas as `rrh_antennas`."""
        settings = {field.name: self._setting(field.name) for field in fields(self)}
        return settings | {"tier_antennas": None}

    def _setting(self, name: str) -> Any:
        return (name == "rrh_antennas" and self.tier_antennas) or getattr(self, name)

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _size(self, kind: str) -> int:
        return getattr(self, f"num_{kind}s")


BY_TIER = tuple(field.name for field in fields(Scenario) if field.metadata["by_tier"])
NAMES = (
    *(field.name for field in fields(Scenario)),
    *options.NAMES,
    *(f"{name}.{tier}" for name in BY_TIER for tier in tiers.TIERS),
)
"""All that may be set or swept."""


def _has_text(value: Any) -> bool:
    return any(isinstance(item, str) for item in np.ravel(np.array(value, object)))


def _frozen(shared: T) -> T:
    """An array or a record of arrays, made read-only."""
    if isinstance(shared, np.ndarray):
        shared.setflags(write=False)
    elif isinstance(shared, tuple):
        for field in shared:
            _frozen(field)
    return shared
