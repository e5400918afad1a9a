"""Settings that can be played, but are unlikely to be what was meant."""

from collections.abc import Iterator

import numpy as np

from .deployment.options import Deployment
from .layout import DEFAULT_POSITIONS, distances
from .scenario import Scenario

_MOST_DEGREES = 180
_LEAST_SPREAD = 1.0  # m, inside which the law of path loss is flat
_MACRO_CELL = 400.0  # m from the MBS, within which the default MUEs stand
_OUT_OF_REACH = 20_000.0  # m
_UNUSED_PEAK = 2.0  # times the default budget, from which most of the peak power is out of use


def doubts(scenario: Scenario) -> Iterator[str]:
    has_sites = isinstance(scenario.deployment, Deployment)
    if scenario.channel_trace is not None:
        yield from scenario.channel_trace.doubts(scenario._for_traces)
    if not scenario.deployment:
        yield from _of_units(scenario)
        yield from _of_distances(scenario)
    elif scenario.rue_positions and has_sites:
        yield from _of_distances(scenario)
    yield from _of_pilots(scenario)
    peak, budget = scenario.power.max_power.max(), scenario.power.average_power.max()
    if not scenario.is_chosen("average_power") and peak > _UNUSED_PEAK * budget:
        yield (
            f"max_power is {peak:.3g} W, but average_power, the budget that each RRH must keep in "
            f"the long run, is still the default {budget:g} W. Set average_power too"
        )
    elif has_sites and scenario.is_chosen("max_power") and peak > budget:
        yield (
            f"max_power is {peak:.3g} W, but the schedulers send no more than average_power, "
            f"which is {budget:.3g} W. Set both to change a sector's power"
        )


def _of_pilots(scenario: Scenario) -> Iterator[str]:
    is_built_in = scenario.channel_model is None and scenario.channel_trace is None
    grow_old = scenario.pilots and (
        scenario.variation.delays.any() or scenario.variation.period > 1
    )
    if grow_old and is_built_in and scenario.variation.doppler is None:
        name = "csi_delay" if scenario.variation.delays.any() else "pilots.period"
        yield (
            f"under {name}, pilots say nothing of the later slots, since slots fade "
            "independently. Set a speed or a doppler"
        )


def _of_units(scenario: Scenario) -> Iterator[str]:
    mbs, rrhs, rues, mues = scenario.layout
    groups = {
        "rrh_positions": rrhs,
        "rue_positions": rues,
        "mue_positions": mues,
        "rrh_positions and rue_positions": np.vstack([rrhs, rues]),
        "mbs_position and rrh_positions": np.vstack([mbs, rrhs]),
    }
    for name, points in groups.items():
        spread = np.ptp(points, axis=0).max() if len(points) else 0
        if 0 < spread < _LEAST_SPREAD and abs(points).max() <= _MOST_DEGREES:
            yield (
                f"{name} lie within {spread:.2g} m of each other. Positions are in metres: convert "
                "degrees of latitude and longitude, or kilometres"
            )
            return


def _of_distances(scenario: Scenario) -> Iterator[str]:
    mbs, rrhs, rues, mues = scenario.layout
    to_mues = distances(mues, mbs[None]).max(initial=0)
    left_behind = scenario.mue_positions == DEFAULT_POSITIONS["mue"] and to_mues > _MACRO_CELL
    if (left_behind and not scenario.is_chosen("mue_positions")) or to_mues > _OUT_OF_REACH:
        yield (
            f"an MUE stands {to_mues:,.0f} m from the MBS, since mue_positions do not follow "
            "mbs_position. Set mue_positions too, or a layout_seed to generate them around the MBS"
        )
    elif len(mues) and (apart := distances(rrhs, mbs[None]).min()) > _OUT_OF_REACH:
        yield (
            f"the RRHs stand {apart:,.0f} m from the MBS, so the macro cell plays no part. Give "
            "mbs_position, mue_positions and rrh_positions on one grid, or set num_mues = 0"
        )
    if (to_rues := distances(rues, rrhs).min(1).max()) > _OUT_OF_REACH:
        yield (
            f"an RUE stands {to_rues:,.0f} m from the nearest RRH. Give rue_positions and "
            "rrh_positions on one grid"
        )
