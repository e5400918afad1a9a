"""How time and memory grow with the network."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from solving import Slots
from timing import Figure, duration, peak_bytes, side_by_side

from hcran_agents import evaluate, load_policy
from hcran_gym import load_scenario

NETWORKS = {
    "2 x 4": (256, {"scenario": "paper"}),
    "8 x 16": (8, {"scenario": "large"}),
    "32 x 64": (1, {"num_rrhs": 32, "num_rues": 64}),
}


def network() -> Iterator[Figure]:
    for capacity in np.inf, 20:
        smallest = None
        for name, (batch, settings) in NETWORKS.items():
            slots = Slots(batch, after=10, fronthaul_capacity=capacity, **settings)
            actions = slots.job("wmmse")()
            rounds = 1 if batch == 1 else 3
            jobs = slots.job("wmmse"), slots.job("search")
            wmmse, search = side_by_side(*jobs, rounds=rounds, warm=False)
            # A new thread has no workspace yet, so that is counted too.
            with ThreadPoolExecutor(1) as pool:
                memory = pool.submit(peak_bytes, jobs[0]).result()
            (step,) = side_by_side(partial(_play, slots, actions), rounds=1)
            smallest = smallest or wmmse / batch
            detail = (
                f"`wmmse` {duration(wmmse / batch)}, `search` {duration(search / batch)}, "
                f"step {duration(step / 256 / batch)}; {memory / 1e6:.2g} MB for {batch}"
            )
            what = f"`wmmse` time on {name} / on 2 x 4, fronthaul {capacity:g}"
            yield Figure(what, wmmse / batch / smallest, "x", detail)


def graph() -> Iterator[Figure]:
    """Each policy decides the slots of its own episode, one at a time."""
    for size, slots in ("8 x 16", 300), ("32 x 64", 60):
        for capacity in np.inf, 20:
            settings = NETWORKS[size][1] | {"fronthaul_capacity": capacity, "horizon": slots}
            scenario = load_scenario(settings.pop("scenario", "paper"), **settings)
            ours, theirs = (
                evaluate(load_policy(name, scenario), scenario, 1).decision_time
                for name in ("graph", "lyapunov")
            )
            what = f"a decision of `graph` / of `lyapunov`, {size}, fronthaul {capacity:g}"
            detail = f"{duration(ours)} against {duration(theirs)}"
            yield Figure(what, ours / theirs, "x", detail, at_most=1)


def _play(slots: Slots, actions: np.ndarray) -> None:
    for _ in range(256):
        slots.envs.step(actions)
