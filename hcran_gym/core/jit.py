"""The one place that says how kernels are compiled and cached."""

import functools
import gc
import hashlib
import logging
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler import Compiler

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


class _Callee(Compiler):
    """Leaves a callee as LLVM code. Its kernel optimises it and makes machine code of it, once."""

    def define_pipelines(self) -> Any:
        library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)

        def set_aside() -> None:
            library._shared_module = library._final_module.clone()
            for function in library._shared_module.functions:
                if not function.is_declaration and function.linkage.name == "external":
                    function.linkage = "linkonce_odr"
            for function in library._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"

        library._optimize_functions = lambda module: None
        library._optimize_final_module, self.state.library = set_aside, library
        return super().define_pipelines()


_CALLEE: dict[str, Any] = {"no_cpython_wrapper": True}
if numba.version_info[:2] in [(0, 68)]:  # It uses numba's private parts, so only where tested.
    _CALLEE["pipeline_class"] = _Callee


def _callee(function: F, **options: Any) -> F:
    compiled = numba.njit(function, **options, **_OPTIONS, **_CALLEE)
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
    # numba names cache files after the function and watches only the defining file. With the
    # callees' source in the name, an edit elsewhere cannot leave stale code.
    function.__qualname__ += "_" + _source_digest(function.__module__)
    try:
        compiled = numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # No cache folder is writable.
        compiled = numba.njit(function, **_OPTIONS)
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


class _Compiling(event.Listener):
    """Knows what is being compiled, and says so once. numba raises the event on a cache miss."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._said = self._collecting = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if not module.startswith("hcran_"):
            return
        if not self.names:  # The compiler makes millions of objects, and little of it is garbage.
            self._collecting = gc.isenabled()
            gc.disable()
        self.names.append(module.rpartition(".")[2])
        if not self._said:
            self._said = True
            logging.getLogger("hcran_gym").warning(
                "hcran-gym is compiling with numba, up to half a minute; later runs use the cache."
            )

    def on_end(self, ended: Any) -> None:
        if (ended.data["dispatcher"].py_func.__module__ or "").startswith("hcran_"):
            self.names.pop()
            if self._collecting and not self.names:
                gc.enable()


COMPILING = _Compiling()
event.register("numba:compile", COMPILING)
