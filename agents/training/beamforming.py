"""A policy class with which stock Stable-Baselines3 learns the raw action of `HCRAN-v0`."""

from typing import Any

from hcran_gym.simulation.constants import Constants, from_plain
from hcran_gym.simulation.observation import Observation
from hcran_gym.simulation.sections import sections

from .. import support
from ..policies.learned import uplink
from ..policies.learned.extra import needs_rl_extra
from ..policies.learned.layers import WIDTH, new_layers
from . import slot

with needs_rl_extra():
    import torch
    from stable_baselines3.common.policies import BasePolicy
    from stable_baselines3.td3.policies import TD3Policy
    from torch import Tensor, nn

_LAYERS, _JOINT_RAMPS = 3, 24
_KNEES = 0.5 * 2.0 ** torch.arange(0, 9, 0.75)  # bits, at which a queue's cost may steepen


class _Physical(BasePolicy):
    """A part of the policy, which reads the network's constants from the observation space."""

    def __init__(self, observation_space: Any, action_space: Any) -> None:
        super().__init__(observation_space, action_space, squash_output=True)
        network = from_plain(observation_space.network)
        self._layout, self._network = sections(network), slot.tensors(network)
        self.users, self.rrhs = self._layout.users, self._layout.rrhs

    def read(self, observations: Tensor) -> tuple[Constants, Observation]:
        network = slot.tensors(self._network, observations.device)
        return network, slot.decode(self._layout, observations)

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self(observation)


class Actor(_Physical):
    """Picks K uplink powers, of which duality makes the beams."""

    def __init__(self, observation_space: Any, action_space: Any) -> None:
        super().__init__(observation_space, action_space)
        self.weights = new_layers(torch, _LAYERS, uplink.FEATURES, uplink.GRAPHS)
        self.weights["users"] = torch.zeros(self.users, WIDTH)

    def forward(self, observations: Tensor) -> Tensor:
        return uplink.act(torch, self.weights, *self.read(observations))


class Critic(_Physical):
    """The slot's reward, as the physics gives it, less a learned cost of what stays queued.

    That cost is a sum of ramps, so it rises and is convex. A free network lets queues diverge.
    """

    def __init__(self, observation_space: Any, action_space: Any) -> None:
        super().__init__(observation_space, action_space)
        queues = self.users + self.rrhs
        self.register_buffer("knees", _KNEES.clone())
        widths = _KNEES.diff(prepend=torch.zeros(1))
        # At first about Q^2 / 2V, for which the best actor is Lyapunov's.
        self.slopes = nn.Parameter(
            torch.log(torch.cat([torch.ones(1), widths])).repeat(queues, 1) / 4
        )
        self.mixes = nn.Parameter(torch.randn(queues, _JOINT_RAMPS) / 4)
        self.joint = nn.Parameter(torch.zeros(_JOINT_RAMPS))
        self.register_buffer("joint_knees", 2.0 ** torch.linspace(0, 7, _JOINT_RAMPS))
        self.level = nn.Parameter(torch.zeros(1))
        self.follows: list[BasePolicy] = []  # In a list, or torch would count its weights as ours.

    def cost(self, queues: Tensor) -> Tensor:
        def ramps(x: Tensor, knees: Any) -> Tensor:
            return nn.functional.softplus(4 * (x / knees - 1)) * knees / 4

        own = torch.cat([queues[..., None], ramps(queues[..., None], self.knees)], dim=2)
        joint = ramps(queues @ (4 * self.mixes).softmax(0), self.joint_knees)
        total = (own * (4 * self.slopes).exp()).sum((1, 2)) + joint @ (4 * self.joint - 1).exp()
        return total / self._network.objective.V

    def q1_forward(self, observations: Tensor, actions: Tensor) -> Tensor:
        network, seen = self.read(observations)
        after = slot.step(network, seen, actions, 0.0)
        queues = torch.cat([after.backlog, after.virtual_queue], dim=1).float()
        return (after.reward.float() - self.cost(queues))[:, None]

    def forward(self, observations: Tensor, actions: Tensor) -> tuple[Tensor]:
        # TD3 adds noise to its target's action, and beams with noise no longer cancel. So the
        # target asks its actor again. It also leaves out the level, which then settles at once.
        if self.follows:
            return (self.q1_forward(observations, self.follows[0](observations)),)
        return (self.q1_forward(observations, actions) + 4 * self.level,)


class BeamformingPolicy(TD3Policy):
    """A policy class for SB3's TD3 that learns the beamformers of `HCRAN-v0`, with no wrapper.

    Its actor is a graph network that picks uplink powers, and its critic knows the slot's physics.
    Both read the observation in its own units, so do not normalise it. `net_arch` has no effect.

    >>> from stable_baselines3 import TD3
    >>> env = gym.make("HCRAN-v0")
    >>> model = TD3(BeamformingPolicy, env).learn(105)
    >>> model.predict(env.reset(seed=0)[0])[0].shape
    (32,)
    """

    knows_physics = True

    def __init__(self, observation_space: Any, *arguments: Any, **options: Any) -> None:
        if "use_sde" in options:
            raise ValueError("BeamformingPolicy is for TD3 and DDPG, whose actor is deterministic")
        if not hasattr(observation_space, "network"):
            raise ValueError(
                "BeamformingPolicy needs the observations of HCRAN-v0 itself: not those of "
                "HCRANStructured-v0, or of a wrapper that changes them"
            )
        support.require("td3-raw", from_plain(observation_space.network), "BeamformingPolicy")
        super().__init__(observation_space, *arguments, **options)
        self.critic_target.follows.append(self.actor_target)  # type: ignore[union-attr, operator]

    @property
    def actor_weights(self) -> Any:
        return self.actor.weights

    def make_actor(self, features_extractor: Any = None) -> Any:
        return Actor(self.observation_space, self.action_space).to(self.device)

    def make_critic(self, features_extractor: Any = None) -> Any:
        return Critic(self.observation_space, self.action_space).to(self.device)
