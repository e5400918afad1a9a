"""The message for a missing `rl` extra."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs_rl_extra() -> Iterator[None]:
    """Wrap imports of torch, Stable-Baselines3 or TensorBoard."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ImportError(
            f"this needs the rl extra ({error.name} is missing): in a clone, pip install '.[rl]'"
        ) from error
