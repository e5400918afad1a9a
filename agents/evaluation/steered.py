"""Evaluating a policy of `HCRANControl-v0`: as the policy for `HCRAN-v0` that its loop makes."""

from typing import Any

import numpy as np

from hcran_gym import Scenario

from ..policies.base import Policy
from ..policies.schedulers import SchedulerPolicy
from ..policies.steering import SteeringPolicy, warn_if_other
from ..steering.design import ControlSpace, Design, stored_design
from ..steering.env import with_explicit_sleep
from ..steering.loop import Loop
from .predictor import Predictor
from .unwrapping import Setup


def as_played(policy: Any, setup: Setup) -> tuple[Any, Scenario]:
    """The policy to run, and the scenario to run it on. Both are as given, unless it steers.

    A scheduler gets explicit sleep too, so that no faint beam is needed to keep a cell awake.
    """
    scenario = setup.scenario
    if isinstance(policy, SteeringPolicy | SchedulerPolicy):
        explicit = with_explicit_sleep(scenario)
        return policy.on(explicit), explicit
    design = learned_design(policy, scenario) or setup.design
    if isinstance(policy, Policy) or design is None or _is_for_beams(policy):
        return policy, scenario
    warn_if_other(design, setup.design, "this model")
    explicit = with_explicit_sleep(scenario)
    actor = _Actor(policy, Loop(explicit, design))
    return SteeringPolicy(explicit, design, actor, actor.predictor.batched), explicit


def learned_design(policy: Any, scenario: Scenario) -> Design | None:
    space = getattr(policy, "observation_space", None)
    if isinstance(policy, SteeringPolicy):
        return policy.design
    return stored_design(scenario, space.design) if isinstance(space, ControlSpace) else None


def _is_for_beams(policy: Any) -> bool:
    """The observation space of `HCRAN-v0` carries its network."""
    return hasattr(getattr(policy, "observation_space", None), "network")


class _Actor:
    """Any object with `predict`, which is called in the way that it was written for."""

    def __init__(self, policy: Any, loop: Loop) -> None:
        self.predictor, self._shape = Predictor(policy), loop.action_space.shape
        self._masks: np.ndarray | None = None
        if loop.design.actions != "box":
            self.predictor.obey(lambda: self._masks, needed=False)
        own = getattr(policy, "observation_space", loop.observation_space)
        if getattr(own, "shape", None) != loop.observation_space.shape:
            raise ValueError(
                f"this model observes {own.shape}, but the control environment of this network has "
                f"{loop.observation_space.shape}. Only SharedPolicy plays another size: save it, "
                "and use load_policy"
            )

    def __call__(
        self, shown: np.ndarray, state: Any, starts: np.ndarray, masks: np.ndarray | None
    ) -> tuple[Any, None]:
        predictor = self.predictor
        if starts.all():
            predictor.start(len(shown))
        if predictor.batched:
            self._masks = masks
            return predictor.many(shown, self._shape), None
        self._masks = None if masks is None else masks[0]
        return np.asarray(predictor.one(shown[0], self._shape))[None], None
