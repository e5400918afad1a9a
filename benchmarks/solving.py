"""The cost of the solvers, on slots that the Lyapunov policy meets."""

import copy
import os
import time
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np
from hard_slots import audit, hard_problem
from timing import Figure, duration, side_by_side

from hcran_agents import LyapunovPolicy, solve_slot
from hcran_agents.policies.lyapunov import slot_weights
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
        weights, prices = slot_weights(self.envs.scenario, 100, seen.backlog, seen.virtual_queue)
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


def robustness(count: int = 100_000) -> Iterator[Figure]:
    broken = worse = 0
    slowest = 0.0
    for seed in range(count):
        problem, values = hard_problem(seed), []
        for solver in "wmmse", "search":
            start = time.process_time()
            beams = solve_slot(problem, solver).beamformers
            slowest = max(slowest, time.process_time() - start if seed else 0.0)
            value, use = audit(problem, beams)
            broken += not (use <= 1 + 1e-6 and np.isfinite(value))
            values.append(value)
        worse += values[1] < values[0] * (1 - 1e-9) - 1e-12
    detail = f"{count:,} hard slots, both compiled solvers; the slowest took {duration(slowest)}"
    yield Figure("answers with NaN or a broken limit", broken, "", detail, at_most=0)
    yield Figure("slots where `search` is worse than `wmmse`", worse, "", "the same", at_most=0)
