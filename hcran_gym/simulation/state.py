"""What the kernels of a slot read and keep: the scenario's constants, and the state."""

from typing import Any, NamedTuple

import numpy as np

from ..scenario.scenario import REWARDS, Scenario


class Constants(NamedTuple):
    """A scenario as the kernels read it. A field that is named like a setting is that setting."""

    max_power: np.ndarray
    average_power: np.ndarray
    interference_limit: np.ndarray
    fronthaul_capacity: np.ndarray
    buffer_size: np.ndarray
    rate_value: np.ndarray
    power_cost: np.ndarray
    deadlines: np.ndarray  # slots, with 0 for none
    consumption: np.ndarray  # (5, N): the rows of a `Consumption`
    wake_time: int  # -1 if RRHs never sleep
    noise_power: float
    link_threshold: float
    max_cluster_size: int
    reward: int
    backlog_weight: float
    drop_price: float
    V: float

    @property
    def ee_weights(self) -> tuple[np.ndarray, np.ndarray]:
        return self.rate_value, self.power_cost


class State(NamedTuple):
    """Of a batch. All zeros is the start of an episode."""

    clock: np.ndarray  # (B,): the slots played
    resting: np.ndarray  # (B,): which environments sit this step out
    backlog: np.ndarray  # Q, (B, K)
    virtual_queue: np.ndarray  # H, (B, N)
    dormant: np.ndarray  # (B, N): the slots of silence that are left; wake_time + 1 while asleep
    expiring: np.ndarray  # (B, K, longest deadline): Q, by the slots that it may still wait
    links: np.ndarray  # (B, K, N): which links the last action used
    beams: np.ndarray  # (K, D) scratch, which must come last


def constants(scenario: Scenario) -> Constants:
    rate_value, power_cost = scenario.ee_weights
    own: dict[str, Any] = {"rate_value": rate_value, "power_cost": power_cost}
    own["max_cluster_size"] = min(scenario.max_cluster_size or 2**31, scenario.num_rrhs)
    own["deadlines"], own["consumption"] = (
        scenario._deadlines.copy(),
        np.array(scenario._consumption),
    )
    own["wake_time"] = scenario.wake_time if scenario._sleeps else -1
    own["reward"] = REWARDS.index(scenario.reward)
    read: dict[type, Any] = {np.ndarray: scenario.array, float: scenario.__getattribute__}
    kinds = Constants.__annotations__.items()
    return Constants(*(own[name] if name in own else read[kind](name) for name, kind in kinds))


def empty_state(scenario: Scenario, batch: int) -> State:
    users, rrhs, antennas = scenario.beam_shape
    return State(
        np.zeros(batch, np.int64),
        np.zeros(batch, bool),
        np.zeros((batch, users)),
        np.zeros((batch, rrhs)),
        np.zeros((batch, rrhs)),
        np.zeros((batch, users, scenario._longest_deadline)),
        np.zeros((batch, users, rrhs), bool),
        np.zeros((users, rrhs * antennas), complex),
    )
