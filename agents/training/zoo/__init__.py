"""Each algorithm's one recipe for the control environment. The files are in RL Zoo's format."""

from pathlib import Path
from typing import Any, NamedTuple

import yaml

FOLDER = Path(__file__).parent
ALGORITHMS = ("ppo", "sac", "dqn")


class Recipe(NamedTuple):
    hyperparameters: dict[str, Any]
    """Under the names that `train` takes."""
    control: dict[str, Any]
    """Arguments of the environment."""
    steps: int
    """In slots. RL Zoo counts decisions."""


def recipe(algorithm: str) -> Recipe:
    values = yaml.safe_load((FOLDER / f"{algorithm}.yml").read_bytes())["HCRANControl-v0"]
    control, steps = values.pop("env_kwargs"), values.pop("n_timesteps")
    values |= values.pop("policy_kwargs") | {"horizon": control.pop("horizon")}
    values["layers"] = values["critic_layers"] = values.pop("net_arch")
    values["learning_rate"] = float(values["learning_rate"].removeprefix("lin_"))
    values["normalize"] = values.get("normalize", {}).get("norm_reward", False)
    return Recipe(values, control, steps * control.get("period", 1))
