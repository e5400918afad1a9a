"""Trained agents as policies for `HCRAN-v0`. Only an SB3 .zip needs torch."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core import checks
from hcran_gym.interfaces.base import Interface
from hcran_gym.interfaces.structured import StructuredInterface
from hcran_gym.simulation.constants import constants
from hcran_gym.simulation.observation import decode_observation
from hcran_gym.simulation.sections import sections

from ...control_env.config import ControlSpace
from ...migrations.agents import WeightsInterface
from ..base import Policy, scenario_of, translator
from ..loop import LoopPolicy
from . import control_agent, features, uplink
from .graph import GraphPolicy
from .layers import WIDTH, Layers
from .network import Network
from .normalisation import refuse_if_normalised
from .records import AGENT, WEIGHTS, locate, read_record
from .sb3_zip import SavedModel

Actor = Callable[[np.ndarray, Any, Any], tuple[np.ndarray, Any]]

_INTERFACES = ("structured", "raw", "weights")  # the actions that are an `Interface`
_SHAPE = {
    "num_rues": "users",
    "num_rrhs": "RRHs",
    "rrh_antennas": "antennas each",
    "num_mues": "MUEs",
}


class Agent(Policy):
    """An actor behind the interface through which it was trained.

    A structured agent that is given observations of `HCRANStructured-v0` answers with that
    environment's actions, so it runs there too.
    """

    def __init__(
        self, interface: Interface, actor: Actor, trainer: str = "ppo, sac and td3"
    ) -> None:
        self._parts = getattr(interface, "parts", (trainer,))
        super().__init__(interface.scenario)
        self.interface, self._actor = interface, actor
        self.knows_physics = trainer == "td3-raw" or type(interface) is not Interface

    def _act(self, raw: np.ndarray, state: Any, episode_start: Any) -> tuple[np.ndarray, Any]:
        interface, size = self.interface, sections(self.scenario).size
        if not np.isfinite(raw).all():
            raise ValueError("the observation holds NaN or infinite values")
        if raw.shape[1:] == (size,):
            actions, state = self._actor(interface.observe(raw), state, episode_start)
            return interface.act(raw, actions), state
        structured = isinstance(interface, StructuredInterface)
        if structured and raw.shape[1:] == interface.observation_space.shape:
            return self._actor(raw, state, episode_start)
        raise ValueError(
            f"this agent takes observations of HCRAN-v0, of shape ({size},) in this scenario, "
            f"not {raw.shape[1:]}"
        )


def load_agent(
    name_or_path: str | os.PathLike[str],
    env: Any,
    vec_normalize: Any = None,
    controller: Any = None,
) -> Any:
    """A shipped agent, a run's best checkpoint or an SB3 .zip, on the scenario of `env`.

    A .zip is unpickled, which can run code. The other two are plain arrays and JSON. One that was
    trained behind the wrappers of `env` plays only there.
    """
    scenario, name, path = scenario_of(env), os.fspath(name_or_path), locate(name_or_path)
    if path.is_dir():
        agent: Any = _from_folder(name, path, env, controller)
    else:
        agent = _from_zip(path, env, vec_normalize, controller)
    if controller is not None and not isinstance(agent, LoopPolicy):
        raise ValueError(f"{name!r} did not learn on HCRANControl-v0, so it takes no controller")
    if isinstance(agent, SavedModel):
        return agent
    agent._warning_of = "" if agent._reads_wrappers else translator(env)
    given = getattr(getattr(env, "unwrapped", env), "interface", None)
    if not isinstance(given, StructuredInterface):
        return agent
    if given.observation_space.shape == (sections(scenario).size,):
        raise ValueError(
            "in this scenario an agent cannot tell observations of HCRANStructured-v0 from those "
            "of HCRAN-v0; load it for gym.make('HCRAN-v0'), which is the same network"
        )
    if isinstance(agent, Agent) and isinstance(agent.interface, StructuredInterface):
        agent.observation_space, agent.action_space = given.observation_space, given.action_space
    return agent


def make_interface(action: str, scenario: Scenario, V: float) -> Interface:
    if checks.choice("action", action, _INTERFACES) == "weights":
        return WeightsInterface(scenario, V)
    return Interface(scenario) if action == "raw" else StructuredInterface(scenario)


def from_weights(interface: Interface, network: Network | Layers) -> Policy:
    """The agent that a dense network makes, or the layers of `td3-raw`."""
    if isinstance(network, Network):
        return Agent(interface, lambda observations, *_: (network(observations), None))
    scenario, known = interface.scenario, constants(interface.scenario)

    def actor(raw: np.ndarray, *_: Any) -> tuple[np.ndarray, None]:
        return uplink.act(np, network, known, decode_observation(scenario, raw)), None

    return Agent(interface, actor, "td3-raw")


def shape_of(scenario: Scenario) -> dict[str, int]:
    """The settings that an agent cannot be moved across."""
    extras = sections(scenario).extras
    added = {"extras": extras} if extras else {}
    return {name: getattr(scenario, name) for name in _SHAPE} | added


def _describe(shape: dict[str, int]) -> str:
    added = [f"{shape['extras']} entries for sleep or deadlines"] if "extras" in shape else []
    return ", ".join([*(f"{shape.get(name)} {label}" for name, label in _SHAPE.items()), *added])


def graph_weights(folder: Path) -> Layers:
    return Layers.load(folder / WEIGHTS, features.FEATURES, features.GRAPHS)


def _from_folder(name: str, folder: Path, env: Any, controller: Any) -> Policy:
    scenario = scenario_of(env)
    record = read_record(folder / AGENT, action=str, shape=dict, V=float | int, control=dict | None)
    actor = checks.choice("actor", record["actor"], ("dense", "shared", "td3-raw", "graph"))
    if record["control"]:
        return control_agent.from_folder(name, folder / WEIGHTS, record, env, controller)
    if actor == "graph":
        return GraphPolicy(env, graph_weights(folder))
    if record["shape"] != shape_of(scenario):
        raise ValueError(
            f"the agent {name!r} was trained for another shape: {_describe(record['shape'])}. "
            f"This scenario has {_describe(shape_of(scenario))}; train one for it with hcran train"
        )
    interface = make_interface(record["action"], scenario, record["V"])
    if actor == "td3-raw":
        sizes, users = (uplink.FEATURES, uplink.GRAPHS), (scenario.num_rues, WIDTH)
        return from_weights(interface, Layers.load(folder / WEIGHTS, *sizes, users=users))
    return from_weights(interface, Network.load(folder / WEIGHTS, interface))


def _from_zip(path: Path, env: Any, vec_normalize: Any, controller: Any) -> Policy | SavedModel:
    model, scenario = SavedModel(path, vec_normalize), scenario_of(env)
    interfaces = (make_interface(action, scenario, scenario.V) for action in _INTERFACES)
    if isinstance(model.observation_space, ControlSpace):
        agent: Policy | SavedModel = control_agent.from_model(path, model, env, controller)
    elif interface := next(filter(model.fits, interfaces), None):
        agent = Agent(interface, model.predict)
        agent._reads_wrappers = True
        agent.knows_physics |= model.knows_physics
    elif model.fits(env):
        agent = model
    else:
        raise ValueError(
            f"{path} was trained for another shape, or behind wrappers: its observation "
            f"{model.observation_space} and action {model.action_space} fit neither HCRAN-v0 nor "
            f"HCRANStructured-v0 with {_describe(shape_of(scenario))}. If it had wrappers, load it "
            "for an environment that has them"
        )
    if vec_normalize is None:
        refuse_if_normalised(str(path), model.attributes, env)
    return agent
