"""The paper's two main claims on `hetnet`, and what each kind of fronthaul buys there."""

from collections.abc import Collection, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hcran_gym import Scenario, load_scenario
from hcran_gym.io.guard import PathLike

from ...evaluation.result import Evaluation
from ...reporting import style
from ...reporting.estimate import estimate
from ...reporting.tables import Table
from ..jobs import Job
from ..policies import PolicySpec
from . import trends
from .claims import GAP, STEP, Tested
from .figures import AXES, Plot, Rows, columns, log_x, over_v
from .reproduce import Reproduction
from .runs import Curve, curves_of

ALL_V = (10**3, 10**4, 10**5, 10**6, 10**7)
CAPACITIES = (50, 100, 200, 400, 1000)  # Mbit/s for each head
MACRO, CELLS = "macro cells alone", "independent small cells"
# Like the cloud, the independent cells switch off the heads that have no user.
_SCHEDULER = PolicySpec("pf", {"multi_user": True, "switch_off": 0.01})
_CLOUD = PolicySpec("adaptive")
_DESIGNS: dict[str, tuple[PolicySpec, dict[str, Any]]] = {
    MACRO: (_SCHEDULER, {"deployment": {"heads": 0}}),
    CELLS: (_SCHEDULER, {}),
    "cloud, sharing data": (_CLOUD, {}),
    "cloud, compressing samples": (_CLOUD, {"fronthaul": "compression"}),
}
_MEASURES = ("upt", "upt_p5", "consumed_power")
_BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}


class HetnetReproduction(Reproduction):
    kind, command = "hetnet reproduction", "hcran reproduce --scenario hetnet"
    about = (
        "Here it plays <code>hetnet</code>, with files of FTP, the NR link and pilots, and with "
        "<code>alpha=0</code>, so that V weighs only power against backlog. Backlog is in bit/Hz a "
        "user. In the last figure, the cloud is the policy <code>adaptive</code>, and cells that "
        "decide alone are <code>pf multi_user=true switch_off=0.01</code>."
    )

    @staticmethod
    def plan(quick: bool) -> list[Job]:
        small = {"deployment": {"sites": 1}, "horizon": 100, "file_size": "50 kB"}
        network = load_scenario("hetnet", **(small if quick else {"horizon": 2000}))

        def job(series: str, policy: PolicySpec, scenario: Scenario, capacity: int) -> Job:
            labels = {"series": series, "quick": quick, "V": policy.options.get("V")}
            if series != MACRO:  # Without heads, all capacities are one run, which is played once.
                scenario = scenario.replace(fronthaul_capacity=f"{capacity} Mbit/s")
            seeds = range(2 if quick else 8)
            return Job(labels | {"capacity_mbps": capacity}, policy, scenario, seeds)

        # With hetnet's own alpha, eta rewards more rate than the load needs. Queues would then stay
        # short at every V, and there would be no trade to test.
        thrifty = network.replace(alpha=0)
        over_all_v = [
            job(f"{capacity} Mbit/s", PolicySpec("lyapunov", {"V": V}), thrifty, capacity)
            for capacity in (CAPACITIES[-1], CAPACITIES[0])
            for V in ALL_V
        ]
        return over_all_v + [
            job(name, policy, network.replace(**settings), capacity)
            for name, (policy, settings) in _DESIGNS.items()
            for capacity in CAPACITIES
        ]

    def draw(self, paths: Sequence[PathLike], policies: Collection[str] = ()) -> Figure:
        designs = {name: each for name, each in self._designs().items() if name in policies}
        with style.figure(*paths, size=self._plots()[-1].size) as figure:
            _over_capacity(designs or self._designs(), figure)
        return figure

    def _lines(self) -> list[Curve]:
        """Algorithm 1 over V, with a wide fronthaul and then a tight one."""
        return curves_of([run for run in self.runs if run.labels["series"] not in _DESIGNS])

    def _designs(self) -> dict[str, dict[int, Evaluation]]:
        """By name, and then by capacity."""
        found: dict[str, dict[int, Evaluation]] = {name: {} for name in _DESIGNS}
        for labels, evaluation, *_ in self.runs:
            if labels["series"] in found:
                found[labels["series"]][labels["capacity_mbps"]] = evaluation
        return found

    def _tested(self) -> list[Tested]:
        lines = self._lines()
        waiting = trends.moves_with_v(lines, "backlog", 1)
        return [
            (
                "Figure 6",
                "V trades energy against delay: a larger V saves transmit power, and queues grow.",
                trends.both(trends.moves_with_v(lines, "power", -1), waiting),
                f"{STEP} Both fronthauls are tested.",
                "At a small V the stations interfere, so less power can even shorten the queues.",
            ),
            (
                "Figure 3",
                "A larger V also saves the power that the network consumes.",
                trends.moves_with_v(lines, "consumed_power", -1),
                f"{STEP} Both fronthauls are tested.",
                "Algorithm 1 prices only transmit power. A weaker beam takes longer, and keeps its "
                "stations from sleeping.",
            ),
            (
                "Figure 8",
                "That trade depends on the fronthaul: a tight one lengthens the queues.",
                trends.ordered(lines, "backlog", 1),
                GAP,
                "",
            ),
            (
                "Figure 7",
                "A tight fronthaul also lowers the transmit power.",
                trends.ordered(lines, "power", -1),
                GAP,
                "In the paper's network the limit stops rate that no queue needs. Here it keeps "
                "files waiting, and heads from helping each other.",
            ),
        ]

    def _plots(self) -> list[Plot]:
        lines, wide = self._lines(), (9.0, 3.6)
        against_v = partial(over_v, lines, ["power", "consumed_power", "backlog"])
        against_capacity = partial(_over_capacity, self._designs())
        return [
            Plot("01-v", "Algorithm 1 against V, for two fronthauls", against_v, wide),
            Plot("02-tradeoff", "Power against delay under Algorithm 1", partial(_trade, lines)),
            Plot("03-fronthaul", "Throughput and power against fronthaul", against_capacity, wide),
        ]

    def _tables(self) -> dict[str, Table]:
        designs, rows = self._designs(), []
        independent = designs.pop(CELLS)
        for name, points in designs.items():
            for capacity, point in points.items():
                cells = independent[capacity]
                gains = [estimate(point.samples(m) - cells.samples(m)) for m in _MEASURES]
                rows.append([name, str(capacity), *(f"{gain:+.1f}" for gain in gains)])
        headers = "design", "fronthaul (Mbit/s)", *(AXES[measure] for measure in _MEASURES)
        return {f"Each design minus {CELLS}, on the same seeds": Table(headers, rows)}

    def _parts(self) -> list[Table | str]:
        tables = [part for pair in self._tables().items() for part in pair]
        return [*tables, *super()._parts()]


def _trade(lines: Sequence[Curve], figure: Figure) -> Rows:
    """As changes from the first point, seed by seed, since drops differ more than policies do."""
    axes, rows, first = figure.subplots(), [], lines[0].points[0]
    scales = {"delay": 1e3 * first.scenario.slot_duration, "consumed_power": 1.0}
    for line, look in zip(lines, style.line_styles(), strict=False):
        delays, powers = (
            [estimate(scale * (seeds - first.samples(name))) for seeds in line.samples(name)]
            for name, scale in scales.items()
        )
        (x, x_margin), (y, y_margin) = np.array(delays).T, np.array(powers).T
        axes.errorbar(x, y, y_margin, x_margin, label=line.label, **look)
        for V, delay, power in zip(line.V, delays, powers, strict=True):
            place, text = (delay.mean, power.mean), f"$10^{np.log10(V):.0f}$"
            axes.annotate(text, place, (5, 5), textcoords="offset points", size=8, bbox=_BACKING)
            changes = columns("delay_change_ms", delay) | columns("power_change", power)
            rows.append({"series": line.label, "V": V} | changes)
    axes.set(xlabel="change in mean delay (ms)", ylabel="change in power consumed (W)")
    axes.legend(title="fronthaul; labels give V")
    return rows


def _over_capacity(designs: dict[str, dict[int, Evaluation]], figure: Figure) -> Rows:
    for axes, measure in zip(figure.subplots(1, len(_MEASURES)), _MEASURES, strict=True):
        for (name, points), look in zip(designs.items(), style.line_styles(), strict=False):
            mean, margin = np.array([point[measure] for point in points.values()]).T
            axes.errorbar([*points], mean, margin, label=name, **look)
            for capacity, point in points.items():
                if point.unstable:
                    hollow = look | {"markerfacecolor": "white", "zorder": 3}
                    axes.plot(capacity, point[measure].mean, **hollow)
        log_x(axes, CAPACITIES)
        axes.set(xlabel="fronthaul of a head (Mbit/s)", ylabel=AXES[measure], ylim=(0, None))
    axes.legend(loc="lower right", title="hollow if overloaded", title_fontsize=8, fontsize=8)
    rows = []
    for name, points in designs.items():
        for capacity, point in points.items():
            row = {"series": name, "capacity_mbps": capacity, "verdict": point.verdict}
            for measure in *_MEASURES, "bits_per_joule", "fronthaul_mbps":
                row |= columns(measure, point[measure])
            rows.append(row)
    return rows
