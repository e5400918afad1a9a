"""Find the best way for `pf` to sleep on each task of suite v1, on the task's tuning seeds.

python benchmarks/timers_v1.py
"""

from hcran_agents import evaluate, load_policy
from hcran_agents.evaluation.feasibility import FEASIBLE
from hcran_agents.experiments.suite.v1.tasks import Selection, Task

TIMERS = ["micro", 0, 4, (0, 800), (0, 200), (4, 200), (0, 50), (0, 12), (0, 0)]
WAYS = [{"sleep": timer} for timer in TIMERS]
WAYS += [{"sleep": timer, "switch_off": share} for timer in (0, 4) for share in (0.3, 0.6)]
WAYS += [{"dtx": cycle} for cycle in (8, 16, 40)]


def best_way(task: Task) -> dict[str, object]:
    returns = {}
    for number, way in enumerate(WAYS):
        policy, seeds = load_policy("pf", task.scenario, **way), task.tuning_seeds
        run = evaluate(policy, task.scenario, len(seeds), seeds[0])
        print(f"{task.name} {way}: {run['return']}, {run.verdict}", flush=True)
        returns[number] = run.verdict == FEASIBLE, run["return"].mean
    return WAYS[max(returns, key=returns.__getitem__)]


if __name__ == "__main__":
    for task in Selection().tasks():
        if task.scenario.power.sleeps:
            print(f"The best on {task.name}: {best_way(task)}")
