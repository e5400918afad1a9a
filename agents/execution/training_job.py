"""What a training function is asked to do, and what is known afterwards of how it did it."""

from typing import Any, NamedTuple

import numpy as np

from hcran_gym.simulation.meter import Meter, Origin

from ..steering.design import Design

_CURVE_POINTS = 20


class TrainingJob(NamedTuple):
    task: str
    settings: dict[str, Any]
    """For `gym.make("HCRANControl-v0", **settings)`: the scenario, controller and any period."""
    seed: int
    slots: int
    """The budget. Every slot of every environment counts, also one that is played to evaluate."""
    steps: int
    """The same budget, in steps of that environment."""


def refusal(job: TrainingJob | None) -> str:
    """For code that plays more slots than it may."""
    if job is None:
        return (
            "a single policy must meet each task unseen, but this one plays slots while it is "
            "made. To train on each task, enter it with --train, or train="
        )
    return (
        f"it played more than the budget of {job.slots:,} slots. Every slot counts, also those "
        "that finish a rollout or evaluate, so ask for fewer steps"
    )


def trained_on(meter: Meter) -> Origin:
    """The kind of environment in which most slots were played."""
    return max(meter.by_origin, key=meter.by_origin.__getitem__, default=Origin("HCRAN-v0"))


def report(meter: Meter, cpu_seconds: float) -> dict[str, Any]:
    env_id, design = trained_on(meter)
    return {
        "slots": meter.slots,
        "cpu_seconds": round(cpu_seconds, 1),
        "environment": env_id,
        "control": design.to_plain() if isinstance(design, Design) else None,
        "curve": _curve(meter),
    }


def _curve(meter: Meter) -> list[dict[str, float]]:
    """The mean reward a slot, of the episodes that ended in each twentieth of the budget."""
    slots, rewards = np.reshape(meter.episodes, (-1, 2)).T
    parts = np.ceil(slots * _CURVE_POINTS / meter.budget)
    return [
        {"slots": int(slots[parts == part].max()), "reward": float(rewards[parts == part].mean())}
        for part in np.unique(parts)
    ]
