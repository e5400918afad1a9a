"""The one place that says how kernels are compiled and cached."""

import functools
import hashlib
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    # Threads, not parallel=True, which is unsafe with fork and with concurrent callers.
    "nogil": True,
    # Not the full set: limits may be infinite, and NaN actions must be noticed.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "error_model": "numpy",
    # Kernels never allocate, and counting references would cost more than a 4 x 4 solve.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def kernel(function: F) -> F:
    """Compile a function that Python calls. The caller allocates its outputs and scratch."""
    return _compile(function)


def inner(function: F) -> F:
    """Compile a function that only other kernels may call, which is quicker to build."""
    return _compile(function, no_cpython_wrapper=True)


def inline(function: F) -> F:
    """Like `inner`, for a function so small that passing its arrays would outweigh it."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def _compile(function: F, **options: Any) -> F:
    # numba names cache files after the function and watches only the defining file. With the
    # callees' source in the name, an edit elsewhere cannot leave stale code.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    try:
        compiled = numba.njit(function, cache=True, **_OPTIONS, **options)
    except RuntimeError:  # No cache folder is writable.
        compiled = numba.njit(function, **_OPTIONS, **options)
    return cast(F, compiled)


@functools.cache
def _source_digest(name: str) -> str:
    """Hash a module's source, and that of the modules from which it imports kernels and records."""
    module = sys.modules[name]
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    # A record's fields are compiled in by position, so its module counts like a callee's.
    used = (v for v in vars(module).values() if hasattr(v, "py_func") or hasattr(v, "_fields"))
    for source in sorted({value.__module__ for value in used} - {name}):
        digest.update(_source_digest(source).encode())
    return digest.hexdigest()[:8]


class _CompileNotice(event.Listener):
    """Says once why nothing is happening. numba raises the event only on a cache miss."""

    said = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("hcran_") and not self.said:
            self.said = True
            logging.getLogger("hcran_gym").warning(
                "hcran-gym is compiling with numba, up to half a minute; later runs use the cache."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
