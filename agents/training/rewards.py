"""The rewards that training uses: the public ones, reshaped to carry less noise."""

from abc import abstractmethod
from typing import Any

import numpy as np

from hcran_gym.envs.vector import HCRANVectorEnv

from .sb3_env import SB3VecEnv

Info = dict[str, np.ndarray]


class _Training(SB3VecEnv):
    """Remembers the state in which each action was taken, and builds no infos."""

    def __init__(self, envs: HCRANVectorEnv) -> None:
        super().__init__(envs)
        self._load = self.scenario.mean_arrivals
        self._rate_value = self.scenario.objective.rate_value.sum()

    def reset(self) -> np.ndarray:
        return self._begin(super().reset())

    def _restart(self) -> np.ndarray:
        return self._begin(super()._restart())

    def _begin(self, observations: np.ndarray) -> np.ndarray:
        self._observations = observations
        self._backlog = np.zeros((self.num_envs, self.scenario.num_rues))
        self._debt = np.zeros((self.num_envs, self.scenario.num_rrhs))
        return observations

    def step_wait(self) -> Any:
        step: Any = super().step_wait()
        self._observations = step[0]
        return step

    def _report(self, rewards: np.ndarray, info: Info) -> tuple[np.ndarray, list[dict[str, Any]]]:
        rewards = self._reward(rewards, info)
        self._backlog, self._debt = info["backlog"], info["virtual_queue"]
        return rewards, [{} for _ in range(self.num_envs)]

    @abstractmethod
    def _reward(self, rewards: np.ndarray, info: Info) -> np.ndarray: ...


class MyopicTraining(_Training):
    """The drift reward, for a discount of zero.

        eta + (sum S (Q + mean A - S / 2) - sum H P) / V,  with S = min(Q, R) the served bits

    The first sum is the exact expected fall of Q^2 / 2, of which the drift reward's sum Q R is
    the paper's bound. Terms that no action can change are dropped, and the worth of serving the
    mean arrivals is taken off. Each slot is then divided by its total price of a bit, so that
    slots with long queues do not drown the rest.
    """

    def _reward(self, rewards: np.ndarray, info: Info) -> np.ndarray:
        objective = self.scenario.objective
        value = info["ee" if objective.padding_weight else "delivered_ee"]
        value = value - objective.cost_weight * objective.drop_price * info["dropped"].mean(1)
        if objective.cost_weight or objective.drift_weight:
            usual = self._worth(np.minimum(self._backlog, self._load))
            drift = self._worth(info["served"]) - usual - np.vecdot(self._debt, info["power"])
            value = value + drift / objective.V
        return value / (self._rate_value + (self._backlog + 1).sum(1) / objective.V)

    def _worth(self, served: np.ndarray) -> np.ndarray:
        return np.vecdot(served, self._backlog + self._load - served / 2)


class DiscountedTraining(_Training):
    """The scenario's own reward, for the weights action, with two changes that keep its optimum.

    The utility is shaped by the Lyapunov function as potential, taken at the mean arrivals, so
    that the critic starts from a good guess. Then the part that a running regression predicts
    from the channels alone, which no action can change, is taken off.
    """

    _MEMORY = 0.995  # of the regression, from one slot to the next

    def __init__(self, envs: HCRANVectorEnv, gamma: float) -> None:
        super().__init__(envs)
        self._gamma, terms = gamma, self.scenario.num_rues + 1
        self._moments = np.zeros((terms, terms + 1))

    def _reward(self, rewards: np.ndarray, info: Info) -> np.ndarray:
        if self.scenario.objective.cost_weight:
            expected = self._backlog - info["served"] + self._load
            after = self._lyapunov(expected, info["virtual_queue"])
            rewards = rewards + self._lyapunov(self._backlog, self._debt) - self._gamma * after
        sinr = self._observations[:, -self.scenario.num_rues :]
        table = np.column_stack([np.ones(self.num_envs), sinr, rewards])
        self._moments = self._MEMORY * self._moments + table[:, :-1].T @ table
        ridge = np.eye(len(self._moments))
        fit = np.linalg.solve(self._moments[:, :-1] + ridge, self._moments[:, -1])
        return rewards - table[:, :-1] @ fit

    def _lyapunov(self, backlog: np.ndarray, debt: np.ndarray) -> np.ndarray:
        return (np.vecdot(backlog, backlog) + np.vecdot(debt, debt)) / (2 * self.scenario.V)
