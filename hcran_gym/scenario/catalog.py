"""The named scenarios, and the reading of whatever users pass as `scenario=`."""

import math
import os
import re
import reprlib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core import checks
from ..io.text import naming
from . import migrations
from .deployment.site_list import is_file
from .doubts import doubts
from .layout import LARGE_POSITIONS
from .scenario import FORMAT_VERSION, Scenario
from .tasks import TASKS
from .traces.base import relative_to

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any] | Scenario

_MAX_DEPTH = 32  # of files that extend one another

NAMED: dict[str, dict[str, Any]] = {
    "paper": {},
    "ideal": {"fronthaul_capacity": math.inf},
    # Two RRHs of capacity 6 carry 12 at most, so the default load of 4 x 4.2 cannot be stable.
    "fronthaul": {"fronthaul_capacity": 6.0, "arrival_rate": 2.5},
    "large": {"fronthaul_capacity": math.inf}
    | {f"{kind}_positions": points for kind, points in LARGE_POSITIONS.items()},
    # About two of its RRHs carry the mean load. At the paper's mu, static power would rule.
    "green": {
        "rrh_positions": ((380, -45), (460, -45), (420, 0), (380, 45), (460, 45)),
        "rue_positions": ((395, -20), (445, -25), (400, 25), (440, 20), (420, -40), (425, 45)),
        "fronthaul_capacity": math.inf,
        "power_model": "pico",
        "wake_time": 3,
        "wake_energy": 0.01,
        "mu": 1.0,
        "arrival_rate": 2.5,
        "load_swing": 0.8,
        "load_period": 500,
    },
    "urban": {
        "path_loss": "umi",
        "mbs_position": (-500, 0),  # Any nearer, a line of sight to it would cut a user off.
        "speed": "3 km/h",
        "fading": "jakes",
        "rrh_positions": ((400, -60), (400, 60), (500, 0)),
        "rue_positions": ((380, -35), (430, -80), (375, 80), (425, 35), (480, -25), (530, 20)),
        "mue_positions": ((120, -80), (150, 60)),
        "rrh_antennas": 4,
        "mbs_antennas": 4,
        "bandwidth": 10e6,
        "noise_density": -167.0,  # with a noise figure of 7 dB
        "interference_limit": "-90 dBm",
        "fronthaul_capacity": math.inf,
        "arrival_rate": 2.0,
    },
    "xr": {
        "traffic": "xr",
        "frame_rate": 60.0,
        "deadline": 10,
        "arrival_rate": 2.0,
        "fronthaul_capacity": math.inf,
    },
}
NAMED["wideband"] = NAMED["urban"] | {
    "bandwidth": "20 MHz",
    "subbands": 13,
    "link": "nr",
    "speed": "30 km/h",
    "csi_delay": "2 ms",
    "mbs_power": 0.0,  # In some episodes it would cut a user off, whatever the policy does.
    "arrival_rate": "10 Mbit/s",
}
NAMED["city"] = {
    "deployment": {"model": "umi", "sites": 7, "users_per_cell": 2},
    "rrh_antennas": 4,
    "max_power": "44 dBm",
    "average_power": "44 dBm",
    "bandwidth": "20 MHz",
    "slot_duration": "0.5 ms",
    "noise_figure": 9,
    "subbands": 13,
    "link": "nr",
    "speed": "3 km/h",
    "fading": "jakes",
    "angular_spread": "38.901",
    "pilots": {"count": 16, "power": "23 dBm", "period": "5 ms"},
    "evm": 0.03,
    "fronthaul_capacity": math.inf,
    "power_model": {"model": "38.864", "sync_period": "20 ms"},
    "traffic": "ftp",
    "arrival_rate": "4 Mbit/s",  # a file of 0.5 MB a second
    "mu": 0.005,  # Deep sleep then saves about as much as the wait that it causes costs.
    "horizon": 4000,
}
# After scenario 1 of 3GPP TR 36.872, with the radio of "city".
NAMED["hetnet"] = NAMED["city"] | {
    "deployment": {"model": "uma", "sites": 3, "elements": 8, "users_per_cell": 6, "heads": 4},
    "carrier_frequency": "2 GHz",
    "subbands": 4,
    "max_power": {"macro": "46 dBm", "head": "30 dBm"},
    "average_power": {"macro": "46 dBm", "head": "30 dBm"},
    "fronthaul_capacity": "100 Mbit/s",
    "fronthaul_power": "10 W/(Gbit/s)",
    "power_model": {
        "macro": NAMED["city"]["power_model"],
        # A head of 4 antennas with its optical unit and its share of the cloud, after Demir,
        # Masoudi, Björnson and Cavdar, 2024. Only its own part sleeps at once, and only by half.
        "head": {
            "static": 46,
            "slope": 4,
            "levels": [{"power": 32}, {"power": 0, "time": "50 ms", "energy": "1 J"}],
        },
    },
    "arrival_rate": "8 Mbit/s",
}
# The running example of Demir, Björnson and Sanguinetti, "Foundations of User-Centric Cell-Free
# Massive MIMO", 2021. A slot is one of its coherence blocks.
NAMED["cell-free"] = {
    "deployment": "square",
    "num_rrhs": 100,
    "num_rues": 40,
    "rrh_antennas": 4,
    "reference_gain_db": -30.5,
    "path_loss_exponent": 3.67,
    "shadowing_db": 4,
    "angular_spread": 15,
    "pilots": {"count": 10, "power": "100 mW", "samples": 200},
    "bandwidth": "20 MHz",
    "noise_figure": 7,
    "average_power": "200 mW",
    "max_power": "20 W",  # The book limits only the mean over fading.
    "fronthaul_capacity": math.inf,
    "traffic": "full",
    "arrival_rate": "20 Mbit/s",  # under any other traffic
    "horizon": 200,
}


def _calibration(model: str, power: str) -> dict[str, Any]:
    """The large-scale calibration of TR 38.901, section 7.8.1."""
    return {
        "deployment": {"model": model, "sites": 19, "users_per_cell": 10, "high_loss": 0.5},
        "rrh_antennas": 1,
        "max_power": power,
        "average_power": power,
        "carrier_frequency": "6 GHz",
        "bandwidth": "20 MHz",
        "noise_figure": 9,
        "fading": "none",
        "fronthaul_capacity": math.inf,
        "traffic": "full",
        "horizon": 100,
    }


NAMED["calibration-umi"] = _calibration("umi", "44 dBm")
NAMED["calibration-uma"] = _calibration("uma", "49 dBm")


def load_scenario(scenario: ScenarioLike = "paper", **overrides: Any) -> Scenario:
    """The scenario for a name, file, mapping or `Scenario`, with any settings overridden.

    The names are "paper", "ideal", "fronthaul", "large", "green", "urban", "xr", "wideband",
    "city", "hetnet", "cell-free", "calibration-umi" and "calibration-uma", and the suite's tasks,
    such as "heads-v2". A file is TOML, YAML or JSON.

    >>> scenario = load_scenario("ideal", num_rues=6, max_power="20 dBm")
    >>> scenario.beam_shape, scenario.max_power
    ((6, 2, 2), 0.1)
    """
    base = _resolve(scenario, ())
    loaded = base.replace(**overrides) if overrides else base
    for doubt in doubts(loaded):
        warnings.warn(doubt, stacklevel=1)  # One place, so that each doubt is shown once.
    return loaded


def _resolve(scenario: ScenarioLike, chain: tuple[Path, ...]) -> Scenario:
    """`chain` holds the files that extend `scenario`, the nearest last."""
    if isinstance(scenario, Scenario):
        return scenario
    if isinstance(scenario, Mapping):
        settings = {str(name): value for name, value in scenario.items()}
        base, settings = _upgraded(settings, chain)
        return base.replace(**settings)
    if not isinstance(scenario, str | os.PathLike):
        raise ValueError(f"a scenario is a name, a file or a mapping, not {reprlib.repr(scenario)}")
    path = Path(relative_to(chain[-1].parent if chain else Path(), os.fspath(scenario)))
    named = NAMED | {name: NAMED[task.base] | task.changes for name, task in TASKS.items()}
    if isinstance(scenario, str) and (scenario in named or not (path.suffix or path.is_file())):
        name = checks.choice("scenario", scenario, named)
        found = Scenario(**named[name])
        return found.with_task(name) if name in TASKS else found
    with naming(path):
        return _from_file(path, chain)


def _from_file(path: Path, chain: tuple[Path, ...]) -> Scenario:
    from ..io.config import key_lines, read_settings

    settings, text = read_settings(path)
    if any(map(path.samefile, chain)):
        raise ValueError("this file extends itself, through the files named before it")
    if len(chain) == _MAX_DEPTH:
        raise ValueError(f"more than {_MAX_DEPTH} files extend one another")
    if isinstance(settings.get("extends"), Mapping):
        raise ValueError("extends must name a scenario or a file")
    settings = {str(name): value for name, value in settings.items()}
    for name in settings.keys() & {"channel_trace", "traffic_trace"}:
        settings[name] = relative_to(path.parent, settings[name])
    for owner, name in (settings, "deployment.sites"), (settings.get("deployment"), "sites"):
        if isinstance(owner, dict) and is_file(owner.get(name)):
            owner[name] = relative_to(path.parent, owner[name])
    base, settings = _upgraded(settings, (*chain, path))
    try:
        scenario = base.replace(**settings)
    except (ValueError, OSError) as error:
        blamed = next((word for word in re.findall(r"\w+", str(error)) if word in settings), None)
        lines = key_lines(text, blamed) if blamed else []
        raise type(error)(f"line {lines[0]}: {error}" if lines else str(error)) from None
    scenario._set("_files", (*scenario._files, str(path.absolute())))
    return scenario


def _upgraded(settings: dict[str, Any], chain: tuple[Path, ...]) -> tuple[Scenario, dict[str, Any]]:
    """The scenario to extend, and the other settings as today's format has them."""
    version = checks.whole("version", settings.pop("version", FORMAT_VERSION), 1)
    checks.version("this scenario", version, FORMAT_VERSION)
    extends = settings.pop("extends", "paper")
    base = _resolve(extends, chain)
    if "task" in settings:
        base = base.with_task(checks.choice("task", settings.pop("task"), TASKS))
    if version == 1:
        return migrations.from_version_1(extends, base, settings)
    return base, settings
