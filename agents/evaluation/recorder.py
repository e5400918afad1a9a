"""Turning the slots of a batch of episodes into metrics, in constant memory."""

import math
from typing import Any

import numpy as np

from hcran_gym import Scenario
from hcran_gym.simulation.info import FIELDS, Results

from .evidence import Collector, Evidence
from .fifo import FifoDelay
from .metrics import METRICS, Measured

BLOCK = 128  # Slots are buffered, so that the arithmetic runs once a block.


def bytes_per_slot(scenario: Scenario) -> int:
    """The size of one slot of one episode in a trace."""
    return 8 * sum(math.prod(field.shape(scenario)) for field in FIELDS.values())


def bytes_per_env(scenario: Scenario) -> int:
    return 4 * BLOCK * bytes_per_slot(scenario) + FifoDelay.bytes_per_env(scenario.num_rues)


class Recorder:
    """Takes each slot's `info`, from one environment or from a batch."""

    def __init__(self, scenario: Scenario, batch: int, warmup: int, trace: bool) -> None:
        self.scenario, self.warmup = scenario, warmup
        self.slots = self._buffered = 0
        self.wrapped_return: float | None = None
        shapes = {name: field.shape(scenario) for name, field in FIELDS.items()}
        self._buffers = {name: np.zeros((BLOCK, batch, *shape)) for name, shape in shapes.items()}
        self._sums = {name: np.zeros((batch, *shape)) for name, shape in shapes.items()}
        self._evidence = Collector(scenario.horizon)
        self._fifo = FifoDelay(batch, scenario.num_rues)
        front, traced = (batch, scenario.horizon), shapes if trace else {}
        self.trace = {name: np.full(front + shape, np.nan) for name, shape in traced.items()}

    def add(self, reward: Any, info: dict[str, Any]) -> None:
        for name, buffer in self._buffers.items():
            buffer[self._buffered] = reward if name == "reward" else info[name]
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
        mean = Results(**{name: total / slots for name, total in self._sums.items()})
        measured = Measured(mean, slots, self._fifo, self.scenario)
        metrics = {name: metric.reduce(measured) for name, metric in METRICS.items()}
        metrics |= {"user_backlog": mean.backlog, "rrh_power": mean.power}
        if self.wrapped_return is not None:
            metrics["unwrapped_return"] = metrics["return"]
            metrics["return"] = np.array([self.wrapped_return])
        return metrics, self._evidence.finish()

    def _flush(self) -> None:
        count, self._buffered = self._buffered, 0
        if not count:
            return
        start = self.slots - count
        block = {name: buffer[:count] for name, buffer in self._buffers.items()}
        counted = slice(max(self.warmup - start, 0), count)
        for name, values in block.items():
            self._sums[name] += values[counted].sum(0)
        self._fifo.add(block["arrivals"] - block["dropped"], block["served"], start, self.warmup)
        self._evidence.add(Results(**block), start)
        for name, whole in self.trace.items():
            whole[:, start : self.slots] = block[name].swapaxes(0, 1)
