"""The data files that a user's policy opens, so that new weights never meet old results."""

import functools
import os
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_CODE = (".py", ".pyc", ".nbi", ".nbc", ".so")
_NOT_DATA = {"site-packages", "dist-packages", "__pycache__"}
_SYSTEM = ("/proc/", "/sys/", "/dev/")

# Kept for the process's life, since a policy may load a file once and hold on to it.
_opened: dict[str, list[int] | None] = {}
_watching = threading.Event()


@contextmanager
def watched(is_users: bool) -> Iterator[dict[str, Any]]:
    """Yield a mapping that ends up with the size and time of each file that Python has read."""
    found: dict[str, Any] = {}
    if not is_users:  # The key of a built-in policy or an agent already covers all of it.
        yield found
        return
    _listen()
    _watching.set()
    try:
        yield found
    finally:
        _watching.clear()
    found |= {path: stamp for path, stamp in _opened.items() if stamp and _stamp(path)}


def unchanged(reads: Mapping[str, Any]) -> bool:
    return all(_stamp(path) == stamp for path, stamp in reads.items())


@functools.cache
def _listen() -> None:
    sys.addaudithook(_note)


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _watching.is_set() or isinstance(arguments[0], int):
        return
    path = Path(os.fsdecode(arguments[0])).absolute()
    is_data = not (
        path.suffix in _CODE or _NOT_DATA & {*path.parts} or str(path).startswith(_SYSTEM)
    )
    if is_data and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
        _opened[str(path)] = _stamp(str(path))


def _stamp(path: str) -> list[int] | None:
    try:
        found = Path(path).stat()
    except (OSError, ValueError):
        return None
    return [found.st_size, found.st_mtime_ns] if Path(path).is_file() else None
