"""Drawing a saved result again, without running anything."""

import dataclasses
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hcran_gym.core import checks
from hcran_gym.core.size_limits import MAX_TABLE_BYTES
from hcran_gym.files.guard import check_outputs
from hcran_gym.files.text import naming, read_text

from ..evaluation.feasibility import FEASIBLE, UNSTABLE, VERDICTS
from ..evaluation.metrics import METRICS
from ..evaluation.result import FORMAT_VERSION, Evaluation
from ..reporting import style
from ..reporting.estimate import Estimate, estimate
from .bound.result import Bound
from .compare import cellular, plot
from .compare.entry import Entry
from .savings.result import Savings
from .savings.runs import REFERENCE
from .suite.ranking import Ranking
from .suite.v0.result import Scores
from .suite.v1.result import Board
from .suite.v1.tasks import SUITE
from .sweep.shown import as_shown, with_twins

_FILES = ("comparison.json", "benchmark.json", "savings.json", "results.csv", "curve.json")


def find(result: str | os.PathLike[str]) -> Path:
    """The file itself, or the one that a folder's results are read from."""
    path = Path(result).expanduser()
    if (
        path.name in ("comparison.csv", "benchmark.csv", "savings.csv")
        and path.with_suffix(".json").exists()
    ):
        return path.with_suffix(".json")  # which has every episode
    found = [path / name for name in _FILES if (path / name).is_file()] if path.is_dir() else [path]
    if not found:
        raise FileNotFoundError(f"{path} holds no result: none of {', '.join(_FILES)} is there")
    return found[0]


def redraw(
    source: Path,
    out: Path,
    policies: Sequence[str] = (),
    x: str | None = None,
    y: str | None = None,
) -> None:
    check_outputs([out], [source])
    with naming(source):
        try:
            table, entries, top, scores, saved = _read(source)
        except (LookupError, TypeError, AttributeError) as error:
            raise ValueError(f"this is not a result that hcran wrote ({error!r})") from None
    for name in policies:
        checks.choice("policy", name, table["policy"].unique())
    if saved and x is None and y is None:
        kept = [REFERENCE, *(policies or saved.loads[0].runs)]
        loads = [
            dataclasses.replace(each, runs={n: each.runs[n] for n in kept}) for each in saved.loads
        ]
        dataclasses.replace(saved, loads=tuple(loads)).plot(out)
    elif scores and x is None and y is None:
        scores._only([*(policies or scores)]).plot(out)
    elif entries and x is None and y is None:
        chosen = [entry for entry in entries if entry.policy in (policies or [entry.policy])]
        if cellular.is_cellular(chosen[0].evaluation.scenario):
            cellular.draw(chosen, out)
        else:
            plot.draw(chosen, top, out)
    else:
        _draw(table[table["policy"].isin(policies)] if policies else table, out, x, y)


class _Stored(NamedTuple):
    table: pd.DataFrame
    """A row for each episode."""
    entries: Sequence[Entry] = ()
    top: Bound | None = None
    scores: Ranking[Any] | None = None
    saved: Savings | None = None


def _read(path: Path) -> _Stored:
    if path.suffix.lower() == ".csv":
        table = pd.read_csv(path).rename(columns={"series": "policy"})
        if "seed" not in table:
            raise ValueError("it has no row for each seed. A comparison is drawn from its .json")
        table = table[table["error"].isna()]
        if "verdict" not in table:
            table["verdict"] = np.where(table["unstable"].astype(bool), UNSTABLE, FEASIBLE)
        return _Stored(table.assign(policy=table["policy"].astype(str).str.removeprefix("'")))
    data = json.loads(read_text(path, 8 * MAX_TABLE_BYTES))
    checks.version("this result", data["version"], FORMAT_VERSION)
    if "suite" in data:
        scores = Board._stored(data) if data["suite"] == SUITE else Scores._stored(data)
        table = pd.DataFrame(scores.rows()).drop(columns="V")
        return _Stored(table[table["verdict"].isin(VERDICTS)], scores=scores)
    if "loads" in data:
        saved = Savings._stored(data)
        frames = [
            pd.DataFrame(
                {"arrival_rate_mbps": load.megabits, "policy": policy, "seed": saved.seeds}
            ).assign(**run.per_episode, verdict=run.verdict)
            for load in saved.loads
            for policy, run in load.runs.items()
        ]
        return _Stored(pd.concat(frames), saved=saved)
    if "points" in data:  # A learning curve is drawn whole, since it starts out unstable.
        shared = {"policy": path.absolute().parent.name, "seed": 0, "verdict": FEASIBLE}
        rows = [{"steps": point["steps"]} | shared | point | shared for point in data["points"]]
        return _Stored(pd.DataFrame(rows))
    if "trials" in data:  # which hold only their mean delay
        kept = [t for t in data["trials"] if t.get("verdict", FEASIBLE) == FEASIBLE]
        shared = {"policy": data.get("policy", "policy"), "seed": 0, "verdict": FEASIBLE}
        rows = [{"V": t["V"]} | shared | {"delay": t["delay"]["mean"]} for t in kept]
        return _Stored(pd.DataFrame(rows, columns=["V", *shared, "delay"]))
    entries = [_entry(data, own) for own in data.get("entries", [data])]
    frames = [
        pd.DataFrame(
            {"policy": entry.policy, "V": entry.V or np.nan, "seed": entry.evaluation.seeds}
            | {name: v for name, v in entry.evaluation.per_episode.items() if v.ndim == 1}
            | {"verdict": entry.evaluation.verdict}
        )
        for entry in entries
    ]
    top = data.get("bound") and Bound._stored(entries[0].evaluation, data["bound"])
    table = pd.concat(frames)
    table = with_twins(table, [entries[0].evaluation.scenario] * len(table))
    return _Stored(table, entries if "entries" in data else (), top)


def _entry(run: dict[str, Any], own: dict[str, Any]) -> Entry:
    gap, gain = (
        own.get(name) and Estimate(*np.array([*own[name].values()], float))
        for name in ("ee_gap", "return_gain")
    )
    V, status = own.get("V", own.get("options", {}).get("V")), own.get("gap_status", "")
    return Entry(own.get("policy", "policy"), V, Evaluation._stored(run, own), gap, status, gain)


def _draw(table: pd.DataFrame, out: Path, x: str | None, y: str | None) -> None:
    """A line for each policy and setting, along `x` if that is a setting, and otherwise along V."""
    table, units = as_shown(table)
    keys = [name for name in table.columns[: table.columns.get_loc("seed")] if name != "run"]
    numbers = [name for name in table.select_dtypes("number") if table[name].notna().any()]
    x = x or next(name for name in ("steps", "backlog", "V") if name in table)
    y = y or ("ee" if "ee" in table else "delay")
    for name in x, y:
        checks.choice("axis", name, numbers)
    along = x if x in keys else "V" if "V" in keys else keys[0]
    lines = [n for n in keys if n == "policy" or (n != along and _varies(table, n))]
    with style.figure(out, size=(8, 4.6)) as figure:
        axes, looks, left_out = figure.subplots(), style.line_styles(), []
        for key, line in table.groupby(lines, sort=False, dropna=False):
            parts = zip(lines, key, strict=True)
            name = " ".join(
                v if n == "policy" else _setting(n, v, units) for n, v in parts if pd.notna(v)
            )
            points = []
            for at, point in line.groupby(along, dropna=False):
                verdict = max(point["verdict"], key=VERDICTS.index)
                left_out.append((name, at if along == "V" and pd.notna(at) else None, verdict))
                if verdict == FEASIBLE and point[x].notna().all():
                    points.append([*estimate(point[x]), *estimate(point[y])])
            if points:
                xs, x_margin, ys, y_margin = np.array(points).T
                errors = np.nan_to_num([y_margin, x_margin])
                axes.errorbar(xs, ys, *errors, label=style.literal(name), **next(looks))
        style.list_left_out(axes, left_out)
        low, high = axes.dataLim.intervalx
        if 0 < 10 * low < high:
            axes.set_xscale("log")
        axes.set(xlabel=_label(x, units), ylabel=_label(y, units))
        figure.legend(loc="outside right upper")


def _varies(table: pd.DataFrame, name: str) -> bool:
    return bool(table.groupby("policy")[name].nunique().max() > 1)


def _setting(name: str, value: Any, units: dict[str, str]) -> str:
    return f"{name}={value:g} {units[name]}" if name in units else f"{name}={value}"


def _label(name: str, units: dict[str, str]) -> str:
    label, unit, _ = METRICS.get(name, (style.literal(name), "", None))
    unit = units.get(name, unit)
    return f"{label} ({unit})" if unit else label
