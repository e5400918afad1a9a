"""A network that shares its weights among users and among RRHs, for the control environment.

Each node sees its own features, and the means over all users and over all RRHs. So no weight's
shape depends on the network's size. `xp` is NumPy or torch. The layers are permutation
equivariant, as in Zaheer et al., "Deep sets", 2017.
"""

from typing import Any, NamedTuple

import numpy as np

from ...control_env.features import UserFeatures
from .layers import Array, Weights
from .network import silu

WIDTH = 32
_USER_FEATURES = len(UserFeatures._fields)


class Nodes(NamedTuple):
    users: Array  # (B, K, ...)
    rrhs: Array  # (B, N, ...)


def rrh_features(space: Any) -> int:
    """How many an observation has of each RRH. There are more where there are tiers."""
    return (space.shape[0] - _USER_FEATURES * space.users) // space.rrhs


def shapes(of_rrhs: int, outputs: int, more_inputs: int = 0) -> dict[str, tuple[int, ...]]:
    """The shape of each weight, for so many features `of_rrhs`."""
    found: dict[str, tuple[int, ...]] = {}
    for kind, inputs in {"users": _USER_FEATURES, "rrhs": of_rrhs}.items():
        layers = {
            "in": (inputs + more_inputs, WIDTH),
            "own": (WIDTH, WIDTH),
            "all": (2 * WIDTH, WIDTH),
            "out": (WIDTH, outputs),
        }
        for name, shape in layers.items():
            found |= {f"{kind}_{name}": shape, f"{kind}_{name}_bias": shape[1:]}
    return found


def first_spread(weight: Array) -> float:
    """The deviation of a layer's random start, as in He et al., ICCV 2015."""
    return (2 / len(weight)) ** 0.5


def nodes_of(observations: Array, users: int, rrhs: int) -> Nodes:
    """Each node's features."""
    batch, split = len(observations), _USER_FEATURES * users
    return Nodes(
        observations[:, :split].reshape(batch, -1, users).swapaxes(1, 2),
        observations[:, split:].reshape(batch, -1, rrhs).swapaxes(1, 2),
    )


def run(xp: Any, w: Weights, inputs: Nodes) -> Nodes:
    def dense(name: str, x: Array) -> Array:
        return x @ w[name] + w[f"{name}_bias"]

    hidden = {kind: silu(dense(f"{kind}_in", x), xp) for kind, x in inputs._asdict().items()}
    means = xp.concatenate([x.mean(1) for x in hidden.values()], axis=1)[:, None]
    mixed = {
        kind: silu(dense(f"{kind}_own", x) + dense(f"{kind}_all", means), xp)
        for kind, x in hidden.items()
    }
    return Nodes(*(dense(f"{kind}_out", x) for kind, x in mixed.items()))


def in_action_order(xp: Any, outputs: Nodes, decisions: Any) -> Array:
    """(B, entries of the action, outputs)."""
    parts = {"weights": outputs.users, "sleep": outputs.rrhs}
    return xp.concatenate([parts[name] for name in decisions], axis=1)


def act(w: Weights, observations: np.ndarray, space: Any) -> np.ndarray:
    """The deterministic action. SAC's actor has a second output, and squashes the first."""
    found = run(np, w, nodes_of(observations, space.users, space.rrhs))
    outputs = in_action_order(np, found, space.design["decisions"])
    return np.tanh(outputs[..., 0]) if outputs.shape[2] == 2 else outputs[..., 0].clip(-1, 1)
