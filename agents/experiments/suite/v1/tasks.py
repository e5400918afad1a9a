"""The ten tasks: their networks, seeds, controllers and training budgets. They are frozen."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from hcran_gym import Scenario, load_scenario
from hcran_gym.core import checks

from ....execution.training_job import TrainingJob
from ....steering.design import read_design

SUITE = "suite-v1"
EPISODES, QUICK_EPISODES, TUNING_EPISODES = 10, 4, 4
MOST_FRESH_SEED = 10**9
# Above the seeds that people type, and apart from all those of `train`.
_FIRST_SEED, _FIRST_FRESH_SEED = 2**31, 2**47 + 2**34
_BLOCK_SIZE, _BLOCKS = 1000, 20
_ROLLOUT = 2048  # decisions of PPO. Budgets are multiples of it, so that none is overshot.


class _Terms(NamedTuple):
    """What a task fixes beside its scenario."""

    seed_block: int
    """Which block of seeds it plays. A network of suite v0 keeps its block, and so its bound."""
    rollouts: int
    """Its training budget."""
    controller: str = "search"
    period: int | None = None
    """Only where there is sleep to decide."""


_TERMS = {
    "paper-v1": _Terms(seed_block=0, rollouts=200),
    "fronthaul-v1": _Terms(seed_block=2, rollouts=100),
    "bursts-v1": _Terms(seed_block=4, rollouts=160),
    "errors-v1": _Terms(seed_block=5, rollouts=120),
    "large-v1": _Terms(seed_block=1, rollouts=100),
    "sleep-v1": _Terms(seed_block=12, rollouts=32, period=5),
    "xr-v1": _Terms(seed_block=13, rollouts=64),
    "wideband-v1": _Terms(seed_block=14, rollouts=16, controller="rzf"),
    "city-v1": _Terms(seed_block=15, rollouts=16, controller="pf", period=5),
    "mixed-v1": _Terms(seed_block=16, rollouts=32, controller="pf", period=5),
}
NAMES = tuple(_TERMS)


class Task(NamedTuple):
    name: str
    scenario: Scenario
    control: dict[str, Any]
    """Arguments of `HCRANControl-v0`."""
    budget: int
    """The slots that a training run may play."""
    seeds: range
    tuning_seeds: range
    """Those on which each built-in policy's V was chosen."""

    def job(self, seed: int) -> TrainingJob:
        period = read_design(self.scenario, **self.control).period
        settings = {"scenario": self.scenario} | self.control
        return TrainingJob(self.name, settings, seed, self.budget, self.budget // period)


class Selection(NamedTuple):
    """Which episodes are played. The default is the suite itself."""

    names: tuple[str, ...] = NAMES
    quick: bool = False
    fresh_seed: int | None = None

    @classmethod
    def checked(
        cls, names: str | Sequence[str] | None, quick: bool, fresh_seed: int | None
    ) -> "Selection":
        if fresh_seed is not None:
            fresh_seed = checks.whole("fresh_seed", fresh_seed, 0, MOST_FRESH_SEED)
        if names is None:
            return cls(NAMES, quick, fresh_seed)
        asked = names if isinstance(names, list | tuple) else [names]
        in_full = (f"{str(name).removesuffix('-v1')}-v1" for name in asked)
        chosen = {checks.choice("task", name, NAMES) for name in in_full}
        if not chosen:
            raise ValueError("tasks names no task")
        return cls(tuple(name for name in NAMES if name in chosen), quick, fresh_seed)

    def tasks(self) -> list[Task]:
        return [self._task(name, _TERMS[name]) for name in self.names]

    def _task(self, name: str, terms: _Terms) -> Task:
        """No two tasks share a seed, so that their scores are independent."""
        first = _FIRST_SEED + terms.seed_block * _BLOCK_SIZE
        tuning_seeds = range(first, first + _BLOCK_SIZE)[-TUNING_EPISODES:]
        if self.fresh_seed is not None:
            first = _FIRST_FRESH_SEED + (self.fresh_seed * _BLOCKS + terms.seed_block) * EPISODES
        seeds = range(first, first + (QUICK_EPISODES if self.quick else EPISODES))
        control: dict[str, Any] = {"controller": terms.controller}
        control |= {"period": terms.period} if terms.period else {}
        budget = terms.rollouts * _ROLLOUT * (terms.period or 1)
        return Task(name, load_scenario(name), control, budget, seeds, tuning_seeds)
