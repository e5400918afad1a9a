"""Finding out what a caller's environment is, and whether a native batch can stand in for it."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import gymnasium as gym

from hcran_gym import Scenario, load_scenario
from hcran_gym.envs.base import Horizon
from hcran_gym.interfaces.base import Interface
from hcran_gym.scenario.settings.fields import functions

from ..control_env.config import ControlConfig, ControlSpace, stored_config
from ..policies.base import Policy, scenario_of
from ..policies.loop import LoopPolicy, config_of
from .metrics import own_metrics

# Wrappers that change nothing that a policy sees or does. By name, since SB3 may be absent.
_TRANSPARENT = {"OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Monitor"}
_LIBRARIES = ("gymnasium.", "stable_baselines3.", "hcran_")


class Setup(NamedTuple):
    """A caller's `env`, resolved once by the public function that was given it."""

    scenario: Scenario
    """With its horizon cut to any `TimeLimit`."""
    interface: Interface | None = None
    """That of the environment, if there was one."""
    wrapped: Any = None
    """The outermost wrapper, if a native batch cannot stand in for it."""
    config: ControlConfig | None = None
    """That of a control environment."""


def resolve(env: Any, metrics: Any = None) -> Setup:
    """Read an environment, or a scenario in any form. `metrics` are added to the scenario's."""
    setup = _resolve(env)
    scenario = setup.scenario
    if metrics is not None:
        added = functions("metrics", metrics) or ()
        scenario = scenario.replace(metrics=dict((*(scenario.metrics or ()), *added)))
    own_metrics(scenario)  # Refuses a name that is taken.
    return setup._replace(scenario=scenario)


def _resolve(env: Any) -> Setup:
    if isinstance(env, str | os.PathLike | Mapping | Scenario):
        return Setup(load_scenario(env))
    scenario, layers = scenario_of(env), layers_of(env)
    *wrappers, core = layers
    config = config_of(core)
    for layer in wrappers:
        limit = layer._max_episode_steps if isinstance(layer, gym.wrappers.TimeLimit) else None
        if limit and not isinstance(limit, Horizon):
            slots = limit * (config.period if config else 1)
            scenario = scenario.replace(horizon=min(scenario.horizon, slots))
    interface = None if config else getattr(core, "interface", None)
    is_known = config or isinstance(interface, Interface)
    ours = is_known and library_name(core) and core.render_mode != "human"
    native = ours and all(library_name(wrapper) in _TRANSPARENT for wrapper in wrappers)
    return Setup(scenario, interface, None if native else layers[0], config)


def layers_of(env: Any) -> list[Any]:
    """The wrappers from the outside in, and then the environment."""
    if library_name(env) == "VecMonitor":  # These three are what SB3's model.get_env() gives.
        env = env.venv
    if library_name(env) == "DummyVecEnv":
        env = env.envs[0]
    layers = [env.envs if library_name(env) == "SB3VecEnv" else env]
    while isinstance(layers[-1], gym.Wrapper):
        layers.append(layers[-1].env)
    return layers


def learned_config(policy: Any, setup: Setup) -> ControlConfig | None:
    """That of the control environment on which a policy learned, if it did."""
    space = getattr(policy, "observation_space", None)
    if not isinstance(space, ControlSpace):
        return policy.config if isinstance(policy, LoopPolicy) else None
    return stored_config(setup.scenario, space.design, setup.config and setup.config.controller)


def control_config(policy: Any, setup: Setup) -> ControlConfig | None:
    """That of the control environment in which a caller's policy acts, if it does."""
    if isinstance(policy, Policy):
        return policy.config if isinstance(policy, LoopPolicy) else None
    # The observation space of `HCRAN-v0` carries its network.
    if hasattr(getattr(policy, "observation_space", None), "network"):
        return None
    return learned_config(policy, setup) or setup.config


def library_name(layer: Any) -> str | None:
    """The name of a library's own class. A user's class of the same name may do anything."""
    return type(layer).__name__ if type(layer).__module__.startswith(_LIBRARIES) else None
