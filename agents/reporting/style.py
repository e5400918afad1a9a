"""One look for every figure: readable in print and in grey, and drawn without pyplot's state."""

import io
import itertools
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from hcran_gym.io.atomic import atomic_path

from .tables import short

# Okabe and Ito's palette, which colour-blind readers can tell apart, without its pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "h", "<", ">")
SIZE = (6.4, 4.2)  # inches
DASHES = ("-", "--", "-.", ":")

_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "errorbar.capsize": 2,
    "font.size": 10,
    "grid.color": "0.9",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 5,
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "savefig.dpi": 150,
    "text.usetex": False,
}


class _Figure(Figure):
    """Keeps the style when its owner saves it, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_STYLE):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        self.savefig(picture := io.BytesIO(), format="png", dpi=100)
        return picture.getvalue()


@contextmanager
def figure(*paths: str | os.PathLike[str], size: tuple[float, float] = SIZE) -> Iterator[Figure]:
    """Yield a figure to draw on, then save it whole to each path, in the format of its suffix."""
    for path in paths:
        check_format(path)
    with matplotlib.rc_context(_STYLE):
        drawing = _Figure(figsize=size, layout="constrained")
        yield drawing
        for path in paths:
            with atomic_path(path) as temporary:
                drawing.savefig(temporary)


def check_format(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix[1:].lower() not in {*FigureCanvasBase.get_supported_filetypes()} - {"pgf"}:
        raise ValueError(f"cannot tell a picture format from {path}; end it in .png, .pdf or .svg")


def line_styles() -> Iterator[dict[str, Any]]:
    """Endless keyword sets for `plot`, which differ in colour, marker and dashes at once."""
    for colour, marker, dashes in zip(
        *map(itertools.cycle, (COLOURS, MARKERS, DASHES)), strict=False
    ):
        yield {"color": colour, "marker": marker, "linestyle": dashes}


def literal(text: object) -> str:
    """A user's text as a label: never read as mathematics, nor left out of a legend."""
    label = str(text).replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label


def legend_names(policies: Iterable[str]) -> dict[str, str]:
    """Each policy's label. One from a script is known by its own name, if no other shares that."""
    own = {name: re.sub(r"^.*\.py:(?=\w)", "", name) for name in policies}
    counts = Counter(own.values())
    return {
        name: literal(short(label if counts[label] == 1 else name)) for name, label in own.items()
    }


def list_left_out(axes: Axes, runs: Iterable[tuple[str, float | None, str]]) -> None:
    """Add each (label, V, verdict) that is not feasible to the legend."""
    grids: dict[tuple[str, str], list[float]] = {}
    for policy, V, verdict in (run for run in runs if run[2] != "feasible"):
        grids.setdefault((policy, verdict), []).extend([] if V is None else [V])
    for (policy, verdict), grid in grids.items():
        at = " to ".join(f"{V:g}" for V in sorted({min(grid), max(grid)})) if grid else ""
        text = f"{policy}{at and f' V={at}'} ({verdict}, not drawn)"
        axes.plot([], [], "x", color="0.45", label=text)
