"""Reading saved results of any kind, and drawing them without running anything."""

import importlib
import json
import os
import pkgutil
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from hcran_gym.core import checks
from hcran_gym.core.size_limits import MAX_TABLE_BYTES
from hcran_gym.io.guard import check_outputs
from hcran_gym.io.text import naming, read_text

from ..evaluation.feasibility import FEASIBLE
from ..migrations import results as migrations
from ..policies.learned.records import CURVE
from .lines import draw_lines, plotted_table
from .study import FORMAT_VERSION, Study
from .suite.result import Benchmark


def kinds() -> dict[str, type[Study]]:
    """Every study in this package, by the kind that its files name."""
    for module in pkgutil.walk_packages([str(Path(__file__).parent)], f"{__package__}."):
        importlib.import_module(module.name)
    studies = Study.__subclasses__()
    studies += [variant for study in studies for variant in study.__subclasses__()]
    return {study.kind: study for study in studies}


def find(result: str | os.PathLike[str]) -> Path:
    """The file that a result is read from, given its folder or any of its files."""
    path = Path(result).expanduser()
    stems = sorted({study.stem for study in kinds().values()})
    if not path.is_dir():
        as_json = path.with_suffix(".json")
        return as_json if path.stem in stems and as_json.exists() else path
    names = [*(f"{stem}.json" for stem in stems), "results.csv", CURVE]
    for name in names:
        if (path / name).is_file():
            return path / name
    raise FileNotFoundError(f"{path} holds no result: none of {', '.join(names)} is there")


def read(path: Path) -> Study | pd.DataFrame:
    """A study, or else a bare table of episodes."""
    with naming(path):
        try:
            if path.suffix.lower() == ".csv":
                return migrations.episodes_of_csv(pd.read_csv(path))
            data = json.loads(read_text(path, 8 * MAX_TABLE_BYTES))
            checks.version("this result", data["version"], FORMAT_VERSION)
            if "points" in data:
                return _learning_curve(data["points"], path.absolute().parent.name)
            data = migrations.upgraded(data)
            return kinds()[data["kind"]].from_dict(data)
        except (LookupError, TypeError, AttributeError) as error:
            raise ValueError(f"this is not a result that hcran wrote ({error!r})") from None


def redraw(
    sources: Sequence[Path],
    out: Path,
    policies: Sequence[str] = (),
    x: str | None = None,
    y: str | None = None,
) -> None:
    """One result gets its own picture, unless axes are chosen. So do several of one suite."""
    check_outputs([out], sources)
    results = [*map(read, sources)]
    tables = [
        each if isinstance(each, pd.DataFrame) else plotted_table(each.runs) for each in results
    ]
    tables = [table.rename(columns={"series": "policy"}) for table in tables]
    names = [name for table in tables for name in table["policy"].unique()]
    for name in policies:
        checks.choice("policy", name, names)
    origins = _origins(sources)
    if len(results) > 1 and all(isinstance(result, Benchmark) for result in results):
        results = [Benchmark.joined(dict(zip(origins, results, strict=True)))]
    if len(results) == 1 and isinstance(results[0], Study) and x is None and y is None:
        results[0].draw([out], policies)
        return
    tables = [table[table["policy"].isin(policies or names)] for table in tables]
    if len(tables) > 1:
        pairs = zip(tables, origins, strict=True)
        tables = [table.assign(policy=table["policy"] + f" ({origin})") for table, origin in pairs]
    draw_lines(_stacked(tables), [out], x, y)


def _learning_curve(points: list[dict[str, float]], run: str) -> pd.DataFrame:
    """It is drawn whole, since it starts out unstable."""
    measured = pd.DataFrame(points).drop(columns="verdict", errors="ignore")
    labels = pd.DataFrame({"policy": run, "steps": measured.pop("steps"), "seed": 0})
    return labels.join(measured).assign(
        eta=measured.get("delivered_ee", measured["ee"]), verdict=FEASIBLE
    )


def _origins(sources: Sequence[Path]) -> list[str]:
    """What tells the files apart: their folders' names, or else their paths."""
    folders = [source.absolute().parent.name for source in sources]
    return folders if len(set(folders)) == len(folders) else [*map(str, sources)]


def _stacked(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """With every table's labels before the seed, and only the units that all of them have."""
    labels = [name for table in tables for name in table.columns[: table.columns.get_loc("seed")]]
    whole = pd.concat(tables, ignore_index=True)
    partial = [n for n in whole if n.endswith(")") and not all(n in table for table in tables)]
    return whole[[*dict.fromkeys([*labels, "seed", *whole.columns])]].drop(columns=partial)
