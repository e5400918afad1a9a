"""`hcran compare`: every policy beside Algorithm 1's trade-off curve."""

import argparse
from pathlib import Path
from typing import Any

from ..options import (
    add_episode_options,
    add_scenario_options,
    describe,
    scenario_from,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "policies",
        nargs="*",
        metavar="POLICY",
        help="more to compare: names, run folders, SB3 .zip files or FILE.py:NAME",
    )
    parser.add_argument(
        "--only",
        action="store_true",
        help="run just the Lyapunov curve and the policies named, which may be built-in ones",
    )
    parser.add_argument(
        "--all", action="store_true", help="print every row, and not just a few at their best V"
    )
    parser.add_argument(
        "--V",
        nargs="+",
        help="the points of the Lyapunov curve; default: 10 to 1000, and on as needed",
    )
    parser.add_argument(
        "--bound",
        action="store_true",
        help="add the ceiling on every policy's return, and each one's share of the way to it",
    )
    add_scenario_options(parser)
    add_episode_options(parser, episodes=8, warmup="40%% of it, at most 2000")
    parser.add_argument(
        "--out",
        type=Path,
        default="results",
        metavar="FOLDER",
        help="where comparison.csv, .json, .png and .tex go; default: %(default)s",
    )


def run(arguments: argparse.Namespace) -> None:
    from hcran_gym.files.guard import check_outputs, locked

    from ...experiments.compare.brief import brief
    from ...experiments.compare.compare import compare
    from ...experiments.compare.result import Comparison
    from ...policies.registry import files_of
    from ..display import progress_bar, say

    scenario, paths = scenario_from(arguments), Comparison._outputs(arguments.out)
    agents = [path for name in arguments.policies for path in files_of(name)]
    check_outputs(paths, [*scenario.input_files(), *agents])
    grid: Any = arguments.V and " ".join(arguments.V).replace(",", " ").split()
    with locked(arguments.out):
        with progress_bar("loading") as bar:
            result = compare(
                arguments.policies,
                scenario,
                arguments.episodes,
                arguments.seed,
                warmup=arguments.warmup,
                V=grid,
                built_in=not arguments.only,
                bound=arguments.bound,
                progress=bar,
            )
        try:
            result._write(arguments.out)
        finally:  # A full disk must not cost the table, nor a closed pipe the files.
            say(describe(arguments, result.seeds, scenario.horizon, result.warmup) + "\n")
            say(result if arguments.all or grid else brief(result, arguments.policies))
    say(f"\nWrote {', '.join(map(str, paths))}")
