"""Slot problems made to break a solver, and a plain check of its answers."""

import numpy as np

from hcran_agents import SlotProblem


def hard_problem(seed: int) -> SlotProblem:
    """Gains over 120 dB, zero weights, prices and channels, twins, masks and cluster limits."""
    rng = np.random.default_rng(seed)
    # One in five is large enough for `search` to do without Algorithm 1.
    least, most = ([5, 3, 1, 0], [17, 9, 5, 5]) if seed % 5 == 4 else ([1, 1, 1, 0], [7, 4, 4, 4])
    users, rrhs, antennas, mues = rng.integers(least, most)
    shape = users + mues, rrhs, antennas

    def sometimes(values: np.ndarray, special: float, chance: float) -> np.ndarray:
        return np.where(
            rng.random(values.shape) < rng.choice([0, chance, 1], p=odds), special, values
        )

    odds = [0.5, 0.45, 0.05]
    gains = sometimes(10 ** rng.uniform(-16, -4, shape[:2]), 0, 0.3)
    channels = np.sqrt(gains / 2)[..., None] * (rng.normal(size=(*shape, 2)) @ [1, 1j])
    weights = sometimes(10 ** rng.uniform(-2, 3, users), 0, 0.3)
    noise = 10 ** rng.uniform(-15, -12, users)
    if rng.random() < 0.25:
        twins = rng.integers(users, size=3)
        channels[twins], weights[twins], noise[twins] = (
            values[twins[0]] for values in (channels, weights, noise)
        )
    return SlotProblem(
        channels=channels[:users],
        mue_channels=channels[users:],
        noise=noise,
        interference_limit=sometimes(10 ** rng.uniform(-15, -10, mues), np.inf, 0.3),
        max_power=10 ** rng.uniform(-2, 1, rrhs),
        fronthaul_capacity=sometimes(sometimes(rng.uniform(0.1, 30, rrhs), 0, 0.1), np.inf, 0.6),
        rate_weights=weights,
        power_prices=sometimes(10 ** rng.uniform(-2, 4, rrhs), 0, 0.5),
        links=sometimes(np.ones((users, rrhs)), 0, 0.4),
        max_cluster_size=[None, None, 1, 2][rng.integers(4)],
    )


def audit(problem: SlotProblem, beams: np.ndarray) -> tuple[float, float]:
    """The value of what is transmitted, and its largest use of a limit, where 1 is all of it."""
    heard = abs(np.einsum("knl,jnl->kj", problem.channels.conj(), beams)) ** 2
    crosstalk = (heard * (1 - np.eye(len(heard)))).sum(axis=1)
    rates = np.log1p(heard.diagonal() / (crosstalk + problem.noise)) / np.log(2)
    links = (abs(beams) ** 2).sum(axis=2)
    leaks = (abs(np.einsum("mnl,jnl->mj", problem.mue_channels.conj(), beams)) ** 2).sum(axis=1)
    uses = [
        links.sum(axis=0) / problem.max_power,
        leaks / problem.interference_limit,
        rates @ (links > 0) / np.maximum(problem.fronthaul_capacity, 1e-300),
        (links > 0).sum(axis=1) / (problem.max_cluster_size or np.inf),
        np.where(links[~problem.links] > 0, np.inf, 0),
    ]
    value = problem.rate_weights @ rates - problem.power_prices @ links.sum(axis=0)
    return float(value), float(np.concatenate(uses).max())
