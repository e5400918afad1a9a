"""Running a comparison's contenders, with the built-in ones side by side."""

import dataclasses
import itertools
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, wait
from contextlib import nullcontext

from ...evaluation.evaluate import batch_size, play, play_at
from ...evaluation.result import Evaluation
from ...solvers.ahead import compiling_search
from ...solvers.threads import side_by_side, thread_count
from .entry import REFERENCE, label
from .field import Contender

Progress = Callable[[int, int, str], None]


class Runs:
    """The contenders so far, and their results in the same order."""

    def __init__(self, seeds: range, warmup: int, progress: Progress | None) -> None:
        self.contenders: list[Contender] = []
        self.results: list[Evaluation] = []
        self._seeds, self._warmup, self._progress = seeds, warmup, progress
        self._done: dict[int, int] = {}
        self._latest = ""
        self._stopped = threading.Event()

    def in_turn(self, contenders: Sequence[Contender]) -> None:
        """For a caller's policies, which may not bear threads."""
        self.contenders += contenders
        for contender in contenders:
            self.results += self._play([contender], self._tell)

    def together(self, contenders: Sequence[Contender]) -> None:
        self.contenders += contenders
        groups = self._groups(contenders)
        with (
            compiling_search() if any(map(_searches, contenders)) else nullcontext(int) as compiled,
            side_by_side() as pool,
        ):

            def run(group: list[Contender]) -> list[Evaluation]:
                if _searches(group[0]):
                    compiled()
                return self._play(group, lambda: None)

            futures = {i: pool.submit(run, groups[i]) for i in _order([g[0] for g in groups])}
            try:
                while wait(futures.values(), 0.2, "FIRST_EXCEPTION").not_done:
                    self._tell()
                    for future in (future for future in futures.values() if future.done()):
                        future.result()  # Raises what it raised.
                self.results += [result for i in sorted(futures) for result in futures[i].result()]
                self._tell()
            except BaseException:
                self._stopped.set()
                pool.shutdown(wait=False, cancel_futures=True)
                raise

    def _groups(self, contenders: Sequence[Contender]) -> list[list[Contender]]:
        """Each policy's values of V, in batches that leave every thread some work."""
        groups = []
        for _, same in itertools.groupby(
            contenders, lambda contender: (contender.name, contender.V is None)
        ):
            grid = list(same)
            size = batch_size(grid[0].setup.scenario) // len(self._seeds)
            size = max(min(size, -(-len(contenders) // (2 * thread_count()))), 1)
            groups += [grid[first : first + size] for first in range(0, len(grid), size)]
        return groups

    def _play(self, group: list[Contender], tell: Callable[[], None]) -> list[Evaluation]:
        contender, grid = group[0], [contender.V for contender in group if contender.V is not None]
        name = label(contender.name, contender.V) if len(group) == 1 else contender.name

        def note(done: int, total: int) -> None:
            if self._stopped.is_set():
                raise CancelledError
            self._done[id(contender)], self._latest = done, name
            tell()

        try:
            if len(group) > 1:
                return play_at(
                    contender.policy, grid, contender.setup, self._seeds, self._warmup, note
                )
            result = play(
                contender.policy, contender.setup, self._seeds, self._warmup, progress=note
            )
        except Exception as error:
            error.add_note(f"while evaluating {name!r}")
            raise
        # By the scenario's reward, which a wrapper may have rescaled for this policy alone.
        values = result.per_episode
        own = values.get("unwrapped_return", values["return"])
        return [dataclasses.replace(result, per_episode=values | {"return": own})]

    def _tell(self) -> None:
        if self._progress is not None and self.contenders:
            slots = (
                len(self.contenders) * len(self._seeds) * self.contenders[0].setup.scenario.horizon
            )
            self._progress(sum([*self._done.values()]), slots, self._latest or "starting")


def _order(contenders: list[Contender]) -> list[int]:
    """The curve, which does not wait for `search` to compile, and then the others in turns.

    Policies without a solver hold the GIL, so each is to run beside one that does not.
    """
    curve = [i for i, contender in enumerate(contenders) if contender.name == REFERENCE]
    solved = [i for i, contender in enumerate(contenders) if _searches(contender)]
    others = [i for i in range(len(contenders)) if i not in curve + solved]
    turns = itertools.chain(*itertools.zip_longest(solved, others))
    return curve + [i for i in turns if i is not None]


def _searches(contender: Contender) -> bool:
    return (
        getattr(getattr(contender.policy, "interface", contender.policy), "solver", None)
        == "search"
    )
