"""Scoring policies, or ways to train them, on a frozen suite."""

import os
from collections.abc import Sequence
from typing import Any

from hcran_gym.core import checks

from ...execution.cells import Progress
from .arena import Venue, read_entrants
from .v0 import play as v0
from .v1 import play as v1
from .v1.tasks import Selection

SUITES = ("v0", "v1")


def benchmark(
    make_policy: Any = None,
    *,
    suite: str = "v0",
    train: Any = None,
    training_seeds: int | None = None,
    tasks: str | Sequence[str] | None = None,
    fresh_seed: int | None = None,
    quick: bool = False,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    reuse: bool = False,
) -> Any:
    """Score a policy, or a way to train one, on a frozen suite of tasks.

    On suite "v1", 0 is the policy `neutral`, and 100 is a ceiling. On "v0" they are Algorithm 1 and
    the bound. The result has `score`, `interval`, `save(folder)`, `plot()` and `to_latex()`. A task
    that the policy cannot play, or on which it is not feasible, is reported and scores -100.

    Args:
        make_policy: a class or function that makes a policy from an environment, once for each
            task. It may also be anything that `load_policy` takes, or a list of these, or a mapping
            from the names to show. Only on "v0" may it train on that environment.
        suite: "v1", or "v0", which is the default so that older programs keep their scores. The
            next four arguments need "v1".
        train: "ppo", "sac" or "dqn" for a stock recipe, or a function that takes a job and returns
            a trained policy; or a list or mapping of these. The job has the `task`'s name, the
            `settings` for `gym.make("HCRANControl-v0", **settings)`, a `seed`, and the budget, as
            `slots` and as `steps` of that environment.
        training_seeds: how many times to train on each task; 3 by default.
        tasks: play only these, such as `["paper", "xr"]`.
        fresh_seed: any number, from which other episodes are drawn. Their anchors are made anew.
        quick: play 4 episodes of each task in place of 10.
        out: a folder for the CSV, JSON, plot and LaTeX table, and for the finished tasks.
            Without it nothing is kept.
        workers: as in `sweep`.
        client: as in `sweep`.
        progress: called with the episodes done and the episodes in all.
        reuse: as in `sweep`. The result's `reused` counts the episodes that were not played anew.

    >>> result = benchmark(lambda env: None, suite="v1", tasks="xr", workers=1)  # no policy
    >>> result.score, result["<lambda>"].tasks["xr-v1"].verdict
    (-100.0, 'cannot play')
    """
    suite = checks.choice("suite", str(suite).removeprefix("suite-"), SUITES)
    quick = checks.flag("quick", quick)
    venue = Venue(out, workers, client, progress, checks.flag("reuse", reuse))
    only_v1 = {"train": train, "training_seeds": training_seeds}
    only_v1 |= {"tasks": tasks, "fresh_seed": fresh_seed}
    for name, value in only_v1.items():
        if value is not None and suite == "v0":
            raise ValueError(f"{name} needs suite v1: add --suite v1, or suite='v1'")
    entrants, trainers = read_entrants(make_policy), v1.read_trainers(train)
    if not (entrants.recipes or trainers.recipes):
        raise ValueError("there is no policy to score")
    if training_seeds is not None and not trainers.recipes:
        raise ValueError("training_seeds needs something to train, such as --train ppo")
    if suite == "v0":
        return v0.play(entrants, quick, venue)
    selection = Selection.checked(tasks, quick, fresh_seed)
    return v1.play(entrants, trainers, training_seeds, selection, venue)
