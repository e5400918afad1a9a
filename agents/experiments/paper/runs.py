"""The runs behind the paper's figures: Algorithm 1 over V, in six networks."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hcran_gym import Scenario, load_scenario

from ...execution.cells import Match
from ...execution.jobs import Recipe
from ...reporting.estimate import Estimate, estimate

# At V = 1 the average power limit binds, which is what tests Theorem 1.
ALL_V = (1, 10, 20, 50, 100, 200, 500, 1000, 5000)
ARRIVAL_RATES = (3.4, 3.8, 4.2)


class Budget(NamedTuple):
    seeds: int
    horizon: int
    warmup: int


class Series(NamedTuple):
    """One line of a figure, before it is run."""

    label: str
    scenario: Scenario
    V: tuple[int, ...]
    budget: Budget
    policy: str = "lyapunov"

    def points(self) -> list[Match]:
        seeds, horizon, warmup = self.budget
        recipe, course = Recipe(self.policy, self.policy), min(horizon // 5, 250)
        return [
            Match(recipe, self.scenario.replace(V=V, horizon=horizon), warmup, range(seeds), course)
            for V in self.V
        ]


def plan(quick: bool) -> list[Series]:
    """A line keeps one length and one set of seeds over V, so that its points can be paired.

    The warm-ups are set by the virtual queues at the smallest V, which are the slowest to fill.
    """
    loads = Budget(3, 600, 300) if quick else Budget(8, 20_000, 6_000)
    links = Budget(3, 300, 150) if quick else Budget(8, 4_000, 1_500)
    large = Budget(2, 60, 20) if quick else Budget(4, 3_000, 2_000)
    limited = load_scenario("fronthaul")
    return [
        *(
            Series(f"arrival rate {rate}", load_scenario("ideal", arrival_rate=rate), ALL_V, loads)
            for rate in ARRIVAL_RATES
        ),
        Series("fronthaul 6", limited, ALL_V[1:-1], links),
        Series(
            "no fronthaul limit", limited.replace(fronthaul_capacity=np.inf), ALL_V[1:-1], links
        ),
        Series("8 RRHs, 16 users", load_scenario("large"), ALL_V[1:-1], large),
        Series("search", load_scenario("ideal"), ALL_V[-2:], loads, "search"),
    ]


@dataclass(frozen=True)
class Curve:
    """One line of a figure. `cells[i][j]` is the result of seed j at `V[i]`."""

    label: str
    scenario: Scenario
    V: tuple[int, ...]
    budget: Budget
    cells: list[list[dict[str, Any]]]

    def samples(self, measure: str) -> np.ndarray:
        """(V, seeds)."""
        return np.array([[cell[measure] for cell in row] for row in self.cells], float)

    def estimates(self, measure: str) -> list[Estimate]:
        return [estimate(row) for row in self.samples(measure)]

    def course(self, queue: str) -> np.ndarray:
        """(V, seeds, times): the mean "backlog" or "virtual_queue" around each of `slots`."""
        return np.array([[cell["course"][queue] for cell in row] for row in self.cells])

    @property
    def slots(self) -> np.ndarray:
        return np.array(self.cells[0][0]["course"]["slot"])


class Study(NamedTuple):
    loads: list[Curve]
    """By rising arrival rate, without a fronthaul limit."""
    limited: Curve
    unlimited: Curve
    large: Curve
    search: Curve
    """The last of `loads`, with a better solver."""
    quick: bool

    @property
    def curves(self) -> list[Curve]:
        return [*self.loads, self.limited, self.unlimited, self.large]

    @property
    def small(self) -> Curve:
        """The 2 x 4 network at the arrival rate and the values of V of the large one."""
        full = self.loads[-1]
        cells = [full.cells[full.V.index(V)] for V in self.large.V]
        return Curve("2 RRHs, 4 users", full.scenario, self.large.V, full.budget, cells)
