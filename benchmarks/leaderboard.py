"""Play the leaderboard's missing rows, and write it into the package and into docs/suite.md.

python benchmarks/leaderboard.py [ROW ...]            a rerun does what is missing
python benchmarks/leaderboard.py --add results/mine   add your own full run
python benchmarks/leaderboard.py --fresh-seed 1       fail if a row does not repeat
"""

import argparse
import itertools
import json
import re
import shlex
import sys
from pathlib import Path
from typing import Any

from hcran_agents import benchmark
from hcran_agents.studies.redraw import find, read
from hcran_agents.studies.study import FORMAT_VERSION, Run
from hcran_agents.studies.suite import anchors
from hcran_agents.studies.suite.result import LEADERBOARD, Benchmark
from hcran_agents.studies.suite.score import PolicyScores, shown
from hcran_agents.studies.suite.tasks import NAMES, SUITE, chosen_tasks
from hcran_gym.io.atomic import write_text

PAGE = Path(__file__).parents[1] / "docs/suite.md"
# With the training seeds of each, the cheapest first.
ROWS = dict.fromkeys(["constant", "expert", "lyapunov", "adaptive", "graph"], 0)
ROWS |= {"untrained": 3, "ppo": 3, "sac": 1}
_TABLES = re.compile(r"(?<=<!-- leaderboard -->\n).*?(?=<!-- end -->)", re.DOTALL)


def entries() -> list[dict[str, Any]]:
    return json.loads(LEADERBOARD.read_bytes())["entries"]


def compact(run: Run) -> dict[str, Any]:
    result, training = run.evaluation, run.facts.get("training")
    entry = {
        "labels": run.labels,
        "seeds": [*result.seeds],
        "verdict": result.verdict,
        "per_episode": {"score": result.per_episode["score"].round(2).tolist()},
    }
    if training:
        curve = [point | {"reward": float(f"{point['reward']:.4g}")} for point in training["curve"]]
        costs = {name: training[name] for name in ("slots", "cpu_seconds")}
        entry["facts"] = {"training": costs | {"curve": curve}}
    return entry


def add(result: Benchmark) -> None:
    """Its runs replace those of the same policy on the same task."""
    terms = result.header
    if terms["suite"] != SUITE or terms["quick"] or terms["fresh_seed"] is not None:
        raise ValueError(f"this is not a full run of {SUITE} on its own seeds")
    for task in chosen_tasks(result.tasks):
        own, stored = terms["tasks"][task.name], anchors.stored(task)
        if (own["constant"], own["expert"]) != (stored.constant, stored.expert):
            raise ValueError(f"{task.name} was scored against other anchors")
    new = {(run.labels["policy"], run.labels["task"]) for run in result.runs}
    kept = [e for e in entries() if (e["labels"]["policy"], e["labels"]["task"]) not in new]
    head = {"version": FORMAT_VERSION, "kind": Benchmark.kind, "suite": SUITE, "quick": False}
    head |= {"fresh_seed": None, "scenario": None, "warmup": 0, "tasks": {}}
    kept += map(compact, result.runs)
    text = json.dumps(head | {"entries": kept}, separators=(",", ":"))
    write_text(LEADERBOARD, text.replace('{"labels"', '\n{"labels"') + "\n")  # a line for each run
    write_text(PAGE, page())


def play(row: str, task: str, training_seeds: int, **how: Any) -> Benchmark:
    who = {"train": row, "training_seeds": training_seeds} if training_seeds else {}
    result = benchmark(None if who else row, tasks=task, **who, **how)
    if errors := [run.error for run in result.runs if run.error]:
        raise ValueError(f"{row} cannot play {task}: {errors[0]}")
    print(row, task, result[row].tasks[task], flush=True)
    return result


def table(rows: dict[str, PolicyScores]) -> str:
    """The best first. A row that lacks a task has no mean."""
    headers = ["arguments", "mean", *(name.removesuffix("-v2") for name in NAMES)]
    lines = [headers, ["---"] * len(headers)]
    for name, own in sorted(rows.items(), key=lambda row: (-len(row[1].tasks), -row[1].score)):
        mean = shown(own.estimate) if len(own.tasks) == len(NAMES) else ""
        cells = (str(own.tasks.get(task, "")).replace("*", r"\*") for task in NAMES)
        lines.append([f"`{_arguments(name, own)}`", mean, *cells])
    return "".join(f"|{'|'.join(line)}|\n" for line in lines)


def page() -> str:
    board, written = read(LEADERBOARD), ""
    for track in "training", "open":
        rows = {name: board[name] for name in board if board[name].track == track}
        written += f"\n**The {track} track**\n\n{table(rows)}"
    return _TABLES.sub(lambda _: written + "\n", PAGE.read_text(encoding="utf-8"), count=1)


def _arguments(name: str, own: PolicyScores) -> str:
    quoted = shlex.quote(name).replace("|", r"\|")
    if not own.training_seeds:
        return quoted
    counts = sorted({len(task.runs) for task in own.tasks.values()})
    return f"--train {quoted} --training-seeds {' or '.join(map(str, counts))}"


def play_missing(rows: dict[str, int], tasks: list[str], **how: Any) -> None:
    for (row, training_seeds), task in itertools.product(rows.items(), tasks):
        played = [(each["labels"]["policy"], each["labels"]["task"]) for each in entries()]
        if played.count((row, task)) < max(training_seeds, 1):
            add(play(row, task, training_seeds, **how))


def disagreements(rows: dict[str, int], tasks: list[str], **how: Any) -> list[str]:
    """The rows whose mean on other episodes is further from the published one than both margins."""
    board, found = read(LEADERBOARD), []
    for row, seeds in rows.items():
        anew = {task: play(row, task, seeds, **how)[row].tasks[task] for task in tasks}
        now = PolicyScores(anew).estimate
        then = PolicyScores({task: board[row].tasks[task] for task in tasks}).estimate
        print(f"{row}: {shown(now)}, and published {shown(then)}", flush=True)
        if round(abs(now.mean - then.mean), 1) > now.margin + then.margin + 0.1:  # for rounding
            found.append(row)
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("rows", nargs="*", default=[*ROWS], metavar="ROW")
    parser.add_argument("--task", action="append")
    parser.add_argument("--add", metavar="RESULT")
    parser.add_argument("--fresh-seed", type=int)
    parser.add_argument("--training-seeds", type=int, default=3, help="at most so many")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", default="results/leaderboard", help="keeps the finished episodes")
    given = parser.parse_args()
    names = [task.name for task in chosen_tasks(given.task)]
    asked = {row: min(ROWS.get(row, 0), given.training_seeds) for row in given.rows}
    options = {"workers": given.workers, "out": given.out}
    if given.add:
        add(read(find(given.add)))
    elif given.fresh_seed is None:
        play_missing(asked, names, **options)
    elif failed := disagreements(asked, names, fresh_seed=given.fresh_seed, **options):
        sys.exit(f"These rows do not repeat: {', '.join(failed)}")
