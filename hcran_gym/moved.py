"""Modules that a release had elsewhere. Pickles, such as an SB3 .zip, and specs still name them."""

import functools
import importlib
import sys
from types import ModuleType
from typing import Any

_HOMES = {
    "catalog": "scenario.catalog",
    "channel_trace": "scenario.traces.channel",
    "channels": "models.fading",
    "env": "envs.single",
    "export": "simulation.export",
    "layout": "scenario.layout",
    "models": "scenario.protocols",
    "observation": "simulation.observation",
    "scenario": "scenario.scenario",
    "stored_models": "scenario.stored_models",
    "structured": "envs.vector envs.single",
    "traffic_trace": "scenario.traces.traffic",
    "vector": "envs.vector",
}


def forward() -> None:
    """Make each old name answer for the classes and functions that it had."""
    for old in _HOMES:
        name = f"hcran_gym.{old}"
        module = sys.modules.setdefault(name, ModuleType(name))
        vars(module)["__getattr__"] = functools.partial(_find, old)


def _find(old: str, name: str) -> Any:
    for home in _HOMES[old].split() if name[:2] != "__" else ():
        found = getattr(importlib.import_module(f"hcran_gym.{home}"), name, None)
        if callable(found):
            return found
    raise AttributeError(f"module 'hcran_gym.{old}' has no attribute {name!r}")
