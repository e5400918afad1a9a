"""The tasks of the suite. They are frozen: to change one, add it under the next version."""

from typing import Any, NamedTuple


class TaskDefinition(NamedTuple):
    base: str
    """The named scenario that it starts from."""
    changes: dict[str, Any]
    control: dict[str, Any]
    """The arguments of `HCRANControl-v0` that the task's name stands for."""
    constant: tuple[float, ...] | None = None
    """The best constant action there, which spares the policy `constant` its search."""


def _v1(base: str, **changes: Any) -> TaskDefinition:
    return TaskDefinition(base, {"horizon": 2000} | changes, {})


TASKS = {
    "paper-v1": _v1("paper", V=160),
    "fronthaul-v1": _v1("fronthaul", V=160),
    "bursts-v1": _v1("paper", traffic="onoff", arrival_rate=3.4, V=400),
    "errors-v1": _v1("paper", csi_error=0.01, arrival_rate=3.4, V=160),
    "large-v1": _v1("large", V=2500),
    "xr-v1": _v1(
        "wideband",
        bandwidth="100 MHz",
        subbands=1,
        slot_duration="0.5 ms",
        speed="10 km/h",
        traffic="xr",
        arrival_rate="30 Mbit/s",
        deadline="10 ms",
        frame_rate=60.0,
        frame_weight=100.0,
        mu=1.0,
        V=20,
    ),
    "wideband-v1": _v1(
        "wideband",
        traffic=("ftp", "uniform") * 3,
        file_size="100 kB",
        arrival_rate=("8 Mbit/s", "2 Mbit/s") * 3,
        mu=30.0,
        V=160,
        horizon=1000,
    ),
    "heads-v2": TaskDefinition(
        "city",
        {
            "deployment": {
                "model": "umi",
                "sites": 19,
                "sectors": 1,
                "distance": 100,
                "indoor": 0.8,
                "elements": 1,
            },
            "num_rues": 12,
            "max_power": 1,
            "average_power": 1,
            "subbands": 1,
            "file_size": "100 kB",
            "arrival_rate": "3 Mbit/s",
            "power_model": {"static": 46, "slope": 4, "levels": [{"power": 0, "time": "5 ms"}]},
            "backlog_weight": 0.05,
            "mu": 0.01,
            "V": 1000,
            "horizon": 2000,
        },
        {"controller": "pf", "decisions": "sleep", "period": 40},
    ),
}
