"""Sleeping and waking, and the power that RRHs consume."""

import numpy as np

from ...core.jit import inline
from ...scenario.views import Power
from ..info import Results
from ..state import State


@inline
def sleep_and_wake(power: Power, state: State, wishes: np.ndarray, b: int, out: Results) -> None:
    """An RRH with no link on sleeps. A link wakes it, but stays silent for the wake-up time.

    Under explicit sleep, an entry of `wishes`, (N,), that is 0 or less does the same as a link.
    This begins the consumed power with the part that does not depend on what is sent.
    """
    users, rrhs = state.links.shape[1:]
    used, wake_time = power.consumption, power.wake_time
    for n in range(rrhs):
        asked = power.explicit_sleep and wishes[n] <= 0
        for k in range(users):
            asked |= state.links[b, k, n]
        woken = asked and state.dormant[b, n] > wake_time
        silence = state.dormant[b, n] - woken
        waking = 0 < silence <= wake_time
        asleep = not (asked or waking)
        if silence > 0:
            for k in range(users):
                state.links[b, k, n] = False
        state.dormant[b, n] = wake_time + 1 if asleep else max(silence - 1, 0)
        out.asleep[b, n] = asleep
        out.consumed_power[b, n] = used.sleep[n] if asleep else used.static[n]
        out.consumed_power[b, n] += used.wake[n] * woken


@inline
def consume(power: Power, b: int, out: Results) -> None:
    """Complete the consumed power. With no power model, it is the transmit power."""
    used = power.consumption
    for n in range(len(used.slope)):
        if power.sleeps:
            out.consumed_power[b, n] += used.slope[n] * out.power[b, n]
            out.consumed_power[b, n] += used.fronthaul[n] * out.fronthaul_load[b, n]
        else:
            out.consumed_power[b, n] = out.power[b, n]
