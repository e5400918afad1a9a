"""Reading a model that Stable-Baselines3 saved. This unpickles, which can run code."""

import inspect
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .extra import needs_rl_extra
from .normalisation import normaliser


class SavedModel:
    """The policy of a saved model, which takes observations as it did in training."""

    def __init__(self, path: Path, vec_normalize: Any) -> None:
        self._path, self._files = path, [path]
        self._policy, self.attributes = _read(path)
        self.fits_any_size = getattr(self._policy, "fits_any_size", False)
        self.knows_physics = getattr(self._policy, "knows_physics", False)
        self.observation_space = space = self.attributes["observation_space"]
        self.action_space = self.attributes["action_space"]
        self._normalise = None if vec_normalize is None else normaliser(vec_normalize, space)
        self.takes_masks = "action_masks" in inspect.signature(self._policy.predict).parameters

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, Any]:
        masks = {"action_masks": action_masks} if self.takes_masks else {}
        if action_masks is not None and not self.takes_masks:
            warnings.warn(f"{self._path} was trained without action masks", stacklevel=2)
        seen = self._normalise(observation) if self._normalise else observation
        return self._policy.predict(
            seen, state, episode_start, deterministic=deterministic, **masks
        )

    def resize(self, spaces: Any) -> None:
        """Take on the spaces of another network, if the policy shares its weights."""
        self._policy, _ = _read(self._path, (spaces.observation_space, spaces.action_space))

    def fits(self, spaces: Any) -> bool:
        """Whether an environment or an interface has this model's spaces."""
        theirs = getattr(spaces, "observation_space", None), getattr(spaces, "action_space", None)
        return (self.observation_space, self.action_space) == theirs


def _read(path: Path, spaces: Any = None) -> tuple[Any, dict[str, Any]]:
    """The policy, and the model's attributes."""
    with needs_rl_extra():
        import torch
        from stable_baselines3.common.save_util import load_from_zip_file

    try:
        data: Any
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        if not data or "policy" not in parameters:
            raise ValueError("model.save() did not write it")
        spaces = spaces or (data["observation_space"], data["action_space"])
        kind = data["policy_class"]
        # Only the policy is built, so the algorithm that trained it does not matter.
        options = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
        arguments = list(spaces)
        has_optimiser = any("optimizer" in name for name in parameters)
        if has_optimiser or "lr_schedule" in inspect.signature(kind).parameters:
            arguments.append(lambda _: 0.0)  # the schedule of a learning rate
        with torch.random.fork_rng([]):
            policy = kind(*arguments, **options)
        policy.load_state_dict(parameters["policy"])
    except Exception as error:  # Unpickling can raise anything.
        raise ValueError(f"cannot read {path} as a saved SB3 model: {error}") from None
    return policy, data
