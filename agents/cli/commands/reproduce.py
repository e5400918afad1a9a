"""Redraw the paper's figures and test its claims."""

import argparse
from pathlib import Path

from ..options import add_study_options

_FOLDER = Path("results/reproduce")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scenario",
        choices=("paper", "hetnet"),
        default="paper",
        help=f"the paper's networks, or two tiers at full scale, by default in {_FOLDER}-hetnet",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help=f"the same figures from short runs, marked as such, by default in {_FOLDER}-quick",
    )
    add_study_options(parser, _FOLDER)


def run(arguments: argparse.Namespace) -> None:
    from ...studies.paper.hetnet import HetnetReproduction
    from ...studies.paper.reproduce import PAGE, Reproduction
    from ..display import report, running_a_study, say

    is_hetnet = arguments.scenario == "hetnet"
    if arguments.out is _FOLDER:
        suffixes = ("-hetnet" if is_hetnet else "") + ("-quick" if arguments.quick else "")
        arguments.out = Path(f"{_FOLDER}{suffixes}")
    with running_a_study(arguments) as how:
        result = (HetnetReproduction if is_hetnet else Reproduction).played(arguments.quick, **how)
    report(result, result, arguments.out)
    say(f"The figures and the claims are in {arguments.out / PAGE}")
