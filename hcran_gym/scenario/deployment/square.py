"""The deployment of cell-free massive MIMO: RRHs and users all over a square that wraps around.

It follows the running example of Demir, Björnson and Sanguinetti, "Foundations of User-Centric
Cell-Free Massive MIMO", 2021. Places are complex numbers, x + jy, from the square's middle.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...core.checks import Number
from ...core.units import metres
from ..layout import path_gain
from ..propagation import Fields, Links, scattered_links

USUAL_COUNTS = {"num_rrhs": 100, "num_rues": 40}
_SHADOWING_REACH = 9 / math.log(2)  # m: the correlation halves every 9 m


@dataclass(frozen=True, kw_only=True)
class Square:
    """Unlike sites with sectors, it takes its counts and its path loss from the scenario."""

    model: str = "square"
    side: float = 1000.0
    """m."""
    height: float = 10.0
    """m, of the RRHs above the users."""

    copies: ClassVar[int] = 1
    """Of each RRH, that a user hears: the nearest."""
    has_tiers: ClassVar[bool] = False

    def __post_init__(self) -> None:
        vars(self).update(
            side=Number(1, 1e5)("deployment.side", metres(self.side)),
            height=Number(0, 300)("deployment.height", metres(self.height)),
        )

    def scatter(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.side * (rng.random((count, 2)) - 0.5) @ [1, 1j]

    def offsets(self, places: np.ndarray, rrhs: np.ndarray) -> np.ndarray:
        """(places, N): to each place, from the nearest copy of each RRH."""
        direct = places[:, None] - rrhs
        return direct - self.side * np.round(direct / self.side)


def square_links(
    scenario: Any, places: np.ndarray, rrhs: np.ndarray, rng: np.random.Generator
) -> Links:
    """From these RRHs to users at these places. Each RRH has its own field of shadowing."""
    square = scenario.deployment
    ways = square.offsets(places, rrhs)
    distances = np.hypot(abs(ways), square.height)
    gains = path_gain(distances, scenario.reference_gain_db, scenario.path_loss_exponent)
    fields = Fields(rng, len(rrhs), [_SHADOWING_REACH])
    shadowing = scenario.shadowing_db * fields.at(np.column_stack([places.real, places.imag]))[0]
    return scattered_links(gains * 10 ** (shadowing / 10), ways, square.height)
