"""The hotspots of 3GPP TR 36.872's scenario 1: their centres, their radio heads and their users.

Each point is uniform among the places that keep the report's least distances, also across the
edge of a network that wraps around. Places are complex numbers, x + jy.
"""

import numpy as np

from .options import MODELS, Deployment

HEADS_RADIUS, USERS_RADIUS = 50.0, 70.0  # m around a hotspot's centre
CENTRE_TO_MACRO, CENTRE_TO_CENTRE, HEAD_TO_HEAD, HEAD_TO_USER = 105.0, 100.0, 20.0, 5.0  # m
_CANDIDATES, _ATTEMPTS = 64, 30


def drop_centres(deployment: Deployment, rng: np.random.Generator) -> np.ndarray:
    """(hotspots,), sector by sector. Heads at places of your own are each a centre."""
    if isinstance(deployment.heads, tuple):
        return np.array(deployment.heads) @ [1, 1j]
    sites = deployment.places.repeat(deployment.sector_counts)
    widths = 2 * np.pi / deployment.sector_counts.repeat(deployment.sector_counts)
    for _ in range(_ATTEMPTS):  # The centres of the sectors around one may leave it no room.
        centres = np.zeros(0, complex)
        for site, heading, width in zip(sites, deployment.headings, widths, strict=True):
            found = _in_sector(deployment, site, heading, width, centres, rng)
            if found is None:
                break
            centres = np.append(centres, found)
        else:
            return centres
    raise ValueError(
        f"a sector has no room for its hotspots, which keep {CENTRE_TO_MACRO:g} m from macro sites "
        f"and {CENTRE_TO_CENTRE:g} m apart: lower deployment.hotspots, spread the sites, or give "
        "deployment.heads as places"
    )


def _in_sector(
    deployment: Deployment,
    site: complex,
    heading: float,
    width: float,
    others: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray | None:
    """One sector's centres, away from the `others`, if room for them is found."""
    for _ in range(_ATTEMPTS):
        steps = in_disc(rng, deployment.reach, 8 * _CANDIDATES, heading, width)
        to_macro = deployment.to_nearest(site + steps, deployment.places)
        is_own = to_macro >= abs(steps) - 1e-6
        free = site + steps[is_own & (to_macro >= CENTRE_TO_MACRO)]
        free = free[deployment.to_nearest(free, others) >= CENTRE_TO_CENTRE]
        found = _apart(deployment, free, deployment.hotspots or 1, CENTRE_TO_CENTRE)
        if found is not None:
            return found
    return None


def drop_users(
    deployment: Deployment, centres: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """(count,), around the centres in turn."""
    homes = centres[np.arange(count) % len(centres)]
    places, redraw = homes.copy(), np.ones(count, bool)
    while redraw.any():
        places[redraw] = homes[redraw] + in_disc(rng, USERS_RADIUS, redraw.sum())
        redraw = ~is_allowed(deployment, places)
    return places


def drop_heads(
    deployment: Deployment, centres: np.ndarray, users: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Hotspot by hotspot. They avoid the users, so the users are the same with any heads."""
    if not isinstance(deployment.heads, int):
        return centres
    heads = np.zeros(0, complex)
    for centre in centres if deployment.heads else ():
        for _ in range(_ATTEMPTS):
            free = centre + in_disc(rng, HEADS_RADIUS, _CANDIDATES)
            free = free[deployment.to_nearest(free, users) >= HEAD_TO_USER]
            free = free[deployment.to_nearest(free, heads) >= HEAD_TO_HEAD]
            if (found := _apart(deployment, free, deployment.heads, HEAD_TO_HEAD)) is not None:
                break
        else:
            raise ValueError(
                f"a hotspot has no room for its heads, which keep {HEAD_TO_USER:g} m from users "
                f"and {HEAD_TO_HEAD:g} m apart: lower deployment.heads or the number of users"
            )
        heads = np.append(heads, found)
    return heads


def is_allowed(deployment: Deployment, users: np.ndarray) -> np.ndarray:
    """Whether each keeps its distance from the sites, and from heads at places of your own."""
    allowed = deployment.to_nearest(users, deployment.places) >= MODELS[deployment.model].nearest
    if isinstance(deployment.heads, tuple):
        heads = np.array(deployment.heads) @ [1, 1j]
        allowed &= deployment.to_nearest(users, heads) >= HEAD_TO_USER
    return allowed


def in_disc(
    rng: np.random.Generator,
    radius: float,
    count: int,
    heading: float = np.pi,
    width: float = 2 * np.pi,
) -> np.ndarray:
    """Uniform points, in the wedge of this width around this heading, in radians."""
    area, turn = rng.random((2, count))
    return radius * np.sqrt(area) * np.exp(1j * (heading - width / 2 + width * turn))


def _apart(
    deployment: Deployment, candidates: np.ndarray, count: int, least: float
) -> np.ndarray | None:
    """The first candidates that keep this distance from each other, if there are enough."""
    chosen = np.empty(count, complex)
    for i in range(count):
        if not len(candidates):
            return None
        chosen[i] = candidates[0]
        candidates = candidates[deployment.to_nearest(candidates, chosen[[i]]) >= least]
    return chosen
