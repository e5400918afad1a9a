"""Tune the rivals on each task of the suite, check that it is admitted, and store its anchors.

python benchmarks/anchors.py [TASK ...]

Each step's result goes into the package's anchors.json, and a rerun does what is missing there.
To repeat a step, delete its entry. It fails if a task is not admitted.
"""

import itertools
import json
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hcran_agents import bound, evaluate, load_policy
from hcran_agents.control_env.constant import best_constant, returns
from hcran_agents.controllers.catalog import controller_class
from hcran_agents.evaluation.result import Evaluation
from hcran_agents.reporting.estimate import estimate
from hcran_agents.studies.cache import digest
from hcran_agents.studies.suite import anchors
from hcran_agents.studies.suite.anchors import Anchor, settled
from hcran_agents.studies.suite.draws import checksum
from hcran_agents.studies.suite.score import normalised
from hcran_agents.studies.suite.tasks import SUITE, Task, chosen_tasks
from hcran_agents.studies.suite.training import untrained
from hcran_agents.v_search import search_v
from hcran_gym.io.atomic import write_json
from hcran_gym.scenario.catalog import NAMED
from hcran_gym.scenario.tasks import TASKS

LEAST_ERRORS, LEAST_SAVING, MOST_SCORE = 10, 0.05, 10  # the terms of admission
RANDOM_CONSTANTS, UNTRAINED_NETWORKS = 50, 20
LUCKY_NETWORKS = 1  # may score more: the sign of a random network can follow the demand by chance
STRIDE, LEAST_V, MOST_V = 2, 0.1, 10**6
FINALISTS, MOST_EFFORT, ALL_ON = 3, 4, -0.5
OTHER_SCHEDULERS = ("mlwdf", "max-rate", "round-robin")
SLEEP_RULES = (
    *(f"sleep={slots}" for slots in (0, 4, 16)),
    *(f"dtx={slots}" for slots in (6, 8, 10, 16)),
    *(f"switch_off={share}" for share in (0.1, 0.15, 0.2, 0.25, 0.3, 0.5)),
    *(f"switch_off={share} sleep={slots}" for share in (0.1, 0.2) for slots in (4, 16)),
)
THRESHOLDS = [
    f"on-demand demand={demand} backlog={backlog}"
    for demand, backlog in itertools.product((0.5, 1, 2, 100), (0.1, 2, 8, 32))
]


def played(task: Task, policy: Any, seeds: range) -> Evaluation:
    made = load_policy(policy, task.scenario) if isinstance(policy, str) else policy
    return evaluate(made, task.scenario, len(seeds), seeds[0])


def merit(task: Task, policy: str, seeds: range) -> float:
    return float(settled(task, played(task, policy, seeds)).mean())


def screening_seeds(task: Task) -> range:
    return task.tuning_seeds[: max(len(task.tuning_seeds) // 5, 3)]


def best_v(task: Task, policy: str) -> float:
    """To within a factor of `STRIDE`."""

    def merits(grid: list[float]) -> list[float]:
        return [merit(task, f"{policy} V={V}", screening_seeds(task)) for V in grid]

    def beyond(tried: dict[float, float]) -> float | None:
        best = max(tried, key=tried.get)
        further = {min(tried): best / STRIDE, max(tried): best * STRIDE}.get(best)
        return further if further and LEAST_V <= further <= MOST_V else None

    tried = search_v(merits, [task.scenario.V / STRIDE, task.scenario.V], beyond, digits=3)
    return max(tried, key=tried.get)


def rivals(task: Task) -> Iterator[str]:
    """The built-in policies that have the task's controller."""
    name = task.config.controller
    with_v = [f"adaptive controller={name}"]
    if not controller_class(name).fair:
        with_v += [name, f"neutral controller={name}"]
    if name == "search":
        with_v.append("graph-plain")
        yield "graph"
    yield from (f"{policy} V={best_v(task, policy):g}" for policy in with_v)
    if task.scenario.power.sleeps:
        ruled = finalists(task, [f"{name} {rule}" for rule in SLEEP_RULES])
        yield from (*ruled, *finalists(task, THRESHOLDS))
        if name == "pf":
            yield from (ruled[0].replace("pf", other, 1) for other in OTHER_SCHEDULERS)


def finalists(task: Task, policies: list[str]) -> list[str]:
    """The best on the screening seeds, in order."""
    return sorted(policies, key=lambda each: -merit(task, each, screening_seeds(task)))[:FINALISTS]


def rivals_returns(task: Task) -> dict[str, float]:
    """On the tuning seeds, the best first."""
    merits = {name: round(merit(task, name, task.tuning_seeds), 2) for name in rivals(task)}
    return dict(sorted(merits.items(), key=lambda each: -each[1]))


def searched_constant(task: Task) -> list[float]:
    """The search may miss a rare outage, so its action must also beat the neutral one here."""
    effort = min(len(task.seeds) / 10, MOST_EFFORT)  # Where episodes differ much, there are more.
    found = best_constant(task.scenario, task.config, effort)
    return better_constant(task, np.round(found.astype(float), 2))


def better_constant(task: Task, found: np.ndarray) -> list[float]:
    neutral = np.full(len(found), ALL_ON if "sleep" in task.config.decisions else 0.0)
    both = np.array([found, neutral])
    earned = returns(task.scenario, task.config, both, task.tuning_seeds).mean(1)
    return both[earned.argmax()].tolist()


def admission(task: Task) -> dict[str, float]:
    seeds = task.tuning_seeds
    constant, expert = (played(task, name, seeds) for name in ("constant", "expert"))
    anchor = Anchor(settled(task, constant).tolist(), settled(task, expert).tolist())
    gains = np.subtract(anchor.expert, anchor.constant)
    figures = {
        "standard_errors": gains.mean() / gains.std(ddof=1) * len(task.seeds) ** 0.5,
        "energy_saved": 1 - expert["consumed_power"].mean / constant["consumed_power"].mean,
        "delay_saved": 1 - expert["delay"].mean / constant["delay"].mean,
        "random_constant": best_random_score(task, anchor),
    }
    return {name: round(float(figure), 3) for name, figure in figures.items()}


def untrained_scores(task: Task) -> list[float]:
    """On the screening seeds, the best first."""
    networks = [untrained(task, seed) for seed in range(UNTRAINED_NETWORKS)]
    constant, expert, *earned = (
        settled(task, played(task, policy, screening_seeds(task))).tolist()
        for policy in ("constant", "expert", *networks)
    )
    scores = (normalised(each, Anchor(constant, expert)).mean() for each in earned)
    return sorted((round(float(score), 1) for score in scores), reverse=True)


def best_random_score(task: Task, anchor: Anchor) -> float:
    """The best few on the screening seeds play all, and so does any that is not surely too low."""
    scenario, config, few = task.scenario, task.config, screening_seeds(task)
    entries = len(TASKS[task.name].constant)
    actions = np.random.default_rng(few[0]).uniform(-1, 1, (RANDOM_CONSTANTS, entries))
    room = np.subtract(anchor.expert, anchor.constant).mean()
    gains = returns(scenario, config, actions, few) - anchor.constant[: len(few)]
    goes_on = np.array([estimate(100 * each / room).high > MOST_SCORE for each in gains])
    goes_on[np.argsort(-gains.mean(1))[:FINALISTS]] = True
    finals = returns(scenario, config, actions[goes_on], task.tuning_seeds)
    return max(normalised(each, anchor).mean() for each in finals)


def faults(figures: dict[str, float], networks: list[float]) -> list[str]:
    """Why the task is not admitted."""
    saving = max(figures["energy_saved"], figures["delay_saved"])
    terms = {
        "its expert's lead is too unsure": figures["standard_errors"] >= LEAST_ERRORS,
        "its expert saves too little energy and delay": saving >= LEAST_SAVING,
        "untrained networks score too much": networks[LUCKY_NETWORKS] <= MOST_SCORE,
        "a random constant scores too much": figures["random_constant"] <= MOST_SCORE,
    }
    return [fault for fault, holds in terms.items() if not holds]


def proven_bound(task: Task) -> list[float] | None:
    """Over the NR link, `bound` is slow and loose."""
    if task.scenario.link:
        return None
    top = bound(task.scenario, len(task.seeds), task.seeds[0])
    return np.round(top.per_episode["return"], anchors.DIGITS).tolist() if top.certified else None


def problem_of(task: Task) -> str:
    """A digest of what every step depends on."""
    definition = TASKS[task.name]
    return digest([NAMED[definition.base] | definition.changes, definition.control, [*task.seeds]])


TUNING: dict[str, Callable[[Task], Any]] = {
    "rivals": rivals_returns,
    "searched_constant": searched_constant,
}
AFTER_FREEZING: dict[str, Callable[[Task], Any]] = {
    "admission": admission,
    "untrained": untrained_scores,
    "checksum": checksum,
    "constant": lambda task: settled(task, played(task, "constant", task.seeds)).tolist(),
    "expert": lambda task: settled(task, played(task, "expert", task.seeds)).tolist(),
    "options": lambda task: {n: {"V": best_v(task, n)} for n in ("lyapunov", "adaptive")},
    "bound": proven_bound,
}


def complete(task: Task, everything: dict[str, Any]) -> list[str]:
    """Take the missing steps, and say why the task is not admitted."""
    if everything.get(task.name, {}).get("problem") != problem_of(task):
        everything[task.name] = {"problem": problem_of(task)}
    stored, definition = everything[task.name], TASKS[task.name]

    def take(steps: dict[str, Callable[[Task], Any]]) -> None:
        for name, step in steps.items():
            if name not in stored:
                stored[name] = step(task)
                write_json(anchors.FILE, {"version": 2, "suite": SUITE, "tasks": everything})
                print(task.name, name, stored[name], flush=True)

    take(TUNING)
    found = next(iter(stored["rivals"])), tuple(stored["searched_constant"])
    if (definition.expert, definition.constant) != found:
        return [f"its definition must have the expert and the constant {found}"]
    take(AFTER_FREEZING)
    return faults(stored["admission"], stored["untrained"])


if __name__ == "__main__":
    known = json.loads(anchors.FILE.read_bytes())["tasks"]
    refused = [
        f"{task.name} is not admitted: {fault}"
        for task in chosen_tasks(sys.argv[1:] or None)
        for fault in complete(task, known)
    ]
    sys.exit("\n".join(refused) or None)
