"""The search solver against exhaustive answers found by other means."""

import itertools
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import released_search
from hard_slots import audit, hard_problem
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
@pytest.mark.slow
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
    ratios = []
    for seed in range(4):
        problem = slot_problem(seed, "large", fronthaul_capacity=10)
        value, use = audit(problem, solve_slot(problem, "search").beamformers)
        assert use <= 1 + 1e-7
        ratios.append(value / solve_slot(problem).value)
    # Where it finds nothing better it returns Algorithm 1's own beams, which is a tie.
    assert min(ratios) > 1 - 1e-12 and np.mean(ratios) > 1.01


@pytest.mark.parametrize("limit", [{"fronthaul_capacity": 40}, {"max_cluster_size": 2}])
def test_clusters_are_still_served_when_the_noise_is_50_db_lower(limit):
    for seed in range(3):
        problem = changed(slot_problem(seed, num_rrhs=8, num_rues=16), fronthaul_capacity=np.inf)
        problem = changed(problem, noise=1e-5 * problem.noise, **limit)
        assert solve_slot(problem, "search").value > 0.9 * solve_slot(problem).value


def test_an_answer_does_not_depend_on_the_slots_solved_before_it():
    for problem in map(hard_problem, range(60)):
        with ThreadPoolExecutor(1) as fresh:  # A new thread has new memory.
            expected = fresh.submit(solve_slot, problem, "search").result().beamformers
        for factor in 1e150, 7.7:  # The first overflows, and leaves NaN behind.
            with np.errstate(all="ignore"):
                solve_slot(changed(problem, channels=factor * problem.channels[::-1]), "search")
            np.testing.assert_array_equal(solve_slot(problem, "search").beamformers, expected)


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


@pytest.mark.parametrize("seed", range(8))
def test_two_pairs_reach_the_best_of_on_and_off(seed):
    # With two single-antenna pairs, the sum rate peaks with each at full power or silent.
    gains = np.random.default_rng(seed).exponential(size=(2, 2))
    problem = SlotProblem(
        channels=np.sqrt(gains)[..., None],
        noise=0.01,
        max_power=1,
        rate_weights=1,
        power_prices=0,
        links=np.eye(2),
    )
    best = max(audit(problem, np.diag(on)[..., None])[0] for on in ([1, 0], [0, 1], [1, 1]))
    assert solve_slot(problem, "search").value == pytest.approx(best, rel=2e-3)


def test_one_station_a_user_is_about_the_best_assignment():
    shares = []
    for seed in range(10):
        problem = changed(slot_problem(seed, "ideal"), max_cluster_size=1)
        masks = (np.eye(2)[list(homes)] for homes in itertools.product([0, 1], repeat=4))
        best = max(solve_slot(changed(problem, links=mask), "search").value for mask in masks)
        value, use = audit(problem, solve_slot(problem, "search").beamformers)
        assert use <= 1 + 1e-7
        shares.append(value / best)
    assert np.mean(shares) > 0.99


@pytest.mark.parametrize("links", [np.ones((2, 4)), np.full((4, 2), 0.5)])
def test_a_bad_mask_is_refused(links):
    with pytest.raises(ValueError, match=r"true or false, in the shape \(4, 2\)"):
        changed(slot_problem(0), links=links)


@pytest.mark.parametrize("group", ["8 x 16", "8 x 16, a tenth of the power price"])
def test_search_keeps_the_value_of_the_first_release(group):
    slots = released_search.problems(*released_search.GROUPS[group], layouts=range(2))
    before = json.loads(released_search.STORED.read_text())[group][: len(slots)]
    assert sum(solve_slot(slot, "search").value for slot in slots) >= 0.997 * sum(before)
