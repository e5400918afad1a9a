"""The tasks of the suite. They are frozen: to change one, add it under the next version.

`benchmarks/anchors.py` finds each task's expert and best constant, and checks that it is admitted.
"""

from typing import Any, NamedTuple


class TaskDefinition(NamedTuple):
    base: str
    """The named scenario that it starts from."""
    changes: dict[str, Any]
    control: dict[str, Any]
    """The arguments of `HCRANControl-v0` that the task's name stands for."""
    expert: str
    """The policy that scores 100, as `load_policy` reads it."""
    constant: tuple[float, ...] | None = None
    """The action that scores 0."""


def _control(controller: str, decisions: str, period: int) -> dict[str, Any]:
    return {"controller": controller, "decisions": decisions, "period": period, "smoothing": 1.0}


def _only_on(*rrhs: int, of: int) -> tuple[float, ...]:
    """The action that switches off all other RRHs."""
    return tuple(-0.5 if n in rrhs else 0.5 for n in range(of))


TASKS = {
    "paper-v2": TaskDefinition(
        "paper",
        {"V": 160, "horizon": 1000},
        _control("search", "weights", period=1),
        expert="graph",
        constant=(0.2, 0.0, 0.2, 0.2),
    ),
    "deadlines-v2": TaskDefinition(
        "xr",
        {"arrival_rate": 1.5, "frame_weight": 50, "V": 200, "horizon": 500},
        _control("rzf", "weights", period=1),
        expert="adaptive controller=rzf V=100",
        constant=(0.0, -0.2, 0.0, 0.0),
    ),
    "green-v2": TaskDefinition(
        "green",
        {"arrival_rate": 3.5, "load_swing": 0.9, "backlog_weight": 0.03, "V": 40, "horizon": 500},
        _control("rzf", "sleep", period=10),
        expert="adaptive controller=rzf V=20",
        constant=_only_on(0, 1, 3, 4, of=5),
    ),
    "heads-v2": TaskDefinition(
        "city",
        {
            "deployment": {
                "model": "umi",
                "sites": 19,
                "sectors": 1,
                "distance": 170,
                "indoor": 0.8,
                "elements": 1,
            },
            "num_rues": 12,
            "max_power": 1,
            "average_power": 1,
            "subbands": 1,
            "traffic": "poisson",
            "packet_size": "1500 B",
            "arrival_rate": "3 Mbit/s",
            "power_model": {"static": 46, "slope": 4, "levels": [{"power": 0, "time": "5 ms"}]},
            "backlog_weight": 2,
            "mu": 0.01,
            "V": 24,
            "horizon": 400,
        },
        _control("pf", "sleep", period=20),
        expert="pf switch_off=0.1",
        constant=_only_on(*range(19), of=19),
    ),
    "cell-free-v2": TaskDefinition(
        "cell-free",
        {
            "deployment": {"model": "square", "side": 300},
            "num_rrhs": 20,
            "num_rues": 6,
            "rrh_antennas": 2,
            "pilots": {"count": 3, "power": "100 mW", "samples": 200},
            "link": "nr",
            "max_power": "400 mW",
            "traffic": "onoff",
            "burst_length": 100,
            "idle_length": 300,
            "arrival_rate": "4 Mbit/s",
            "buffer_size": 20,
            "drop_weight": 3,
            "power_model": {"static": 6, "slope": 4, "levels": [{"power": 0.5, "time": "4 ms"}]},
            "backlog_weight": 0.1,
            "mu": 0.16,
            "V": 240,
            "horizon": 400,
        },
        _control("p-rzf", "sleep", period=5),
        expert="on-demand demand=1 backlog=2",
        constant=_only_on(2, 5, 8, 12, 14, of=20),
    ),
    "xr-v2": TaskDefinition(
        "wideband",
        {
            "rrh_positions": ((400, -200), (400, 200), (750, 0)),
            "rue_positions": (
                *((370, -165), (445, -210)),
                *((370, 235), (445, 190)),
                *((720, 35), (795, -10)),
            ),
            "path_loss": "power-law",
            "path_loss_exponent": 3.67,
            "reference_gain_db": -37,
            "bandwidth": "100 MHz",
            "subbands": 1,
            "slot_duration": "0.5 ms",
            "speed": "3 km/h",
            "csi_delay": "1 ms",
            "max_power": 1,
            "average_power": 1,
            "interference_limit": "inf",
            "traffic": "xr",
            "frame_rate": 60,
            "deadline": "10 ms",
            "arrival_rate": "30 Mbit/s",
            "power_model": {
                "static": 46,
                "slope": 4,
                "levels": [{"power": 8, "time": "2 ms", "energy": "0.05 J"}],
            },
            "frame_weight": 20,
            "mu": 0.01,
            "V": 2400,
            "horizon": 400,
        },
        _control("pf", "sleep", period=2),
        expert="pf dtx=10",
        constant=_only_on(0, 1, 2, of=3),
    ),
    "hetnet-v2": TaskDefinition(
        "hetnet",
        {
            "deployment": {
                "model": "uma",
                "sites": 1,
                "elements": 8,
                "indoor": 0,
                "hotspots": 3,
                "heads": 1,
                "hotspot_share": 1,
                "bias": 15,
            },
            "num_rues": 9,
            "subbands": 1,
            "fronthaul_capacity": {"head": "20 Mbit/s"},
            "traffic": "onoff",
            "burst_length": 150,
            "idle_length": 300,
            "arrival_rate": "3 Mbit/s",
            "hotspot_swing": 0.8,
            "load_period": 400,
            "power_model": {
                # That of TR 38.864, whose idle cell is always in micro sleep here.
                "macro": {"static": 55, "peak": 280, "levels": [{"power": 55}]},
                "head": {
                    "static": 46,
                    "slope": 4,
                    "levels": [{"power": 0, "time": "5 ms", "energy": "0.1 J"}],
                },
            },
            "backlog_weight": 0.05,
            "mu": 0.01,
            "V": 720,
            "horizon": 400,
        },
        _control("pf", "sleep", period=5),
        expert="round-robin sleep=4",
        constant=(0.0, 0.0, 0.0, *_only_on(0, 1, 3, 4, 6, 7, of=9)),  # Macro cells come first.
    ),
}
