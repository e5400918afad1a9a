"""What learned agents gain, and whether stale channels or other seeds take that away.

python benchmarks/learning.py example FOLDER   the README's, on three training seeds
python benchmarks/learning.py shipped FOLDER   `ppo-cell-free` beside the expert of its task

Each fails if a gain on the network of training is within its interval.
"""

import sys
import time
from pathlib import Path

from hcran_agents import compare, evaluate, load_policy, train
from hcran_agents.evaluation.result import Evaluation
from hcran_agents.reporting.estimate import Estimate, estimate, ratio_samples
from hcran_gym import load_scenario

STEPS = 250_000
EPISODES, FIRST_SEED = 200, 30_000  # of the shipped agent, which was chosen on others


def gain(ours: Evaluation, theirs: Evaluation) -> Estimate:
    return estimate(ours.samples("return") - theirs.samples("return"))


def example(folder: Path) -> bool:
    agents = {f"PPO, seed {seed}": folder / f"seed-{seed}" for seed in range(3)}
    for seed, run in enumerate(agents.values()):
        began = time.process_time()
        train(run, steps=STEPS, seed=seed, resume=(run / "last.zip").exists())
        print(f"Seed {seed} trained in {time.process_time() - began:.0f} CPU seconds.")
    result = compare({**agents, "graph": "graph"}, built_in=False, out=folder / "exact")
    print(result)
    stale = load_scenario(doppler=10, csi_delay=2)
    print("\nOn channels that are 2 ms old, at a Doppler frequency of 10 Hz:")
    print(compare(agents, stale, built_in=False, out=folder / "stale"))
    constant = result["constant"].evaluation
    return all(gain(result[name].evaluation, constant).low > 0 for name in agents)


def shipped(_: Path) -> bool:
    task = load_scenario("cell-free-v2")
    stale = task.replace(speed="30 km/h", **{"pilots.period": 2})
    scores = []
    for label, scenario in {"the task": task, "pilots every other slot at 30 km/h": stale}.items():
        agent, expert, constant = (
            evaluate(load_policy(name, scenario), scenario, EPISODES, FIRST_SEED).samples("return")
            for name in ("ppo-cell-free", "expert", "constant")
        )
        scores.append(estimate(100 * ratio_samples(agent - constant, expert - constant)))
        print(f"On {label}, it earns {estimate(agent - expert):+.1f} more: {scores[-1]:.1f}")
    return scores[0].low > 100


if __name__ == "__main__":
    parts = {part.__name__: part for part in (example, shipped)}
    if len(sys.argv) != 3 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    sys.exit(not parts[sys.argv[1]](Path(sys.argv[2])))
