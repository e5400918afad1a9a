"""Counting the slots that a piece of code plays, in whatever environments it makes."""

import os
import secrets
import shutil
import tempfile
import threading
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakSet

import numpy as np

UNCOUNTED = (
    "it played slots in another process, where they cannot be counted. Use the native batches, "
    "such as make_sb3_env, and not SubprocVecEnv"
)
# Child processes inherit this variable. The folder that it names exists while a meter runs.
_VARIABLE = "HCRAN_METER"
_OWN_FOLDER = f"hcran-meter-{secrets.token_hex(8)}"
_parents_folder = os.environ.get(_VARIABLE)


class Origin(NamedTuple):
    """The kind of environment that a simulator serves, if any."""

    env_id: str = ""
    design: Hashable = None
    """What else a policy of that environment depends on."""


Objection = Callable[[Origin, Any], str]
"""Why slots of this origin and scenario may not be played; empty if they may."""


class Meter:
    def __init__(self, budget: int, refusal: str, objection: Objection, folder: Path) -> None:
        self.by_origin = Counter[Origin]()
        self.steps: list[tuple[int, float]] = []
        """For each step of a batch: its slots, and the sum of the scenario's own rewards."""
        self.fault = ""
        self._budget, self._refusal, self._objection = budget, refusal, objection
        self._folder, self._process, self._thread = folder, os.getpid(), threading.get_ident()
        self._checked, self._lock = WeakSet[Any](), threading.Lock()

    @property
    def slots(self) -> int:
        return self.by_origin.total()

    def admit(self, simulator: Any, playing: np.ndarray) -> None:
        """Count a slot in each environment that is `playing`, before it is played."""
        with self._lock:
            if simulator not in self._checked:
                self.fault = self.fault or self._objection(simulator.origin, simulator.scenario)
                self._checked.add(simulator)
            self.by_origin[simulator.origin] += int(np.count_nonzero(playing))
            if self.slots > self._budget:
                self.fault = self.fault or self._refusal
        if self.fault:
            raise ValueError(self.fault)

    def record(self, rewards: np.ndarray) -> None:
        self.steps.append((len(rewards), float(rewards.sum())))


_running: list[Meter] = []


def meter_for(origin: Origin) -> Meter | None:
    """That which counts a slot here. In a child of a metered process, it raises instead."""
    meter = _running[-1] if _running else None
    if meter and meter._process == os.getpid():
        # Another thread without an environment is a worker's, and plays some other job.
        return meter if origin.env_id or meter._thread == threading.get_ident() else None
    folder = meter._folder if meter else _parents_folder
    if folder and Path(folder).is_dir():
        Path(folder, "played").touch()
        raise ValueError(UNCOUNTED)
    return None


@contextmanager
def metered(budget: int, refusal: str, objection: Objection = lambda *_: "") -> Iterator[Meter]:
    """Within it, the slot that would pass the budget raises a `ValueError` with the `refusal`.

    So does a slot that meets an `objection`, or that a child process plays. Catching the error does
    not help: it is raised again at the end.
    """
    folder = Path(tempfile.gettempdir(), _OWN_FOLDER)
    folder.mkdir(mode=0o700)
    os.environ[_VARIABLE] = str(folder)
    _running.append(meter := Meter(budget, refusal, objection, folder))
    try:
        yield meter
    finally:
        _running.pop()
        del os.environ[_VARIABLE]
        fault = UNCOUNTED if any(folder.iterdir()) else meter.fault
        shutil.rmtree(folder)
        if fault:
            raise ValueError(fault)
