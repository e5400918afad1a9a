"""A digest of all that numba compiles into a module's kernels, so that no cache goes stale.

That is the module's source, the values of the constants that it can see, wherever they were
defined, and the same for each module from which it takes callees or records.
"""

import functools
import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

_NUMBERS_AND_TEXT = bool | int | float | complex | str | bytes | np.generic
_COMPILER = ("jit.py", "packing.py")  # They shape the code of every kernel.
_callees: set[int] = set()


def note_callee(function: Callable[..., Any]) -> None:
    _callees.add(id(function))


def digest(module: ModuleType) -> str:
    """The same in every process, until something that the module's kernels hold has changed."""
    content, waiting, seen = hashlib.sha256(), [module], {module}
    for name in _COMPILER:
        content.update(_source(Path(__file__).with_name(name)))
    while waiting:
        current = waiting.pop()
        content.update(_source(Path(str(current.__file__))))
        for name, value in sorted(vars(current).items()):
            if _is_constant(value) and not name.startswith("__"):
                content.update(f"{name}={_spelt(value)};".encode())
            if (home := _compiled_home(value)) and home not in seen:
                seen.add(home)
                waiting.append(home)
    return content.hexdigest()[:8]


@functools.cache
def _source(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


def _is_constant(value: Any) -> bool:
    """Whether numba would freeze this global into the code that reads it."""
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return value is None or isinstance(value, _NUMBERS_AND_TEXT | np.ndarray)


def _spelt(constant: Any) -> str:
    """Unlike `repr`, this never shortens an array."""
    if isinstance(constant, tuple):
        return f"({', '.join(map(_spelt, constant))})"
    return repr(constant.tolist() if isinstance(constant, np.ndarray) else constant)


def _compiled_home(value: Any) -> ModuleType | None:
    """The module behind a global, if a kernel could take code or constants from it."""
    if isinstance(value, ModuleType):
        return value if value.__name__.startswith("hcran_") else None
    is_record = isinstance(value, type) and issubclass(value, tuple)  # Fields go in by position.
    is_numbas = type(value).__module__.startswith("numba.") and callable(value)
    if id(value) in _callees or is_record or is_numbas:
        home = getattr(value, "__module__", "")
        return sys.modules[home] if home.startswith("hcran_") else None
    return None
