"""A slot as the solvers see it, scaled so that noise, peak powers and MUE limits are all 1.

Real gains are near 1e-10, where no absolute tolerance means anything. Rates are in nats, as the
WMMSE identity needs, and an RRH's antennas are flattened: D = N L.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hcran_gym.core import checks
from hcran_gym.core.jit import stage
from hcran_gym.core.linalg import upto

LN2 = math.log(2)


class Slot(NamedTuple):
    """In a batch, each array has one more axis in front."""

    channels: np.ndarray  # complex (K + M, D): to the RUEs, then to the MUEs
    weights: np.ndarray  # Y, (K,)
    prices: np.ndarray  # X, (N,)
    capacity: np.ndarray  # C, (N,)
    rate_caps: np.ndarray  # (K,): no user is sent more
    allowed: np.ndarray  # bool (K, N): the links that may be on
    cluster_size: np.ndarray  # (1,): the most links of one user
    errors: np.ndarray  # (K + M, N): the variance of each link's unknown part, per antenna


class Answers(NamedTuple):
    beams: np.ndarray  # complex (B, K, D), over the root of peak power
    rates: np.ndarray  # (B, K), nats
    iterations: np.ndarray  # (B,)
    converged: np.ndarray  # (B,)
    marginal: np.ndarray  # (B, K): what a last bit costs over its weight; below 1 at a rate cap

    @classmethod
    def of(cls, beams: np.ndarray, rates: np.ndarray) -> "Answers":
        """For beams that no iteration has made."""
        batch = len(beams)
        return cls(
            beams, rates, np.zeros(batch, np.int64), np.zeros(batch, bool), np.ones(rates.shape)
        )


@dataclass(frozen=True)
class Options:
    """The options of Algorithm 1. The paper calls both the tolerance and the regulariser kappa."""

    tolerance: float = 1e-4
    max_iterations: int = 200
    regulariser: float = 1e-4
    start: Any = "matched"

    def __post_init__(self) -> None:
        fraction = checks.Number(1e-14, 1.0, positive=True)
        self.__dict__.update(
            tolerance=fraction("tolerance", self.tolerance),
            max_iterations=checks.whole("max_iterations", self.max_iterations, 1, 10**7),
            regulariser=fraction("regulariser", self.regulariser),
        )
        if isinstance(self.start, str):
            checks.choice("start", self.start, ("matched", "zero-forcing"))

    @classmethod
    def of(cls, given: dict[str, Any]) -> "Options":
        checks.keywords("solver setting", given, cls.__dataclass_fields__)
        return cls(**given)


def normalise(
    *,
    channels: np.ndarray,
    noise: np.ndarray,
    mue_channels: np.ndarray,
    interference_limit: np.ndarray,
    max_power: np.ndarray,
    fronthaul_capacity: np.ndarray,
    rate_weights: np.ndarray,
    power_prices: np.ndarray,
    rate_caps: np.ndarray | None = None,
    links: np.ndarray | bool = True,
    cluster_size: int | None = None,
    errors: np.ndarray | float = 0.0,
    sending: np.ndarray | None = None,
) -> Slot:
    """A batch of slots, from the fields of `SlotProblem`. All but the limits have a batch axis.

    `sending`, bool (B, N), masks the RRHs. One that is left out reaches no one.
    """
    batch, users, rrhs, _ = channels.shape
    # An RRH with no fronthaul can serve no one.
    amplitude = np.sqrt(max_power * (fronthaul_capacity > 0))[:, None]
    scaled = np.concatenate(
        [
            channels * (noise**-0.5)[..., None, None],
            mue_channels * (interference_limit**-0.5)[:, None, None],
        ],
        axis=1,
    )
    if sending is not None:
        scaled = scaled * sending[:, None, :, None]
    scaled = np.multiply(scaled, amplitude, order="C").reshape(batch, len(scaled[0]), -1)
    caps = np.full((batch, users), np.inf) if rate_caps is None else rate_caps * LN2
    weights = rate_weights * (caps > 0) / LN2
    # The unit of value is about what the best user could earn alone.
    gains = np.square(scaled[:, :users].view(float)).sum(axis=2)
    unit = (weights * np.log1p(gains)).max(axis=1, keepdims=True)
    unit[unit < 1e-200] = np.inf
    allowed, variances = np.empty((batch, users, rrhs), bool), np.empty((*scaled.shape[:2], rrhs))
    allowed[:], variances[:] = links & (amplitude[:, 0] > 0), errors * max_power
    variances[:, :users] /= noise[..., None]
    variances[:, users:] /= interference_limit[:, None]
    return Slot(
        scaled,
        np.ascontiguousarray(weights / unit),
        np.ascontiguousarray(power_prices * max_power / unit),
        np.full((batch, rrhs), fronthaul_capacity * LN2),
        np.ascontiguousarray(caps, float),
        allowed,
        np.full((batch, 1), min(cluster_size or rrhs, rrhs)),
        variances,
    )


def empty_slot(users: int, rrhs: int, antennas: int, mues: int) -> Slot:
    return Slot(
        channels=np.zeros((users + mues, rrhs * antennas), complex),
        weights=np.zeros(users),
        prices=np.zeros(rrhs),
        capacity=np.zeros(rrhs),
        rate_caps=np.zeros(users),
        allowed=np.zeros((users, rrhs), bool),
        cluster_size=np.zeros(1, np.int64),
        errors=np.zeros((users + mues, rrhs)),
    )


@stage
def copy_slot(slots: Slot, b: int, slot: Slot) -> None:
    """Copy one of a batch into a packed workspace, from where it is passed on as one pointer."""
    users, rrhs = slot.allowed.shape
    slot.cluster_size[0] = slots.cluster_size[b, 0]
    for n in upto(rrhs):
        slot.prices[n], slot.capacity[n] = slots.prices[b, n], slots.capacity[b, n]
    for k in upto(users):
        slot.weights[k], slot.rate_caps[k] = slots.weights[b, k], slots.rate_caps[b, k]
        for n in upto(rrhs):
            slot.allowed[k, n] = slots.allowed[b, k, n]
    for k in upto(len(slot.channels)):
        for n in upto(rrhs):
            slot.errors[k, n] = slots.errors[b, k, n]
        for d in upto(slot.channels.shape[1]):
            slot.channels[k, d] = slots.channels[b, k, d]


def dimensions(slots: Slot) -> tuple[int, int, int, int]:
    """K, N, L and M."""
    users, rrhs = slots.weights.shape[-1], slots.prices.shape[-1]
    receivers, width = slots.channels.shape[-2:]
    return users, rrhs, width // rrhs, receivers - users


def empty_answers(slots: Slot) -> Answers:
    batch, users = slots.weights.shape
    beams = np.zeros((batch, users, slots.channels.shape[2]), complex)
    return Answers.of(beams, np.zeros((batch, users)))


def values(slots: Slot, answers: Answers) -> np.ndarray:
    """sum Y R - sum X P of each answer, (B,), in the slot's own unit."""
    power = np.square(answers.beams.view(float)).sum(axis=1).reshape(*slots.prices.shape, -1)
    return np.vecdot(slots.weights, answers.rates) - np.vecdot(slots.prices, power.sum(axis=2))


def unit_of(slots: Slot, rate_weights: np.ndarray) -> np.ndarray:
    """Each slot's unit of value, (B,), from the weights that it was made of. 0 if none can earn."""
    scaled = slots.weights.max(axis=1)
    return rate_weights.max(axis=1) / LN2 / np.where(scaled > 0, scaled, np.inf)
