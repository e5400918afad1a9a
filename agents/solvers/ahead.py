"""Compiling `search` in another process, while this one compiles and runs Algorithm 1."""

import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core.jit import is_cached
from hcran_gym.interfaces.precoding import rzf_directions
from hcran_gym.interfaces.structured import StructuredInterface
from hcran_gym.simulation.sections import sections

from .problem import SlotProblem
from .search.search import search
from .solve import solve_slot
from .threads import thread_count

_PROGRAM = f"import {__name__} as it; it.compile_all()"


def compile_all() -> None:
    """The slot is too large for Algorithm 1 to run first. The precoder is needed later."""
    ones: dict[str, Any] = dict.fromkeys(("noise", "max_power", "rate_weights", "power_prices"), 1)
    solve_slot(SlotProblem(channels=np.ones((1, 1, 32)), **ones), "search")
    print(flush=True)  # The other process goes on from here.
    rzf_directions(np.ones((1, 1, 1, 1)), 1)
    layer = StructuredInterface(Scenario())
    seen = np.ones((2, sections(layer.scenario).size), np.float32)
    layer.observe(seen)
    layer.act(seen, np.ones((2, *layer.action_space.shape), np.float32))


@contextmanager
def compiling_search() -> Iterator[Callable[[], object]]:
    """Yield a function that waits until the cache holds it. If that fails, we compile it here."""
    if is_cached(search) or thread_count() < 2 or not getattr(search, "stats").cache_path:  # noqa: B009
        yield lambda: None
        return
    with subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as child:
        assert child.stdout is not None
        told = threading.Thread(target=child.stdout.readline, daemon=True)
        told.start()
        try:
            yield told.join
        finally:
            child.kill()
