"""The suite's tasks, their seeds, and the stored returns that a score is measured against."""

import functools
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hcran_gym import Scenario, load_scenario
from hcran_gym.scenario.catalog import TASKS

SUITE = "suite-v0"
EPISODES, QUICK_EPISODES = 10, 4
ANCHORS = Path(__file__).with_name("anchors.json")
# Above the seeds that people type and that tuning used, and below all those of `train`.
_FIRST_SEED, _STRIDE = 2**31, 1000


class Task(NamedTuple):
    name: str
    scenario: Scenario
    seeds: range
    tuning_seeds: range
    """Those on which each built-in policy's V was chosen."""


class Anchor(NamedTuple):
    reference: np.ndarray
    """Algorithm 1's return in each episode, at its best feasible V."""
    bound: np.ndarray
    certified: bool
    V: dict[str, float]
    """The best V of each built-in policy that has one."""


def tasks(quick: bool = False) -> list[Task]:
    """No two tasks share a seed, so that their scores are independent."""
    count, found = QUICK_EPISODES if quick else EPISODES, []
    for place, name in enumerate(TASKS):
        own = range(_FIRST_SEED + place * _STRIDE, _FIRST_SEED + (place + 1) * _STRIDE)
        found.append(Task(name, load_scenario(name), own[:count], own[-QUICK_EPISODES:]))
    return found


@functools.cache
def anchors() -> dict[str, Anchor]:
    stored = json.loads(ANCHORS.read_bytes())["tasks"]
    return {
        name: Anchor(np.array(own["reference"]), np.array(own["bound"]), own["certified"], own["V"])
        for name, own in stored.items()
    }
