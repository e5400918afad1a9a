"""Training with a stock recipe as the suite asks: once, within a budget, with no checkpoints."""

from typing import Any

from hcran_gym import Scenario

from ..policies.base import Policy
from ..steering.design import read_design
from ..training.algorithms import actor_of, new_model
from ..training.config import settle
from ..training.environments import agent_of, training_env
from ..training.zoo import recipe


def train_stock(
    algorithm: str, seed: int, slots: int, scenario: Scenario, **control: Any
) -> Policy:
    """The last policy is the one that plays, since choosing among others would cost slots."""
    design = read_design(scenario, **recipe(algorithm).control | control)
    config = settle(algorithm, "control", seed, slots, control=design._asdict())
    env = training_env(config, scenario)
    model = new_model(config, env)
    env.seed(config.training_seed(0))  # over SB3's small seeds
    model.learn(slots // design.period)
    return agent_of(config, scenario, actor_of(model))
