"""Finding the V at which the zero action earns most, since users will not know theirs."""

import functools
import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from gymnasium.utils import seeding

from hcran_gym import Scenario
from hcran_gym.io.atomic import to_json
from hcran_gym.simulation.info import Results
from hcran_gym.simulation.simulator import Simulator

from ..controllers.catalog import controller_class
from ..v_search import search_v
from .config import ControlConfig
from .loop import Loop, LoopState
from .shaping import scheduler_v

FIRST_SEED = 2**32 - 2**20  # above those that people type, and below those of training
_SLOTS = 1000  # In a few hundred, a V so large that it starves a user would look best.
_STRIDE = 4.0
_LEAST_V, _MOST_V = 1e-3, 1e9
_AS_GOOD = 0.001  # of all costs

_found: dict[tuple[str, type], float] = {}


def with_best_v(scenario: Scenario, config: ControlConfig) -> ControlConfig:
    """With the scenario's V if someone chose it, or if its reward puts no price on backlog."""
    objective = scenario.objective
    if scenario.is_chosen("V") or not objective.cost_weight * objective.backlog_weight:
        return config._replace(V=scenario.V)
    controller = controller_class(config.controller)
    if controller.fair:  # Only the shaping has a V then.
        return config._replace(V=scheduler_v(scenario))
    plain = scenario.replace(
        horizon=_SLOTS,  # One V serves every horizon.
        explicit_sleep=scenario.power.sleeps,
        own_reward=None,
        own_power_model=None,
        metrics=None,
    )
    key = to_json(plain.to_dict()), controller
    if key not in _found:
        _found[key] = _search(Loop(plain, config._replace(actions="box")))
        logging.getLogger("hcran_agents").warning(
            f"Chose V = {_found[key]:g}, at which the neutral policy earns most on this network. "
            "Pass V= to set it yourself."
        )
    return config._replace(V=_found[key])


def _search(loop: Loop) -> float:
    """Stride until the best V is inside the grid, and then look between its neighbours."""
    scenario = loop.scenario
    # At this V, a bit's weight is the price of holding it for as many slots as its queue has bits.
    middle = np.clip(scenario.num_rues / scenario.objective.backlog_weight, _LEAST_V, _MOST_V)
    grid = middle * _STRIDE ** np.arange(-1, 2)
    tried = search_v(functools.partial(_trials, loop), grid, _beyond, _around_best)
    return float(f"{_best(tried):.2g}")


class _Trial(NamedTuple):
    reward: float
    cost: float  # what power, backlog and losses take of it


def _best(tried: dict[float, _Trial]) -> float:
    """The least V that is as good as any. At a larger one, an agent's weights would count less."""
    top = max(tried.values())
    return min(V for V, own in tried.items() if own.reward >= top.reward - _AS_GOOD * top.cost)


def _beyond(tried: dict[float, _Trial]) -> float | None:
    best = _best(tried)
    if best not in (min(tried), max(tried)) or not _LEAST_V < best < _MOST_V:
        return None
    return best * _STRIDE if best == max(tried) else best / _STRIDE


def _around_best(tried: dict[float, _Trial]) -> list[tuple[float, float]]:
    """The strides on either side of the best V, unless they have been cut already."""
    grid, best = np.sort([*tried]), _best(tried)
    is_cut = (grid[1:] / grid[:-1] < _STRIDE**0.5).any()
    return [] if is_cut else [(best / _STRIDE, best), (best, best * _STRIDE)]


def _trials(loop: Loop, grid: list[float]) -> list[_Trial]:
    """One episode at each V, all on one seed."""
    scenario, batch = loop.scenario, len(grid)
    simulator, loop.V = started(scenario, [FIRST_SEED] * batch), np.c_[grid]
    rewards, costs = np.zeros((2, batch))
    for results in slots_of(loop, simulator, loop.fresh(batch)):
        rewards += results.reward
        costs += results.cost + results.consumed_power @ scenario.objective.consumed_cost
    return [*map(_Trial, rewards, costs)]


def started(scenario: Scenario, seeds: Sequence[int]) -> Simulator:
    simulator = Simulator(scenario, len(seeds))
    simulator.reset({b: seeding.np_random(seed)[0] for b, seed in enumerate(seeds)})
    return simulator


def slots_of(loop: Loop, simulator: Simulator, memory: LoopState) -> Iterator[Results]:
    """Play the episodes to their end, under the decision that `memory` holds."""
    for _ in range(loop.scenario.horizon):
        seen = simulator.seen()
        command, memory = loop.play(seen, memory)
        simulator.advance(command.action(loop.scenario, seen))
        yield simulator.results
