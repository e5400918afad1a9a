import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.slots import changed, slot_problem

from hcran_agents import SlotProblem, load_policy, solve_slot


def random_problem(seed, users=None):
    """With any of the limits, at an SNR from -30 to 70 dB, and with zeros here and there."""
    rng = np.random.default_rng(seed)
    users, (rrhs, antennas, mues) = users or rng.integers(1, 5), rng.integers([1, 1, 0], [4, 3, 3])

    def channels(count):
        gains = 10 ** rng.uniform(-1, 1, (count, rrhs, 1)) * (rng.random((count, rrhs, 1)) > 0.1)
        return gains * (rng.normal(size=(count, rrhs, antennas, 2)) @ [1, 1j])

    return SlotProblem(
        channels=channels(users),
        mue_channels=channels(mues),
        noise=10 ** rng.uniform(-7, 3),
        max_power=rng.uniform(0.1, 2, rrhs),
        rate_weights=rng.uniform(0, 3, users) * (rng.random(users) > 0.1),
        power_prices=rng.uniform(0, 5, rrhs) * rng.integers(2),
        interference_limit=10 ** rng.uniform(-2, 2, mues),
        fronthaul_capacity=rng.choice([0, 2, 8, 8, np.inf], rrhs) if seed % 2 else np.inf,
        links=rng.random((users, rrhs)) > 0.3 * rng.integers(2),
        max_cluster_size=rng.choice([None, None, 1, 2]),
    )


def assert_within_limits(problem, answer):
    power = (abs(answer.beamformers) ** 2).sum(2)
    leaks = abs(np.einsum("mnl,knl->mk", problem.mue_channels.conj(), answer.beamformers)) ** 2
    heard = abs(np.einsum("knl,jnl->kj", problem.channels.conj(), answer.beamformers)) ** 2
    others = (heard * (1 - np.eye(len(heard)))).sum(1)
    rates = np.log2(1 + heard.diagonal() / (others + problem.noise))
    assert answer.rates == pytest.approx(rates, rel=1e-5, abs=1e-9)
    assert (power.sum(0) <= problem.max_power * (1 + 1e-6)).all()
    assert (leaks.sum(1) <= problem.interference_limit * (1 + 1e-6)).all()
    assert (rates @ (power > 0) <= problem.fronthaul_capacity * (1 + 1e-6)).all()
    assert not power[~problem.links].any()
    assert (power > 0).sum(1).max() <= (problem.max_cluster_size or np.inf)


@given(
    st.integers(0, 10**6), st.sampled_from([None, None, None, 12]), st.sampled_from([1, 30, 3000])
)
def test_no_solver_exceeds_the_upper_bound_whatever_the_budget(seed, users, boxes):
    problem = random_problem(seed, users)
    answer = solve_slot(problem, "global", max_boxes=boxes)
    assert_within_limits(problem, answer)
    rivals = solve_slot(problem, "search"), solve_slot(problem, start="zero-forcing")
    assert max(rival.value for rival in (*rivals, answer)) <= answer.upper_bound < np.inf
    assert answer.value >= rivals[0].value * (1 - 1e-9)
    assert answer.iterations <= boxes
    assert answer.converged == (answer.value >= (1 - 1e-3) * answer.upper_bound)


@pytest.mark.parametrize("seed", [1, 106, 313, 350, 6400])
def test_where_nothing_can_be_earned_the_bound_is_exactly_zero(seed):
    answer = solve_slot(random_problem(seed), "global", max_boxes=1)
    assert (answer.value, answer.upper_bound, answer.converged) == (0, 0, True)


@pytest.mark.parametrize(
    ("limits", "power"),
    [
        ({}, 3 / np.log(2) / 2 - 1 / 4),  # water-filling
        ({"max_power": 0.5}, 0.5),
        ({"power_prices": 0}, 10),
        ({"mue_channels": [[[0.5j]]], "interference_limit": 0.1}, 0.4),
        ({"fronthaul_capacity": 2}, 0.75),
        ({"power_prices": 20}, 0),
    ],
)
def test_one_user_on_one_antenna_has_a_closed_form(limits, power):
    given = {"channels": [[[2]]], "noise": 1, "max_power": 10, "rate_weights": 3, "power_prices": 2}
    problem = SlotProblem(**given | limits)
    best = 3 * np.log2(1 + 4 * power) - problem.power_prices[0] * power
    answer = solve_slot(problem, "global", tolerance=1e-5)
    assert answer.value <= best + 1e-9 <= answer.upper_bound + 2e-9
    assert (answer.value, answer.upper_bound) == pytest.approx((best, best), rel=2e-5, abs=1e-7)
    assert answer.converged


@pytest.mark.parametrize("seed", range(4))
def test_two_users_of_their_own_rrhs_agree_with_a_grid_of_powers(seed):
    gains = 10 ** np.random.default_rng(seed).uniform(0, 2, (2, 2)) * [[1, 0.1], [0.1, 1]]
    problem = SlotProblem(
        channels=np.sqrt(gains)[..., None],
        noise=1,
        max_power=9,
        rate_weights=[1, 2],
        power_prices=1,
        links=np.eye(2),
    )
    p, q = np.meshgrid(*[np.linspace(0, 3, 600)] * 2)
    first, second = gains[0, 0] * p / (1 + gains[0, 1] * q), gains[1, 1] * q / (1 + gains[1, 0] * p)
    best = (np.log2(1 + first) + 2 * np.log2(1 + second) - p - q).max()
    answer = solve_slot(problem, "global", tolerance=1e-5)
    assert best <= answer.upper_bound <= best * (1 + 1e-4)
    assert answer.converged


def test_a_spent_budget_leaves_a_looser_bound_that_has_not_converged():
    problem = changed(slot_problem(1, "ideal"), max_power=100, interference_limit=np.inf)
    short, full = (solve_slot(problem, "global", max_boxes=boxes) for boxes in (10, 10**5))
    assert (short.converged, full.converged) == (False, True)
    assert short.upper_bound > 1.01 * full.upper_bound
    assert solve_slot(problem, "search").upper_bound == np.inf


def test_prices_on_the_limits_close_the_gap_on_ordinary_slots():
    answers = [solve_slot(slot_problem(seed, "ideal"), "global") for seed in range(10)]
    assert np.mean([answer.upper_bound / answer.value for answer in answers]) < 1.005


def test_many_users_who_do_not_interfere_are_bounded_exactly():
    gains = np.geomspace(0.1, 100, 16)
    problem = SlotProblem(
        channels=np.diag(np.sqrt(gains))[:, None],
        noise=1,
        max_power=99,
        rate_weights=1,
        power_prices=1,
    )
    power = np.maximum(1 / np.log(2) - 1 / gains, 0)
    best, answer = (np.log2(1 + gains * power) - power).sum(), solve_slot(problem, "global")
    assert best <= answer.upper_bound <= 1.001 * best


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_boxes": 0}, "max_boxes"),
        ({"tolerance": 0}, "tolerance"),
        ({"start": "matched"}, "start"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        solve_slot(random_problem(0), "global", **options)


def test_a_policy_cannot_use_it():
    with pytest.raises(ValueError, match="unknown solver 'global'"):
        load_policy("lyapunov", gym.make("HCRAN-v0"), solver="global")
