"""The cost of the solvers, on slots that the Lyapunov policy meets."""

import copy
import json
import os
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np
import released_search
from hard_slots import audit, hard_problem
from timing import Figure, duration, side_by_side

from hcran_agents import LyapunovPolicy, solve_slot
from hcran_agents.controllers.weights import drift_plus_penalty
from hcran_agents.solvers.kernels.slot import Options, Slot
from hcran_agents.solvers.solve import as_batch, runs_wmmse_first, solve_batch
from hcran_gym import decode_observation


class Slots:
    """A batch of environments, some way into episodes of the Lyapunov policy at V = 100."""

    def __init__(self, batch: int, after: int = 60, **settings: Any) -> None:
        self.envs: Any = gym.make_vec("HCRAN-v0", num_envs=batch, **settings)
        self.observations = self.envs.reset(seed=0)[0]
        policy = LyapunovPolicy(self.envs, 100)
        for _ in range(after):
            self.observations = self.envs.step(policy.predict(self.observations)[0])[0]

    def job(self, solver: str, threads: int = 1, repeats: int = 1) -> Callable[[], np.ndarray]:
        policy = LyapunovPolicy(self.envs, 100, solver)
        observations = np.tile(self.observations, (repeats, 1))

        def decide() -> np.ndarray:
            with mock.patch.dict(os.environ, HCRAN_THREADS=str(threads)):
                return policy.predict(observations)[0]

        return decide

    def value(self, actions: np.ndarray) -> float:
        """The mean of sum Y R - sum X P, as the environment measures it."""
        seen = decode_observation(self.envs.scenario, self.observations)
        objective = self.envs.scenario.objective
        weights, prices, *_ = drift_plus_penalty(objective, 100, seen.backlog, seen.virtual_queue)
        info = copy.deepcopy(self.envs).step(actions)[4]
        return float(np.mean((weights * info["rate"]).sum(1) - (prices * info["power"]).sum(1)))


def against_cvxpy() -> Iterator[Figure]:
    for name, batch, target in ("paper", 48, 1000), ("ideal", 48, None), ("large", 2, None):
        slots, repeats = Slots(batch, scenario=name), 20
        fast, slow = slots.job("wmmse"), slots.job("cvxpy")
        quality = slots.value(fast()) / slots.value(slow())  # which also builds the cvxpy problem
        ours, theirs = side_by_side(slots.job("wmmse", repeats=repeats), slow, rounds=1, warm=False)
        ours, theirs = ours / repeats / batch, theirs / batch
        detail = f"{duration(ours)} against {duration(theirs)}, at {quality:.4f} of its value"
        yield Figure(f"`wmmse` speed / `cvxpy`'s on `{name}`", theirs / ours, "x", detail, target)


def search_and_threads() -> Iterator[Figure]:
    slots = Slots(1024)
    jobs = slots.job("wmmse"), slots.job("search"), slots.job("wmmse", threads=2)
    wmmse, search, threaded = (time / 1024 for time in side_by_side(*jobs, rounds=61))
    quality = slots.value(jobs[1]()) / slots.value(jobs[0]())
    detail = f"{duration(search)} against {duration(wmmse)}, at {quality:.4f} of its value"
    yield Figure("`search` time / `wmmse`'s on `paper`", search / wmmse, "x", detail, at_most=20)
    detail = f"{duration(threaded)} against {duration(wmmse)}"
    yield Figure("`wmmse` speed on 2 threads / on 1", wmmse / threaded, "x", detail, at_least=1.7)


def against_the_release() -> Iterator[Figure]:
    before = json.loads(released_search.STORED.read_text())
    for name, group in released_search.GROUPS.items():
        slots = Slot(
            *map(
                np.concatenate,
                zip(*map(as_batch, problems := released_search.problems(*group)), strict=True),
            )
        )
        jobs = (partial(solve_batch, slots, solver, Options()) for solver in ("wmmse", "search"))
        wmmse, search = (seconds / len(problems) for seconds in side_by_side(*jobs, rounds=5))
        detail, limited = f"{duration(search)} against {duration(wmmse)}", group[1] < np.inf
        most = 3 if limited else 0.5
        yield Figure(
            f"`search` time / `wmmse`'s, {name}", search / wmmse, "x", detail, at_most=most
        )
        ours, plain = (
            np.array([solve_slot(problem, solver).value for problem in problems])
            for solver in ("search", "wmmse")
        )
        detail = (
            f"{ours.sum() / plain.sum():.4f} of `wmmse`'s; below it in {(ours < plain).sum()} of "
            f"{len(ours)} slots, by {max(1 - (ours / plain).min(), 0):.2%} at most"
        )
        share, least = ours.sum() / sum(before[name]), 0.995 if limited else 0.998
        yield Figure("its value / the first release's", 100 * share, "%", detail, 100 * least)


def robustness(count: int = 20_000) -> Iterator[Figure]:
    broken, slowest = [], 0.0
    shortfalls: dict[bool, list[float]] = {True: [], False: []}
    for seed in range(count):
        problem, values = hard_problem(seed), []
        for solver in "wmmse", "search":
            start = time.process_time()
            beams = solve_slot(problem, solver).beamformers
            slowest = max(slowest, time.process_time() - start if seed else 0.0)
            value, use = audit(problem, beams)
            if not (use <= 1 + 1e-6 and np.isfinite(value)):
                broken.append(f"; `{solver}` failed on seed {seed}")
            values.append(value)
        short = 1 - (values[1] + 1e-12) / max(values[0], 1e-300)
        shortfalls[runs_wmmse_first(as_batch(problem))].append(short)
    detail = f"{count:,} hard slots, both compiled solvers; the slowest took {duration(slowest)}"
    detail += "".join(broken[:5])
    yield Figure("answers with NaN or a broken limit", len(broken), "", detail, at_most=0)
    for first, found in shortfalls.items():
        what = f"`search` below `wmmse`, where it {'runs' if first else 'skips'} it"
        detail = f"of {len(found):,}; by over 1% in {(np.array(found) > 0.01).sum()}"
        detail += f", and by {max([0, *found]):.0%} at most"
        yield Figure(what, (np.array(found) > 1e-9).sum(), "", detail, at_most=0 if first else None)
