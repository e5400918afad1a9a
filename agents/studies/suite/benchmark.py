"""Scoring policies, or ways to train them, on the frozen suite."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from hcran_gym.core import checks

from ...evaluation.evaluate import Progress
from ..jobs import Job
from ..policies import PolicySpec, read_policies
from ..run import Runner
from ..study import Run
from . import anchors
from .anchors import Anchor
from .result import Benchmark
from .score import CANNOT_PLAY, FLOOR, normalised
from .tasks import SUITE, Task, chosen_tasks
from .training import Trainee, read_trainers

_USUAL_SEEDS, _MOST_SEEDS = 3, 100


def benchmark(
    make_policy: Any = None,
    *,
    suite: str = "v2",
    train: Any = None,
    training_seeds: int | None = None,
    tasks: str | Sequence[str] | None = None,
    fresh_seed: int | None = None,
    quick: bool = False,
    leaderboard: bool = False,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    reuse: bool = False,
) -> Benchmark:
    """Score a policy, or a way to train one, on a frozen suite of tasks.

    0 is the best constant action, and 100 is the task's expert. The result has `score`, `interval`,
    `save(folder)`, `plot()` and `to_latex()`. A task that the policy cannot play scores -100.

    Args:
        make_policy: for the open track, a class or function that makes a policy from `HCRAN-v0`,
            once for each task. It may also be anything that `load_policy` takes, or a list of
            these, or a mapping from the names to show.
        suite: "v2", which is the only one.
        train: for the training track, "ppo", "sac", "dqn" or "untrained" for a stock recipe, or a
            function that takes a job and returns a trained policy; or a list or mapping of these.
            The job has the `task`'s name, the `settings` for `gym.make("HCRANControl-v0")`, a
            `seed`, and the budget, as `slots` and as `steps` of that environment.
        training_seeds: how many times to train on each task; 3 by default.
        tasks: play only these, such as `["paper", "xr"]`.
        fresh_seed: any number, from which other episodes are drawn. Their anchors are made anew.
        quick: play only 4 episodes of each task.
        leaderboard: show the published rows beside yours, in the tables and the plot.
        out: a folder for the CSV, JSON, plot and LaTeX table, and for the finished tasks.
            Without it nothing is kept.
        workers: as in `sweep`.
        client: as in `sweep`.
        progress: as in `sweep`.
        reuse: as in `sweep`. The result's `reused` counts the episodes that were not played anew.

    >>> result = benchmark(lambda env: None, tasks="xr", workers=1)  # no policy
    >>> result.score, result["<lambda>"].tasks["xr-v2"].verdict
    (-100.0, 'cannot play')
    """
    if f"suite-{str(suite).removeprefix('suite-')}" != SUITE:
        raise ValueError(f"the suite is v2, not {suite!r}. hcran plot still draws earlier results")
    policies, trainers = read_policies(make_policy), read_trainers(train)
    if not (policies or trainers):
        raise ValueError("there is no policy to score")
    if training_seeds is not None and not trainers:
        raise ValueError("training_seeds needs something to train, such as --train ppo")
    if twins := policies.keys() & trainers.keys():
        raise ValueError(f"two policies are called {twins.pop()!r}; name them with a mapping")
    count = _USUAL_SEEDS if training_seeds is None else training_seeds
    seeds = range(checks.whole("training_seeds", count, 1, _MOST_SEEDS))
    played = chosen_tasks(tasks, checks.flag("quick", quick), fresh_seed)
    shows_published = checks.flag("leaderboard", leaderboard)
    anchored = {task.name: anchors.stored(task) for task in played} if fresh_seed is None else {}
    jobs = [job_of(name, spec, task) for name, spec in policies.items() for task in played]
    for name, spec in trainers.items():
        jobs += [job_of(name, spec, task, seed) for task in played for seed in seeds]
    inputs = [path for spec in (policies | trainers).values() for path in spec.inputs]
    with Runner(Benchmark, inputs, out, workers, client, reuse, progress) as runner:
        anchored = anchored or {task.name: anchors.made_anew(task, runner) for task in played}
        runs = []
        for run in runner.run(jobs):
            task = next(task for task in played if task.name == run.labels["task"])
            runs.append(scored(run, task, anchored[task.name]))
        terms = {
            task.name: {"seeds": [*task.seeds], "budget": task.budget}
            | anchored[task.name]._asdict()
            for task in played
        }
        header = {"suite": SUITE, "quick": quick, "fresh_seed": fresh_seed, "floor": FLOOR}
        return runner.finish(Benchmark(runs, **header, leaderboard=shows_published, tasks=terms))


def job_of(name: str, spec: PolicySpec, task: Task, training_seed: int | None = None) -> Job:
    if training_seed is not None:
        spec = Trainee(spec.source, task=task, seed=training_seed)
    elif spec.is_built_in:
        tuned = anchors.best_options(task, spec.source)
        spec = dataclasses.replace(spec, options=tuned | spec.options)
    labels = {"policy": name, "task": task.name, "training_seed": training_seed}
    return Job(labels | {"V": spec.options.get("V")}, spec, task.scenario, task.seeds, whole=True)


def scored(run: Run, task: Task, anchor: Anchor) -> Run:
    """With each episode's anchors and score, and a return that pays for the queues left behind."""
    result = run.evaluation
    columns = {"constant": np.array(anchor.constant), "expert": np.array(anchor.expert)}
    if result.error:
        columns["score"] = np.full(len(result.seeds), FLOOR)
    else:
        returns = anchors.settled(task, result)
        charge = result.per_episode["return"] - returns
        columns |= {"return": returns, "end_charge": charge, "score": normalised(returns, anchor)}
    verdict = CANNOT_PLAY if result.error else result.verdict
    result = dataclasses.replace(result, per_episode=result.per_episode | columns, verdict=verdict)
    labels = run.labels | {"V": run.labels["V"] or run.facts.get("V")}
    return run._replace(labels=labels, evaluation=result)
