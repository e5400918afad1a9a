"""What scores 0 and what scores 100 in each episode: stored, or made anew for fresh seeds."""

import functools
import json
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ....evaluation.evaluate import evaluate
from ....evaluation.result import Evaluation
from ....execution.runner import Runner
from ....execution.store import CellStore, code_version
from ....execution.worker import Failure
from ....policies.registry import load_policy
from ...bound.bound import bound
from .draws import checksum
from .relaxation import relaxed_return
from .tasks import Task

FILE = Path(__file__).with_name("anchors.json")
_DIGITS = 3  # of a stored return
_SAME_DRAWS = 1e-5  # relative. Processors round differently, but other draws differ by far more.
_log = logging.getLogger("hcran_agents")


class Anchor(NamedTuple):
    """The first two have a return for each episode."""

    neutral: list[float]
    ceiling: list[float]
    proven: bool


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
    return Anchor(own["neutral"][:episodes], own["ceiling"][:episodes], own["proven"])


def best_options(task: Task, policy: str) -> dict[str, Any]:
    """A built-in policy's tuned options for the task. `neutral` gets the task's controller."""
    if policy == "neutral":
        return {"controller": task.control["controller"]}
    return _file()[task.name]["options"].get(policy, {})


def play_neutral(task: Task) -> Evaluation:
    neutral = load_policy("neutral", task.scenario, **best_options(task, "neutral"))
    return evaluate(neutral, task.scenario, len(task.seeds), task.seeds[0], trace=True)


def measure(task: Task) -> Anchor:
    """`bound` takes no cities, and is slow and loose for the link, so those tasks are relaxed."""
    scenario, run = task.scenario, play_neutral(task)
    if scenario.link:
        assert run.trace is not None
        ceilings = [relaxed_return(scenario, arrivals) for arrivals in run.trace["arrivals"]]
        return Anchor(rounded(run.per_episode["return"]), rounded(ceilings), proven=True)
    top = bound(scenario, len(task.seeds), task.seeds[0])
    neutral, ceiling = (rounded(each.per_episode["return"]) for each in (run, top))
    return Anchor(neutral, ceiling, top.certified)


def rounded(returns: ArrayLike) -> list[float]:
    """As they are stored."""
    return np.round(np.asarray(returns), _DIGITS).tolist()


def made_anew(tasks: Sequence[Task], store: CellStore, runner: Runner) -> dict[str, Anchor]:
    """By task. Each is kept in the store as it finishes."""
    keys = {t.name: {"code": code_version(), "anchors": t.name, "seeds": [*t.seeds]} for t in tasks}
    kept = {name: store.load(key) for name, key in keys.items()}
    anchors = {name: Anchor(**own) for name, own in kept.items() if own}
    if missing := [task for task in tasks if task.name not in anchors]:
        _log.warning("Making the anchors anew. On fronthaul and large, an episode takes minutes.")
    for number, found in runner.run([functools.partial(measure, task) for task in missing]):
        name = missing[number].name
        if isinstance(found, Failure):
            raise ValueError(f"no anchors for {name}: {found.reason}")
        store.save(keys[name], found._asdict())
        anchors[name] = found
    return {name: anchors[name] for name in keys}
