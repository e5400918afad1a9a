"""How an agent meets the simulator: what it sees, and what its action means."""

import copy

import numpy as np

from ..scenario.scenario import Scenario
from ..simulation import observation
from ..simulation.sections import sections
from ..simulation.simulator import check_memory


class Interface:
    """The interface of `HCRAN-v0`, where the action is the beamformers.

    A subclass translates to and from it. Both methods take batches and depend on their
    arguments alone, so an agent trained through any interface can also run on `HCRAN-v0` itself.
    """

    def __init__(self, scenario: Scenario) -> None:
        check_memory(scenario)  # The spaces alone may be too large.
        self.scenario = scenario
        self.observation_space = observation.observation_space(scenario)
        self.action_space = observation.action_space(scenario)
        self._last: tuple[bytes, observation.Observation] | None = None

    def on(self, scenario: Scenario) -> "Interface":
        """For the same network with another horizon, or other metrics."""
        twin = copy.copy(self)
        twin.scenario = scenario
        return twin

    def observe(self, raw: np.ndarray) -> np.ndarray:
        """The agent's observations, from those of `HCRAN-v0`."""
        return raw

    def act(self, raw: np.ndarray, actions: np.ndarray) -> np.ndarray:
        """The actions of `HCRAN-v0`, from its observations and the agent's actions."""
        return actions

    def could_show(self, observations: np.ndarray) -> bool:
        """False if `observe` cannot have given this batch, as after a normalisation."""
        return bool((observations[:, sections(self.scenario).first_level :] >= 0).all())

    def _decode(self, raw: np.ndarray) -> observation.Observation:
        """`act` is given the batch that `observe` has just decoded, so that one is kept."""
        content, last = raw.tobytes(), self._last
        if last is None or last[0] != content:
            last = self._last = content, observation.decode_observation(self.scenario, raw)
        return last[1]
