"""From a directive and what is observed to one slot's action of `HCRAN-v0`."""

import copy
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core import checks
from hcran_gym.scenario.objective import Objective
from hcran_gym.simulation.observation import Observation, with_sleep

from .. import support
from ..solvers.kernels.slot import Answers, Options, normalise
from ..solvers.solve import SOLVERS, solve_batch
from .belief import Belief

_TOKEN = 1e-12  # of peak power keeps an RRH awake


class Directive(NamedTuple):
    """What the slow loop asks of a batch of slots: maximise sum Y R - sum X P."""

    weights: np.ndarray
    """Y, (B, K), per bit/Hz."""
    prices: np.ndarray
    """X, (B, N), per W."""
    caps: np.ndarray | None = None
    """(B, K), bit/Hz: no user is sent more."""
    sleep: np.ndarray | None = None
    """(B, N): each RRH's level of sleep, where 0 is awake. With None, one without a link sleeps."""

    def rows(self, index: np.ndarray) -> "Directive":
        return Directive._make(None if part is None else part[index] for part in self)


def drift_plus_penalty(
    objective: Objective, V: float, backlog: np.ndarray, virtual_queue: np.ndarray
) -> Directive:
    """Y_k = Q_k + V alpha omega_k / K and X_n = H_n + V (1 - alpha) mu_n / N."""
    return Directive(backlog + V * objective.rate_value, virtual_queue + V * objective.power_cost)


class Controller(ABC):
    """Turns a directive into beams, from the RRHs that may send."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def __call__(self, seen: Observation, directive: Directive) -> np.ndarray:
        """Legal actions, a row for each environment."""
        return self.action(self.solve(seen, directive), seen, directive)

    def solve(
        self, seen: Observation, directive: Directive, sending: np.ndarray | None = None
    ) -> Answers:
        """The best beams from the RRHs that are `sending`, bool (B, N).

        By default those are the RRHs that are to be awake, and have no wake-up to wait for.
        """
        if sending is None and directive.sleep is not None:
            sending = (directive.sleep == 0) & self._ready(seen)
        answers = self._solve(seen, directive, sending)
        if sending is not None:  # Even a beam of rounding errors would wake an RRH.
            self.links(answers)[:] *= sending[:, None, :, None]
        return answers

    @abstractmethod
    def _solve(
        self, seen: Observation, directive: Directive, sending: np.ndarray | None
    ) -> Answers: ...

    def action(self, answers: Answers, seen: Observation, directive: Directive) -> np.ndarray:
        """The action that sends these beams, and keeps awake the RRHs that are to be."""
        if directive.sleep is not None and not self.scenario.explicit_sleep:
            self._hold_awake(answers, seen, directive)
        beams = answers.beams.view(float).reshape(len(answers.beams), -1).astype(np.float32)
        return with_sleep(self.scenario, beams, directive.sleep)

    def links(self, answers: Answers) -> np.ndarray:
        """A view of the beams, (B, K, N, L), over the root of peak power."""
        return answers.beams.reshape(len(answers.beams), *self.scenario.beam_shape)

    def power(self, answers: Answers) -> np.ndarray:
        """What each RRH transmits, (B, N), in W."""
        parts = self.links(answers).view(float)
        return np.einsum("bknl,bknl->bn", parts, parts) * self.scenario.power.max_power

    def _hold_awake(self, answers: Answers, seen: Observation, directive: Directive) -> None:
        """Add a faint link from each RRH that is to be awake and has none, or it would sleep.

        Where every cluster is full, the user whose rate is worth least falls silent to make room.
        """
        assert directive.sleep is not None
        radio, beams = self.scenario.radio, self.links(answers)
        token = max(2 * radio.link_threshold, _TOKEN) ** 0.5
        links = (abs(beams) ** 2).sum(3) > radio.link_threshold
        # The environment silences a link from an RRH that is still waking, so that takes no room.
        waking = ~self._ready(seen)
        for b in np.flatnonzero(((directive.sleep == 0) & ~links.any(1)).any(1)):
            own, rates = links[b], answers.rates[b]
            while len(unheld := np.flatnonzero((directive.sleep[b] == 0) & ~own.any(0))):
                sizes = (own & ~waking[b]).sum(1)
                has_room = (sizes < radio.max_cluster_size) | waking[b, unheld[0]]
                if has_room.any():  # The lowest rate adds least to the RRH's fronthaul.
                    user = np.where(has_room, rates, np.inf).argmin()
                    own[user, unheld[0]], beams[b, user, unheld[0], 0] = True, token
                elif rates.any():
                    user = np.where(rates > 0, directive.weights[b] * rates, np.inf).argmin()
                    own[user], beams[b, user], rates[user] = False, 0, 0
                else:
                    break  # There are more RRHs to hold than all clusters have places.

    def _ready(self, seen: Observation) -> np.ndarray:
        """(B, N): the RRHs that would send in this slot, if they were asked to."""
        return (seen.dormant == 0) | (self.scenario.power.wake_time == 0)


class Optimiser(Controller):
    """A controller with a solver, and a margin for channel errors.

    Args:
        robust: whether to plan for channel errors, if the solver can.
        **options: those of `solve_slot`.
    """

    def __init__(
        self, scenario: Scenario, solver: str = "wmmse", robust: bool = True, **options: Any
    ) -> None:
        super().__init__(scenario)
        self.solver = checks.choice("solver", solver, SOLVERS)
        support.require(self.solver, scenario)
        self._options, self._quick = Options.of(options), False
        if not isinstance(self._options.start, str):
            raise ValueError("a policy's start is 'matched' or 'zero-forcing'; beams fit one slot")
        careful = checks.flag("robust", robust) and support.plans_for(solver, "errors")
        self._belief = Belief(scenario) if careful and scenario.variation.estimated else None

    def quick(self) -> "Optimiser":
        """A copy in which `search` does a tenth of its usual work."""
        twin = copy.copy(self)
        twin._quick = True
        return twin

    def _solve(
        self, seen: Observation, directive: Directive, sending: np.ndarray | None
    ) -> Answers:
        radio, power = self.scenario.radio, self.scenario.power
        seen, errors = self._belief(seen) if self._belief else (seen, 0.0)
        slots = normalise(
            channels=seen.channels,
            noise=seen.noise,
            mue_channels=seen.mue_channels,
            interference_limit=radio.interference_limit,
            max_power=power.max_power,
            fronthaul_capacity=radio.fronthaul_capacity,
            rate_weights=directive.weights,
            power_prices=directive.prices,
            rate_caps=directive.caps,
            cluster_size=radio.max_cluster_size,
            errors=errors,
            sending=sending,
        )
        return solve_batch(slots, self.solver, self._options, self._quick)
