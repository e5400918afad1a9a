"""The memory that the compiled solvers work in. Kernels never allocate."""

import threading
from typing import NamedTuple

import numpy as np

from hcran_gym.core.packing import packed

from .dual import Newton, empty_newton
from .point import Point, empty_point
from .response import Response, empty_response
from .slot import Slot, dimensions

MAX_BYTES = 4 * 2**30
_local = threading.local()


class Workspace(NamedTuple):
    point: Point
    response: Response
    newton: Newton
    previous: np.ndarray  # (K, D)
    allowed: np.ndarray  # (K,)
    system: np.ndarray  # (K, K + 1)
    progress: np.ndarray  # (2,): the iterations so far, and whether the last stage converged


def workspace(slots: Slot) -> Workspace:
    """This thread's workspace for slots of this size."""
    sizes = dimensions(slots)
    if getattr(_local, "sizes", None) != sizes:
        users, width = sizes[0], slots.channels.shape[-1]
        if 16 * (users + 2) * width**2 > MAX_BYTES:
            raise ValueError(
                f"a slot with {users:,} users and {width:,} antennas needs more than the "
                f"solvers' limit of {MAX_BYTES // 2**30} GiB"
            )
        work = Workspace(
            empty_point(*sizes),
            empty_response(*sizes),
            empty_newton(*sizes),
            np.zeros((users, width), complex),
            np.zeros(users),
            np.zeros((users, users + 1)),
            np.zeros(2, np.int64),
        )
        _local.workspace, _local.sizes = packed(work), sizes
    return _local.workspace
