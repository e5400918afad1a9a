"""How often the verdict is right, on generated runs whose answer is known.

usage: python benchmarks/verdicts.py [NETWORKS] [FIRST SEED]
"""

import sys
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from networks import capacity, generated, loaded

from hcran_agents import evaluate, load_policy
from hcran_agents.training.family import traffic
from hcran_gym import Scenario

VERDICTS = ("feasible", "undecided", "unstable", "over budget")


class Case(NamedTuple):
    kind: str
    feasible: bool
    policy: Any
    scenario: Scenario
    episodes: int = 10


class Quits:
    """Stops serving one user from some slot on."""

    batched = True

    def __init__(self, policy: Any, user: int, slot: int) -> None:
        self.policy, self.user, self.slot = policy, user, slot

    def predict(self, observations: np.ndarray, state: int | None = None) -> tuple[Any, int]:
        actions, slot = self.policy.predict(observations)[0], state or 0
        if slot >= self.slot:
            actions.reshape(len(actions), self.policy.scenario.num_rues, -1)[:, self.user] = 0
        return actions, slot + 1


def cases(seed: int) -> Iterator[Case]:
    rng, network = np.random.default_rng([seed, 12]), generated(seed, 3)
    carried, most = capacity(network, "wmmse")[0], capacity(network, "search")[1]

    def variant(factor: float, **given_traffic: Any) -> Scenario:
        scenario = loaded(network, factor)
        fading = {"doppler": rng.choice([None, None, None, 20, 100])}
        settings = (given_traffic or traffic(rng, scenario.mean_arrivals.mean())) | fading
        if rng.random() < 0.15 and not given_traffic:  # The same traffic, recorded.
            rows = rng.exponential(size=(400, network.num_rues)).repeat(rng.integers(1, 6), axis=0)
            trace = {"arrivals": rows, "mean_rate": scenario.mean_arrivals, "random_start": True}
            settings = {"traffic_trace": trace}
        return scenario.replace(**settings)

    def policy(scenario: Scenario) -> Any:
        name = rng.choice(["lyapunov", "lyapunov", "search", "adaptive"])
        return load_policy(name, scenario, V=10 ** rng.uniform(1, 2.5))

    for _ in range(5):
        scenario = variant(carried * rng.uniform(0.1, 0.85))
        yield Case("load of 0.1 to 0.85 of capacity", True, policy(scenario), scenario)
    for episodes in 10, 1:
        scenario = variant(most * rng.uniform(1.05, 1.4))
        kind = f"load of 1.05 to 1.4, {episodes} episode{'s' * (episodes > 1)}"
        yield Case(kind, False, policy(scenario), scenario, episodes)
    rare = {"traffic": "onoff", "burst_length": 50, "idle_length": rng.uniform(50, 950)}
    scenario = variant(most * rng.uniform(1.05, 1.4), **rare)
    yield Case("the same in rare bursts", False, policy(scenario), scenario, rng.choice([1, 10]))
    scenario = variant(carried * rng.uniform(0.2, 0.7))
    quits = Quits(policy(scenario), rng.integers(network.num_rues), rng.integers(950))
    yield Case("a user is given up before slot 950", False, quits, scenario)
    # A policy that was made for a loose budget spends the same under any other.
    scenario = variant(carried * rng.uniform(0.3, 0.7))
    blind = load_policy("lyapunov", scenario)
    power = evaluate(blind, scenario, 40, 2**30).per_episode["rrh_power"].mean(0)
    for feasible, use in (True, rng.uniform(0.5, 0.9)), (False, rng.uniform(1.08, 1.6)):
        kind = "power of 0.5 to 0.9 of the budget" if feasible else "power of 1.08 to 1.6"
        yield Case(kind, feasible, Blind(blind), scenario.replace(average_power=power / use))


class Blind:
    """Never sees the virtual queues."""

    batched = True

    def __init__(self, policy: Any) -> None:
        self.policy = policy

    def predict(self, observations: np.ndarray) -> Any:
        observations[:, -self.policy.scenario.num_rrhs :] = 0
        return self.policy.predict(observations)


def main(networks: int = 40, first: int = 1000) -> int:
    counts: dict[tuple[bool, str], Counter[str]] = {}
    for seed in range(first, first + networks):
        for case in cases(seed):
            verdict = evaluate(case.policy, case.scenario, case.episodes, 100 * seed).verdict
            for kind in case.kind, "all":
                counts.setdefault((case.feasible, kind), Counter())[verdict] += 1
    print(f"| truth | runs | {' | '.join(VERDICTS)} |\n{'| --- ' * 6}|")
    for (feasible, kind), count in sorted(counts.items(), reverse=True):
        cells = " | ".join(str(count[verdict]) for verdict in VERDICTS)
        print(f"| {'feasible' if feasible else 'infeasible'} | {kind} | {cells} |")
    good, bad = counts[True, "all"], counts[False, "all"]
    wrong, unsure = good["unstable"] + good["over budget"], good["undecided"]
    return int(bad["feasible"] > 0 or wrong > 0.02 * good.total() or unsure > 0.1 * good.total())


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
