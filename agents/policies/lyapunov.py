"""The reference policy: each slot, minimise the bound on drift plus V times penalty."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hcran_gym import Scenario
from hcran_gym.core import checks
from hcran_gym.simulation.observation import decode_observation

from ..control.controller import Optimiser
from ..control.directive import Directive, drift_plus_penalty
from .base import Policy


def read_v(scenario: Scenario, V: float | None) -> float:
    return scenario.V if V is None else checks.Number()("V", V)


class LyapunovPolicy(Policy):
    """Algorithm 1 of Peng et al.

    Each slot it maximises sum Y_k R_k - sum X_n P_n within the slot's limits, where
    Y_k = Q_k + V alpha omega_k / K and X_n = H_n + V (1 - alpha) mu_n / N.

    Args:
        env: the environment, or its `Scenario`.
        V: the weight of EE against backlog. The default is the scenario's.
        solver: "wmmse", "cvxpy" or "search".
        **options: those of `solve_slot`.

    >>> env = gym.make("HCRAN-v0")
    >>> action, _ = LyapunovPolicy(env, V=100).predict(env.reset(seed=0)[0])
    >>> action.shape
    (32,)
    """

    _parts: tuple[str, ...] = ("lyapunov",)

    def __init__(
        self, env: Any, V: float | None = None, solver: str = "wmmse", **options: Any
    ) -> None:
        super().__init__(env)
        self.V = read_v(self.scenario, V)
        self._controller = Optimiser(self.scenario, solver, **options)
        self.solver, self._parts = solver, (*self._parts, solver)

    def _decide(
        self, raw: np.ndarray, state: Any, episode_start: ArrayLike | None
    ) -> tuple[np.ndarray, Any]:
        seen = decode_observation(self.scenario, raw)
        asked = self._directive(seen.backlog, seen.virtual_queue)
        if self.solver == "search" and not self.scenario.is_papers_link:
            asked = asked._replace(caps=seen.backlog)
        return self._controller(seen, asked), None

    def _directive(self, backlog: np.ndarray, virtual_queue: np.ndarray) -> Directive:
        return drift_plus_penalty(self.scenario.objective, self.V, backlog, virtual_queue)
