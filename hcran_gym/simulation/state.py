"""What a batch of environments keeps from slot to slot."""

from typing import NamedTuple

import numpy as np

from ..scenario.protocols import ChannelModel
from ..scenario.scenario import Scenario
from ..scenario.views import FULL_BUFFER


class Scratch(NamedTuple):
    """For the environment that is being stepped. Beams are listed subband by subband."""

    beams: np.ndarray  # (F K, D). Only the part from `first` to before `end` holds values.
    first: np.ndarray  # (F K,): the first RRH that each beam uses
    end: np.ndarray
    shares: np.ndarray  # (K, N): of its RRH's peak power, that each link asks for
    of_rrhs: np.ndarray  # (N,): for any stage that needs a number for each
    clusters: np.ndarray  # (N,): each RRH's cooperation cluster, which knows its own beams
    serving: np.ndarray  # (K,): the cluster that serves each user
    # Real and then imaginary parts: one subband's channels, and what one beam brings each user.
    by_antenna: np.ndarray  # (2, D, K)
    amplitudes: np.ndarray  # (2, K)
    powers: np.ndarray  # (K,), W: likewise
    sent: np.ndarray  # (F, N), W: by each RRH
    kept: np.ndarray  # (F, N): the share of that which `weaken` leaves
    noise_shares: np.ndarray  # (N,): `Radio.distortion` in this slot
    distortion: np.ndarray  # (F, D), W: the noise that each antenna adds
    # What each user hears in one subband: its own beam, its cluster's others, and the rest.
    signal: np.ndarray
    crosstalk: np.ndarray
    foreign: np.ndarray
    sinr: np.ndarray  # (K, F): the true one
    predicted: np.ndarray  # (K, F): the SINR that the station expects


class State(NamedTuple):
    clock: np.ndarray  # (B,): the slots played
    resting: np.ndarray  # (B,): which environments sit this step out
    backlog: np.ndarray  # Q, (B, K)
    virtual_queue: np.ndarray  # H, (B, N)
    dormant: np.ndarray  # (B, N): the slots of silence that are left, and one more while asleep
    sleep_level: np.ndarray  # (B, N): that of a dormant RRH, and otherwise 0
    off: np.ndarray  # (B, N): which were switched off, and have not been heard since
    expiring: np.ndarray  # (B, K, longest deadline): Q, by the slots that it may still wait
    links: np.ndarray  # (B, K, N): which links the last action used
    backoff: np.ndarray  # (B, K), dB: what the link's outer loop takes off the predicted SINR
    # Without a deployment, these have no users.
    path_gains: np.ndarray  # (B, K, N)
    copy_gains: np.ndarray  # (B, K, N): from each RRH's further copies, where those interfere
    cells: np.ndarray  # (B, K): the RRH that last served each user, and at first its strongest
    measured: np.ndarray  # (B, F, K), W: the other cells' interference in the last slot
    scratch: Scratch

    def start(self, scenario: Scenario, channels: dict[int, ChannelModel]) -> None:
        """Begin an episode in each of these environments, on its channel."""
        chosen = np.fromiter(channels, int)
        for array in self:
            if isinstance(array, np.ndarray):
                array[chosen] = 0
        self.backlog[chosen] = np.where(scenario.queues.full, FULL_BUFFER, 0.0)
        if not scenario.deployment:
            return
        for b, channel in channels.items():
            self.path_gains[b] = channel.gains
            self.cells[b] = (channel.gains * scenario.joining_power).argmax(axis=1)
            if self.copy_gains.size:
                self.copy_gains[b] = channel.copy_gains


def empty_state(scenario: Scenario, batch: int) -> State:
    subbands, (users, rrhs, antennas) = scenario.subbands, scenario.beam_shape[-3:]
    in_cells = users if scenario.deployment else 0
    hear_copies = users if scenario.deployment and scenario.deployment.copies > 1 else 0
    scratch = Scratch(
        beams=np.zeros((subbands * users, rrhs * antennas), complex),
        first=np.zeros(subbands * users, np.int64),
        end=np.zeros(subbands * users, np.int64),
        shares=np.zeros((users, rrhs)),
        of_rrhs=np.zeros(rrhs),
        clusters=np.zeros(rrhs, np.int64),
        serving=np.zeros(users, np.int64),
        by_antenna=np.zeros((2, rrhs * antennas, in_cells), np.float32),
        amplitudes=np.zeros((2, in_cells)),
        powers=np.zeros(in_cells),
        sent=np.zeros((subbands, rrhs)),
        kept=np.zeros((subbands, rrhs)),
        noise_shares=scenario.radio.distortion.copy(),
        distortion=np.zeros((subbands, rrhs * antennas)),
        signal=np.zeros(users),
        crosstalk=np.zeros(users),
        foreign=np.zeros(users),
        sinr=np.zeros((users, subbands)),
        predicted=np.zeros((users, subbands)),
    )
    return State(
        clock=np.zeros(batch, np.int64),
        resting=np.zeros(batch, bool),
        backlog=np.zeros((batch, users)),
        virtual_queue=np.zeros((batch, rrhs)),
        dormant=np.zeros((batch, rrhs)),
        sleep_level=np.zeros((batch, rrhs), np.int64),
        off=np.zeros((batch, rrhs), bool),
        expiring=np.zeros((batch, users, scenario.queues.longest_deadline)),
        links=np.zeros((batch, users, rrhs), bool),
        backoff=np.zeros((batch, users)),
        path_gains=np.zeros((batch, in_cells, rrhs)),
        copy_gains=np.zeros((batch, hear_copies, rrhs)),
        cells=np.zeros((batch, in_cells), np.int64),
        measured=np.zeros((batch, subbands, in_cells)),
        scratch=scratch,
    )
