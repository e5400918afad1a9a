"""The best constant action, which an agent must beat to show that it uses what it observes.

It is found by a local search on tuning seeds. Each step races its candidates on the same episodes
by successive halving (Karnin, Koren and Somekh, "Almost optimal exploration in multi-armed
bandits", 2013). Actions here are those of the `Box`.
"""

import functools
import itertools
import logging
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from hcran_gym import Scenario, load_scenario
from hcran_gym.scenario.tasks import TASKS
from hcran_gym.simulation.draws import bytes_per_env

from ..controllers.command import with_explicit_sleep
from ..controllers.joint import Optimiser
from .choices import Continuous, switched_off
from .config import MAX_PERIOD, ControlConfig, read_config
from .loop import Loop
from .tuning import FIRST_SEED, slots_of, started

Neighbours = Callable[[np.ndarray], list[np.ndarray]]

_LONGEST_EPISODE = 2000  # slots
_BATCH, _BATCH_BYTES = 128, 2**28
# The search's size follows from a model of its cost, not from the clock, so that it repeats.
_SECONDS, _MOST_EPISODES = 45, 600
_FIRST_SHARE, _FINAL_SHARE = 1 / 160, 1 / 20  # of the episodes, for a candidate in a race's round
_SECONDS_A_SLOT, _SECONDS_A_LINK, _SECONDS_AN_OPTIMISED_LINK = 20e-6, 30e-9, 8e-6
_WIDTH = 24  # the most candidates in a step
_SET_SIZES = 10  # that are tried at the start
_LEAST_RATE = 0.1  # bit/Hz, so that a user out of reach does not decide the ranking alone
_LAYOUTS = 64  # over which the RRHs are ranked by their coverage


def returns(
    scenario: Scenario, config: ControlConfig, actions: np.ndarray, seeds: Sequence[int]
) -> np.ndarray:
    """(actions, seeds): what each constant action earns, less the potential that it leaves."""
    loop = _box_loop(scenario, config)
    each = _play(loop, np.repeat(actions, len(seeds), axis=0), [*seeds] * len(actions))
    return each.reshape(len(actions), len(seeds))


def constant_action(scenario: Scenario, config: ControlConfig) -> np.ndarray:
    """A task's frozen one, or else that which a search finds, once in each process."""
    scenario, config = _what_matters(scenario, config)
    if scenario.task and (frozen := TASKS[scenario.task].constant) is not None:
        task = load_scenario(scenario.task)
        if (scenario, config) == _what_matters(task, read_config(task)):
            return np.array(frozen, np.float32)
    return _remembered(scenario, config).copy()


def best_constant(scenario: Scenario, config: ControlConfig, effort: float = 1.0) -> np.ndarray:
    """The search. It takes up to about a minute, times `effort`."""
    slots = min(scenario.horizon, round(_LONGEST_EPISODE * max(effort, 1)))
    return _Search(_box_loop(scenario.replace(horizon=slots), config), effort).best()


def for_constants(config: ControlConfig) -> ControlConfig:
    """One for all those that differ only in what has no bearing on an action that never changes."""
    return config._replace(period=MAX_PERIOD, actions="box", smoothing=1.0)


@functools.lru_cache(maxsize=64)
def _remembered(scenario: Scenario, config: ControlConfig) -> np.ndarray:
    logging.getLogger("hcran_agents").warning("Searching for the best constant action here.")
    return best_constant(scenario, config)


def _what_matters(scenario: Scenario, config: ControlConfig) -> tuple[Scenario, ControlConfig]:
    return with_explicit_sleep(scenario).replace(metrics=None), for_constants(config)


def _box_loop(scenario: Scenario, config: ControlConfig) -> Loop:
    return Loop(with_explicit_sleep(scenario), config._replace(actions="box"))


def _play(loop: Loop, actions: np.ndarray, seeds: list[int]) -> np.ndarray:
    """An episode for each action and its seed."""
    scenario, earned = loop.scenario, np.zeros(len(seeds))
    size = min(_BATCH, max(_BATCH_BYTES // bytes_per_env(scenario), 1))
    for first in range(0, len(seeds), size):
        rows = slice(first, first + size)
        simulator = started(scenario, seeds[rows])
        memory = loop.fresh(simulator.num_envs)
        for results in slots_of(loop, simulator, loop.decide(actions[rows], memory)):
            earned[rows] += results.reward
        left = simulator.results
        earned[rows] -= loop.shaper.potential(left.backlog, left.virtual_queue)
    return earned


class _Search:
    def __init__(self, loop: Loop, effort: float) -> None:
        scenario, self._loop = loop.scenario, loop
        self._choices = Continuous(scenario, loop.config)
        self._users, self._rrhs = self._choices.users, self._choices.rrhs
        self._sleep_entries = self._choices.sleep_entries(np.arange(switched_off(scenario) + 1))
        self._heads = self._users + np.flatnonzero(~scenario.radio.is_macro[: self._rrhs])
        """The entries of the RRHs that can be told to sleep."""
        self._rng = np.random.default_rng(FIRST_SEED)
        self._earned: dict[bytes, list[float]] = {}
        """By action, on the first so many seeds."""
        affordable = _SECONDS / (scenario.horizon * _seconds_a_slot(loop))
        self._episodes_left = effort * min(affordable, _MOST_EPISODES)
        self._first = math.ceil(_FIRST_SHARE * self._episodes_left)
        self._final = math.ceil(_FINAL_SHARE * self._episodes_left)

    def best(self) -> np.ndarray:
        """Take each kind of step in turn, until none gains or the episodes are spent."""
        best = self._race(self._starts())
        long_steps, short_steps = (functools.partial(self._reweighed, by) for by in (0.5, 0.2))
        kinds: list[Neighbours] = [self._switched, long_steps, self._swapped, short_steps]
        failures = 0
        for kind in itertools.cycle(kinds):
            room = min(int(self._episodes_left / (2 * self._first)), _WIDTH)
            if failures == len(kinds) or room < 1:
                break
            near = [action for action in kind(best) if (action != best).any()]
            winner = self._step(best, [near[i] for i in self._rng.permutation(len(near))[:room]])
            failures = failures + 1 if winner is best else 0
            best = winner
        return best.astype(np.float32)

    def _step(self, best: np.ndarray, near: list[np.ndarray]) -> np.ndarray:
        """The best of these neighbours, and of all their gainful changes together."""
        held, *means = self._means([best, *near], self._first)
        changes = [action - best for action, mean in zip(near, means, strict=True) if mean > held]
        return self._race([best, *near, np.clip(best + sum(changes), -1, 1)])

    def _race(self, actions: list[np.ndarray]) -> np.ndarray:
        """The first action is in every round, and wins a tie."""
        (holder, *rivals), episodes = actions, self._first
        while episodes < self._final and rivals:
            order = np.argsort(-self._means(rivals, episodes), kind="stable")
            rivals = [rivals[i] for i in order[: math.ceil(len(rivals) / 3)]]
            episodes *= 2
        finalists = [holder, *rivals]
        return finalists[self._means(finalists, self._final).argmax()]

    def _means(self, actions: list[np.ndarray], episodes: int) -> np.ndarray:
        """Over the first so many seeds. Only what has not been played yet is played."""
        by_key = {action.tobytes(): action for action in actions}
        known = {key: self._earned.setdefault(key, []) for key in by_key}
        missing = [(key, i) for key in by_key for i in range(len(known[key]), episodes)]
        rows = np.array([by_key[key] for key, _ in missing])
        earned = _play(self._loop, rows, [FIRST_SEED + i for _, i in missing])
        for (key, _), value in zip(missing, earned, strict=True):
            known[key].append(value)
        self._episodes_left -= len(missing)
        return np.array([np.mean(known[action.tobytes()][:episodes]) for action in actions])

    def _starts(self) -> list[np.ndarray]:
        """All RRHs on at each level of sleep, and the sets of each size that cover users best."""
        if not self._heads.size:
            return [np.full(self._users + self._rrhs, level) for level in (0.0, -1.0, 1.0)]
        *when_on, off = self._sleep_entries
        ranks = _ranks_by_coverage(self._loop.scenario)
        sizes = np.unique(np.geomspace(1, len(ranks), _SET_SIZES).round())
        sleep: list[np.ndarray] = [np.full(len(ranks), entry) for entry in (*when_on, off)]
        sleep += [np.where(ranks < size, float(when_on[0]), float(off)) for size in sizes]
        neutral = np.zeros(self._users + self._rrhs)
        return [_with(neutral, self._heads, entries) for entries in sleep]

    def _switched(self, action: np.ndarray) -> list[np.ndarray]:
        """With another choice for one RRH, or for all that are on."""
        heads = self._heads
        groups = [*heads, heads[action[heads] < self._sleep_entries[-1]]]
        return [_with(action, group, entry) for group in groups for entry in self._sleep_entries]

    def _swapped(self, action: np.ndarray) -> list[np.ndarray]:
        """With the choices of two RRHs exchanged."""
        pairs = itertools.combinations(self._heads, 2)
        return [_with(action, [m, n], action[[n, m]]) for m, n in pairs]

    def _reweighed(self, step: float, action: np.ndarray) -> list[np.ndarray]:
        """With another weight for one kind of user, or for all."""
        if not self._users:
            return []
        kinds = _kinds_of_users(self._loop.scenario)
        groups = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds)]
        if not self._loop.controller.fair:  # Of fair weights, only the ratios count.
            groups.append(np.arange(self._users))
        elif len(groups) == 1:
            return []
        return [
            _with(action, group, np.clip(action[group] + change, -1, 1))
            for group in groups
            for change in (step, -step)
        ]


def _with(action: np.ndarray, places: ArrayLike, values: ArrayLike) -> np.ndarray:
    changed = action.copy()
    changed[np.asarray(places)] = values
    return changed


def _seconds_a_slot(loop: Loop) -> float:
    optimises = isinstance(loop.controller, Optimiser)
    a_link = _SECONDS_AN_OPTIMISED_LINK if optimises else _SECONDS_A_LINK
    return _SECONDS_A_SLOT + a_link * math.prod(loop.scenario.beam_shape)


def _kinds_of_users(scenario: Scenario) -> np.ndarray:
    """(K,), a number for each. Users who are dropped anew differ only in what they ask for."""
    if not scenario.deployment or scenario.rue_positions:
        return np.arange(scenario.num_rues)
    traffic = np.unique(scenario.traffic_kinds, return_inverse=True)[1]
    demands = np.c_[traffic, scenario.mean_arrivals, scenario.queues.deadlines]
    return np.unique(np.c_[demands, scenario.array("omega")], axis=0, return_inverse=True)[1]


def _ranks_by_coverage(scenario: Scenario) -> np.ndarray:
    """The order in which to switch the heads on, each time to save the most time in sending."""
    layouts = _LAYOUTS if scenario.variation.gains_vary else 1
    gains = np.concatenate(
        [started(scenario, [FIRST_SEED + i]).path_gains()[0] for i in range(layouts)]
    )
    rates = np.log2(1 + gains * scenario.power.steady_power / scenario.noise_power)
    is_macro = scenario.radio.is_macro
    best_rates = rates[:, is_macro].max(axis=1, keepdims=True, initial=_LEAST_RATE)
    rates = rates[:, ~is_macro]
    ranks = np.full(rates.shape[1], -1)
    for rank in range(len(ranks)):
        times = (1 / np.maximum(rates, best_rates)).sum(0)
        chosen = np.where(ranks < 0, times, np.inf).argmin()
        ranks[chosen], best_rates = rank, np.maximum(best_rates, rates[:, [chosen]])
    return ranks
