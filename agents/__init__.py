"""Policies, solvers, evaluation and training for `hcran_gym`.

Importing this package registers `HCRANControl-v0`.
"""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from .evaluation.evaluate import evaluate as evaluate
    from .experiments.bound.bound import bound as bound
    from .experiments.capacity.capacity import max_load as max_load
    from .experiments.compare.compare import compare as compare
    from .experiments.find_v import find_v as find_v
    from .experiments.suite.benchmark import benchmark as benchmark
    from .experiments.sweep.sweep import sweep as sweep
    from .policies.adaptive import AdaptivePolicy as AdaptivePolicy
    from .policies.lyapunov import LyapunovPolicy as LyapunovPolicy
    from .policies.registry import load_policy as load_policy
    from .solvers.problem import SlotProblem as SlotProblem
    from .solvers.solve import solve_slot as solve_slot
    from .training.beamforming import BeamformingPolicy as BeamformingPolicy
    from .training.sb3_env import make_sb3_env as make_sb3_env
    from .training.train import train as train

# Imported on first use, so that `hcran --help` waits for neither numba nor torch.
_HOMES = {
    "AdaptivePolicy": "policies.adaptive",
    "BeamformingPolicy": "training.beamforming",
    "LyapunovPolicy": "policies.lyapunov",
    "SlotProblem": "solvers.problem",
    "benchmark": "experiments.suite.benchmark",
    "bound": "experiments.bound.bound",
    "compare": "experiments.compare.compare",
    "evaluate": "evaluation.evaluate",
    "find_v": "experiments.find_v",
    "load_policy": "policies.registry",
    "make_sb3_env": "training.sb3_env",
    "max_load": "experiments.capacity.capacity",
    "solve_slot": "solvers.solve",
    "sweep": "experiments.sweep.sweep",
    "train": "training.train",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


gymnasium.register(
    "HCRANControl-v0",
    entry_point="hcran_agents.steering.env:ControlEnv",
    vector_entry_point="hcran_agents.steering.env:ControlVectorEnv",
)
