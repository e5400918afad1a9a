"""Results of format version 1, in which each study had its own layout, and of earlier suites."""

from typing import Any

import numpy as np
import pandas as pd

_OVER_BUDGET = 1.02
_SCALES = {
    "suite-v0": "0 is Algorithm 1, and 100 the bound",
    "suite-v1": "0 is neutral, and 100 the ceiling",
}


def upgraded(data: dict[str, Any]) -> dict[str, Any]:
    """A JSON result in the layout of `Study.to_dict`. One run's result is a sweep of one point."""
    if data.get("suite") in _SCALES:
        data = data | {"scale": _SCALES[data["suite"]]}
    if "kind" in data:
        return data
    if "suite" in data:
        return _benchmark(data)
    if "loads" in data:
        return _savings(data)
    if "trials" in data:
        return _delay_choice(data)
    entries = data.get("entries", [{n: value for n, value in data.items() if n != "scenario"}])
    kind = "comparison" if "entries" in data else "sweep"
    return data | {"kind": kind, "entries": [*map(_entry, entries)]}


def episodes_of_csv(table: pd.DataFrame) -> pd.DataFrame:
    """A sweep's table, which was all that it stored. The first release gave no verdicts."""
    if "seed" not in table:
        raise ValueError("it has no row for each seed. A comparison is drawn from its .json")
    table = table[table["error"].isna()].rename(columns={"series": "policy"})
    if "verdict" not in table:
        table["verdict"] = np.where(table["unstable"].astype(bool), "unstable", "feasible")
    eta = table["delivered_ee" if "delivered_ee" in table and "quick" not in table else "ee"]
    return table.assign(policy=table["policy"].astype(str).str.removeprefix("'"), eta=eta)


def _entry(entry: dict[str, Any]) -> dict[str, Any]:
    is_over = np.mean(entry["per_episode"]["budget_use"]) > _OVER_BUDGET
    verdict = "unstable" if entry["unstable"] else "over budget" if is_over else "feasible"
    V = entry.get("V", entry.get("options", {}).get("V"))
    labels = {"policy": entry.get("policy", "policy"), "V": V}
    return {"verdict": verdict, "reason": entry["instability"], "labels": labels} | entry


def _delay_choice(data: dict[str, Any]) -> dict[str, Any]:
    """Its trials hold only their mean delay."""
    entries = [
        {
            "labels": {"policy": data.get("policy", "policy"), "V": trial["V"]},
            "verdict": trial.get("verdict", "feasible"),
            "per_episode": {"delay": [trial["delay"]["mean"]]},
        }
        for trial in data["trials"]
    ]
    shared = {"kind": "sweep", "scenario": data["evaluation"]["scenario"], "warmup": 0}
    return shared | {"seeds": data["evaluation"]["seeds"][:1], "entries": entries}


def _savings(data: dict[str, Any]) -> dict[str, Any]:
    entries = []
    for load in data["loads"]:
        labels = {"load": load["name"], "arrival_rate_mbps": load["arrival_rate_mbps"]}
        entries += [run | {"labels": labels | {"policy": run["policy"]}} for run in load["runs"]]
    targets = {load["name"]: load["target"] for load in data["loads"]}
    return data | {"kind": "savings", "targets": targets, "entries": entries}


def _benchmark(data: dict[str, Any]) -> dict[str, Any]:
    """Suite v0 had one run on a task, and a trimmed mean as its score. Neither held scenarios."""
    entries, tasks = [], data.get("tasks", {})
    for policy, own in data["policies"].items():
        for task, outcome in own["tasks"].items():
            for run in outcome.get("runs", [outcome]):
                labels = {"policy": policy, "task": task, "training_seed": run.get("training_seed")}
                entries.append(
                    run
                    | {
                        "labels": labels | {"V": run["V"]},
                        "facts": {"training": run.get("training")},
                    }
                    | {"seeds": run.get("seeds") or tasks[task]["seeds"]}
                    | {"per_episode": run["metrics"] | {"score": run["scores"]}}
                )
    upgrade: dict[str, Any] = {
        "kind": "benchmark",
        "scenario": None,
        "warmup": 0,
        "entries": entries,
    }
    if data["suite"] == "suite-v0":
        headlines = {
            name: [own["score"], *own["interval"]] for name, own in data["policies"].items()
        }
        upgrade |= {"fresh_seed": None, "headlines": headlines}
    return data | upgrade
