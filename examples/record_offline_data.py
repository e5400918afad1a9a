"""Record the adaptive policy as a Minari data set, load it again, and recover its environment.

It needs the `clients` extra. The data set goes to `minari-data` in the current folder.
"""

import os

import gymnasium as gym
import minari

from hcran_agents import load_policy

os.environ.setdefault("MINARI_DATASETS_PATH", os.path.abspath("minari-data"))  # noqa: PTH100
NAME = "hcran/paper/adaptive-v0"

env = minari.DataCollector(gym.make("hcran_gym:HCRAN-v0", horizon=100), record_infos=True)
policy = load_policy("adaptive", env)
for seed in range(3):
    observation, _ = env.reset(seed=seed)
    truncated = False
    while not truncated:
        observation, _, _, truncated, _ = env.step(policy.predict(observation)[0])
if NAME in minari.list_local_datasets():
    minari.delete_dataset(NAME)
env.create_dataset(NAME, algorithm_name="adaptive", description="V = 100 on the paper's network")

data = minari.load_dataset(NAME)
episode, again = data[1], data.recover_environment()
again.reset(seed=1)
replayed = sum(again.step(action)[1] for action in episode.actions)
earned = episode.rewards.sum()
print(f"{data.total_steps} slots. Episode 1 earned {earned:.3f}, replayed {replayed:.3f}")
