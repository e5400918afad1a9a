"""Algorithm 1, compiled and in cvxpy."""

import numpy as np
import pytest
from hard_slots import audit, hard_problem
from support.slots import changed, scaled_slot, slot_problem

from hcran_agents import SlotProblem, solve_slot
from hcran_agents.solvers import reference
from hcran_agents.solvers.kernels.dual import QCQP, solve_dual
from hcran_agents.solvers.kernels.slot import LN2, Options, Slot, copy_slot, empty_answers
from hcran_agents.solvers.kernels.wmmse import load, reweight
from hcran_agents.solvers.kernels.workspace import workspace
from hcran_agents.solvers.solve import as_batch, runs_wmmse_first, solve_batch
from hcran_agents.solvers.starts import start_of
from hcran_gym.core.jit import kernel

SOLVERS = ["wmmse", "cvxpy", "search"]


@kernel
def first_qcqp(slots, answers, work):
    copy_slot(slots, 0, work.slot)
    load(work.slot, answers, 0, work)
    reweight(work.slot, work, 1e-4)
    solve_dual(work.slot, work.point, work.response, work.newton, QCQP, 1e-10)


def qcqp_objective(slot, start, v):
    """sum Y w MSE + sum X P, with the receivers and MSE weights of `start`."""
    h = slot.channels[: len(v)]
    before = h.conj() @ start.T
    u = before.diagonal() / (1 + (abs(before) ** 2).sum(1))
    w = 1 / (1 - (u.conj() * before.diagonal()).real)
    heard = h.conj() @ v.T
    mse = abs(u) ** 2 * (1 + (abs(heard) ** 2).sum(1)) - 2 * (u.conj() * heard.diagonal()).real + 1
    power = (abs(v) ** 2).reshape(len(v), len(slot.prices), -1).sum((0, 2))
    return slot.weights @ (w * mse) + slot.prices @ power


@pytest.mark.parametrize(
    ("overrides", "binding"),
    [
        ({"scenario": "ideal", "interference_limit": "inf", "max_power": 0.05}, slice(0, 2)),
        ({"scenario": "ideal", "interference_limit": "-110 dBm"}, slice(2, 6)),
        ({"fronthaul_capacity": 2}, slice(6, 8)),
    ],
    ids=["C3", "C4", "C6"],
)
@pytest.mark.slow
def test_compiled_qcqp_matches_cvxpy(overrides, binding):
    bound = 0
    for seed in range(8):
        slots = as_batch(slot_problem(seed, **overrides))
        slot = Slot(*(array[0] for array in slots))
        start = reference.within_limits(slot, start_of(slots, "matched")[0])
        expected = reference.solve_qcqp(
            slot, start, 1e-4, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11
        )

        answers, work = empty_answers(slots), workspace(slots)
        answers.beams[0] = start
        first_qcqp(slots, answers, work)
        beams = work.response.beams
        bound += work.point.multipliers[binding].any()

        assert qcqp_objective(slot, start, beams) == pytest.approx(
            qcqp_objective(slot, start, expected), rel=1e-6
        )
        assert abs(beams - expected).max() < 1e-5
    assert bound >= 3


@pytest.mark.parametrize("seed", range(3))
def test_compiled_algorithm_follows_the_reference(seed):
    problem = slot_problem(seed, "ideal")
    ours, theirs = (solve_slot(problem, name, max_iterations=15) for name in ("wmmse", "cvxpy"))
    assert ours.value == pytest.approx(theirs.value, rel=1e-4)
    assert ours.iterations == theirs.iterations
    assert ours.converged == theirs.converged


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("price", "capacity"),
    [(100.0, np.inf), (1.0, np.inf), (0.0, np.inf), (1.0, 2.0), (1e4, np.inf)],
    ids=["water-filling", "peak", "free power", "fronthaul", "silent"],
)
def test_single_user_closed_form(solver, price, capacity):
    h, noise, weight, peak = np.array([3e-6, 4e-6j]), 5e-13, 5.0, 0.2
    gain = 25e-12 / noise
    filled = weight / (LN2 * price) - 1 / gain if price else np.inf
    power = max(min(filled, peak, (2**capacity - 1) / gain), 0)
    problem = SlotProblem(
        channels=h[None, None],
        noise=noise,
        max_power=peak,
        fronthaul_capacity=capacity,
        rate_weights=weight,
        power_prices=price,
    )
    solution = solve_slot(problem, solver, tolerance=1e-10)
    v = solution.beamformers[0, 0]
    assert solution.value == pytest.approx(
        weight * np.log2(1 + gain * power) - price * power, rel=1e-5, abs=1e-9
    )
    assert np.vdot(v, v).real == pytest.approx(power, rel=1e-3, abs=1e-9)
    assert abs(np.vdot(h, v)) == pytest.approx(5e-6 * np.linalg.norm(v))


@pytest.mark.parametrize("seed", range(6))
def test_objective_is_monotone_without_fronthaul(seed):
    problem = slot_problem(seed, "ideal", interference_limit="-103 dBm")
    values = np.array(
        [solve_slot(problem, tolerance=1e-12, max_iterations=n).value for n in range(1, 40)]
    )
    assert (np.diff(values) >= -1e-9 * values[1:]).all()
    assert values[-1] > 1.01 * values[0]


@pytest.mark.parametrize("solver", SOLVERS)
def test_fronthaul_holds_exactly_and_the_report_is_true(solver):
    for seed in range(2 if solver == "cvxpy" else 20):
        problem = slot_problem(seed, "fronthaul")
        solution = solve_slot(problem, solver, max_iterations=40)
        value, use = audit(problem, solution.beamformers)
        links = abs(solution.beamformers).any(axis=2)
        assert use <= 1 + 1e-7
        assert solution.value == pytest.approx(value)
        if (solution.rates @ links).max() != pytest.approx(6, rel=1e-2):
            assert solution.value > 1.01 * solve_slot(problem).value  # Room is left only for gain.
        assert not links.all()


def test_convergence_is_reported():
    problem = slot_problem(1, "ideal")
    cut, whole = solve_slot(problem, max_iterations=2), solve_slot(problem)
    assert (cut.iterations, cut.converged) == (2, False)
    assert whole.converged
    assert 2 < whole.iterations < 200


def test_units_do_not_matter():
    problem = slot_problem(3)
    rescaled = changed(
        problem,
        channels=problem.channels * 1e5,
        noise=problem.noise * 1e10,
        rate_weights=problem.rate_weights * 1e-6,
        power_prices=problem.power_prices * 1e-6,
    )
    assert solve_slot(rescaled).value == pytest.approx(solve_slot(problem).value * 1e-6, rel=1e-6)
    assert scaled_slot(rescaled).weights == pytest.approx(scaled_slot(problem).weights)


@pytest.mark.slow
def test_hard_slots_break_no_limit():
    for seed in *range(1500), 32564, 62909:  # On the last two, `search` alone finds nothing.
        problem = hard_problem(seed)
        values = {}
        for solver in SOLVERS if seed < 14 and seed % 5 != 4 else ("wmmse", "search"):
            cap = 8 if solver == "cvxpy" else 200
            values[solver], use = audit(
                problem, solve_slot(problem, solver, max_iterations=cap).beamformers
            )
            assert use <= 1 + 1e-6, (seed, solver)
            assert values[solver] >= -1e-12, (seed, solver)
        share = 1 - 1e-9 if runs_wmmse_first(as_batch(problem)) else 0.75
        assert values["search"] >= values["wmmse"] * share - 1e-12, seed


def test_blas_sizes_match_the_plain_iteration():
    # 48 antennas: the products and factors go through BLAS and LAPACK.
    problem = slot_problem(1, "ideal", num_rrhs=3, rrh_antennas=16, num_rues=3, num_mues=2)
    ours, theirs = (solve_slot(problem, name, max_iterations=3) for name in ("wmmse", "cvxpy"))
    assert ours.value == pytest.approx(theirs.value, rel=1e-4)
    assert audit(problem, ours.beamformers)[0] == pytest.approx(ours.value)


@pytest.mark.parametrize("solver", ["wmmse", "search"])
def test_answers_depend_on_neither_batch_nor_threads(solver, monkeypatch):
    alone = [as_batch(slot_problem(seed)) for seed in range(40)]
    together = Slot(*map(np.concatenate, zip(*alone, strict=True)))
    expected = np.concatenate([solve_batch(one, solver, Options()).beams for one in alone[::-1]])
    for threads in "1", "3":
        monkeypatch.setenv("HCRAN_THREADS", threads)
        np.testing.assert_array_equal(
            solve_batch(together, solver, Options()).beams, expected[::-1]
        )


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"channels": np.ones((4, 4))}, r"channels must have shape \(K, N, L\)"),
        ({"channels": np.full((4, 2, 2), np.nan)}, "channels holds NaN"),
        ({"mue_channels": np.ones((4, 3, 2))}, r"mue_channels must have shape \(M, 2, 2\)"),
        ({"noise": 0}, "noise must be above 0"),
        ({"rate_weights": [1, 2]}, r"rate_weights must be one value or have shape \(4,\)"),
        ({"power_prices": [-1, 1]}, "power_prices must be at least 0"),
        ({"max_power": np.inf}, "max_power holds NaN or infinite"),
        ({"max_power": "high"}, "max_power must be an array of float"),
    ],
)
def test_bad_problems_name_the_field(fields, message):
    with pytest.raises(ValueError, match=message):
        changed(slot_problem(0), **fields)


def test_bad_options_suggest_the_near_name():
    with pytest.raises(ValueError, match="Did you mean 'wmmse'"):
        solve_slot(slot_problem(0), "wmse")
    with pytest.raises(ValueError, match="Did you mean 'tolerance'"):
        solve_slot(slot_problem(0), tolerence=1e-3)


def sum_rate(seed, snr_db):
    h = np.random.default_rng(seed).normal(size=(4, 1, 4, 2)) @ [1, 1j] / np.sqrt(2)
    power = 10 ** (snr_db / 10)
    beams = np.linalg.inv(h[:, 0].conj()).T
    beams *= np.sqrt(power / 4) / np.linalg.norm(beams, axis=1, keepdims=True)
    problem = SlotProblem(channels=h, noise=1, max_power=power, rate_weights=1, power_prices=0)
    return problem, beams[:, None], audit(problem, beams[:, None])[0]


@pytest.mark.parametrize("snr_db", [30, 50, 70])
def test_wmmse_never_claims_to_have_converged_below_zero_forcing(snr_db):
    for seed in range(10):
        problem, beams, floor = sum_rate(seed, snr_db)
        solution = solve_slot(problem)
        assert solution.value >= floor * (1 - 1e-4) or not solution.converged
        for start in "zero-forcing", beams:
            assert solve_slot(problem, start=start).value >= floor * (1 - 1e-9)


def test_wmmse_still_converges_at_an_ordinary_snr():
    assert sum(solve_slot(sum_rate(seed, 10)[0]).converged for seed in range(20)) >= 18


@pytest.mark.parametrize(
    ("start", "message"), [("zf", "unknown start"), (np.ones((4, 4)), "channels' shape")]
)
def test_a_bad_start_is_refused(start, message):
    with pytest.raises(ValueError, match=message):
        solve_slot(sum_rate(0, 10)[0], start=start)
