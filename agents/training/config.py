"""What a training run is asked to do, with the tuned defaults."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hcran_gym.core import checks
from hcran_gym.core.checks import Number
from hcran_gym.core.fingerprint import fingerprint

from ..policies.learned.extra import needs_rl_extra
from ..policies.learned.records import ACTIONS
from ..steering.design import Design
from .zoo import Recipe, recipe

ALGORITHMS = ("ppo", "sac", "td3", "dqn", "td3-raw", "graph")
OWN_ACTION = {"td3-raw": "raw", "graph": "weights"}
POLICIES = ("MlpPolicy", "SharedPolicy")
FINAL_RATE = 0.01  # of the first learning rate

EVALUATION_SEED = 2**32  # Far above any seed that a user would evaluate on.
_TRAINING_SEED, _SEEDS_PER_RUN = 2**33, 2**48

_OFF_POLICY = {
    "n_envs": 128,
    "layers": [128, 128],
    "critic_layers": [128, 128],
    "learning_rate": 1e-3,
    "gamma": 0.0,
    "batch_size": 512,
    "buffer_size": 200_000,
    "learning_starts": 5_000,
    "gradient_steps": 1,
}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "ppo": {
        "n_envs": 1024,
        "layers": [192, 192],
        "critic_layers": [128, 128],
        "learning_rate": 1.5e-3,
        "gamma": 0.0,
        "batch_size": 1024,
        "n_steps": 8,
        "n_epochs": 4,
        "gae_lambda": 0.0,
        "ent_coef": 0.02,
        "log_std_init": -1.0,
    },
    "sac": _OFF_POLICY | {"learning_rate": 2e-3, "entropy_per_action": -1.5},
    "td3": _OFF_POLICY | {"action_noise": 0.2, "policy_delay": 8, "gradient_steps": 2},
    "td3-raw": {
        "n_envs": 32,
        "learning_rate": 2e-3,
        "gamma": 0.99,
        "batch_size": 192,
        "buffer_size": 50_000,
        "learning_starts": 0,
        "gradient_steps": 1,
        "policy_delay": 1,
        "tau": 0.5,
    },
    "graph": {
        "networks": 32,
        "users": 48,
        "n_steps": 32,
        "gae_lambda": 0.9,
        "learning_rate": 1.5e-3,
        "batch_size": 1024,
        "gradient_steps": 2,
    },
}
_STEPS = {
    "ppo": 8_000_000,
    "sac": 2_500_000,
    "td3": 2_000_000,
    "td3-raw": 200_000,
    "graph": 1_000_000,
}
_TUNING_STEPS = 500_000
_FOR_TUNING = {"networks": 4, "learning_rate": 3e-4}

_RANGES = {
    "learning_rate": Number(0, 1, positive=True),
    "gamma": Number(0, 1),
    "gae_lambda": Number(0, 1),
    "tau": Number(0, 1, positive=True),
    "ent_coef": Number(0, 100),
    "log_std_init": Number(-10, 2),
    "entropy_per_action": Number(-10, 0.69),
    "action_noise": Number(0, 2),
}
_LEAST = {"batch_size": 2, "n_steps": 2, "learning_starts": 0}
_MAX_WIDTH, _MAX_DEPTH = 8192, 16


@dataclass(frozen=True, kw_only=True)
class Config:
    algorithm: str
    action: str
    seed: int
    steps: int
    eval_every: int
    eval_episodes: int
    hyperparameters: dict[str, Any]
    control: dict[str, Any] | None = None
    """The arguments of the control environment, if the run is on that."""

    @property
    def period(self) -> int:
        """The slots in a step of the model."""
        return self.control["period"] if self.control else 1

    def plain(self) -> dict[str, Any]:
        """As JSON holds it. An object, such as a schedule, is known by its fingerprint."""
        return _plain(vars(self))

    def training_seed(self, steps_done: int) -> int:
        """The first environment's seed. A resumed run goes on with new episodes."""
        return _TRAINING_SEED + self.seed * _SEEDS_PER_RUN + steps_done


def settle(
    algorithm: str = "ppo",
    action: str | None = None,
    seed: int = 0,
    steps: int | None = None,
    eval_every: int | None = None,
    eval_episodes: int = 16,
    hyperparameters: Mapping[str, Any] | None = None,
    control: Mapping[str, Any] | None = None,
    on_family: bool = False,
    is_stored: bool = False,
) -> Config:
    """Check what was asked, and fill in the defaults."""
    own = OWN_ACTION.get(checks.choice("algorithm", algorithm, ALGORITHMS))
    only = own or ("control" if algorithm == "dqn" else None)
    usual = only or ("structured" if control is None else "control")
    action = checks.choice("action", usual if action is None else action, ACTIONS)
    if only not in (None, action):
        raise ValueError(f"{algorithm} has the action {only!r}, not {action!r}; leave that out")
    # A stored run of the weights action goes on without the control environment, if it had none.
    steers = action in ("weights", "control") and not own and not (is_stored and control is None)
    if steers:
        values, control, usual_steps = _for_control(algorithm, action, control or {})
    elif control is not None:
        raise ValueError(f"control applies to the action 'control', not to {action!r}")
    elif algorithm == "graph" and not on_family:
        values, usual_steps = _DEFAULTS[algorithm] | _FOR_TUNING, _TUNING_STEPS
    else:
        values, usual_steps = dict(_DEFAULTS[algorithm]), _STEPS[algorithm]
    ours = {
        *_DEFAULTS.get(algorithm, _OFF_POLICY),
        *(values.keys() & {"policy", "normalize", "horizon"}),
    }
    for name, value in (hyperparameters or {}).items():
        if name not in ours:
            checks.keywords(f"{algorithm} hyperparameter", [name], [*ours, *_taken_by(algorithm)])
        values[name] = _hyperparameter(name, value) if name in ours else value
    steps = checks.whole("steps", usual_steps if steps is None else steps, 1, _SEEDS_PER_RUN // 2)
    if eval_every is None:
        eval_every = min(max(steps // 10, 20_000 if own else 50_000), 500_000)
    return Config(
        algorithm=algorithm,
        action=action,
        seed=checks.whole("seed", seed, 0, 2**32 - 1),
        steps=steps,
        eval_every=checks.whole("eval_every", eval_every, 1),
        eval_episodes=checks.whole("eval_episodes", eval_episodes, 1, 10_000),
        hyperparameters=values,
        control=None if control is None else dict(control),
    )


def _for_control(algorithm: str, action: str, asked: Mapping[str, Any]) -> Recipe:
    """TD3 has no recipe of its own, and takes what applies of SAC's."""
    if not isinstance(asked, Mapping):
        raise ValueError(f"control must be a mapping, such as {{'period': 5}}, not {asked!r}")
    checks.keywords("control argument", asked.keys() - {"version"}, (*Design._fields, "shaping"))
    values, control, steps = recipe("sac" if algorithm == "td3" else algorithm)
    if algorithm == "td3":
        values = {n: v for n, v in values.items() if n not in ("ent_coef", "target_entropy")}
        values["action_noise"] = _DEFAULTS["td3"]["action_noise"]
    control |= {"decisions": ["weights"]} if action == "weights" else {}
    return Recipe(values, control | dict(asked), steps)


def _taken_by(algorithm: str) -> list[str]:
    """The keywords of SB3's class, but for those that `train` sets itself."""
    if algorithm == "graph":
        return []
    with needs_rl_extra():
        import stable_baselines3

    names = inspect.signature(getattr(stable_baselines3, algorithm[:3].upper())).parameters
    own = ("policy", "policy_kwargs", "env", "seed", "device", "tensorboard_log")
    return [name for name in names if name not in own and name[0] != "_"]


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [*map(_plain, value)]
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    is_plain = isinstance(value, bool | int | float | str | None)
    return value if is_plain else f"{type(value).__name__} {fingerprint(value).digest}"


def _hyperparameter(name: str, value: Any) -> Any:
    if name == "policy":
        return checks.choice("policy", value, POLICIES)
    if name == "normalize":
        return checks.flag(name, value)
    if name == "ent_coef" and isinstance(value, str) and value.startswith("auto"):
        return value
    if name in _RANGES:
        return _RANGES[name](name, value)
    if not name.endswith("layers"):
        return checks.whole(name, value, _LEAST.get(name, 1), 10**8)
    if not isinstance(value, list | tuple) or not 0 < len(value) <= _MAX_DEPTH:
        raise ValueError(
            f"{name} must be 1 to {_MAX_DEPTH} widths, such as [64, 64], not {value!r}"
        )
    return [checks.whole(name, width, 1, _MAX_WIDTH) for width in value]
