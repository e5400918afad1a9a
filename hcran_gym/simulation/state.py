"""What a batch of environments keeps from slot to slot."""

from typing import NamedTuple

import numpy as np

from ..scenario.scenario import Scenario


class State(NamedTuple):
    """All zeros is the start of an episode."""

    clock: np.ndarray  # (B,): the slots played
    resting: np.ndarray  # (B,): which environments sit this step out
    backlog: np.ndarray  # Q, (B, K)
    virtual_queue: np.ndarray  # H, (B, N)
    dormant: np.ndarray  # (B, N): the slots of silence that are left; wake_time + 1 while asleep
    expiring: np.ndarray  # (B, K, longest deadline): Q, by the slots that it may still wait
    links: np.ndarray  # (B, K, N): which links the last action used
    backoff: np.ndarray  # (B, K), dB: what the link's outer loop takes off the predicted SINR
    # Scratch, for the environment that is being stepped.
    beams: np.ndarray  # (F K, D): subband by subband
    sinr: np.ndarray  # (K, F): the true one
    predicted: np.ndarray  # (K, F): the SINR on the observed channels

    def clear(self, environments: list[int]) -> None:
        for name, array in self._asdict().items():
            if name not in ("beams", "sinr", "predicted"):
                array[environments] = 0


def empty_state(scenario: Scenario, batch: int) -> State:
    subbands, (users, rrhs, antennas) = scenario.subbands, scenario.beam_shape[-3:]
    return State(
        clock=np.zeros(batch, np.int64),
        resting=np.zeros(batch, bool),
        backlog=np.zeros((batch, users)),
        virtual_queue=np.zeros((batch, rrhs)),
        dormant=np.zeros((batch, rrhs)),
        expiring=np.zeros((batch, users, scenario.queues.longest_deadline)),
        links=np.zeros((batch, users, rrhs), bool),
        backoff=np.zeros((batch, users)),
        beams=np.zeros((subbands * users, rrhs * antennas), complex),
        sinr=np.zeros((users, subbands)),
        predicted=np.zeros((users, subbands)),
    )
