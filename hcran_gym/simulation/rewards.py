"""A slot's energy efficiency and its reward."""

from ..core.jit import inline
from ..scenario.scenario import REWARDS
from .info import Results
from .sleep import SLOPE, consumed
from .state import Constants, State

_DRIFT, _EE, _DELIVERED = map(REWARDS.index, ("drift", "ee", "delivered"))


@inline
def score(c: Constants, before: State, b: int, out: Results) -> None:
    """eta = alpha mean(omega R) - (1 - alpha) mean(mu P), and the reward's term in the queues.

    The delivered eta counts served bits in place of R, so padding earns nothing. Under a power
    model, P is the power consumed.
    """
    users, rrhs = before.links.shape[1:]
    ee = padding = drift = waiting = lost = delivered = spent = 0.0
    for k in range(users):
        ee += c.rate_value[k] * out.rate[b, k]
        padding += c.rate_value[k] * (out.rate[b, k] - out.served[b, k])
        drift += before.backlog[b, k] * (out.rate[b, k] - out.arrivals[b, k])
        waiting += out.backlog[b, k] / users
        lost += out.dropped[b, k] / users
        delivered += out.served[b, k]
    for n in range(rrhs):
        power = consumed(c, b, n, out)
        ee -= c.power_cost[n] / c.consumption[SLOPE, n] * power
        drift -= before.virtual_queue[b, n] * (out.power[b, n] - c.average_power[n])
        waiting += out.virtual_queue[b, n] / rrhs
        spent += power
    out.cost[b] = c.backlog_weight * waiting + c.drop_price * lost
    queue_term = -out.cost[b]
    if c.reward == _DRIFT:
        queue_term = drift / c.V
    elif c.reward == _EE:
        queue_term = 0.0
    out.ee[b], out.delivered_ee[b], out.queue_term[b] = ee, ee - padding, queue_term
    out.reward[b] = (ee - padding if c.reward == _DELIVERED else ee) + queue_term
    out.ee_ratio[b] = delivered / spent if spent > 0 else 0.0
