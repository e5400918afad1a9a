"""How time and memory grow with the network and the horizon, and the cost of starting."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
from solving import Slots
from timing import Figure, duration, peak_bytes, side_by_side

from hcran_agents import LyapunovPolicy, evaluate, load_policy
from hcran_gym import load_scenario

NETWORKS = {
    "2 x 4": (256, {"scenario": "paper"}),
    "8 x 16": (8, {"scenario": "large"}),
    "32 x 64": (1, {"num_rrhs": 32, "num_rues": 64}),
}


def network() -> Iterator[Figure]:
    for capacity in np.inf, 20:
        smallest = None
        for name, (batch, settings) in NETWORKS.items():
            slots = Slots(batch, after=10, fronthaul_capacity=capacity, **settings)
            actions = slots.job("wmmse")()
            rounds = 1 if batch == 1 else 3
            jobs = slots.job("wmmse"), slots.job("search")
            wmmse, search = side_by_side(*jobs, rounds=rounds, warm=False)
            # A new thread has no workspace yet, so that is counted too.
            with ThreadPoolExecutor(1) as pool:
                memory = pool.submit(peak_bytes, jobs[0]).result()
            (step,) = side_by_side(partial(_play, slots, actions), rounds=1)
            smallest = smallest or wmmse / batch
            detail = (
                f"`wmmse` {duration(wmmse / batch)}, `search` {duration(search / batch)}, "
                f"step {duration(step / 256 / batch)}; {memory / 1e6:.2g} MB for {batch}"
            )
            what = f"`wmmse` time on {name} / on 2 x 4, fronthaul {capacity:g}"
            yield Figure(what, wmmse / batch / smallest, "x", detail)


def adaptive() -> Iterator[Figure]:
    largest = load_scenario(**NETWORKS["32 x 64"][1], fronthaul_capacity=np.inf)
    jobs = [
        partial(evaluate, load_policy(n, largest), largest, 1) for n in ("adaptive", "lyapunov")
    ]
    Slots(1, after=1).job("search")()  # Compiles.
    ours, theirs = side_by_side(*jobs, rounds=3, warm=False)
    what, detail = "1,000 slots of 32 x 64", f"{duration(ours)} against {duration(theirs)}"
    yield Figure(f"`adaptive` time / `lyapunov`'s, {what}", ours / theirs, "x", detail, at_most=1)
    peaks = []
    for rrhs in 16, 32:
        envs = gym.make_vec(
            "HCRAN-v0", 1, num_rrhs=rrhs, num_rues=2 * rrhs, fronthaul_capacity=np.inf
        )
        envs.reset(seed=0)
        seen = envs.step(0 * envs.action_space.sample())[0]
        with ThreadPoolExecutor(1) as pool:
            job = partial(load_policy("adaptive", envs).predict, seen)
            peaks.append(pool.submit(peak_bytes, job).result())
    detail = f"{peaks[1] / 1e6:.2g} MB against {peaks[0] / 1e6:.2g} MB; the channels grow 4 times"
    yield Figure("its memory at 32 x 64 / at 16 x 32", peaks[1] / peaks[0], "x", detail, at_most=4)


def graph() -> Iterator[Figure]:
    """Each policy decides the slots of its own episode, one at a time."""
    for size, slots in ("8 x 16", 300), ("32 x 64", 60):
        for capacity in np.inf, 20:
            settings = NETWORKS[size][1] | {"fronthaul_capacity": capacity, "horizon": slots}
            scenario = load_scenario(settings.pop("scenario", "paper"), **settings)
            ours, theirs = (
                evaluate(load_policy(name, scenario), scenario, 1).decision_time
                for name in ("graph", "lyapunov")
            )
            what = f"a decision of `graph` / of `lyapunov`, {size}, fronthaul {capacity:g}"
            detail = f"{duration(ours)} against {duration(theirs)}"
            yield Figure(what, ours / theirs, "x", detail, at_most=1)


def first_compare() -> Iterator[Figure]:
    """Needs HCRAN_RELEASE: the `hcran` command of release 1f67673, installed elsewhere."""
    if not (release := os.environ.get("HCRAN_RELEASE")):
        return

    def run(*command: str) -> None:
        with tempfile.TemporaryDirectory() as folder:
            free = {name: value for name, value in os.environ.items() if "THREADS" not in name}
            env = free | {"NUMBA_CACHE_DIR": folder}
            subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)

    commands = Path(sys.executable).with_name("hcran"), release
    jobs = (partial(run, str(command), "compare") for command in commands)
    ours, theirs = side_by_side(*jobs, rounds=3, warm=False)
    detail = f"{duration(ours)} against {duration(theirs)}"
    yield Figure(
        "the first `hcran compare` / the release's", ours / theirs, "x", detail, at_most=2.2
    )


def horizon() -> Iterator[Figure]:
    scenarios = load_scenario(), load_scenario(horizon=10_000)
    jobs = [partial(evaluate, LyapunovPolicy(each), each, episodes=2) for each in scenarios]
    short, long = side_by_side(*jobs, rounds=3)
    detail = f"{duration(long)} against {duration(short)}"
    yield Figure("evaluation time at 10 x the horizon", long / short, "x", detail, at_most=11)
    small, large = map(peak_bytes, jobs)
    detail = f"{large / 1e6:.2f} MB against {small / 1e6:.2f} MB"
    yield Figure("evaluation memory at 10 x the horizon", large / small, "x", detail, at_most=1.1)


def start_up() -> Iterator[Figure]:
    programs = "import gymnasium", "import hcran_gym", "from hcran_agents.cli import main; main([])"
    run = partial(subprocess.run, check=True, capture_output=True)
    base, ours, command = side_by_side(*(partial(run, [sys.executable, "-c", p]) for p in programs))
    for what, seconds in ("`import hcran_gym`", ours), ("`hcran --help`", command):
        detail = f"{duration(seconds)} against {duration(base)}"
        yield Figure(f"{what} / `import gymnasium`", seconds / base, "x", detail)


def _play(slots: Slots, actions: np.ndarray) -> None:
    for _ in range(256):
        slots.envs.step(actions)


def trace() -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        paths = [f"{folder}/{rows}.csv" for rows in (20_000, 200_000)]
        for path, rows in zip(paths, (20_000, 200_000), strict=True):
            packets = np.c_[np.arange(rows) / 1e3, rng.integers([1, 60], [5, 1500], (rows, 2))]
            np.savetxt(path, packets, "%.7g", ",", header="time,user,bytes")
        jobs = [partial(load_scenario, traffic_trace=path) for path in paths]
        short, long = side_by_side(*jobs, rounds=3)
        small, large = map(peak_bytes, jobs)
    detail = f"{duration(long)} against {duration(short)}"
    yield Figure("time to read a trace of 10 x the rows", long / short, "x", detail, at_most=12)
    detail = f"{large / 1e6:.1f} MB against {small / 1e6:.1f} MB"
    yield Figure("memory to read it", large / small, "x", detail, at_most=12)
