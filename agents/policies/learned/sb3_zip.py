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

Actor = Callable[[np.ndarray, Any, Any], tuple[np.ndarray, Any]]


def read_zip(path: Path, vec_normalize: Any) -> tuple[Actor, tuple[Any, Any]]:
    """The model's deterministic actor, and its observation and action spaces."""
    if not _holds_a_model(path):
        raise ValueError(f"cannot read {path} as a saved SB3 model: model.save() did not write it")
    with needs_rl_extra():
        import torch
        from stable_baselines3.common.save_util import load_from_zip_file

    try:
        data: Any
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        spaces, kind = (data["observation_space"], data["action_space"]), data["policy_class"]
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
    scale = _normaliser(path, data, vec_normalize)
    return lambda seen, *rest: policy.predict(scale(seen), *rest, deterministic=True), spaces


def _holds_a_model(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return {"data", "policy.pth"} <= {*archive.namelist()}


def _normaliser(path: Path, data: dict[str, Any], statistics: Any) -> Callable[[Any], Any]:
    if statistics is None:
        original = data.get("_last_original_obs")
        if original is not None and not np.array_equal(original, data.get("_last_obs")):  # type: ignore[arg-type]
            warnings.warn(
                f"{path} was trained behind VecNormalize, and acts wrongly on observations that "
                "are not normalised alike. Give its statistics: vec_normalize=FILE",
                stacklevel=5,
            )
        return lambda seen: seen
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
