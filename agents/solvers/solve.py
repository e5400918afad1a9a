"""Choosing a solver, and running it on one slot or on a batch."""

from typing import Any

import numpy as np

from hcran_gym.core import checks

from .kernels.search import empty_search, search
from .kernels.slot import LN2, Answers, Options, Slot, dimensions, empty_answers, normalise
from .kernels.wmmse import solve_wmmse
from .kernels.workspace import workspace
from .problem import SlotProblem, SlotSolution
from .threads import in_chunks

SOLVERS = ("wmmse", "cvxpy", "search")


def solve_slot(problem: SlotProblem, solver: str = "wmmse", **options: Any) -> SlotSolution:
    """Solve one slot.

    Args:
        solver: "wmmse" (Algorithm 1, compiled), "cvxpy" (the same, readable) or "search".
        **options: Algorithm 1's `tolerance` on the relative change of the objective, its
            `max_iterations`, and the l1 `regulariser` as a share of peak power.

    The result has `beamformers`, complex (K, N, L), in root W; `rates`, (K,), in bit/Hz; `value`;
    `iterations` and `converged`. One user with free power gets log2(1 + SNR):

    >>> slot = SlotProblem(channels=[[[1]]], noise=1, max_power=7, rate_weights=1, power_prices=0)
    >>> round(solve_slot(slot).value, 3)
    3.0
    """
    if not isinstance(problem, SlotProblem):
        raise TypeError(f"problem must be a SlotProblem, not {type(problem).__name__}")
    answers = solve_batch(as_batch(problem), solver, Options.of(options))
    beams = answers.beams[0].reshape(problem.channels.shape) * np.sqrt(problem.max_power)[:, None]
    rates, power = answers.rates[0] / LN2, (abs(beams) ** 2).sum(axis=(0, 2))
    value = float(problem.rate_weights @ rates - problem.power_prices @ power)
    return SlotSolution(beams, rates, value, int(answers.iterations[0]), bool(answers.converged[0]))


def as_batch(problem: SlotProblem) -> Slot:
    limits = problem.interference_limit, problem.max_power, problem.fronthaul_capacity
    radio = problem.channels[None], problem.noise[None], problem.mue_channels[None]
    return normalise(*radio, *limits, problem.rate_weights[None], problem.power_prices[None])


def solve_batch(slots: Slot, solver: str, options: Options) -> Answers:
    """Each slot's answer is the same whatever batch it comes in."""
    checks.choice("solver", solver, SOLVERS)
    answers = empty_answers(slots)
    answers.beams[:] = matched_filter(slots)
    if solver == "cvxpy":
        from .reference import iterate

        iterate(slots, options, answers)
    # After cvxpy's iterations, only the finish is left to do.
    iterations = 0 if solver == "cvxpy" else options.max_iterations

    def run(chunk: slice) -> None:
        part, out = Slot(*(a[chunk] for a in slots)), Answers(*(a[chunk] for a in answers))
        work = workspace(part)
        solve_wmmse(part, work, options.tolerance, iterations, options.regulariser, out)
        if solver == "search":
            search(part, work, empty_search(part), options.tolerance, out)

    # About what a slot costs, in units of the smallest worth handing to another thread.
    cost = answers.beams[0].size * answers.beams.shape[2] / (512 if solver == "wmmse" else 64)
    in_chunks(run, len(answers.beams), cost)
    return answers


def matched_filter(slots: Slot) -> np.ndarray:
    """Algorithm 1's start: each RRH shares its peak power equally, along each user's channel."""
    users, rrhs, antennas, _ = dimensions(slots)
    wanted = slots.channels[:, :users] * (slots.weights > 0)[..., None]
    links = wanted.reshape(-1, users, rrhs, antennas)
    power = np.square(links.view(float)).sum(axis=3, keepdims=True)
    return (links / np.sqrt(users * np.where(power > 0, power, 1.0))).reshape(wanted.shape)
