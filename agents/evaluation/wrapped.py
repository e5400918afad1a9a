"""Playing one episode through a caller's wrappers."""

import copy
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest import mock

import gymnasium as gym
import numpy as np

from hcran_gym.interfaces.base import Interface
from hcran_gym.simulation.info import INFO

from ..policies.steering import SteeringPolicy, design_of
from ..steering.env import Steered
from .predictor import Predictor
from .recorder import Recorder
from .steered import learned_design
from .unwrapping import layers_of, library_name

# The library wrappers that do more to an action than write it in another form.
_ACTING = {"TransformAction", "StickyAction"}


def play_wrapped(predictor: Predictor, outer: Any, seed: int, record: Recorder) -> Iterator[None]:
    """Slots are measured under the wrappers, which may skip them; the return is the wrappers'."""
    with _frozen_copy(outer) as env, ExitStack() as undo:
        core: Any = env.unwrapped
        if design := design_of(core):
            _refuse_other_design(predictor.policy, core)
        beneath = _measure(core, record, undo)
        choose = _chooser(predictor, env, undo)
        observation, total = env.reset(seed=seed)[0], 0.0
        while True:
            slots_before = record.slots
            observation, reward, terminated, truncated, info = env.step(choose(observation))
            if record.slots == slots_before + (design.period if design else 1):
                _warn_if_rewritten(beneath, info)
            total += float(reward) if record.slots > record.warmup else 0.0
            yield None
            if terminated or truncated or record.slots >= record.scenario.horizon:
                break
    record.wrapped_return = total


def _measure(core: Any, record: Recorder, undo: ExitStack) -> dict[str, Any]:
    """Have each slot recorded. Return a mapping that always holds the last step's own `info`."""
    step, steers, last_info = core.step, isinstance(core, Steered), dict[str, Any]()

    def add(reward: Any, info: dict[str, Any]) -> None:
        if record.slots < record.scenario.horizon:
            record.add(reward, info)

    def measured(action: Any) -> Any:
        _, reward, _, _, info = result = step(action)
        last_info.update(copy.deepcopy({name: info.get(name) for name in INFO}))
        if not steers:
            add(reward, info)
        return result

    lent: dict[str, Any] = {"on_slot": add, "shaping": False} if steers else {}
    if record.scenario.metrics != core.scenario.metrics:
        lent["scenario"] = core.scenario.replace(metrics=record.scenario.metrics)
    for name, value in lent.items():
        undo.callback(setattr, core, name, getattr(core, name))
        setattr(core, name, value)
    undo.enter_context(mock.patch.object(core, "step", measured))
    return last_info


def _chooser(predictor: Predictor, env: Any, undo: ExitStack) -> Callable[[Any], Any]:
    """From the outermost observation to the outermost action."""
    core = env.unwrapped
    if getattr(predictor.policy, "_plays_beneath", False):
        door, idle = (
            _door(predictor.policy, layers_of(env)),
            copy.deepcopy(env.action_space).sample(),
        )
        enter, shape = door.step, core.action_space.shape

        def own(_: Any) -> Any:
            return enter(predictor.one(core._observations()[0].copy(), shape))

        undo.enter_context(mock.patch.object(door, "step", own))
        return lambda _: idle
    if _has_own_masks(env):
        predictor.obey(_masks_of(env))
    elif isinstance(core, Steered) and core.design.actions != "box":
        predictor.obey(env.unwrapped.action_masks, needed=False)  # They forbid nothing harmful.
    return lambda observation: predictor.one(observation, env.action_space.shape)


def _warn_if_rewritten(beneath: dict[str, Any], shown: dict[str, Any]) -> None:
    for name in beneath.keys() & shown.keys():
        if isinstance(shown[name], np.ndarray | float | list) and not (
            beneath[name] is not None and np.allclose(shown[name], beneath[name], rtol=1e-5)
        ):
            warnings.warn(
                f"a wrapper changes info[{name!r}], but the metrics are measured beneath the "
                "wrappers, and do not count that. Give a function as power_model=, reward= or "
                "metrics= instead",
                stacklevel=1,
            )


def _refuse_other_design(policy: Any, core: Any) -> None:
    learned = learned_design(policy, core.scenario)
    if learned and (differences := learned.differences(core.design)):
        raise ValueError(f"this policy has {differences}: make the environment with the same")


def _has_own_masks(env: gym.Env) -> bool:
    layers = (layer for layer in layers_of(env) if not isinstance(layer, Steered))
    return any(hasattr(layer, "action_masks") for layer in layers)


def _masks_of(env: gym.Env) -> Callable[[], Any]:
    """A method, as sb3-contrib has it, or an array that the environment keeps up to date."""

    def masks() -> Any:
        found = env.get_wrapper_attr("action_masks")
        return found() if callable(found) else found

    return masks


def _door(policy: Any, layers: list[Any]) -> Any:
    """The outermost layer that takes the environment's own action, so that every limit applies."""
    *wrappers, door = layers
    own = type(door.interface)
    steers = isinstance(policy, SteeringPolicy) and design_of(door)
    if not steers and own not in (Interface, type(getattr(policy, "interface", None))):
        raise ValueError("this policy puts out beamformers; wrap HCRAN-v0 to evaluate it")
    while wrappers and not _recodes(wrappers[-1]):
        door = wrappers.pop()
    for wrapper in wrappers:
        if may_limit(wrapper):
            raise ValueError(
                f"a built-in policy cannot play under {type(wrapper).__name__}: it takes actions "
                "in another form than HCRAN-v0, and may limit them. Put each limit beneath "
                "whatever changes the action space"
            )
    return door


def _recodes(wrapper: Any) -> bool:
    changed = wrapper.action_space != wrapper.env.action_space
    return _converts_arrays(wrapper) or (changed and library_name(wrapper) != "ClipAction")


def may_limit(wrapper: Any) -> bool:
    if name := library_name(wrapper):
        return name in _ACTING
    passive = (gym.Wrapper, gym.ObservationWrapper, gym.RewardWrapper)
    return type(wrapper).step not in [kind.step for kind in passive]


def _converts_arrays(wrapper: Any) -> bool:
    return hasattr(wrapper, "_target_xp")


@contextmanager
def _frozen_copy(outer: Any) -> Iterator[gym.Env]:
    """A copy whose running statistics stand still, so that an episode depends on its seed alone."""
    if not isinstance(outer, gym.Env):
        raise TypeError(
            f"cannot evaluate through {type(outer).__name__}; pass a single environment, with "
            "Gymnasium's wrappers if it needs any"
        )
    with ExitStack() as undo:
        try:
            memo: dict[int, Any] = {}
            for layer in filter(_converts_arrays, reversed(layers_of(outer))):
                twin = memo[id(layer)] = object.__new__(
                    type(layer)
                )  # Its own copy loses its spaces.
                vars(twin).update(vars(layer), env=copy.deepcopy(layer.env, memo))
            outer = copy.deepcopy(outer, memo)
            undo.callback(outer.close)
        except Exception:  # A wrapper holds something like an open file, so it is played itself.
            pass
        for layer in layers_of(outer):
            if getattr(layer, "update_running_mean", False):
                layer.update_running_mean = False
                undo.callback(setattr, layer, "update_running_mean", True)
        yield outer
