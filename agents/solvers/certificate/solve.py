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
    # The relaxation's least price of power, and its rounding, would blur a bound of exactly 0.
    upper = 0.0 if _silence_is_best(slot) else max(float(found.upper[0]), 0.0)
    best.converged[:] = values(slot, best) >= (1 - options.tolerance) * upper
    return best, upper


def _silence_is_best(slot: Slot) -> bool:
    """Whether no user's first bit is worth its power, even free of interference.

    Rates are concave in power, so no later bit is worth it either.
    """
    users, rrhs, _, _ = dimensions(slot)
    gains = power(slot.channels[0, :users].reshape(users, rrhs, -1))
    worth = slot.weights[0, :, None] * gains * slot.allowed[0]
    with np.errstate(divide="ignore"):
        paid_back = np.divide(worth, slot.prices[0], out=np.zeros_like(worth), where=worth > 0)
    best_cluster = strongest(paid_back, slot.cluster_size[0, 0])
    return bool((paid_back.sum(1, where=best_cluster) <= 1).all())
