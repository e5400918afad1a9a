"""`HCRANControl-v0`, single and batched."""

from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from hcran_gym import Scenario
from hcran_gym.core import checks
from hcran_gym.envs.base import Simulated
from hcran_gym.envs.single import HCRANEnv
from hcran_gym.envs.vector import HCRANVectorEnv
from hcran_gym.scenario.catalog import ScenarioLike
from hcran_gym.simulation.info import batch_info
from hcran_gym.simulation.meter import Origin
from hcran_gym.simulation.observation import Observation

from ..controllers.command import with_explicit_sleep
from ..controllers.memory import restarted
from . import features
from .config import ControlConfig, read_config
from .loop import Loop, LoopState
from .shaping import no_past
from .tuning import with_best_v

_ARGUMENTS = tuple(name for name in ControlConfig._fields if name != "V")  # V is a setting.
_STATES = ("backlog", "virtual_queue", "potential", "mcs", "sleep_level")  # of the last slot
_SUMS = ("utility", "shaped", "cost", "costs", "queue_term")


class Controlled(Simulated):
    """What the single and the batched control environment share. A step is a period of slots."""

    config: ControlConfig
    on_slot: Callable[[np.ndarray, dict[str, np.ndarray]], None] | None = None
    """Is told each slot's own rewards and `info`."""

    def _take_arguments(self, shaping: bool, arguments: dict[str, Any]) -> dict[str, Any]:
        """Keep those of the configuration, and return the others."""
        self.shaping = checks.flag("shaping", shaping)
        self._asked = {name: arguments.pop(name) for name in _ARGUMENTS if name in arguments}
        return arguments

    def _build(self, scenario: Scenario, num_envs: int, render_mode: str | None) -> None:
        asked = read_config(scenario, **self._asked)
        Loop(scenario, asked)  # Mistakes show before the search for V.
        self.config = with_best_v(scenario, asked)
        self.watchers: list[Callable[[], None]] = []
        """Each is called before every slot. A copy of the environment has none."""
        self._origin = Origin("HCRANControl-v0", self.config)
        super()._build(scenario, num_envs, render_mode)
        self._memory = self.interface.fresh(num_envs)
        self._past, self._rewards = no_past(num_envs, scenario.num_rues), np.zeros(num_envs)

    def _interface_for(self, scenario: Scenario) -> Loop:
        if scenario.is_chosen("V") and scenario.V != self.V:
            raise ValueError(f"this environment has V = {self.V:g}; for another, make a new one")
        return Loop(with_explicit_sleep(scenario), self.config)

    @property
    def V(self) -> float:
        """That of the weights and of the shaping: the one that was given, or else found."""
        return self.config.V

    @property
    def observation_names(self) -> list[str]:
        """What each entry of the observation is, such as "backlog[0]" for user 0."""
        return features.names(self.scenario)

    @property
    def situation(self) -> tuple[Observation, LoopState]:
        """What the next slot is decided from."""
        self._simulator.require_reset("predict")
        return self._seen, self._memory

    def _contents(self) -> dict[str, Any]:
        return super()._contents() | {"watchers": []}

    def _restart(self, generators: Mapping[int, np.random.Generator]) -> None:
        super()._restart(generators)
        loop, batch = self.interface, self._simulator.num_envs
        chosen = np.isin(np.arange(batch), [*generators])
        self._past = restarted(no_past(batch, loop.scenario.num_rues), self._past, chosen)
        self._seen = self._simulator.seen()
        shown, fresh = loop.observe(self._seen, loop.fresh(batch))
        self._memory = restarted(fresh, self._memory, chosen)
        nothing = self._slot_info(np.zeros(batch))
        if chosen.all():
            self._shown, self._step_info = shown, {n: np.zeros_like(a) for n, a in nothing.items()}
        self._shown = restarted(shown, self._shown, chosen)
        for values in self._rewards, *self._step_info.values():
            values[chosen] = 0

    def _read(self, action: Any, batch: tuple[int, ...]) -> np.ndarray:
        self._simulator.require_reset("step")
        return self.interface.choices.checked(action, batch)

    def _play(self, actions: np.ndarray) -> None:
        """An environment whose episode ends within the period sits out the rest of it."""
        loop, state = self.interface, self._simulator.state
        sitting_out = state.resting.copy()
        left = np.maximum(loop.scenario.horizon - state.clock, 1)
        lengths = np.minimum(left, self.config.period) * ~sitting_out
        self._memory, slots = loop.decide(actions, self._memory), []
        for slot in range(lengths.max()):
            state.resting[:] = slot >= lengths
            slots.append(self._play_slot())
        state.resting[:] = sitting_out
        self._shown, self._memory = loop.observe(self._seen, self._memory)
        self._step_info = _summary(slots, lengths)
        shaped = self._step_info.pop("shaped")
        self._rewards = shaped if self.shaping else self._step_info["utility"].copy()

    def _play_slot(self) -> dict[str, np.ndarray]:
        for watch in self.watchers:
            watch()
        loop, simulator, before = self.interface, self._simulator, self._memory
        command, memory = loop.play(self._seen, before)
        simulator.advance(command.action(loop.scenario, self._seen))
        self._seen = self._simulator.seen()
        rewards, info = simulator.results.reward, simulator.info
        shaped, past = loop.shaper(self._past, before.slots, rewards, info)
        if simulator.state.resting.any():
            memory = restarted(before, memory, simulator.state.resting)
            past = restarted(self._past, past, simulator.state.resting)
        self._memory, self._past = memory, past
        if self.on_slot:
            self.on_slot(rewards, info)
        return self._slot_info(rewards.copy()) | {"shaped": shaped}

    def _slot_info(self, rewards: np.ndarray) -> dict[str, np.ndarray]:
        own = {"utility": rewards, "potential": self._past.potential.copy()}
        return batch_info(self._simulator.info) | own

    def _observations(self) -> np.ndarray:
        return self._shown.copy()

    def _outcome(self) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        return self._rewards, self._step_info

    def _masks(self) -> np.ndarray:
        self._simulator.require_reset("action_masks")
        return self.interface.masks(self._seen, self._memory)


def _summary(slots: list[dict[str, np.ndarray]], lengths: np.ndarray) -> dict[str, np.ndarray]:
    """Of a period, of which each environment played so many slots."""
    if len(slots) == 1:
        return slots[0]
    summary, played = {}, np.arange(len(slots))[:, None] < lengths
    for name, last in slots[-1].items():
        if name in _STATES:
            summary[name] = last
            continue
        values = np.array([slot[name] for slot in slots])
        total = np.einsum("tb,tb...->b...", played, values)  # For flags, whether any was raised.
        is_mean = last.dtype != bool and name not in _SUMS
        summary[name] = (total.T / np.maximum(lengths, 1)).T if is_mean else total
    # A slot in which a user is sent nothing has no SINR, and a ratio is that of the totals.
    heard = np.einsum("tb,tbk->bk", played, [slot["sinr"] > 0 for slot in slots], dtype=float)
    summary["sinr"] *= lengths[:, None] / np.maximum(heard, 1)
    bits, spent = summary["served"].sum(1), summary.get("consumed_power", summary["power"]).sum(1)
    summary["ee_ratio"] = np.divide(bits, spent, out=np.zeros_like(bits), where=spent > 0)
    return summary


class ControlEnv(Controlled, HCRANEnv, gym.Env[np.ndarray, np.ndarray]):  # skrl reads direct bases.
    """The slow loop of a cloud RAN, which stock algorithms can learn: `HCRANControl-v0`.

    Every `period` slots the agent sets each user's weight, which RRHs sleep, or both. In each slot
    a controller then forms the beams that maximise the weighted rates less the price of power,
    within every limit. The zero action is the policy `neutral`.

    Action, for `actions="box"`, clipped to [-1, 1]:

    | entries | what                                                                    |
    | ------- | ----------------------------------------------------------------------- |
    | K       | with "weights": user k has the weight e^(1.5 a) Q + V alpha omega / K   |
    | N       | with "sleep": RRH n sleeps if a > 0                                     |

    Under a fair controller such as "pf", e^(1.5 a) scales the fair weight. With several levels of
    sleep, the levels at which an idle RRH sleeps, and switching it off, share the range above 0.
    An idle RRH always takes any sleep that costs no time. A macro cell's entry does nothing.

    Observation, float32 in [-10, 10]: 9 features of each user and 8 of each RRH, or 10 with tiers.
    `env.unwrapped.observation_names` names each entry, and the manual defines them.

    Reward: the sum of the scenario's own over the period, which is `info["utility"]`. If that
    is "delivered" or "utility", `shaping` adds the fall of `info["potential"]`, (sum Q^2 + sum H^2)
    / 2V, and takes out the noise of the arrivals. The rest of `info` is that of `HCRAN-v0`, as a
    mean over the period; but `cost`, `costs` and `queue_term` are sums, the queues are those at its
    end, and a flag says whether any slot raised it.

    Episodes never terminate, and are truncated after `horizon` slots.

    Args:
        scenario: a name such as "paper" or "green", a file, a mapping or a `Scenario`. A task of
            the suite, such as "heads-v2", also gives the defaults of the arguments below.
        render_mode: None, "rgb_array" or "human".
        shaping: whether to shape a reward that prices the backlog. Others are never shaped.
        decisions: "weights", "sleep" or "both". By default, all that the scenario has.
        period: the slots for which a decision holds. By default 1, and with sleep 10 or more.
        controller: "search", "wmmse", "rzf", "mf", "local", "pf", or your subclass of
            `Controller`. The default is "search", or on a deployment "pf".
        actions: "box" (the default), "multi" for a `MultiDiscrete`, or "discrete". The last two
            have `action_masks()`.
        smoothing: how far the applied weights follow the action in a slot; 0.1 by default, and 1
            for at once.
        **arguments: those five, and any settings of `Scenario`. Unless `V` is among them, the one
            is found at which the zero action earns most; it is `env.unwrapped.V`.

    >>> env = gym.make("hcran_agents:HCRANControl-v0", scenario="green", decisions="sleep", V=100)
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step([1, 1, -1, 1, -1])
    >>> info["asleep"]
    array([1., 1., 0., 1., 0.])
    """

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        *,
        shaping: bool = True,
        **arguments: Any,
    ) -> None:
        super().__init__(scenario, render_mode, **self._take_arguments(shaping, arguments))

    @property
    def _steps(self) -> int:
        return -(-self.scenario.horizon // self.config.period)

    def action_masks(self) -> np.ndarray:
        """Which choices can take effect, in the form that MaskablePPO reads."""
        return self._masks()[0]


class ControlVectorEnv(Controlled, HCRANVectorEnv, VectorEnv[np.ndarray, np.ndarray, np.ndarray]):
    """`num_envs` copies of `ControlEnv`."""

    def __init__(self, num_envs: int = 1, *, shaping: bool = True, **arguments: Any) -> None:
        super().__init__(num_envs, **self._take_arguments(shaping, arguments))

    def _slots_in(self, steps: int, scenario: Scenario) -> int:
        return steps * read_config(scenario, **self._asked).period

    def action_masks(self) -> np.ndarray:
        """A row for each environment."""
        return self._masks()
