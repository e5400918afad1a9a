"""The data queues Q, and the virtual queues H of the average power budget (C1)."""

import numpy as np

from ..core.jit import inline
from .info import Results
from .state import Constants, State


@inline
def move_queues(c: Constants, state: State, b: int, out: Results) -> None:
    """Write the next Q = min((Q - R)+ + A, buffer) and H = (H + P - P_avg)+ into `out`.

    Bits that pass their deadline leave Q before the arrivals join it.
    """
    for k in range(state.backlog.shape[1]):
        out.served[b, k] = min(state.backlog[b, k], out.rate[b, k])
        left, deadline = state.backlog[b, k] - out.served[b, k], c.deadlines[k]
        if deadline:
            out.expired[b, k], left = _age(state.expiring[b, k], deadline, left)
        offered = left + out.arrivals[b, k]
        out.backlog[b, k] = min(offered, c.buffer_size[k])
        out.dropped[b, k] = offered - out.backlog[b, k]
        if deadline:
            state.expiring[b, k, deadline - 1] = out.backlog[b, k] - left
            out.dropped[b, k] += out.expired[b, k]
    for n in range(len(c.average_power)):
        excess = out.power[b, n] - c.average_power[n]
        out.virtual_queue[b, n] = max(state.virtual_queue[b, n] + excess, 0.0)


@inline
def _age(expiring: np.ndarray, deadline: int, left: float) -> tuple[float, float]:
    """Of a queue, the newest `left` bits stay and grow a slot older. Return those that expire,
    and the rest.
    """
    kept = newer = 0.0
    for i in range(deadline - 1, -1, -1):
        kept += newer
        newer, expiring[i] = min(expiring[i], max(left - kept, 0.0)), newer
    return newer, kept


@inline
def keep_queues(state: State, b: int, out: Results) -> None:
    for k in range(state.backlog.shape[1]):
        state.backlog[b, k] = out.backlog[b, k]
    for n in range(state.virtual_queue.shape[1]):
        state.virtual_queue[b, n] = out.virtual_queue[b, n]
