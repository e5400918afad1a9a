"""What an RRH draws from the mains, beside what it transmits."""

from typing import Any, NamedTuple

import numpy as np

# The EARTH project's stations: static power in W, the slope in transmit power, and sleep power.
STATIONS = {
    "rrh": (84.0, 2.8, 56.0),
    "micro": (56.0, 2.6, 39.0),
    "pico": (6.8, 4.0, 4.3),
    "femto": (4.8, 8.0, 2.9),
}
SETTINGS = "power_model", "static_power", "amplifier_efficiency", "sleep_power", "fronthaul_power"


class Consumption(NamedTuple):
    """Each is (N,), in W. With no power model, an RRH consumes just what it transmits."""

    static: np.ndarray
    slope: np.ndarray  # for each W that is transmitted
    sleep: np.ndarray
    fronthaul: np.ndarray  # for each bit/Hz a slot
    wake: np.ndarray  # a wake-up's energy, spread over one slot


def consumption(scenario: Any) -> Consumption:
    """The scenario's settings, with those that are unset taken from its `power_model`."""
    static, slope, sleep = STATIONS.get(scenario.power_model, (0.0, 1.0, None))

    def given(name: str, otherwise: Any) -> np.ndarray:
        unset = getattr(scenario, name) is None
        return np.full(scenario.num_rrhs, otherwise) if unset else scenario.array(name)

    awake = given("static_power", static)
    found = Consumption(
        awake,
        1 / given("amplifier_efficiency", 1 / slope),
        given("sleep_power", awake if sleep is None else sleep),
        given("fronthaul_power", 0.0),
        scenario.array("wake_energy") / scenario.slot_duration,
    )
    if (found.sleep > awake).any():
        n = int((found.sleep - awake).argmax())
        raise ValueError(
            f"sleep_power ({found.sleep[n]:g} W) must be at most static_power ({awake[n]:g} W)"
        )
    return found
