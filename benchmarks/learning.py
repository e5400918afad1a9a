"""What stock algorithms learn on HCRANControl-v0, beside its zero action, `neutral`.

usage: python benchmarks/learning.py FOLDER [PART ...]

The parts are recipes, defaults, shared, wideband, planners and plot.

It takes about two hours of one core. FOLDER keeps the runs, and a second call goes on from them.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

os.environ.update(HCRAN_THREADS="1", OMP_NUM_THREADS="1")

import gymnasium as gym
import numpy as np
from stable_baselines3 import DQN, PPO

from hcran_agents import evaluate, load_policy, train
from hcran_agents.experiments.suite.score import normalised
from hcran_agents.experiments.suite.tasks import Task, anchors, tasks
from hcran_agents.reporting import style
from hcran_agents.reporting.estimate import estimate
from hcran_gym import load_scenario

TASKS = {task.name: task for task in tasks()}
RECIPES = [("ppo", name) for name in TASKS]
RECIPES += [("sac", "paper-v0"), ("sac", "xr-v0"), ("dqn", "green-v0")]
CHECKS = {"eval_every": 100_000, "eval_episodes": 4}
TRAINING_SEED, EPISODES = 10**6, 10

_IDEAL = {"extends": "ideal", "reward": "delivered"}
OWN = {
    "3 x 5": _IDEAL | {"layout_seed": 31, "num_rrhs": 3, "num_rues": 5, "arrival_rate": 6},
    "2 x 3, Poisson": _IDEAL
    | {"layout_seed": 32, "num_rues": 3, "traffic": "poisson", "packet_size": 6, "arrival_rate": 3},
    "2 x 6, on-off": _IDEAL
    | {"layout_seed": 33, "num_rues": 6, "rrh_antennas": 4, "traffic": "onoff", "arrival_rate": 3},
}
SLEEPY = _IDEAL | {"layout_seed": 34, "num_rrhs": 4, "num_rues": 5, "arrival_rate": 1.5}
SLEEPY |= {"power_model": "femto", "wake_time": 2, "wake_energy": 0.005, "mu": 1}
SMALL = _IDEAL | {"layout_seed": 35, "num_rrhs": 4, "num_rues": 8}


def trained(folder: Path, **options: Any) -> Path:
    return train(folder, action="control", resume=folder.exists(), **CHECKS | options)


def report(label: str, run: Path, task: Task) -> None:
    """In the suite's points, on its seeds."""

    def scores(policy: Any) -> tuple[np.ndarray, str]:
        result = evaluate(policy, task.scenario, len(task.seeds), task.seeds[0])
        return normalised(result.per_episode["return"], anchors()[task.name]), result.verdict

    neutral = load_policy("neutral", task.scenario)
    zero, (kept, verdict) = scores(neutral)[0], scores(load_policy(run, task.scenario))
    minutes = json.loads((run / "curve.json").read_text())["points"][-1]["cpu_seconds"] / 60
    cells = f"{neutral.V:g}", f"{zero.mean():.1f}", f"{kept.mean():.1f}"
    row = f"`{task.name}`", label, *cells, f"{estimate(kept - zero):+.1f}", f"{minutes:.1f}"
    print(f"| {' | '.join(row)} | {verdict} |", flush=True)


def recipes(folder: Path, only: str = "") -> None:
    print("| task | algorithm | V | `neutral` | trained | gain | CPU minutes | verdict |")
    for algorithm, name in RECIPES:
        if only in ("", algorithm):
            run = trained(folder / f"{algorithm}-{name}", algorithm=algorithm, scenario=name)
            report(algorithm.upper(), run, TASKS[name])


def shared(folder: Path) -> None:
    run = trained(folder / "shared", scenario=SMALL, policy="SharedPolicy")
    report("PPO, shared, trained on 4 x 8", run, TASKS["large-v0"])


def wideband(folder: Path) -> None:
    """Each episode is another network, so the gain takes many to learn and to measure.

    A few episodes cannot tell checkpoints apart, so only the last is checked. On seeds 5000 to
    5063, `neutral` did as well at V = 40 as at any of 25, 60 and 100.
    """
    scenario, steps = load_scenario("wideband", V=40), 614_400
    changes = {"policy": "SharedPolicy", "n_envs": 64, "learning_rate": 1e-3, "horizon": 300}
    last_only = {"eval_every": steps, "eval_episodes": 1}
    run = trained(folder / "wideband", scenario=scenario, steps=steps, **changes, **last_only)
    policies = {"`neutral`": load_policy("neutral", scenario), "PPO": load_policy(run, scenario)}
    _on_wideband(policies, episodes=340, seed=100)


def planners(_: Path) -> None:
    scenario = load_scenario("wideband", V=40)
    policies = {
        "`neutral`": load_policy("neutral", scenario),
        "`adaptive`": load_policy("adaptive", scenario),
        "`adaptive`, planning for Shannon's rate": load_policy("adaptive", scenario, link=False),
        "`graph`": load_policy("graph", scenario),
    }
    _on_wideband(policies, episodes=24, seed=10)


def _on_wideband(policies: dict[str, Any], episodes: int, seed: int) -> None:
    print("| policy | verdict | return | minus the first's | delay, ms | power, mW | BLER |")
    first = None
    for name, policy in policies.items():
        result = evaluate(policy, policy.scenario.replace(horizon=400), episodes, seed)
        returns, power = result.per_episode["return"], result.per_episode["power"]
        first = returns if first is None else first
        gain = f"{estimate(returns - first):+.2f}"
        cells = result["return"], gain, result["delay"], estimate(1e3 * power), result["bler"]
        print(f"| {name} | {result.verdict} | {' | '.join(map(str, cells))} |", flush=True)


def defaults(_: Path) -> None:
    """With no argument but a seed that keeps the training episodes apart."""
    print("| network | algorithm | decisions | return a slot, minus `neutral`'s |")
    cases: list[Any] = [(name, scenario, PPO, "box", 60_000) for name, scenario in OWN.items()]
    cases += [("4 x 5, sleep", SLEEPY, *each, 24_000) for each in ((PPO, "box"), (DQN, "discrete"))]
    for name, scenario, algorithm, actions, steps in cases:
        env = gym.make("HCRANControl-v0", scenario=scenario, actions=actions)
        model = algorithm("MlpPolicy", env, seed=TRAINING_SEED).learn(steps)
        ours, zero = (
            evaluate(policy, env, EPISODES).per_episode["return"]
            for policy in (model, load_policy("neutral", env))
        )
        gain = estimate((ours - zero) / load_scenario(scenario).horizon)
        print(f"| {name} | {algorithm.__name__} | {steps:,} | {gain:+.4f} |", flush=True)


def plot(folder: Path) -> None:
    """On the seeds that choose the checkpoint, so the curves flatter a little."""
    with style.figure(folder / "learning.png", size=(9.6, 6.4)) as drawing:
        panels = dict(zip(TASKS, drawing.subplots(3, 4, sharex=True).flat, strict=True))
        for algorithm, name in RECIPES:
            points = json.loads((folder / f"{algorithm}-{name}/curve.json").read_text())["points"]
            scenario, anchor = TASKS[name].scenario.replace(horizon=1000), anchors()[name]
            zero = evaluate(load_policy("neutral", scenario), scenario, 4, 2**32)["return"].mean
            room = (anchor.bound - anchor.reference).mean() * 1000 / TASKS[name].scenario.horizon
            gains = [100 * (point["return"] - zero) / room for point in points]
            colour = f"C{['ppo', 'sac', 'dqn'].index(algorithm)}"
            slots = [point["steps"] / 1000 for point in points]
            panels[name].plot(slots, gains, ".-", color=colour, label=algorithm.upper())
        for name, axes in panels.items():
            axes.axhline(0, color="grey", linewidth=0.8)
            axes.set(title=name, ylim=(min(axes.get_ylim()[0], -2), max(axes.get_ylim()[1], 4)))
            if len(axes.lines) > 2:
                axes.legend(loc="lower right")
        drawing.supxlabel("slots of training, thousands")
        drawing.supylabel("points above neutral")


if __name__ == "__main__":
    parts: dict[str, Any] = {
        part.__name__: part for part in (recipes, defaults, shared, wideband, planners, plot)
    }
    for asked in sys.argv[2:] or parts:
        name, *arguments = asked.split(":")  # as in recipes:sac
        parts[name](Path(sys.argv[1]), *arguments)
