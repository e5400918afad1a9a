"""Turning the slots of a batch of episodes into metrics, in constant memory."""

import math
from typing import Any

import numpy as np

from hcran_gym import Scenario
from hcran_gym.simulation.info import FIELDS, Results, names_shown
from hcran_gym.simulation.slot.link import NO_BLOCK
from hcran_gym.simulation.slot.radio import TOKEN

from .distribution import SINR_LEVELS, count_sinr
from .evidence import Collector, Evidence
from .fifo import FifoDelay
from .frames import Frames
from .metrics import METRICS, Measured, own_metrics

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
        self._evidence = Collector(scenario.horizon)
        self._fifo, self._frames = FifoDelay(batch, scenario.num_rues), Frames(scenario, batch)
        self._given = "reward", *names_shown(scenario), *self._own
        front, traced = (batch, scenario.horizon), self._given if trace else ()
        self.trace = {name: np.full(front + shapes[name], np.nan) for name in traced}

    def add(self, reward: Any, info: dict[str, Any]) -> None:
        for name in self._given:
            self._buffers[name][self._buffered] = reward if name == "reward" else info[name]
        self.slots += 1
        self._buffered += 1
        if self._buffered == BLOCK:
            self._flush()

    def finish(self) -> tuple[dict[str, np.ndarray], Evidence]:
        """The metrics, and the evidence on stability. Each array starts with the batch axis."""
        self._flush()
        if self.slots <= self.warmup:
            raise ValueError(
                f"an episode ended after {self.slots} slots, within the warm-up of {self.warmup}"
            )
        slots = self.slots - self.warmup
        means = {name: total / slots for name, total in self._sums.items()}
        mean = Results(*(means[name] for name in FIELDS))
        measured = Measured(
            mean, slots, self._blocks / slots, self._fifo, self._frames, self.scenario
        )
        metrics = {name: metric.reduce(measured) for name, metric in METRICS.items()}
        metrics |= {name: means[name] for name in self._own}
        metrics |= {"user_backlog": mean.backlog, "rrh_power": mean.power} | measured.megabits()
        if self.wrapped_return is not None:
            metrics["unwrapped_return"] = metrics["return"]
            metrics["return"] = np.array([self.wrapped_return])
        return metrics, self._evidence.finish()

    def histograms(self) -> dict[str, np.ndarray]:
        """Counts with a row for each episode, which add up over episodes."""
        bits, waited = self._fifo.histogram()
        return {"sinr": self._sinr, "bits": bits, "waited": waited}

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
            self._sums[name] += values[counted].sum(0)
        results = Results(*(block[name] for name in FIELDS))
        self._blocks += (results.mcs[counted] != NO_BLOCK).sum((0, 2))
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
