"""The weights of message-passing layers, as torch learns them and as they are stored."""

from typing import Any

from ..policies.learned.extra import needs_rl_extra
from ..policies.learned.layers import Layers, shapes

with needs_rl_extra():
    import torch


def learnable(start: Layers | tuple[int, int, int]) -> Any:
    """A `ParameterDict` of stored weights, or new for so many layers, features and graphs."""
    if isinstance(start, Layers):
        return torch.nn.ParameterDict({name: torch.tensor(start[name]) for name in start})
    weights = {name: torch.zeros(shape) for name, shape in shapes(*start).items()}
    for name, weight in weights.items():
        if weight.ndim == 2 and not name.startswith("step"):
            weight.normal_(std=(2 * len(weight)) ** -0.5)
    return torch.nn.ParameterDict(weights)


def exported(weights: Any) -> Layers:
    return Layers({name: weight.detach().numpy().copy() for name, weight in weights.items()})
