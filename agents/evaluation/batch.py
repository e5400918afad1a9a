"""A batch of episodes on the simulator itself, and how each kind of policy is fitted to it."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding

from hcran_gym import Scenario
from hcran_gym.interfaces.base import Interface
from hcran_gym.interfaces.structured import StructuredInterface
from hcran_gym.simulation.observation import Observation
from hcran_gym.simulation.sections import sections
from hcran_gym.simulation.simulator import Simulator

from ..control_env.loop import Loop
from ..controllers.command import with_explicit_sleep
from ..policies.base import Policy, Rule
from ..policies.loop import LoopPolicy, warn_if_other
from .predictor import Predictor, is_ours
from .recorder import Recorder
from .unwrapping import Setup, control_config


class Batch:
    """A `Rule` reads the simulator, and says who sleeps. Any other policy gets an `Interface`."""

    def __init__(self, policy: Any, setup: Setup) -> None:
        self.policy = policy = _for_beams(policy, setup)
        explicit = with_explicit_sleep(setup.scenario)
        decide = physical_predict(policy, explicit)
        self._is_physical = decide is not None
        self._interface = Interface(explicit) if decide else _interface_for(policy, setup)
        self.is_on_beams = type(self._interface) is Interface
        self.predictor = Predictor(policy, predict=decide)
        self.batched = self.predictor.batched

    def reset(self, seeds: list[int], record: Recorder, undo: ExitStack) -> None:
        self._simulator, self._record = Simulator(self._interface.scenario, len(seeds)), record
        self._simulator.reset({b: seeding.np_random(seed)[0] for b, seed in enumerate(seeds)})

    def step(self) -> bool:
        """Play a slot, and say whether the episodes go on, up to their horizon."""
        simulator, interface = self._simulator, self._interface
        shape = interface.action_space.shape
        whole = simulator.num_envs, *shape
        if self._is_physical:
            actions = simulator.read_action(self.predictor.many(simulator.seen(), shape), whole)
        else:
            raw = simulator.observe()
            # A copy, since the interface reads the observation again and a policy may write to it.
            chosen = self.predictor.rows(interface.observe(raw).copy(), shape)
            actions = interface.act(raw, simulator.read_action(chosen, whole))
        simulator.advance(actions)
        self._record.add(simulator.results.reward, simulator.info)
        return True


def physical_predict(policy: Any, scenario: Scenario) -> Callable[..., Any] | None:
    """A `Rule`'s `predict` for an `Observation`, which gives actions for this scenario."""
    if not (isinstance(policy, Rule) and is_ours(policy)):
        return None
    if sections(policy.scenario).size != sections(scenario).size:
        return None  # Its own `predict` will say that it was made for another network.

    def predict(seen: Observation, state: Any, episode_start: Any) -> tuple[np.ndarray, Any]:
        command, state = policy._decide(seen, state, episode_start)
        return command.action(scenario, seen), state

    return predict


def _for_beams(policy: Any, setup: Setup) -> Any:
    """A policy of the control environment becomes the one for `HCRAN-v0` that its loop makes."""
    if isinstance(policy, Policy) or (config := control_config(policy, setup)) is None:
        return policy
    warn_if_other(config, setup.config, "this model")
    predictor, loop = Predictor(policy), Loop(setup.scenario, config)
    own = getattr(policy, "observation_space", loop.observation_space)
    if getattr(own, "shape", None) != loop.observation_space.shape:
        raise ValueError(
            f"this model observes {own.shape}, but the control environment of this network has "
            f"{loop.observation_space.shape}. Only SharedPolicy plays another size: save it, "
            "and use load_policy"
        )

    def actor(shown: np.ndarray, state: Any, starts: np.ndarray, masks: Any) -> tuple[Any, None]:
        if starts.all():
            predictor.start(len(shown))
        predictor.masks = masks if masks is None or predictor.batched else masks[0]
        return predictor.rows(shown, loop.action_space.shape), None

    return LoopPolicy(setup.scenario, config, actor, predictor.batched)


def _interface_for(policy: Any, setup: Setup) -> Interface:
    """The network is the same under every interface, so a policy gets the one it was made for."""
    own, wanted = setup.interface, _declared(policy)
    if isinstance(policy, Policy):
        return Interface(setup.scenario)
    if own is not None and wanted in ((), _declared(own)):
        return own if own.scenario is setup.scenario else own.on(setup.scenario)
    plain, structured = Interface(setup.scenario), StructuredInterface(setup.scenario)
    return structured if _declared(plain) != wanted == _declared(structured) else plain


def _declared(owner: Any) -> tuple[Any, ...]:
    """The shapes of the observation and the action, where they are declared as SB3 does."""
    spaces = [getattr(owner, f"{name}_space", None) for name in ("observation", "action")]
    return tuple(space.shape for space in spaces if isinstance(space, gym.Space))
