"""Measure energy saved against user-perceived throughput lost."""

import argparse

from ..options import (
    add_episode_options,
    add_scenario_options,
    add_study_options,
    describe,
    scenario_from,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "policies",
        nargs="*",
        metavar="POLICY",
        help="names with any options, as in 'pf sleep=4,200'; run folders; SB3 .zip files or "
        "FILE.py:NAME. Default: the classic ways of saving energy",
    )
    parser.add_argument(
        "--loads",
        nargs="+",
        metavar="LOAD",
        help="low, light, medium, or shares of the resources such as 0.1; default: those three",
    )
    add_scenario_options(parser, default="city")
    add_episode_options(parser, episodes=8, warmup="0")
    add_study_options(parser, "results/savings")


def run(arguments: argparse.Namespace) -> int:
    from ...studies.savings.savings import savings
    from ..display import report, running_a_study, say

    scenario = scenario_from(arguments)
    with running_a_study(arguments) as how:
        result = savings(
            arguments.policies or None,
            scenario,
            arguments.episodes,
            arguments.seed,
            loads=arguments.loads and " ".join(arguments.loads).replace(",", " ").split(),
            warmup=arguments.warmup or 0,
            **how,
        )
    say(describe(arguments, result.seeds, scenario.horizon, result.warmup) + "\n")
    report(result, result, arguments.out)
    return int(any(run.error for run in result.runs))
