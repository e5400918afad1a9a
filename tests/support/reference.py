"""A plain NumPy reading of docs/model.md, which the compiled physics is compared against."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import logsumexp
from scipy.stats import norm

from hcran_gym.scenario.link import link


def beamformers(scenario, action):
    """The complex (K, N, L) beamformers that an action asks for, in root W."""
    parts = np.clip(np.asarray(action, float), -1, 1).reshape(*scenario.beam_shape, 2)
    return (parts[..., 0] + 1j * parts[..., 1]) * np.sqrt(scenario.array("max_power"))[:, None]


def heard(channels, beams):
    """|h_k^H v_j|^2, indexed [k, j]."""
    return abs(np.einsum("...knl,...jnl->...kj", channels.conj(), beams)) ** 2


def powers(beams):
    return (abs(beams) ** 2).sum(axis=-1).reshape(-1, beams.shape[-2]).sum(axis=0)


def sinrs(channels, beams, noise):
    received = heard(channels, beams)
    crosstalk = (received * (1 - np.eye(beams.shape[-3]))).sum(axis=-1)
    return received.diagonal(0, -2, -1) / (crosstalk + noise)


def rates(channels, beams, noise):
    return np.log2(1 + sinrs(channels, beams, noise))


def allowed(use, limit):
    """min(1, limit / use)."""
    return np.divide(limit, use, out=np.ones(len(use)), where=use > limit)


def data_share(scenario):
    pilots = scenario.pilots
    if pilots is None or pilots.samples is None:
        return 1.0
    return 1 - pilots.count / (pilots.samples * scenario.variation.period)


def shared_capacity(scenario):
    is_shared = scenario.fronthaul == "sharing"
    return np.where(is_shared, scenario.array("fronthaul_capacity"), np.inf)


def compressed(scenario, beams):
    """The beams in the subbands that fit, each station's noise / signal, and its load."""
    capacity, heads = scenario.array("fronthaul_capacity"), scenario.tiers == "head"
    sent, width = (abs(beams) ** 2).sum(axis=(1, 3)), scenario.fronthaul_bits
    per_subband = scenario.radio.antennas / scenario.subbands
    if width:
        bits = (3 * width + 1) * 8 / 12 * 14 / 15
        ranks = np.argsort(np.argsort(-sent, axis=0, kind="stable"), axis=0)
        sent = sent * ((ranks + 1) * per_subband * bits <= capacity * (1 + 1e-9))
    streams = per_subband * (sent > 0).sum(axis=0)
    if not width:
        bits = np.minimum(capacity / np.maximum(streams, 1e-9), 32)
    noise = 3.8 / 4**width if width else 1 / (2**bits - 1)
    return beams * (sent > 0)[:, None, :, None], noise * heads, streams * bits * heads


def head_leaks(scenario, channels, beams, noise_share):
    """What each user hears of the heads, in the subbands in which a macro cell serves it."""
    of_heads = beams * (scenario.tiers == "head")[:, None]
    others = heard(channels, of_heads) * (1 - np.eye(scenario.num_rues))
    leaks = others.sum(2) + distortion(noise_share, abs(channels) ** 2, of_heads).sum(2)
    return (leaks * (beams - of_heads).any(axis=(2, 3))).sum(0)


def share_cut(asked, left):
    return 1 - np.sum(left) / np.sum(asked) if np.any(asked) else 0.0


def link_curves(options):
    """For each MCS: its efficiency, its beta, the dB at 10% errors, and the curve's width."""
    table = link(options)
    efficiency = table.efficiency
    s10 = 10 * np.log10(2**efficiency - 1) + 1.46 + 0.23 * efficiency + options.margin_db
    return efficiency, table.beta, s10, 0.35 + 0.035 * efficiency


def eesm(sinr, beta):
    return -beta * (logsumexp(-sinr / beta) - np.log(len(sinr)))


def nr_link(scenario, true, predicted, links, backoff, uniforms):
    """From SINRs, (F, K): each user's MCS, scheduled rate, SINR and failure, and next back-off."""
    options, (efficiency, betas, s10, width) = scenario.link, link_curves(scenario.link)
    used, users = predicted > 1e-3, range(len(uniforms))

    def chance(sinr, m):
        return norm.sf(norm.isf(0.1) + (10 * np.log10(sinr) - s10[m]) / width[m])

    def rate(m, k):
        usable = (1 - options.overhead) * data_share(scenario)
        return (m >= 0) * efficiency[m] * used[:, k].mean() * usable

    def choose(k):
        hoped = [eesm(predicted[used[:, k], k], beta) / 10 ** (backoff[k] / 10) for beta in betas]
        return max([0, *(m for m, sinr in enumerate(hoped) if chance(sinr, m) <= options.target)])

    mcs = np.array([choose(k) if used[:, k].any() else -1 for k in users])
    wanted = np.array([rate(mcs[k], k) for k in users])
    fronthaul = allowed(wanted @ links, shared_capacity(scenario))
    room = wanted * np.where(links, fronthaul, 1).min(axis=1) * (1 + 1e-9)
    mcs = np.array([max(m for m in range(-1, mcs[k] + 1) if rate(m, k) <= room[k]) for k in users])
    sinr, failed, backoff = np.zeros(len(mcs)), np.zeros(len(mcs), bool), backoff.copy()
    for k in np.flatnonzero(mcs >= 0):
        own = true[used[:, k], k]
        sinr[k] = eesm(own, betas[mcs[k]])
        information = np.minimum(np.log2(1 + own), {1: 6, 2: 8}[options.table]).mean()
        failed[k] = uniforms[k] < chance(sinr[k], mcs[k]) or efficiency[mcs[k]] > information
        step = 1 if failed[k] else -options.target / (1 - options.target)
        backoff[k] = np.clip(backoff[k] + options.step_db * step, -20, 20)
    scheduled = np.array([rate(mcs[k], k) for k in users])
    return (
        wanted,
        scheduled,
        fronthaul,
        {"sinr": sinr, "mcs": mcs, "failed": failed, "backoff": backoff},
    )


def distortion(noise_share, gains, beams):
    """(F, users, N): what each user hears of each RRH's, for each antenna's power gain."""
    sent = (abs(beams) ** 2).sum(axis=1, keepdims=True)
    return (gains * sent).sum(axis=3) * noise_share


def expected_powers(noise_share, estimates, variance, beams):
    """The means of `heard` and of `distortion`, for channels that are estimates plus errors."""
    through_errors = np.einsum("kn,fjnl->fkj", variance, abs(beams) ** 2)
    gains = abs(estimates) ** 2 + variance[..., None]
    return heard(estimates, beams) + through_errors, distortion(noise_share, gains, beams)


def predict(expected, distorted, known_beams, known_rrhs, noise):
    """The SINR that a station expects, from the beams (K, K) and RRHs (K, N) that it knows."""
    others = known_beams & ~np.eye(len(known_beams), dtype=bool)
    known = (expected * others).sum(axis=2) + (distorted * known_rrhs).sum(axis=2)
    return expected.diagonal(0, 1, 2) / (known + noise)


def in_cells(links, homes):
    """A deployment's next `homes`, and the beams and the RRHs of each user's own cluster."""
    homes = np.where(links.any(axis=1), links.argmax(axis=1), homes)
    clusters = connected_components(links.T.astype(int) @ links)[1]
    own = clusters[homes, None]
    return homes, own == clusters[homes], own == clusters


def slot(
    scenario,
    action,
    channels,
    mue_channels,
    noise,
    backlog,
    virtual_queue,
    arrivals,
    nr=None,
    cells=None,
    copy_gains=None,
    error_variance=None,
):
    """One slot's `info` and reward. For the link, `nr` is the estimates, back-off and uniforms.

    On a deployment, `cells` is each user's last cell, and the interference that it last measured.
    `copy_gains`, (K, N), are those from each RRH's further copies, which send its power.
    `error_variance`, (K, N), is that of estimates from pilots.
    """
    shape = scenario.subbands, *scenario.beam_shape[-3:]
    beams, channels = beamformers(scenario, action).reshape(shape), channels.reshape(shape)
    mue_channels = mue_channels.astype(complex).reshape(shape[0], scenario.num_mues, *shape[2:])
    strength = (abs(beams) ** 2).sum(axis=(0, 3))
    links = strength > scenario.link_threshold * scenario.array("max_power")
    ranks = np.argsort(np.argsort(-strength * links, kind="stable"))
    surplus = links & (ranks >= (scenario.max_cluster_size or np.inf))
    links &= ~surplus
    beams = beams * links[..., None]

    peak = allowed(powers(beams), scenario.array("max_power"))
    power_cut = share_cut(powers(beams), powers(beams) * peak)
    beams = beams * np.sqrt(peak)[:, None]

    heads, quantisation, subband_cut = scenario.tiers == "head", np.zeros(len(peak)), 0.0
    if scenario.fronthaul == "compression":
        asked = beams.any(axis=(1, 3)) & heads
        beams, quantisation, sample_load = compressed(scenario, beams)
        subband_cut = share_cut(asked, beams.any(axis=(1, 3)) & heads)
        beams = beams / np.sqrt(1 + quantisation)[:, None]
    noise_share = scenario.array("evm") ** 2 + quantisation

    def leaks(beams):
        distorted = distortion(noise_share, abs(mue_channels) ** 2, beams)
        return heard(mue_channels, beams).sum((0, 2)) + distorted.sum((0, 2))

    leak = allowed(leaks(beams), scenario.array("interference_limit"))
    of_tiers = {}
    if not heads.all() and np.isfinite(scenario.interference_limit):
        heard_heads = head_leaks(scenario, channels, beams, noise_share)
        leak = allowed(heard_heads, scenario.interference_limit)
        of_tiers["head_interference"] = heard_heads * leak.min()
    beams = beams * np.sqrt(np.where(heads, leak.min(initial=1), 1))[:, None]
    from_copies = 0 if copy_gains is None else (abs(beams) ** 2).sum(axis=(1, 3)) @ copy_gains.T
    distorted = distortion(noise_share, abs(channels) ** 2, beams)
    true = sinrs(channels, beams, noise + from_copies + distorted.sum(2))
    power = powers(beams) * (1 + quantisation)
    if scenario.link:
        estimates, backoff, uniforms = nr
        variance = np.zeros(links.shape) if error_variance is None else error_variance
        expected = expected_powers(noise_share, estimates.reshape(shape), variance, beams)
        if cells:
            homes, own_beams, own_rrhs = in_cells(links, cells[0])
            predicted = predict(*expected, own_beams, own_rrhs, noise + cells[1])
            foreign = (heard(channels, beams) * ~own_beams).sum(2) + (distorted * ~own_rrhs).sum(2)
            cells = [homes, foreign + from_copies]
        else:
            predicted = predict(*expected, np.ones((len(links),) * 2, bool), True, noise)
        wanted, scheduled, fronthaul, of_link = nr_link(
            scenario, true, predicted, links, backoff, uniforms
        )
        of_link |= {"cells": cells} if cells else {}
        rate = scheduled * ~of_link["failed"]
    else:
        each = np.log2(1 + true)
        wanted = data_share(scenario) * each.mean(0)
        fronthaul = allowed(wanted @ links, shared_capacity(scenario))
        rate = scheduled = wanted * np.where(links, fronthaul, 1).min(axis=1)
        of_link = {"sinr": 2 ** (each.sum(0) / np.maximum((true > 1e-3).sum(0), 1)) - 1}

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
    costs += scenario.frame_weight * np.mean(offered - next_backlog > 1e-4)
    queue_term = {
        "utility": -costs,
        "delivered": -costs,
        "drift": (backlog @ (rate - arrivals) - virtual_queue @ excess) / scenario.V,
        "ee": 0.0,
    }[scenario.reward]
    rate_cut = share_cut(wanted, wanted * np.where(links, fronthaul, 1).min(axis=1))
    repairs = {
        "repaired_power": ((peak < 0.9999).any(), power_cut),
        "repaired_interference": ((leak < 0.9999).any(), 1 - leak.min(initial=1)),
        "repaired_fronthaul": ((fronthaul < 0.9999).any() or subband_cut, rate_cut + subband_cut),
        "repaired_cluster": (surplus.any(), share_cut(links | surplus, links)),
    }
    return {
        "reward": (delivered_ee if scenario.reward == "delivered" else ee) + queue_term,
        "delivered_ee": delivered_ee,
        "rate": rate,
        **of_link,
        **({"utilisation": beams.any(axis=(1, 3)).mean(axis=0)} if shape[0] > 1 else {}),
        "served": served,
        "arrivals": arrivals,
        "backlog": next_backlog,
        "dropped": offered - next_backlog,
        "power": power,
        "virtual_queue": next_virtual_queue,
        "fronthaul_load": scheduled @ links * heads
        if scenario.fronthaul == "sharing"
        else sample_load,
        **of_tiers,
        "interference": leaks(beams),
        "ee": ee,
        "ee_ratio": served.sum() / power.sum() if power.any() else 0.0,
        "queue_term": queue_term,
        "cost": costs,
        "costs": [
            next_backlog.mean(),
            np.mean(offered - next_backlog > 1e-4),
            next_virtual_queue.mean(),
            *(size if is_repaired else 0.0 for is_repaired, size in repairs.values()),
        ],
        **{name: bool(is_repaired) for name, (is_repaired, _) in repairs.items()},
    }
