"""The solver "global": the best beams that are found, and a bound on all others."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hcran_gym.core import checks
from hcran_gym.interfaces.precoding import strongest

from ..kernels.slot import Answers, Options, Slot, dimensions, empty_answers, values
from ..kernels.wmmse import solve_wmmse
from ..kernels.workspace import workspace
from .certify import upper_bounds
from .priced import power

_ROUNDS = 60
_NOTHING = 1e-10  # The least price of power leaves this much where nothing can be earned.


@dataclass(frozen=True)
class GlobalOptions:
    tolerance: float = 1e-3
    max_boxes: int = 200_000

    @classmethod
    def of(cls, given: dict[str, Any]) -> "GlobalOptions":
        checks.keywords("solver setting", given, cls.__dataclass_fields__)
        chosen = cls(**given)
        return cls(
            checks.Number(1e-7, 1.0)("tolerance", chosen.tolerance),
            checks.whole("max_boxes", chosen.max_boxes, 1, 10**7),
        )

    @property
    def local(self) -> Options:
        return Options(tolerance=min(Options.tolerance, self.tolerance / 10))


def close_gap(slot: Slot, answers: Answers, options: GlobalOptions) -> tuple[Answers, float]:
    """The better of one slot's `answers` and the certificate's own, and the upper bound."""
    known, (users, rrhs, _, _), local = values(slot, answers), dimensions(slot), options.local
    found = upper_bounds(slot, known, options.tolerance, options.max_boxes, _ROUNDS)
    # Its beams ignore the limits. They are cut to fit, and Algorithm 1's finish does the rest.
    other, links = empty_answers(slot), found.beams.reshape(1, users, rrhs, -1)
    links = links * (slot.allowed & strongest(power(links), slot.cluster_size[0, 0]))[..., None]
    beams = links.reshape(found.beams.shape)
    leaks = power(slot.channels[:, users:].conj() @ beams.mT)
    other.beams[:] = beams / np.sqrt(max(power(links).sum(1).max(), leaks.max(initial=1)))
    solve_wmmse(slot, workspace(slot), local.tolerance, 0, local.regulariser, True, other)
    best = other if values(slot, other) > known else answers
    best.iterations[:] = found.boxes
    best.converged[:] = (
        found.upper - values(slot, best) <= options.tolerance * found.upper + _NOTHING
    )
    return best, float(found.upper[0])
