"""A slot's energy efficiency and its reward."""

from ..core.jit import inline
from .constants import Constants
from .info import Results
from .state import State


@inline
def score(network: Constants, before: State, b: int, out: Results) -> None:
    """eta = alpha mean(omega R) - (1 - alpha) mean(mu P), and the reward that `Objective` defines.

    P is the power consumed. The delivered eta counts served bits in place of R.
    """
    objective, budget = network.objective, network.power.average_power
    users, rrhs = before.links.shape[1:]
    ee = padding = drift = waiting = lost = delivered = spent = 0.0
    for k in range(users):
        ee += objective.rate_value[k] * out.rate[b, k]
        padding += objective.rate_value[k] * (out.rate[b, k] - out.served[b, k])
        drift += before.backlog[b, k] * (out.rate[b, k] - out.arrivals[b, k])
        waiting += out.backlog[b, k] / users
        lost += out.dropped[b, k] / users
        delivered += out.served[b, k]
    for n in range(rrhs):
        ee -= objective.consumed_cost[n] * out.consumed_power[b, n]
        drift -= before.virtual_queue[b, n] * (out.power[b, n] - budget[n])
        waiting += out.virtual_queue[b, n] / rrhs
        spent += out.consumed_power[b, n]
    cost = objective.backlog_weight * waiting + objective.drop_price * lost
    queue_term = objective.drift_weight * drift - objective.cost_weight * cost
    unpaid_padding = (1 - objective.padding_weight) * padding

    out.ee[b] = ee
    out.delivered_ee[b] = ee - padding
    out.ee_ratio[b] = delivered / spent if spent > 0 else 0.0
    out.cost[b] = cost
    out.queue_term[b] = queue_term
    out.reward[b] = ee - unpaid_padding + queue_term
