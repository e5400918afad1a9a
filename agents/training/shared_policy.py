"""Policy classes for SB3's PPO and SAC that share their weights among users and among RRHs."""

import math
from typing import Any

from gymnasium import spaces

from ..control_env.config import ControlSpace
from ..policies.learned import shared
from ..policies.learned.extra import needs_rl_extra

with needs_rl_extra():
    import torch
    from stable_baselines3.common.policies import ActorCriticPolicy
    from stable_baselines3.sac.policies import SACPolicy

_NOISE_CORRELATION = 0.9  # from one step to the next


class SharedPolicy(ActorCriticPolicy):
    """For PPO on `HCRANControl-v0`, with a `Box` action.

    All users are treated by one small network, and all RRHs by another. So it learns quickly on a
    large network, and `load_policy` plays a saved model on a network of any size.

    >>> from stable_baselines3 import PPO
    >>> env = gym.make("HCRANControl-v0", V=100)
    >>> PPO(SharedPolicy, env, n_steps=64).learn(64).save("model.zip")
    >>> load_policy("model.zip", load_scenario(num_rues=7, V=100)).scenario.num_rues
    7
    """

    fits_any_size = True

    def __init__(self, observation_space: Any, action_space: Any, lr_schedule: Any, **options: Any):
        _check(observation_space, action_space, options)
        options["net_arch"] = []  # SB3's own layers are replaced.
        super().__init__(observation_space, action_space, lr_schedule, **options)
        self.mlp_extractor: Any = _ActorAndValue(observation_space)
        self.action_net: Any = torch.nn.Identity()
        self.value_net: Any = torch.nn.Identity()
        self.log_std = torch.nn.Parameter(torch.full((1,), float(self.log_std_init)))
        optimiser: Any = self.optimizer_class
        self.optimizer = optimiser(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)
        decides_weights = "weights" in observation_space.design["decisions"]
        self._first_rrh = observation_space.users if decides_weights else 0
        self._last_noise = torch.zeros(0)

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Any, Any, Any]:
        """A rollout's actions, values and log-probabilities.

        With fresh noise in each step, PPO learns to leave waking to chance, and the deterministic
        agent then wakes too late. So in every other environment the noise on sleep drifts slowly;
        in all of them, it would slow learning. On correlated noise, see Hollenstein, Martius and
        Piater, "Colored noise in PPO", 2024.
        """
        distribution: Any = self.get_distribution(obs)
        actions = distribution.mode()
        if not deterministic:
            noise = torch.randn_like(actions)
            drifting = slice(1, None, 2), slice(self._first_rrh, None)
            if self._last_noise.shape == noise.shape:
                fresh = math.sqrt(1 - _NOISE_CORRELATION**2) * noise[drifting]
                noise[drifting] = _NOISE_CORRELATION * self._last_noise[drifting] + fresh
            self._last_noise = noise
            actions = actions + self.log_std.exp() * noise
        return actions, self.predict_values(obs), distribution.log_prob(actions)

    @property
    def actor_weights(self) -> Any:
        return self.mlp_extractor.actor.weights


class SharedSACPolicy(SACPolicy):
    """`SharedPolicy` for SAC.

    >>> from stable_baselines3 import SAC
    >>> model = SAC(SharedSACPolicy, gym.make("HCRANControl-v0", V=100), buffer_size=200)
    >>> model.learn(110).num_timesteps
    110
    """

    fits_any_size = True

    def __init__(self, observation_space: Any, action_space: Any, lr_schedule: Any, **options: Any):
        _check(observation_space, action_space, options)
        options["net_arch"] = []  # SB3's own layers are replaced.
        super().__init__(observation_space, action_space, lr_schedule, **options)

    def make_actor(self, features_extractor: Any = None) -> Any:
        actor: Any = super().make_actor(features_extractor)
        actor.latent_pi = _Actor(self.observation_space, outputs=2)
        actor.mu, actor.log_std = _Column(0), _Column(1)
        return actor

    def make_critic(self, features_extractor: Any = None) -> Any:
        critic = super().make_critic(features_extractor)
        for i in range(len(critic.q_networks)):
            critic.q_networks[i] = _Critic(self.observation_space, sees_action=True)
            critic.add_module(f"qf{i}", critic.q_networks[i])
        return critic

    @property
    def actor_weights(self) -> Any:
        return self.actor.latent_pi.weights


def _check(observation_space: Any, action_space: Any, options: dict[str, Any]) -> None:
    if not isinstance(observation_space, ControlSpace) or not isinstance(action_space, spaces.Box):
        raise ValueError(
            "a shared policy needs HCRANControl-v0 with actions='box', and its observation as it is"
        )
    for name in "net_arch", "use_sde":
        if options.get(name):
            raise ValueError(f"a shared policy has its own layers and noise; leave out {name}")


class _Network(torch.nn.Module):
    def __init__(self, space: Any, outputs: int, more_inputs: int, last_gain: float) -> None:
        super().__init__()
        self._sizes, self._decisions = (space.users, space.rrhs), space.design["decisions"]
        shapes = shared.shapes(shared.rrh_features(space), outputs, more_inputs)
        weights = {name: torch.zeros(shape) for name, shape in shapes.items()}
        for name, weight in weights.items():
            if weight.ndim == 2:
                gain = last_gain if name.endswith("_out") else 1.0
                weight.normal_(std=gain * shared.first_spread(weight))
        self.weights: Any = torch.nn.ParameterDict(weights)


class _Actor(_Network):
    """It gives (B, entries of the action, outputs)."""

    def __init__(self, space: Any, outputs: int) -> None:
        # It starts at the zero action. Even a tiny output would switch RRHs off, by its sign.
        super().__init__(space, outputs, more_inputs=0, last_gain=0.0)

    def forward(self, observations: Any) -> Any:
        found = shared.run(torch, self.weights, shared.nodes_of(observations, *self._sizes))
        return shared.in_action_order(torch, found, self._decisions)


class _Critic(_Network):
    """The value, (B, 1), is the mean of the users' parts plus the mean of the RRHs'."""

    def __init__(self, space: Any, sees_action: bool) -> None:
        super().__init__(space, 1, int(sees_action), 1.0)
        self._observed = space.shape[0]

    def forward(self, inputs: Any) -> Any:
        """From observations, behind which SAC puts the actions."""
        nodes = shared.nodes_of(inputs[:, : self._observed], *self._sizes)
        if (actions := inputs[:, self._observed :, None]).shape[1]:
            users = self._sizes[0] if "weights" in self._decisions else 0
            nodes = shared.Nodes(*map(_beside, nodes, (actions[:, :users], actions[:, users:])))
        found = shared.run(torch, self.weights, nodes)
        return found.users.mean(1) + found.rrhs.mean(1)


def _beside(features: Any, actions: Any) -> Any:
    """Nodes about which nothing is decided have the zero action."""
    if not actions.shape[1]:
        actions = torch.zeros_like(features[..., :1])
    return torch.cat([features, actions], dim=2)


class _ActorAndValue(torch.nn.Module):
    """What SB3 calls an MLP extractor."""

    def __init__(self, space: Any) -> None:
        super().__init__()
        self.actor, self.critic = _Actor(space, outputs=1), _Critic(space, sees_action=False)

    def forward(self, observations: Any) -> tuple[Any, Any]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: Any) -> Any:
        return self.actor(observations)[..., 0]

    def forward_critic(self, observations: Any) -> Any:
        return self.critic(observations)


class _Column(torch.nn.Module):
    def __init__(self, index: int) -> None:
        super().__init__()
        self._index = index

    def forward(self, outputs: Any) -> Any:
        return outputs[..., self._index]
