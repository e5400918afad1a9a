"""Whether the actor of `BeamformingPolicy` learns with PPO or SAC in place of TD3, on `paper`.

usage: python benchmarks/actors.py
"""

import time
from typing import Any

import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.sac.policies import SACPolicy
from torch import Tensor, nn

from hcran_agents import BeamformingPolicy, evaluate, make_sb3_env
from hcran_agents.reporting.estimate import estimate
from hcran_agents.training.beamforming import Actor, Critic
from hcran_gym import load_scenario

STEPS = 40_000
LOG_STD = -5.0  # Beams that cancel each other's interference bear little noise.
OFF_POLICY = {"learning_rate": 2e-3, "batch_size": 192, "tau": 0.5, "learning_starts": 0}


class Beams(BaseFeaturesExtractor):
    """The actor's action, and then the observation, for PPO's value network."""

    def __init__(self, observation_space: Any, action_space: Any) -> None:
        super().__init__(observation_space, action_space.shape[0] + observation_space.shape[0])
        self.actor = Actor(observation_space, action_space)

    def forward(self, observations: Tensor) -> Tensor:
        return torch.cat([self.actor(observations), observations.asinh()], dim=1)


class ForPPO(ActorCriticPolicy):
    """The actor gives the mean of a Gaussian action."""

    def __init__(self, observation_space: Any, action_space: Any, *more: Any, **rest: Any) -> None:
        rest |= {"net_arch": {"pi": [], "vf": [64, 64]}, "log_std_init": LOG_STD}
        rest |= {"features_extractor_kwargs": {"action_space": action_space}, "ortho_init": False}
        rest |= {"features_extractor_class": Beams, "share_features_extractor": False}
        super().__init__(observation_space, action_space, *more, **rest)
        self.action_net = nn.ConstantPad1d((0, -observation_space.shape[0]), 0)


class NoisyActor(Actor):
    def __init__(self, observation_space: Any, action_space: Any) -> None:
        super().__init__(observation_space, action_space)
        self.log_std = nn.Parameter(torch.full(action_space.shape, LOG_STD))

    def action_log_prob(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        spread = torch.distributions.Normal(super().forward(observations), self.log_std.exp())
        actions = spread.rsample()
        return actions, spread.log_prob(actions).sum(1)

    def forward(self, observations: Tensor, deterministic: bool = False) -> Tensor:
        mean = super().forward(observations)
        return mean if deterministic else self.action_log_prob(observations)[0]


class ForSAC(SACPolicy):
    """The same actor with Gaussian noise, and the same critic."""

    def make_actor(self, features_extractor: Any = None) -> Any:
        return NoisyActor(self.observation_space, self.action_space)

    def make_critic(self, features_extractor: Any = None) -> Any:
        return Critic(self.observation_space, self.action_space)


def algorithms() -> None:
    entropy = {"ent_coef": "auto_0.0001", "target_entropy": 32 * (LOG_STD + 1)}
    builders = {
        "TD3": lambda env: TD3(BeamformingPolicy, env, seed=0, policy_delay=1, **OFF_POLICY),
        "SAC, its own entropy target": lambda env: SAC(ForSAC, env, seed=0, **OFF_POLICY),
        "SAC, a low one": lambda env: SAC(ForSAC, env, seed=0, **OFF_POLICY, **entropy),
        "PPO": lambda env: PPO(ForPPO, env, seed=0, n_steps=64, batch_size=256, n_epochs=4),
    }
    scenario = load_scenario(horizon=3000)
    print("| algorithm | before | after | verdict | CPU minutes |")
    for name, build in builders.items():
        model = build(make_sb3_env("HCRAN-v0", 32))
        before, start = evaluate(model, scenario, 4), time.process_time()
        model.learn(STEPS)
        minutes, after = (time.process_time() - start) / 60, evaluate(model, scenario, 4)
        cells = [f"{estimate(run.per_episode['return'] / 3000):.3f}" for run in (before, after)]
        print(f"| {name} | {' | '.join(cells)} | {after.verdict} | {minutes:.1f} |", flush=True)


if __name__ == "__main__":
    torch.set_num_threads(1)
    algorithms()
