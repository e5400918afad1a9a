"""Building and reloading SB3's models from a run's config."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import flatdim

from ..policies.learned.extra import needs_rl_extra
from ..policies.learned.layers import Layers
from ..policies.learned.network import Network
from ..steering.design import ACTIONS
from .beamforming import BeamformingPolicy
from .config import FINAL_RATE, Config
from .parameters import exported
from .shared_policy import SharedPolicy, SharedSACPolicy

with needs_rl_extra():
    import torch
    from stable_baselines3 import DQN, PPO, SAC, TD3
    from stable_baselines3.common.noise import NormalActionNoise
    from stable_baselines3.common.vec_env import VecEnv

Model = PPO | SAC | TD3 | DQN
_CLASSES: dict[str, type[Model]] = {"ppo": PPO, "sac": SAC, "td3": TD3, "td3-raw": TD3, "dqn": DQN}
_SHARED = {"ppo": SharedPolicy, "sac": SharedSACPolicy}
_MAX_BUFFER_BYTES = 8 * 2**30


def new_model(config: Config, env: VecEnv) -> Model:
    options = dict(config.hyperparameters)
    for name in "n_envs", "normalize", "horizon":  # These made the environment.
        options.pop(name, None)
    _check_fit(config, env)
    # Clamped, since the last rollout overshoots and SB3's remaining progress turns negative.
    # Made of standard parts, so that the .zip loads without this package.
    ends = FINAL_RATE * options["learning_rate"], options["learning_rate"]
    options["learning_rate"] = functools.partial(np.interp, xp=(0, 1), fp=ends)
    kind, policy = _policy(config, options)
    actions = flatdim(env.action_space)
    if config.algorithm == "ppo":
        options["batch_size"] = min(options["batch_size"], options["n_steps"] * env.num_envs)
    if config.algorithm == "sac":
        if "entropy_per_action" in options:
            options.setdefault("target_entropy", options.pop("entropy_per_action") * actions)
        options.setdefault("ent_coef", "auto_0.01")
    if config.algorithm == "td3":
        spread = np.full(actions, options.pop("action_noise"))
        options["action_noise"] = NormalActionNoise(np.zeros(actions), spread)
    try:
        return _CLASSES[config.algorithm](
            kind, env, policy_kwargs=policy, seed=config.seed, device="cpu", **options
        )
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


def load_model(config: Config, env: VecEnv, path: Path) -> Model:
    model = _CLASSES[config.algorithm].load(path, env, device="cpu")
    model.set_random_seed((config.seed + model.num_timesteps) % 2**32)
    return model


def actor_of(model: Any) -> Network | Layers:
    """A copy of the weights that play."""
    if not hasattr(model, "policy"):
        return exported(model.weights)
    if isinstance(model.policy, BeamformingPolicy):
        return exported(model.policy.actor.weights)
    if isinstance(model.policy, SharedPolicy | SharedSACPolicy):
        return exported(model.policy.actor_weights)
    return Network.from_sb3(model.policy)
