"""A picture of one slot: the map with serving links, the queues, and how near each limit is."""

import logging
import math
import time
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..scenario.deployment.options import Deployment
from ..scenario.deployment.square import Square
from ..scenario.layout import Layout
from ..scenario.scenario import Scenario
from ..simulation.info import INFO, env_info
from ..simulation.simulator import Simulator

_INCHES, _DPI = (12.0, 6.8), 80  # 960 x 544: video encoders want multiples of 16
_BLUE, _GREEN, _GREY, _ORANGE, _RED = "#0072b2", "#009e73", "#666666", "#e69f00", "#d55e00"
_MOST_LABELS = 32
_WEDGE_RADIUS, _WEDGE_SHARE = 0.2, 0.85  # of the sites' spacing, and of a sector's angle
_GAUGES = {name: field.gauge for name, field in INFO.items() if field.gauge}


class Renderer:
    """Draws frames."""

    _picture: "_Picture | None" = None

    def draw(self, simulator: Simulator, b: int) -> np.ndarray | None:
        """A uint8 (H, W, 3) frame of environment b."""
        simulator.require_reset("render")
        scenario = simulator.scenario
        channel, slot = simulator.episodes[b].channel, simulator.state.clock.item(b)
        around = channel._surroundings
        layout = around.layout_at(slot) if around else getattr(channel, "layout", scenario.layout)
        picture = self._picture
        same = picture and all(map(np.array_equal, layout, picture.layout))
        if self._picture is None or not same or self._picture.scenario is not scenario:
            self._picture = _Picture(scenario, layout)
        return self._picture.frame(slot, simulator.state.links[b], env_info(simulator.info, b))

    def close(self) -> None:
        self._picture = None


class _Picture:
    """The figure for one layout. Axes are slow to draw, so only what moves is drawn each frame."""

    def __init__(self, scenario: Scenario, layout: Layout) -> None:
        self.scenario, self.layout = scenario, layout
        figure = Figure(_INCHES, _DPI)
        self._canvas = FigureCanvasAgg(figure)
        grid = figure.add_gridspec(
            2, 6, left=0.06, right=0.98, bottom=0.08, top=0.88, wspace=0.5, hspace=0.4
        )
        cells = {"map": grid[:, :3], "backlog": grid[0, 3:5], "debt": grid[0, 5]}
        row = grid[1, 3:].subgridspec(1, len(_GAUGES), wspace=0.5)
        cells |= {name: row[column] for column, name in enumerate(_GAUGES)}
        axes = {name: figure.add_subplot(cell) for name, cell in cells.items()}
        self._links = LineCollection([], linewidths=1.2, animated=True)
        self._users = _draw_users(axes["map"], layout, scenario.deployment)
        self._stations = _draw_stations(axes["map"], layout, scenario.deployment)
        self._colours = np.where(scenario.radio.is_macro, _ORANGE, _GREEN)
        _finish_map(axes["map"], [*self._users, *self._stations])
        self._senders = _senders(layout, scenario.deployment)
        axes["map"].add_collection(self._links, autolim=False)
        self._queues = {
            "backlog": _Bars(axes["backlog"], "Backlog Q, bit/Hz", "RUE", scenario.num_rues),
            "virtual_queue": _Bars(axes["debt"], "Virtual queue H", "RRH", scenario.num_rrhs),
        }
        self._limits = {
            name: (use, scenario.array(limit)) for name, (use, limit) in _GAUGES.items()
        }
        if scenario.radio.protects_macro_users:
            limit = np.full(scenario.num_rues, scenario.radio.macro_limit)
            self._limits["repaired_interference"] = "head_interference", limit
        self._gauges = {name: _gauge(axes[name], *self._limits[name]) for name in _GAUGES}
        self._title = figure.text(0.5, 0.955, "", ha="center", size=13, animated=True)
        self._tops: list[float] = []
        self._background: Any = None

    def frame(self, slot: int, links: np.ndarray, info: dict[str, Any]) -> np.ndarray:
        self._restore_axes(info)
        users, rrhs = np.nonzero(links)
        self._links.set_segments(
            list(np.stack([self.layout.rues[users], self._senders[users, rrhs]], 1))
        )
        self._links.set_color(self._colours[rrhs].tolist())
        self._links.set_alpha(0.8 if len(users) <= _MOST_LABELS else 0.25)
        for name, bars in self._queues.items():
            late = np.asarray(info.get("expired", 0) if name == "backlog" else 0) > 0
            bars.set(info[name], np.where(late, _RED, _BLUE).tolist())
        asleep = np.asarray(info.get("asleep", 0)) > 0
        faces = np.where(asleep, "white", self._colours)
        for markers, stations in self._stations.items():
            markers.set_facecolor(faces[stations].tolist())
            markers.set_edgecolor(self._colours[stations].tolist())
        for name, (use, limit) in self._limits.items():
            share = np.divide(info[use], limit, out=np.ones(len(limit)), where=limit > 0)
            self._gauges[name].set(share, _RED if info[name] else _GREEN)
        flags = [field.flag for name, field in INFO.items() if field.flag and info[name]]
        notes = [", ".join(flags) or "nothing repaired"]
        if "consumed_power" in info:
            notes.append(f"{info['consumed_power'].sum():.1f} W consumed, {asleep.sum()} asleep")
        if "expired" in info:
            notes.append(f"{info['expired'].sum():.2g} bit/Hz expired")
        if "failed" in info:
            sent = (info["mcs"] >= 0).sum() if slot else 0
            notes.append(f"{info['failed'].sum()} of {sent} blocks failed")
        self._title.set_text(
            f"slot {slot}     \N{GREEK SMALL LETTER ETA} = {info['ee']:.3f}     "
            + "     ".join(notes)
        )
        shapes = [bars.shapes for bars in (self._queues | self._gauges).values()]
        for artist in (self._links, *self._users, *self._stations, *shapes, self._title):
            self._canvas.figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()

    def _restore_axes(self, info: dict[str, Any]) -> None:
        # Powers of four, so that the scale seldom changes.
        peaks = max(info["backlog"].max(), 16), max(info["virtual_queue"].max(), 0.25)
        tops = [4.0 ** math.ceil(math.log2(peak) / 2) for peak in peaks]
        if tops == self._tops:
            self._canvas.restore_region(self._background)
            return
        for bars, top in zip(self._queues.values(), tops, strict=True):
            bars.axes.set_ylim(0, top)
        self._canvas.draw()
        self._tops, self._background = tops, self._canvas.copy_from_bbox(self._canvas.figure.bbox)


class _Bars:
    """A bar for each node, as one artist, which stays quick for a thousand users."""

    def __init__(self, axes: Axes, title: str, kind: str, count: int) -> None:
        self.axes, self.shapes = axes, PolyCollection([], linewidths=0, animated=True)
        axes.add_collection(self.shapes, autolim=False)
        axes.set(xlabel=kind, xlim=(-0.6, max(count, 1) - 0.4))
        axes.set_title(title, size=11)
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        axes.spines[["top", "right"]].set_visible(False)
        self._x = np.add.outer(np.arange(count), [-0.4, -0.4, 0.4, 0.4])

    def set(self, heights: np.ndarray, colour: Any) -> None:
        self.shapes.set_verts(list(np.dstack([self._x, np.outer(heights, [0, 1, 1, 0])])))
        self.shapes.set_facecolor(colour)


def _gauge(axes: Axes, use: str, limits: np.ndarray) -> _Bars:
    kind, quantity = INFO[use].per.upper(), use.removeprefix("head_").removesuffix("_load")
    bars = _Bars(axes, f"{quantity.capitalize()} / limit", kind, len(limits))
    axes.set_ylim(0, 1.1)
    if np.isfinite(limits).any():
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.axhline(1, color=_GREY, linestyle="--", linewidth=1)
    else:
        axes.text(0.5, 0.5, "no limit", ha="center", color=_GREY, transform=axes.transAxes)
        axes.set(xticks=[], yticks=[], xlabel="")
    return bars


def _senders(layout: Layout, deployment: Deployment | Square | None) -> np.ndarray:
    """(K, N, 2): where each link starts. With wrap-around, that may be a copy of its site."""
    if deployment is None:
        return np.broadcast_to(layout.rrhs, (len(layout.rues), *layout.rrhs.shape))
    users = layout.rues @ [1, 1j]
    ways = deployment.offsets(users, layout.rrhs @ [1, 1j])
    sites = users[:, None] - ways
    return np.dstack([sites.real, sites.imag])


def _sectors(deployment: Deployment) -> PolyCollection:
    """A wedge for each, or a disc for a site with one."""
    counts = deployment.sector_counts
    widths = 2 * np.pi / counts.repeat(counts)
    if deployment.sectors == 1:
        outlines = np.exp(1j * np.outer(widths, np.linspace(0, 1, 32))) / 2
    else:
        turns = np.outer(widths.clip(max=2 * np.pi / 3), np.linspace(-0.5, 0.5, 32) * _WEDGE_SHARE)
        outlines = np.pad(np.exp(1j * (deployment.headings[:, None] + turns)), [(0, 0), (1, 0)])
    radius = _WEDGE_RADIUS * deployment.spacing / (2 if deployment.has_tiers else 1)
    corners = deployment.places.repeat(counts)[:, None] + radius * outlines
    label, colour = ("macro cell", _ORANGE) if deployment.has_tiers else ("sector", _GREEN)
    shapes = list(np.dstack([corners.real, corners.imag]))
    return PolyCollection(shapes, color=colour, alpha=0.6, label=label)


def _draw_users(axes: Axes, layout: Layout, deployment: Deployment | Square | None) -> list[Any]:
    """And the paper's MBS, which looks the same in every slot, as they do."""
    markers = []
    if deployment is None:
        x, y = layout.mbs
        markers.append(axes.scatter(x, y, 110, _GREY, marker="^", label="MBS"))
    if len(layout.mues):
        markers.append(_draw_nodes(axes, layout.mues, "MUE", "o", _GREY))
    return [*markers, _draw_nodes(axes, layout.rues, "RUE", "o", _BLUE)]


def _draw_stations(
    axes: Axes, layout: Layout, deployment: Deployment | Square | None
) -> dict[Any, slice]:
    """The markers of sectors and of other RRHs, each with the stations that it shows."""
    markers: dict[Any, slice] = {}
    sectors = 0
    if isinstance(deployment, Deployment):
        sectors = deployment.cell_count
        markers[axes.add_collection(_sectors(deployment))] = slice(sectors)
    if len(heads := layout.rrhs[sectors:]):
        markers[_draw_nodes(axes, heads, "RRH", "^", _GREEN, sectors)] = slice(sectors, None)
    return markers


def _draw_nodes(
    axes: Axes, places: np.ndarray, label: str, marker: str, colour: str, first: int = 0
) -> Any:
    """A few are numbered, from `first`. Many are drawn smaller."""
    size = 110 if marker == "^" else 36
    if len(places) > _MOST_LABELS:
        size //= 2
    else:
        for index, place in enumerate(places, first):
            axes.annotate(
                str(index), tuple(place), (4, 4), textcoords="offset points", size=9, color=colour
            )
    x, y = places.T
    return axes.scatter(x, y, size, colour, marker=marker, label=label)


def _finish_map(axes: Axes, markers: list[Any]) -> None:
    """The markers are drawn in each frame, so that they lie above the links."""
    axes.autoscale_view()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="x, m", ylabel="y, m")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    for drawn in markers:
        drawn.set_animated(True)


class Window(Renderer):
    """Shows frames at no more than `fps`. Without a display, or once closed, it shows nothing."""

    def __init__(self, fps: float) -> None:
        from matplotlib import pyplot

        self._pyplot, self._period, self._due = pyplot, 1 / fps, 0.0
        self._figure: Any = pyplot.figure(figsize=_INCHES, dpi=_DPI)
        self._is_open = self._figure.canvas.required_interactive_framework is not None
        if not self._is_open:
            self.close()
            # Logged, not a Python warning: check_env tries every mode, with or without a display.
            logging.getLogger("hcran_gym").warning(
                "render_mode='human' cannot open a window with matplotlib's %r backend, so "
                "nothing is shown; use render_mode='rgb_array' where there is no display.",
                pyplot.get_backend(),
            )
            return
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._image = axes.imshow(np.full((int(_INCHES[1] * _DPI), int(_INCHES[0] * _DPI), 3), 1.0))
        self._figure.canvas.mpl_connect("close_event", self._on_close)
        self._figure.show()

    def draw(self, simulator: Simulator, b: int) -> None:
        simulator.require_reset("render")
        if not self._is_open:
            return
        self._image.set_data(super().draw(simulator, b))
        self._figure.canvas.draw_idle()
        self._figure.canvas.flush_events()
        time.sleep(max(self._due - time.monotonic(), 0))
        self._due = time.monotonic() + self._period

    def close(self) -> None:
        self._pyplot.close(self._figure)

    def _on_close(self, event: Any) -> None:
        self._is_open = False
