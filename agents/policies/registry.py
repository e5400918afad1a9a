"""Policies by name."""

import importlib
import inspect
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from hcran_gym.core import checks

from .scripts import from_script, policy_for, script_of

if TYPE_CHECKING:
    from .base import Policy


class BuiltIn(NamedTuple):
    home: str
    """Its module in this folder, and its class."""
    compared_at: tuple[float | None, ...] = (None,)
    """The values of V at which `compare` runs it unasked; None is the scenario's."""
    implied: dict[str, Any] = {}  # noqa: RUF012
    """Options that its name fixes."""


# The one declaration of each built-in policy. It imports none, so that `--help` can list them.
BUILT_IN = {
    # Densest where the curve bends most, and where the return peaks.
    "lyapunov": BuiltIn("lyapunov.LyapunovPolicy", (10, 20, 35, 50, 70, 100, 140, 200, 400, 1000)),
    "search": BuiltIn("lyapunov.LyapunovPolicy", (100, 1000), {"solver": "search"}),
    "neutral": BuiltIn("steering.NeutralPolicy", ()),
    "adaptive": BuiltIn("adaptive.AdaptivePolicy", (100, 400, 1000)),
    "graph-plain": BuiltIn("learned.graph.PlainGraphPolicy", (100,)),
    "rzf": BuiltIn("baselines.ZeroForcingPolicy"),
    "mf": BuiltIn("baselines.MatchedFilterPolicy"),
    "local": BuiltIn("baselines.LocalPolicy", ()),
    "random": BuiltIn("baselines.RandomPolicy"),
    "pf": BuiltIn("schedulers.ProportionalFair", ()),
    "round-robin": BuiltIn("schedulers.RoundRobin", ()),
    "max-rate": BuiltIn("schedulers.MaxRate", ()),
    "mlwdf": BuiltIn("schedulers.LargestWeightedDelayFirst", ()),
}

SCHEDULERS = tuple(name for name, policy in BUILT_IN.items() if "schedulers." in policy.home)


def load_policy(name: str | os.PathLike[str], env: Any, **options: Any) -> "Policy":
    """A policy for `HCRAN-v0`, on the scenario of `env`.

    Args:
        name: lyapunov, search, neutral, adaptive, graph-plain, rzf, mf, local, random; a scheduler,
            which is pf, round-robin, max-rate or mlwdf; a shipped agent such as graph; the folder
            of a training run; an SB3 .zip; or "file.py:name" for a class or function that makes a
            policy from an environment. The last two run code: load only your own. A name wins over
            a folder of that name, which is written as "./name". A built-in policy's name may be
            followed by options, as in "pf sleep=4,200 multi_user=true".
        env: any environment, or a `Scenario`.
        **options: arguments of the policy's class, such as `V` and `solver`. A .zip that was
            trained behind `VecNormalize` takes that object, or its file, as `vec_normalize`.

    >>> load_policy("search", gym.make("HCRAN-v0"), V=300).V
    300.0
    """
    if built_in := with_options(name):
        name, options = built_in[0], built_in[1] | options
    known = options_of(name)
    for option in options:
        if option not in known and not _passes_on(name, option):
            takes = f"it takes {', '.join(known)}" if known else "it takes none"
            lacks = f"the policy {os.fspath(name)!r} has no option {option!r}; {takes}"
            raise checks.UnknownKeyword(f"unexpected keyword argument {option!r}: {lacks}")
    if isinstance(name, str) and name in BUILT_IN:
        return _policy_class(name)(env, **BUILT_IN[name].implied | options)
    if script_of(name):
        from hcran_gym.envs.single import HCRANEnv

        from .base import scenario_of

        return policy_for(from_script(name), HCRANEnv(scenario_of(env)))
    from .learned.agent import load_agent

    agent = load_agent(name, env, **options)
    agent._files = files_of(name)
    return agent


def usual_policy(scenario: Any) -> str:
    """That which plays if none is named. On a deployment, Algorithm 1 would take days."""
    return "pf" if scenario.deployment else "lyapunov"


def with_options(text: Any) -> tuple[str, dict[str, Any]] | None:
    """A built-in policy's name and the options behind it, or None for any other policy."""
    if not isinstance(text, str):
        return None
    name, *pairs = re.split(r"\s+(\w+)=", text)
    if name not in BUILT_IN:
        return None
    return name, dict(map(_option, pairs[::2], pairs[1::2]))


def _option(name: str, text: str) -> tuple[str, Any]:
    """Its value is written as in a YAML file, but a list needs no brackets."""
    from hcran_gym.files.config import parse_yaml

    is_bare_list = "," in text and text[0] not in "[{"
    try:
        return name, parse_yaml(f"[{text.strip('() ')}]" if is_bare_list else text)
    except ValueError:
        raise ValueError(f"cannot read {text!r} as a value of the option {name}") from None


def options_of(name: str | os.PathLike[str]) -> tuple[str, ...]:
    """The options that `load_policy` takes with this name. Raises if there is no such policy."""
    if not isinstance(name, str | os.PathLike):
        raise TypeError(f"expected a policy's name or path, not {name!r}")
    if built_in := with_options(name):
        name = built_in[0]
        _, *options = inspect.signature(_policy_class(name)).parameters.values()
        named = (option.name for option in options if option.kind is not option.VAR_KEYWORD)
        return tuple(option for option in named if option not in BUILT_IN[name].implied)
    if script_of(name):
        return ()
    from .learned.records import locate

    return () if locate(name, BUILT_IN).is_dir() else ("vec_normalize",)


def _passes_on(name: Any, option: str) -> bool:
    """Whether the policy hands this option to its solver, which then judges it."""
    if name not in BUILT_IN or option in BUILT_IN[name].implied:
        return False
    return inspect.getfullargspec(_policy_class(name).__init__).varkw is not None


def _policy_class(name: str) -> Any:
    module, _, policy_class = BUILT_IN[name].home.rpartition(".")
    return getattr(importlib.import_module(f".{module}", __package__), policy_class)


def files_of(policy: Any) -> list[Path]:
    """The files that a policy's name or path stands for, which no output may replace."""
    if not isinstance(policy, str | os.PathLike):
        return getattr(policy, "_files", [])
    if with_options(policy):
        return []
    if script := script_of(policy):
        return [script]
    from .learned.records import RUN_FILES, locate

    path = locate(policy, BUILT_IN)
    return [path / name for name in RUN_FILES] if path.is_dir() else [path]
