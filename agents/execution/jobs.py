"""What a worker runs: a few episodes of one policy, or one training run."""

import os
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

from hcran_gym import Scenario
from hcran_gym.envs.single import HCRANEnv
from hcran_gym.files.guard import FolderBusy
from hcran_gym.simulation.meter import metered

from ..evaluation.evaluate import evaluate
from ..evaluation.evidence import Evidence
from ..evaluation.feasibility import UNSTABLE, Judgement, judge
from ..evaluation.metrics import share
from ..evaluation.result import Evaluation
from ..policies.base import Policy
from ..policies.registry import load_policy
from ..policies.scripts import policy_for
from ..policies.steering import SteeringPolicy
from ..steering.design import Design
from .seeding import seed_globals
from .training_job import TrainingJob, refusal, report, trained_on


@dataclass(frozen=True)
class Recipe:
    """How to make a policy in another process, which may not see this one's files."""

    identity: str
    """A name or digest that changes whenever the policy does."""
    source: Any
    """A name, a policy of the user's own, or a function that makes one from an environment."""
    options: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    """An agent's files, of which `source` names the one to load."""
    modules: dict[str, str] = field(default_factory=dict)
    """The user's modules that `identity` covers."""
    job: TrainingJob | None = None
    """With one, `source` is the name of a stock recipe, or a function that trains."""
    is_metered: bool = False
    """Whether its slots are counted while it is made, and its decisions timed when it plays.

    The count may not pass the budget of its `job`, which is 0 without one.
    """

    @property
    def runs_users_code(self) -> bool:
        """An SB3 .zip may, since it is unpickled."""
        return not isinstance(self.source, str) or self.source.endswith(".zip")

    def make(self, scenario: Scenario, seed: int) -> Any:
        if self.job:
            return self._trained(self.job)
        if self.files:
            with tempfile.TemporaryDirectory() as folder:
                for name, content in self.files.items():
                    Path(folder, name).write_bytes(content)
                try:
                    return load_policy(Path(folder, self.source), scenario)
                except ValueError as error:
                    raise ValueError(str(error).replace(folder + os.sep, "")) from None
        if isinstance(self.source, str):
            return load_policy(self.source, scenario, **self.options)
        env = HCRANEnv(scenario)
        env.action_space.seed(seed)
        env.np_random = np.random.default_rng([seed, 0, 1])  # No episode's stream.
        seed_globals(seed)
        return policy_for(self.source, env)

    def _trained(self, job: TrainingJob) -> Any:
        seed_globals(job.seed)
        if not isinstance(self.source, str):
            return self.source(job)
        from .stock import train_stock

        return train_stock(self.source, job.seed, job.slots, **job.settings)


def play(
    recipe: Recipe, scenario: Scenario, warmup: int, course: int, seeds: range, own_seed: int
) -> list[dict[str, Any]]:
    """The result of each seed's episode, with its queues' means over `course` equal parts."""
    make = _metered if recipe.is_metered else _unmetered
    policy, env, notes = make(recipe, scenario, own_seed)
    result = evaluate(policy, env, len(seeds), seeds[0], warmup=warmup, trace=True)
    if recipe.is_metered:  # Other cells hold no times, so that they repeat exactly.
        notes["decision_time"] = result.decision_time
    if isinstance(policy, SteeringPolicy):
        notes["V"] = policy.design.V
    return [_episode(result, index, course) | notes for index in range(len(seeds))]


class _Made(NamedTuple):
    policy: Any
    env: Any
    """What to evaluate it on."""
    notes: dict[str, Any]


def _unmetered(recipe: Recipe, scenario: Scenario, seed: int) -> _Made:
    return _Made(recipe.make(scenario, seed), scenario, {})


def _metered(recipe: Recipe, scenario: Scenario, seed: int) -> _Made:
    """A trained policy plays through the kind of environment that it learned on."""
    job, began = recipe.job, time.process_time()
    with metered(job.slots if job else 0, refusal(job)) as meter:
        policy = recipe.make(scenario, seed)
    if job is None:
        return _Made(policy, scenario, {})
    notes = {"training": report(meter, time.process_time() - began)}
    if isinstance(policy, Policy):  # It brings its own.
        return _Made(policy, scenario, notes)
    env_id, design = trained_on(meter)
    control = design._asdict() if isinstance(design, Design) else {}
    return _Made(policy, gym.make(env_id, scenario=scenario, **control), notes)


def learn(folder: Path, options: dict[str, Any]) -> None:
    """Train into `folder`, going on from its last checkpoint if it has one."""
    from ..policies.learned.records import RUN
    from ..training.train import train

    if not folder.parent.is_dir():
        raise OSError(f"this worker cannot see {folder.parent}; training needs a shared folder")
    while True:
        try:
            train(folder, resume=(folder / RUN).exists(), **options)
            return
        except FolderBusy:  # Another sweep shares the folder, and is training this very run.
            time.sleep(1)


def _episode(result: Evaluation, index: int, course: int) -> dict[str, Any]:
    """One episode on its own, so that its result never depends on the others of its batch."""
    assert result.trace is not None
    trace = {name: values[index] for name, values in result.trace.items()}
    rate, power = trace["rate"][result.warmup :], trace["power"][result.warmup :]
    cell: dict[str, Any] = {name: float(result.per_episode[name][index]) for name in result} | {
        "unplanned": result.unplanned,
        "rate": float(rate.mean()),
        "slot_ee_ratio": float(share(rate.sum(1), power.sum(1)).mean()),
        "rrh_power": result.per_episode["rrh_power"][index].tolist(),
        "evidence": {
            name: sums[index].tolist() for name, sums in result._evidence._asdict().items()
        },
    }
    cell["unstable"] = pooled(result.scenario, [cell]).verdict == UNSTABLE
    if course:
        trace["slot"] = np.arange(1, len(trace["ee"]) + 1)
        cell["course"] = {
            name: [float(part.mean()) for part in np.array_split(trace[name], course)]
            for name in ("slot", "backlog", "virtual_queue")
        }
    return cell


def pooled(scenario: Scenario, cells: list[dict[str, Any]]) -> Judgement:
    """The verdict that `evaluate` would give on these episodes together."""
    seen = Evidence(*(np.array([c["evidence"][name] for c in cells]) for name in Evidence._fields))
    power, satisfied = (np.array([c[name] for c in cells]) for name in ("rrh_power", "satisfied"))
    return judge(scenario, seen, power, satisfied)
