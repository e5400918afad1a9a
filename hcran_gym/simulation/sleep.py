"""Sleeping and waking, and the power that RRHs consume."""

from ..core.jit import inline
from .info import Results
from .state import Constants, State

STATIC, SLOPE, SLEEP, FRONTHAUL, WAKE = range(5)


@inline
def sleep_and_wake(c: Constants, state: State, b: int, out: Results) -> None:
    """An RRH with no link on sleeps. A link wakes it, but stays silent for the wake-up time."""
    users, rrhs = state.links.shape[1:]
    for n in range(rrhs):
        asked, left = False, state.dormant[b, n]
        for k in range(users):
            asked |= state.links[b, k, n]
        woken = asked and left > c.wake_time
        left -= woken
        asleep = not asked and not 0 < left <= c.wake_time
        for k in range(users if left > 0 else 0):
            state.links[b, k, n] = False
        state.dormant[b, n] = c.wake_time + 1 if asleep else max(left - 1, 0)
        out.asleep[b, n] = asleep
        out.consumed_power[b, n] = c.consumption[SLEEP if asleep else STATIC, n]
        out.consumed_power[b, n] += c.consumption[WAKE, n] * woken


@inline
def consumed(c: Constants, b: int, n: int, out: Results) -> float:
    """Add what sending costs to RRH n's consumed power, and return that."""
    if c.wake_time < 0:
        return out.power[b, n]
    out.consumed_power[b, n] += c.consumption[SLOPE, n] * out.power[b, n]
    out.consumed_power[b, n] += c.consumption[FRONTHAUL, n] * out.fronthaul_load[b, n]
    return out.consumed_power[b, n]
