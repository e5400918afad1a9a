"""Measure the manual's figures.

python benchmarks/figures.py [NAME ...]   all by default, which takes some hours
python benchmarks/figures.py --list       each figure's page and command

Each command's output goes to results/figures/NAME.txt, and its pictures into docs/images. A rerun
skips what is there and resumes the rest, so delete the folder to measure changed code. It fails if
a figure misses its target.
"""

import argparse
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]


class Source(NamedTuple):
    page: str
    command: str
    """`hcran` or a script of this folder, with its arguments. OUT is a folder of its own."""


SOURCES = {
    "example": Source("README.md", "learning.py example OUT"),
    "admission": Source("docs/suite.md", "anchors.py"),
    "leaderboard": Source("docs/suite.md", "leaderboard.py --out OUT"),
    "fresh-seed": Source(
        "docs/suite.md", "leaderboard.py --fresh-seed 1 --training-seeds 1 --out OUT"
    ),
    "shipped-agent": Source("docs/suite.md", "learning.py shipped OUT"),
    "paper": Source("docs/reproduction.md", "hcran reproduce --out OUT"),
    "hetnet": Source("docs/hetnet.md", "hcran reproduce --scenario hetnet --out OUT"),
    "fronthaul": Source("docs/hetnet.md", "fronthaul.py OUT"),
    "cloud": Source("docs/city.md", "cloud.py OUT"),
    "city": Source("docs/city.md", "city.py OUT"),
    "cell-free": Source("docs/cell-free.md", "cell_free.py OUT"),
    "gains": Source("docs/radio.md", "against_sionna.py"),
    "link": Source("docs/radio.md", "link_against_sionna.py"),
    "graph": Source("docs/policies.md", "unseen.py --cache OUT"),
    "verdicts": Source("docs/evaluation.md", "verdicts.py"),
    "bounds": Source("docs/bounds.md", "ceiling.py"),
    "speed": Source("docs/performance.md", "run.py"),
}
# Each picture's name in docs/images, and its path in the command's folder.
PICTURES = {
    "paper": {
        "backlog": "figures/02-backlog",
        "weighted-ee": "figures/04-weighted-ee",
        "ratio-ee": "figures/05-ratio-ee",
        "tradeoff": "figures/06-tradeoff",
        "fronthaul-ee": "figures/09-fronthaul-ee",
        "size-backlog": "figures/10-size-backlog",
    },
    "hetnet": {"hetnet-v": "figures/01-v", "hetnet": "figures/03-fronthaul"},
    "cloud": {"cloud": "cloud"},
    "city": {"calibration": "calibration"},
    "cell-free": {"cell-free": "cell-free"},
}


def measure(name: str, folder: Path) -> bool:
    """Whether it met its targets. Only then does its output get the name that a rerun skips."""
    finished, out = folder / f"{name}.txt", folder / name
    if finished.exists():
        return True
    program, *words = shlex.split(SOURCES[name].command)
    start = [Path(sys.executable).with_name(program)]
    if program != "hcran":
        start = [Path(sys.executable), ROOT / "benchmarks" / program]
    with (unfinished := finished.with_suffix(".log")).open("wb") as output:
        arguments = [out if word == "OUT" else word for word in words]
        if subprocess.run([*start, *arguments], stdout=output, check=False).returncode:
            return False
    for published, drawn in PICTURES.get(name, {}).items():
        shutil.copyfile(out / f"{drawn}.png", ROOT / f"docs/images/{published}.png")
    unfinished.replace(finished)
    return True


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("names", nargs="*", default=[*SOURCES], metavar="NAME")
    parser.add_argument("--list", action="store_true")
    parser.add_argument("--out", type=Path, default=Path("results/figures"))
    given, failed = parser.parse_args(), []
    if unknown := [name for name in given.names if name not in SOURCES]:
        parser.error(f"no figure is called {unknown[0]!r}; use {', '.join(SOURCES)}")
    for name in given.names:
        print(f"{name:14} {SOURCES[name].page:21} {SOURCES[name].command}", flush=True)
        if not given.list:
            given.out.mkdir(parents=True, exist_ok=True)
            if not measure(name, given.out):
                failed.append(given.out / f"{name}.log")
    if failed:
        sys.exit(f"These failed or missed a target: {', '.join(map(str, failed))}")


if __name__ == "__main__":
    main()
