"""The setting `deployment`, and the sites and sectors that follow from it."""

import functools
import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from ...core import checks
from ...core.checks import Number, Points
from ...core.size_limits import MAX_COUNT, MAX_SECTORS
from ...core.units import convert, metres
from ..layout import distances
from ..propagation import LAWS, USER_HEIGHT
from .site_list import OF_ANTENNAS, ReadSites, is_table, read_sites
from .square import Square

Each = float | tuple[float, ...]

USUAL_USERS = 2.0  # for each cell
_LEAST_DISTANCE = 10.0  # m
_LEAST_SPREAD = 1.0  # m; places that all lie within it are likely to be in degrees
_MOST_SECTORS = 12
# Of TR 36.872's scenario 1. It leaves the bias open.
_HOTSPOT_SHARE, _BIAS = 2 / 3, 6.0
_MOST_HOTSPOTS, _MOST_HEADS = 4, 10  # in a sector, and in a hotspot
_OF_HEADS = ("hotspots", "hotspot_share", "head_height", "bias")


class _Model(NamedTuple):
    distance: float  # m between neighbouring sites
    nearest: float  # m, within which no user stands from a site


MODELS = {"umi": _Model(200.0, 10.0), "uma": _Model(500.0, 35.0)}
# Steps of the hexagonal lattice are complex numbers. For each count of sites, these two counts of
# steps, 60 degrees apart, lead to the middle of the next copy of the network.
_COPY_STEPS = {1: (1, 0), 3: (1, 1), 7: (2, 1), 19: (3, 2)}
# Users hear so many copies of a small network, which makes two rings of sites.
_HEARD_COPIES = {1: 19, 3: 7}
_SIX_WAYS = np.exp(1j * np.pi / 3 * np.arange(6))
_SECOND_RING = np.column_stack([2 * _SIX_WAYS, _SIX_WAYS * (1 + _SIX_WAYS[1])]).ravel()
_LATTICE = np.concatenate([[0], _SIX_WAYS, _SECOND_RING])


@dataclass(frozen=True, kw_only=True)
class Deployment:
    """An option that is None takes its value from the model, or from the sites.

    `height`, `azimuth` and `tilt` are one value, one for each site, or one for each sector.
    With `heads`, even 0, the sectors are macro cells. Without, they are the heads themselves.
    """

    model: str = "umi"
    sites: int | Points = 7
    sectors: int | tuple[int, ...] = 3
    distance: float | None = None
    wrap_around: bool | None = None
    users_per_cell: float | None = None
    indoor: float = 0.8
    high_loss: float = 0.0
    height: Each | None = None
    user_height: float = USER_HEIGHT
    azimuth: Each = 60.0
    tilt: Each = 12.0
    elements: int = 10
    heads: int | Points | None = None
    """How many stand in each hotspot, or their places."""
    hotspots: int | None = None
    """In each sector."""
    hotspot_share: float | None = None
    """Of the users."""
    head_height: Each | None = None
    bias: float | None = None
    """dB, added to the heads' received power when a user chooses its cell."""

    def __post_init__(self) -> None:
        def length(check: Any) -> Any:
            return lambda name, value: check(name, metres(value))

        tests: dict[str, Any] = {
            "model": functools.partial(checks.choice, known=[*MODELS, Square.model]),
            "sites": _sites,
            "sectors": _sectors,
            "distance": length(Number(_LEAST_DISTANCE, 1e4)),
            "wrap_around": checks.flag,
            "users_per_cell": Number(0, MAX_COUNT["rue"], positive=True),
            "indoor": Number(0, 1),
            "high_loss": Number(0, 1),
            "height": length(Number(2, 300).each),
            "user_height": length(Number(USER_HEIGHT, 22.5)),
            "azimuth": Number(-360, 360).each,
            "tilt": Number(-90, 90).each,
            "elements": functools.partial(checks.whole, low=1, high=64),
            "heads": _heads,
            "hotspots": functools.partial(checks.whole, low=1, high=_MOST_HOTSPOTS),
            "hotspot_share": Number(0, 1),
            "head_height": length(Number(2, 300).each),
            "bias": lambda name, value: Number(-30, 30)(name, convert(name, value, "dB")),
        }
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                vars(self)[field.name] = tests[field.name](f"deployment.{field.name}", value)
        self._check_together()

    def _check_together(self) -> None:
        if isinstance(self.sectors, tuple) and len(self.sectors) != self.site_count:
            raise ValueError(
                f"deployment.sectors has {len(self.sectors)} values for {self.site_count} sites"
            )
        for name in "height", "azimuth", "tilt":
            each = getattr(self, name)
            if isinstance(each, tuple) and len(each) not in (self.site_count, self.cell_count):
                raise ValueError(
                    f"deployment.{name} has {len(each)} values for {self.site_count} sites with "
                    f"{self.cell_count} sectors"
                )
        if isinstance(self.head_height, tuple) and 0 < self.head_count != len(self.head_height):
            raise ValueError(
                f"deployment.head_height has {len(self.head_height)} values for "
                f"{self.head_count} heads"
            )
        for name, why in idle_options(vars(self)).items():
            raise ValueError(f"deployment.{name} would do nothing, since {why}: leave it out")
        if self.wrap_around and not isinstance(self.sites, int):
            raise ValueError("deployment.wrap_around needs hexagons, not sites of your own")
        if self.cell_count > MAX_SECTORS:
            raise ValueError(
                f"{self.site_count} sites have {self.cell_count} sectors; the limit is "
                f"{MAX_SECTORS}"
            )
        if self.cell_count + self.head_count > MAX_COUNT["rrh"]:
            raise ValueError(
                f"deployment.heads gives {self.head_count:,} heads beside {self.cell_count} macro "
                f"cells; the limit is {MAX_COUNT['rrh']:,} stations"
            )
        if self.spacing < 2.5 * (nearest := MODELS[self.model].nearest):
            raise ValueError(
                f"deployment.distance is {self.spacing:.0f} m, but {self.model} keeps users "
                f"{nearest:g} m from each site, and so needs at least {2.5 * nearest:g} m"
            )

    @property
    def site_count(self) -> int:
        return self.sites if isinstance(self.sites, int) else len(self.sites)

    @property
    def cell_count(self) -> int:
        return int(self.sector_counts.sum())

    @property
    def has_tiers(self) -> bool:
        """Whether the sectors are macro cells."""
        return self.heads is not None

    @property
    def hotspot_count(self) -> int:
        if isinstance(self.heads, tuple):
            return len(self.heads)
        return self.cell_count * (self.hotspots or 1) if self.has_tiers else 0

    @property
    def head_count(self) -> int:
        """Of those beside the sectors."""
        return self.hotspot_count * (self.heads if isinstance(self.heads, int) else 1)

    @property
    def bias_factor(self) -> float:
        return 10 ** ((_BIAS if self.bias is None else self.bias) / 10)

    def hotspot_users(self, users: int) -> int:
        """How many of them are in hotspots. They are the last, and go to the hotspots in turn."""
        share = _HOTSPOT_SHARE if self.hotspot_share is None else self.hotspot_share
        return round(share * users) if self.has_tiers else 0

    @property
    def sector_counts(self) -> np.ndarray:
        """Of each site."""
        return np.full(self.site_count, self.sectors)

    def each_sector(self, values: Each) -> np.ndarray:
        """(N,), from one value, one for each site, or one for each sector."""
        if np.size(values) == self.site_count:
            return np.repeat(values, self.sector_counts)
        return np.full(self.cell_count, values)

    @property
    def spacing(self) -> float:
        """m between sites. For your own, it is the median distance to the nearest other one.

        Sites that share a roof are not each other's neighbours.
        """
        if self.distance is not None:
            return self.distance
        usual, nearest = MODELS[self.model]
        if isinstance(self.sites, int):
            return usual
        apart = distances(np.array(self.sites), np.array(self.sites))
        for least in _LEAST_DISTANCE, 2.5 * nearest:
            spacing = np.median(np.where(apart < least, np.inf, apart).min(axis=1))
            if 2.5 * nearest <= spacing < np.inf:
                return float(spacing)
        return usual

    @property
    def reach(self) -> float:
        """m from a site to the corner of its hexagon."""
        return self.spacing / math.sqrt(3)

    @property
    def places(self) -> np.ndarray:
        """Each site as x + jy, in m."""
        if not isinstance(self.sites, int):
            return np.array(self.sites) @ [1, 1j]
        return self.spacing * _LATTICE[: self.sites]

    @property
    def copies(self) -> int:
        """Of each site, that a user hears. With 7 sites or more, that is the nearest alone."""
        wraps = self.wrap_around is not False and isinstance(self.sites, int)
        return _HEARD_COPIES.get(self.site_count, 1) if wraps else 1

    @property
    def shifts(self) -> np.ndarray:
        """By which the network's copies lie from it, with 0 for itself."""
        if self.wrap_around is False or not isinstance(self.sites, int):
            return np.zeros(1, complex)
        ahead, turned = _COPY_STEPS[self.sites]
        shift = self.spacing * (ahead + turned * _SIX_WAYS[1])
        return shift * _LATTICE[: max(self.copies, 1 + len(_SIX_WAYS))]

    def offsets(self, places: np.ndarray, stations: np.ndarray) -> np.ndarray:
        """(places, stations): to each place, from the nearest copy of each station."""
        each = places[:, None, None] - (stations[:, None] + self.shifts)
        return np.take_along_axis(each, abs(each).argmin(axis=2, keepdims=True), axis=2)[..., 0]

    def to_nearest(self, places: np.ndarray, others: np.ndarray) -> np.ndarray:
        """m from each place to the nearest copy of any of the others."""
        copies = np.add.outer(others, self.shifts).ravel()
        return abs(places[:, None] - copies).min(axis=1, initial=np.inf)

    @property
    def heights(self) -> np.ndarray:
        """Of each site, in m: the mean of its sectors'."""
        if isinstance(self.height, tuple) and len(self.height) > self.site_count:
            return np.array(_per_site(self.sector_heights, self.sector_counts))
        return np.full(self.site_count, self.height or LAWS[self.model].height)

    @property
    def sector_heights(self) -> np.ndarray:
        """(N,), in m."""
        return self.each_sector(self.height or LAWS[self.model].height)

    @property
    def headings(self) -> np.ndarray:
        """(N,): where each sector faces, in radians anticlockwise from east."""
        headings = np.radians(90 - self.each_sector(self.azimuth))
        if np.size(self.azimuth) > self.site_count:
            return headings
        turns = [2 * np.pi * np.arange(count) / count for count in self.sector_counts]
        return headings + np.concatenate(turns)


_OF_SITES, _OF_SQUARE = ([field.name for field in fields(kind)] for kind in (Deployment, Square))
OPTIONS = tuple(dict.fromkeys(_OF_SITES + _OF_SQUARE))


def idle_options(options: Mapping[str, Any]) -> dict[str, str]:
    """Those that differ from their defaults but would do nothing beside the others, and why."""
    defaults: dict[str, Any] = {field.name: field.default for field in fields(Deployment)}
    given = defaults | dict(options)
    rules = {
        "high_loss": (given["indoor"] == 0, "no user is indoors"),
        "user_height": (given["indoor"] == 1, "no user is outdoors"),
        "tilt": (given["elements"] == 1, "one element cannot be steered"),
    }
    if given["heads"] is None:
        rules |= dict.fromkeys(_OF_HEADS, (True, "deployment.heads is not set"))
    elif np.ndim(np.array(given["heads"], object)):
        rules["hotspots"] = True, "the heads have places of their own"
    return {
        n: why
        for n, (is_idle, why) in rules.items()
        if is_idle and not np.array_equal(given[n], defaults[n])
    }


def is_square(value: Any) -> bool:
    """Of the setting `deployment`, in any form."""
    model = value.get("model") if isinstance(value, Mapping) else getattr(value, "model", value)
    return isinstance(model, str) and model == Square.model


def has_tiers(value: Any) -> bool:
    """Of the setting `deployment`, in any form."""
    return value is not None and deployment_options("deployment", value).has_tiers


def deployment_options(name: str, value: Any) -> Deployment | Square:
    """From a model's name or a mapping, whose `sites` may name a file."""
    if isinstance(value, str) and value.lower().endswith(".csv"):
        raise ValueError(f"a file holds a deployment's sites: set deployment.sites to {value!r}")
    given = {"model": value} if isinstance(value, str) else value
    if isinstance(given, Deployment | Square):
        return given
    if not isinstance(given, Mapping):
        raise ValueError(
            f"{name} must be 'umi', 'uma', 'square' or a mapping of options, not "
            f"{reprlib.repr(value)}"
        )
    if is_square(given):
        checks.keywords("option of a square deployment", map(str, given), _OF_SQUARE)
        return Square(**given)
    checks.keywords("option of deployment", map(str, given), _OF_SITES)
    if not is_table(given.get("sites")):
        return Deployment(**given)
    options, powers = with_table_read(given, has_power=False)
    if powers is not None:
        raise ValueError("a site list with powers sets max_power, so load it with load_scenario")
    return Deployment(**options)


def with_table_read(given: Mapping[str, Any], has_power: bool) -> tuple[dict[str, Any], Any]:
    """The options, with what their site list adds to them; and its `max_power`, if it has one.

    An option wins over a column. `has_power` says that the scenario gives the power.
    """
    chosen = {name: value for name, value in given.items() if value is not None}
    overridden = {*chosen} | ({"power"} if has_power else set())
    if chosen.get("elements") == 1:
        overridden.add("tilt")
    listed = read_sites(chosen.pop("sites"), overridden)
    if {*listed.get("sectors", ())} == {3}:
        listed["sectors"] = 3
    if "sectors" in chosen and "sectors" in listed:
        listed = resectored(listed, chosen["sectors"])
    powers, of_heads = listed.pop("power", None), listed.pop("head_power", None)
    options = {**given, **listed, **chosen}
    if powers is None:
        return options, None
    deployment = Deployment(**options)
    powers = tuple(deployment.each_sector(powers).tolist())
    if not deployment.has_tiers:
        return options, powers
    return options, {"macro": powers} | ({"head": of_heads} if of_heads else {})


def resectored(options: dict[str, Any], sectors: Any) -> dict[str, Any]:
    """For other sectors, a site keeps its first one's azimuth and the mean of the other values."""
    sites = options.get("sites", Deployment.sites)
    counts = np.full(sites if isinstance(sites, int) else len(sites), options["sectors"])
    changed = options | {"sectors": sectors}
    if np.array_equal(counts, sectors) or np.array_equal(np.unique(counts), [sectors]):
        return changed
    for name in (name for name in OF_ANTENNAS if np.size(options.get(name, 0)) > len(counts)):
        values = np.array(options[name])
        firsts = tuple(values[counts.cumsum() - counts].tolist())
        changed[name] = firsts if name == "azimuth" else _per_site(values, counts)
    return changed


def _per_site(values: np.ndarray, counts: np.ndarray) -> tuple[float, ...]:
    """The mean over each site's sectors."""
    return tuple((np.add.reduceat(values, counts.cumsum() - counts) / counts).tolist())


def _sites(name: str, value: Any) -> int | Points:
    if np.ndim(np.array(value, object)) == 0:
        if (count := checks.whole(name, value, 1)) not in _COPY_STEPS:
            raise ValueError(
                f"{name} must be 1, 3, 7 or 19 hexagons, a list of (x, y) or a CSV file, "
                f"not {value!r}"
            )
        return count
    places = checks.points(name, value, MAX_SECTORS)
    if not places:
        raise ValueError(f"{name} must hold at least one site")
    if isinstance(value, ReadSites):
        return value
    if 0 < (spread := np.ptp(places, axis=0).max()) < _LEAST_SPREAD:
        raise ValueError(f"{name} all lie within {spread:.2g} m. Give them in metres, not degrees")
    return places


def _heads(name: str, value: Any) -> int | Points:
    if np.ndim(np.array(value, object)) == 0:
        return checks.whole(name, value, 0, _MOST_HEADS)
    return checks.points(name, value, MAX_COUNT["rrh"]) or 0


def _sectors(name: str, value: Any) -> int | tuple[int, ...]:
    if np.ndim(np.array(value, object)) == 1:
        return tuple(checks.whole(name, count, 1, _MOST_SECTORS) for count in value)
    if (count := checks.whole(name, value, 1)) not in (1, 3):
        raise ValueError(f"{name} must be 1 or 3, or a count for each site, not {value!r}")
    return count
