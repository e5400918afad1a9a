"""The leaderboard's control: what a network scores that has learned nothing."""

from typing import Any

import gymnasium as gym
from stable_baselines3 import PPO


def ppo(job: Any) -> PPO:
    return PPO("MlpPolicy", gym.make("HCRANControl-v0", **job.settings), seed=job.seed)
