"""What a training run is asked to do: a recipe of the zoo, with the caller's changes."""

import inspect
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core import checks
from hcran_gym.core.checks import Number

from ..control_env.config import ControlConfig, read_config, task_arguments
from ..policies.learned.extra import needs_rl_extra
from .zoo import CONTROL, recipe

ALGORITHMS = ("ppo", "sac", "td3", "dqn", "td3-raw", "graph")
OWN_ACTION = {"td3-raw": "raw", "graph": "weights"}
FINAL_RATE = 0.01  # of the first learning rate
EVALUATION_SEED = 2**32  # Far above any seed that a user would evaluate on.

_TRAINING_SEED, _SEEDS_PER_RUN = 2**33, 2**48
_ENV_OF_ACTION = {
    "structured": "HCRANStructured-v0",
    "raw": "HCRAN-v0",
    "weights": CONTROL,
    "control": CONTROL,
}
_RANGES = {
    "learning_rate": Number(0, 1, positive=True),
    "gamma": Number(0, 1),
    "gae_lambda": Number(0, 1),
    "tau": Number(0, 1, positive=True),
    "ent_coef": Number(0, 100),
    "log_std_init": Number(-10, 2),
    "entropy_per_action": Number(-10, 0.69),
}
_LEAST_COUNTS = {"batch_size": 2, "n_steps": 2, "learning_starts": 0, "buffer_size": 1}
_LEAST_COUNTS |= dict.fromkeys(["n_envs", "n_epochs", "gradient_steps", "policy_delay"], 1)
_LEAST_COUNTS |= dict.fromkeys(["horizon", "networks", "users"], 1)
_MOST_SHRINKING = 4  # of PPO's rollout and batch, for a period of several slots
_MAX_WIDTH, _MAX_DEPTH = 8192, 16


@dataclass(kw_only=True)
class Config:
    """It checks its values, whether they were typed or stored."""

    algorithm: str
    action: str
    seed: int
    steps: int
    eval_every: int
    eval_episodes: int
    hyperparameters: dict[str, Any]
    control: dict[str, Any] | None
    """The arguments of the control environment, if the run is on that."""

    def __post_init__(self) -> None:
        checks.choice("algorithm", self.algorithm, ALGORITHMS)
        checks.choice("action", self.action, _ENV_OF_ACTION)
        self.seed = checks.whole("seed", self.seed, 0, 2**32 - 1)
        self.steps = checks.whole("steps", self.steps, 1, _SEEDS_PER_RUN // 2)
        self.eval_every = checks.whole("eval_every", self.eval_every, 1)
        self.eval_episodes = checks.whole("eval_episodes", self.eval_episodes, 1, 10_000)
        self.hyperparameters = {
            name: _checked(self.algorithm, name, value)
            for name, value in self.hyperparameters.items()
        }
        arguments = (*ControlConfig._fields, "shaping", "version")
        checks.keywords("control argument", self.control or {}, arguments)

    @property
    def period(self) -> int:
        """The slots in a step of the model."""
        return self.control["period"] if self.control else 1

    def plain(self) -> dict[str, Any]:
        """As JSON holds it. A schedule is known by its values, and another object by its repr."""
        values = dict(self.hyperparameters)
        for name in "clip_range", "clip_range_vf":
            if callable(values.get(name)):
                samples = np.array([values[name](left) for left in np.linspace(0, 1, 1001)], "<f4")
                values[name] = f"the schedule with checksum {zlib.crc32(samples.tobytes()):08x}"
        return json.loads(json.dumps(vars(self) | {"hyperparameters": values}, default=repr))

    def training_seed(self, steps_done: int) -> int:
        """The first environment's seed. A resumed run goes on with new episodes."""
        return _TRAINING_SEED + self.seed * _SEEDS_PER_RUN + steps_done


def settle(
    scenario: Scenario | None,
    algorithm: str = "ppo",
    action: str | None = None,
    seed: int = 0,
    steps: int | None = None,
    eval_every: int | None = None,
    eval_episodes: int = 16,
    hyperparameters: Mapping[str, Any] | None = None,
    control: Mapping[str, Any] | None = None,
) -> Config:
    """Check what was asked, and fill in the defaults. No scenario is the family of networks."""
    usual = OWN_ACTION.get(checks.choice("algorithm", algorithm, ALGORITHMS), "control")
    action = checks.choice("action", usual if action is None else action, _ENV_OF_ACTION)
    if algorithm in ("dqn", *OWN_ACTION) and action != usual:
        raise ValueError(f"{algorithm} has the action {usual!r}, not {action!r}; leave that out")
    entry = _ENV_OF_ACTION[action]
    if algorithm == "graph":
        entry = "fine-tuning" if scenario else "family"
    if control is not None and entry != CONTROL:
        raise ValueError(f"control applies to the action 'control', not to {action!r}")
    if not isinstance(control, Mapping | None):
        raise ValueError(f"control must be a mapping, such as {{'period': 5}}, not {control!r}")
    values, arguments, usual_steps = recipe(algorithm, entry)
    arguments |= task_arguments(scenario)
    if action == "weights":
        arguments["decisions"] = ["weights"]
    arguments |= control or {}
    asked = dict(hyperparameters or {})
    if entry == CONTROL and _needs_plain_network(arguments, asked):
        values["policy"] = "MlpPolicy"
    if entry == CONTROL and algorithm == "ppo" and scenario:
        given = {name: arguments.get(name) for name in ("decisions", "period")}
        values |= _for_period(values, read_config(scenario, **given).period)
    steps = checks.whole("steps", usual_steps if steps is None else steps, 1)
    if eval_every is None:
        eval_every = min(max(steps // 10, 20_000 if algorithm in OWN_ACTION else 50_000), 500_000)
    return Config(
        algorithm=algorithm,
        action=action,
        seed=seed,
        steps=steps,
        eval_every=eval_every,
        eval_episodes=eval_episodes,
        hyperparameters=overridden(algorithm, values, asked),
        control=arguments if entry == CONTROL else None,
    )


def _for_period(values: dict[str, Any], period: int) -> dict[str, Any]:
    """PPO's discount is for a slot. A longer decision stands out of the noise in fewer steps."""
    shrinking = min(period, _MOST_SHRINKING)
    n_steps = values["n_steps"] // shrinking
    return {
        "gamma": round(values["gamma"] ** period, 4),
        "n_steps": n_steps,
        "batch_size": values["batch_size"] * n_steps // values["n_steps"],
    }


def _needs_plain_network(control: dict[str, Any], asked: dict[str, Any]) -> bool:
    """Whether anything was asked that a shared policy cannot do."""
    widths = asked.keys() & {"layers", "critic_layers"}
    if widths and asked.get("policy") == "SharedPolicy":
        raise ValueError(f"SharedPolicy has its own layers; leave out {min(widths)}")
    return bool(widths or asked.get("use_sde")) or control.get("actions", "box") != "box"


def overridden(algorithm: str, values: dict[str, Any], asked: Mapping[str, Any]) -> dict[str, Any]:
    """Beside a recipe's own, the keywords of SB3's class may be set, but for those of `train`."""
    known = {*values, "entropy_per_action"} if algorithm == "sac" else {*values}
    if asked.keys() - known and algorithm != "graph":
        names = inspect.signature(sb3_class(algorithm)).parameters
        ours = ("policy", "policy_kwargs", "env", "seed", "device", "tensorboard_log")
        known |= {name for name in names if name not in ours and not name.startswith("_")}
    checks.keywords(f"{algorithm} hyperparameter", asked, sorted(known))
    return values | dict(asked)


def sb3_class(algorithm: str) -> Any:
    with needs_rl_extra():
        import stable_baselines3

    return getattr(stable_baselines3, algorithm.removesuffix("-raw").upper())


def _checked(algorithm: str, name: str, value: Any) -> Any:
    """SB3 checks the hyperparameters that are not named here."""
    if name == "policy":
        return checks.choice(name, value, ("MlpPolicy", "SharedPolicy"))
    if name == "normalize":
        return checks.flag(name, value)
    if name == "action_noise" and algorithm == "td3":
        return Number(0, 2)(name, value)
    if name in _RANGES and not (name == "ent_coef" and str(value).startswith("auto")):
        return _RANGES[name](name, value)
    if name in _LEAST_COUNTS:
        return checks.whole(name, value, _LEAST_COUNTS[name], 10**8)
    if name not in ("layers", "critic_layers"):
        return value
    if not isinstance(value, list | tuple) or not 0 < len(value) <= _MAX_DEPTH:
        raise ValueError(
            f"{name} must be 1 to {_MAX_DEPTH} widths, such as [64, 64], not {value!r}"
        )
    return [checks.whole(name, width, 1, _MAX_WIDTH) for width in value]
