"""`hcran reproduce`: the paper's figures, and a verdict on each of its claims."""

import argparse
from pathlib import Path

from ..options import add_worker_options
from .sweep import IF_INTERRUPTED as IF_INTERRUPTED


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="folder for the page, figures, data and cells, which a rerun reuses; default: "
        "results/reproduce, or results/reproduce-quick",
    )
    parser.add_argument(
        "--quick", action="store_true", help="the same figures from short runs, marked as such"
    )
    add_worker_options(parser)


def run(arguments: argparse.Namespace) -> None:
    from hcran_gym.files.guard import locked

    from ...execution.runner import Runner
    from ...experiments.paper.figures import QUICK_MARK
    from ...experiments.paper.page import tally
    from ...experiments.paper.reproduce import PAGE, run_study, write_report
    from ...reporting.tables import Table
    from ..display import progress_bar, say

    default = "results/reproduce-quick" if arguments.quick else "results/reproduce"
    out = Path(arguments.out or default).expanduser()
    with Runner(arguments.workers, arguments.scheduler) as runner, locked(out):
        with progress_bar("cells") as bar:
            study = run_study(out, arguments.quick, runner, bar)
        with progress_bar("figures") as bar:
            claims = write_report(study, out, bar)
    rows = [(claim.source, claim.verdict, claim.claim) for claim in claims]
    say(Table(("source", "verdict", "claim"), rows, left=(0, 1, 2)))
    say(f"\nOf {len(claims)} claims, {tally(claims)}.")
    if arguments.quick:
        say(f"{QUICK_MARK}. Do not quote these verdicts.")
    say(f"Wrote {out / PAGE}")
