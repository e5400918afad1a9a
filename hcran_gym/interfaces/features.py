"""What a slot looks like to an agent that need not know phases.

Most features come from two probes: regularised zero-forcing at one fixed power per user, with
every link on ("joint") and with each user on the RRH that it hears best ("alone").
"""

import math
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from ..core.jit import inline, kernel
from ..scenario.scenario import Scenario
from ..simulation.observation import Observation
from ..simulation.slot.radio import link_power, received
from .precoding import Workspace, build_covariance, steer, workspace

BOUND = 10.0
PROBE_SHARE = 1 / 8  # of the most power that a user may get


class _Parts(NamedTuple):
    """The features in order, each (B, size). These are linear; `_SCALING` compresses them."""

    backlog: np.ndarray  # Q
    backlog_share: np.ndarray  # K Q / (1 + sum Q)
    virtual_queue: np.ndarray  # H over the peak power
    snr: np.ndarray
    joint_sinr: np.ndarray
    alone_sinr: np.ndarray
    link_snr: np.ndarray
    link_share: np.ndarray  # each link's share of the joint beam's power
    channel_overlap: np.ndarray  # the squared correlation of each pair of channels
    beam_overlap: np.ndarray  # likewise, of joint beams
    beam_leak: np.ndarray  # each joint beam's largest leak to an MUE, over the limit
    mue_load: np.ndarray  # the joint beams' interference at each MUE, over the limit
    joint_load: np.ndarray  # each fronthaul's load over its capacity
    alone_load: np.ndarray
    dormant: np.ndarray  # These last ones are there if the observation has them.
    expiring: np.ndarray
    backoff: np.ndarray
    error_snr: np.ndarray


# A feature is (ln(1 + value) - centre) / spread, which is of order one on the named scenarios.
_SCALING = {
    "backlog": (2.5, 0.5),
    "backlog_share": (0.7, 0.2),
    "virtual_queue": (0.0, 1.0),
    "snr": (3.5, 1.0),
    "joint_sinr": (3.0, 1.0),
    "alone_sinr": (2.5, 1.0),
    "link_snr": (2.5, 1.5),
    "link_share": (0.35, 0.25),
    "channel_overlap": (0.2, 0.2),
    "beam_overlap": (0.2, 0.2),
    "beam_leak": (0.1, 0.1),
    "mue_load": (0.2, 0.2),
    "joint_load": (0.6, 0.2),
    "alone_load": (0.3, 0.2),
    "dormant": (0.0, 1.0),
    "expiring": (0.0, 2.0),
    "backoff": (0.7, 1.0),
    "error_snr": (0.0, 1.5),
}


def user_power(scenario: Scenario) -> float:
    """The most power, W, that a structured action gives one user."""
    spare = max(1.0, 2 * scenario.num_rrhs / scenario.num_rues)
    return spare * float(scenario.array("max_power").mean())


def over_noise(seen: Observation, power: float) -> np.ndarray:
    """Channels, (B, K, D), scaled so that |h^H v|^2 is the SNR of a unit beam sent at `power`."""
    return _scaled(seen.channels, np.sqrt(power / seen.noise))


def _scaled(channels: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Each receiver's channel times its factor. Broadcasting over such short rows is slow."""
    parts = channels.reshape(*channels.shape[:2], math.prod(channels.shape[2:])).view(float)
    return np.einsum("...d,...->...d", parts, factors, order="C").view(complex)


class Features:
    """Turns decoded observations into float32 vectors. `slices` says where each part lies."""

    def __init__(self, scenario: Scenario) -> None:
        users, rrhs = scenario.num_rues, scenario.num_rrhs
        sizes = dict.fromkeys(_Parts._fields, users)
        sizes |= dict.fromkeys(("virtual_queue", "joint_load", "alone_load"), rrhs)
        sizes |= dict.fromkeys(("link_snr", "link_share"), users * rrhs)
        sizes |= dict.fromkeys(("channel_overlap", "beam_overlap"), math.comb(users, 2))
        sizes["mue_load"] = scenario.num_mues
        sizes["dormant"] = rrhs if scenario.power.sleeps else 0
        sizes["expiring"] = users * scenario.queues.longest_deadline
        sizes["backoff"] = users if scenario.link else 0
        sizes["error_snr"] = users * rrhs if scenario.pilots else 0
        ends = np.cumsum(list(sizes.values())).tolist()
        self.slices = {n: slice(end - sizes[n], end) for n, end in zip(sizes, ends, strict=True)}
        self.space = spaces.Box(-BOUND, BOUND, (ends[-1],), np.float32)
        scaling = np.array([_SCALING[name] for name in sizes], np.float32)
        self._centre, self._spread = scaling.repeat(list(sizes.values()), axis=0).T.copy()
        self._power = PROBE_SHARE * user_power(scenario)
        self._peak = scenario.array("max_power")
        self._loudness = scenario.power.steady_power / scenario.power.steady_power.max()
        self._leak_scale = np.sqrt(self._power / scenario.array("interference_limit"))
        self._per_capacity = 1 / np.maximum(scenario.radio.fronthaul_capacity, 1e-9)

    def are_consistent(self, features: np.ndarray) -> bool:
        """Whether each user's share of the backlog agrees with the backlogs."""
        linear = np.expm1(features.astype(float) * self._spread + self._centre)
        backlog, share = (linear[:, self.slices[name]] for name in ("backlog", "backlog_share"))
        expected = backlog.shape[1] * backlog / (1 + backlog.sum(1, keepdims=True))
        clipped = abs(features[:, self.slices["backlog"]]).max(1) >= BOUND
        return bool((np.isclose(share, expected, atol=1e-3).all(1) | clipped).all())

    def __call__(self, seen: Observation) -> np.ndarray:
        """With subbands, each feature is its mean over them."""
        each = self._of_one_band(seen.by_subband())
        is_wide = len(each) > len(seen.backlog)
        return each.reshape(len(seen.backlog), -1, each.shape[1]).mean(1) if is_wide else each

    def _of_one_band(self, seen: Observation) -> np.ndarray:
        h = over_noise(seen, self._power)
        batch, users, width = h.shape
        g = _scaled(seen.mue_channels, self._leak_scale)
        linear = np.zeros((batch, *self.space.shape))
        parts = _Parts(*(linear[:, place] for place in self.slices.values()))
        parts.backlog[:] = seen.backlog
        parts.backlog_share[:] = users * seen.backlog / (1 + seen.backlog @ np.ones((users, 1)))
        parts.virtual_queue[:] = seen.virtual_queue / self._peak
        for own, given in (parts.dormant, seen.dormant), (parts.expiring, seen.expiring):
            own[:] = given.reshape(own.shape)
        parts.backoff[:] = 10 ** (seen.backoff.reshape(parts.backoff.shape) / 10)
        if seen.error_variance.size:
            errors = seen.error_variance[:, :users] * self._power / seen.noise[..., None]
            parts.error_snr[:] = errors.reshape(batch, -1)
        links = np.empty((users, len(self._peak)), bool)
        beams = np.empty((users, width), complex)
        work = workspace(width)
        _probe(h, g, np.ones(users), self._loudness, self._per_capacity, links, beams, work, parts)
        # Infinity is clipped like any other large value.
        with np.errstate(over="ignore", under="ignore"):
            out = linear.astype(np.float32)
        out += 1
        np.log(out, out=out)
        out -= self._centre
        out /= self._spread
        return out.clip(-BOUND, BOUND, out=out)


@kernel
def _probe(
    channels: np.ndarray,
    mue_channels: np.ndarray,
    priorities: np.ndarray,
    loudness: np.ndarray,
    per_capacity: np.ndarray,
    links: np.ndarray,
    beams: np.ndarray,
    work: Workspace,
    out: _Parts,
) -> None:
    users, rrhs = links.shape
    antennas = beams.shape[1] // rrhs
    for b in range(len(channels)):
        h, g = channels[b], mue_channels[b]
        build_covariance(h, priorities, work)
        for alone in range(2):
            for k in range(users):
                for n in range(rrhs):
                    links[k, n] = not alone
                if alone:
                    links[k, _strongest(out.link_snr[b, k * rrhs :], loudness)] = True
            steer(h, links, work, beams)
            sinr = out.alone_sinr if alone else out.joint_sinr
            load = out.alone_load if alone else out.joint_load
            for k in range(users):
                disturbance = 1.0
                for j in range(users):
                    disturbance += 0.0 if j == k else received(h, k, beams, j)
                signal = received(h, k, beams, k)
                sinr[b, k] = signal / disturbance
                rate = math.log2(1 + sinr[b, k])
                for n in range(rrhs):
                    load[b, n] += rate * per_capacity[n] if links[k, n] else 0.0
            if alone:
                continue
            for k in range(users):
                for n in range(rrhs):
                    out.link_snr[b, k * rrhs + n] = link_power(h, k, n, antennas)
                    out.snr[b, k] += out.link_snr[b, k * rrhs + n]
                    out.link_share[b, k * rrhs + n] = link_power(beams, k, n, antennas)
                for m in range(len(g)):
                    leak = received(g, m, beams, k)
                    out.mue_load[b, m] += leak
                    out.beam_leak[b, k] = max(out.beam_leak[b, k], leak)
                for j in range(k):
                    pair, norms = k * (k - 1) // 2 + j, out.snr[b, k] * out.snr[b, j]
                    out.channel_overlap[b, pair] = received(h, k, h, j) / norms if norms else 0.0
                    out.beam_overlap[b, pair] = received(beams, k, beams, j)


@inline
def _strongest(link_snr: np.ndarray, loudness: np.ndarray) -> int:
    best = 0
    for n in range(1, len(loudness)):
        if link_snr[n] * loudness[n] > link_snr[best] * loudness[best]:
            best = n
    return best
