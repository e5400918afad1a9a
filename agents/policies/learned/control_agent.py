"""Agents of `HCRANControl-v0` as policies, from stored weights or from an SB3 .zip."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces

from hcran_gym import Scenario

from ...control_env import features
from ...control_env.config import ControlConfig, stored_config
from ...control_env.loop import Loop
from ...control_env.tuning import with_best_v
from ...controllers.catalog import controller_name
from ..base import scenario_of
from ..loop import LoopPolicy, config_of, warn_if_other
from . import shared
from .layers import Layers
from .network import Network
from .sb3_zip import SavedModel


def from_weights(env: Any, config: ControlConfig, network: Network | Layers) -> LoopPolicy:
    loop = Loop(scenario_of(env), config)

    def actor(shown: np.ndarray, *_: Any) -> tuple[np.ndarray, None]:
        if isinstance(network, Layers):
            return shared.act(network, shown, loop.observation_space), None
        if isinstance(loop.action_space, spaces.Box):
            return network(shown), None
        return _likeliest(network.outputs(shown), loop.action_space), None

    return LoopPolicy(env, config, actor)


def from_folder(
    name: str, weights: Path, record: dict[str, Any], env: Any, controller: Any
) -> LoopPolicy:
    """`record` is the run's agent.json."""
    is_shared, shape = record["actor"] == "shared", record["shape"]
    sizes = shape.get("num_rues"), shape.get("num_rrhs")
    who = f"the agent {name!r}"
    config = _config_for(who, record["control"], sizes, is_shared, env, controller)
    if is_shared:
        layers = Layers.read(
            weights, lambda w: shared.shapes(len(w["rrhs_in"]), len(w["users_out_bias"]))
        )
        _require_same_tiers(who, len(layers["rrhs_in"]), scenario_of(env))
        return from_weights(env, config, layers)
    return from_weights(env, config, Network.load(weights, Loop(scenario_of(env), config)))


def from_model(path: Path, model: SavedModel, env: Any, controller: Any) -> LoopPolicy:
    space = model.observation_space
    sizes = space.users, space.rrhs
    config = _config_for(str(path), space.design, sizes, model.fits_any_size, env, controller)
    loop = Loop(scenario_of(env), config)
    _require_same_tiers(str(path), shared.rrh_features(space), loop.scenario)
    if model.fits_any_size:
        model.resize(loop)

    def actor(shown: np.ndarray, state: Any, starts: np.ndarray, masks: Any) -> Any:
        return model.predict(shown, state, starts, True, masks if model.takes_masks else None)

    policy = LoopPolicy(env, config, actor)
    policy._reads_wrappers = True
    return policy


def _config_for(
    who: str, stored: dict[str, Any], sizes: Any, is_shared: bool, env: Any, controller: Any
) -> ControlConfig:
    """That with which an agent learned. On a network of another size, it takes the V of that."""
    scenario: Scenario = scenario_of(env)
    theirs, here = config_of(env), (scenario.num_rues, scenario.num_rrhs)
    offered = controller_name(controller) if controller else theirs and theirs.controller
    if controller and offered != stored.get("controller"):
        raise ValueError(f"{who} learned with controller {stored.get('controller')}, not {offered}")
    config = stored_config(scenario, stored, offered)
    if sizes != here and not is_shared:
        raise ValueError(
            f"{who} was trained for another shape: {sizes[0]} users and {sizes[1]} RRHs, not "
            f"{here[0]} and {here[1]}. Train one for this network, or one with SharedPolicy"
        )
    if sizes != here:
        V = (theirs or with_best_v(scenario, config)).V
        if V != config.V:
            logging.getLogger("hcran_agents").warning(
                f"{who} learned at V = {config.V:g}, and plays at this network's V = {V:g}."
            )
        config = config._replace(V=V)
    warn_if_other(config, env, who)
    return config


def _require_same_tiers(who: str, rrh_features: int, scenario: Scenario) -> None:
    if rrh_features != len(features.of_rrhs(scenario)):
        learned, here = ("one tier", "two") if scenario.has_tiers else ("two tiers", "one")
        raise ValueError(f"{who} learned on {learned}, and this network has {here}; train another")


def _likeliest(scores: np.ndarray, space: Any) -> np.ndarray:
    if isinstance(space, spaces.Discrete):
        return scores.argmax(1)
    groups = np.split(scores, space.nvec.cumsum()[:-1], axis=1)
    return np.column_stack([group.argmax(1) for group in groups])
