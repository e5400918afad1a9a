"""The search solver against exhaustive answers found by other means."""

import itertools

import numpy as np
import pytest
from hard_slots import audit
from scipy.optimize import minimize
from support.slots import changed, slot_problem

from hcran_agents import SlotProblem, solve_slot


def best_on_links(problem, links, rng):
    """SLSQP on fixed clusters, in the physical model, from a random start."""
    mask = np.broadcast_to(links[..., None], problem.channels.shape)

    def parts(x):
        v = np.zeros(mask.shape, complex)
        v[mask] = x.view(complex) * np.sqrt(problem.max_power[0])
        heard = abs(np.einsum("knl,jnl->kj", problem.channels.conj(), v)) ** 2
        rates = np.log2(1 + heard.diagonal() / (heard.sum(1) - heard.diagonal() + problem.noise))
        return v, rates, (abs(v) ** 2).sum((0, 2))

    def loss(x):
        _, rates, power = parts(x.copy())
        return (problem.power_prices @ power - problem.rate_weights @ rates) / 100

    def room(x):
        _, rates, power = parts(x.copy())
        return np.r_[1 - power / problem.max_power, 1 - rates @ links / problem.fronthaul_capacity]

    start = 0.15 * rng.normal(size=2 * mask.sum())
    found = minimize(loss, start, method="SLSQP", constraints={"type": "ineq", "fun": room})
    value, use = audit(problem, parts(found.x)[0])
    return value if use < 1 + 1e-5 else 0.0


@pytest.mark.parametrize("seed", range(4))
def test_search_finds_the_best_clusters(seed):
    problem = slot_problem(seed, num_rues=3, num_mues=0, rrh_antennas=1, fronthaul_capacity=4)
    rng = np.random.default_rng(seed)
    choices = itertools.islice(itertools.product([False, True], repeat=6), 1, None)
    best = max(best_on_links(problem, np.reshape(links, (3, 2)), rng) for links in choices)
    assert solve_slot(problem, "search").value == pytest.approx(best, rel=5e-3)


def test_search_matches_the_best_choice_of_users():
    gains = []
    for seed in range(12):
        problem = slot_problem(seed, "ideal", num_rrhs=3, rrh_antennas=1, num_rues=5)
        subsets = itertools.product([0, 1], repeat=5)
        best = max(
            solve_slot(changed(problem, rate_weights=problem.rate_weights * chosen)).value
            for chosen in subsets
        )
        found = solve_slot(problem, "search").value
        assert found >= 0.999 * best
        gains.append(found / solve_slot(problem).value)
    assert np.mean(gains) > 1.01


def test_search_handles_the_large_network_with_a_fronthaul_limit():
    for seed in range(2):
        problem = slot_problem(seed, "large", fronthaul_capacity=10)
        value, use = audit(problem, solve_slot(problem, "search").beamformers)
        assert use <= 1 + 1e-7
        assert value > solve_slot(problem).value


def test_orthogonal_users_are_water_filled():
    gains = np.array([8.0, 2.0, 0.1])
    problem = SlotProblem(
        channels=np.diag(np.sqrt(gains))[:, None],
        noise=1,
        max_power=1,
        rate_weights=1,
        power_prices=0,
    )
    level = (1 + 1 / 8 + 1 / 2) / 2
    rates = solve_slot(problem, "search", tolerance=1e-9).rates
    assert rates == pytest.approx([np.log2(level * 8), np.log2(level * 2), 0], abs=2e-3)
