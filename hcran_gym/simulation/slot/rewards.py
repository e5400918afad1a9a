"""A slot's energy efficiency and its reward."""

from ...core.jit import inline, kernel
from ...scenario.objective import LEAST_LOSS, Objective
from ..constants import Constants
from ..info import BACKLOG, LOST_FRAMES, POWER_BUDGET, Results
from ..state import State


@inline
def price_queues(network: Constants, before: State, b: int, out: Results) -> None:
    """The queues' costs, and their part of the reward, as `Objective` defines it."""
    objective, budget = network.objective, network.power.average_power
    users, rrhs = before.links.shape[1:]
    drift = waiting = overspent = lost = spoilt = 0.0
    for k in range(users):
        drift += before.backlog[b, k] * (out.rate[b, k] - out.arrivals[b, k])
        waiting += 0.0 if network.queues.full[k] else out.backlog[b, k] / users
        lost += out.dropped[b, k] / users
        spoilt += out.dropped[b, k] > LEAST_LOSS
    for n in range(rrhs):
        drift -= before.virtual_queue[b, n] * (out.power[b, n] - budget[n])
        overspent += out.virtual_queue[b, n] / rrhs
    out.costs[b, BACKLOG], out.costs[b, POWER_BUDGET] = waiting, overspent
    out.costs[b, LOST_FRAMES] = spoilt / users
    out.cost[b] = objective.backlog_weight * (waiting + overspent) + objective.drop_price * lost
    out.cost[b] += objective.frame_weight * spoilt / users
    out.queue_term[b] = objective.drift_weight * drift - objective.cost_weight * out.cost[b]


@inline
def score(objective: Objective, b: int, out: Results) -> None:
    """eta = alpha mean(omega R) - (1 - alpha) mean(mu P), and with the queues' part, the reward.

    P is the power consumed. The delivered eta counts served bits in place of R.
    """
    ee = padding = delivered = spent = 0.0
    for k in range(len(objective.rate_value)):
        ee += objective.rate_value[k] * out.rate[b, k]
        padding += objective.rate_value[k] * (out.rate[b, k] - out.served[b, k])
        delivered += out.served[b, k]
    for n in range(len(objective.consumed_cost)):
        ee -= objective.consumed_cost[n] * out.consumed_power[b, n]
        spent += out.consumed_power[b, n]
    unpaid_padding = (1 - objective.padding_weight) * padding

    out.ee[b] = ee
    out.delivered_ee[b] = ee - padding
    out.ee_ratio[b] = delivered / spent if spent > 0 else 0.0
    out.reward[b] = ee - unpaid_padding + out.queue_term[b]


@kernel
def score_again(objective: Objective, out: Results) -> None:
    """After a user's own power model has replaced the consumed power."""
    for b in range(len(out.reward)):
        score(objective, b, out)
