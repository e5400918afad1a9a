"""Playing one episode through a caller's wrappers."""

import copy
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import gymnasium as gym
import numpy as np

from hcran_gym.interfaces.base import Interface
from hcran_gym.simulation.info import INFO

from ..policies.base import Policy
from ..policies.loop import LoopPolicy, config_of
from .batch import physical_predict
from .predictor import Predictor
from .recorder import Recorder
from .unwrapping import Setup, layers_of, learned_config, library_name

# The library wrappers that do more to an action than write it in another form.
_ACTING = {"TransformAction", "StickyAction"}


class Wrapped:
    """Slots are measured under the wrappers, which may skip them; the return is the wrappers'."""

    batched = False

    def __init__(self, policy: Any, setup: Setup) -> None:
        self.policy, self._setup = policy, setup
        self._plays_beneath = isinstance(policy, Policy) and not policy._reads_wrappers
        takes_beams = self._plays_beneath and not setup.config
        self._decide = physical_predict(policy, setup.scenario) if takes_beams else None
        is_plain = type(setup.interface) is Interface
        self.is_on_beams = is_plain and not any(map(_reshapes, layers_of(setup.wrapped)[:-1]))
        self.predictor = Predictor(policy, is_wrapped=True, predict=self._decide)
        learned = setup.config and learned_config(policy, setup)
        if learned and setup.config and (differences := learned.differences(setup.config)):
            raise ValueError(f"this policy has {differences}: make the environment with the same")

    def reset(self, seeds: list[int], record: Recorder, undo: ExitStack) -> None:
        """`undo` takes back what is done to the environment, which may be the caller's own."""
        self._env: Any = _frozen_copy(self._setup.wrapped, undo)
        layers, self._record = layers_of(self._env), record
        self._core = core = layers[-1]
        self._core_info: dict[str, Any] = {}
        if self._setup.config:
            _lend(core, "on_slot", self._add, undo)
            _lend(core, "shaping", False, undo)
        if record.scenario.metrics != core.scenario.metrics:
            _lend(core, "scenario", core.scenario.replace(metrics=record.scenario.metrics), undo)
        theirs = layers[:-1] if self._setup.config else layers  # Our masks forbid nothing harmful.
        self._has_masks = any(hasattr(layer, "action_masks") for layer in theirs)
        if self._plays_beneath:
            self._idle = copy.deepcopy(self._env.action_space).sample()
            self._insert(_door(self.policy, layers), self._enter, undo)
        elif self._has_masks:
            self.predictor.warn_if_unmasked()
        self._insert(core, self._measure, undo)
        self._observation, record.wrapped_return = self._env.reset(seed=seeds[0])[0], 0.0

    def step(self) -> bool:
        """Take a step of the outermost wrapper, and say whether the episode goes on."""
        record, config, slots_before = self._record, self._setup.config, self._record.slots
        action = self._idle if self._plays_beneath else self._chosen()
        self._observation, reward, terminated, truncated, info = self._env.step(action)
        if record.slots == slots_before + (config.period if config else 1):
            _warn_if_rewritten(self._core_info, info)
        if record.slots > record.warmup:
            record.wrapped_return = (record.wrapped_return or 0.0) + float(reward)
        return not (terminated or truncated)

    def _chosen(self) -> Any:
        config = self._setup.config
        if self._has_masks:  # A method, as sb3-contrib has it, or an array that is kept up to date.
            found = self._env.get_wrapper_attr("action_masks")
            self.predictor.masks = found() if callable(found) else found
        elif config and config.actions != "box":
            self.predictor.masks = self._core.action_masks()
        return self.predictor.one(self._observation, self._env.action_space.shape)

    def _insert(self, layer: Any, step: Callable[[Any, Any], Any], undo: ExitStack) -> None:
        """Put a `_Tap` right above this layer."""
        layers = layers_of(self._env)
        if layer is self._env:
            self._env = _Tap(layer, step)
        else:
            _lend(layers[layers.index(layer) - 1], "env", _Tap(layer, step), undo)

    def _enter(self, door: Any, _idle: Any) -> Any:
        """A built-in policy's own action replaces the one that came down through the wrappers."""
        core, shape = self._core, self._core.action_space.shape
        if self._decide:
            return door.step(self.predictor.many(core._simulator.seen(), shape)[0])
        return door.step(self.predictor.one(core._observations()[0].copy(), shape))

    def _measure(self, core: Any, action: Any) -> Any:
        _, reward, _, _, info = result = core.step(action)
        self._core_info = copy.deepcopy({name: info.get(name) for name in INFO})
        if not self._setup.config:
            self._add(reward, info)
        return result

    def _add(self, reward: Any, info: dict[str, Any]) -> None:
        if self._record.slots < self._record.scenario.horizon:
            self._record.add(reward, info)


class _Tap(gym.Wrapper):
    """Hands each step to a function of the layer beneath and the action."""

    def __init__(self, env: gym.Env, step: Callable[[Any, Any], Any]) -> None:
        super().__init__(env)
        self._step = step

    def step(self, action: Any) -> Any:
        return self._step(self.env, action)

    def __getattr__(self, name: str) -> Any:
        """The wrapper above may read attributes of the layer that it was given."""
        return getattr(vars(self).get("env"), name)


def _lend(owner: Any, name: str, value: Any, undo: ExitStack) -> None:
    undo.callback(setattr, owner, name, getattr(owner, name))
    setattr(owner, name, value)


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


def _door(policy: Any, layers: list[Any]) -> Any:
    """The outermost layer that takes the environment's own action, so that every limit applies."""
    *wrappers, door = layers
    own = type(door.interface)
    is_at_home = isinstance(policy, LoopPolicy) and config_of(door)
    if not is_at_home and own not in (Interface, type(getattr(policy, "interface", None))):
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


def _reshapes(wrapper: Any) -> bool:
    return wrapper.action_space.shape != wrapper.env.action_space.shape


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


def _frozen_copy(outer: Any, undo: ExitStack) -> gym.Env:
    """A copy whose running statistics stand still, so that an episode depends on its seed alone."""
    if not isinstance(outer, gym.Env):
        raise TypeError(
            f"cannot evaluate through {type(outer).__name__}; pass a single environment, with "
            "Gymnasium's wrappers if it needs any"
        )
    try:
        memo: dict[int, Any] = {}
        for layer in filter(_converts_arrays, reversed(layers_of(outer))):
            twin = memo[id(layer)] = object.__new__(type(layer))  # Its own copy loses its spaces.
            vars(twin).update(vars(layer), env=copy.deepcopy(layer.env, memo))
        outer = copy.deepcopy(outer, memo)
        undo.callback(outer.close)
    except Exception:  # A wrapper holds something like an open file, so it is played itself.
        pass
    for layer in layers_of(outer):
        if getattr(layer, "update_running_mean", False):
            _lend(layer, "update_running_mean", False, undo)
    return outer
