"""Training `graph`: its rate weight learns to predict what one more bit in a queue will cost.

That bit waits, at the price of holding it, until the queue is next emptied or overflows. There it
costs what the solver paid for its last bit, or the price of a drop. Weights that predict this
meet the optimum's first-order condition, so the slot itself needs no gradient.
"""

from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hcran_gym import Scenario, decode_observation
from hcran_gym.envs.vector import HCRANVectorEnv

from ..policies.learned import history
from ..policies.learned.extra import needs_rl_extra
from ..policies.learned.features import FEATURES, GRAPHS
from ..policies.learned.graph import Decision, GraphPolicy, log_factors
from ..policies.learned.layers import Layers
from .config import FINAL_RATE, Config
from .family import FIRST_TRAINING, member
from .parameters import exported, learnable

with needs_rl_extra():
    import torch

_LAYERS = 2
_QUIET = 0.02  # the variance of relative errors below which a network counts no more
_MOST_ERROR = 10.0  # times the weight: a rare long wait may not swamp a step


class Lesson(NamedTuple):
    """One network's rollout, with slots and episodes along one axis."""

    features: torch.Tensor
    graphs: torch.Tensor  # (samples, graphs, K, K)
    target: torch.Tensor  # (samples, K), over the base
    counts: torch.Tensor  # (samples, K): 0 for an empty queue, whose weight decides nothing


class PriceLearner:
    """With the little of SB3's interface that `train` uses. With no scenario it has the family."""

    def __init__(self, config: Config, scenario: Scenario | None, start: Layers | None) -> None:
        self._config, self._scenario, self._options = config, scenario, config.hyperparameters
        torch.manual_seed(config.seed)
        self.weights = learnable(start or (_LAYERS, FEATURES, GRAPHS))
        self._optimiser = torch.optim.Adam(self.weights.values(), betas=(0.9, 0.99))
        self.num_timesteps, self.cpu_seconds = 0, 0.0
        self.learning_curve: list[dict[str, Any]] = []

    def set_logger(self, logger: Any) -> None:
        self.logger = logger

    def learn(self, steps: int, callback: Any, reset_num_timesteps: bool) -> None:
        options, total = self._options, self.num_timesteps + steps
        rng = np.random.default_rng([self._config.seed, self.num_timesteps])
        waiting: deque[_Episodes] = deque()
        lessons: deque[Lesson] = deque(maxlen=2 * options["networks"])
        callback.init_callback(self)
        while self.num_timesteps < total:
            callback.on_rollout_start()
            fresh = len(waiting) < options["networks"]
            episodes = self._begin(rng) if fresh else waiting.popleft()
            lessons.append(episodes.play(exported(self.weights), options))
            self.num_timesteps += options["n_steps"] * episodes.count
            if episodes.slots_left > 0:
                waiting.append(episodes)
            left = max(1 - self.num_timesteps / total, FINAL_RATE)
            for _ in range(options["gradient_steps"]):
                chosen = [lessons[i] for i in (-1, *rng.integers(len(lessons), size=3))]
                self._step(chosen, options["learning_rate"] * left, rng)
            callback.on_step()

    def _begin(self, rng: np.random.Generator) -> "_Episodes":
        scenario = self._scenario or member(FIRST_TRAINING + int(rng.integers(2**31)))
        seed = self._config.training_seed(self.num_timesteps)
        return _Episodes(scenario, self._options["users"], int(rng.integers(300, 1100)), seed)

    def _step(self, lessons: list[Lesson], rate: float, rng: np.random.Generator) -> None:
        self._optimiser.zero_grad()
        for whole in lessons:
            count = max(self._options["batch_size"] // len(lessons) // whole.target.shape[1], 1)
            rows = torch.as_tensor(rng.permutation(len(whole.target))[:count])
            features, graphs, target, counts = (part[rows] for part in whole)
            out = log_factors(torch, self.weights, features, list(graphs.unbind(1)))
            # The slope of the gamma deviance, whose minimum is at the mean, on any scale.
            slope = 1 - (target / out.detach().exp()).clamp(max=_MOST_ERROR)
            (slope * out * counts).mean().backward()
        torch.nn.utils.clip_grad_norm_(self.weights.values(), 0.5)
        self._optimiser.param_groups[0]["lr"] = rate
        self._optimiser.step()

    def save(self, path: Path) -> None:
        kept = {
            name: vars(self)[name] for name in ("num_timesteps", "cpu_seconds", "learning_curve")
        }
        parts = {"weights": self.weights.state_dict(), "optimiser": self._optimiser.state_dict()}
        torch.save({"version": 1, "kept": kept} | parts, path)

    def restore(self, path: Path) -> "PriceLearner":
        stored = torch.load(path, weights_only=True)
        self.weights.load_state_dict(stored["weights"])
        self._optimiser.load_state_dict(stored["optimiser"])
        vars(self).update(stored["kept"])
        return self


class _Episodes:
    """A few episodes on one network, played a rollout at a time."""

    def __init__(self, scenario: Scenario, users: int, slots: int, seed: int) -> None:
        size, rrhs = scenario.num_rues, scenario.num_rrhs
        limited = scenario.max_cluster_size or scenario.array("fronthaul_capacity").min() < np.inf
        self.count = max(
            users // (size * (size // 3 + 1 if limited else 1)), 1
        )  # Clusters are slow.
        self.slots_left, self._scenario = slots, scenario.replace(horizon=10**9)
        self._envs = HCRANVectorEnv(self.count, self._scenario)
        self._observations = self._envs.reset(seed=seed)[0]
        self._memory = history.no_memory(self.count, size, rrhs)
        self._policy = GraphPolicy(self._scenario, Layers())
        self._noise = 0.3

    def play(self, weights: Layers, options: dict[str, Any]) -> Lesson:
        scenario, policy = self._scenario, self._policy
        policy.weights = weights
        made: list[Decision] = []
        queued, dropped = [], []
        for _ in range(options["n_steps"]):
            seen = decode_observation(scenario, self._observations)
            made.append(policy.decide(seen, self._memory))
            self._observations, *_, info = self._envs.step(made[-1].actions)
            self._memory = made[-1].memory
            queued.append(seen.backlog > 0)
            dropped.append(info["dropped"] > 0)
        self.slots_left -= len(made)
        lost = scenario.objective.lost_bit
        targets, later = [], made[-1].weights
        for t in reversed(range(len(made) - 1)):
            after = made[t + 1]
            onward = after.weights + options["gae_lambda"] * (later - after.weights)
            cost = policy.hold + np.where(after.emptied, after.marginal, onward)
            later = np.where(dropped[t], lost, cost)
            targets.append(later / made[t].view.base)
        views = [decision.view for decision in made[:-1]]
        features, graphs = [view.features for view in views], [np.stack(v.graphs, 1) for v in views]
        # Under a steady, heavy load the errors are small, and so must the bias be. Light loads
        # would drown that in their noise, so each network counts by its earlier precision.
        counts = np.array(queued[:-1]) * 0.1 / (self._noise + _QUIET)
        errors = np.array(targets[::-1]) * [d.view.base / d.weights for d in made[:-1]] - 1
        noise = np.sum(errors.clip(-1, 2) ** 2 * counts) / (counts.sum() + 1e-9)
        self._noise += 0.3 * (noise - self._noise) * counts.any()
        parts = features, graphs, targets[::-1], list(counts)
        return Lesson(
            *(torch.as_tensor(np.concatenate(part), dtype=torch.float32) for part in parts)
        )
