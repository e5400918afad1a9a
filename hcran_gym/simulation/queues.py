"""The data queues Q, and the virtual queues H of the average power budget (C1)."""

from ..core.jit import inline
from .info import Results
from .state import Constants, State


@inline
def move_queues(c: Constants, state: State, b: int, out: Results) -> None:
    """Write the next Q = min((Q - R)+ + A, buffer) and H = (H + P - P_avg)+ into `out`."""
    for k in range(state.backlog.shape[1]):
        out.served[b, k] = min(state.backlog[b, k], out.rate[b, k])
        offered = state.backlog[b, k] - out.served[b, k] + out.arrivals[b, k]
        out.backlog[b, k] = min(offered, c.buffer_size[k])
        out.dropped[b, k] = offered - out.backlog[b, k]
    for n in range(len(c.average_power)):
        excess = out.power[b, n] - c.average_power[n]
        out.virtual_queue[b, n] = max(state.virtual_queue[b, n] + excess, 0.0)


@inline
def keep_queues(state: State, b: int, out: Results) -> None:
    for k in range(state.backlog.shape[1]):
        state.backlog[b, k] = out.backlog[b, k]
    for n in range(state.virtual_queue.shape[1]):
        state.virtual_queue[b, n] = out.virtual_queue[b, n]
