"""The recipes: a file in RL Zoo's format for each algorithm, with an entry for each environment."""

from pathlib import Path
from typing import Any, NamedTuple

import yaml

FOLDER = Path(__file__).parent
CONTROL = "HCRANControl-v0"
ALGORITHMS = ("ppo", "sac", "dqn")  # whose recipes were tuned for the control environment
_PLAIN_LAYERS = [64, 64]  # where MlpPolicy stands in for a shared policy


class Recipe(NamedTuple):
    hyperparameters: dict[str, Any]
    """Under the names that `train` takes."""
    control: dict[str, Any]
    """Arguments of the control environment."""
    steps: int
    """In slots. RL Zoo counts decisions."""


def recipe(algorithm: str, entry: str = CONTROL) -> Recipe:
    values = yaml.safe_load((FOLDER / f"{algorithm}.yml").read_bytes())[entry]
    control, steps = values.pop("env_kwargs", {}), values.pop("n_timesteps")
    values |= values.pop("policy_kwargs", {})
    values["learning_rate"] = float(values["learning_rate"].removeprefix("lin_"))
    if entry != CONTROL:  # Elsewhere there is no policy to choose.
        values.pop("policy", None)
    elif values["policy"] != "MlpPolicy":  # Either algorithm's shared policy goes by one name.
        values["policy"] = "SharedPolicy"
        values["net_arch"] = _PLAIN_LAYERS
    if "horizon" in control:
        values["horizon"] = control.pop("horizon")
    if "normalize" in values:
        values["normalize"] = values["normalize"]["norm_reward"]
    if values.pop("noise_type", None):
        values["action_noise"] = values.pop("noise_std")
    if widths := values.pop("net_arch", None):
        pair = (widths["pi"], widths["vf"]) if isinstance(widths, dict) else (widths, widths)
        values["layers"], values["critic_layers"] = pair
    return Recipe(values, control, steps * control.get("period", 1))
