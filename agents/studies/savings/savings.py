"""Playing policies beside always-on `pf`, at each load."""

import math
import os
import warnings
from typing import Any

from hcran_gym import Scenario, load_scenario
from hcran_gym.scenario.deployment.square import Square

from ...controllers.catalog import CELL_FREE
from ...evaluation.evaluate import Progress, checked_seeds, checked_warmup
from ...evaluation.unwrapping import resolve
from ..jobs import Job
from ..policies import PolicySpec, read_policies
from ..run import Runner
from .loads import find_factors, read_loads, scaled
from .result import Savings
from .saving import REFERENCE

_FIRST_TIMER, _LONG_TIMER, _SHORT_TIMER = 4, 200, 8  # idle slots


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
        policies: as in `sweep`, such as `["pf sleep=4", "adaptive"]`. By default, the classic
            ways of saving energy.
        env: a scenario in any form, or an environment for its scenario. It needs a power model
            and queues. A cell-free square that lacks them gets "pico" and files of 50 kB.
        episodes: how many, for each policy and load. Episode i is seeded with `seed + i`.
        loads: shares such as `[0.1, 0.3]`, or a mapping from names to shares. By default "low",
            "light" and "medium", which are 0.075, 0.225 and 0.4. On a square or in two tiers,
            those are shares of the RRHs that have users.
        warmup: as in `evaluate`.
        out: a folder for savings.json, .csv, .png, .tex and .pdf, and for the finished episodes,
            which a later call reuses. Without it nothing is kept.
        workers: as in `sweep`.
        client: as in `sweep`.
        progress: as in `sweep`.
        reuse: as in `sweep`.
        **settings: any settings of the scenario. `scenario=` may stand for `env`.

    >>> small = {"deployment": {"sites": 1}, "subbands": 1, "file_size": "20 kB", "horizon": 200}
    >>> result = savings("pf sleep=False", episodes=4, loads=[0.2], **small)
    >>> awake = result["20%", "pf sleep=False"]
    >>> awake.energy_saved.high < 0, awake.upt_lost.mean
    (True, 0.0)
    """
    scenario = _scenario(settings.pop("scenario", env), settings)
    seeds, warmup = checked_seeds(episodes, seed), checked_warmup(warmup, scenario)
    targets = read_loads(loads)
    if loads is None and (isinstance(scenario.deployment, Square) or scenario.has_tiers):
        with_users = 1 - math.exp(-scenario.num_rues / scenario.num_rrhs)  # No other RRH sends.
        targets = {name: share * with_users for name, share in targets.items()}
    specs = _specs(usual_policies(scenario) if policies is None else policies, scenario)
    inputs = [
        *scenario.input_files(),
        *(str(file) for each in specs.values() for file in each.inputs),
    ]
    with Runner(Savings, inputs, out, workers, client, reuse, progress) as runner:

        def job(load: str, factor: float, policy: str) -> Job:
            network = scaled(scenario, factor)
            megabits = float(network.mean_arrivals.mean() * network.bandwidth / 1e6)
            labels = {"load": load, "arrival_rate_mbps": megabits, "policy": policy}
            return Job(labels, specs[policy], network, seeds, warmup)

        def utilisations(factors: list[float]) -> list[float]:
            runs = runner.run([job("trial", factor, REFERENCE) for factor in factors])
            if error := next((run.error for run in runs if run.error), ""):
                raise ValueError(f"{REFERENCE} cannot play this scenario: {error}")
            return [run.evaluation["utilisation"].mean for run in runs]

        found = zip(targets, find_factors(scenario, targets, utilisations), strict=True)
        runs = runner.run([job(load, factor, policy) for load, factor in found for policy in specs])
        return runner.finish(Savings(runs, targets=targets))


def usual_policies(scenario: Scenario) -> dict[str, str]:
    """The classic ways, as far as the scenario's levels of sleep allow them."""
    levels, policies = scenario.power.levels, {}
    slow = levels.deepest - levels.instant
    if slow:
        name = "light sleep" if slow > 1 else "sleep"
        policies[f"{name} after {_FIRST_TIMER} slots"] = f"pf sleep={_FIRST_TIMER}"
    deep_fits = not levels.sync_period or levels.down[-1] + levels.up[-1] < levels.sync_period
    for timer in (_LONG_TIMER, _SHORT_TIMER) if slow > 1 and deep_fits else ():
        policies[f"deep sleep after {timer} slots"] = f"pf sleep={_FIRST_TIMER},{timer}"
    cycle = max(round(0.02 / scenario.slot_duration), 2)
    policies["cell DTX"] = f"pf dtx={cycle}"
    if scenario.power.sleeps:
        timer_option = f" sleep={_FIRST_TIMER}" if slow else ""
        policies["switch-off"] = f"pf switch_off=0.3{timer_option}"
    if isinstance(scenario.deployment, Square):
        for name in CELL_FREE:
            policies[name] = f"{name} sleep={_FIRST_TIMER}" if slow else name
    if scenario.has_tiers:
        policies["adaptive"] = "adaptive"
    return policies


def _scenario(env: Any, settings: dict[str, Any]) -> Scenario:
    setup = resolve(env)
    if setup.wrapped is not None:
        raise ValueError("savings plays a scenario, and cannot play through wrappers")
    scenario = load_scenario(setup.scenario, **settings)
    if isinstance(scenario.deployment, Square):
        scenario = _with_traffic_and_power(scenario)
    if not scenario.models_power:
        raise ValueError("savings needs a power model: set one, such as power_model='38.864'")
    if scenario.queues.full.any() or not scenario.mean_arrivals.any():
        raise ValueError("savings scales the arrival rates, so it needs traffic that is not 'full'")
    scaled(scenario, 2.0)  # A trace refuses this, unless it follows arrival_rate.
    return scenario


def _with_traffic_and_power(scenario: Scenario) -> Scenario:
    """The book's cell-free network has neither, and so nothing to save."""
    added: dict[str, Any] = {}
    if scenario.queues.full.all():
        added |= {"traffic": "ftp", "file_size": "50 kB"}
    if not scenario.models_power:
        added |= {"power_model": "pico", "wake_time": 2}
    if added:
        settings = ", ".join(f"{name}={value!r}" for name, value in added.items())
        warnings.warn(f"savings plays this cell-free network with {settings}", stacklevel=4)
    return scenario.replace(**added)


def _specs(policies: Any, scenario: Scenario) -> dict[str, PolicySpec]:
    specs = read_policies(policies)
    if not specs:
        raise ValueError("policies has no values")
    if REFERENCE in specs:
        raise ValueError(f"{REFERENCE!r} is the reference's name; give your policy another")
    for spec in specs.values():
        if not spec.runs_users_code:
            spec.make(scenario)  # So that a wrong option shows before any work is done.
    return {REFERENCE: PolicySpec("pf")} | specs
