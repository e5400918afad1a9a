"""The one trainer: from a config to an environment, a model, and the policy that it has learned."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import flatdim

from hcran_gym import Scenario
from hcran_gym.envs.vector import HCRANVectorEnv

from ..control_env.config import ACTIONS, read_config, stored_config
from ..control_env.env import ControlVectorEnv
from ..migrations.agents import RESUMED_SOLVER, WeightsInterface, WeightsVectorEnv
from ..policies.base import Policy
from ..policies.learned import control_agent
from ..policies.learned.agent import from_weights, make_interface
from ..policies.learned.extra import needs_rl_extra
from ..policies.learned.graph import GraphPolicy
from ..policies.learned.layers import Layers
from ..policies.learned.network import Network
from .beamforming import BeamformingPolicy
from .config import FINAL_RATE, Config, sb3_class, settle
from .generators import borrowed
from .prices import PriceLearner
from .rewards import MyopicTraining
from .sb3_env import SB3VecEnv
from .shared_policy import SharedPolicy, SharedSACPolicy

with needs_rl_extra():
    import torch
    from stable_baselines3.common.logger import Logger
    from stable_baselines3.common.noise import NormalActionNoise
    from stable_baselines3.common.vec_env import VecEnv, VecNormalize

_SHARED = {"ppo": SharedPolicy, "sac": SharedSACPolicy}
_PPO_EPSILON = 1e-5  # SB3's own, which it drops once Adam is given any option
_MAX_BUFFER_BYTES = 8 * 2**30


def train_policy(
    algorithm: str,
    scenario: Scenario,
    seed: int,
    slots: int,
    hyperparameters: Mapping[str, Any] | None = None,
    **control: Any,
) -> Policy:
    """Train by the zoo's recipe on `HCRANControl-v0`, to which `control` goes, within `slots`.

    It neither searches for V nor chooses among checkpoints, since both would cost slots.
    """
    asked: dict[str, Any] = {"seed": seed, "hyperparameters": hyperparameters, "control": control}
    config = settle(scenario, algorithm, steps=slots, **asked)
    config.control = read_config(scenario, **config.control or {})._asdict()
    values = config.hyperparameters
    rollout = values["n_envs"] * values.get("n_steps", 1) * config.period
    if slots < rollout:
        raise ValueError(f"{algorithm} needs at least {rollout:,} slots, one rollout, not {slots}")
    with borrowed():
        model = open_model(config, scenario)
        model.learn((slots - slots % rollout) // config.period)
    return policy_of(model, config, scenario)


def open_model(config: Config, scenario: Scenario | None, checkpoint: Path | None = None) -> Any:
    """A new model, or the checkpoint's. With no scenario, it learns on the family of networks."""
    if scenario is None or config.algorithm == "graph":
        learner = PriceLearner(config, scenario)
        return _unpickled(learner.restore, checkpoint) if checkpoint else learner
    env = _training_env(config, scenario)
    if checkpoint:
        model = _unpickled(sb3_class(config.algorithm).load, checkpoint, env, "cpu")
        model.set_random_seed((config.seed + model.num_timesteps) % 2**32)
    else:
        model = _new_model(config, env)
    env.seed(config.training_seed(model.num_timesteps))  # over SB3's small seeds
    model.set_logger(Logger(None, []))  # SB3's own would make a folder.
    return model


def policy_of(model: Any, config: Config, scenario: Scenario) -> Policy:
    """The model as it plays once it is stored."""
    weights = actor_of(model)
    if config.control:
        control_config = stored_config(scenario, config.control)
        return control_agent.from_weights(scenario, control_config, weights)
    if config.algorithm == "graph":
        return GraphPolicy(scenario, Layers.from_torch(model.weights))
    if config.action == "weights":  # on the solver with which its earlier checkpoints were ranked
        return from_weights(WeightsInterface(scenario, scenario.V, RESUMED_SOLVER), weights)
    return from_weights(make_interface(config.action, scenario, scenario.V), weights)


def actor_of(model: Any) -> Network | Layers:
    """A copy of the weights that play."""
    if isinstance(model, PriceLearner):
        return Layers.from_torch(model.weights)
    if isinstance(model.policy, BeamformingPolicy | SharedPolicy | SharedSACPolicy):
        return Layers.from_torch(model.policy.actor_weights)
    return Network.from_sb3(model.policy)


def _unpickled(load: Any, path: Path, *arguments: Any) -> Any:
    try:
        return load(path, *arguments)
    except Exception as error:  # Unpickling can raise anything.
        raise ValueError(f"cannot read the checkpoint {path}: {error}") from None


def _training_env(config: Config, scenario: Scenario) -> VecEnv:
    values, n_envs = config.hyperparameters, config.hyperparameters["n_envs"]
    if config.control:
        arguments = {name: value for name, value in config.control.items() if name != "version"}
        arguments["horizon"] = min(scenario.horizon, values["horizon"])
        env = SB3VecEnv(ControlVectorEnv(n_envs, scenario=scenario, **arguments), has_infos=False)
        if values["normalize"]:  # Only rewards are scaled, so the agent needs no statistics.
            return VecNormalize(env, norm_obs=False, gamma=values["gamma"])
        return env
    if config.algorithm == "td3-raw":
        return SB3VecEnv(HCRANVectorEnv(n_envs, scenario.replace(horizon=values["horizon"])))
    if config.action == "weights":
        return SB3VecEnv(WeightsVectorEnv(n_envs, scenario), has_infos=False)
    envs = HCRANVectorEnv(n_envs, scenario)
    envs.use_interface(make_interface(config.action, scenario, scenario.V))
    return MyopicTraining(envs)


def _new_model(config: Config, env: VecEnv) -> Any:
    _check_fit(config, env)
    options, actions = dict(config.hyperparameters), flatdim(env.action_space)
    for name in "n_envs", "normalize", "horizon":  # These made the environment.
        options.pop(name, None)
    # Clamped, since the last rollout overshoots and SB3's remaining progress turns negative.
    # Made of standard parts, so that the .zip loads without this package.
    ends = FINAL_RATE * options["learning_rate"], options["learning_rate"]
    options["learning_rate"] = functools.partial(np.interp, xp=(0, 1), fp=ends)
    if config.algorithm == "ppo":
        options["batch_size"] = min(options["batch_size"], options["n_steps"] * env.num_envs)
    if "entropy_per_action" in options:
        options.setdefault("target_entropy", options.pop("entropy_per_action") * actions)
    if config.algorithm == "td3":
        spread = np.full(actions, options["action_noise"])
        options["action_noise"] = NormalActionNoise(np.zeros(actions), spread)
    policy, options["policy_kwargs"] = _policy(config, options)
    try:
        return sb3_class(config.algorithm)(policy, env, seed=config.seed, device="cpu", **options)
    except (AssertionError, TypeError) as error:
        raise ValueError(f"{config.algorithm} refuses its hyperparameters: {error}") from None


def _check_fit(config: Config, env: VecEnv) -> None:
    options, kind = config.hyperparameters, (config.control or {}).get("actions", "box")
    taken = {"ppo": ACTIONS, "dqn": ("discrete",)}.get(config.algorithm, ("box",))
    if kind not in taken:
        raise ValueError(f"{config.algorithm} needs actions={taken[0]!r}, not {kind!r}")
    kept = options.get("buffer_size") or options["n_steps"] * env.num_envs
    if kept * 8 * (flatdim(env.observation_space) + flatdim(env.action_space)) > _MAX_BUFFER_BYTES:
        raise ValueError(
            f"keeping {kept:,} steps of this size needs more than the limit of "
            f"{_MAX_BUFFER_BYTES // 2**30} GiB; lower the hyperparameter "
            + ("buffer_size" if "buffer_size" in options else "n_steps or n_envs")
        )


def _policy(config: Config, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The policy's class and keywords, which are taken out of `options`."""
    actor, critic = options.pop("layers", None), options.pop("critic_layers", None)
    if config.algorithm == "td3-raw":
        return BeamformingPolicy, {}
    keywords = {"log_std_init": options.pop("log_std_init")} if config.algorithm == "ppo" else {}
    if config.control:  # On networks this small, Adam's loop over the weights costs a fifth.
        epsilon = {"eps": _PPO_EPSILON} if config.algorithm == "ppo" else {}
        keywords["optimizer_kwargs"] = {"fused": True} | epsilon
    if options.pop("policy", "MlpPolicy") == "SharedPolicy":
        if config.algorithm not in _SHARED:
            raise ValueError(f"SharedPolicy is for ppo and sac, not {config.algorithm}")
        return _SHARED[config.algorithm], keywords
    if config.control is None:  # The control environment's recipes keep SB3's own.
        keywords["activation_fn"] = torch.nn.SiLU
    if config.algorithm == "dqn":
        keywords["net_arch"] = actor
    elif config.algorithm == "ppo":
        keywords["net_arch"] = {"pi": actor, "vf": critic}
    else:
        keywords["net_arch"] = {"pi": actor, "qf": critic}
        # With no discount there is no bootstrapped target for a second critic to hold down.
        keywords["n_critics"] = 2 if options["gamma"] else 1
    if config.algorithm == "sac" and options.get("use_sde"):
        keywords["clip_mean"] = 0.0  # agent.npz cannot clip there.
    return "MlpPolicy", keywords
