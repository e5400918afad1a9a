"""A scenario as the text of a file that loads back to it."""

import json
import re
from dataclasses import fields
from typing import Any

from ..io.atomic import to_json
from .deployment.options import is_square
from .deployment.site_list import ReadSites
from .scenario import Scenario

_HEADING = """\
# A scenario for hcran-gym. Delete any setting to take it from `extends`, which names a scenario
# or another file. Paths are relative to this file. Text may have a unit: "23 dBm", "2 Mbit/s".
"""
_YAML_WORDS = ("yes", "no", "on", "off", "true", "false", "null")
# Shown, commented out, for the settings that are unset.
_SAMPLES = {
    "layout_seed": 1,
    "deployment": {"model": "umi", "sites": 7, "sectors": 3, "users_per_cell": 2},
    "doppler": 10.0,
    "angular_spread": 15.0,
    "pilots": {"count": 10, "power": "100 mW", "period": 1},
    "file_size": "0.5 MB",
    "delay_spread": "100 ns",
    "link": {"model": "nr", "table": 2, "target": 0.1},
    "delay_target": "10 ms",
    "max_cluster_size": 2,
    "power_model": "pico",
    "static_power": 6.8,
    "amplifier_efficiency": 0.25,
    "sleep_power": 4.3,
    "fronthaul_power": 0.01,
    "drop_weight": 2.0,
    "channel_trace": "channels.npz",
    "traffic_trace": {"path": "arrivals.csv", "random_start": True},
}


def scenario_text(scenario: Scenario, form: str) -> str:
    """Every setting in TOML or YAML, with comments, or in JSON."""
    data = scenario.to_dict()
    for value in data.values():
        if isinstance(value, dict) and "path" in value:
            for pin in (
                "digest",
                "reading",
            ):  # They would pin a file that its owner may go on editing.
                value.pop(pin, None)
    if form == "json":
        return to_json(data)
    read = "".join(f"# {line}\n" for line in traces_read(scenario))
    lines = [
        _HEADING + read,
        _line("version", data["version"], form),
        _line("extends", "paper", form),
    ]
    if scenario.task:
        about = "# the suite's task whose period, controller and decisions HCRANControl-v0 takes"
        lines += ["", about, _line("task", scenario.task, form)]
    for setting in fields(Scenario):
        name, value, notes = setting.name, data[setting.name], setting.metadata
        if value is None and name not in _SAMPLES:
            continue
        about = notes["about"]
        if notes["per"]:
            about += f"; one value, or one per {notes['per'].upper()}"
        if notes["by_tier"] and scenario.has_tiers:
            about += "; or one for each tier"
        if isinstance(setting.default, str) and value == getattr(Scenario(), name):
            value = setting.default  # "-97 dBm" reads better than its watts.
        line = _line(name, _SAMPLES[name] if value is None else value, form)
        is_unchosen = name == "V" and not scenario.is_chosen(
            name
        )  # Some policies then find theirs.
        if is_count := name.startswith("num_"):
            about += f"; give this or {name[4:-1]}_positions"
            # On a square, nothing else holds the count of what is dropped.
            is_count = not is_square(scenario.deployment) or bool(data[f"{name[4:-1]}_positions"])
        lines += [
            "",
            f"# {about}",
            f"# {line}" if value is None or is_count or is_unchosen else line,
        ]
    return "\n".join(lines) + "\n"


def traces_read(scenario: Scenario) -> list[str]:
    """A few lines on what was read from each trace and site list, to show a misreading."""
    lines = []
    if isinstance(sites := getattr(scenario.deployment, "sites", None), ReadSites):
        lines += [f"deployment.sites {sites.path or ''}".strip(), f"  {sites.said}"]
    for trace in scenario._traces():
        said = [trace.problem] if trace.problem else trace.summary(scenario._for_traces)
        lines += [trace.label, *(f"  {line}" for line in said)]
    return ["".join(c if c.isprintable() else " " for c in line) for line in lines]


def _line(name: str, value: Any, form: str) -> str:
    return f"{name}{' =' if form == 'toml' else ':'} {_value(value, form)}"


def _key(name: str) -> str:
    """A column's name may hold anything, or be a word such as "No" that YAML takes for a value."""
    is_bare = re.fullmatch(r"[a-z_]+", name) and name not in _YAML_WORDS
    return name if is_bare else json.dumps(name, ensure_ascii=False)


def _value(value: Any, form: str) -> str:
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(_line(_key(name), item, form) for name, item in value.items()) + " }"
        )
    if isinstance(value, tuple):
        return "[" + ", ".join(_value(item, form) for item in value) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
