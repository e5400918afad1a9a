"""Write the manual's tables that are made from the code: python docs/tables.py

Each stands between the comments <!-- NAME --> and <!-- end -->, on any page.
"""

import dataclasses
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from hcran_agents import support
from hcran_agents.evaluation.metrics import METRICS
from hcran_agents.studies.suite.tasks import chosen_tasks
from hcran_gym import Scenario
from hcran_gym.scenario.tasks import TASKS

PAGES = sorted(Path(__file__).parent.glob("*.md"))
LESSONS = {
    "paper-v2": "weights that keep queues short, under every limit of the paper",
    "deadlines-v2": "weights that send each frame slowly, and yet in time",
    "green-v2": "how many radio heads a swinging load needs",
    "heads-v2": "which heads cover each episode's users",
    "cell-free-v2": "which access points to wake for a burst",
    "xr-v2": "when to sleep between frames of video",
    "hetnet-v2": "when a head with a tight fronthaul should take moving load off the macro cells",
}


def settings() -> str:
    usual, rows = Scenario(), []
    for field in dataclasses.fields(Scenario):
        about, per = field.metadata["about"], field.metadata["per"]
        if about.startswith("set by"):  # Such a field only holds what was given for another.
            continue
        default = getattr(usual, field.name) if field.default is None else field.default
        shown = re.sub(r"\.0\b", "", repr(default)).replace("'", '"')
        rows.append(
            [f"`{field.name}`", f"`{shown}`", about + (f"; per {per.upper()}" if per else "")]
        )
    return _table(["setting", "default", "meaning"], rows)


def metrics() -> str:
    rows = [
        [f"`{name}`", f"{metric.label} ({metric.unit})" if metric.unit else metric.label]
        for name, metric in METRICS.items()
    ]
    return _table(["name", "meaning"], rows)


def tasks() -> str:
    rows = [
        [
            f"`{task.name}`",
            f"{task.scenario.num_rrhs} \N{MULTIPLICATION SIGN} {task.scenario.num_rues}",
            f"{len(task.seeds)} of {task.scenario.horizon:,} slots",
            f"{task.budget:,}",
            f"`{task.config.controller}`, {task.config.period}",
            f"`{TASKS[task.name].expert}`",
            LESSONS[task.name],
        ]
        for task in chosen_tasks()
    ]
    sizes = "stations \N{MULTIPLICATION SIGN} users", "episodes", "slots to train on"
    return _table(["task", *sizes, "controller, period", "expert", "what must be learned"], rows)


def gaps() -> str:
    """Parts that treat every feature alike share a row."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for name, part in support.PARTS.items():
        cells = (
            ", ".join(f.label for key, f in support.FEATURES.items() if part.treats(key) == how)
            for how in (support.IGNORES, support.REFUSES)
        )
        groups.setdefault((part.kind, *cells), []).append(name)
    rows = [[f"{kind}: {', '.join(names)}", *cells] for (kind, *cells), names in groups.items()]
    return _table(["part", "ignores", "refuses"], rows)


def _table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


TABLES = {table.__name__: table for table in (settings, metrics, tasks, gaps)}
_MARKED = re.compile(rf"(<!-- ({'|'.join(TABLES)}) -->\n).*?(<!-- end -->)", re.DOTALL)


def rewritten(text: str) -> str:
    return _MARKED.sub(lambda found: f"{found[1]}\n{TABLES[found[2]]()}\n{found[3]}", text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(rewritten(page.read_text(encoding="utf-8")), encoding="utf-8")
