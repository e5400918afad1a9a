"""What a scenario knows of a user's own model. A stored one keeps its name, but not its code."""

import copy
import hashlib
import inspect
import io
import pickle
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn

import numpy as np

from ..core.fingerprint import fingerprint

# Stored scenarios are compared by name, so a public model keeps the one that it was released with.
_RELEASED = {"hcran_gym.models.fading.RayleighFading": "hcran_gym.channels.RayleighFading"}


class Model:
    """A user's own channel model, traffic model or function, as far as a scenario knows it."""

    _SETTING: ClassVar[str]

    def rewind(self, slots: int) -> None:
        """Take back the last `slots` slots of the last draw. A model with memory needs this."""


@dataclass(frozen=True)
class OwnFunction(Model):
    """A function of a slot's `info`, whose arrays have the batch as their first axis."""

    function: Callable[[dict[str, np.ndarray]], Any]

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)


@dataclass(frozen=True)
class StoredModel(Model):
    """Stands in for such a model, so that the scenario, and an agent trained on it, still load."""

    model: str
    digest: str

    def reset(self, *_: Any) -> NoReturn:
        self.refuse("an instance as channel_model= or traffic=")

    def refuse(self, remedy: str) -> NoReturn:
        raise ValueError(
            f"this scenario used your own {self.model}, which a file cannot hold. Pass {remedy} "
            "to play it"
        )


def measured_rates(model: Any, scenario: Any, stated: np.ndarray) -> np.ndarray:
    """A traffic model's mean arrivals: those stated, unless 32 drawn episodes refute them."""
    if isinstance(model, StoredModel):
        return stated
    slots, means = min(scenario.horizon, 4096), []
    for rng in np.random.default_rng(2**40).spawn(32):
        source = copy.deepcopy(model)
        source.reset(scenario, rng)
        blocks = [source.draw(128) for _ in range(0, slots, 128)]
        means.append(np.concatenate(blocks)[:slots].mean(axis=0))
    mean, error = np.mean(means, axis=0), np.std(means, axis=0) / np.sqrt(len(means))
    return np.where(abs(mean - stated) <= 4 * error, stated, mean)


def describe(model: Model) -> dict[str, str]:
    """The model's class, and a digest of its code and attributes."""
    if isinstance(model, StoredModel):
        return {"model": model.model, "digest": model.digest}
    if isinstance(model, OwnFunction):
        return {"model": f"function {model.name}", "digest": fingerprint(model).digest}
    name = f"{type(model).__module__}.{type(model).__qualname__}"
    return {"model": _RELEASED.get(name, name), "digest": fingerprint(model).digest}


def first_release_digest(model: Model) -> str:
    """What runs of the first release hold, in 64 digits. It saw no code typed in a notebook."""
    kind, content = type(model), hashlib.sha256()
    for base in kind.__mro__:
        with suppress(OSError, TypeError):  # A class typed at a prompt has no source.
            if base.__module__.split(".")[0] not in ("hcran_gym", "abc"):
                content.update(inspect.getsource(base).encode())
    for name, value in sorted(vars(model).items()):
        content.update(name.encode() + _pickled(value))
    return content.hexdigest()


def _pickled(value: Any) -> bytes:
    pickler = pickle.Pickler(buffer := io.BytesIO(), protocol=4)
    pickler.fast = True  # Without a memo, equal values give equal bytes.
    try:
        pickler.dump(value)
    except Exception:  # Such as a lambda. Its address errs towards "changed".
        return repr(value).encode()
    return buffer.getvalue()
