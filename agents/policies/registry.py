"""Policies by name."""

import importlib
import inspect
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from hcran_gym.core import checks
from hcran_gym.scenario.deployment.square import Square
from hcran_gym.scenario.tasks import TASKS

from ..controllers.catalog import PRECODERS, is_controller
from ..scripts import from_script, is_policy, script_of

if TYPE_CHECKING:
    from .base import Policy


class BuiltIn(NamedTuple):
    home: str
    """Its module in this folder, and its class."""
    compared_at: tuple[float | None, ...] = (None,)
    """The values of V at which `compare` runs it unasked; None is the scenario's."""
    implied: dict[str, Any] = {}  # noqa: RUF012
    """Options that its name fixes."""


EXPERT = "expert"  # It stands for another name, which depends on the task.
_OF_CONTROLLER = "schedulers.ControllerPolicy"
_COMPARED_PRECODERS = {"rzf": (None,), "mf": (None,)}

# The one declaration of each built-in policy. It imports none, so that `--help` can list them.
BUILT_IN = {
    # Densest where the curve bends most, and where the return peaks.
    "lyapunov": BuiltIn("lyapunov.LyapunovPolicy", (10, 20, 35, 50, 70, 100, 140, 200, 400, 1000)),
    "search": BuiltIn("lyapunov.LyapunovPolicy", (100, 1000), {"solver": "search"}),
    "neutral": BuiltIn("loop.NeutralPolicy", ()),
    "constant": BuiltIn("loop.ConstantPolicy", ()),
    "on-demand": BuiltIn("on_demand.OnDemandPolicy", ()),
    "adaptive": BuiltIn("adaptive.AdaptivePolicy", (100, 400, 1000)),
    "graph-plain": BuiltIn("learned.graph.PlainGraphPolicy", (100,)),
    **{
        name: BuiltIn(_OF_CONTROLLER, _COMPARED_PRECODERS.get(name, ()), {"controller": name})
        for name in PRECODERS
    },
    "random": BuiltIn("baselines.RandomPolicy"),
    "pf": BuiltIn("schedulers.ProportionalFair", ()),
    "round-robin": BuiltIn("schedulers.RoundRobin", ()),
    "max-rate": BuiltIn("schedulers.MaxRate", ()),
    "mlwdf": BuiltIn("schedulers.LargestWeightedDelayFirst", ()),
}


def load_policy(name: str | os.PathLike[str] | type, env: Any, **options: Any) -> "Policy":
    """A policy for `HCRAN-v0`, on the scenario of `env`.

    Args:
        name: lyapunov, search, neutral, constant, on-demand, adaptive, graph-plain, rzf, mf, local,
            random; a scheduler, which is pf, round-robin, max-rate or mlwdf; expert, on a task of
            the suite; a shipped agent such as graph; the folder of a training run; an SB3 .zip; a
            subclass of `Controller`; or "file.py:name" for one, or for a class or function that
            makes a policy from an environment. A .zip and a .py run code: load only your own. A
            name wins over a folder of that name, which is written as "./name". Options may follow
            a name, as in "pf sleep=4,200 multi_user=true".
        env: any environment, or a `Scenario`. Given `HCRANControl-v0`, a rule such as adaptive also
            acts there, with the action that comes nearest to its own.
        **options: arguments of the policy's class, such as `V` and `solver`. A .zip that was
            trained behind `VecNormalize` takes that object, or its file, as `vec_normalize`. An
            agent that learned with a controller of yours takes that again, as `controller`.

    >>> load_policy("search", gym.make("HCRAN-v0"), V=300).V
    300.0
    """
    source, written = with_options(name)
    options = written | options
    if is_controller(source):
        return policy_for(source, env, **options)
    if script_of(source):
        from hcran_gym.envs.single import HCRANEnv

        from .base import scenario_of

        return policy_for(from_script(source), HCRANEnv(scenario_of(env)), **options)
    if source == EXPERT:
        return load_policy(_expert_of(env), env, **options)
    known = options_of(source)
    if not _passes_on(source, options):
        _refuse_unknown(os.fspath(source), options, known)
    if source in BUILT_IN:
        return _policy_class(BUILT_IN[source].home)(env, **BUILT_IN[source].implied | options)
    from .learned.agent import load_agent

    agent = load_agent(source, env, **options)
    agent._files = files_of(source)
    return agent


def _expert_of(env: Any) -> str:
    from .base import scenario_of

    if not (task := scenario_of(env).task):
        raise ValueError("only a task of the suite has an expert, such as scenario='heads-v2'")
    return TASKS[task].expert


def policy_for(source: Any, env: Any, **options: Any) -> Any:
    """A policy as it is, that of a controller, or that which a class or function makes of `env`."""
    name = getattr(source, "__name__", source)
    _refuse_unknown(name, options, options_of(source) if is_controller(source) else ())
    if is_controller(source):
        return _policy_class(_OF_CONTROLLER)(env, source, **options)
    if is_policy(source):
        return source
    try:
        inspect.signature(source, follow_wrapped=False).bind(env)
    except TypeError as error:
        raise ValueError(
            f"{name} must take the environment alone, as in "
            f"__init__(self, env), but: {error}. Give any other argument a default, or name a "
            "function of env that passes it"
        ) from None
    except ValueError:  # It has no signature to read.
        pass
    return source(env)


def usual_policy(scenario: Any) -> str:
    """That which plays if none is named."""
    if isinstance(scenario.deployment, Square):
        return "p-mmse"
    return "pf" if scenario.deployment else "lyapunov"


def with_options(policy: Any) -> tuple[Any, dict[str, Any]]:
    """A policy's name and the options behind it. A path that exists is taken whole."""
    if not isinstance(policy, str) or _is_path(policy):
        return policy, {}
    name, *pairs = re.split(r"\s+(\w+)=", policy)
    return name, dict(map(_option, pairs[::2], pairs[1::2]))


def _is_path(text: str) -> bool:
    return os.access(script_of(text) or Path(text).expanduser(), os.F_OK)


def _option(name: str, text: str) -> tuple[str, Any]:
    """Its value is written as in a YAML file, but a list needs no brackets."""
    from hcran_gym.io.config import parse_yaml

    is_bare_list = "," in text and text[0] not in "[{"
    try:
        return name, parse_yaml(f"[{text.strip('() ')}]" if is_bare_list else text)
    except ValueError:
        raise ValueError(f"cannot read {text!r} as a value of the option {name}") from None


def options_of(policy: Any) -> tuple[str, ...]:
    """The options that `load_policy` takes with this name. Raises if there is no such policy."""
    name, _ = with_options(policy)
    if not (isinstance(name, str | os.PathLike) or is_controller(name)):
        raise TypeError(f"expected a policy's name or path, not {name!r}")
    if script_of(name) or name == EXPERT:
        return ()
    entry = BuiltIn(_OF_CONTROLLER, (), {"controller": name}) if is_controller(name) else None
    if entry := entry or BUILT_IN.get(name):
        declared = inspect.getfullargspec(_policy_class(entry.home).__init__)
        _self, _env, *options = declared.args + declared.kwonlyargs
        return tuple(option for option in options if option not in entry.implied)
    from .learned.records import locate

    return ("controller",) if locate(name, BUILT_IN).is_dir() else ("controller", "vec_normalize")


def _refuse_unknown(name: Any, options: dict[str, Any], known: tuple[str, ...]) -> None:
    if unknown := [option for option in options if option not in known]:
        takes = f"it takes {', '.join(known)}" if known else "it takes none"
        lacks = f"the policy {name!r} has no option {unknown[0]!r}; {takes}"
        raise checks.UnknownKeyword(f"unexpected keyword argument {unknown[0]!r}: {lacks}")


def _passes_on(name: Any, options: dict[str, Any]) -> bool:
    """Whether the policy hands the options that it does not know to a solver, which judges them."""
    if name not in BUILT_IN or options.keys() & BUILT_IN[name].implied:
        return False
    return inspect.getfullargspec(_policy_class(BUILT_IN[name].home).__init__).varkw is not None


def _policy_class(home: str) -> Any:
    module, _, policy_class = home.rpartition(".")
    return getattr(importlib.import_module(f".{module}", __package__), policy_class)


def files_of(policy: Any) -> list[Path]:
    """The files that a policy's name or path stands for, which no output may replace."""
    name, options = with_options(policy)
    if not isinstance(name, str | os.PathLike):
        return getattr(name, "_files", [])
    scripts = [*filter(None, map(script_of, [name, options.get("controller")]))]
    if name in BUILT_IN or name == EXPERT or script_of(name):
        return scripts
    from .learned.records import RUN_FILES, locate

    path = locate(name, BUILT_IN)
    return scripts + ([path / each for each in RUN_FILES] if path.is_dir() else [path])
