"""Reading a model that Stable-Baselines3 saved. This unpickles, which can run code."""

import copy
import inspect
import os
import pickle
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .extra import needs_rl_extra


class SavedModel:
    """The policy of a saved model, which takes observations as it did in training."""

    def __init__(self, path: Path, vec_normalize: Any) -> None:
        self._path, self._files = path, [path]
        self._policy, self._data = _read(path)
        self.fits_any_size = getattr(self._policy, "fits_any_size", False)
        self.observation_space = self._data["observation_space"]
        self.action_space = self._data["action_space"]
        self._normalise = _normaliser(path, self._data, vec_normalize)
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

    def warn_if_normalised(self, interface: Any) -> None:
        """A saved model does not say whether it met VecNormalize, but its last observation may."""
        seen, original = self._data.get("_last_obs"), self._data.get("_last_original_obs")
        if self._normalise or not isinstance(original, np.ndarray) or seen is None:
            return
        # The original is of another step, so it differs even if observations were left as they are.
        if interface is not None:
            normalised = not interface.could_show(seen)
        else:
            is_on_policy = "replay_buffer_class" not in self._data
            normalised = is_on_policy and not np.array_equal(original, seen)
        if normalised:
            warnings.warn(
                f"{self._path} was trained behind VecNormalize, and acts wrongly on observations "
                "that are not normalised alike. Give its statistics: vec_normalize=FILE",
                stacklevel=5,
            )


def _read(path: Path, spaces: Any = None) -> tuple[Any, dict[str, Any]]:
    """The policy, and the model's attributes."""
    if not _holds_a_model(path):
        raise ValueError(f"cannot read {path} as a saved SB3 model: model.save() did not write it")
    with needs_rl_extra():
        import torch
        from stable_baselines3.common.save_util import load_from_zip_file

    try:
        data: Any
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        spaces = spaces or (data["observation_space"], data["action_space"])
        kind = data["policy_class"]
        # Only the policy is built, so the algorithm that trained it does not matter.
        options = data["policy_kwargs"] | ({"use_sde": True} if data.get("use_sde") else {})
        learns = "lr_schedule" in inspect.signature(kind).parameters or "optimizer" in str(
            [*parameters]
        )
        with torch.random.fork_rng([]):
            policy = kind(*spaces, *[lambda _: 0.0] * learns, **options)
        policy.load_state_dict(parameters["policy"])
    except Exception as error:  # Unpickling can raise anything.
        raise ValueError(f"cannot read {path} as a saved SB3 model: {error}") from None
    return policy, data


def _holds_a_model(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return {"data", "policy.pth"} <= {*archive.namelist()}


def _normaliser(path: Path, data: dict[str, Any], statistics: Any) -> Callable[[Any], Any] | None:
    if statistics is None:
        return None
    if isinstance(statistics, str | os.PathLike):
        try:
            statistics = pickle.loads(Path(statistics).expanduser().read_bytes())
        except (pickle.UnpicklingError, EOFError) as error:
            raise ValueError(f"VecNormalize.save() did not write {statistics}: {error}") from None
    if (
        not hasattr(statistics, "normalize_obs")
        or statistics.observation_space != data["observation_space"]
    ):
        raise ValueError(f"vec_normalize must be the VecNormalize that {path} was trained behind")
    frozen = object.__new__(type(statistics))  # One that was loaded cannot be copied as usual.
    vars(frozen).update(vars(statistics), obs_rms=copy.deepcopy(vars(statistics).get("obs_rms")))
    return frozen.normalize_obs
