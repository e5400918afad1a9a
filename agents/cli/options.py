"""The flags that several commands share."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hcran_gym import Scenario


def add_scenario_options(parser: argparse.ArgumentParser, default: str = "paper") -> None:
    parser.set_defaults(usual_scenario=default)
    parser.add_argument(
        "--scenario",
        metavar="NAME_OR_FILE",
        help="paper, ideal, fronthaul, large, green, urban, xr, wideband, city, hetnet, "
        "cell-free, calibration-umi, calibration-uma, a task of the suite such as heads-v2, or a "
        f"TOML, YAML or JSON file; default: {default}",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="override a setting, such as arrival_rate=3.8 or 'max_power=[0.1, 0.2]'; repeatable",
    )


def scenario_from(arguments: argparse.Namespace, show: bool = True) -> "Scenario":
    from hcran_gym import load_scenario
    from hcran_gym.scenario.template import traces_read

    scenario = load_scenario(arguments.scenario or arguments.usual_scenario, **overrides(arguments))
    # Only its owner can tell a file that was read as other traffic, or as another network.
    for line in traces_read(scenario) if show else ():
        print(line, file=sys.stderr)
    return scenario


def overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    from hcran_gym.core import checks
    from hcran_gym.scenario.scenario import NAMES

    return {
        checks.choice("setting", name, NAMES): parse_value(name, text)
        for name, text in map(split_assignment, arguments.set)
    }


def split_assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip() and value.strip()):
        raise ValueError(f"expected NAME=VALUE, such as arrival_rate=3.8, not {text!r}")
    return name.strip(), value.strip()


def parse_value(name: str, text: str) -> Any:
    """Read a number, word, list or mapping as it would be written in a YAML scenario file."""
    from hcran_gym.io.config import parse_yaml

    try:
        return parse_yaml(text)
    except ValueError:
        raise ValueError(f"cannot read {text!r} as a value of {name}") from None


def add_study_options(parser: argparse.ArgumentParser, out: str | Path) -> None:
    """Those that `display.running_a_study` reads."""
    parser.add_argument(
        "--out",
        type=Path,
        default=out,
        metavar="DIR",
        help="folder for the results, and for the finished episodes, which a rerun reuses; "
        "default: %(default)s",
    )
    parser.add_argument(
        "--reuse",
        action="store_true",
        help="also reuse the saved episodes of your own code, which is otherwise played again",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=int, metavar="N", help="local processes; default: one for each core"
    )
    where.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on this Dask scheduler, as in tcp://127.0.0.1:8786",
    )


def add_episode_options(parser: argparse.ArgumentParser, episodes: int, warmup: str) -> None:
    parser.add_argument(
        "--episodes", type=int, default=episodes, metavar="N", help="default: %(default)s"
    )
    parser.add_argument("--seed", type=int, default=0, help="episode i uses SEED + i; default: 0")
    parser.add_argument(
        "--warmup",
        type=int,
        metavar="SLOTS",
        help=f"first slots of each episode's horizon, not measured; default: {warmup}",
    )


def add_certify_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--certify",
        action=argparse.BooleanOptionalAction,
        help="prove the upper value, or estimate it by search; default: prove it on small networks",
    )


def describe(arguments: argparse.Namespace, seeds: Sequence[int], horizon: int, warmup: int) -> str:
    changes = f" with {', '.join(arguments.set)}" if arguments.set else ""
    which = f"seeds {seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else f"seed {seeds[0]}"
    name = arguments.scenario or arguments.usual_scenario
    return f"{name}{changes}: {which}, {horizon:,} slots, warm-up {warmup:,}"
