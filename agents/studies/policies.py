"""The policies of a study, in a form from which another process can make them."""

import os
import random
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from hcran_gym import Scenario
from hcran_gym.envs.single import HCRANEnv

from ..controllers.catalog import OwnName, controller_name
from ..policies.base import Policy
from ..policies.learned.records import AGENT, WEIGHTS, locate
from ..policies.registry import (
    BUILT_IN,
    EXPERT,
    files_of,
    load_policy,
    options_of,
    policy_for,
    with_options,
)
from ..scripts import from_script, is_policy, script_of
from .cache import digest


class Made(NamedTuple):
    policy: Any
    env: Any
    """What it plays on: a scenario or an environment."""
    facts: dict[str, Any]
    """What its run records beside the episodes, such as how it was trained."""


@dataclass(frozen=True)
class PolicySpec:
    """How to make a policy in a process that may not see this one's files."""

    source: Any
    """A name; a policy of the user's own; or a class or function that makes one from an env."""
    options: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    """An agent's files, of which `source` names the one to load."""
    inputs: tuple[Path, ...] = ()
    """Where it was read from, which no output may replace."""

    @property
    def is_built_in(self) -> bool:
        return isinstance(self.source, str) and self.source in BUILT_IN

    @property
    def runs_users_code(self) -> bool:
        """An SB3 .zip may, since it is unpickled."""
        values = *self.options.values(), *self.options.get("control", {}).values()
        has_code = any(callable(each) or isinstance(each, OwnName) for each in values)
        return has_code or not isinstance(self.source, str) or self.source.endswith(".zip")

    @property
    def training_slots(self) -> int:
        """Those that making it may play."""
        return 0

    @property
    def key(self) -> list[Any]:
        """What decides its results. Users' code is known only by its name."""
        return [name_of(self.source), self.options, [*map(digest, self.files.values())]]

    def make(self, scenario: Scenario, seed: int = 0) -> Made:
        if self.files:
            return Made(self._load_files(scenario), scenario, {})
        if self.runs_users_code:
            seed_globals(seed)
        if isinstance(self.source, str):
            return Made(load_policy(self.source, scenario, **self.options), scenario, {})
        env = HCRANEnv(scenario)
        env.action_space.seed(seed)
        env.np_random = np.random.default_rng([seed, 0, 1])  # No episode's stream.
        return Made(policy_for(self.source, env, **self.options), scenario, {})

    def _load_files(self, scenario: Scenario) -> Any:
        with tempfile.TemporaryDirectory() as folder:
            for name, content in self.files.items():
                Path(folder, name).write_bytes(content)
            try:
                return load_policy(Path(folder, self.source), scenario, **self.options)
            except ValueError as error:
                raise ValueError(str(error).replace(folder + os.sep, "")) from None


def seed_globals(seed: int) -> None:
    """Users' code may draw from these generators, which must not show what ran before."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if find_spec("torch"):
        import torch

        torch.manual_seed(seed % 2**63)


def read_policies(policies: Any) -> dict[str, PolicySpec]:
    """By the names to show, from one policy, a list or a mapping."""
    specs, sources = {}, dict[str, Any]()
    for name, policy in labelled(policies):
        if sources.setdefault(name, policy) != policy:
            raise ValueError(f"two policies are called {name!r}; name them with a mapping")
        specs[name] = read_policy(policy)
    return specs


def labelled(policies: Any) -> list[tuple[str, Any]]:
    if isinstance(policies, Mapping):
        return [(str(name), policy) for name, policy in policies.items()]
    is_one = is_name(policies) or is_policy(policies) or not isinstance(policies, Iterable)
    listed = [policies] if is_one else policies
    return [(name_of(policy), policy) for policy in listed if policy is not None]


def read_policy(policy: Any) -> PolicySpec:
    """An agent is read now, once, so that its episodes match their key even if it is retrained."""
    inputs = tuple(files_of(policy))
    policy, options = with_options(policy)
    if "controller" in options:
        options["controller"] = controller_name(options["controller"])
    if script_of(policy):
        policy = from_script(policy)
    if isinstance(policy, Policy):
        raise ValueError(
            f"this {type(policy).__name__} is tied to one scenario; give a name, or a class or "
            "function that makes a policy from an environment"
        )
    if is_policy(policy) or callable(policy):
        if problem := why_unsendable(policy):
            raise ValueError(f"cannot send {policy!r} to a worker process: {problem}")
        return PolicySpec(policy, options, inputs=inputs)
    if not is_name(policy):
        raise ValueError(f"expected a policy's name, path or class, not {policy!r}")
    options_of(policy)  # Refuses an unknown name.
    if policy in BUILT_IN or policy == EXPERT:
        return PolicySpec(policy, options, inputs=inputs)
    path = locate(policy)
    sources = {n: path / n for n in (AGENT, WEIGHTS)} if path.is_dir() else {"model.zip": path}
    files = {name: source.read_bytes() for name, source in sources.items()}
    return PolicySpec(next(iter(files)), options, files=files, inputs=inputs)


def why_unsendable(thing: Any) -> str:
    try:
        cloudpickle.dumps(thing)
    except Exception as error:  # An object's own pickling may raise anything.
        return str(error)
    return ""


def is_name(policy: Any) -> bool:
    return isinstance(policy, str | os.PathLike)


def name_of(policy: Any) -> str:
    return str(policy) if is_name(policy) else getattr(policy, "__name__", type(policy).__name__)
