"""Evaluate a grid of policies, settings and seeds."""

import argparse
import sys
import warnings
from typing import Any

from ..options import (
    add_episode_options,
    add_scenario_options,
    add_study_options,
    overrides,
    parse_value,
    split_assignment,
)

_MOST_ERRORS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "policies",
        nargs="*",
        metavar="POLICY",
        help="names, run folders, SB3 .zip files or FILE.py:NAME; default: lyapunov, pf on "
        "sites, or p-mmse on a square, unless --train is given",
    )
    parser.add_argument("--V", nargs="+", help="values of V; short for --grid V=...")
    parser.add_argument(
        "--grid",
        action="append",
        default=[],
        metavar="NAME=A,B,...",
        help="an axis: any scenario setting, scenario or solver, such as arrival_rate=3.4,4.2; "
        "repeatable",
    )
    add_scenario_options(parser)
    add_episode_options(parser, episodes=10, warmup="0")
    add_study_options(parser, "results/sweep")
    group = parser.add_argument_group("training agents at each point of the grid")
    group.add_argument("--train", nargs="+", metavar="ALGORITHM", help="ppo, sac, td3 or dqn")
    group.add_argument("--train-seeds", type=int, metavar="N", help="runs of each; default: 3")
    group.add_argument("--steps", type=float, help="of each run; default: as in hcran train")
    group.add_argument("--action", help="control (the default), weights, structured or raw")


def run(arguments: argparse.Namespace) -> int:
    from ...evaluation.evaluate import checked_seeds
    from ...studies.run import ERRORS
    from ...studies.sweep.sweep import FailedEpisodes, sweep
    from ..display import running_a_study, say

    folder, grid = arguments.out, _grid(arguments)
    if arguments.train_seeds is not None and not arguments.train:
        raise ValueError("--train-seeds needs --train; --episodes sets the evaluation's seeds")
    training = {"steps": arguments.steps, "action": arguments.action}
    quietly = warnings.catch_warnings(action="ignore", category=FailedEpisodes)
    with running_a_study(arguments) as how, quietly:
        table = sweep(
            arguments.policies or None,
            scenario=arguments.scenario or "paper",
            grid=grid,
            seeds=checked_seeds(arguments.episodes, arguments.seed),
            warmup=arguments.warmup or 0,
            train=arguments.train,
            train_seeds=3 if arguments.train_seeds is None else arguments.train_seeds,
            train_options={name: value for name, value in training.items() if value is not None},
            **how,
            **overrides(arguments),
        )
    rows, reused = len(table), table.attrs["reused"]
    say(table.attrs["summary"], f"\nWrote {folder}/results.csv: {rows:,} rows, {reused:,} reused")
    errors = table["error"].dropna()
    for reason, count in errors.value_counts().head(_MOST_ERRORS).items():
        print(f"hcran: {count} of {len(table)} episodes failed: {reason}", file=sys.stderr)
    if len(errors):
        print(f"hcran: see {folder / ERRORS}; a rerun tries those again", file=sys.stderr)
    return int(len(errors) > 0)


def _grid(arguments: argparse.Namespace) -> dict[str, list[Any]]:
    axes = [split_assignment(text) for text in arguments.grid]
    if arguments.V:
        axes.append(("V", ",".join(word.strip(",") for word in arguments.V)))
    grid: dict[str, list[Any]] = {}
    for name, text in axes:
        if name in grid or (name == "scenario" and arguments.scenario):
            raise ValueError(f"{name} is given twice; list its values once, with commas")
        values = parse_value(name, f"[{text}]")
        bracketed = len(values) == 1 and isinstance(values[0], list)  # As in V=[10, 100].
        grid[name] = values[0] if bracketed else values
    return grid
