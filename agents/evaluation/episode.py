"""What is kept of one episode. An `Evaluation` is made of these, however they were played."""

from typing import Any, NamedTuple, Self

import numpy as np

from .distribution import Sample
from .evidence import Evidence


class EpisodeResult(NamedTuple):
    values: dict[str, Any]
    """Its entries of `Evaluation.per_episode`."""
    evidence: Evidence
    sinr: Sample
    """dB, over the blocks sent."""
    waits: Sample
    """Slots, over the bits served."""
    decision_time: float = np.nan
    unplanned: str = ""
    plain_beams: bool = False
    """Whether the policy puts out raw beams, and is not known to use the physics."""

    @classmethod
    def from_plain(cls, plain: list[Any]) -> Self:
        """From JSON, which holds a record as a list."""
        values, evidence, sinr, waits, decision_time, unplanned, plain_beams = plain
        return cls(
            values={name: np.array(value, float) for name, value in values.items()},
            evidence=Evidence(*map(np.array, evidence)),
            sinr=Sample(*map(np.array, sinr)),
            waits=Sample(*map(np.array, waits)),
            decision_time=decision_time,
            unplanned=unplanned,
            plain_beams=plain_beams,
        )
