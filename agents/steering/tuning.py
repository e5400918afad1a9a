"""Finding the V at which the zero action earns most, since users will not know theirs."""

import logging
from typing import NamedTuple

import numpy as np
from gymnasium.utils import seeding

from hcran_gym import Scenario
from hcran_gym.files.atomic import to_json
from hcran_gym.simulation.observation import decode_observation
from hcran_gym.simulation.simulator import Simulator

from .design import Design
from .loop import Loop
from .shaping import scheduler_v

_SEED = 2**32 - 2**20  # above those that people type, and below those of training
_SLOTS = 1000  # In a few hundred, a V so large that it starves a user would look best.
_STRIDE = 4.0
_LEAST_V, _MOST_V = 1e-3, 1e9
_AS_GOOD = 0.001  # of all costs

_found: dict[str, float] = {}


def with_best_v(scenario: Scenario, design: Design) -> Design:
    """With the scenario's V if someone chose it, or if its reward puts no price on backlog."""
    objective = scenario.objective
    if scenario.is_chosen("V") or not objective.cost_weight * objective.backlog_weight:
        return design._replace(V=scenario.V)
    if design.controller == "pf":  # Only the shaping has a V then.
        return design._replace(V=scheduler_v(scenario))
    plain = scenario.replace(
        horizon=Scenario.horizon,  # One V serves every horizon.
        explicit_sleep=scenario.power.sleeps,
        own_reward=None,
        own_power_model=None,
        metrics=None,
    )
    key = to_json([plain.to_dict(), design.controller])
    if key not in _found:
        _found[key] = _search(Loop(plain, design._replace(actions="box")))
        logging.getLogger("hcran_agents").warning(
            f"Chose V = {_found[key]:g}, at which the neutral policy earns most on this network. "
            "Pass V= to set it yourself."
        )
    return design._replace(V=_found[key])


def _search(loop: Loop) -> float:
    """Stride until the best V is inside the grid, and then look between its neighbours."""
    scenario = loop.scenario
    # At this V, a bit's weight is the price of holding it for as many slots as its queue has bits.
    middle = np.clip(scenario.num_rues / scenario.objective.backlog_weight, _LEAST_V, _MOST_V)
    tried = _trials(loop, middle * _STRIDE ** np.arange(-1, 2))
    while (best := _best(tried)) in (min(tried), max(tried)) and _LEAST_V < best < _MOST_V:
        tried |= _trials(loop, np.array([best * _STRIDE ** (1 if best == max(tried) else -1)]))
    tried |= _trials(loop, best * _STRIDE ** (np.array([-2, -1, 1, 2]) / 3))
    return float(f"{_best(tried):.2g}")


class _Trial(NamedTuple):
    reward: float
    cost: float  # what power, backlog and losses take of it


def _best(tried: dict[float, _Trial]) -> float:
    """The least V that is as good as any. At a larger one, an agent's weights would count less."""
    top = max(tried.values())
    return min(V for V, own in tried.items() if own.reward >= top.reward - _AS_GOOD * top.cost)


def _trials(loop: Loop, grid: np.ndarray) -> dict[float, _Trial]:
    """One episode at each V, all on one seed."""
    scenario, batch = loop.scenario, len(grid)
    simulator, memory, loop.V = Simulator(scenario, batch), loop.fresh(batch), grid[:, None]
    raw = simulator.reset({b: seeding.np_random(_SEED)[0] for b in range(batch)})
    results, (rewards, costs) = simulator.results, np.zeros((2, batch))
    for _ in range(_SLOTS):
        actions, memory = loop.play(decode_observation(scenario, raw), memory)
        raw = simulator.step(actions)
        rewards += results.reward
        costs += results.cost + results.consumed_power @ scenario.objective.consumed_cost
    return dict(zip(grid, map(_Trial, rewards, costs), strict=True))
