"""The cost of the environment: alone, batched, and inside training."""

import importlib.util
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np
from timing import Figure, duration, side_by_side

# It plays an episode for each line that it reads, and prints the CPU time that a step took.
_EPISODES = """
import sys, time, gymnasium as gym
envs = gym.make_vec("hcran_gym:HCRAN-v0", num_envs=int(sys.argv[1]))
envs.reset(seed=0)
envs.action_space.seed(0)
actions = envs.action_space.sample()
for _ in sys.stdin:
    start = time.process_time()
    for _ in range(1001):
        envs.step(actions)
    print((time.process_time() - start) / 1001, flush=True)
"""


def single() -> Iterator[Figure]:
    ours, pendulum = side_by_side(
        _steps("hcran_gym:HCRAN-v0", 10_000), _steps("Pendulum-v1", 10_000)
    )
    detail = f"{duration(ours / 10_000)} against {duration(pendulum / 10_000)}"
    yield Figure("steps a second / Pendulum-v1's", pendulum / ours, "x", detail, at_least=0.5)
    if importlib.util.find_spec("mobile_env") is None:
        yield Figure("steps a second / mobile-env's", np.nan, "x", "install the bench extra")
        return
    names = "hcran_gym:HCRAN-v0", "mobile_env:mobile-small-central-v0"
    ours, mobile = side_by_side(*(_steps(name, 1000) for name in names), rounds=3)
    detail = f"{duration(ours / 1000)} against {duration(mobile / 1000)}"
    yield Figure("steps a second / mobile-env's", mobile / ours, "x", detail)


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


def against_a_checkout() -> Iterator[Figure]:
    """HCRAN_OTHER_PYTHON names the Python in which another commit is installed."""
    if not (other := os.environ.get("HCRAN_OTHER_PYTHON")):
        yield Figure("a batched step / another checkout's", np.nan, "x", "set HCRAN_OTHER_PYTHON")
        return
    for num_envs, rounds in (256, 15), (1024, 7):
        ours, theirs = _episodes_in_turn([sys.executable, other], num_envs, rounds)
        ratio = float(np.median(ours / theirs))
        detail = f"{duration(np.median(ours))} against {duration(np.median(theirs))}"
        what = f"step of {num_envs:,} / the other checkout's"
        yield Figure(what, ratio, "x", detail, at_most=1.05)


def _episodes_in_turn(pythons: list[str], num_envs: int, rounds: int) -> np.ndarray:
    """(pythons, rounds): the seconds of a step, after a first round that warms up."""
    seconds = np.zeros((len(pythons), 1 + rounds))
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        # With -P, neither imports the package from the working directory.
        commands = [[python, "-P", "-c", _EPISODES, str(num_envs)] for python in pythons]
        players: Any = [stack.enter_context(subprocess.Popen(each, **pipes)) for each in commands]
        for turn in range(1 + rounds):
            for index, player in enumerate(players):
                print(file=player.stdin, flush=True)
                seconds[index, turn] = float(player.stdout.readline())
    return seconds[:, 1:]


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


def training() -> Iterator[Figure]:
    from stable_baselines3 import PPO

    from hcran_agents import train
    from hcran_agents.training.sb3_env import SB3VecEnv

    def measure(what: str, owner: type, method: str, job: Callable[[], object]) -> Figure:
        clock = {"inside": 0.0, "all": 0.0}
        with (
            mock.patch.object(owner, method, _clocked(getattr(owner, method), clock, "inside")),
            mock.patch.object(PPO, "learn", _clocked(PPO.learn, clock, "all")),
        ):
            job()
        detail = f"{duration(clock['inside'])} of {duration(clock['all'])}"
        return Figure(what, 100 * clock["inside"] / clock["all"], "%", detail, at_most=15)

    with tempfile.TemporaryDirectory() as folder:
        options: Any = {"action": "structured", "eval_every": 10**9, "eval_episodes": 1}
        train(f"{folder}/warm", steps=1, **options)
        yield measure(
            "environment's share of `hcran train --action structured`",
            SB3VecEnv,
            "step_wait",
            lambda: train(f"{folder}/run", steps=500_000, **options),
        )
    model: Any = PPO("MlpPolicy", gym.make("HCRAN-v0"), seed=0)
    job = lambda: model.learn(10_000)  # noqa: E731
    yield measure("environment's share of plain PPO", type(model.env), "step_wait", job)


def _clocked(function: Callable[..., Any], clock: dict[str, float], name: str) -> Any:
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        start = time.perf_counter()
        result = function(*arguments, **keywords)
        clock[name] += time.perf_counter() - start
        return result

    return wrapper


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
