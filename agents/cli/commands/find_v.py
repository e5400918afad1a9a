"""`hcran find-v`: the largest V that meets a delay target."""

import argparse
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..options import add_scenario_options, scenario_from

if TYPE_CHECKING:
    from ...experiments.find_v import Trial

NOT_MET = 3  # 1 is an error, and 2 a wrong command line.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = f"The exit status is {NOT_MET} if no V meets the target."
    parser.add_argument("delay", metavar="DELAY", help="mean delay in slots, or a time such as 5ms")
    parser.add_argument("--policy", default="lyapunov", help="one with a V; default: %(default)s")
    add_scenario_options(parser)
    parser.add_argument(
        "--episodes", type=int, default=8, metavar="N", help="for each V; default: 8"
    )
    parser.add_argument("--seed", type=int, default=0, help="episode i uses SEED + i; default: 0")
    parser.add_argument("--json", action="store_true", help="print JSON instead of the table")


def run(arguments: argparse.Namespace) -> int:
    from hcran_gym.files.atomic import to_json

    from ...experiments.find_v import find_v
    from ...reporting.tables import Table
    from ..display import progress_bar, say

    with progress_bar("searching") as bar:
        choice = find_v(
            arguments.delay,
            scenario_from(arguments),
            policy=arguments.policy,
            episodes=arguments.episodes,
            seed=arguments.seed,
            progress=lambda t: bar(0, None, f"V = {t.V:g} has delay {t.evaluation['delay']}"),
        )
    if arguments.json:
        print(to_json(choice.to_dict() | {"policy": arguments.policy}), end="")
    else:
        columns = {"delay": "delay, slots", "ee": "eta", "budget_use": "power / budget"}
        if choice.evaluation.scenario.models_power:
            columns["consumed_power"] = "consumed, W"
        rows = [_row(trial, columns) for trial in sorted(choice.trials, key=lambda t: t.V)]
        say(Table(("V", *columns.values(), "target"), rows, left=(len(columns) + 1,)))
        say("\nMet means feasible, within 1% of the power budget, and the interval on target.")
        say(str(choice))
    return NOT_MET if choice.V is None else 0


def _row(trial: "Trial", metrics: Iterable[str]) -> list[str]:
    run = trial.evaluation
    verdict = f"{'met' if trial.meets else 'missed'}, {run.verdict}"
    return [f"{trial.V:g}", *(str(run[name]) for name in metrics), verdict]
