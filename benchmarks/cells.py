"""The speed of `city`, beside Sionna SYS, and that of `hetnet` beside it."""

import itertools
import math
import subprocess
import sys
import time
from collections.abc import Callable, Iterator

from timing import Figure, peak_bytes, side_by_side

from hcran_agents import evaluate, load_policy
from hcran_gym import Scenario, load_scenario

FULL = load_scenario("city", traffic="full")
_ONE_EPISODE = """
from pathlib import Path
from hcran_agents import evaluate, load_policy
from hcran_gym import load_scenario
scenario = load_scenario(**{settings!r})
evaluate(load_policy({policy!r}, scenario), scenario, 1)
# Unlike getrusage, this does not count the process that started this one. It needs Linux.
print(int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024)
"""


def _episode(name: str, scenario: Scenario, slots: int) -> Callable[[], object]:
    policy, short = load_policy(name, scenario), scenario.replace(horizon=slots)
    return lambda: evaluate(policy, short, episodes=1)


def _peak_of_process(policy: str, **settings: object) -> float:
    """MiB, of a new process that plays one episode."""
    program = _ONE_EPISODE.format(policy=policy, settings=settings)
    return float(subprocess.check_output([sys.executable, "-c", program]))


def _links(scenario: Scenario) -> int:
    return math.prod(scenario.beam_shape)


def against_sionna() -> Iterator[Figure]:
    """Ours includes the drop and the metrics. Sionna's leaves out its own drop."""
    import torch
    from sionna_city import SLOTS_A_DRAW, SionnaCity

    torch.set_num_threads(1)
    theirs = SionnaCity(seed=1)
    counts = 4000, 1000, 1000, SLOTS_A_DRAW, 200
    with torch.no_grad():
        held = theirs.fixed()
        seconds = side_by_side(
            _episode("pf", FULL, counts[0]),
            _episode("adaptive", FULL, counts[1]),
            _episode("lyapunov", FULL, counts[2]),
            lambda: [*map(theirs.play, itertools.islice(theirs.moving(), counts[3]))],
            lambda: [theirs.play(held) for _ in range(counts[4])],
            rounds=3,
        )
    speeds = (count / taken for count, taken in zip(counts, seconds, strict=True))
    pf, adaptive, lyapunov, moving, fixed = speeds
    for name, ours, how, speed, least in (
        ("pf", pf, "moving channels", moving, 100),
        ("pf", pf, "a fixed channel", fixed, 4),
        ("adaptive", adaptive, "moving channels", moving, 25),
    ):
        what = f"slots a second of `{name}` on `city` with full buffers / Sionna's, with {how}"
        yield Figure(what, ours / speed, "x", f"{ours:,.0f} against {speed:.3g}", at_least=least)
    detail = f"{lyapunov:,.0f} against {adaptive:,.0f} slots a second"
    yield Figure(
        "time of `lyapunov` there / of `adaptive`", adaptive / lyapunov, "x", detail, at_most=2
    )


def hetnet() -> Iterator[Figure]:
    """Each scenario has its own traffic. Times include the drop, the draws and the metrics."""
    seven = {"scenario": "hetnet", "deployment": {"sites": 7}}
    city, small, large = load_scenario("city"), load_scenario("hetnet"), load_scenario(**seven)
    growth = round(_links(large) / _links(small), 2)
    for name, slots in ("pf", 1000), ("adaptive", 500):
        jobs = [_episode(name, each, slots) for each in (city, small, large)]
        of_city, of_small, of_large = side_by_side(*jobs, rounds=3, clock=time.process_time)
        for_each_link = (of_small / _links(small)) / (of_city / _links(city))
        detail = f"{slots / of_small:,.0f} against {slots / of_city:,.0f} slots a second"
        what = f"time for each link of `{name}` on `hetnet` / on `city`"
        yield Figure(what, for_each_link, "x", detail, at_most=1.5)
        detail = f"{slots / of_large:,.0f} against {slots / of_small:,.0f} slots a second"
        what = f"time of `{name}` on `hetnet` with 7 sites / with 3"
        yield Figure(what, of_large / of_small, "x", detail, at_most=growth)
        less, more = (peak_bytes(_episode(name, each, 200)) for each in (small, large))
        detail = f"{more / 1e6:.0f} MB against {less / 1e6:.0f} MB"
        yield Figure(f"memory of `{name}`, likewise", more / less, "x", detail, at_most=growth)
        what = f"peak memory of a process in which `{name}` plays an episode of 7 sites"
        yield Figure(what, _peak_of_process(name, **seven), "MiB", "", at_most=2048)
