"""The one place that says how kernels are compiled and cached."""

import functools
import gc
import hashlib
import logging
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from .shortcuts import CALLEE, KERNEL, UNROLLED, remembered_typing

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


def _callee(function: F, **options: Any) -> F:
    compiled = numba.njit(function, no_cpython_wrapper=True, **options, **_OPTIONS, **CALLEE)
    typed = compiled.get_call_template
    # Or numba would compile a copy for each constant that is passed, and for each counter's start.
    compiled.get_call_template = lambda args, kws: typed([*map(numba.types.unliteral, args)], kws)
    return cast(F, compiled)


def inner(function: F) -> F:
    """Compile a function that only other kernels may call, which is quicker to build."""
    return _callee(function)


def inline(function: F) -> F:
    """Like `inner`, for a function so small that passing its arrays would outweigh it."""
    return _callee(function, forceinline=True)


def kernel(function: F) -> F:
    """Compile a function that Python calls. The caller allocates its outputs and scratch."""
    return _cached(function, **KERNEL)


def unrolled(function: F) -> F:
    """Like `kernel`, for one that is measured to run faster with its loops unrolled."""
    return _cached(function, **UNROLLED)


def _cached(function: F, **options: Any) -> F:
    # numba names cache files after the function and watches only the defining file. With the
    # callees' source in the name, an edit elsewhere cannot leave stale code.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    try:
        compiled = numba.njit(function, cache=True, **options, **_OPTIONS)
    except RuntimeError:  # No cache folder is writable.
        compiled = numba.njit(function, **options, **_OPTIONS)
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


def is_cached(compiled: Any) -> bool:
    """Whether a kernel is ready, or waits in the cache."""
    folder, name = compiled.stats.cache_path, compiled.py_func.__qualname__
    return bool(compiled.signatures or (folder and any(Path(folder).glob(f"*.{name}-*.nbi"))))


def _resume_collecting() -> None:
    if not gc.get_freeze_count():  # This pair makes every object old without visiting any.
        gc.freeze()
        gc.unfreeze()
    gc.enable()


class _Compiling(event.Listener):
    """Knows what is being compiled, and says so once. numba raises the event on a cache miss."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._said, self._undo = False, ExitStack()

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not module.startswith("hcran_"):
            return
        if not self.names:
            self._undo.enter_context(remembered_typing())
            if gc.isenabled():  # The compiler makes millions of objects, and little is garbage.
                gc.disable()
                self._undo.callback(_resume_collecting)
        self.names.append(module.rpartition(".")[2])
        if not self._said:
            self._said = True
            logging.getLogger("hcran_gym").warning(
                "hcran-gym is compiling with numba, up to half a minute; later runs use the cache."
            )

    def on_end(self, ended: Any) -> None:
        if (ended.data["dispatcher"].py_func.__module__ or "").startswith("hcran_"):
            self.names.pop()
            if not self.names:
                self._undo.close()


COMPILING = _Compiling()
event.register("numba:compile", COMPILING)
