"""Settings that take a name or a mapping. One option of such a setting is set as "link.target"."""

import dataclasses
import numbers
from collections.abc import Mapping
from typing import Any

from .. import consumption, link, pilots, tiers
from ..deployment import options as deployment
from ..deployment.site_list import OF_ANTENNAS, ReadSites, is_table, read_sites
from ..deployment.square import Square

_OPTIONS = {
    "link": link.OPTIONS,
    "deployment": deployment.OPTIONS,
    "pilots": pilots.OPTIONS,
    "power_model": consumption.OPTIONS[1:],  # A table does not keep the name of its preset.
}
NAMES = tuple(f"{setting}.{name}" for setting, names in _OPTIONS.items() for name in names)
NAMES += tuple(f"power_model.{t}.{name}" for t in tiers.TIERS for name in _OPTIONS["power_model"])
RECORDS = (
    link.LinkOptions,
    deployment.Deployment,
    Square,
    pilots.Pilots,
    consumption.PowerModel,
    tiers.ByTier,
)
_EXAMPLES = {"link": "nr", "deployment": "umi", "power_model": "38.864"}


def folded(settings: Mapping[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """`changes`, with each option moved into its setting."""
    for setting in "link", "deployment", "pilots":
        dotted = [name for name in changes if name.startswith(f"{setting}.")]
        options = {name.partition(".")[2]: changes.pop(name) for name in dotted}
        value = changes.get(setting, settings[setting])
        if setting == "pilots" and isinstance(value, numbers.Real) and not isinstance(value, bool):
            value = {"count": value}
        if setting in ("deployment", "pilots") and settings[setting] and _is_partial(value):
            value, options = settings[setting], {**value, **options}
        if not options:
            continue
        if setting == "pilots":
            changes[setting] = plain(pilots.pilot_options(setting, value or {})) | options
            continue
        if not value or (setting == "link" and not link.link_options(setting, value)):
            raise _without_its_setting(dotted[0])
        changes[setting] = _with_options(setting, value, options)
    given = changes.get("deployment")
    if isinstance(given, Mapping) and is_table(given.get("sites")):
        changes["deployment"], powers = deployment.with_table_read(given, "max_power" in changes)
        if powers is not None:
            changes["max_power"] = powers
        if powers is not None and not settings["deployment"]:
            changes.setdefault("average_power", powers)
    return changes


def fold_tiers(own: Mapping[str, tiers.ByTier], changes: dict[str, Any], has_tiers: bool) -> None:
    """Move "max_power.head" and its kin, and the options of power models, into their settings.

    `own` holds the present values of the settings that may be given by tier.
    """
    for name, present in own.items():
        if tiers.names_tiers(name, changes.get(name)):
            changes[name] = tiers.completed(name, changes[name], present, has_tiers)
        named = {t: changes.pop(f"{name}.{t}") for t in tiers.TIERS if f"{name}.{t}" in changes}
        if named and name in changes:
            present = tiers.split(name, changes[name])
        if named:
            changes[name] = tiers.completed(name, named, present, has_tiers)
    dotted = {name: changes.pop(name) for name in [*changes] if name.startswith("power_model.")}
    if not dotted:
        return
    models = tiers.by_tier(changes.get("power_model", own["power_model"]))
    changed = {}
    for tier in tiers.TIERS:
        options = _options_for(tier, dotted)
        if tier == "macro" and not has_tiers and options == _options_for("", dotted):
            continue
        if options and not getattr(models, tier):
            raise _without_its_setting(next(iter(dotted)))
        if options:
            changed[tier] = _with_options("power_model", getattr(models, tier), options)
    changes["power_model"] = tiers.completed("power_model", changed, models, has_tiers)


def _options_for(tier: str, dotted: dict[str, Any]) -> dict[str, Any]:
    """The options of a power model that are for all tiers, and over them those for this one."""
    options = {name.removeprefix("power_model."): value for name, value in dotted.items()}
    shared = {name: value for name, value in options.items() if not name.startswith(tiers.TIERS)}
    prefix = f"{tier}."
    return shared | {n.removeprefix(prefix): v for n, v in options.items() if n.startswith(prefix)}


def _without_its_setting(dotted: str) -> ValueError:
    setting = dotted.partition(".")[0]
    return ValueError(f"{dotted} is an option of {setting}={_EXAMPLES[setting]!r}: set that too")


def options_of(record: Any) -> dict[str, Any]:
    """The options of one of the `RECORDS` that are set."""
    options = {name: value for name, value in vars(record).items() if value is not None}
    if isinstance(record, consumption.PowerModel):
        options["levels"] = tuple(level._asdict() for level in record.levels)
    return options


def plain(record: Any) -> dict[str, Any]:
    """`options_of` it, as a file holds them."""
    options = options_of(record)
    for name, item in options.items():
        if isinstance(item, ReadSites):
            options[name] = tuple(item)
        elif isinstance(item, RECORDS):
            options[name] = plain(item)
    return options


def _is_partial(value: Any) -> bool:
    """A mapping without a model changes the options that are there."""
    return isinstance(value, Mapping) and "model" not in value


def _with_options(setting: str, value: Any, options: dict[str, Any]) -> dict[str, Any]:
    is_inherited = dataclasses.is_dataclass(value)
    if is_inherited:
        value = options_of(value)
    given = dict(value) if isinstance(value, Mapping) else {"model": value}
    if setting == "power_model":
        return consumption.changed(given, options)
    if setting == "deployment" and "sites" in options:
        given = _for_new_sites(given, options["sites"])
    elif setting == "deployment" and "sectors" in options and is_inherited:
        given = deployment.resectored(given, options["sectors"])
    if setting == "deployment":
        for name in deployment.idle_options(given | options):
            given.pop(name, None)
    return given | options


def _for_new_sites(given: dict[str, Any], sites: Any) -> dict[str, Any]:
    """Without what belonged to the old sites, and without defaults, which a column overrides."""
    kept = dict(given)
    for name in given.keys() & {"sectors", "height", "azimuth", "tilt"}:
        if isinstance(given[name], tuple) or given[name] == getattr(deployment.Deployment, name):
            del kept[name]
    has_own_heads = isinstance(given.get("heads"), tuple)
    if has_own_heads or (is_table(sites) and "heads" in given and _lists_tiers(sites)):
        for name in "heads", "head_height":
            kept.pop(name, None)
    if is_table(sites) or not isinstance(sites, int | str | float):
        kept["distance"] = None  # That of hexagons says nothing of real sites.
    return kept


def _lists_tiers(sites: Any) -> bool:
    return "heads" in read_sites(sites, overridden=OF_ANTENNAS)
