"""The seeds and the training budget of each task. They are frozen, as its definition is."""

from collections.abc import Sequence
from typing import NamedTuple

from hcran_gym import Scenario, load_scenario
from hcran_gym.core import checks

from ...control_env.config import ControlConfig, read_config

SUITE = "suite-v2"
QUICK_EPISODES, MOST_FRESH_SEED = 4, 10**9
# Above the seeds that people type, and apart from all those of `train`.
_FIRST_SEED, _FIRST_FRESH_SEED = 2**31 + 20_000, 2**47 + 2**34
_FRESH_SEEDS = 2000  # for each value of `fresh_seed`
_MOST_TUNING_EPISODES = 50
_ROLLOUT = 2048  # steps of SB3's PPO. Budgets are multiples of it, so that none is overshot.


class _Terms(NamedTuple):
    episodes: int
    """More where they differ much, as when each has another network."""
    rollouts: int
    """The training budget."""
    seed: int
    """Where its seeds begin, after the suite's first."""
    tuning_seed: int


_TERMS = {
    "paper-v2": _Terms(episodes=10, rollouts=160, seed=0, tuning_seed=90),
    "deadlines-v2": _Terms(episodes=40, rollouts=400, seed=100, tuning_seed=160),
    "green-v2": _Terms(episodes=10, rollouts=100, seed=200, tuning_seed=290),
    "heads-v2": _Terms(episodes=40, rollouts=20, seed=300, tuning_seed=360),
    "cell-free-v2": _Terms(episodes=64, rollouts=30, seed=700, tuning_seed=450),
    "xr-v2": _Terms(episodes=10, rollouts=40, seed=500, tuning_seed=590),
    "hetnet-v2": _Terms(episodes=40, rollouts=60, seed=600, tuning_seed=660),
}
NAMES = tuple(_TERMS)


class Task(NamedTuple):
    name: str
    scenario: Scenario
    steps: int
    """Of the control environment, that a training run may play."""
    seeds: range
    tuning_seeds: range
    """Those on which the task was admitted, and each built-in policy's options were chosen."""

    @property
    def config(self) -> ControlConfig:
        return read_config(self.scenario)

    @property
    def budget(self) -> int:
        """In slots."""
        return self.steps * self.config.period


def chosen_tasks(
    names: str | Sequence[str] | None = None, quick: bool = False, fresh_seed: int | None = None
) -> list[Task]:
    """The default is the suite itself."""
    if fresh_seed is not None:
        fresh_seed = checks.whole("fresh_seed", fresh_seed, 0, MOST_FRESH_SEED)
    asked = NAMES if names is None else names if isinstance(names, list | tuple) else [names]
    chosen = {checks.choice("task", n if "-v" in str(n) else f"{n}-v2", NAMES) for n in asked}
    if not chosen:
        raise ValueError("tasks names no task")
    return [_task(name, quick, fresh_seed) for name in NAMES if name in chosen]


def _task(name: str, quick: bool, fresh_seed: int | None) -> Task:
    """No two tasks share a seed, so that their scores are independent."""
    terms = _TERMS[name]
    first, tuning = _FIRST_SEED + terms.seed, _FIRST_SEED + terms.tuning_seed
    tuning_seeds = range(tuning, tuning + min(terms.episodes, _MOST_TUNING_EPISODES))
    if fresh_seed is not None:
        first = _FIRST_FRESH_SEED + fresh_seed * _FRESH_SEEDS + terms.seed
    seeds = range(first, first + (QUICK_EPISODES if quick else terms.episodes))
    return Task(name, load_scenario(name), terms.rollouts * _ROLLOUT, seeds, tuning_seeds)
