"""`hcran benchmark`: one score on a frozen suite."""

import argparse
from pathlib import Path

from ..options import add_reuse_option, add_worker_options

IF_INTERRUPTED = "; the finished tasks are kept, and the same command does the rest"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "policies",
        nargs="*",
        metavar="POLICY",
        help="names such as graph, run folders, SB3 .zip files, or FILE.py:NAME for a class or "
        "function that makes a policy from an environment",
    )
    parser.add_argument(
        "--suite",
        default="v0",
        metavar="NAME",
        help="v1, which the next four options need, or v0; default: %(default)s",
    )
    parser.add_argument(
        "--train",
        action="append",
        metavar="RECIPE",
        help="train on each task within its budget: ppo, sac, dqn, or FILE.py:NAME for a function "
        "that takes a job and returns a policy; may be repeated",
    )
    parser.add_argument(
        "--training-seeds", type=int, metavar="N", help="training runs on each task; default: 3"
    )
    parser.add_argument(
        "--task", action="append", metavar="NAME", help="play only this task; may be repeated"
    )
    parser.add_argument(
        "--fresh-seed",
        type=int,
        metavar="N",
        help="any number, from which other episodes are drawn; their anchors are made anew",
    )
    parser.add_argument("--quick", action="store_true", help="4 episodes a task in place of 10")
    parser.add_argument(
        "--out",
        type=Path,
        default="results/benchmark",
        metavar="DIR",
        help="folder for benchmark.csv, .json, .png and .tex, and for the finished tasks; "
        "default: %(default)s",
    )
    add_worker_options(parser)
    add_reuse_option(parser)


def run(arguments: argparse.Namespace) -> int:
    from ...execution.cells import ERRORS
    from ...experiments.suite.arena import CANNOT_PLAY
    from ...experiments.suite.benchmark import benchmark
    from ..display import progress_bar, say

    with progress_bar("starting") as bar:
        result = benchmark(
            arguments.policies,
            suite=arguments.suite,
            train=arguments.train,
            training_seeds=arguments.training_seeds,
            tasks=arguments.task,
            fresh_seed=arguments.fresh_seed,
            quick=arguments.quick,
            out=arguments.out,
            workers=arguments.workers,
            client=arguments.scheduler,
            reuse=arguments.reuse,
            progress=lambda done, total: bar(done, total, f"{done} of {total} episodes"),
        )
    episodes = len(result.rows())
    say(f"{result}\n\nOf {episodes} episodes, {result.reused} were reused from an earlier run.")
    say(f"Wrote {', '.join(map(str, result._outputs(arguments.out)))}")
    failed = [[o.verdict == CANNOT_PLAY for o in result[name].tasks.values()] for name in result]
    if any(map(any, failed)):
        say(f"The tracebacks are in {arguments.out / ERRORS}.")
    return int(any(map(all, failed)))
