"""A sweep's means over seeds, for people to read."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from hcran_gym import Scenario

from ...reporting.estimate import estimate
from ...reporting.tables import Table
from .shown import as_shown

_SHOWN = {"ee": "eta", "ee_ratio": "bit/Hz/J", "backlog": "backlog", "delay": "delay", "power": "W"}


def summary(table: pd.DataFrame, most_rows: int) -> Table | None:
    """The mean and interval for each policy and point, unless there are too many of those."""
    attrs, (table, units) = table.attrs, as_shown(table)
    keys = [name for name in table.columns[: table.columns.get_loc("seed")] if name != "run"]
    labels = [table[name].map(_text, na_action="ignore").astype(object).fillna("") for name in keys]
    groups = table.groupby(labels, sort=False)
    if len(groups) > most_rows:
        return None
    own = table.columns[table.columns.get_loc("unplanned") + 1 :] if "unplanned" in table else []
    shown, rows = _SHOWN | attrs.get("also shown", {}) | {name: name for name in own}, []
    for key, group in groups:
        good = group[group["error"].isna()]
        failed = [f"{len(group) - len(good)} of {len(group)} failed"] * (len(good) < len(group))
        missed = 1 - good["satisfied"].mean()
        unsatisfied = [f"{100 * missed:.3g}% unsatisfied"] * bool(missed > 1e-9)
        note = ", ".join([*good["verdict"].unique(), *unsatisfied, *failed])
        rows.append([*key, *(str(estimate(good[n])) if len(good) else "" for n in shown), note])
    headers = [
        _header(name, label, units) for name, label in ({k: k for k in keys} | shown).items()
    ]
    return Table([*headers, "verdict"], rows, left=(0, len(keys) + len(shown)))


def also_shown(scenarios: Iterable[Scenario]) -> dict[str, str]:
    """The columns that only some scenarios call for, with their labels."""
    columns: dict[str, str] = {}
    for scenario in scenarios:
        if scenario.deployment or "ftp" in scenario.traffic_kinds or scenario.queues.full.any():
            columns |= {"upt": "UPT, Mbit/s", "upt_p5": "5% UPT"}
        if scenario.models_power:
            columns["consumed_power"] = "consumed, W"
    return columns


def _header(name: str, label: str, units: dict[str, str]) -> str:
    if name not in units:
        return label
    return units[name] if name in ("ee_ratio", "power") else f"{label}, {units[name]}"


def _text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)
