"""A digest of a user's object: its data, its code, and the user's own modules behind that code."""

import ast
import copyreg
import dataclasses
import dis
import hashlib
import importlib.util
import sys
import sysconfig
import types
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_NOISE = {"__module__", "__doc__", "__dict__", "__weakref__", "__firstlineno__", "_abc_impl"}
_NOISE |= {"__slotnames__", "__dataclass_fields__", "__dataclass_params__", "__annotations__"}


class Fingerprint(NamedTuple):
    digest: str
    modules: dict[str, str]
    """The digest of each of the user's modules, by name."""


def fingerprint(thing: Any) -> Fingerprint:
    """The same in every process, and for code typed in any cell of a notebook."""
    walk = _Walk()
    walk.feed(thing)
    walk.feed(walk.modules.copy())
    return Fingerprint(walk.content.hexdigest()[:24], walk.modules)


def source_digest(source: bytes) -> str:
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()[:24]


class _Walk:
    def __init__(self) -> None:
        self.content, self.modules = hashlib.sha256(), dict[str, str]()
        self._open: list[int] = []
        self._asked: set[str] = set()

    def feed(self, thing: Any) -> None:
        if thing is None or type(thing) in (bool, int, float, complex, str):
            self.content.update(f"{thing!r};".encode(errors="backslashreplace"))
        elif type(thing) is bytes:
            self.content.update(b"%d:%b" % (len(thing), thing))
        elif id(thing) in self._open:
            self.feed(f"circle {self._open.index(id(thing))}")
        else:
            self._open.append(id(thing))
            for part in ("(", *self._parts(thing), ")"):
                self.feed(part)
            self._open.pop()

    def _parts(self, thing: Any) -> Any:
        kind = type(thing)
        if kind in (list, tuple):
            return thing
        if kind in (dict, types.MappingProxyType):
            return thing.items()
        if kind in (set, frozenset):
            return sorted(thing, key=repr)
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            return str(thing.dtype), thing.shape, thing.tobytes()
        if kind.__module__.startswith("torch") and hasattr(thing, "detach"):
            return (thing.detach().cpu().tolist(),)  # Its pickle holds an address.
        if isinstance(thing, types.ModuleType):
            self._follow(thing.__name__)
            return (thing.__name__,)
        if isinstance(thing, types.CodeType):  # without its file and lines
            for name in _imported_by(thing):
                self._follow(name)
            return thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames
        if isinstance(thing, type | types.FunctionType):
            return self._definition(thing)
        if isinstance(thing, property):
            return thing.fget, thing.fset
        if isinstance(thing, staticmethod | classmethod):
            return (thing.__func__,)
        if kind.__module__.startswith("hcran_") and dataclasses.is_dataclass(thing):
            return [getattr(thing, f.name) for f in dataclasses.fields(thing) if f.compare]
        try:
            reduced = copyreg.dispatch_table.get(kind, lambda it: it.__reduce_ex__(4))(thing)
        except Exception:  # Such as a lock or an open file.
            return kind, getattr(thing, "__dict__", {}).get("func")
        if isinstance(reduced, str):
            return kind, reduced, getattr(thing, "__wrapped__", None)
        return [[*part] if isinstance(part, Iterator) else part for part in reduced]

    def _definition(self, thing: Any) -> Any:
        """By name if another process would import it, and otherwise by its code."""
        home: Any = sys.modules.get(thing.__module__)
        for step in thing.__qualname__.split("."):
            home = getattr(home, step, None)
        self._follow(thing.__module__ or "")
        spec = _spec(thing.__module__ or "builtins")
        if spec and (home is thing or (isinstance(thing, type) and "<" not in thing.__qualname__)):
            # A user's package may be installed like a library, so a policy's or a model's own
            # file counts wherever it lies.
            is_own = hasattr(thing, "predict") or hasattr(thing, "draw") or len(self._open) == 1
            if is_own and not thing.__module__.startswith("hcran_"):
                self._add(thing.__module__, spec.origin)
            return (thing.__qualname__,)
        if isinstance(thing, type):
            own = {name: item for name, item in vars(thing).items() if name not in _NOISE}
            return thing.__qualname__, thing.__bases__, own
        cells = [cell.cell_contents for cell in thing.__closure__ or () if cell != types.CellType()]
        used = {
            name: thing.__globals__[name]
            for name in _names(thing.__code__)
            if name in thing.__globals__ and name[:2] != "__"
        }
        return thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used

    def _add(self, name: str, origin: str | None) -> bytes:
        if not (origin and origin.endswith(".py") and Path(origin).is_file()):
            return b""
        source = Path(origin).read_bytes()
        self.modules[name] = source_digest(source)
        return source

    def _follow(self, name: str) -> None:
        """Add a user's module, its packages, and whichever of the user's modules it imports."""
        if not name or name in self._asked:
            return
        self._asked.add(name)
        self._follow(name.rpartition(".")[0])
        spec = _spec(name)
        if spec is None or not _is_users(name, spec.origin):
            return
        source = self._add(name, spec.origin)
        with suppress(SyntaxError, ImportError):  # The import itself will report those.
            for node in ast.walk(ast.parse(source)):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    base = "." * getattr(node, "level", 0) + (getattr(node, "module", "") or "")
                    base = importlib.util.resolve_name(base, spec.parent)
                    for alias in node.names:
                        self._follow(f"{base}.{alias.name}".lstrip("."))


def _spec(name: str) -> Any:
    """Where a module is, found without importing it. A script or a notebook has no such place."""
    if name == "__main__":
        return None
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    parent = name.rpartition(".")[0]
    if not parent:
        return importlib.util.find_spec(name)
    folders = getattr(_spec(parent), "submodule_search_locations", None)
    return PathFinder.find_spec(name, folders) if folders else None


def _is_users(name: str, origin: str | None) -> bool:
    if not origin:
        return False
    installed = {"site-packages", "dist-packages"} & {*Path(origin).parts}
    standard = Path(origin).is_relative_to(sysconfig.get_path("stdlib"))
    return not (installed or standard or name.split(".")[0] in ("hcran_gym", "hcran_agents"))


def _names(code: types.CodeType) -> list[str]:
    inner = (_names(const) for const in code.co_consts if isinstance(const, types.CodeType))
    return [*code.co_names, *(name for names in inner for name in names)]


def _imported_by(code: types.CodeType) -> Iterator[str]:
    """The modules that a function imports when it runs."""
    module = ""
    for step in dis.get_instructions(code):
        if step.opname in ("IMPORT_NAME", "IMPORT_FROM"):
            module = step.argval if step.opname == "IMPORT_NAME" else module
            yield module if step.opname == "IMPORT_NAME" else f"{module}.{step.argval}"
