"""`hcran savings`: energy saved against user-perceived throughput lost."""

import argparse
from pathlib import Path

from ..options import (
    add_episode_options,
    add_reuse_option,
    add_scenario_options,
    add_worker_options,
    describe,
    scenario_from,
)

IF_INTERRUPTED = "; the finished episodes are kept, and the same command does the rest"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "policies",
        nargs="*",
        metavar="POLICY",
        help="names with any options, as in 'pf sleep=4,200'; run folders; SB3 .zip files or "
        "FILE.py:NAME. Default: the classic ways of saving energy, and the shipped agent",
    )
    parser.add_argument(
        "--loads",
        nargs="+",
        metavar="LOAD",
        help="low, light, medium, or shares of the resources such as 0.1; default: those three",
    )
    add_scenario_options(parser, default="city")
    add_episode_options(parser, episodes=8, warmup="0")
    parser.add_argument(
        "--out",
        type=Path,
        default="results/savings",
        metavar="DIR",
        help="folder for savings.csv, .json, .png, .pdf and .tex, and for the finished episodes; "
        "default: %(default)s",
    )
    add_worker_options(parser)
    add_reuse_option(parser)


def run(arguments: argparse.Namespace) -> int:
    from ...execution.cells import ERRORS
    from ...experiments.savings.savings import savings
    from ..display import progress_bar, say

    scenario = scenario_from(arguments)
    with progress_bar("starting") as bar:
        result = savings(
            arguments.policies or None,
            scenario,
            arguments.episodes,
            arguments.seed,
            loads=arguments.loads and " ".join(arguments.loads).replace(",", " ").split(),
            warmup=arguments.warmup or 0,
            out=arguments.out,
            workers=arguments.workers,
            client=arguments.scheduler,
            progress=lambda done, total: bar(done, total, f"{done} of about {total} episodes"),
            reuse=arguments.reuse,
        )
    say(describe(arguments, result.seeds, scenario.horizon, result.warmup) + "\n", result)
    say(f"\nWrote {', '.join(map(str, result._outputs(arguments.out)))}")
    failed = any(result[key].run.error for key in result)
    if failed:
        say(f"The tracebacks are in {arguments.out / ERRORS}.")
    return int(failed)
