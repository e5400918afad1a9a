"""Record a task's expert as a Minari data set, load it again, and recover its environment.

It needs the `clients` extra. The data set goes to `minari-data` in the current folder.
"""

import os

import gymnasium as gym
import minari

from hcran_agents import load_policy

os.environ.setdefault("MINARI_DATASETS_PATH", os.path.abspath("minari-data"))  # noqa: PTH100
NAME = "hcran/heads/expert-v0"

env = minari.DataCollector(gym.make("HCRANControl-v0", scenario="heads-v2"), record_infos=True)
policy = load_policy("expert", env)  # It answers with this environment's actions.
for seed in range(3):
    observation, _ = env.reset(seed=seed)
    truncated = False
    while not truncated:
        observation, _, _, truncated, _ = env.step(policy.predict(observation)[0])
if NAME in minari.list_local_datasets():
    minari.delete_dataset(NAME)
env.create_dataset(NAME, algorithm_name="expert", description="The expert of heads-v2")

data = minari.load_dataset(NAME)
episode, again = data[1], data.recover_environment()
again.reset(seed=1)
replayed = sum(again.step(action)[1] for action in episode.actions)
earned = episode.rewards.sum()
print(f"{data.total_steps} steps. Episode 1 earned {earned:.3f}, replayed {replayed:.3f}")
