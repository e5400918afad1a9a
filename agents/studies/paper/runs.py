"""The runs behind the paper's figures: Algorithm 1 over V, in six networks."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from hcran_gym import Scenario, load_scenario

from ...evaluation.result import Evaluation
from ...reporting.estimate import Estimate, estimate
from ..jobs import Job
from ..policies import PolicySpec
from ..study import Run

# At V = 1 the average power limit binds, which is what tests Theorem 1.
ALL_V = (1, 10, 20, 50, 100, 200, 500, 1000, 5000)
ARRIVAL_RATES = (3.4, 3.8, 4.2)


class Budget(NamedTuple):
    seeds: int
    horizon: int
    warmup: int


def plan(quick: bool) -> list[Job]:
    """A line keeps one length and one set of seeds over V, so that its points can be paired.

    The warm-ups are set by the virtual queues at the smallest V, which are the slowest to fill.
    """
    loads = Budget(3, 600, 300) if quick else Budget(8, 20_000, 6_000)
    links = Budget(3, 300, 150) if quick else Budget(8, 4_000, 1_500)
    large = Budget(2, 60, 20) if quick else Budget(4, 3_000, 2_000)

    def line(
        label: str, network: Scenario, grid: Sequence[int], budget: Budget, policy: str = "lyapunov"
    ) -> list[Job]:
        seeds, horizon, warmup = budget
        scenario = network.replace(horizon=horizon, reward="utility")  # The paper's eta.
        labels = {"series": label, "quick": quick, "horizon": horizon, "warmup": warmup}
        terms, course = (scenario, range(seeds), warmup), min(horizon // 5, 250)
        return [
            Job(labels | {"V": V}, PolicySpec(policy, {"V": V}), *terms, course=course)
            for V in grid
        ]

    ideal, limited, inner_v = load_scenario("ideal"), load_scenario("fronthaul"), ALL_V[1:-1]
    jobs = []
    for rate in ARRIVAL_RATES:
        jobs += line(f"arrival rate {rate}", ideal.replace(arrival_rate=rate), ALL_V, loads)
    jobs += line("fronthaul 6", limited, inner_v, links)
    jobs += line("no fronthaul limit", limited.replace(fronthaul_capacity=np.inf), inner_v, links)
    jobs += line("8 RRHs, 16 users", load_scenario("large"), inner_v, large)
    return jobs + line("search", ideal, ALL_V[-2:], loads, "search")


@dataclass(frozen=True)
class Curve:
    """One line of a figure, with a point for each V."""

    label: str
    V: tuple[int, ...]
    points: list[Evaluation]

    @property
    def scenario(self) -> Scenario:
        return self.points[0].scenario

    @property
    def budget(self) -> Budget:
        return Budget(len(self.points[0].seeds), self.scenario.horizon, self.points[0].warmup)

    def samples(self, measure: str) -> np.ndarray:
        """(V, seeds)."""
        return np.array([point.per_episode[measure] for point in self.points])

    def estimates(self, measure: str) -> list[Estimate]:
        return [estimate(row) for row in self.samples(measure)]

    def course(self, queue: str) -> np.ndarray:
        """(V, seeds, times): the mean "backlog" or "virtual_queue" around each of `slots`."""
        return self.samples(f"{queue}_course")

    @property
    def slots(self) -> np.ndarray:
        every, times = np.arange(self.scenario.horizon) + 1, self.course("backlog").shape[2]
        return np.array([part.mean() for part in np.array_split(every, times)])


def curves_of(runs: Sequence[Run]) -> list[Curve]:
    lines = []
    for label, same in itertools.groupby(runs, lambda run: run.labels["series"]):
        points = {run.labels["V"]: run.evaluation for run in same}
        lines.append(Curve(label, tuple(points), [*points.values()]))
    return lines


class Curves(NamedTuple):
    loads: list[Curve]
    """By rising arrival rate, without a fronthaul limit."""
    limited: Curve
    unlimited: Curve
    large: Curve
    search: Curve
    """The last of `loads`, with a better solver."""

    @classmethod
    def of(cls, runs: Sequence[Run]) -> Self:
        *loads, limited, unlimited, large, search = curves_of(runs)
        return cls(loads, limited, unlimited, large, search)

    @property
    def curves(self) -> list[Curve]:
        return [*self.loads, self.limited, self.unlimited, self.large]

    @property
    def small(self) -> Curve:
        """The 2 x 4 network at the arrival rate and the values of V of the large one."""
        full = self.loads[-1]
        points = [full.points[full.V.index(V)] for V in self.large.V]
        return Curve("2 RRHs, 4 users", self.large.V, points)
