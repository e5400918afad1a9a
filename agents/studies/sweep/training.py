"""The training runs of a sweep: one for each algorithm, point of the grid and training seed."""

import functools
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from hcran_gym import Scenario
from hcran_gym.core import checks

from ...policies.learned.records import AGENT, CURVE, PLOT, RUN, WEIGHTS, read_record
from ...training.config import settle
from ..cache import code_version, digest
from ..study import keep_earlier
from ..workers import Call
from .grid import GridPoint

OPTIONS = ("action", "steps", "eval_every", "eval_episodes", "hyperparameters", "control")


class Training(NamedTuple):
    labels: dict[str, Any]
    scenario: Scenario
    folder: Path
    arguments: dict[str, Any]
    """Of `train`."""

    @classmethod
    def at(
        cls, point: GridPoint, algorithm: str, seed: int, out: Any, options: Mapping[str, Any]
    ) -> Self:
        """The folder is named by the settings, so changed settings never resume an old run."""
        for name in options:
            checks.choice("training option", name, OPTIONS)
        scenario = point.scenario
        settled = settle(scenario, algorithm, seed=seed, **options).plain()
        own_objects = point.labels if scenario.own_code else None
        terms = [code_version(), settled, scenario.to_dict(), scenario.is_chosen("V"), own_objects]
        run = f"runs/{algorithm}-seed{seed}-{digest(terms)[:12]}"
        labels = {"policy": algorithm} | point.labels | {"train_seed": seed, "run": run}
        arguments = {"algorithm": algorithm, "seed": seed, "scenario": scenario, **options}
        return cls(labels, scenario, Path(out).expanduser().absolute() / run, arguments)

    def is_finished(self) -> bool:
        if not all((self.folder / name).exists() for name in (RUN, AGENT, WEIGHTS, CURVE, PLOT)):
            return False
        steps = read_record(self.folder / RUN, settings=dict)["settings"]["steps"]
        return read_record(self.folder / CURVE, points=list)["points"][-1]["steps"] >= steps

    def call(self, reuse: bool) -> Call:
        """A run on the user's own models starts anew, unless it is to be reused."""
        if self.scenario.own_code and not reuse and self.folder.exists():
            keep_earlier([self.folder])
            shutil.rmtree(self.folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        return Call(functools.partial(_train, self), is_exclusive=True)


def _train(run: Training) -> str:
    """It goes on from its last checkpoint."""
    if not run.folder.is_dir():
        raise OSError(f"this worker cannot see {run.folder}; training needs a shared folder")
    if not run.is_finished():
        from ...training.train import train

        train(run.folder, resume=(run.folder / RUN).exists(), **run.arguments)
    return run.folder.name
