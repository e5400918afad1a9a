"""The data queues Q, and the virtual queues H of the average power budget (C1)."""

import numpy as np

from ...core.jit import inline
from ...scenario.views import Power, Queues
from ..info import Results
from ..state import State


@inline
def move_queues(queues: Queues, state: State, arrivals: np.ndarray, b: int, out: Results) -> None:
    """Write the next Q = min((Q - R)+ + A, buffer) into `out`.

    Bits that pass their deadline leave Q before the arrivals join it. A full buffer gets what it
    has served.
    """
    for k in range(len(arrivals)):
        deadline = queues.deadlines[k]
        out.served[b, k] = min(state.backlog[b, k], out.rate[b, k])
        out.arrivals[b, k] = out.served[b, k] if queues.full[k] else arrivals[k]
        left = state.backlog[b, k] - out.served[b, k]
        if deadline:
            out.expired[b, k], left = _age(state.expiring[b, k], deadline, left)
        offered = state.backlog[b, k] if queues.full[k] else left + arrivals[k]
        out.backlog[b, k] = min(offered, queues.buffer_size[k])
        out.dropped[b, k] = offered - out.backlog[b, k]
        if deadline:
            state.expiring[b, k, deadline - 1] = out.backlog[b, k] - left
            out.dropped[b, k] += out.expired[b, k]


@inline
def _age(expiring: np.ndarray, deadline: int, left: float) -> tuple[float, float]:
    """The newest `left` bits of a queue stay, and grow a slot older.

    Return the bits that expire, and the bits that are kept.
    """
    kept = moving = 0.0
    for age in range(deadline - 1, -1, -1):
        kept += moving
        unserved = min(expiring[age], max(left - kept, 0.0))
        expiring[age] = moving
        moving = unserved
    return moving, kept


@inline
def move_virtual_queues(power: Power, state: State, b: int, out: Results) -> None:
    """Write the next H = (H + P - P_avg)+ into `out`."""
    for n in range(len(power.average_power)):
        excess = out.power[b, n] - power.average_power[n]
        out.virtual_queue[b, n] = max(state.virtual_queue[b, n] + excess, 0.0)


@inline
def keep_queues(state: State, b: int, out: Results) -> None:
    for k in range(state.backlog.shape[1]):
        state.backlog[b, k] = out.backlog[b, k]
    for n in range(state.virtual_queue.shape[1]):
        state.virtual_queue[b, n] = out.virtual_queue[b, n]
