"""Every study at its smallest. As a script, it plays one and is killed on the way."""

import json
import os
import re
import signal
import sys
from pathlib import Path
from unittest import mock

import psutil

from hcran_agents import benchmark, compare, find_v, savings, sweep
from hcran_agents.studies.paper import runs
from hcran_agents.studies.paper.reproduce import Reproduction
from hcran_gym import load_scenario

LINK = {"num_rrhs": 1, "num_rues": 1, "num_mues": 0, "arrival_rate": 1, "horizon": 60}
CELL = {"deployment": {"sites": 1}, "subbands": 1, "file_size": "5 kB", "horizon": 100}


def tiny_reproduction(**how):
    budget = runs.Budget
    with mock.patch.object(runs, "Budget", lambda *_: budget(2, 20, 5)):
        jobs = runs.plan(quick=True)
    with (
        mock.patch.object(Reproduction, "plan", lambda quick: jobs),
        mock.patch("hcran_agents.studies.paper.reproduce.plots", lambda curves: []),
    ):
        return Reproduction.played(True, **how)


def tiny_search(**how):
    with mock.patch("hcran_agents.studies.find_v.LEAST_WARMUP", 60):
        return find_v(1.2, LINK, episodes=2, **how)


STUDIES = {
    "compare": lambda **how: compare(
        ["rzf", "mf", "random"], load_scenario(LINK), 2, V=[10, 100], built_in=False, **how
    ),
    "sweep": lambda **how: sweep("mf", scenario=LINK, grid={"V": range(1, 7)}, seeds=2, **how),
    "benchmark": lambda **how: benchmark(
        ["pf", "max-rate", "round-robin"], tasks="deadlines", quick=True, **how
    ),
    "savings": lambda **how: savings(["pf sleep=4"], episodes=2, loads=[0.2], **CELL, **how),
    "find_v": tiny_search,
    "reproduce": tiny_reproduction,
}


def files(folder, number=float):
    """What a study wrote, without the times that it took. `number` reads each fraction."""

    def untimed(record):
        return {key: value for key, value in record.items() if key != "decision_time"}

    found = {}
    for path in Path(folder).iterdir():
        if path.suffix == ".json":
            found[path.name] = json.loads(
                path.read_bytes(), object_hook=untimed, parse_float=number
            )
        elif path.suffix == ".csv" and path.stem in ("results", "savings"):
            cells = re.split(r"(-?\d+\.\d+(?:e[-+]\d+)?)", path.read_text())
            found[path.name] = cells[::2], [*map(number, cells[1::2])]
        elif path.suffix == ".png" or (path.is_file() and path.stem in ("results", "savings")):
            found[path.name] = None if path.suffix == ".pdf" else path.read_bytes()
    return found


def play_until_killed(name, out):
    """The first episodes are followed by a worker's death, and the next by this process's."""
    seen, dead = [], []

    def strike(*_):
        saved = len([*Path(out).glob("episodes/[!.]*.json")])
        alive = [child for child in psutil.Process().children() if child not in dead]
        workers = [child for child in alive if "popen_loky" in " ".join(child.cmdline())]
        if saved and not seen:
            seen.append(saved)
            dead.append(workers[0])
            workers[0].kill()
        elif seen and saved > seen[0]:
            print(*(worker.pid for worker in workers), flush=True)
            os.kill(os.getpid(), signal.SIGKILL)

    with mock.patch("hcran_agents.studies.run._SMALL_PLAN", 0):
        STUDIES[name](out=out, workers=1, progress=strike)


if __name__ == "__main__":
    play_until_killed(*sys.argv[1:])
