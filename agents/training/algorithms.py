"""Building and reloading SB3's models from a run's config."""

import functools
from pathlib import Path
from typing import Any

import numpy as np

from ..policies.learned.extra import needs_rl_extra
from ..policies.learned.layers import Layers
from ..policies.learned.network import Network
from .beamforming import BeamformingPolicy
from .config import FINAL_RATE, Config
from .parameters import exported

with needs_rl_extra():
    import torch
    from stable_baselines3 import PPO, SAC, TD3
    from stable_baselines3.common.noise import NormalActionNoise
    from stable_baselines3.common.vec_env import VecEnv

Model = PPO | SAC | TD3
_CLASSES: dict[str, type[Model]] = {"ppo": PPO, "sac": SAC, "td3": TD3, "td3-raw": TD3}
_MAX_BUFFER_BYTES = 8 * 2**30


def new_model(config: Config, env: VecEnv) -> Model:
    options = dict(config.hyperparameters)
    del options["n_envs"]
    actor, critic = options.pop("layers", None), options.pop("critic_layers", None)
    kind: Any = "MlpPolicy"
    # Clamped, since the last rollout overshoots and SB3's remaining progress turns negative.
    # Made of standard parts, so that the .zip loads without this package.
    ends = FINAL_RATE * options["learning_rate"], options["learning_rate"]
    options["learning_rate"] = functools.partial(np.interp, xp=(0, 1), fp=ends)
    policy: dict[str, Any] = {"activation_fn": torch.nn.SiLU}
    (actions,), (features,) = env.action_space.shape or (), env.observation_space.shape or ()
    kept = options.get("buffer_size") or options["n_steps"] * env.num_envs
    if kept * 8 * (features + actions) > _MAX_BUFFER_BYTES:
        raise ValueError(
            f"keeping {kept:,} steps of this size needs more than the limit of "
            f"{_MAX_BUFFER_BYTES // 2**30} GiB; lower the hyperparameter "
            + ("buffer_size" if "buffer_size" in options else "n_steps or n_envs")
        )
    if config.algorithm == "td3-raw":
        kind, policy = BeamformingPolicy, {}
    elif config.algorithm == "ppo":
        policy["net_arch"] = {"pi": actor, "vf": critic}
        policy["log_std_init"] = options.pop("log_std_init")
        options["batch_size"] = min(options["batch_size"], kept)
    else:
        policy["net_arch"] = {"pi": actor, "qf": critic}
        # With no discount there is no bootstrapped target for a second critic to hold down.
        policy["n_critics"] = 2 if options["gamma"] else 1
    if config.algorithm == "sac":
        options.setdefault("target_entropy", options.pop("entropy_per_action") * actions)
        options.setdefault("ent_coef", "auto_0.01")
        policy["clip_mean"] = 0.0 if options.get("use_sde") else 2.0  # agent.npz cannot clip there.
    if config.algorithm == "td3":
        spread = np.full(actions, options.pop("action_noise"))
        options["action_noise"] = NormalActionNoise(np.zeros(actions), spread)
    try:
        return _CLASSES[config.algorithm](
            kind, env, policy_kwargs=policy, seed=config.seed, device="cpu", **options
        )
    except (AssertionError, TypeError) as error:
        raise ValueError(f"{config.algorithm} refuses its hyperparameters: {error}") from None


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
    return Network.from_sb3(model.policy)
