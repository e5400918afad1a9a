"""The training track: what a function is asked to do, and how it is held to the task."""

import functools
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from hcran_gym import Scenario
from hcran_gym.core import checks
from hcran_gym.simulation.meter import Meter, Origin, metered

from ...control_env import features
from ...control_env.config import ControlConfig
from ...evaluation.unwrapping import Setup, learned_config
from ...policies.base import Policy
from ...policies.learned import control_agent, shared
from ...policies.learned.layers import Layers
from ...scripts import script_of
from ...training import zoo
from ...training.config import sb3_class
from ..policies import Made, PolicySpec, labelled, read_policy, seed_globals
from .tasks import Task

UNTRAINED = "untrained"
_CURVE_POINTS = 20
# These leave the problem as it is.
_FREE_SETTINGS = {"horizon", "explicit_sleep", "metrics", "task"}
_OPEN_TRACK = "Any other method enters the open track, without --train"


class TrainingJob(NamedTuple):
    task: str
    settings: dict[str, Any]
    """For `gym.make("HCRANControl-v0", **settings)`. They may not be changed."""
    seed: int
    slots: int
    """The budget. Every slot of every environment counts, also one that is played to evaluate."""
    steps: int
    """The same budget, in steps of that environment."""


def job_for(task: Task, seed: int) -> TrainingJob:
    locked = ("controller", "decisions", "period", "smoothing")
    settings = {"scenario": task.scenario} | {name: getattr(task.config, name) for name in locked}
    return TrainingJob(task.name, settings, seed, task.budget, task.steps)


def read_trainers(train: Any) -> dict[str, PolicySpec]:
    """A name is a stock recipe. A function or `file.py:name` is read as a policy would be."""
    specs, recipes = {}, [*zoo.ALGORITHMS, UNTRAINED]
    for name, trainer in labelled(train):
        if name in specs:
            raise ValueError(f"two policies are called {name!r}; name them with a mapping")
        if callable(trainer) or script_of(trainer):
            specs[name] = read_policy(trainer)
        else:
            specs[name] = PolicySpec(checks.choice("stock recipe", trainer, recipes))
            if trainer != UNTRAINED:
                sb3_class(trainer)  # so that SB3's absence shows before any work
    return specs


@dataclass(frozen=True, kw_only=True)
class Trainee(PolicySpec):
    """Its `source` is the name of a stock recipe, or a function that trains."""

    task: Task
    seed: int

    @property
    def training_slots(self) -> int:
        return self.task.budget

    @property
    def key(self) -> list[Any]:
        return [*super().key, self.task.name, self.seed, self.task.budget]

    def make(self, scenario: Scenario, seed: int = 0) -> Made:
        """The trained policy plays through the task's control environment, whatever it is."""
        task, job = self.task, job_for(self.task, self.seed)
        refusal = (
            f"it played more than the budget of {job.slots:,} slots. Every slot counts, also those "
            "that finish a rollout or evaluate, so ask for fewer steps"
        )
        seed_globals(job.seed)
        began = time.process_time()
        with metered(job.slots, refusal, functools.partial(_objection, task)) as meter:
            policy = self._trained(job)
        if not isinstance(self.source, str):
            _require_counted(policy, meter, task)
        config = _config_of(policy, meter, task)
        training = {
            "slots": meter.slots,
            "cpu_seconds": round(time.process_time() - began, 1),
            "control": config.to_plain(),
            "curve": _curve(meter, scenario.horizon),
        }
        env = gym.make("HCRANControl-v0", scenario=scenario, **config._asdict())
        return Made(policy, env, {"training": training})

    def _trained(self, job: TrainingJob) -> Any:
        if self.source == UNTRAINED:
            return untrained(self.task, job.seed)
        if not isinstance(self.source, str):
            return self.source(job)
        from ...training.trainer import train_policy

        return train_policy(self.source, seed=job.seed, slots=job.slots, **job.settings)


def untrained(task: Task, seed: int) -> Policy:
    """A shared network whose weights are all random. Training starts with a last layer of 0."""
    rng = np.random.default_rng(seed)
    shapes = shared.shapes(len(features.of_rrhs(task.scenario)), outputs=1)
    weights = Layers({name: np.zeros(shape, np.float32) for name, shape in shapes.items()})
    for weight in weights.values():
        if weight.ndim == 2:
            weight[:] = rng.normal(0, shared.first_spread(weight), weight.shape)
    return control_agent.from_weights(task.scenario, task.config, weights)


def _objection(task: Task, origin: Origin, scenario: Scenario) -> str:
    own, theirs = task.scenario.to_dict(), scenario.to_dict()
    names = sorted((own.keys() | theirs.keys()) - _FREE_SETTINGS)
    if changed := [name for name in names if own.get(name) != theirs.get(name)]:
        return f"the task is locked, but it trained with another {changed[0]}. {_OPEN_TRACK}"
    return _other_control(task, origin.design) if isinstance(origin.design, ControlConfig) else ""


def _other_control(task: Task, config: ControlConfig) -> str:
    """Only the kind of actions is the entrant's choice."""
    differences = config.differences(task.config._replace(actions=config.actions))
    return differences and f"the task is locked, but it has {differences}. {_OPEN_TRACK}"


def _require_counted(policy: Any, meter: Meter, task: Task) -> None:
    if not any(origin.design for origin in meter.by_origin):
        raise ValueError(f"no slot of HCRANControl-v0 was counted while it trained. {_OPEN_TRACK}")
    # SB3 counts its own steps. Twice as many leaves room for those that end an episode early.
    learned = getattr(policy, "num_timesteps", 0)
    if learned * task.config.period > 2 * meter.slots:
        raise ValueError(
            f"it learned from {learned:,} steps, but only {meter.slots:,} slots were counted"
        )


def _config_of(policy: Any, meter: Meter, task: Task) -> ControlConfig:
    """That which the policy declares, or else that in which it played most slots."""
    config: Any = learned_config(policy, Setup(task.scenario))
    acts_on_beams = hasattr(getattr(policy, "observation_space", None), "network")
    if config is None and (isinstance(policy, Policy) or acts_on_beams):
        raise ValueError(f"it is no policy of HCRANControl-v0. {_OPEN_TRACK}")
    played = (origin.design for origin, _ in meter.by_origin.most_common() if origin.design)
    config = config or next(played)
    if objection := _other_control(task, config):
        raise ValueError(objection)
    return config


def _curve(meter: Meter, horizon: int) -> list[dict[str, float]]:
    """The mean reward a slot, after each twentieth of the batch's steps.

    A batch's episodes begin together, so each mean covers the length of whole episodes.
    """
    if not meter.steps:
        return []
    slots, rewards = np.cumsum([(0, 0.0), *meter.steps], axis=0).T
    ends = np.unique(np.ceil(np.linspace(0, len(meter.steps), _CURVE_POINTS + 1)[1:])).astype(int)
    starts = np.maximum(ends - horizon * max(ends[0] // horizon, 1), 0)
    means = (rewards[ends] - rewards[starts]) / np.maximum(slots[ends] - slots[starts], 1)
    return [
        {"slots": int(played), "reward": float(mean)}
        for played, mean in zip(slots[ends], means, strict=True)
    ]
