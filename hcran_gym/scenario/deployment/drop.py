"""One episode's users in a deployment, and the mean gain of each link, by 3GPP TR 38.901.

As in 3GPP's studies, users keep their places within a drop, and their speed only sets the Doppler
frequency. Places and directions are complex numbers, x + jy.
"""

from typing import Any, NamedTuple

import numpy as np

from ..layout import Layout
from ..propagation import (
    LAWS,
    LIGHT,
    USER_HEIGHT,
    Fields,
    Links,
    direct_share,
    losses,
    reaches_of,
    sight_chance,
)
from ..tiers import ByTier, by_tier
from . import hotspots
from .options import Deployment
from .square import Square, square_links

_ELEMENT_GAIN, _BEAMWIDTH, _MOST_ATTENUATION = 8.0, 65.0, 30.0  # dBi, degrees and dB
_HEAD_GAIN = 5.0  # dBi, all around, of a head beside macro cells (TR 36.872)
_FLOORS, _FLOOR_HEIGHT = (4, 8), 3.0  # of a building, and m
_MOST_DEPTH, _LOSS_INDOORS = 25.0, 0.5  # m from the wall, and dB for each of them
_INDOOR_SHADOWING = 7.0  # dB
_OBLIQUE_LOSS = 5.0  # dB, since a wave does not meet a wall head on
STANDARD_SPREAD = "38.901"  # as `angular_spread`
_WIDEST_SPREAD = 104.0  # degrees


class _Material(NamedTuple):
    share: float  # of the wall
    loss: float  # dB
    per_gigahertz: float  # dB


class _Building(NamedTuple):
    materials: tuple[_Material, ...]
    spread: float  # dB


_BUILDINGS = (
    _Building((_Material(0.3, 2, 0.2), _Material(0.7, 5, 4)), 4.4),  # glass and concrete
    _Building((_Material(0.7, 23, 0.3), _Material(0.3, 5, 4)), 6.5),  # coated glass and concrete
)


class Users(NamedTuple):
    """Each is (K,)."""

    places: np.ndarray
    heights: np.ndarray  # m
    indoors: np.ndarray
    depths: np.ndarray  # m from the wall, and 0 outdoors
    wall_losses: np.ndarray  # dB, with that depth


class Masts(NamedTuple):
    """One tier's stations. The sectors of a site share its path loss, shadowing and sight."""

    law: str
    copies: int  # of each site, that a user hears
    places: np.ndarray  # (sites,)
    heights: np.ndarray  # (sites,), m
    sector_counts: np.ndarray  # (sites,)
    sector_heights: np.ndarray  # (sectors,), m
    headings: np.ndarray  # (sectors,), radians
    tilts: np.ndarray  # (sectors,), degrees
    elements: int  # in an antenna's column
    flat_gain: float | None  # dBi, of an element that has the same gain all around


def sector_masts(deployment: Deployment, law: str) -> Masts:
    return Masts(
        law,
        copies=deployment.copies,
        places=deployment.places,
        heights=deployment.heights,
        sector_counts=deployment.sector_counts,
        sector_heights=deployment.sector_heights,
        headings=deployment.headings,
        tilts=deployment.each_sector(deployment.tilt),
        elements=deployment.elements,
        flat_gain=0.0 if deployment.sectors == 1 else None,
    )


def _head_masts(deployment: Deployment, law: str, places: np.ndarray) -> Masts:
    heights = np.full(len(places), deployment.head_height or LAWS["umi"].height)
    return Masts(
        law,
        copies=deployment.copies,
        places=places,
        heights=heights,
        sector_counts=np.ones(len(places), int),
        sector_heights=heights,
        headings=np.zeros(len(places)),
        tilts=np.zeros(len(places)),
        elements=1,
        flat_gain=_HEAD_GAIN,
    )


class Drop:
    """It stands in for `Surroundings`. With no `rng`, it follows from `layout_seed`."""

    hold = 2**62
    """The slots for which the gains stay as they are."""

    def __init__(self, scenario: Any, rng: np.random.Generator | None = None) -> None:
        rng = rng or np.random.default_rng(scenario.layout_seed or 0)
        if isinstance(scenario.deployment, Square):
            self._on_square(scenario, rng)
        else:
            self._among_sites(scenario, rng)

    def _on_square(self, scenario: Any, rng: np.random.Generator) -> None:
        def placed(given: Any, count: int) -> np.ndarray:
            drawn = scenario.deployment.scatter(count, rng)
            return drawn if given is None else np.array(given) @ [1, 1j]

        rrhs = placed(scenario.rrh_positions, scenario.num_rrhs)
        users = placed(scenario.rue_positions, scenario.num_rues)
        self.links = square_links(scenario, users, rrhs, rng)
        self.copy_gains = np.zeros(self.links.gains.shape)
        self.layout = Layout(np.zeros(2), _points(rrhs), _points(users), np.zeros((0, 2)))

    def _among_sites(self, scenario: Any, rng: np.random.Generator) -> None:
        deployment, frequency = scenario.deployment, scenario.carrier_frequency
        # The heads have a stream of their own, so users and macro cells are the same without them.
        of_hotspots, of_heads = rng.spawn(2)
        self.hotspots = np.zeros(0, complex)
        """Their centres."""
        if deployment.has_tiers:
            self.hotspots = hotspots.drop_centres(deployment, of_hotspots)
        if scenario.rue_positions is None:
            gathered = deployment.hotspot_users(scenario.num_rues)
            places = _scatter(deployment, scenario.num_rues - gathered, rng)
            if gathered:
                in_hotspots = hotspots.drop_users(deployment, self.hotspots, gathered, of_hotspots)
                places = np.append(places, in_hotspots)
        else:
            places = np.array(scenario.rue_positions) @ [1, 1j]
        self.users = users = _house(deployment, places, frequency, rng)
        heads = hotspots.drop_heads(deployment, self.hotspots, places, of_heads)

        turns = scenario.variation.dopplers[:, None] * scenario.slot_duration
        tiers, courses = _tiers(scenario, heads), None
        links, copy_gains, spreads = [], [], []
        for masts, stream in zip(tiers, (rng, of_heads), strict=False):
            heard, ways = _links(deployment, masts, frequency, users, stream)
            if courses is None:
                courses = 2 * np.pi * rng.random((len(places), 1))
            heard = heard._replace(growth=turns * np.cos(courses - np.angle(ways)))
            strongest, of_copies = _strongest_copies(heard, masts.copies)
            links.append(strongest)
            copy_gains.append(of_copies)
            if scenario.angular_spread == STANDARD_SPREAD:
                spreads.append(_departure_spreads(masts, frequency, users, strongest, stream))
        self.links = Links(*map(np.hstack, zip(*links, strict=True)))
        self.copy_gains = np.hstack(copy_gains)
        if spreads:
            self.spreads = np.hstack(spreads)
        stations = np.concatenate([masts.places.repeat(masts.sector_counts) for masts in tiers])
        self.layout = Layout(np.zeros(2), _points(stations), _points(places), np.zeros((0, 2)))

    def layout_at(self, slot: int) -> Layout:
        return self.layout

    def links_at(self, slot: int) -> tuple[Links, Links]:
        """From the sectors, and from an MBS that is not there."""
        return self.links, Links(*np.zeros((len(Links._fields), len(self.layout.rues), 1)))


def gains_over_area(scenario: Any, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, N): the mean gains at places all over the area, indoors and out as users are.

    Stations that are dropped anew at each reset stand where `scenario.layout` has them.
    """
    deployment, frequency = scenario.deployment, scenario.carrier_frequency
    rrhs = scenario.layout.rrhs @ [1, 1j]
    if isinstance(deployment, Square):
        return square_links(scenario, deployment.scatter(count, rng), rrhs, rng).gains
    probes = _house(deployment, _scatter(deployment, count, rng), frequency, rng)
    sectors, *heads = _tiers(scenario, rrhs[deployment.cell_count :])
    gains = []
    for masts in sectors, *(each._replace(copies=1) for each in heads):  # Far ones cover nothing.
        heard, _ = _links(deployment, masts, frequency, probes, rng)
        gains.append(_strongest_copies(heard, masts.copies)[0].gains)
    return np.hstack(gains)


def _tiers(scenario: Any, heads: np.ndarray) -> list[Masts]:
    """The table of stations: the sites' sectors, and then any heads beside them."""
    deployment = scenario.deployment
    law = laws(scenario.path_loss, deployment)
    sectors = sector_masts(deployment, law.macro)
    return [sectors, _head_masts(deployment, law.head, heads)] if len(heads) else [sectors]


def laws(path_loss: Any, deployment: Deployment) -> ByTier:
    """Of the sites and of the heads beside them. The default of `path_loss` names none."""
    usual = ByTier(deployment.model, "umi")
    return by_tier(path_loss).map(lambda tier, law: law if law in LAWS else getattr(usual, tier))


def antenna_gain(
    masts: Masts, sideways: np.ndarray, down: np.ndarray, tilts: np.ndarray
) -> np.ndarray:
    """In dBi, of a column of elements, at these angles in radians from where its sector faces.

    `tilts` are in degrees. The elements are half a wavelength apart.
    """
    steps = np.sin(down) - np.sin(np.radians(tilts))
    phasors = np.exp(1j * np.pi * np.multiply.outer(steps, np.arange(masts.elements)))
    of_column = 10 * np.log10(abs(phasors.sum(-1)) ** 2 / masts.elements + 1e-12)
    if masts.flat_gain is not None:
        return of_column + masts.flat_gain
    attenuation = 12 * (np.degrees(sideways) ** 2 + np.degrees(down) ** 2) / _BEAMWIDTH**2
    return of_column + _ELEMENT_GAIN - np.minimum(attenuation, _MOST_ATTENUATION)


def wall_losses(frequency: float) -> np.ndarray:
    """The mean in dB, of each kind of building."""

    def passed(material: _Material) -> float:
        loss = material.loss + material.per_gigahertz * frequency / 1e9
        return material.share * 10 ** (-loss / 10)

    return _OBLIQUE_LOSS - 10 * np.log10([sum(map(passed, each.materials)) for each in _BUILDINGS])


def _scatter(deployment: Deployment, count: int, rng: np.random.Generator) -> np.ndarray:
    """Uniformly over the places within reach of a site.

    A place is drawn around some site, and kept if that is its nearest, so none counts twice.
    """
    kept = np.zeros(0, complex)
    while len(kept) < count:
        sites = rng.integers(deployment.site_count, size=2 * count)
        steps = hotspots.in_disc(rng, deployment.reach, len(sites))
        places = deployment.places[sites] + steps
        is_own = deployment.to_nearest(places, deployment.places) >= abs(steps) - 1e-6
        kept = np.append(kept, places[is_own & hotspots.is_allowed(deployment, places)])
    return kept[:count]


def _house(
    deployment: Deployment, places: np.ndarray, frequency: float, rng: np.random.Generator
) -> Users:
    count = len(places)
    indoors = rng.random(count) < deployment.indoor
    floors_below = rng.integers(rng.integers(*_FLOORS, size=count, endpoint=True))
    heights = np.where(indoors, USER_HEIGHT + _FLOOR_HEIGHT * floors_below, deployment.user_height)
    depths = indoors * rng.uniform(0, _MOST_DEPTH, (2, count)).min(axis=0)
    kinds = (rng.random(count, np.float32) >= 1 - deployment.high_loss).astype(int)
    spreads = np.array([building.spread for building in _BUILDINGS])
    # One draw for each user. With one for each link, 3GPP's curves are missed by 2 dB.
    walls = rng.normal(wall_losses(frequency)[kinds], spreads[kinds])
    return Users(places, heights, indoors, depths, indoors * walls + _LOSS_INDOORS * depths)


def _strongest_copies(heard: Links, copies: int) -> tuple[Links, np.ndarray]:
    """Each user's link to the strongest copy of each sector, and the other copies' summed gain."""
    each_copy = Links(*(part.reshape(len(part), copies, -1) for part in heard))
    best = each_copy.gains.argmax(axis=1, keepdims=True)
    links = Links(*(np.take_along_axis(part, best, axis=1)[:, 0] for part in each_copy))
    return links, each_copy.gains.sum(axis=1) - links.gains


def _links(
    deployment: Deployment, masts: Masts, frequency: float, users: Users, rng: np.random.Generator
) -> tuple[Links, np.ndarray]:
    """From the sectors of each copy that is heard to users at rest, and the ways to the users."""
    from scipy.special import ndtr

    law, copies = LAWS[masts.law], masts.copies
    if copies > 1:
        ways = users.places[:, None] - np.add.outer(deployment.shifts, masts.places).ravel()
    else:
        ways = deployment.offsets(users.places, masts.places)
    tops, headings = np.tile(masts.heights, copies), np.tile(masts.headings, copies)
    heights, indoors = users.heights[:, None], users.indoors[:, None]
    ground, rise = abs(ways), tops - heights
    fields = Fields(rng, len(tops), reaches_of(law))
    lit, dark, rician, sight = fields.at(_points(users.places - deployment.places.mean()))

    in_sight = ndtr(sight) < sight_chance(law, ground - users.depths[:, None], heights)
    seen, hidden = losses(law, ground, frequency, tops, heights)
    outdoors = np.where(in_sight, law.spreads[0] * lit, law.spreads[1] * dark)
    shadowing = np.where(indoors, _INDOOR_SHADOWING * dark, outdoors)
    decibels = shadowing - np.where(in_sight, seen, hidden) - users.wall_losses[:, None]
    direct = (in_sight & ~indoors) * direct_share(law.spreads[2] * rician)

    def each_sector(of_sites: np.ndarray) -> np.ndarray:
        return of_sites.repeat(np.tile(masts.sector_counts, copies), axis=1)

    sideways = np.angle(each_sector(ways) * np.exp(-1j * headings))
    sector_rise = np.tile(masts.sector_heights, copies) - heights
    down = np.arctan2(sector_rise, each_sector(ground))
    antennas = antenna_gain(masts, sideways, down, np.tile(masts.tilts, copies))
    links = Links(
        gains=10 ** ((each_sector(decibels) + antennas) / 10),
        direct=each_sector(direct),
        azimuths=sideways,
        elevations=down,
        lengths=each_sector(np.hypot(ground, rise)) * frequency / LIGHT,
        growth=np.zeros(down.shape),
    )
    return links, each_sector(ways)


def _departure_spreads(
    masts: Masts, frequency: float, users: Users, links: Links, rng: np.random.Generator
) -> np.ndarray:
    """(K, N), radians: how far each link's scattered rays spread in azimuth, at its sector.

    The standard's spread of departure (ASD) is log-normal, and counts the direct ray too.
    """
    gigahertz = frequency / 1e9
    # The mean and the deviation of lg(ASD / 1 degree), from Table 7.5-6 of version 16.1.
    if masts.law == "umi":
        carrier = np.log10(1 + max(gigahertz, 2))
        seen = 1.21 - 0.05 * carrier, 0.41
        hidden = 1.53 - 0.23 * carrier, 0.33 + 0.11 * carrier
    else:
        carrier = np.log10(max(gigahertz, 6))
        seen = 1.06 + 0.1114 * carrier, 0.28
        hidden = 1.5 - 0.1144 * carrier, 0.28
    indoors = 1.25, 0.42
    states = np.where(users.indoors[:, None], 2, links.direct > 0)
    means, deviations = np.transpose([hidden, seen, indoors])
    of_sites = rng.standard_normal((len(users.places), len(masts.places)))
    draws = of_sites.repeat(masts.sector_counts, axis=1)
    spreads = 10 ** (means[states] + deviations[states] * draws)
    return np.radians(np.minimum(spreads / np.sqrt(1 - links.direct), _WIDEST_SPREAD))


def _points(places: np.ndarray) -> np.ndarray:
    return np.column_stack([places.real, places.imag])
