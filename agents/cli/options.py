"""The flags that several commands share."""

import argparse
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hcran_gym import Scenario


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scenario",
        metavar="NAME_OR_FILE",
        help="paper (the default), ideal, fronthaul, large, or a TOML, YAML or JSON file",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="override a setting, such as arrival_rate=3.8 or 'max_power=[0.1, 0.2]'; repeatable",
    )


def scenario_from(arguments: argparse.Namespace) -> "Scenario":
    from hcran_gym import load_scenario

    scenario = load_scenario(arguments.scenario or "paper", **overrides(arguments))
    # Axes in another order are a valid trace of another network, which only the user can notice.
    if scenario.channel_trace is not None and "channels" in scenario.channel_trace.arrays:
        shape = scenario.channel_trace.arrays["channels"].shape
        sizes = "{:,} slots, {} users and {} RRHs of {} antennas".format(*shape)
        print(f"channel_trace: {sizes}. If that is wrong, set its axes.", file=sys.stderr)
    return scenario


def overrides(arguments: argparse.Namespace) -> dict[str, Any]:
    from hcran_gym import Scenario
    from hcran_gym.core import checks

    return {
        checks.choice("setting", name, Scenario.__dataclass_fields__): parse_value(name, text)
        for name, text in map(split_assignment, arguments.set)
    }


def split_assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (equals and name.strip() and value.strip()):
        raise ValueError(f"expected NAME=VALUE, such as arrival_rate=3.8, not {text!r}")
    return name.strip(), value.strip()


def parse_value(name: str, text: str) -> Any:
    """Read a number, word, list or mapping as it would be written in a YAML scenario file."""
    from hcran_gym.files.config import parse_yaml

    try:
        return parse_yaml(text)
    except ValueError:
        raise ValueError(f"cannot read {text!r} as a value of {name}") from None


def add_worker_options(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=int, metavar="N", help="local processes; default: one for each core"
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask scheduler, as in tcp://HOST:8786"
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


def describe(arguments: argparse.Namespace, seeds: range, horizon: int, warmup: int) -> str:
    changes = f" with {', '.join(arguments.set)}" if arguments.set else ""
    which = f"seeds {seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else f"seed {seeds[0]}"
    return (
        f"{arguments.scenario or 'paper'}{changes}: {which}, {horizon:,} slots, warm-up {warmup:,}"
    )


def check_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written before the work is done, not after."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise NotADirectoryError(f"cannot write into {folder}: {nearest} is a file")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise PermissionError(f"cannot write into {folder}: no permission")
