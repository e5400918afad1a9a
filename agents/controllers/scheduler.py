"""The controller of independent cells, each of which schedules its own users."""

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core.packing import packed
from hcran_gym.simulation.constants import constants
from hcran_gym.simulation.estimation import mean_and_variance
from hcran_gym.simulation.observation import Observation

from ..solvers.band.responses import FULL
from ..solvers.cells.schedule import Cells, Hardware, empty_work, schedule
from ..solvers.kernels.slot import LN2, Answers
from .controller import Controller
from .directive import Directive
from .limits import LimitKeeper, for_kernel, open_subbands


class Scheduler(Controller):
    """The controller `"pf"`: a subband goes to the user with the highest weight times rate.

    It reads no prices: a subband that is used gets an even share of the cell's power.

    Args:
        multi_user: whether a subband may go to several users, by zero-forcing.
        takes_turns: whether the user with the highest weight is next, whatever its channel.
    """

    fair, part, _cooperates = True, "scheduler", False

    def __init__(
        self, scenario: Scenario, multi_user: bool = False, takes_turns: bool = False
    ) -> None:
        if scenario.deployment:
            self.part = "cell scheduler"
        super().__init__(scenario)
        power, radio = scenario.power, constants(scenario).radio
        self._watts = power.steady_power / scenario.subbands
        hardware = Hardware(
            watts=self._watts / (1 + radio.quantisation),
            amplitudes=np.sqrt(FULL * self._watts / power.max_power),
            distortion=radio.distortion,
            antennas=radio.antennas,
            is_open=open_subbands(scenario),
            multi_user=multi_user,
            takes_turns=takes_turns,
        )
        self._work = packed(empty_work(hardware, scenario.num_rues, scenario.rrh_antennas))
        self._link, self._keep = packed(constants(scenario).mcs), LimitKeeper(scenario)

    def _solve(
        self, seen: Observation, directive: Directive, sending: np.ndarray | None
    ) -> Answers:
        scenario, (batch, users) = self.scenario, seen.backlog.shape
        shape = batch, scenario.subbands, *scenario.beam_shape[-3:]
        homes, known = self.homes(seen, directive), mean_and_variance(scenario, seen)
        sending = np.ones(seen.virtual_queue.shape, bool) if sending is None else sending
        cells = Cells(
            channels=np.ascontiguousarray(known.channels.reshape(shape)),
            errors=for_kernel(known.error_variance),
            disturbance=for_kernel(self._disturbance(seen, homes, sending)),
            backoff=for_kernel(seen.backoff) if seen.backoff.size else np.zeros((batch, users)),
            homes=homes,
            sending=for_kernel(sending, bool),
            weights=for_kernel(directive.weights),
            caps=for_kernel(seen.backlog if directive.caps is None else directive.caps),
        )
        beams, rates = np.zeros(shape, np.complex64), np.zeros((batch, users))
        schedule(cells, self._link, self._work, beams, rates)
        answers = Answers.of(beams.reshape(batch, scenario.subbands * users, -1), LN2 * rates)
        return self._keep(answers, seen, directive.weights)

    def _disturbance(self, seen: Observation, homes: np.ndarray, sending: np.ndarray) -> np.ndarray:
        """(B, F, K), W: the noise and interference that a cell expects.

        Only a deployment measures interference. Elsewhere each cell that may send counts in full.
        """
        shape = len(homes), self.scenario.subbands, -1
        if self.scenario.deployment:
            return (seen.noise + seen.measured).reshape(shape)
        is_other = homes[..., None] != np.arange(len(self._watts))
        is_other &= sending[:, None]
        from_others = (self.mean_gains(seen) * is_other) @ self._watts
        return seen.noise.reshape(shape) + from_others[:, None]
