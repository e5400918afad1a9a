"""How well the policies plan for sleep and deadlines. Fails if `adaptive` misses a target.

usage: python benchmarks/planning.py green | xr [PLOT]
"""

import itertools
import sys
from typing import Any

import numpy as np

from hcran_agents import AdaptivePolicy, evaluate, load_policy
from hcran_agents.reporting import style
from hcran_agents.reporting.estimate import estimate
from hcran_gym import Scenario, load_scenario

TUNING = 5000  # The seeds from here on choose V and the fixed set; seeds 0 to 7 are reported.


class FixedSet(AdaptivePolicy):
    """`adaptive`, with some RRHs always awake and the others always asleep."""

    def __init__(self, scenario: Scenario, V: float, awake: tuple[bool, ...]) -> None:
        super().__init__(scenario, V)
        planner, sleep = self._planner, np.where(awake, 0, 1)

        def plan(seen: Any, directive: Any, notes: Any) -> Any:
            fixed = np.tile(sleep, (len(seen.backlog), 1))
            return planner(seen, directive._replace(sleep=fixed), notes)

        self._planner = plan


def best(policies: dict[str, Any], scenario: Scenario, episodes: int) -> list[str]:
    """Their names, the feasible ones first and in order of return."""
    runs = {name: evaluate(own, scenario, episodes, TUNING) for name, own in policies.items()}
    return sorted(runs, key=lambda n: (runs[n].verdict != "feasible", -runs[n]["return"].mean))


def green() -> int:
    scenario, grid = load_scenario("green", horizon=2000), (10, 30, 100, 300, 1000)
    sets = [*itertools.product([False, True], repeat=scenario.num_rrhs)][1:]
    screened = {str(i): FixedSet(scenario, 100, awake) for i, awake in enumerate(sets)}
    sets = [sets[int(i)] for i in best(screened, scenario.replace(horizon=1000), 3)[:3]]
    fields: list[dict[str, Any]] = [
        {f"`{name}`, V = {V}": load_policy(name, scenario, V=V) for V in grid}
        for name in ("lyapunov", "adaptive")
    ]
    fields.append(
        {
            f"`adaptive`, V = {V}, on RRHs {np.flatnonzero(awake)}": FixedSet(scenario, V, awake)
            for awake, V in itertools.product(sets, grid[1:4])
        }
    )
    chosen = {(name := best(field, scenario, 3)[0]): field[name] for field in fields}
    chosen["`graph`"] = load_policy("graph", scenario)
    runs = {name: evaluate(policy, scenario, 8) for name, policy in chosen.items()}
    lyapunov, adaptive, fixed, _ = runs.values()
    print(
        "| policy | consumed, W | asleep | backlog | return a slot over the fixed set's | verdict |"
    )
    for name, run in runs.items():
        gain = estimate(
            (run.per_episode["return"] - fixed.per_episode["return"]) / scenario.horizon
        )
        cells = f"{run['consumed_power']:.2f}", f"{run['asleep']:.0%}", f"{run['backlog']:.1f}"
        print(f"| {name} | {' | '.join(cells)} | {gain:+.3f} | {run.verdict} |")
    share = adaptive["consumed_power"].mean / lyapunov["consumed_power"].mean
    print(f"adaptive consumes {share:.3f} of lyapunov's power")
    wins = adaptive["return"].mean > fixed["return"].mean
    return int(not (adaptive.verdict == "feasible" and share <= 0.85 and wins))


def xr(plot: str | None = None) -> int:
    """At each load, Algorithm 1 has the V that satisfies most users on these very seeds."""
    loads, curves = np.arange(1, 9) / 2, {}
    for name, grid in {"lyapunov": (0.1, 1, 10, 100), "adaptive": (100,), "graph": (None,)}.items():
        curves[name] = []
        for load in loads:
            scenario = load_scenario("xr", arrival_rate=load, horizon=4000)
            policies = (load_policy(name, scenario, **{"V": V} if V else {}) for V in grid)
            curves[name].append(max(evaluate(own, scenario, 8)["satisfied"] for own in policies))
        print(f"| `{name}` | {' | '.join(f'{share:.0%}' for share in curves[name])} |", flush=True)
    most = {n: loads[np.array(c)[:, 0] >= 0.9].max(initial=0) for n, c in curves.items()}
    print(", ".join(f"{name} satisfies 90% up to {load:g}" for name, load in most.items()))
    if plot:
        with style.figure(plot, size=(6, 3.8)) as figure:
            axes = figure.subplots()
            for (name, curve), marker in zip(curves.items(), style.MARKERS, strict=False):
                axes.errorbar(loads, *100 * np.transpose(curve), marker=marker, label=name)
            axes.axhline(90, color="black", linewidth=0.8, linestyle="--")
            axes.set(xlabel="load per user (bit/Hz a slot)", ylabel="satisfied users (%)")
            axes.set_ylim(-3, 103)
            axes.legend()
    return int(most["adaptive"] <= most["lyapunov"])


if __name__ == "__main__":
    parts: dict[str, Any] = {"green": green, "xr": xr}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    sys.exit(parts[sys.argv[1]](*sys.argv[2:]))
