"""The README's example of learning, on three training seeds.

usage: python benchmarks/learning.py FOLDER
"""

import sys
import time
from pathlib import Path

from hcran_agents import evaluate, load_policy, train
from hcran_agents.reporting.estimate import estimate
from hcran_gym import load_scenario

SLOTS, EPISODES = 150_000, 32

if __name__ == "__main__":
    task = load_scenario("cell-free-v2")
    constant = evaluate(load_policy("constant", task), task, EPISODES)
    print(f"`constant` earns {constant['return']}.")
    print("| training seed | CPU seconds | return | minus `constant`'s |")
    for seed in range(3):
        began = time.process_time()
        run = train(Path(sys.argv[1], f"seed-{seed}"), scenario=task, steps=SLOTS, seed=seed)
        seconds = time.process_time() - began
        ours = evaluate(load_policy(run, task), task, EPISODES)
        gain = estimate(ours.samples("return") - constant.samples("return"))
        print(f"| {seed} | {seconds:.0f} | {ours['return']} | {gain:+.1f} |", flush=True)
