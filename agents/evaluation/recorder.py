"""Turning the slots of a batch of episodes into metrics, in constant memory."""

import math
from typing import Any

import numpy as np

from hcran_gym import Scenario
from hcran_gym.simulation.info import FIELDS, Results, names_shown
from hcran_gym.simulation.slot.link import NO_BLOCK
from hcran_gym.simulation.slot.radio import TOKEN

from .coverage import Coverage
from .distribution import SINR_LEVELS, Sample, count_sinr
from .episode import EpisodeResult
from .evidence import Collector, Evidence
from .fifo import FifoDelay
from .frames import Frames
from .metrics import METRICS, Measured, own_metrics, share

BLOCK = 128  # Slots are buffered, so that the arithmetic runs once a block.


def bytes_per_slot(scenario: Scenario) -> int:
    """The size of one slot of one episode in a trace."""
    return 8 + 8 * sum(math.prod(FIELDS[name].shape(scenario)) for name in names_shown(scenario))


def bytes_per_env(scenario: Scenario) -> int:
    slots = 5 * BLOCK + scenario.queues.longest_deadline
    return slots * bytes_per_slot(scenario) + FifoDelay.bytes_per_env(scenario.num_rues)


class Recorder:
    """Takes each slot's `info`, from one environment or from a batch."""

    def __init__(self, scenario: Scenario, batch: int, warmup: int, trace: bool) -> None:
        self.scenario, self.warmup = scenario, warmup
        self.slots = self._buffered = 0
        self.wrapped_return: float | None = None
        shapes = {name: field.shape(scenario) for name, field in FIELDS.items()}
        self._own = own_metrics(scenario)
        shapes |= dict.fromkeys(self._own, ())
        self._buffers = {name: np.zeros((BLOCK, batch, *shape)) for name, shape in shapes.items()}
        self._sums = {name: np.zeros((batch, *shape)) for name, shape in shapes.items()}
        self._blocks, self._sinr = np.zeros(batch), np.zeros((batch, len(SINR_LEVELS)))
        self._slot_ratios = np.zeros(batch)
        self._coverage, self._covered = Coverage(scenario), np.zeros(batch)
        self._evidence = Collector(scenario.horizon)
        self._fifo, self._frames = FifoDelay(batch, scenario.num_rues), Frames(scenario, batch)
        self._given = "reward", *names_shown(scenario), *self._own
        front, traced = (batch, scenario.horizon), self._given if trace else ()
        self.trace = {name: np.full(front + shapes[name], np.nan) for name in traced}

    def add(self, reward: Any, info: dict[str, Any]) -> None:
        for name in self._given:
            self._buffers[name][self._buffered] = reward if name == "reward" else info[name]
        # A policy may be played with entries for sleep that the scenario's own action lacks.
        self._buffers["switched_off"][self._buffered] = info.get("switched_off", 0)
        self.slots += 1
        self._buffered += 1
        if self._buffered == BLOCK:
            self._flush()

    def finish(self) -> list[EpisodeResult]:
        self._flush()
        if self.slots <= self.warmup:
            raise ValueError(
                f"an episode ended after {self.slots} slots, within the warm-up of {self.warmup}"
            )
        slots = self.slots - self.warmup
        means = {name: total / slots for name, total in self._sums.items()}
        mean = Results(*(means[name] for name in FIELDS))
        measured = Measured(
            mean, slots, self._blocks / slots, self._covered / slots, self._frames, self.scenario
        )
        values = {name: each.reduce(measured) for name, each in METRICS.items() if each.reduce}
        values |= {name: means[name] for name in self._own}
        # For a full buffer, the perceived throughput is the throughput.
        perceived = np.where(self.scenario.queues.full, mean.served, self._fifo.perceived())
        to_megabits = self.scenario.bandwidth / 1e6
        last = (self.slots - 1) % BLOCK
        values |= {
            "rate": mean.rate.mean(1),
            "slot_ee_ratio": self._slot_ratios / slots,
            "rrh_power": mean.power,
            "user_backlog": mean.backlog,
            "user_throughput": mean.served * to_megabits,
            "user_upt": perceived * to_megabits,
            "last_backlog": self._buffers["backlog"][last].copy(),
            "last_virtual_queue": self._buffers["virtual_queue"][last].copy(),
        }
        if self.wrapped_return is not None:
            values["unwrapped_return"] = values["return"]
            values["return"] = np.array([self.wrapped_return])
        evidence = self._evidence.finish()
        return [self._episode(b, values, evidence) for b in range(len(mean.served))]

    def _episode(self, b: int, values: dict[str, np.ndarray], evidence: Evidence) -> EpisodeResult:
        episode = EpisodeResult(
            values={name: of_batch[b] for name, of_batch in values.items()},
            evidence=Evidence(*(sums[b] for sums in evidence)),
            sinr=Sample.of(SINR_LEVELS, self._sinr[b]),
            waits=self._fifo.waits(b),
        )
        alone = {name: each.pool([episode])[0] for name, each in METRICS.items() if each.pool}
        return episode._replace(values=episode.values | alone)

    def _flush(self) -> None:
        count, self._buffered = self._buffered, 0
        if not count:
            return
        start = self.slots - count
        block = {name: buffer[:count] for name, buffer in self._buffers.items()}
        if not self.scenario.models_power:
            block["consumed_power"] = block["power"]
        if self.scenario.subbands == 1:
            block["utilisation"] = block["power"] > TOKEN * self.scenario.power.max_power
        counted = slice(max(self.warmup - start, 0), count)
        for name, values in block.items():
            self._sums[name] += _total(values[counted])
        results = Results(*(block[name] for name in FIELDS))
        self._blocks += (results.mcs[counted] != NO_BLOCK).sum((0, 2))
        self._slot_ratios += _total(share(results.rate.sum(2), results.power.sum(2))[counted])
        self._covered += _total(self._coverage(results.switched_off[counted]))
        self._sinr += count_sinr(results.sinr[counted])
        if (full := self.scenario.queues.full).any():  # Those are no queues to follow or to judge.
            queued = "arrivals", "served", "backlog"
            results = results._replace(**{name: block[name] * ~full for name in queued})
        admitted = results.arrivals - (results.dropped - results.expired)
        self._fifo.add(admitted, results.served, results.expired, start, self.warmup)
        self._frames.add(results, counted)
        self._evidence.add(results, start)
        for name, whole in self.trace.items():
            whole[:, start : self.slots] = block[name].swapaxes(0, 1)


def _total(slots: np.ndarray) -> Any:
    """Added slot by slot. `sum` would round an episode that is alone otherwise than in a batch."""
    return slots.cumsum(0)[-1] if len(slots) else 0.0
