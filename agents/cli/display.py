"""Progress bars and tables, the same in every command."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    Task,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)
from rich.text import Text


class _Label(TextColumn):
    """Drawn by the bar's own thread, so it moves while the work waits for the compiler."""

    def render(self, task: Task) -> Text:
        jit = sys.modules.get("hcran_gym.core.jit")
        modules = [*jit.COMPILING.modules] if jit else []
        return Text(f"compiling {modules[0]} (first run only)" if modules else task.description)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """Yield `update(done, total, label=None)`. The bar is drawn only on a terminal's stderr."""
    console = Console(stderr=True)
    bar = Progress(
        _Label(""),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
    )
    with bar if console.is_terminal else nullcontext():
        task = bar.add_task(label, total=None)

        def update(done: float, total: float, label: str | None = None) -> None:
            bar.update(task, completed=done, total=total, description=label)

        yield update


def say(*parts: object) -> None:
    """Print each on a line of its own, whatever the output's encoding can hold."""
    text = "\n".join(map(str, parts))
    encoding = Console().encoding
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        text = text.replace("±", "+-").encode(encoding, "replace").decode(encoding)
    print(text)
