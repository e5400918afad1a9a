"""From rate weights and power prices to the actions of `HCRAN-v0`."""

from typing import Any

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core import checks
from hcran_gym.simulation.observation import Observation

from .belief import Belief
from .kernels.slot import Answers, Options, normalise
from .solve import SOLVERS, solve_batch


class SlotSolver:
    """Solves batches of a scenario's slots."""

    def __init__(
        self, scenario: Scenario, solver: str = "wmmse", robust: bool = True, **options: Any
    ) -> None:
        self.solver = checks.choice("solver", solver, SOLVERS)
        self._options = Options.of(options)
        if not isinstance(self._options.start, str):
            raise ValueError("a policy's start is 'matched' or 'zero-forcing'; beams fit one slot")
        estimated = scenario.csi_error or scenario.csi_delay
        plans = checks.flag("robust", robust) and estimated and solver == "search"
        self._belief, self._size = Belief(scenario) if plans else None, scenario.max_cluster_size
        names = "interference_limit", "max_power", "fronthaul_capacity"
        self._limits = tuple(scenario.array(name) for name in names)

    def actions(
        self,
        seen: Observation,
        rate_weights: np.ndarray,
        power_prices: np.ndarray,
        rate_caps: np.ndarray | None = None,
    ) -> np.ndarray:
        """Legal actions for Y, (B, K), and X, (B, N). No user is sent more than its cap."""
        return action_of(self.solve(seen, rate_weights, power_prices, rate_caps))

    def solve(
        self,
        seen: Observation,
        rate_weights: np.ndarray,
        power_prices: np.ndarray,
        rate_caps: np.ndarray | None = None,
        quick: bool = False,
    ) -> Answers:
        limit, peak, capacity = self._limits
        seen, errors = self._belief(seen) if self._belief else (seen, 0.0)
        radio = seen.channels, seen.noise, seen.mue_channels
        goal = rate_weights, power_prices, rate_caps
        slots = normalise(*radio, limit, peak, capacity, *goal, True, self._size, errors)
        return solve_batch(slots, self.solver, self._options, quick)


def action_of(answers: Answers) -> np.ndarray:
    """Scaled beams are already in the action's unit, the root of peak power."""
    return answers.beams.view(float).reshape(len(answers.beams), -1).astype(np.float32)
