"""What scores 0 and what scores 100 in each episode: stored, or played anew for fresh seeds."""

import functools
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...control_env.loop import Loop
from ...evaluation.result import Evaluation
from ..jobs import Job
from ..policies import PolicySpec
from ..run import Runner
from .draws import checksum
from .tasks import Task

FILE = Path(__file__).with_name("anchors.json")
DIGITS = 3  # of a return
_SAME_DRAWS = 1e-5  # relative. Processors round differently, but other draws differ by far more.


class Anchor(NamedTuple):
    """Each has a return for each episode."""

    constant: list[float]
    expert: list[float]
    bound: list[float] | None = None
    """What no policy passes, where that is proven."""


@functools.cache
def _file() -> dict[str, Any]:
    return json.loads(FILE.read_bytes())["tasks"]


def stored(task: Task) -> Anchor:
    """The task's stored anchors. They hold only for the same draws, so it checks those first."""
    own, episodes = _file()[task.name], len(task.seeds)
    if not np.allclose(checksum(task), own["checksum"], rtol=_SAME_DRAWS, atol=0):
        raise ValueError(
            f"the random draws of {task.name} differ from those of its stored anchors, so a score "
            f"would be wrong. NumPy {np.__version__} may have changed its streams, or the models "
            "were edited. --fresh-seed 1 scores on other episodes, with anchors made anew"
        )
    return Anchor(*(own.get(name) and own[name][:episodes] for name in Anchor._fields))


def best_options(task: Task, policy: str) -> dict[str, Any]:
    """A built-in policy's tuned options for the task."""
    return _file()[task.name]["options"].get(policy, {})


def made_anew(task: Task, runner: Runner) -> Anchor:
    jobs = [
        Job({}, PolicySpec(name), task.scenario, task.seeds, whole=True)
        for name in ("constant", "expert")
    ]
    runs = runner.run(jobs)
    if errors := [run.error for run in runs if run.error]:
        raise ValueError(f"no anchors for {task.name}: {errors[0]}")
    constant, expert = (settled(task, run.evaluation) for run in runs)
    if expert.mean() <= constant.mean():
        raise ValueError(f"these few episodes of {task.name} give no scale; play all of them")
    return Anchor(constant.tolist(), expert.tolist())


def settled(task: Task, result: Evaluation) -> np.ndarray:
    """Each episode's return, less the potential of the queues that it leaves.

    So nothing is gained by leaving bits or a debt of power behind. It is also what the shaped
    rewards of the task's control environment sum to, on average.
    """
    values, shaper = result.per_episode, Loop(task.scenario, task.config).shaper
    left = shaper.potential(values["last_backlog"], values["last_virtual_queue"])
    return np.round(values["return"] - left, DIGITS)
