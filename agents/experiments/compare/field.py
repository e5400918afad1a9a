"""Who takes part in a comparison."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from hcran_gym import Scenario

from ...evaluation.evaluate import warn_if_foreign
from ...evaluation.predictor import require_policy
from ...evaluation.unwrapping import Setup
from ...policies.learned.records import CITY_AGENT, shipped_agents
from ...policies.learned.sb3_zip import SavedModel
from ...policies.registry import BUILT_IN, load_policy, options_of
from ...policies.steering import SteeringPolicy
from .entry import REFERENCE

_TIGHT_FRONTHAUL = 10.0  # Between the capacities on which the shipped agents were trained.


class Contender(NamedTuple):
    name: str
    V: float | None
    policy: Any
    setup: Setup


def named_contenders(
    name: str, grid: Iterable[float | None], scenario: Scenario
) -> list[Contender]:
    return [
        Contender(
            name, V, load_policy(name, scenario, **{} if V is None else {"V": V}), Setup(scenario)
        )
        for V in grid
    ]


def neutral_contender(setup: Setup) -> Contender:
    """The zero action of the caller's control environment."""
    assert setup.design
    options = {"V": setup.design.V, "controller": setup.design.controller}
    policy = load_policy("neutral", setup.scenario, **options)
    return Contender("neutral", None, policy, Setup(setup.scenario))


def own_contenders(policies: Any, setup: Setup, reference: str) -> list[Contender]:
    """The `reference` is left out, since it plays anyway. Only Algorithm 1 has rivals at many V."""
    if isinstance(policies, Mapping):
        pairs = [(str(name), policy) for name, policy in policies.items()]
    else:
        many = isinstance(policies, Iterable) and not hasattr(policies, "predict")
        listed = policies if many and not _is_name(policies) else [policies]
        pairs = [(os.fspath(p) if _is_name(p) else type(p).__name__, p) for p in listed]
    contenders: list[Contender] = []
    for index, (name, policy) in enumerate(pairs):
        if _is_name(policy) and (name, policy) in [(reference, reference), *pairs[:index]]:
            continue
        if isinstance(policy, str) and name == policy == "neutral" and setup.design:
            contenders.append(neutral_contender(setup))
            continue
        if isinstance(policy, str) and name == policy and name in BUILT_IN:
            grid = BUILT_IN[name].compared_at if reference == REFERENCE else ()
            contenders += named_contenders(name, grid or [None], setup.scenario)
            continue
        if name in BUILT_IN:
            raise ValueError(f"{name!r} is the name of a built-in policy; give yours another")
        taken, unique, count = {contender.name for contender in contenders}, name, 1
        while unique in taken:
            count += 1
            unique = f"{name} ({count})"
        if _is_name(policy):
            is_model = setup.wrapped and os.fspath(policy).endswith(".zip")
            loaded = load_policy(policy, setup.wrapped if is_model else setup.scenario)
            steers = isinstance(loaded, SteeringPolicy) and is_model and setup.design
            where = setup if steers or isinstance(loaded, SavedModel) else Setup(setup.scenario)
            contenders.append(Contender(unique, None, loaded, where))
        else:
            require_policy(policy)
            warn_if_foreign(policy, setup.scenario)
            contenders.append(Contender(unique, None, policy, setup))
    return contenders


def _is_name(policy: Any) -> bool:
    return isinstance(policy, str | os.PathLike)


def shipped_contenders(scenario: Scenario, taken: set[str], notes: list[str]) -> list[Contender]:
    tight = scenario.array("fronthaul_capacity").min() <= _TIGHT_FRONTHAUL
    contenders, misfits = [], []
    for name in (name for name in shipped_agents() if name != CITY_AGENT):
        if name not in taken and (name == "graph" or name.endswith("-fronthaul") == tight):
            try:
                contenders += named_contenders(name, [None], scenario)
            except ValueError:
                misfits.append(name)
    if misfits:
        notes.append(f"Skipped, as trained on a network of another shape: {', '.join(misfits)}.")
    return contenders


def contenders_near(
    best: float, contenders: list[Contender], scenario: Scenario
) -> list[Contender]:
    """Each built-in rival at Algorithm 1's best V, unless it has been run at about that V."""
    tried: dict[str, list[float]] = {}
    for contender in contenders:
        if contender.name in BUILT_IN and "V" in options_of(contender.name):
            tried.setdefault(contender.name, []).append(contender.policy.V)
    far = [name for name, grid in tried.items() if not any(V / 2.5 < best < V * 2.5 for V in grid)]
    return [contender for name in far for contender in named_contenders(name, [best], scenario)]
