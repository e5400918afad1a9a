"""The training runs of a sweep: one for each algorithm, point of the grid and training seed."""

import functools
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hcran_gym import Scenario
from hcran_gym.core import checks
from hcran_gym.core.fingerprint import fingerprint

from ...execution import jobs
from ...execution.cells import Progress
from ...execution.proof import VerifiedCall
from ...execution.runner import Runner
from ...execution.store import CellStore, code_version, digest
from ...execution.worker import Failure
from ...policies.learned.records import AGENT, WEIGHTS
from ...training.config import settle

OPTIONS = ("action", "steps", "eval_every", "eval_episodes", "hyperparameters", "control")


class Run(NamedTuple):
    folder: Path
    settings: dict[str, Any]
    options: dict[str, Any]


def plan_run(
    parent: Path, algorithm: str, seed: int, scenario: Scenario, options: Mapping[str, Any]
) -> Run:
    """The folder is named by the settings, so changed settings never resume an old run."""
    for name in options:
        checks.choice("training option", name, OPTIONS)
    settled = settle(algorithm, seed=seed, **options).plain()
    settings: dict[str, Any] = {
        "code": code_version(),
        "training": settled,
        "scenario": scenario.to_dict(),
        "V is chosen": scenario.is_chosen("V"),
    }
    settings["modules"] = fingerprint([scenario, options]).modules
    folder = parent.absolute() / f"{algorithm}-seed{seed}-{digest(settings)[:12]}"
    given = {"algorithm": algorithm, "seed": seed, "scenario": scenario}
    return Run(folder, settings, given | dict(options))


def train_all(
    runs: Sequence[Run], store: CellStore, runner: Runner, progress: Progress
) -> dict[Path, Failure]:
    """Finish every run that is not finished, and return the failures by folder."""
    distinct = {run.folder: run for run in runs}.values()
    pending = [run for run in distinct if not _is_finished(run, store)]
    if kept := len(distinct) - len(pending):
        logging.getLogger("hcran_agents").warning(
            f"Reusing {kept} of {len(distinct)} training runs"
        )
    for run in pending:
        run.folder.parent.mkdir(exist_ok=True)
    work = [
        VerifiedCall(
            functools.partial(jobs.learn, run.folder, run.options),
            run.settings["modules"],
            runner.name,
        )
        for run in pending
    ]
    failures, done = {}, len(runs) - len(pending)
    progress(done, len(runs))
    for number, outcome in runner.run(work):
        run = pending[number]
        if isinstance(outcome, Failure):
            failures[run.folder] = outcome
        else:
            store.save(run.settings, {"run": run.folder.name})
        done += 1
        progress(done, len(runs))
    return failures


def _is_finished(run: Run, store: CellStore) -> bool:
    kept = all((run.folder / name).is_file() for name in (AGENT, WEIGHTS))
    return kept and store.load(run.settings) is not None
