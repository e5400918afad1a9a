"""The memory that the compiled solvers work in. Kernels never allocate."""

import threading
from typing import NamedTuple

import numpy as np

from hcran_gym.core.packing import packed

from .dual import Newton, empty_newton
from .point import Point, empty_point
from .response import Response, empty_response
from .slot import Slot, dimensions, empty_slot

MAX_BYTES = 4 * 2**30
_local = threading.local()


class Workspace(NamedTuple):
    slot: Slot
    point: Point
    response: Response
    newton: Newton
    previous: np.ndarray  # (K, D)
    allowed: np.ndarray  # (K,)
    system: np.ndarray  # (K, K + 1)
    iterations: np.ndarray  # (1,): so far
    converged: np.ndarray  # (1,): whether the last stage did


def workspace(slots: Slot) -> Workspace:
    """This thread's workspace for slots of this size."""
    sizes = dimensions(slots)
    if getattr(_local, "sizes", None) != sizes:
        users, rrhs, antennas, mues = sizes
        width = rrhs * antennas
        if 16 * (users + 2) * width**2 > MAX_BYTES:
            raise ValueError(
                f"a slot with {users:,} users and {width:,} antennas needs more than the "
                f"solvers' limit of {MAX_BYTES // 2**30} GiB"
            )
        work = Workspace(
            slot=empty_slot(*sizes),
            point=empty_point(*sizes),
            response=empty_response(*sizes),
            newton=empty_newton(2 * rrhs + mues),
            previous=np.zeros((users, width), complex),
            allowed=np.zeros(users),
            system=np.zeros((users, users + 1)),
            iterations=np.zeros(1, np.int64),
            converged=np.zeros(1, bool),
        )
        _local.workspace, _local.sizes = packed(work), sizes
    return _local.workspace
