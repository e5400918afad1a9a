"""Playing policies beside always-on `pf`, at each load."""

import os
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from hcran_gym import Scenario, load_scenario
from hcran_gym.core import checks
from hcran_gym.files.guard import check_outputs, locked

from ...evaluation.evaluate import checked_seeds, checked_warmup
from ...evaluation.unwrapping import resolve
from ...execution.cells import ERRORS, Match, Progress, log_failures, run_cells
from ...execution.jobs import Recipe
from ...execution.runner import Runner
from ...execution.store import CellStore
from ...execution.worker import Failure
from ...policies.learned.records import CITY_AGENT
from ...policies.registry import files_of
from ..sweep.grid import listed, read_policies
from .loads import find_factors, read_loads, scaled
from .result import Savings
from .runs import MEASURES, REFERENCE, Load, Run

_FIRST_TIMER, _LONG_TIMER, _SHORT_TIMER = 4, 200, 8  # idle slots
_USUAL_TRIALS = 2  # for each load, by which the progress is first guessed


def savings(
    policies: Any = None,
    env: Any = "city",
    episodes: int = 8,
    seed: int = 0,
    *,
    loads: Any = None,
    warmup: int = 0,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    reuse: bool = False,
    **settings: Any,
) -> Savings:
    """Each policy's energy saved and user-perceived throughput (UPT) lost, against always-on `pf`.

    A load is the share of its resources that always-on `pf` uses. The arrival rate that gives each
    load is found first. Then every policy plays the same episodes at that rate.

    Args:
        policies: as in `sweep`, such as `["pf sleep=micro", "adaptive"]`. By default, the classic
            ways of saving energy, and the shipped agent if it fits.
        env: a scenario in any form, or an environment for its scenario. It needs a power model.
        episodes: how many, for each policy and load. Episode i is seeded with `seed + i`.
        loads: shares such as `[0.1, 0.3]`, or a mapping from names to shares. By default "low",
            "light" and "medium", which are 0.075, 0.225 and 0.4.
        warmup: as in `evaluate`.
        out: a folder for savings.json, .csv, .png, .tex and .pdf, and for the finished episodes,
            which a later call reuses. Without it nothing is kept.
        workers: as in `sweep`.
        client: as in `sweep`.
        progress: as in `sweep`.
        reuse: as in `sweep`.
        **settings: any settings of the scenario. `scenario=` may stand for `env`.

    >>> small = {"deployment": {"sites": 1}, "subbands": 1, "file_size": "20 kB", "horizon": 200}
    >>> result = savings("pf sleep=micro", episodes=2, loads=[0.2], workers=1, **small)
    >>> micro = result["20%", "pf sleep=micro"]
    >>> round(micro.energy_saved.mean, 1), micro.upt_lost.mean
    (0.4, 0.0)
    """
    scenario = _scenario(settings.pop("scenario", env), settings)
    seeds, warmup = checked_seeds(episodes, seed), checked_warmup(warmup, scenario)
    targets, reuse = read_loads(loads), checks.flag("reuse", reuse)
    policies = usual_policies(scenario) if policies is None else policies
    recipes = _recipes(policies, scenario)
    sources = policies.values() if isinstance(policies, Mapping) else listed("policies", policies)
    inputs = (*scenario.input_files(), *(str(file) for each in sources for file in files_of(each)))

    with Runner(workers, client) as runner, ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()) if out is None else out)
        folder = folder.expanduser()
        check_outputs([*Savings._outputs(folder), folder / ERRORS], inputs)
        cleanup.enter_context(locked(folder))
        player = _Player(folder, runner, seeds, warmup, reuse, progress)
        player.planned = len(seeds) * len(targets) * (_USUAL_TRIALS + len(recipes))

        def measure(factors: list[float]) -> list[float]:
            runs = player.play(
                [(REFERENCE, recipes[REFERENCE], scaled(scenario, f)) for f in factors]
            )
            for run in (run for run in runs if run.error):
                raise ValueError(f"{REFERENCE} cannot play this scenario: {run.error}")
            return [run["utilisation"].mean for run in runs]

        factors = find_factors(scenario, [*targets.values()], measure)
        networks = [scaled(scenario, factor) for factor in factors]
        player.planned = player.done + len(seeds) * len(networks) * len(recipes)
        runs = iter(player.play([(*pair, each) for each in networks for pair in recipes.items()]))
        found = tuple(
            Load(name, target, _megabits(network), {label: next(runs) for label in recipes})
            for (name, target), network in zip(targets.items(), networks, strict=True)
        )
        result = Savings(scenario, seeds, warmup, found, inputs)
        if out is not None:
            result._write(folder)
        return result


def usual_policies(scenario: Scenario) -> dict[str, str]:
    """The classic ways, as far as the scenario's levels of sleep allow them."""
    levels, policies = scenario.power.levels, {}
    slow = levels.deepest - levels.instant
    if levels.instant:
        policies["micro sleep"] = "pf sleep=micro"
    if slow:
        name = "light sleep" if slow > 1 else "sleep"
        policies[f"{name} after {_FIRST_TIMER} slots"] = f"pf sleep={_FIRST_TIMER}"
    for timer in (_LONG_TIMER, _SHORT_TIMER) if slow > 1 else ():
        policies[f"deep sleep after {timer} slots"] = f"pf sleep={_FIRST_TIMER},{timer}"
    cycle = max(round(0.02 / scenario.slot_duration), 2)
    policies["cell DTX"] = f"pf dtx={cycle}"
    if scenario.power.sleeps:
        policies["switch-off"] = "pf switch_off=0.3" + f" sleep={_FIRST_TIMER}" * bool(slow)
    if scenario.deployment and scenario.power_model == "38.864":
        policies[CITY_AGENT] = CITY_AGENT
    return policies


def _scenario(env: Any, settings: dict[str, Any]) -> Scenario:
    setup = resolve(env)
    if setup.wrapped is not None:
        raise ValueError("savings plays a scenario, and cannot play through wrappers")
    scenario = load_scenario(setup.scenario, **settings)
    if not scenario.models_power:
        raise ValueError("savings needs a power model: set one, such as power_model='38.864'")
    if scenario.queues.full.any() or not scenario.mean_arrivals.any():
        raise ValueError("savings scales the arrival rates, so it needs traffic that is not 'full'")
    scaled(scenario, 2.0)  # A trace refuses this, unless it follows arrival_rate.
    return scenario


def _recipes(policies: Any, scenario: Scenario) -> dict[str, Recipe]:
    recipes = {REFERENCE: Recipe("pf", "pf")}
    for columns, recipe in read_policies(policies, []):
        if columns["policy"] == REFERENCE:
            raise ValueError(f"{REFERENCE!r} is the reference's name; give your policy another")
        if not recipe.runs_users_code:
            recipe.make(scenario, 0)  # So that a wrong option shows before any work is done.
        recipes[columns["policy"]] = recipe
    if len(recipes) == 1:
        raise ValueError("policies has no values")
    return recipes


def _megabits(scenario: Scenario) -> float:
    return float(scenario.mean_arrivals.mean() * scenario.bandwidth / 1e6)


class _Player:
    """Plays runs as cells of a store, and tells of the progress over all of its calls."""

    def __init__(
        self,
        folder: Path,
        runner: Runner,
        seeds: range,
        warmup: int,
        reuse: bool,
        progress: Progress | None,
    ) -> None:
        self._folder, self._runner, self._seeds, self._warmup = folder, runner, seeds, warmup
        self._reuse, self._progress = reuse, progress or (lambda done, total: None)
        self._store = CellStore(folder / "cells")
        self.done = self.planned = 0

    def play(self, asked: Sequence[tuple[str, Recipe, Scenario]]) -> list[Run]:
        """Each is a label, a policy and a scenario."""

        def tell(done: int, total: int) -> None:
            self._progress(self.done + done, max(self.planned, self.done + total))

        matches = [Match(recipe, where, self._warmup, self._seeds) for _, recipe, where in asked]
        played = run_cells(matches, self._store, self._runner, tell, self._reuse, quietly=True)
        self.done += len(matches) * len(self._seeds)
        episodes = [[cells[seed] for seed in self._seeds] for cells in played.results]
        labelled = zip(asked, episodes, strict=True)
        log_failures(self._folder, [(label, cell) for (label, *_), own in labelled for cell in own])
        return [_run(cells) for cells in episodes]


def _run(cells: list[Any]) -> Run:
    for failure in (cell for cell in cells if isinstance(cell, Failure)):
        return Run({}, "failed", failure.reason)
    # JSON holds NaN as null.
    values = {name: np.array([cell[name] for cell in cells], float) for name in MEASURES}
    return Run(values, cells[0]["verdict"], cells[0]["reason"])
