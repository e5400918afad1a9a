"""What the controllers of a deployment share, to keep to the fronthaul and to C4 between tiers."""

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core.packing import packed
from hcran_gym.simulation.constants import constants
from hcran_gym.simulation.estimation import mean_and_variance
from hcran_gym.simulation.info import empty_results
from hcran_gym.simulation.observation import Observation
from hcran_gym.simulation.state import empty_state

from ..solvers.band.responses import FULL
from ..solvers.cells.limits import Rehearsal, Sent, fit_fronthaul, protect_macro_users
from ..solvers.kernels.slot import Answers
from .rest import Rest

_MARGIN = (
    4.0  # times its mean, which a leak through a channel's error passes in under 2% of the slots
)


def open_subbands(scenario: Scenario) -> np.ndarray:
    """Bool (F, N): where each RRH may send, if a fixed bit width leaves it only some subbands.

    Each takes the next ones after those of the RRH before it, so that neighbours seldom meet.
    """
    counts = scenario.radio.max_subbands
    firsts = counts.cumsum() - counts
    return (np.arange(scenario.subbands)[:, None] - firsts) % scenario.subbands < counts


def leak_limit(scenario: Scenario) -> float:
    """W: the mean leak that heads allow themselves, to a user whom a macro cell is serving."""
    return scenario.radio.macro_limit * (1 / _MARGIN if scenario.variation.estimated else FULL)


class LimitKeeper:
    """Cuts back complex64 beams, with no effect where the scenario has neither limit.

    Under Shannon's rate, the true SINR sets each rate, and the environment cuts what is too much.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._leak_limit = scenario, leak_limit(scenario)
        is_limited = np.isfinite(scenario.radio.fronthaul_capacity).any()
        self._fits = bool(scenario.deployment and scenario.link and is_limited)
        self._protects = scenario.radio.protects_macro_users
        self._network, users = packed(constants(scenario)), scenario.num_rues
        if self._fits:
            rehearsal = Rehearsal(
                state=empty_state(scenario, 1),
                out=empty_results(scenario, 1),
                turns=np.zeros(users, np.int64),
                ranks=np.zeros(users),
                room=np.zeros(scenario.num_rrhs),
                was_cut=np.zeros(users, bool),
            )
            self._rehearsal = packed(rehearsal)

    def __call__(self, answers: Answers, seen: Observation, weights: np.ndarray) -> Answers:
        """The answers change in place."""
        if not (self._fits or self._protects):
            return answers
        scenario, (batch, users) = self._scenario, weights.shape
        known, front = mean_and_variance(scenario, seen), (batch, scenario.subbands, users)
        beyond_thermal = seen.noise + seen.measured - scenario.noise_power / scenario.subbands
        sent = Sent(
            beams=answers.beams,
            parts=answers.beams.view(np.float32).reshape(batch, -1),
            rates=answers.rates,
            weights=for_kernel(weights),
            ready=Rest.of(scenario.power, seen).ready,
            channels=for_kernel(known.channels.reshape(*front, -1), np.complex64),
            errors=for_kernel(known.error_variance),
            disturbance=for_kernel(beyond_thermal.reshape(front)),
            backoff=for_kernel(seen.backoff.reshape(batch, -1)),
        )
        if self._protects:
            protect_macro_users(self._network, sent, self._leak_limit, np.empty(front[1] * users))
        if self._fits:
            fit_fronthaul(self._network, sent, self._rehearsal)
        return answers


def for_kernel(array: np.ndarray, kind: type = float) -> np.ndarray:
    """Always of one type, so that the kernel is compiled once."""
    fits = array.dtype == kind and array.flags.carray
    return array if fits else np.array(array, kind, order="C")
