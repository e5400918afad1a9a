"""Train stock SB3 PPO on the control environment, and set it beside the built-in policies.

The default budget only shows the steps. Try --steps 50000, or hcran train --action control.
"""

import argparse

from stable_baselines3 import PPO

from hcran_agents import evaluate, load_policy, make_sb3_env

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=1000, help="decisions, of 10 slots each")
steps = parser.parse_args().steps

# SB3 seeds the episodes with this seed, so keep it clear of the evaluation's.
env = make_sb3_env("HCRANControl-v0", n_envs=8, scenario="green")
model = PPO("MlpPolicy", env, n_steps=64, gamma=0.9, seed=1_000_000)
model.learn(steps).save("my_ppo.zip")

for name in ("my_ppo.zip", "neutral", "lyapunov"):
    result = evaluate(load_policy(name, env), env, episodes=2)
    print(f"{name:<12} {result['consumed_power'].mean:.1f} W, backlog {result['backlog'].mean:.1f}")
