"""A slot's beams and sleep, and the action of `HCRAN-v0` that carries them."""

from typing import NamedTuple

import numpy as np

from hcran_gym import Scenario
from hcran_gym.simulation.observation import Observation, with_sleep
from hcran_gym.simulation.slot.radio import TOKEN

from ..solvers.kernels.slot import Answers
from .directive import Directive
from .rest import Rest


class Command(NamedTuple):
    answers: Answers
    directive: Directive
    """That for which the beams were formed."""
    sleep: np.ndarray | None
    """(B, N): the level of each RRH that sends nothing. With None, it is the environment's."""

    def action(self, scenario: Scenario, seen: Observation) -> np.ndarray:
        beams, sleep = self.answers.beams, self.held_awake(scenario, seen).sleep
        entries = _parts(beams).reshape(len(beams), -1).astype(np.float32, copy=False)
        return with_sleep(scenario, entries, sleep)

    def held_awake(self, scenario: Scenario, seen: Observation) -> "Command":
        """Where an action cannot say who sleeps, give each RRH that is to be awake a faint link.

        The answers change in place. Where every cluster is full, the user whose rate is worth
        least falls silent to make room.
        """
        if self.sleep is None or has_entries_for_sleep(scenario):
            return self
        radio, beams, awake = scenario.radio, links_of(scenario, self.answers), self.sleep == 0
        token = max(2 * radio.link_threshold, TOKEN / 10) ** 0.5
        links = shares_of(scenario, self.answers) > radio.link_threshold
        # The environment silences a link from an RRH that is still waking, so that takes no room.
        waking = ~Rest.of(scenario.power, seen).ready
        for b in np.flatnonzero((awake & ~links.any(1)).any(1)):
            own, rates = links[b], self.answers.rates[b]
            while len(unheld := np.flatnonzero(awake[b] & ~own.any(0))):
                sizes = (own & ~waking[b]).sum(1)
                has_room = (sizes < radio.max_cluster_size) | waking[b, unheld[0]]
                if has_room.any():  # The lowest rate adds least to the RRH's fronthaul.
                    user = np.where(has_room, rates, np.inf).argmin()
                    own[user, unheld[0]], beams[b, 0, user, unheld[0], 0] = True, token
                elif rates.any():
                    user = np.where(rates > 0, self.directive.weights[b] * rates, np.inf).argmin()
                    own[user], beams[b, :, user], rates[user] = False, 0, 0
                else:
                    break  # There are more RRHs to hold than all clusters have places.
        return self._replace(sleep=None)


def has_entries_for_sleep(scenario: Scenario) -> bool:
    """Whether the action says who sleeps, if anyone can."""
    return scenario.power.explicit_sleep or not scenario.power.sleeps


def with_explicit_sleep(scenario: Scenario) -> Scenario:
    """The same network, on which no RRH needs a beam to stay awake."""
    return scenario if has_entries_for_sleep(scenario) else scenario.replace(explicit_sleep=True)


def links_of(scenario: Scenario, answers: Answers) -> np.ndarray:
    """A view of the beams, (B, F, K, N, L), over the root of peak power."""
    return answers.beams.reshape(len(answers.beams), -1, *scenario.beam_shape[-3:])


def shares_of(scenario: Scenario, answers: Answers) -> np.ndarray:
    """(B, K, N): each link's share of its RRH's peak power."""
    parts = _parts(links_of(scenario, answers))
    return np.einsum("bfknl,bfknl->bkn", parts, parts)


def power_of(scenario: Scenario, answers: Answers) -> np.ndarray:
    """What each RRH transmits, (B, N), in W."""
    parts, peak = _parts(answers.beams), scenario.power.max_power
    each_part = np.einsum("brd,brd->bd", parts, parts)
    return each_part.reshape(len(parts), len(peak), -1).sum(2) * peak


def _parts(beams: np.ndarray) -> np.ndarray:
    """A view of their real and imaginary parts."""
    return beams.view(beams.real.dtype)
