"""`hcran plot`: draw a saved result again."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", metavar="RESULT", help="a JSON or CSV file that hcran wrote, or its folder")
    add("--out", default="plot.png", metavar="FILE", help=".png, .pdf or .svg; default: plot.png")
    add("--policies", nargs="+", default=[], metavar="NAME", help="draw only these")
    add("--x", metavar="NAME", help="a metric, V or an axis of a sweep; default: backlog")
    add("--y", metavar="NAME", help="likewise; default: ee")


def run(arguments: argparse.Namespace) -> None:
    from ...experiments.redraw import find, redraw

    out = Path(arguments.out).expanduser()
    redraw(find(arguments.result), out, arguments.policies, arguments.x, arguments.y)
    print(f"Wrote {out}")
