"""A plain NumPy reading of docs/model.md, which the compiled physics is compared against."""

import numpy as np


def beamformers(scenario, action):
    """The complex (K, N, L) beamformers that an action asks for, in root W."""
    parts = np.clip(np.asarray(action, float), -1, 1).reshape(*scenario.beam_shape, 2)
    return (parts[..., 0] + 1j * parts[..., 1]) * np.sqrt(scenario.array("max_power"))[:, None]


def heard(channels, beams):
    """|h_k^H v_j|^2, indexed [k, j]."""
    return abs(np.einsum("knl,jnl->kj", channels.conj(), beams)) ** 2


def powers(beams):
    return (abs(beams) ** 2).sum(axis=(0, 2))


def sinrs(channels, beams, noise):
    received = heard(channels, beams)
    crosstalk = (received * (1 - np.eye(len(beams)))).sum(axis=1)
    return received.diagonal() / (crosstalk + noise)


def rates(channels, beams, noise):
    return np.log2(1 + sinrs(channels, beams, noise))


def allowed(use, limit):
    """min(1, limit / use)."""
    return np.divide(limit, use, out=np.ones(len(use)), where=use > limit)


def slot(scenario, action, channels, mue_channels, noise, backlog, virtual_queue, arrivals):
    """One slot's `info`, with its reward."""
    beams = beamformers(scenario, action)
    links = (abs(beams) ** 2).sum(axis=2) > scenario.link_threshold * scenario.array("max_power")
    ranks = np.argsort(np.argsort(-(abs(beams) ** 2).sum(axis=2) * links, kind="stable"))
    surplus = links & (ranks >= (scenario.max_cluster_size or np.inf))
    links &= ~surplus
    beams = beams * links[..., None]

    peak = allowed(powers(beams), scenario.array("max_power"))
    beams = beams * np.sqrt(peak)[:, None]
    leak = allowed(heard(mue_channels, beams).sum(axis=1), scenario.array("interference_limit"))
    beams = beams * np.sqrt(leak.min(initial=1))
    shannon = rates(channels, beams, noise)
    fronthaul = allowed(shannon @ links, scenario.array("fronthaul_capacity"))
    rate, power = shannon * np.where(links, fronthaul, 1).min(axis=1), powers(beams)

    served = np.minimum(backlog, rate)
    offered = backlog - served + arrivals
    next_backlog = np.minimum(offered, scenario.array("buffer_size"))
    excess = power - scenario.array("average_power")
    next_virtual_queue = np.maximum(virtual_queue + excess, 0)

    alpha, omega, mu = scenario.alpha, scenario.array("omega"), scenario.array("mu")
    ee = alpha * np.mean(omega * rate) - (1 - alpha) * np.mean(mu * power)
    delivered_ee = alpha * np.mean(omega * served) - (1 - alpha) * np.mean(mu * power)
    waiting = scenario.backlog_weight * (next_backlog.mean() + next_virtual_queue.mean())
    costs = waiting + scenario.drop_price * np.mean(offered - next_backlog)
    queue_term = {
        "utility": -costs,
        "delivered": -costs,
        "drift": (backlog @ (rate - arrivals) - virtual_queue @ excess) / scenario.V,
        "ee": 0.0,
    }[scenario.reward]
    return {
        "reward": (delivered_ee if scenario.reward == "delivered" else ee) + queue_term,
        "delivered_ee": delivered_ee,
        "rate": rate,
        "sinr": sinrs(channels, beams, noise),
        "served": served,
        "arrivals": arrivals,
        "backlog": next_backlog,
        "dropped": offered - next_backlog,
        "power": power,
        "virtual_queue": next_virtual_queue,
        "fronthaul_load": rate @ links,
        "interference": heard(mue_channels, beams).sum(axis=1),
        "ee": ee,
        "ee_ratio": served.sum() / power.sum() if power.any() else 0.0,
        "queue_term": queue_term,
        "cost": costs,
        "repaired_cluster": bool(surplus.any()),
        "repaired_power": bool((peak < 0.9999).any()),
        "repaired_interference": bool((leak < 0.9999).any()),
        "repaired_fronthaul": bool((fronthaul < 0.9999).any()),
    }
