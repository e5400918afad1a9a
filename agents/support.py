"""What each solver, bound, policy and trainer makes of the settings that are off by default.

The refusals, the notes beside results and the table of docs/support.md all come from here.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

PLANS, IGNORES, REFUSES = "plans", "ignores", "refuses"
PASSES = "-"  # The setting is no concern of this part, or is left to its solver.


class Feature(NamedTuple):
    label: str
    is_on: Callable[[Any], Any]
    """Of a `Scenario`, or of the constants that a saved model keeps of one."""


FEATURES = {
    "fronthaul": Feature(
        "a limited fronthaul", lambda s: np.isfinite(s.radio.fronthaul_capacity).any()
    ),
    "compression": Feature("fronthaul='compression'", lambda s: s.radio.compresses),
    "width": Feature("fronthaul_bits", lambda s: s.radio.fixed_bits),
    "clusters": Feature(
        "max_cluster_size", lambda s: s.radio.max_cluster_size < len(s.power.max_power)
    ),
    "errors": Feature(
        "channel errors", lambda s: getattr(s, "csi_error", 0) or getattr(s, "csi_delay", 0)
    ),
    "pilots": Feature("estimates from pilots", lambda s: s.radio.has_pilots),
    "correlation": Feature(
        "angular_spread", lambda s: getattr(s, "angular_spread", None) is not None
    ),
    "distortion": Feature("evm", lambda s: s.radio.evm.any()),
    "buffers": Feature("finite buffers", lambda s: np.isfinite(s.queues.buffer_size).any()),
    "sleep": Feature("sleep", lambda s: s.power.sleeps),
    "deadlines": Feature("deadlines", lambda s: s.queues.longest_deadline),
    "subbands": Feature("subbands", lambda s: s.radio.subbands > 1),
    "link": Feature("the NR link", lambda s: s.mcs.efficiency.size),
    "cells": Feature("a deployment", lambda s: s.radio.has_cells),
    "tiers": Feature("two tiers", lambda s: s.radio.is_macro.any()),
    "full": Feature("full buffers", lambda s: s.queues.full.any()),
    "delay": Feature("delay_target", lambda s: getattr(s, "delay_target", None)),
    "drift": Feature("the 'drift' reward", lambda s: s.objective.drift_weight),
    "own": Feature(
        "your own reward or power model",
        lambda s: getattr(s, "own_reward", None) or getattr(s, "own_power_model", None),
    ),
}


class Part(NamedTuple):
    """Each field lists features by name. One that is in none of the lists is refused."""

    kind: str
    plans: str = ""
    ignores: str = ""
    passes: str = ""
    advice: str = ""
    """What to do about a refusal."""

    def treats(self, feature: str) -> str:
        lists = {PLANS: self.plans, IGNORES: self.ignores, PASSES: self.passes}
        return next((how for how, names in lists.items() if feature in names.split()), REFUSES)


_LIMITS, _QUEUES = "fronthaul clusters subbands", "buffers sleep deadlines"
_IMPAIRMENTS, _SAMPLES = "errors pilots distortion", "compression width"
_NETWORK = f"{_LIMITS} {_IMPAIRMENTS} {_SAMPLES} link cells tiers"
_OF_SOLVER = f"{_NETWORK} correlation full drift"
_OF_POLICY = f"{_QUEUES} full delay drift own correlation"
_ALGORITHM_1 = Part("solver", f"{_LIMITS} cells", f"{_IMPAIRMENTS} {_SAMPLES} link", _OF_POLICY)
_ZERO_FORCING = Part("solver", f"{_LIMITS} link cells", f"{_IMPAIRMENTS} {_SAMPLES}", _OF_POLICY)
_OF_CELLS = Part("solver", _NETWORK, passes=_OF_POLICY)
_PAST_THE_BOOK = f"fronthaul {_SAMPLES} link distortion"
_CELL_FREE_MMSE = Part(
    "solver", "clusters subbands cells errors pilots", _PAST_THE_BOOK, _OF_POLICY
)
_CELL_FREE = Part(
    "solver", "clusters subbands cells", f"{_PAST_THE_BOOK} errors pilots", _OF_POLICY
)
_SCHEDULER = Part("policy", "sleep", "buffers deadlines delay", passes=f"{_OF_SOLVER} own")
_PLANNER = Part("policy", "sleep deadlines delay", ignores="buffers own", passes=_OF_SOLVER)
_BLIND_TO_QUEUES = Part("policy", ignores=f"{_QUEUES} delay own", passes=_OF_SOLVER)

PARTS = {
    "wmmse": _ALGORITHM_1,
    "cvxpy": _ALGORITHM_1,
    "search": Part("solver", f"{_LIMITS} {_IMPAIRMENTS} compression link", "width", _OF_POLICY),
    "clusters": _OF_CELLS,
    "global": Part(
        "solver", "fronthaul clusters", passes=f"{_IMPAIRMENTS} subbands link cells {_OF_POLICY}"
    ),
    "rzf": _ZERO_FORCING,
    "mf": _ZERO_FORCING,
    "local": Part(
        "solver",
        "clusters",
        ignores=f"fronthaul {_IMPAIRMENTS} {_SAMPLES} link",
        passes=_OF_POLICY,
        advice="use rzf, or a scheduler such as pf",
    ),
    "mr": _CELL_FREE,
    "lp-mmse": _CELL_FREE_MMSE,
    "p-rzf": _CELL_FREE,
    "p-mmse": _CELL_FREE_MMSE,
    "your controller": Part("solver", passes=f"{_NETWORK} {_OF_POLICY}"),
    "scheduler": Part(
        "solver", f"clusters subbands {_SAMPLES} link {_IMPAIRMENTS}", "fronthaul", _OF_POLICY
    ),
    "cell scheduler": _OF_CELLS,
    "lyapunov": _BLIND_TO_QUEUES,
    "neutral": _BLIND_TO_QUEUES,
    "constant": _SCHEDULER,
    "on-demand": _SCHEDULER,
    "adaptive": _PLANNER,
    "graph": Part("policy", f"{_QUEUES} delay", ignores="own", passes=_OF_SOLVER),
    "graph-plain": _PLANNER,
    "pf": _SCHEDULER,
    "round-robin": _SCHEDULER,
    "max-rate": _SCHEDULER,
    "mlwdf": Part("policy", "sleep deadlines", "buffers delay", passes=f"{_OF_SOLVER} own"),
    "random": Part("policy", passes=f"{_OF_SOLVER} {_QUEUES} delay own"),
    "HCRANControl-v0": Part("trainer", f"{_QUEUES} own", ignores="delay", passes=_OF_SOLVER),
    "ppo, sac and td3": Part("trainer", f"{_OF_SOLVER} {_QUEUES} own", ignores="delay"),
    "ppo-weights": Part("trainer", "buffers own", "sleep deadlines delay", passes=_OF_SOLVER),
    "training graph": Part(
        "trainer",
        f"{_QUEUES} delay",
        passes=f"{_LIMITS} {_IMPAIRMENTS} correlation link drift",
        advice="train with the action 'control'",
    ),
    "td3-raw": Part(
        "trainer",
        "fronthaul clusters buffers drift correlation distortion",
        ignores="errors pilots delay",
        advice="use graph, or train with the action 'control'",
    ),
    "bound": Part(
        "bound",
        f"{_LIMITS} link {_QUEUES} correlation",
        ignores=f"{_IMPAIRMENTS} delay",
        advice="it needs queues, a fixed set of RRHs without cells, a named power model, and the "
        "reward 'utility', 'delivered' or 'ee'",
    ),
    "max_load": Part(
        "bound",
        f"{_LIMITS} {_IMPAIRMENTS} correlation link",
        "buffers deadlines delay",
        passes="sleep drift own",
        advice="raise the load in a sweep, or let hcran savings find the rate for a utilisation",
    ),
}


def plans_for(part: str, feature: str) -> bool:
    return PARTS[part].treats(feature) == PLANS


def require(part: str, scenario: Any, called: str = "") -> None:
    """Raise if the scenario has a feature that this part refuses. Users know it as `called`."""
    if refused := _treated(REFUSES, [part], scenario):
        advice = PARTS[part].advice or "docs/support.md says what does"
        raise ValueError(f"{called or part} does not model {refused}: {advice}")


def ignored(parts: Iterable[str], scenario: Any) -> str:
    """The scenario's features that any of these parts ignores, in words. It may be empty."""
    return _treated(IGNORES, parts, scenario)


def _treated(how: str, parts: Iterable[str], scenario: Any) -> str:
    rows = [PARTS[part] for part in parts]
    labels = [
        feature.label
        for name, feature in FEATURES.items()
        if any(row.treats(name) == how for row in rows) and feature.is_on(scenario)
    ]
    return " or ".join(filter(None, [", ".join(labels[:-1]), *labels[-1:]]))
