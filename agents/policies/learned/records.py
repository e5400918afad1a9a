"""The files of a run's folder, and the reading and writing of its JSON."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hcran_gym.core import checks
from hcran_gym.io.atomic import write_json

from ...migrations.agents import upgraded

FORMAT_VERSION = 2  # It also covers what the features and actions mean, as weights depend on both.
_CURVE_VERSION = 1

RUN = "run.json"
LAST = "last.zip"
BEST = "best.zip"
AGENT = "agent.json"
WEIGHTS = "agent.npz"
CURVE = "curve.json"
PLOT = "curve.png"
TENSORBOARD = "tensorboard"
RUN_FILES = (RUN, LAST, BEST, AGENT, WEIGHTS, CURVE, PLOT)


def shipped_agents() -> dict[str, Path]:
    """The folder of each agent that comes with the package, by name."""
    return {p.parent.name: p.parent for p in sorted(Path(__file__).parent.glob(f"*/*/{AGENT}"))}


def locate(name: str | os.PathLike[str], other_names: Iterable[str] = ()) -> Path:
    """The folder of a shipped agent or of a run with a checkpoint, or else an SB3 .zip."""
    shipped, text = shipped_agents(), os.fspath(name)
    path = shipped[text] if name in shipped else Path(text).expanduser()
    path = path.parent if path.name in (AGENT, WEIGHTS) else path
    if text and path.is_dir() and not (path / AGENT).is_file():
        why = "the run has no checkpoint yet" if (path / RUN).exists() else "it is not a run"
        raise FileNotFoundError(f"{path} has no {AGENT}: {why}")
    for found in (path, Path(f"{path}.zip")):
        if text and found.exists():
            return found
    if isinstance(name, os.PathLike) or path.name != text or path.suffix:
        raise FileNotFoundError(f"no run folder or SB3 .zip at {text}")
    raise ValueError(checks.unknown("policy", name, [*other_names, *shipped]))


def write_record(path: Path, record: dict[str, Any]) -> None:
    write_json(path, {"version": _CURVE_VERSION if path.name == CURVE else FORMAT_VERSION} | record)


def read_record(path: Path, **required: Any) -> dict[str, Any]:
    """Read a versioned JSON file that must hold the `required` names, each of the given type."""
    try:
        record = json.loads(path.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise ValueError(f"cannot read {path} as JSON: {error}") from None
    if not isinstance(record, dict) or not isinstance(record.get("version"), int):
        raise ValueError(f"{path} was not written by hcran train: it has no version")
    checks.version(str(path), record["version"], FORMAT_VERSION)
    record = upgraded(record)
    for name, kind in required.items():
        if name not in record or not isinstance(record[name], kind):
            raise ValueError(f"{path} is damaged: {name!r} is missing or of the wrong type")
    return record
