"""The single Gymnasium environment."""

import dataclasses
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils import seeding

from ..interfaces.structured import StructuredInterface
from ..scenario.catalog import ScenarioLike, load_scenario
from ..simulation.info import env_info
from ..simulation.meter import Origin
from .base import Horizon, Simulated, refuse_settings


class HCRANEnv(Simulated, gym.Env[np.ndarray, np.ndarray]):
    """Queue-aware beamforming in a heterogeneous cloud RAN: `HCRAN-v0`.

    N remote radio heads (RRHs) with L antennas each serve K users (RUEs), beside a macro cell with
    M users of its own (MUEs). By default K = M = 4 and N = L = 2. In each slot the agent sees the
    channels and the queues and picks a beam v_k for each user. User k then gets the rate
    R_k = log2(1 + SINR_k), its queue moves to Q_k = max(Q_k - R_k, 0) + arrivals, and RRH n, which
    spent the power P_n, moves its virtual queue to H_n = max(H_n + P_n - average_power, 0).

    Action, float32 (2 K N L,) in [-1, 1]: the real and imaginary parts of the (K, N, L)
    beamformers, over the root of each RRH's peak power (see `encode_action`). It is clipped, then
    scaled down to meet the peak power and MUE interference limits; rates are cut to meet the
    fronthaul limit. A link counts against the fronthaul unless its share of peak power is at most
    `link_threshold`, which is 0 by default. Under `explicit_sleep`, N more entries follow: an RRH
    with no link on sleeps only if its entry is above 0. Several levels of sleep share the range
    from there to below 1, and 1 switches the RRH off.

    Observation, float32 in [-50, 50] (`decode_observation` gives it in physical units):

    | entries   | what                                                  |
    | --------- | ----------------------------------------------------- |
    | 2 K N L   | channels to the RUEs, each link's norm compressed     |
    | 2 M N L   | channels to the MUEs, likewise                        |
    | K         | ln(noise and MBS interference / thermal noise) / 3    |
    | K         | ln(1 + Q) / 3                                         |
    | N         | ln(1 + H / peak power) / 3                            |
    | N         | with a power model: each RRH's state of sleep         |
    | K D       | with deadlines of up to D slots: each queue by age    |
    | K         | with `link="nr"`: each user's back-off               |
    | N         | with several levels of sleep: each RRH's level        |
    | K + K N   | with a deployment: last interference, and path gains  |
    | (K + M) N | with pilots: the error variance of each link          |

    With `subbands=F`, channels, noise and beamformers have a first axis of F, and a rate is the
    mean over subbands. With `link="nr"` the rate is that of an MCS, and a block may fail.

    Reward, with the weighted energy efficiency eta = alpha mean(omega R) - (1 - alpha) mean(mu P):

    | `reward=`           | value                                                   |
    | ------------------- | ------------------------------------------------------- |
    | "utility"           | eta - backlog_weight (mean Q + mean H), after the slot  |
    | "delivered"         | the default: the same, with served bits in place of R   |
    | "drift"             | eta + (sum Q (R - A) - sum H (P - P_avg)) / V           |
    | "ee"                | eta                                                     |

    The first two also charge `drop_weight` for bits that a finite buffer or a deadline loses, and
    `frame_weight` for each frame that loses any. A function of the slot's `info` may be given as
    `reward=` or `power_model=`.

    Info, after any repair:

    | keys                                               | shape | unit                    |
    | -------------------------------------------------- | ----- | ----------------------- |
    | rate, served, arrivals, dropped, backlog           | (K,)  | bit/Hz                  |
    | sinr                                               | (K,)  | a ratio, not dB         |
    | power, virtual_queue, fronthaul_load               | (N,)  | W, W slots, bit/Hz      |
    | interference                                       | (M,)  | W                       |
    | ee, delivered_ee, queue_term, cost, ee_ratio       | float | ee_ratio is in bit/Hz/J |
    | costs, one for each of `cost_names`                | (7,)  |                         |
    | repaired_power, repaired_interference,             | bool  |                         |
    | repaired_fronthaul, repaired_cluster               |       |                         |
    | consumed_power, asleep, with a power model         | (N,)  | W, 0 or 1               |
    | expired, with deadlines                            | (K,)  | bit/Hz                  |
    | mcs, failed, with the link                         | (K,)  | -1 for no block; bool   |
    | utilisation, with subbands                         | (N,)  | share of the subbands   |
    | sleep_level, with several levels                   | (N,)  | 0 for awake             |
    | switched_off, if the action has entries for sleep  | (N,)  | 0 or 1                  |
    | head_interference, with C4 between two tiers       | (K,)  | W                       |

    Episodes start with empty queues, never terminate, and are truncated after `horizon` slots,
    1,000 by default. Channels and arrivals depend on the seed alone.

    Args:
        scenario: a name such as "paper" or "green", a file, a mapping or a `Scenario`.
        render_mode: None, "rgb_array" or "human".
        **overrides: any settings of `Scenario`, such as `num_rues`, `num_rrhs`, `arrival_rate`,
            `traffic`, `max_power` and `fronthaul_capacity`. `hcran scenario` prints them all.

    >>> import gymnasium as gym
    >>> env = gym.make("hcran_gym:HCRAN-v0", num_rues=3, arrival_rate=2.0)
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
    >>> info["backlog"].shape, terminated, truncated
    ((3,), False, False)
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 10}  # noqa: RUF012
    _spec: EnvSpec | None = None

    def __init__(
        self, scenario: ScenarioLike = "paper", render_mode: str | None = None, **overrides: Any
    ) -> None:
        self._build(load_scenario(scenario, **overrides), 1, render_mode)
        self.observation_space = self.interface.observation_space
        self.action_space = self.interface.action_space

    @property
    def _steps(self) -> int:
        """In an episode."""
        return self.scenario.horizon

    @property
    def path_gains(self) -> np.ndarray:
        """(K, N): each link's mean gain in this episode, with antennas, walls and shadowing."""
        return self._simulator.path_gains()[0]

    @property
    def spec(self) -> EnvSpec | None:
        horizon = Horizon(self._steps)
        if self._spec is not None and self._spec.max_episode_steps != horizon:
            self._spec = dataclasses.replace(self._spec, max_episode_steps=horizon)
        return self._spec

    @spec.setter
    def spec(self, value: EnvSpec | None) -> None:
        self._spec = value

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        refuse_settings(options)
        super().reset(seed=seed)
        self._restart({0: self.np_random})
        return self._present(), env_info(self._outcome()[1], 0)

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        self._play(self._read(action, ()))
        simulator, (rewards, info) = self._simulator, self._outcome()
        truncated = simulator.state.clock.item(0) >= simulator.scenario.horizon
        return self._present(), rewards.item(0), False, truncated, env_info(info, 0)

    def redraw(self, seed: int | None = None) -> None:
        """Give this episode another future, as a planner's copy needs. What was seen stays."""
        self._simulator.redraw({0: seeding.np_random(seed)[0]})

    def render(self) -> Any:
        return self._frame(0)

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()
            self._renderer = None

    def _present(self) -> np.ndarray:
        if self.render_mode == "human":
            self.render()
        return self._observations()[0]


class StructuredEnv(HCRANEnv, gym.Env[np.ndarray, np.ndarray]):  # skrl reads direct bases only.
    """`HCRAN-v0` behind a regularised zero-forcing decoder: `HCRANStructured-v0`.

    Action, clipped to [-1, 1], with P the mean peak power times max(1, 2 N / K):

    | entries | what                                                              |
    | ------- | ----------------------------------------------------------------- |
    | K       | power p_k = P ((a + 1) / 2)^3                                     |
    | K       | priority q_k = p_k 10^(1.5 a): how hard other beams avoid user k  |
    | K N     | link (k, n) is on if a >= 0, and exactly zero otherwise           |

    The beams are v_k ~ (I + sum_j q_j h_j h_j^H / noise_j)^-1 h_k on each user's links, all
    scaled down together if an RRH would pass its peak.

    Observation: phase-free features in [-10, 10], which `hcran_gym/interfaces/features.py`
    explains; `interface.features.slices` says where each lies. Arguments, rewards, `info` and
    episodes are those of `HCRAN-v0`.

    >>> gym.make("HCRANStructured-v0").action_space.shape
    (16,)
    """

    interface_type = StructuredInterface
    _origin = Origin("HCRANStructured-v0")
