"""Score policies on the frozen suite of tasks."""

import argparse

from ..options import add_study_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "policies",
        nargs="*",
        metavar="POLICY",
        help="names such as graph, run folders, SB3 .zip files, or FILE.py:NAME for a class or "
        "function that makes a policy from an environment",
    )
    parser.add_argument("--suite", default="v2", metavar="NAME", help="default: %(default)s")
    parser.add_argument(
        "--train",
        action="append",
        metavar="RECIPE",
        help="train on each task within its budget: ppo, sac, dqn, untrained, or FILE.py:NAME for "
        "a function that takes a job and returns a policy; may be repeated",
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
    parser.add_argument("--quick", action="store_true", help="only 4 episodes a task")
    parser.add_argument(
        "--leaderboard", action="store_true", help="show the published rows beside yours"
    )
    add_study_options(parser, "results/benchmark")


def run(arguments: argparse.Namespace) -> int:
    from ...studies.suite.benchmark import benchmark
    from ...studies.suite.score import CANNOT_PLAY
    from ..display import report, running_a_study

    with running_a_study(arguments) as how:
        result = benchmark(
            arguments.policies,
            suite=arguments.suite,
            train=arguments.train,
            training_seeds=arguments.training_seeds,
            tasks=arguments.task,
            fresh_seed=arguments.fresh_seed,
            quick=arguments.quick,
            leaderboard=arguments.leaderboard,
            **how,
        )
    report(result, result, arguments.out)
    verdicts = ({task.verdict for task in result[name].tasks.values()} for name in result)
    return int({CANNOT_PLAY} in verdicts)
