"""The environments that a run trains on, and the agents that its checkpoints make."""

from typing import Any

from hcran_gym import Scenario
from hcran_gym.envs.vector import HCRANVectorEnv

from ..policies.base import Policy
from ..policies.learned import steerer
from ..policies.learned.agent import from_network, make_interface
from ..policies.learned.extra import needs_rl_extra
from ..steering.design import stored_design
from ..steering.env import ControlVectorEnv
from .config import Config
from .rewards import MyopicTraining, ShapedTraining
from .sb3_env import SB3VecEnv

with needs_rl_extra():
    from stable_baselines3.common.vec_env import VecEnv, VecNormalize

_RAW_SLOTS = 200  # in an episode of td3-raw, so that early mistakes are soon over
_SOLVER = "wmmse"  # of a stored run of the weights action


def training_env(config: Config, scenario: Scenario) -> VecEnv:
    values = config.hyperparameters
    if config.control:
        arguments = {name: value for name, value in config.control.items() if name != "version"}
        arguments["horizon"] = min(scenario.horizon, values["horizon"])
        env = ShapedTraining(ControlVectorEnv(values["n_envs"], scenario=scenario, **arguments))
        if values["normalize"]:  # Only rewards are scaled, so the agent needs no statistics.
            return VecNormalize(env, norm_obs=False, gamma=values["gamma"])
        return env
    if config.algorithm == "td3-raw":
        scenario = scenario.replace(horizon=_RAW_SLOTS)
    envs = HCRANVectorEnv(values["n_envs"], scenario)
    envs.use_interface(make_interface(config.action, scenario, _SOLVER, scenario.V))
    if config.algorithm == "td3-raw":
        return SB3VecEnv(envs)
    return ShapedTraining(envs) if config.action == "weights" else MyopicTraining(envs)


def agent_of(config: Config, scenario: Scenario, weights: Any) -> Policy:
    if config.control:
        return steerer.from_weights(scenario, stored_design(scenario, config.control), weights)
    return from_network(make_interface(config.action, scenario, _SOLVER, scenario.V), weights)
