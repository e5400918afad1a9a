"""What an agent decides, how often, and through which controller."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from hcran_gym import Scenario
from hcran_gym.core import checks
from hcran_gym.core.units import SLOTS, convert
from hcran_gym.scenario.deployment.square import Square
from hcran_gym.scenario.tasks import TASKS

from ..controllers.catalog import controller_name

FORMAT_VERSION = 1  # Also covers what the features and the actions mean.
DECISIONS = ("weights", "sleep")
ACTIONS = ("box", "multi", "discrete")
MAX_PERIOD = 10_000  # slots
_SLEEP_PERIOD = 10  # slots, which is longer than most wake-ups
_LONGEST_USUAL_PERIOD = 200  # slots
_SMOOTHING = 0.1  # It averages away the noise with which SB3 explores by default.


class ControlConfig(NamedTuple):
    """The arguments of `HCRANControl-v0` that a trained agent depends on."""

    decisions: tuple[str, ...]
    period: int
    controller: str
    actions: str
    smoothing: float
    V: float

    def differences(self, other: "ControlConfig") -> str:
        """In words, from this configuration's side. It is empty if the two are the same."""
        pairs = zip(self._fields, self, other, strict=True)
        return "; ".join(f"{name} = {a!r}, not {b!r}" for name, a, b in pairs if a != b)

    def to_plain(self) -> dict[str, Any]:
        return {"version": FORMAT_VERSION} | self._asdict() | {"decisions": [*self.decisions]}


def task_arguments(scenario: Scenario | None) -> dict[str, Any]:
    """Those for which the name of the scenario's task stands."""
    return dict(TASKS[scenario.task].control) if scenario and scenario.task else {}


def read_config(scenario: Scenario, **asked: Any) -> ControlConfig:
    """Check what was asked, and fill in the task's values or the defaults. V is the scenario's."""
    checks.keywords("control argument", asked, ControlConfig._fields)
    given = {name: value for name, value in asked.items() if value is not None}
    return _with_defaults(scenario, **task_arguments(scenario) | given)


def _with_defaults(
    scenario: Scenario,
    decisions: Any = None,
    period: int | str | None = None,
    controller: str | type | None = None,
    actions: str = "box",
    smoothing: float = _SMOOTHING,
    V: float | None = None,
) -> ControlConfig:
    chosen = _decisions(scenario, decisions)
    if period is None:
        period = _sleep_period(scenario) if "sleep" in chosen else 1
    if controller is None and isinstance(scenario.deployment, Square):
        controller = "p-mmse"
    elif controller is None:
        controller = "pf" if scenario.deployment else "search"
    slots = convert("period", period, SLOTS, slot=scenario.slot_duration)
    return ControlConfig(
        decisions=chosen,
        period=checks.whole("period, in slots,", slots, 1, MAX_PERIOD),
        controller=controller_name(controller),
        actions=checks.choice("kind of actions", actions, ACTIONS),
        smoothing=checks.Number(0, 1, positive=True)("smoothing", smoothing),
        V=scenario.V if V is None else checks.Number(1e-9, positive=True)("V", V),
    )


def stored_config(scenario: Scenario, plain: dict[str, Any], offered: Any = None) -> ControlConfig:
    """Read what `to_plain` gave. A user's controller must be `offered` again, by its `OwnName`."""
    checks.version("this agent's control environment", plain.get("version", 1), FORMAT_VERSION)
    arguments: dict[str, Any] = {name: plain.get(name) for name in ControlConfig._fields}
    if offered == arguments["controller"]:
        arguments["controller"] = offered
    return read_config(scenario, **arguments)


def _sleep_period(scenario: Scenario) -> int:
    """With several levels, a decision lasts as long as the deepest takes to enter and to leave."""
    levels = scenario.power.levels
    transitions = int(levels.down[-1] + levels.up[-1]) if scenario.power.has_levels else 0
    return min(max(transitions, _SLEEP_PERIOD), _LONGEST_USUAL_PERIOD)


def _decisions(scenario: Scenario, asked: Any) -> tuple[str, ...]:
    if asked is None:
        return DECISIONS if scenario.power.sleeps else ("weights",)
    names = DECISIONS if asked == "both" else checks.choices("decisions", asked, DECISIONS)
    if not names:
        raise ValueError("decisions must name 'weights', 'sleep' or both")
    if "sleep" in names and not scenario.power.sleeps:
        raise ValueError(
            "the RRHs of this scenario cannot sleep, as it has no named power model. Set one, such "
            "as power_model='pico', or use scenario='green' or decisions='weights'"
        )
    return tuple(name for name in DECISIONS if name in names)


class ControlSpace(spaces.Box):
    """An observation space that knows its configuration, and the size of its network.

    SB3 saves a model's spaces, and refuses to load it into an environment with unequal ones. So a
    model cannot play with another configuration than it learned with, unnoticed.
    """

    def __init__(
        self, bound: float, size: int, config: ControlConfig, users: int, rrhs: int
    ) -> None:
        super().__init__(-bound, bound, (size,), np.float32)
        # Saved models hold `design` by that name. It is mere text, with no class of the user's.
        self.design = config.to_plain() | {"controller": str(config.controller)}
        self.users, self.rrhs = users, rrhs

    def __eq__(self, other: object) -> bool:
        same = not isinstance(other, ControlSpace) or self.design == other.design
        return same and super().__eq__(other)

    def __repr__(self) -> str:
        told = ", ".join(f"{name}={self.design[name]!r}" for name in ControlConfig._fields)
        return f"{super().__repr__()} of HCRANControl-v0 with {told}"
