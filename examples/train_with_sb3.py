"""Train stock SB3 PPO on a task of the control environment, and set it beside the best constant.

The default budget only shows the steps. Try --steps 25000, or hcran train --scenario heads-v2.
"""

import argparse

from stable_baselines3 import PPO

from hcran_agents import SharedPolicy, evaluate, load_policy, make_sb3_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=512, help="decisions, of 20 slots each")
steps = parser.parse_args().steps

# SB3 seeds the episodes with this seed, so keep it clear of the evaluation's.
env = make_sb3_env("HCRANControl-v0", n_envs=32, scenario="heads-v2")
model = PPO(SharedPolicy, env, learning_rate=3e-3, n_steps=16, gamma=0.7, seed=1_000_000)
model.learn(steps).save("my_ppo.zip")

for name in ("my_ppo.zip", "constant", "neutral"):
    result = evaluate(load_policy(name, env), env, episodes=4)
    print(f"{name:<12} return {result['return']}, {result['consumed_power'].mean:.0f} W")
