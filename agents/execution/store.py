"""Finished cells on disk, each named by a digest of everything that decides its result."""

import functools
import hashlib
import json
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import hcran_gym
from hcran_gym.files.atomic import remove_leftovers, to_json, write_json

FORMAT_VERSION = 1
_LEAST_AGE = 1.0  # s. A younger temporary file may be that of another sweep in this folder.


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

    @contextmanager
    def attempts(self, names: Iterable[str]) -> Iterator[dict[str, str]]:
        """Yield a token for each name, which is new unless its last attempt was interrupted."""
        began, paths = time.time(), {name: self.folder / f"{name}.unfinished" for name in names}
        tokens = {}
        for name, path in paths.items():
            try:
                tokens[name] = json.loads(path.read_bytes())["attempt"]
            except (FileNotFoundError, ValueError, KeyError, TypeError):
                tokens[name] = uuid.uuid4().hex
                write_json(path, {"version": FORMAT_VERSION, "attempt": tokens[name]})
        yield tokens
        for path in paths.values():
            path.unlink(missing_ok=True)
        remove_leftovers(self.folder, older_than=max(time.time() - began, _LEAST_AGE))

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
