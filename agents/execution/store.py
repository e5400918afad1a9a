"""Finished cells on disk, each named by a digest of everything that decides its result."""

import functools
import hashlib
import inspect
import io
import json
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

import cloudpickle

import hcran_gym
from hcran_gym import ChannelModel, Scenario, TrafficModel
from hcran_gym.files.atomic import to_json, write_json

FORMAT_VERSION = 1


class CellStore:
    """A folder with one JSON file a cell. Several sweeps may share it, even at the same time."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    def load(self, settings: dict[str, Any]) -> dict[str, Any] | None:
        """The result saved for these settings, or None if there is none or it is damaged."""
        path = self._path(settings)
        try:
            saved = json.loads(path.read_bytes())
            if saved["version"] <= FORMAT_VERSION:
                return dict(saved["result"])
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None
        raise ValueError(f"{path} has a newer format; upgrade hcran-gym to read it")

    def save(self, settings: dict[str, Any], result: dict[str, Any]) -> None:
        saved = {"version": FORMAT_VERSION, "settings": settings, "result": result}
        write_json(self._path(settings), saved)

    def _path(self, settings: dict[str, Any]) -> Path:
        return self.folder / f"{digest(settings)}.json"


def digest(data: Any) -> str:
    """A name for bytes, or for plain data."""
    content = data if isinstance(data, bytes) else to_json(data).encode()
    return hashlib.sha256(content).hexdigest()[:24]


@functools.cache
def code_version() -> str:
    """The package's version and a digest of its source, since researchers edit their clones."""
    here = Path(__file__).parent
    files = [
        path
        for package in (Path(hcran_gym.__file__).parent, here.parent)
        for path in package.rglob("*.py")
        if not {"cli", "experiments", "reporting"} & set(path.relative_to(package).parts)
    ]
    sources = sorted(path.read_text(encoding="utf-8") for path in files)
    return f"{version('hcran-gym')}+{digest(sources)[:8]}"


def describe(scenario: Scenario) -> dict[str, Any]:
    """`to_dict`, with a digest of a user's own model that also covers the helpers it calls."""
    settings = scenario.to_dict()
    for name in ("channel_model", "traffic"):
        model = getattr(scenario, name)
        if isinstance(model, ChannelModel | TrafficModel):
            settings[name] = settings[name] | {"digest": fingerprint(model)}
    return settings


def fingerprint(thing: Any) -> str:
    """A digest of a user's object: its attributes, and the code of its classes and functions."""
    stream = io.BytesIO()
    pickler = _Fingerprinter(stream)
    try:
        pickler.dump(thing)
    except Exception as error:  # An object's own pickling may raise anything.
        raise ValueError(f"cannot send {thing!r} to a worker process: {error}") from None
    return digest([digest(stream.getvalue()), sorted(pickler.sources.values())])


class _Fingerprinter(cloudpickle.Pickler):
    """A pickle holds a script's code by value but an imported module's by name: read that too."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.sources: dict[str, str] = {}

    def reducer_override(self, thing: Any) -> Any:
        reduced = super().reducer_override(thing)
        if reduced is NotImplemented:
            if inspect.isclass(thing) or inspect.isfunction(thing) or inspect.ismodule(thing):
                for part in getattr(thing, "__mro__", [thing]):
                    self._read_module(part)
        elif inspect.ismodule(thing):
            self._read_module(thing)
        elif inspect.isclass(thing):  # Drop the random id that cloudpickle gives a script's class.
            kept = (a for a in reduced[1] if not (isinstance(a, str) and _ID.fullmatch(a)))
            return reduced[0], tuple(kept), *reduced[2:]
        return reduced

    def _read_module(self, thing: Any) -> None:
        path = getattr(inspect.getmodule(thing), "__file__", None)
        if path and path.endswith(".py") and path not in self.sources and Path(path).is_file():
            self.sources[path] = digest(Path(path).read_bytes())


_ID = re.compile("[0-9a-f]{32}")
