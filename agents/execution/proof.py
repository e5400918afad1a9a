"""A worker's proof that it ran the code which a result's key names."""

import importlib
import pickle
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import CodeType
from typing import Any

import cloudpickle

from hcran_gym.core.fingerprint import source_digest

from .store import code_version


class OtherCode(RuntimeError):
    """The worker has other code than the sweep. A new process may have the right one."""


class VerifiedCall:
    """A call, with the digest of each of the user's modules that it may run.

    A module may load data as it is imported, so it serves only the `run` that imported it.
    """

    def __init__(self, call: Callable[[], Any], modules: dict[str, str], run: str = "") -> None:
        self._call, self._modules, self._code = call, modules, code_version()
        self._run = run

    def __getstate__(self) -> dict[str, Any]:
        """The call stays packed, since unpacking it imports those modules."""
        return vars(self) | {"_call": cloudpickle.dumps(self._call)}

    def __call__(self) -> Any:
        if self._code != code_version():
            raise OtherCode(
                f"the sweep runs hcran-gym {self._code}, but this worker {code_version()}"
            )
        if _Finder not in sys.meta_path:
            sys.meta_path.insert(0, _Finder)
        _Finder.names |= self._modules.keys()
        importlib.invalidate_caches()
        self._check()
        for name in self._modules:
            if _Finder.runs.setdefault(name, self._run) != self._run:
                raise OtherCode(f"this worker imported the module {name} for an earlier run")
        try:
            return pickle.loads(self._call)()  # type: ignore[arg-type]
        finally:
            self._check()

    def _check(self) -> None:
        for name, digest in self._modules.items():
            if name in sys.modules and _Finder.compiled.get(name) != digest:
                raise OtherCode(
                    f"this worker's module {name} differs from the one that the sweep read; "
                    "give every worker the same file, and do not edit it during a sweep"
                )


class _Finder:
    """Has the user's modules compiled from the very bytes that are hashed, never from a .pyc."""

    names: set[str] = set()  # noqa: RUF012
    compiled: dict[str, str] = {}  # noqa: RUF012
    runs: dict[str, str] = {}  # noqa: RUF012

    @classmethod
    def find_spec(
        cls, name: str, path: Sequence[str] | None, target: Any = None
    ) -> ModuleSpec | None:
        others = [finder for finder in sys.meta_path if finder is not cls and name in cls.names]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is not None and spec.origin and spec.origin.endswith(".py"):
            spec.loader = _Loader(name, spec.origin)
        return spec


class _Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        source = self.get_data(self.path)
        _Finder.compiled[fullname] = source_digest(source)
        return self.source_to_code(source, self.path)
