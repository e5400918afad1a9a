"""Write the leaderboard into docs/suite.md, from the result files in benchmarks/entries.

python benchmarks/leaderboard.py
"""

import json
import re
import shlex
from pathlib import Path

from hcran_agents.experiments.suite.v1 import anchors
from hcran_agents.experiments.suite.v1.result import Board, score_or_verdict, shown
from hcran_agents.experiments.suite.v1.standing import Outcome, Standing
from hcran_agents.experiments.suite.v1.tasks import NAMES, SUITE, Selection
from hcran_gym.files.atomic import write_text

RESULTS = Path(__file__).with_name("entries")
PAGE = Path(__file__).parents[1] / "docs/suite.md"
_TABLE = re.compile(r"(?<=<!-- leaderboard -->\n).*(?=<!-- end -->)", re.DOTALL)


def entrants(folder: Path) -> dict[str, Standing]:
    """By the arguments of their commands, the best first."""
    found, stored = {}, {task.name: anchors.stored(task) for task in Selection().tasks()}
    for path in sorted(folder.glob("*.json")):
        data = json.loads(path.read_bytes())
        if data["suite"] != SUITE or data["quick"] or data["fresh_seed"] is not None:
            raise ValueError(f"{path} is not a full run of {SUITE} on its own seeds")
        if any(own["neutral"] != stored[name].neutral for name, own in data["tasks"].items()):
            raise ValueError(f"{path} was scored against other anchors")
        board = Board._stored(data)
        found |= {_arguments(name, board[name]): board[name] for name in board}
    return dict(sorted(found.items(), key=lambda each: (not _is_whole(each[1]), -each[1].score)))


def table(standings: dict[str, Standing]) -> str:
    headers = ["arguments", "mean", "worst", *(name.removesuffix("-v1") for name in NAMES)]
    lines = [headers, ["---"] * len(headers)]
    for arguments, own in standings.items():
        totals = [shown(own.estimate), own.worst.removesuffix("-v1")]
        cells = (_cell(own.tasks[name]) if name in own.tasks else "" for name in NAMES)
        lines.append([f"`{arguments}`", *(totals if _is_whole(own) else ["", ""]), *cells])
    return "\n" + "".join(f"|{'|'.join(line)}|\n" for line in lines) + "\n"


def page(folder: Path = RESULTS) -> str:
    written = table(entrants(folder))
    return _TABLE.sub(lambda _: written, PAGE.read_text(encoding="utf-8"))


def _is_whole(own: Standing) -> bool:
    return len(own.tasks) == len(NAMES)


def _arguments(name: str, own: Standing) -> str:
    quoted = shlex.quote(name).replace("|", r"\|")
    if not own.training_seeds:
        return quoted
    return f"--train {quoted} --training-seeds {own.training_seeds}"


def _cell(outcome: Outcome) -> str:
    return score_or_verdict(outcome).replace(" ± ", "±")  # Ten of them must fit in a row.


if __name__ == "__main__":
    write_text(PAGE, page())
