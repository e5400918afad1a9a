"""A policy or a controller in a user's own Python file, named as `file.py:name`."""

import os
import re
import sys
import traceback
import types
from pathlib import Path
from typing import Any

from hcran_gym.core import checks

_NAMED = re.compile(r"(.+\.py)(?::(\w*))?")
_MODULE = "_policy_file"


def is_policy(thing: Any) -> bool:
    return hasattr(thing, "predict") and not isinstance(thing, type)


def script_of(name: Any) -> Path | None:
    """The file that a policy's name points into, if it does."""
    found = isinstance(name, str | os.PathLike) and _NAMED.fullmatch(os.fspath(name))
    return Path(found[1]).expanduser() if found and not Path(name).is_dir() else None


def from_script(name: str | os.PathLike[str]) -> Any:
    """Run the file, and return the policy, or the class or function that makes one."""
    path, wanted = script_of(name), os.fspath(name).rpartition(".py")[2].lstrip(":")
    assert path is not None
    if not path.is_file():
        raise FileNotFoundError(f"no Python file at {path}")
    defined = _run(path)
    own = [
        key
        for key, thing in defined.items()
        if is_policy(thing) or (callable(thing) and getattr(thing, "__module__", "") == _MODULE)
    ]
    if not (wanted in defined or own):
        raise ValueError(f"{path} defines no class or function that could make a policy")
    if not wanted:
        raise ValueError(f"name the policy too, as in {path}:{own[0]}. It has: {', '.join(own)}")
    if wanted not in defined:
        raise ValueError(f"{path}: {checks.unknown('name', wanted, own)}")
    if not (callable(defined[wanted]) or is_policy(defined[wanted])):
        raise ValueError(f"{name} is no policy, nor a class or function that makes one from an env")
    return defined[wanted]


def place_of(error: BaseException) -> str:
    """The last line of a user's file that the error came through, as the start of a message."""
    places = [
        f"{frame.f_code.co_filename}, line {line}: "
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__") == _MODULE
    ]
    return places[-1] if places else ""


def _run(path: Path) -> dict[str, Any]:
    """As a module that cannot be imported, so that its code travels to workers by value."""
    module, arguments = types.ModuleType(_MODULE), sys.argv
    module.__file__ = str(path.absolute())
    if (folder := str(path.absolute().parent)) not in sys.path:
        sys.path.append(folder)  # for the modules beside it
    sys.modules[_MODULE], sys.argv = module, [str(path)]
    try:
        exec(compile(path.read_bytes(), module.__file__, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        where = place_of(error) or f"{path}: "
        raise ValueError(f"{where}{type(error).__name__}: {error}") from error
    finally:
        sys.argv = arguments
        sys.modules.pop(_MODULE, None)  # The file may have loaded another, and so removed it.
    return vars(module)
