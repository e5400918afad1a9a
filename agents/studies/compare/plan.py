"""Who takes part in a comparison. Each policy is made once here, so that mistakes show at once."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from hcran_gym.io.guard import PathLike

from ...control_env.config import ControlConfig
from ...control_env.constant import for_constants
from ...evaluation.evaluate import warn_if_foreign
from ...evaluation.predictor import require_policy
from ...evaluation.unwrapping import Setup, control_config, layers_of
from ...evaluation.wrapped import may_limit
from ...policies.learned.records import shipped_agents
from ...policies.loop import LoopPolicy, NeutralPolicy
from ...policies.registry import BUILT_IN, files_of, load_policy, options_of
from ..jobs import Job
from ..policies import PolicySpec, is_name, labelled, read_policy
from ..study import Run
from . import cellular
from .curve import CONSTANT, REFERENCE

_TASK_AGENT = "ppo-cell-free"  # It is shipped for one task, and takes part only if it is named.
_TIGHT_FRONTHAUL = 10.0  # Between the capacities on which the shipped agents were trained.
_NEAR = 2.5  # A V within this factor of another is about the same.


class Plan:
    def __init__(self, setup: Setup, seeds: range, warmup: int) -> None:
        self._setup, self._scenario, self._seeds, self._warmup = (
            setup,
            setup.scenario,
            seeds,
            warmup,
        )
        self.is_cellular = cellular.is_cellular(setup.scenario)
        self.inputs: list[PathLike] = [*setup.scenario.input_files()]
        self.remarks: list[str] = []
        self._searching: set[str] = set()
        self._learned_with: dict[str, ControlConfig] = {}
        """Of each agent of the control environment."""
        if setup.wrapped is not None and any(map(may_limit, layers_of(setup.wrapped)[:-1])):
            self.remarks.append(
                "Only the objects that you passed played under your wrappers and their limits."
            )

    def built_in(self, name: str, grid: Iterable[float | None]) -> list[Job]:
        if name == CONSTANT:
            return [self._constant(name, self._setup.config) for _ in grid]
        options: dict[str, Any] = {}
        if name == "neutral" and (config := self._setup.config):  # The caller's zero action.
            options = {"V": config.V, "controller": config.controller}
        return [
            self._job(name, PolicySpec(name, options if V is None else {"V": float(V)}), V)
            for V in grid
        ]

    def own(self, policies: Any) -> list[Job]:
        """The reference is left out, since it plays anyway."""
        pairs, jobs = labelled(policies), list[Job]()
        reference = cellular.REFERENCE if self.is_cellular else REFERENCE
        for index, (name, policy) in enumerate(pairs):
            self.inputs += files_of(policy)
            if is_name(policy) and (name, policy) in [(reference, reference), *pairs[:index]]:
                continue
            if name in BUILT_IN and name != policy:
                raise ValueError(f"{name!r} is the name of a built-in policy; give yours another")
            if name in BUILT_IN:
                grid = () if self.is_cellular else BUILT_IN[name].compared_at
                jobs += self.built_in(name, grid or [None])
            else:
                jobs.append(self._users_job(_unique(name, jobs), policy))
        return jobs

    def rivals(self, taken: Sequence[Job]) -> list[Job]:
        """The built-in policies, and the shipped agents that fit."""
        names = {job.labels["policy"] for job in taken}
        if self.is_cellular:
            grids: dict[str, Any] = dict.fromkeys(cellular.usual_rivals(self._scenario), (None,))
        else:
            grids = {name: policy.compared_at for name, policy in BUILT_IN.items()}
            grids |= {"neutral": (None,)} if self._setup.config else {}
        jobs = [job for n in grids if n not in names for job in self.built_in(n, grids[n])]
        return jobs if self.is_cellular else jobs + self._shipped(names)

    def constants(self, taken: Sequence[Job]) -> list[Job]:
        """The best constant action of each control environment whose agent takes part."""
        agents_of: dict[ControlConfig, list[str]] = {}
        for agent, config in self._learned_with.items():
            agents_of.setdefault(for_constants(config), []).append(agent)
        jobs = list[Job]()
        for config, agents in agents_of.items():
            name = next((each for each in agents if each == CONSTANT), None)
            if name is None:
                name = _unique(CONSTANT, [*taken, *jobs])
                jobs.append(self._constant(name, config))
            if len(agents_of) > 1 and (others := [each for each in agents if each != name]):
                self.remarks.append(f"{name} has the controller and V of {', '.join(others)}.")
        return jobs

    def _constant(self, name: str, config: ControlConfig | None) -> Job:
        """One worker plays all its episodes, so that only one searches."""
        options = {"control": for_constants(config)._asdict()} if config else {}
        return replace(self._job(name, PolicySpec(CONSTANT, options)), whole=True)

    def rivals_near(self, best: float, runs: Sequence[Run]) -> list[Job]:
        """Each built-in rival at Algorithm 1's best V, unless it has played at about that V."""
        tried: dict[str, list[float]] = {}
        for run in runs:
            if (name := run.labels["policy"]) in BUILT_IN and "V" in options_of(name):
                usual = self._setup.config if name == "neutral" else None
                V = run.labels["V"] or run.facts.get("V") or (usual or self._scenario).V
                tried.setdefault(name, []).append(V)
        far = [
            n for n, grid in tried.items() if not any(1 / _NEAR < V / best < _NEAR for V in grid)
        ]
        return [job for name in far for job in self.built_in(name, [best])]

    def searches(self, job: Job) -> bool:
        """Whether it is known to use the solver `search`, which is slow to compile."""
        return job.labels["policy"] in self._searching

    def _shipped(self, taken: set[str]) -> list[Job]:
        is_tight = self._scenario.array("fronthaul_capacity").min() <= _TIGHT_FRONTHAUL
        jobs, misfits = [], []
        for name in (name for name in shipped_agents() if name not in {_TASK_AGENT, *taken}):
            if name == "graph" or name.endswith("-fronthaul") == is_tight:
                try:
                    jobs.append(self._job(name, read_policy(name)))
                except ValueError:
                    misfits.append(name)
        if misfits:
            self.remarks.append(
                f"Skipped, as trained on a network of another shape: {', '.join(misfits)}."
            )
        return jobs

    def _users_job(self, name: str, policy: Any) -> Job:
        if is_name(policy) and self._setup.wrapped and os.fspath(policy).endswith(".zip"):
            policy = load_policy(policy, self._setup.wrapped)  # It may have learned behind those.
        is_factory = isinstance(policy, type) or (
            callable(policy) and not hasattr(policy, "predict")
        )
        if is_name(policy) or is_factory:
            return self._job(name, read_policy(policy))
        require_policy(policy)
        warn_if_foreign(policy, self._scenario)
        if config := control_config(policy, self._setup):
            self._learned_with[name] = config
        labels, spec = {"policy": name, "V": None}, PolicySpec(policy)
        return Job(labels, spec, self._scenario, self._seeds, self._warmup, True, setup=self._setup)

    def _job(self, name: str, spec: PolicySpec, V: float | None = None) -> Job:
        policy = spec.make(self._scenario).policy if isinstance(spec.source, str) else None
        if "search" in getattr(policy, "_parts", ()):
            self._searching.add(name)
        if isinstance(policy, LoopPolicy) and not isinstance(policy, NeutralPolicy):
            self._learned_with[name] = policy.config
        labels, is_whole = {"policy": name, "V": V and float(V)}, not spec.is_built_in
        return Job(labels, spec, self._scenario, self._seeds, self._warmup, is_whole)


def _unique(name: str, jobs: Sequence[Job]) -> str:
    taken, unique, count = {job.labels["policy"] for job in jobs}, name, 1
    while unique in taken:
        count += 1
        unique = f"{name} ({count})"
    return unique
