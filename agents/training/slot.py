"""One slot in torch, with gradients: the compiled step's equations, for a batch."""

from typing import Any, NamedTuple

from hcran_gym.scenario.scenario import REWARDS
from hcran_gym.simulation.observation import BOUND, LOG_SCALE, Observation, Scales
from hcran_gym.simulation.state import Constants

from ..policies.learned.extra import needs_rl_extra
from ..policies.learned.layers import abs2

with needs_rl_extra():
    import torch
    from torch import Tensor


class Outcome(NamedTuple):
    """Each field is the entry of `info` with that name, and `reward` is the step's."""

    rate: Tensor
    power: Tensor
    served: Tensor
    dropped: Tensor
    backlog: Tensor
    virtual_queue: Tensor
    ee: Tensor
    reward: Tensor


def tensors(c: Constants, device: Any = None) -> Constants:
    return Constants._make(v if isinstance(v, int | float) else _double(v, device) for v in c)


def decode(unit: Scales, c: Constants, observations: Tensor) -> Observation:
    """`decode_observation`, in double precision."""
    users, rrhs, flat = len(c.rate_value), len(c.max_power), observations.double()
    parts, levels = flat.tensor_split([-2 * users - rrhs], dim=1)
    links = torch.view_as_complex(parts.reshape(len(flat), -1, rrhs, unit.antennas, 2).contiguous())
    links = links * unit.gain**0.5 * abs2(links).sum(3, keepdim=True) ** 1.5
    noise, backlog, debt = torch.expm1(LOG_SCALE * levels.clip(0, BOUND)).split(
        [users, users, rrhs], dim=1
    )
    channels: Any = links.tensor_split([users], dim=1)
    rest: Any = (1 + noise) * unit.noise, backlog, debt * unit.power
    return Observation(*channels, *rest)


def step(c: Constants, seen: Any, actions: Tensor, arrivals: Tensor | float) -> Outcome:
    """Repair the actions, (B, 2 K N L), carry the bits over the channels `seen`, and score."""
    own: Any = c
    parts = actions.double().clip(-1, 1).reshape(*seen.channels.shape, 2)
    shares = parts.square().sum((3, 4))
    links = shares > c.link_threshold
    if c.max_cluster_size < shares.shape[2]:
        order = (shares * own.max_power).argsort(dim=2, descending=True, stable=True)
        eligible = links.gather(2, order)
        links = links.scatter(2, order, eligible & (eligible.cumsum(2) <= c.max_cluster_size))
    share = (shares * links).sum(1)
    unit = own.max_power / share.clip(1)  # C3
    beams = torch.view_as_complex(parts * (unit.sqrt()[:, None] * links)[..., None, None])

    def heard(channels: Tensor) -> Tensor:
        return abs2(channels.flatten(2).conj() @ beams.flatten(2).mT)

    leaks = heard(seen.mue_channels).sum(2) / own.interference_limit
    backoff = 1 / torch.nn.functional.pad(leaks, (0, 1), value=1.0).amax(1, keepdim=True)  # C4
    power, received = unit * share * backoff, heard(seen.channels) * backoff[..., None]
    signal = received.diagonal(dim1=1, dim2=2)
    crosstalk = (received - torch.diag_embed(signal)).sum(2)
    rate = torch.log2(1 + signal / (crosstalk + seen.noise))
    load = (rate[..., None] * links).sum(1)
    over = load > own.fronthaul_capacity  # C5
    fits = torch.where(over, own.fronthaul_capacity, 1.0) / torch.where(over, load, 1.0)
    rate = rate * torch.where(links, fits[:, None], 1.0).amin(2)

    served = torch.minimum(seen.backlog, rate)
    offered = seen.backlog - served + arrivals
    backlog = torch.minimum(offered, own.buffer_size)
    dropped, excess = offered - backlog, power - own.average_power
    debt = (seen.virtual_queue + excess).clip(0)
    ee = rate @ own.rate_value - power @ own.power_cost
    cost = c.backlog_weight * (backlog.mean(1) + debt.mean(1)) + c.drop_price * dropped.mean(1)
    drift = (seen.backlog * (rate - arrivals)).sum(1) - (seen.virtual_queue * excess).sum(1)
    rewards = {
        "utility": ee - cost,
        "delivered": ee - (rate - served) @ own.rate_value - cost,
        "drift": ee + drift / c.V,
        "ee": ee,
    }
    return Outcome(rate, power, served, dropped, backlog, debt, ee, rewards[REWARDS[c.reward]])


def _double(values: Any, device: Any) -> Any:
    return torch.as_tensor(values, dtype=torch.float64, device=device)
