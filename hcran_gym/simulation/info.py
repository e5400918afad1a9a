"""What a slot gives. `Results` is the one declaration of each entry of `info`.

The recorder, the metrics, the rendering and the manual's tests all read it, as `FIELDS`.
"""

from operator import attrgetter
from typing import Annotated, Any, NamedTuple

import numpy as np

from ..scenario.scenario import Scenario

COST_NAMES = (
    "backlog",
    "lost_frames",
    "power_budget",
    "power_repair",
    "interference_repair",
    "fronthaul_repair",
    "cluster_repair",
)
BACKLOG, LOST_FRAMES, POWER_BUDGET, POWER, INTERFERENCE, FRONTHAUL, CLUSTER = range(len(COST_NAMES))


class Field(NamedTuple):
    per: str = ""
    """"rue", "rrh", "mue" or "cost" if there is a value for each."""
    unit: str = ""
    flag: str = ""
    """For a flag, its label. Its share of slots is a metric."""
    gauge: tuple[str, str] | None = None
    """For a repair's flag, the field and the setting whose ratio the rendering shows."""
    needs: str = ""
    """An attribute of the scenario. Where that is false or 0, `info` leaves this out."""
    dtype: type = float

    def shape(self, scenario: Scenario) -> tuple[int, ...]:
        if self.per == "cost":
            return (len(COST_NAMES),)
        return (getattr(scenario, f"num_{self.per}s"),) if self.per else ()


class Results(NamedTuple):
    """One slot of a batch, after any repair. Each array has the batch as its first axis."""

    reward: Annotated[np.ndarray, Field()]
    rate: Annotated[np.ndarray, Field("rue", "bit/Hz")]
    served: Annotated[np.ndarray, Field("rue", "bit/Hz")]
    arrivals: Annotated[np.ndarray, Field("rue", "bit/Hz")]
    backlog: Annotated[np.ndarray, Field("rue", "bit/Hz")]
    dropped: Annotated[np.ndarray, Field("rue", "bit/Hz")]
    power: Annotated[np.ndarray, Field("rrh", "W")]
    virtual_queue: Annotated[np.ndarray, Field("rrh", "W slots")]
    fronthaul_load: Annotated[np.ndarray, Field("rrh", "bit/Hz")]
    interference: Annotated[np.ndarray, Field("mue", "W")]
    ee: Annotated[np.ndarray, Field()]
    delivered_ee: Annotated[np.ndarray, Field()]
    ee_ratio: Annotated[np.ndarray, Field(unit="bit/Hz/J")]
    queue_term: Annotated[np.ndarray, Field()]
    cost: Annotated[np.ndarray, Field()]
    costs: Annotated[np.ndarray, Field("cost")]
    repaired_power: Annotated[
        np.ndarray, Field(flag="peak power repaired", gauge=("power", "max_power"))
    ]
    repaired_interference: Annotated[
        np.ndarray,
        Field(flag="MUE interference repaired", gauge=("interference", "interference_limit")),
    ]
    repaired_fronthaul: Annotated[
        np.ndarray, Field(flag="fronthaul repaired", gauge=("fronthaul_load", "fronthaul_capacity"))
    ]
    repaired_cluster: Annotated[np.ndarray, Field(flag="cluster size repaired")]
    consumed_power: Annotated[np.ndarray, Field("rrh", "W", needs="models_power")]
    asleep: Annotated[np.ndarray, Field("rrh", needs="power.sleeps")]
    expired: Annotated[np.ndarray, Field("rue", "bit/Hz", needs="queues.longest_deadline")]
    sinr: Annotated[np.ndarray, Field("rue")]
    mcs: Annotated[np.ndarray, Field("rue", needs="link", dtype=int)]
    failed: Annotated[np.ndarray, Field("rue", needs="link", dtype=bool)]
    utilisation: Annotated[np.ndarray, Field("rrh", needs="band_shape")]
    sleep_level: Annotated[np.ndarray, Field("rrh", needs="power.has_levels", dtype=int)]
    switched_off: Annotated[np.ndarray, Field("rrh", needs="power.explicit_sleep")]
    head_interference: Annotated[np.ndarray, Field("rue", "W", needs="radio.protects_macro_users")]


FIELDS: dict[str, Field] = {n: hint.__metadata__[0] for n, hint in Results.__annotations__.items()}
INFO = {name: field for name, field in FIELDS.items() if name != "reward"}


def empty_results(scenario: Scenario, batch: int) -> Results:
    fields = FIELDS.values()
    return Results(
        *(np.zeros((batch, *f.shape(scenario)), bool if f.flag else f.dtype) for f in fields)
    )


def names_shown(scenario: Scenario) -> list[str]:
    """Those that `info` has in this scenario."""
    return [name for name, f in INFO.items() if not f.needs or attrgetter(f.needs)(scenario)]


def batch_info(results: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A copy of the results that `info` holds."""
    return {name: array.copy() for name, array in results.items()}


def env_info(results: dict[str, np.ndarray], b: int) -> dict[str, Any]:
    """A copy of environment b's part of them, with Python scalars."""
    pairs = results.items()
    return {name: array.item(b) if array.ndim == 1 else array[b].copy() for name, array in pairs}
