"""The `hcran` command."""

import argparse
import importlib
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any, NoReturn

from ..scripts import place_of
from . import commands


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}\nSee '{self.prog} --help'.\n")


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"hcran: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(prog="hcran", description="Queue-aware beamforming in a cloud RAN.")
    parser.add_argument("--version", action="version", version=version("hcran-gym"))
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        about: dict[str, Any] = {"help": module.__doc__, "description": module.__doc__}
        # No abbreviations: a new flag must never change what an old command line means.
        command = subparsers.add_parser(found.name.replace("_", "-"), allow_abbrev=False, **about)
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    arguments = parser.parse_args(words or ["--help"])
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return arguments.run(arguments) or 0
    except KeyboardInterrupt as interrupt:
        print("hcran: interrupted", *interrupt.args, sep="; ", file=sys.stderr)
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, OSError, ImportError) as error:
        print(f"hcran: {place_of(error)}{error}", file=sys.stderr)
        return 1
