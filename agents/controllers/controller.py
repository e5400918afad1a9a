"""The public base of all controllers: from a directive and what is observed to one slot's beams."""

from typing import Any

import numpy as np

from hcran_gym import Scenario
from hcran_gym.simulation.estimation import known_gains
from hcran_gym.simulation.observation import Observation

from .. import support
from ..solvers.kernels.slot import LN2, Answers
from .command import Command
from .directive import Directive
from .rest import Rest
from .weights import fair_weights

_UNREACHABLE = 1e-6  # of a channel's amplitude. At 0, normalising a beam would divide by zero.


class Controller:
    """A scheduler or precoder: the fast loop, which forms the beams of every slot.

    A subclass writes `beams`. It is then a `controller=` of `HCRANControl-v0`, and a policy for
    `evaluate` and the studies. The rows of a batch may be other episodes in each call, so whatever
    it keeps belongs in `directive.memory`. `self.scenario` is the network.

    >>> class Matched(Controller):
    ...     def beams(self, seen, directive):
    ...         watts = self.scenario.power.steady_power[:, None] / self.scenario.num_rues
    ...         norms = np.linalg.norm(seen.channels, axis=-1, keepdims=True)
    ...         return np.sqrt(watts) * seen.channels / norms
    >>> env = gym.make("HCRANControl-v0", controller=Matched, V=100, horizon=50)
    >>> evaluate(Matched, env, episodes=2)["power"].mean <= 0.2  # W
    True
    """

    fair = False
    """Whether it takes the weights of proportional fairness, and keeps the power budget itself.
    Otherwise it takes those of the queues, with a price of power."""
    part = "your controller"
    """Its row in the table of `support`."""
    memory_shape: tuple[int, ...] = (0,)
    """Of the numbers that it keeps for an episode, from one slot to the next."""
    _cooperates = True  # whether an RRH may send to another's users

    def __init__(self, scenario: Scenario) -> None:
        support.require(self.part, scenario)
        self.scenario, known = scenario, known_gains(scenario)
        self._steady_power = scenario.power.steady_power
        self._is_macro, self._instant = scenario.radio.is_macro, scenario.power.levels.instant
        # Under macro cells, a head that loses no time by its sleep also wakes for others' users.
        self._on_call_level = self._instant if scenario.has_tiers else 0
        self._joining_power = scenario.joining_power * (scenario.radio.fronthaul_capacity > 0)
        self._known_gains = None if known is None else known[: scenario.num_rues]

    def beams(self, seen: Observation, directive: Directive) -> np.ndarray:
        """Complex (B, *scenario.beam_shape), in root W, as `seen.channels` is shaped.

        User k receives h_k^H v_j of beam j. An RRH that may not send looks 120 dB weaker, and a
        user with nothing to receive has the weight 0; the beams of both are dropped. An RRH's
        beams are scaled down if they pass its peak power.
        """
        raise NotImplementedError(f"{type(self).__name__} must define beams(self, seen, directive)")

    def __call__(self, seen: Observation, directive: Directive) -> np.ndarray:
        """Actions of `HCRAN-v0`, a row for each environment."""
        command = self.command(self.solve(seen, directive), seen, directive)
        return command.action(self.scenario, seen)

    def solve(
        self, seen: Observation, directive: Directive, sending: np.ndarray | None = None
    ) -> Answers:
        """The beams and their rates, from the RRHs that are `sending`, bool (B, N).

        By default those are the RRHs that are to be awake, and have no wake-up to wait for. A
        macro cell always is.
        """
        if sending is None and directive.sleep is not None:
            sending = (directive.sleep == 0) & Rest.of(self.scenario.power, seen).ready
            if self._cooperates and directive.idle is not None and directive.idle.any():
                is_on_call = directive.idle <= self._on_call_level
                sending &= is_on_call | (self.waiting(seen, directive) > 0)
            sending |= self._is_macro
        return self._solve(seen, directive, sending)

    def command(self, answers: Answers, seen: Observation, directive: Directive) -> Command:
        """These beams, with the level of sleep of each RRH that has none."""
        levels, sleep, idle = self.scenario.power.levels, directive.sleep, directive.idle
        if sleep is None:
            return Command(answers, directive, None)
        if idle is not None and idle.max() > self._instant:
            # An RRH with data to send sleeps only as deeply as costs it no time.
            has_data = self.waiting(seen, directive) > 0
            idle = np.where(has_data, np.minimum(idle, self._instant), idle)
        sleep = np.where(sleep > 0, levels.off, 0 if idle is None else idle)
        return Command(answers, directive, sleep)

    def fresh_memory(self, batch: int) -> np.ndarray:
        return np.zeros((batch, *self.memory_shape))

    def fair_weights(self, average: np.ndarray) -> np.ndarray:
        """Those that it takes if it is `fair`, from the users' average rates, (B, K)."""
        return fair_weights(average)

    def mean_gains(self, seen: Observation) -> np.ndarray:
        """(B, K, N). Where they are not known, this slot's gains stand in."""
        if seen.path_gains.size:
            return seen.path_gains
        if self._known_gains is not None:
            return np.broadcast_to(self._known_gains, (len(seen.backlog), *self._known_gains.shape))
        shape = len(seen.backlog), -1, *self.scenario.beam_shape[-3:]
        return (abs(seen.channels.reshape(shape)) ** 2).mean((1, 4))

    def homes(self, seen: Observation, directive: Directive) -> np.ndarray:
        """(B, K): each user's cell, whose signal is the strongest of those switched on."""
        powers = self._joining_power
        if directive.sleep is not None and np.count_nonzero(directive.sleep):
            powers = (powers * ((directive.sleep == 0) | self._is_macro))[:, None]
        return (self.mean_gains(seen) * powers).argmax(axis=2)

    def waiting(self, seen: Observation, directive: Directive) -> np.ndarray:
        """(B, N), bit/Hz: what each cell's own users have that may be sent."""
        batch, rrhs = seen.virtual_queue.shape
        bits = seen.backlog if directive.caps is None else np.minimum(seen.backlog, directive.caps)
        places = self.homes(seen, directive) + rrhs * np.arange(batch)[:, None]
        return np.bincount(places.ravel(), bits.ravel(), batch * rrhs).reshape(batch, rrhs)

    def _solve(
        self, seen: Observation, directive: Directive, sending: np.ndarray | None
    ) -> Answers:
        """By `beams`. Our compiled controllers replace this, as they know their rates."""
        seen, (batch, users) = in_double(seen), seen.backlog.shape
        peak = self.scenario.power.max_power
        sending = np.ones((batch, len(peak)), bool) if sending is None else sending
        caps = seen.backlog if directive.caps is None else directive.caps
        asked = directive._replace(weights=directive.weights * (caps > 0), caps=caps.copy())
        channels = seen.channels.reshape(batch, -1, users, *seen.channels.shape[-2:])
        reach = np.where(sending, 1.0, _UNREACHABLE)[:, None]
        shown = seen._replace(
            channels=(channels * reach[:, None, ..., None]).reshape(seen.channels.shape),
            path_gains=seen.path_gains * reach**2 if seen.path_gains.size else seen.path_gains,
        )
        beams = self._checked(self.beams(shown, asked), seen.channels.shape).reshape(channels.shape)
        is_allowed = (caps > 0)[:, :, None] & sending[:, None]
        beams = beams * is_allowed[:, None, ..., None]
        watts = (abs(beams) ** 2).sum((1, 2, 4))
        relative = beams / np.sqrt(np.maximum(watts, peak))[:, None, None, :, None]
        rates = self._rates(seen, channels, relative * np.sqrt(peak)[:, None])
        flat = np.ascontiguousarray(relative).reshape(batch, -1, beams[0, 0, 0].size)
        return Answers.of(flat, LN2 * rates)

    def _checked(self, given: Any, shape: tuple[int, ...]) -> np.ndarray:
        beams, who = np.asarray(given), f"{type(self).__name__}.beams"
        if beams.shape != shape or beams.dtype.kind not in "iufc":
            got = "None" if given is None else f"{beams.dtype} of shape {beams.shape}"
            raise ValueError(
                f"{who} must return complex beams of shape {shape}, which is the batch and then "
                f"scenario.beam_shape, but gave {got}"
            )
        if not np.isfinite(beams).all():
            raise ValueError(f"{who} gave NaN or infinite values; did it divide by a weight of 0?")
        return beams.astype(complex)

    def _rates(self, seen: Observation, channels: np.ndarray, beams: np.ndarray) -> np.ndarray:
        """(B, K), bit/Hz: what (B, F, K, N, L) beams are expected to carry."""
        front, link = channels.shape[:3], self.scenario.mcs
        heard = abs(channels.reshape(*front, -1).conj() @ beams.reshape(*front, -1).mT) ** 2
        signal = heard.diagonal(0, 2, 3)
        interference = (heard * ~np.eye(front[2], dtype=bool)).sum(3)
        sinr = signal / (interference + seen.noise.reshape(front))
        if not link.efficiency.size:
            return link.usable * np.log2(1 + sinr).mean(1)
        shannon = np.log2(1 + sinr / 10 ** (seen.backoff[:, None] / 10))
        return np.minimum(link.usable * shannon, link.top_rate).mean(1)


def in_double(seen: Observation) -> Observation:
    """The simulator holds channels and noise in single precision, too little for a solver."""
    return seen._replace(
        channels=seen.channels.astype(complex, copy=False),
        mue_channels=seen.mue_channels.astype(complex, copy=False),
        noise=seen.noise.astype(float, copy=False),
    )
