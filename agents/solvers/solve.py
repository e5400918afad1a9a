"""Choosing a solver, and running it on one slot or on a batch."""

import math
from typing import Any

import numpy as np

from hcran_gym.core import checks

from .kernels.slot import (
    LN2,
    Answers,
    Options,
    Slot,
    dimensions,
    empty_answers,
    normalise,
    unit_of,
    values,
)
from .kernels.wmmse import solve_wmmse
from .kernels.workspace import workspace
from .problem import SlotProblem, SlotSolution
from .search.search import search
from .search.state import work_for
from .starts import start_of
from .threads import in_chunks

SOLVERS = ("wmmse", "cvxpy", "search")
_CHEAP = 512  # users x antennas^2
_TIGHT = 8 * LN2  # all RRHs' fronthaul, for each user
_EXTREME, _SILENT = 1e7, 1e-3  # a link's gain, and a value, in the slot's own units
_STALLED = 0.01  # the share of the value that priced steps may still find in a converged answer


def solve_slot(problem: SlotProblem, solver: str = "wmmse", **options: Any) -> SlotSolution:
    """Solve one slot.

    Args:
        solver: "wmmse" (Algorithm 1, compiled), "cvxpy" (the same, readable), "search", or
            "global", which is branch and bound and also proves an `upper_bound`.
        **options: Algorithm 1's `tolerance` on the relative change of the objective, its
            `max_iterations`, the l1 `regulariser` as a share of peak power, and its `start`:
            "matched" (the default), "zero-forcing", or complex (K, N, L) beams in root W.
            "global" takes only `tolerance`, the share of the bound by which the value may fall
            short of it (0.001), and `max_boxes`, its budget of work (200,000).

    The result has `beamformers`, complex (K, N, L), in root W; `rates`, (K,), in bit/Hz; `value`;
    `upper_bound`, `iterations` and `converged`. One user with free power gets log2(1 + SNR):

    >>> slot = SlotProblem(channels=[[[1]]], noise=1, max_power=7, rate_weights=1, power_prices=0)
    >>> round(solve_slot(slot).value, 3)
    3.0
    >>> round(solve_slot(slot, "global").upper_bound, 2)
    3.0
    """
    if not isinstance(problem, SlotProblem):
        raise TypeError(f"problem must be a SlotProblem, not {type(problem).__name__}")
    slots, start, upper = as_batch(problem), options.get("start", "matched"), math.inf
    if checks.choice("solver", solver, (*SOLVERS, "global")) == "global":
        from .certificate.solve import GlobalOptions, close_gap

        budget = GlobalOptions.of(options)
        answers, upper = close_gap(slots, solve_batch(slots, "search", budget.local), budget)
        upper *= float(unit_of(slots, problem.rate_weights[None])[0])
    else:
        if not isinstance(start, str):
            options["start"] = problem.scaled("start", start)[None]
        chosen = Options.of(options)
        answers = solve_batch(slots, solver, chosen)
        if solver != "search" and answers.converged[0]:
            answers.converged[0] = not _has_stalled(slots, answers, chosen)
    beams = answers.beams[0].reshape(problem.channels.shape) * np.sqrt(problem.max_power)[:, None]
    rates, power = answers.rates[0] / LN2, (abs(beams) ** 2).sum(axis=(0, 2))
    value = float(problem.rate_weights @ rates - problem.power_prices @ power)
    progress = int(answers.iterations[0]), bool(answers.converged[0])
    return SlotSolution(beams, rates, value, *progress, upper)


def _has_stalled(slots: Slot, answers: Answers, options: Options) -> bool:
    """At a high SNR, WMMSE's steps are so short that it meets its tolerance far from an optimum."""

    def finished(beams: np.ndarray, polish: bool) -> float:
        out = empty_answers(slots)
        out.beams[:] = beams
        solve_wmmse(slots, workspace(slots), options.tolerance, 0, options.regulariser, polish, out)
        return values(slots, out)[0]

    own = values(slots, answers)[0]
    return bool(
        finished(start_of(slots, "zero-forcing"), False) > own * (1 + options.tolerance)
        or finished(answers.beams, True) > own * (1 + max(_STALLED, 10 * options.tolerance))
    )


def as_batch(problem: SlotProblem) -> Slot:
    return normalise(
        channels=problem.channels[None],
        noise=problem.noise[None],
        mue_channels=problem.mue_channels[None],
        interference_limit=problem.interference_limit,
        max_power=problem.max_power,
        fronthaul_capacity=problem.fronthaul_capacity,
        rate_weights=problem.rate_weights[None],
        power_prices=problem.power_prices[None],
        links=problem.links,
        cluster_size=problem.max_cluster_size,
    )


def runs_wmmse_first(slots: Slot) -> bool:
    """Where Algorithm 1 is cheap beside `search`, that starts with it, and so is never the worse.

    That is so on small networks, and under a tight fronthaul, where choosing clusters takes long.
    """
    users, rrhs, antennas = dimensions(slots)[:3]
    tight = slots.capacity[:1].sum() <= _TIGHT * users
    return bool(users * (rrhs * antennas) ** 2 <= _CHEAP or tight) and not slots.errors.any()


def solve_batch(slots: Slot, solver: str, options: Options, quick: bool = False) -> Answers:
    """Each slot's answer is the same whatever batch it comes in."""
    checks.choice("solver", solver, SOLVERS)
    answers = empty_answers(slots)
    _, users, width = answers.beams.shape
    iterates = solver != "search" or (runs_wmmse_first(slots) and not quick)
    if iterates:
        answers.beams[:] = start_of(slots, options.start)
    if solver == "cvxpy":
        from .reference import iterate

        iterate(slots, options, answers)
    # After cvxpy's iterations, only the finish is left to do.
    iterations = 0 if solver == "cvxpy" else options.max_iterations

    def run(chunk: slice) -> None:
        part, out = Slot(*(a[chunk] for a in slots)), Answers(*(a[chunk] for a in answers))
        if iterates:
            solve_wmmse(
                part,
                workspace(part),
                options.tolerance,
                iterations,
                options.regulariser,
                False,
                out,
            )
        if solver == "search":
            search(part, work_for(part), options.tolerance, quick, values(part, out), out)

    # About what a slot costs, in units of the smallest worth handing to another thread.
    in_chunks(run, len(answers.beams), users * width**2 / (512 if solver == "wmmse" else 64))
    if not iterates:
        _rescue(slots, answers, options)
    return answers


def _rescue(slots: Slot, answers: Answers, options: Options) -> None:
    """At an extreme SNR rounding can leave `search` with next to nothing. Try Algorithm 1 there."""
    found = values(slots, answers)
    for b in np.flatnonzero(found < _SILENT):
        one = Slot(*(a[b : b + 1] for a in slots))
        if abs(one.channels).max() ** 2 > _EXTREME and not one.errors.any():
            other = solve_batch(one, "wmmse", options)
            if values(one, other)[0] > found[b]:
                for ours, theirs in zip(answers, other, strict=True):
                    ours[b] = theirs[0]
