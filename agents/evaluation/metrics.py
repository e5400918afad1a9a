"""The one declaration of each metric: its label, its unit and its reduction of an episode."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hcran_gym import Scenario
from hcran_gym.simulation.info import INFO, Results

from ..reporting.units import Shown, of_result
from .distribution import Sample
from .episode import EpisodeResult
from .frames import Frames
from .pooling import pooled_mean, pooled_percentile


class Measured(NamedTuple):
    """The slots after the warm-up of a batch of episodes."""

    mean: Results
    """Each result's mean over those slots."""
    slots: int
    blocks: np.ndarray
    """(B,): how many the link sent in a slot, on average."""
    coverage: np.ndarray
    frames: Frames
    scenario: Scenario


class Metric(NamedTuple):
    label: str
    unit: str
    reduce: Callable[[Measured], np.ndarray] | None = None
    """A value for each episode of a batch."""
    pool: Callable[[Sequence[EpisodeResult]], np.ndarray] | None = None
    """Or else, for a figure of all episodes together, the samples that `pooling` explains."""


def share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """`part / whole`, and 0 where the whole is 0."""
    return np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)


def _mean(name: str) -> Callable[[Measured], np.ndarray]:
    """The mean of a field of `info`, over slots and over its users or RRHs."""
    return lambda m: getattr(m.mean, name).mean(1) if INFO[name].per else getattr(m.mean, name)


def _ratio(above: str, below: str) -> Callable[[Measured], np.ndarray]:
    return lambda m: share(getattr(m.mean, above).sum(1), getattr(m.mean, below).sum(1))


def _backlog(m: Measured) -> np.ndarray:
    """Like the delays, it leaves out full buffers, and is NaN if there are only those."""
    is_queue = ~m.scenario.queues.full
    with np.errstate(invalid="ignore"):
        return m.mean.backlog[:, is_queue].sum(1) / is_queue.sum()


def _little(m: Measured) -> np.ndarray:
    is_queue = ~m.scenario.queues.full
    admitted = (m.mean.arrivals - m.mean.dropped + m.mean.expired)[:, is_queue]
    with np.errstate(divide="ignore", invalid="ignore"):
        return m.mean.backlog[:, is_queue].sum(1) / np.maximum(admitted.sum(1), 0)


def _dropped(m: Measured) -> np.ndarray:
    """Of the users who can lose bits, so that others' traffic does not hide the loss."""
    lossy = m.scenario.queues.lossy
    return share(m.mean.dropped[:, lossy].sum(1), m.mean.arrivals[:, lossy].sum(1))


def _pooled(samples: Sequence[Sample], percentile: float | None) -> np.ndarray:
    return pooled_mean(samples) if percentile is None else pooled_percentile(samples, percentile)


def _over_users(percentile: float | None) -> Callable[[Sequence[EpisodeResult]], np.ndarray]:
    """Of the perceived throughputs of the users that had a file."""
    return lambda played: _pooled([Sample.of(e.values["user_upt"]) for e in played], percentile)


def _over_bits(percentile: float | None) -> Callable[[Sequence[EpisodeResult]], np.ndarray]:
    return lambda played: _pooled([episode.waits for episode in played], percentile)


def _jain(m: Measured) -> np.ndarray:
    served = m.mean.served
    return share(served.mean(1) ** 2, (served**2).mean(1))


def _bits_per_joule(m: Measured) -> np.ndarray:
    return _ratio("served", "consumed_power")(m) * m.scenario.bandwidth


def _megabits(m: Measured) -> np.ndarray:
    return _mean("served")(m) * m.scenario.bandwidth / 1e6


def _fronthaul_megabits(m: Measured) -> np.ndarray:
    is_head = ~m.scenario.radio.is_macro
    load = m.mean.fronthaul_load.sum(1) / max(is_head.sum(), 1)
    return load * m.scenario.bandwidth / 1e6


def _budget_use(m: Measured) -> np.ndarray:
    return (m.mean.power / m.scenario.array("average_power")).max(1)


METRICS = {
    "ee": Metric("the paper's eta", "", _mean("ee")),
    "delivered_ee": Metric("weighted EE, eta", "", _mean("delivered_ee")),
    "ee_ratio": Metric("delivered EE", "bit/Hz/J", _ratio("served", "consumed_power")),
    "backlog": Metric("backlog per user", "bit/Hz", _backlog),
    "delay": Metric("delay, Little's law", "slots", _little),
    "fifo_delay": Metric("FIFO delay, mean", "slots", pool=_over_bits(None)),
    "fifo_delay_p95": Metric("FIFO delay, 95th percentile", "slots", pool=_over_bits(0.95)),
    "throughput": Metric("throughput per user", "bit/Hz a slot", _mean("served")),
    "dropped": Metric("dropped", "share of bits", _dropped),
    "power": Metric("power per RRH", "W", _mean("power")),
    "budget_use": Metric("highest use of a power budget", "share of budget", _budget_use),
    **{name: Metric(f.flag, "share of slots", _mean(name)) for name, f in INFO.items() if f.flag},
    "return": Metric("return", "", lambda m: m.mean.reward * m.slots),
    "consumed_power": Metric("power consumed in all", "W", lambda m: m.mean.consumed_power.sum(1)),
    "bits_per_joule": Metric("delivered EE, in full", "bit/J", _bits_per_joule),
    "asleep": Metric("RRHs asleep", "share", _mean("asleep")),
    "fifo_delay_p99": Metric("FIFO delay, 99th percentile", "slots", pool=_over_bits(0.99)),
    "satisfied": Metric("satisfied", "share of users", lambda m: m.frames.satisfied()),
    "throughput_mbps": Metric("throughput per user, in full", "Mbit/s", _megabits),
    "bler": Metric("block errors", "share", lambda m: share(m.mean.failed.sum(1), m.blocks)),
    "upt": Metric("user-perceived throughput, UPT", "Mbit/s", pool=_over_users(None)),
    "upt_p5": Metric("UPT, 5th percentile", "Mbit/s", pool=_over_users(0.05)),
    "utilisation": Metric("utilisation", "share of resources", _mean("utilisation")),
    "fairness": Metric("fairness of throughput, Jain's", "", _jain),
    "coverage": Metric("coverage", "share of area", lambda m: m.coverage),
    "fronthaul_mbps": Metric("fronthaul load per RRH", "Mbit/s", _fronthaul_megabits),
}

# What else a result has for each episode, or a row of its tables.
_TAKEN = {"user_backlog", "rrh_power", "unwrapped_return", "policy", "V", "seed", "verdict"}
_TAKEN |= {"slot_ee_ratio", "unstable", "reason", "advice", "error", "unplanned", "steps"}
_TAKEN |= {"user_throughput", "user_upt", "rate", "last_backlog", "last_virtual_queue"}


def eta_of(scenario: Scenario) -> str:
    """The metric that tables and plots show as eta. It counts padding only if the reward does."""
    return "ee" if scenario.objective.padding_weight else "delivered_ee"


def shown_unit(scenario: Scenario, name: str) -> Shown:
    """That in which people read a metric. Consumed power stays in watts, as engineers give it."""
    unit = METRICS[name].unit if name in METRICS else ""
    return Shown(unit) if name == "consumed_power" else of_result(scenario, unit)


def own_metrics(scenario: Scenario) -> list[str]:
    """The names of the user's own metrics, each of which is a mean over slots."""
    names = [name for name, _ in scenario.metrics or ()]
    if taken := {*names} & {*METRICS, *_TAKEN}:
        raise ValueError(f"results already have {min(taken)!r}; give your metric another name")
    return names
