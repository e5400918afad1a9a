"""Stored scenarios and networks of earlier formats, read so that they keep their meaning."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .consumption import STATIONS, SYMBOLS, Consumption, one_level
from .deployment.options import Deployment, idle_options
from .link import SHANNON
from .objective import REWARDS
from .settings.idle import IdleSettings

Settings = dict[str, Any]

_PAID_FOR_PADDING = ("paper", "ideal", "fronthaul", "large")
_HIGH_LOSS = 0.5
_EXACT_RADIO = {"pilots": None, "angular_spread": None, "evm": 0}
_RENAMED = {"hcran_gym.channels.RayleighFading": "hcran_gym.models.fading.RayleighFading"}
_REWARDS_BY_INDEX = ("utility", "drift", "ee", "delivered")


def without_digests(value: Any) -> Any:
    """Settings in which a user's model or function has its name alone, and no digest of code."""
    if not isinstance(value, Mapping):
        return value
    if set(value) == {"model", "digest"}:
        return {"model": _RENAMED.get(str(value["model"]), value["model"])}
    return {name: without_digests(item) for name, item in value.items()}


def from_version_1(extends: Any, base: Any, settings: Settings) -> tuple[Any, Settings]:
    """The base and the settings that give today what these gave in version 1."""
    if extends in _PAID_FOR_PADDING:
        base = base.replace(reward="utility")
    elif extends == "city":
        base = base.replace(power_model="38.864", deployment={"indoor": 0}, **_EXACT_RADIO)
    settings = dict(settings)
    if base.deployment and "max_power" in settings:  # The budget did not follow it.
        settings.setdefault("average_power", base.average_power)
    if isinstance(deployment := settings.get("deployment"), Mapping):
        idle = idle_options(deployment)
        settings["deployment"] = {n: v for n, v in deployment.items() if n not in idle}
    try:
        read = _without_idle(base, settings)
    except (ValueError, OSError):  # The caller meets it again, and knows the file's lines.
        return base, settings
    return base, settings | _of_buildings(read) | _of_power(read)


def _without_idle(base: Any, settings: Settings) -> Any:
    """Version 1 took settings that did nothing. This removes them from `settings`."""
    try:
        return base.replace(**settings)
    except IdleSettings as error:
        for name in error.reasons:
            del settings[name]
    return base.replace(**settings)


def _of_buildings(read: Any) -> Settings:
    """Half of them had a high loss."""
    has_buildings = isinstance(read.deployment, Deployment) and read.deployment.indoor
    return {"deployment.high_loss": _HIGH_LOSS} if has_buildings else {}


def _of_power(read: Any) -> Settings:
    """A preset's peak followed `max_power`, and a sync slot was awake throughout, but empty."""
    changes: Settings = {}
    model = STATIONS[read.power_model] if isinstance(read.power_model, str) else read.power_model
    if model and model.rated_power and not np.allclose(read.max_power, model.rated_power):
        changes["power_model.rated_power"] = None
    if read.power.levels.sync_period:
        changes |= {"power_model.sync_symbols": SYMBOLS, "power_model.sync_blocks": 0}
    return changes


def network(stored: Mapping[str, Any]) -> Settings:
    """The constants that a saved model keeps in its observation space, as today's records."""
    if "version" not in stored:
        constants = _network_of_version_1(stored["constants"], stored["scales"]["antennas"])
    else:
        constants = stored["constants"]
    power = dict(constants["power"])
    power.pop("wake_time", None)  # Version 2 held it beside the table of levels.
    radio = constants["radio"]
    return constants | {"power": power, "radio": _ideal_heads(radio) | radio}


def _ideal_heads(radio: Settings) -> Settings:
    """Up to version 2, all stations were heads that shared data, and added no noise."""
    rrhs = len(radio["fronthaul_capacity"])
    return {
        **{name: [0.0] * rrhs for name in ("evm", "quantisation", "distortion")},
        **dict.fromkeys(("has_pilots", "distorts", "compresses"), False),
        "antennas": [radio["rrh_antennas"]] * rrhs,
        "is_macro": [False] * rrhs,
        "macro_limit": np.inf,
        "sample_capacity": [np.inf] * rrhs,
        "fixed_bits": 0.0,
        "max_subbands": [radio["subbands"]] * rrhs,
    }


def _network_of_version_1(flat: Settings, antennas: int) -> Settings:
    """It had one flat mapping, in which a wake time of -1 meant that RRHs never sleep."""

    def taken(*names: str) -> Settings:
        return {name: flat[name] for name in names}

    used = Consumption(*np.array(flat["consumption"]))
    levels = one_level(used.static, used.sleep, used.wake, max(flat["wake_time"], 0))
    radio = taken("noise_power", "interference_limit", "fronthaul_capacity")
    radio |= taken("link_threshold", "max_cluster_size")
    radio |= {"rrh_antennas": antennas, "subbands": 1, "has_cells": False}
    power = taken("max_power", "average_power") | {"consumption": used, "levels": levels}
    power |= {"sleeps": flat["wake_time"] >= 0, "explicit_sleep": False}
    queues = taken("buffer_size", "deadlines") | {"longest_deadline": max(flat["deadlines"])}
    queues["full"] = [False] * len(flat["deadlines"])
    objective = taken("rate_value", "power_cost", "backlog_weight", "drop_price", "V")
    objective |= {"consumed_cost": flat["power_cost"] / used.slope, "frame_weight": 0.0}
    objective |= REWARDS[_REWARDS_BY_INDEX[flat["reward"]]].weights(flat["V"])
    mcs = SHANNON._asdict()
    return {"radio": radio, "power": power, "queues": queues, "objective": objective, "mcs": mcs}
