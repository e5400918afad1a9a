"""A user's own model in a stored scenario: its name and digest are kept, but not its code."""

import hashlib
import inspect
import io
import pickle
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn

# Stored scenarios are compared by name, so a public model keeps the one that it was released with.
_RELEASED = {"hcran_gym.models.fading.RayleighFading": "hcran_gym.channels.RayleighFading"}


class Model:
    """A channel or traffic model, as far as a scenario knows it."""

    _SETTING: ClassVar[str]


@dataclass(frozen=True)
class StoredModel(Model):
    """Stands in for such a model, so that the scenario, and an agent trained on it, still load."""

    model: str
    digest: str

    def reset(self, *_: Any) -> NoReturn:
        raise ValueError(
            f"this scenario used your own {self.model}, which a file cannot hold. Pass an "
            "instance as channel_model= or traffic= to play it"
        )


def describe(model: Model) -> dict[str, str]:
    """The model's class, and a digest of its source code and attributes."""
    if isinstance(model, StoredModel):
        return {"model": model.model, "digest": model.digest}
    kind, content = type(model), hashlib.sha256()
    for base in kind.__mro__:
        with suppress(OSError, TypeError):  # A class typed at a prompt has no source.
            if base.__module__.split(".")[0] not in ("hcran_gym", "abc"):
                content.update(inspect.getsource(base).encode())
    for name, value in sorted(vars(model).items()):
        content.update(name.encode() + _fingerprint(value))
    name = f"{kind.__module__}.{kind.__qualname__}"
    return {"model": _RELEASED.get(name, name), "digest": content.hexdigest()}


def _fingerprint(value: Any) -> bytes:
    pickler = pickle.Pickler(buffer := io.BytesIO(), protocol=4)
    pickler.fast = True  # Without a memo, equal values give equal bytes.
    try:
        pickler.dump(value)
    except Exception:  # Such as a lambda. Its address errs towards "changed".
        return repr(value).encode()
    return buffer.getvalue()
