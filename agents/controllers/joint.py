"""Controllers in which all RRHs form each beam together, and those among them that optimise."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core import checks
from hcran_gym.scenario.link import SHANNON
from hcran_gym.simulation.observation import Observation

from .. import support
from ..solvers.kernels.slot import Answers, Options, normalise
from ..solvers.solve import SOLVERS, solve_batch
from .band import BandPlanner
from .clusters import ClusterPlanner
from .command import links_of
from .controller import Controller, in_double
from .directive import Directive, Task
from .estimate import has_impairments, with_leaks

_ROUNDS = 3  # the most times that a solver runs on a subband


class JointController(Controller, ABC):
    """A subclass solves one subband under Shannon's rate, and the rest is planned around it."""

    _avoids_others = True

    def __init__(self, scenario: Scenario, plans_link: bool = True, rounds: int = 1) -> None:
        super().__init__(scenario)
        link = scenario.mcs if plans_link else SHANNON
        self._robust = False
        self._band = None
        if scenario.subbands > 1 or link.efficiency.size:
            self._band = BandPlanner(scenario, link, rounds, self._avoids_others)

    def _solve(
        self, seen: Observation, directive: Directive, sending: np.ndarray | None
    ) -> Answers:
        each = in_double(seen).by_subband()
        planned, errors = with_leaks(self.scenario, each) if self._robust else (each, 0.0)
        if self._band is None:
            answers = self._solve_task(Task(planned, errors, directive, sending))
        else:
            rows = np.arange(len(seen.backlog)).repeat(self.scenario.subbands)
            task = Task(
                planned, errors, directive.rows(rows), None if sending is None else sending[rows]
            )
            answers = self._band(self._solve_task, task)
        if sending is not None:  # Even a beam of rounding errors would wake an RRH.
            links_of(self.scenario, answers)[:] *= sending[:, None, None, :, None]
        return answers

    @abstractmethod
    def _solve_task(self, task: Task) -> Answers: ...


class Optimiser(JointController):
    """A controller with a solver, and a margin for channel errors: by default, `"wmmse"`.

    Args:
        robust: whether to plan for channel errors and distortion, if the solver can.
        link: whether to plan for the NR link, if the solver can, and not for Shannon's rate.
        **options: those of `solve_slot`.
    """

    _quick = False

    def __init__(
        self,
        scenario: Scenario,
        solver: str = "wmmse",
        robust: bool = True,
        link: bool = True,
        **options: Any,
    ) -> None:
        self.solver = checks.choice("solver", solver, SOLVERS)
        in_clusters = bool(scenario.deployment) and solver in ("search", "wmmse")
        self.part = "clusters" if in_clusters else solver
        plans_link = checks.flag("link", link) and support.plans_for(self.part, "link")
        super().__init__(scenario, plans_link, 1 if self._quick else _ROUNDS)
        self._options = Options.of(options)
        if not isinstance(self._options.start, str):
            raise ValueError("a policy's start is 'matched' or 'zero-forcing'; beams fit one slot")
        careful = checks.flag("robust", robust) and support.plans_for(self.part, "errors")
        self._robust = careful and has_impairments(scenario)
        self.pads = not in_clusters and (solver != "search" or scenario.is_papers_link)
        """Whether Algorithm 1 lets it send more than a queue holds, as the paper does."""
        self.clusters = None
        if in_clusters:
            if options:
                names = " or ".join(options)
                raise ValueError(f"on a deployment, {solver} plays in clusters and has no {names}")
            planned = scenario.mcs if plans_link else SHANNON
            self.clusters = ClusterPlanner(scenario, planned, self._robust, solver == "wmmse")
            self.memory_shape = self.clusters.memory_shape

    def _solve(
        self, seen: Observation, directive: Directive, sending: np.ndarray | None
    ) -> Answers:
        if self.clusters:
            return self.clusters(seen, directive, sending)
        return super()._solve(seen, directive, sending)

    def _solve_task(self, task: Task) -> Answers:
        radio, power = self.scenario.radio, self.scenario.power
        seen, directive = task.seen, task.directive
        slots = normalise(
            channels=seen.channels,
            noise=seen.noise,
            mue_channels=seen.mue_channels,
            interference_limit=radio.interference_limit,
            max_power=power.max_power,
            fronthaul_capacity=radio.fronthaul_capacity * task.fronthaul_factor,
            rate_weights=directive.weights,
            power_prices=directive.prices,
            rate_caps=directive.caps,
            cluster_size=radio.max_cluster_size,
            links=task.links,
            errors=task.errors,
            sending=task.sending,
        )
        return solve_batch(slots, self.solver, self._options, self._quick)


class QuickSearch(Optimiser):
    """The controller `"search"`: that solver, with a tenth of its usual work."""

    _quick = True

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario, "search")
