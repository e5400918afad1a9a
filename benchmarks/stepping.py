"""The cost of the environment: alone and batched."""

from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from timing import Figure, duration, side_by_side


def single() -> Iterator[Figure]:
    ours, pendulum = side_by_side(
        _steps("hcran_gym:HCRAN-v0", 10_000), _steps("Pendulum-v1", 10_000)
    )
    detail = f"{duration(ours / 10_000)} against {duration(pendulum / 10_000)}"
    yield Figure("steps a second / Pendulum-v1's", pendulum / ours, "x", detail, at_least=0.5)


def vector() -> Iterator[Figure]:
    envs = gym.make_vec("hcran_gym:HCRAN-v0", num_envs=1024)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions, rng = envs.action_space.sample(), np.random.default_rng(0)
    steps = 1001  # a whole episode, with its channel draws and its reset

    def play() -> None:
        for _ in range(steps):
            envs.step(actions)

    def draw() -> None:
        for _ in range(steps):
            rng.standard_normal((1024, 80))

    ours, floor = side_by_side(play, draw, rounds=5)
    detail = f"{duration(ours / steps)} against {duration(floor / steps)}"
    yield Figure("step of 1,024 / 80 normals for each", ours / floor, "x", detail, at_most=3)


def everything() -> Iterator[Figure]:
    real = {"power_model": "pico", "wake_time": 2, "path_loss": "umi", "speed": "3 km/h"}
    real |= {"fading": "jakes", "traffic": "xr", "load_swing": 0.5, "deadline": 10}

    def job(settings: dict[str, Any]) -> Callable[[], None]:
        envs = gym.make_vec("HCRAN-v0", num_envs=256, **settings)
        envs.reset(seed=0)
        actions = envs.action_space.sample()

        def episode() -> None:
            for _ in range(1001):
                envs.step(actions)

        return episode

    on, off = (seconds / 1001 / 256 for seconds in side_by_side(job(real), job({}), rounds=3))
    what = "a batched step with sleep, TR 38.901, mobility and deadlines / without"
    yield Figure(what, on / off, "x", f"{duration(on)} against {duration(off)}", at_most=3)


def _steps(name: str, count: int) -> Callable[[], None]:
    env = gym.make(name)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(count)]

    def play() -> None:
        for action in actions:
            if any(env.step(action)[2:4]):
                env.reset()

    return play
