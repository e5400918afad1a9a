"""Running a policy for some episodes, on seeds that every policy shares."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from hcran_gym import Scenario
from hcran_gym.core import checks
from hcran_gym.simulation import draws

from .. import support
from ..controllers.catalog import is_controller
from ..policies.base import Policy, knows_physics
from ..policies.registry import policy_for
from . import recorder
from .batch import Batch
from .episode import EpisodeResult
from .predictor import require_policy
from .recorder import Recorder
from .result import Evaluation
from .unwrapping import Setup, resolve
from .wrapped import Wrapped

Progress = Callable[[int, int], None]

MAX_EPISODES = 1_000_000
MAX_TRACE_BYTES = 4 * 2**30
_BATCH, _BATCH_BYTES = 128, 2**28
# What a built-in policy reads from its scenario to decode observations and to keep the limits.
_PLANNED_FOR = (
    "noise_power",
    "max_power",
    "average_power",
    "interference_limit",
    "fronthaul_capacity",
    "max_cluster_size",
)


def evaluate(
    policy: Any,
    env: Any,
    episodes: int = 10,
    seed: int = 0,
    *,
    warmup: int = 0,
    trace: bool = False,
    progress: Progress | None = None,
    metrics: Mapping[str, Callable[..., Any]] | None = None,
) -> Evaluation:
    """Run `policy` and report its metrics with 95% intervals, as in `result["ee"].mean`.

    Args:
        policy: any object with `predict(observation)`, which returns an action or a pair
            (action, state). It is passed those of `state`, `episode_start` and `deterministic`
            that it accepts, and `action_masks` if a wrapper has them. Built-in policies, SB3
            models and objects with `batched = True` play many episodes at once; any other plays
            one at a time. A subclass of `Controller` is a policy too.
        env: an environment, with any wrappers, or a `Scenario`. A copy of it is run.
        episodes: how many. Episode i is seeded with `seed + i`.
        warmup: slots at the start of each episode, within its horizon, that are not measured.
        trace: keep every slot's results, in `result.trace`.
        progress: called now and then with the slots done and the slots in all.
        metrics: your own, by name. Each is a function of a slot's `info`, whose arrays have the
            batch as their first axis. The result has its mean over the slots.

    >>> env = gym.make("HCRAN-v0", horizon=200)
    >>> result = evaluate(load_policy("rzf", env), env, episodes=3)
    >>> result.per_episode["backlog"].shape, result["power"].high < 0.2  # W
    ((3,), True)
    """
    setup = resolve(env, metrics)
    if is_controller(policy):
        policy = policy_for(policy, setup.scenario)
    warn_if_foreign(policy, setup.scenario)
    seeds, warmup = checked_seeds(episodes, seed), checked_warmup(warmup, setup.scenario)
    played = play(policy, setup, seeds, warmup, trace, progress)
    return Evaluation.of(setup.scenario, seeds, warmup, played.episodes, played.trace)


class Played(NamedTuple):
    episodes: list[EpisodeResult]
    trace: dict[str, np.ndarray] | None


def batch_size(scenario: Scenario) -> int:
    """The most episodes that are played at once."""
    env_bytes = draws.bytes_per_env(scenario) + recorder.bytes_per_env(scenario)
    return min(_BATCH, max(_BATCH_BYTES // env_bytes, 1))


def play(
    policy: Any,
    setup: Setup,
    seeds: Sequence[int],
    warmup: int = 0,
    trace: bool = False,
    progress: Progress | None = None,
) -> Played:
    """An episode for each seed. A seed may be repeated, as for a policy with a V for each row."""
    require_policy(policy)
    stage = Batch(policy, setup) if setup.wrapped is None else Wrapped(policy, setup)
    scenario, policy, predictor = setup.scenario, stage.policy, stage.predictor
    total = len(seeds) * scenario.horizon
    if trace and total * recorder.bytes_per_slot(scenario) > MAX_TRACE_BYTES:
        raise ValueError(
            f"a trace of {total:,} slots needs more than the limit of {MAX_TRACE_BYTES // 2**30} "
            "GiB; use fewer episodes or a shorter horizon"
        )
    size = batch_size(scenario) if stage.batched else 1
    episodes, traces = [], []
    for first in range(0, len(seeds), size):
        batch = [*seeds[first : first + size]]
        record = Recorder(scenario, len(batch), warmup, trace)
        predictor.start(len(batch))
        with ExitStack() as undo:
            stage.reset(batch, record, undo)
            while stage.step() and record.slots < scenario.horizon:
                if progress and record.slots % 16 == 1:
                    progress(first * scenario.horizon + record.slots * len(batch), total)
        episodes += record.finish()
        traces.append(record.trace)
    if progress:
        progress(total, total)
    unplanned = support.ignored(policy._parts, scenario) if isinstance(policy, Policy) else ""
    noted: dict[str, Any] = {"decision_time": predictor.decision_time, "unplanned": unplanned}
    noted["plain_beams"] = stage.is_on_beams and not knows_physics(policy)
    return Played([each._replace(**noted) for each in episodes], _join(traces) if trace else None)


def checked_seeds(episodes: int, seed: int) -> range:
    first = checks.whole("seed", seed)
    return range(first, first + checks.whole("episodes", episodes, 1, MAX_EPISODES))


def checked_warmup(warmup: int, scenario: Scenario) -> int:
    if checks.whole("warmup", warmup) >= scenario.horizon:
        raise ValueError(
            f"a warm-up of {warmup} slots leaves nothing of the horizon of {scenario.horizon} to "
            "measure; shorten it, or set a longer horizon"
        )
    return int(warmup)


def warn_if_foreign(policy: Any, scenario: Scenario) -> None:
    """Not an error, since a mismatch may be the very thing under study."""
    if isinstance(policy, Policy):
        differing = [n for n in _PLANNED_FOR if getattr(policy.scenario, n) != getattr(scenario, n)]
        if differing:
            warnings.warn(
                f"this {type(policy).__name__} was made for a scenario with another "
                f"{', '.join(differing)}; make it from the environment that it plays on",
                stacklevel=3,
            )


def _join(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
