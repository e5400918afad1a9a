"""When a policy counts as unstable: some user's backlog keeps growing, or its bits are lost."""

from typing import NamedTuple

import numpy as np

_MOST_DROPPED = 0.05
_GROWTH_FACTOR = 1.5  # From empty, steady growth gives 7/3; a filled standing queue gives 1.
_LEAST_SLOTS = 5.0  # slots' worth of arrivals


class _Bar(NamedTuple):
    """What growth must exceed: a share of the arrivals, and a multiple of the queue's wander."""

    share: float
    wanders: float


_ON_AVERAGE, _IN_ONE_EPISODE = _Bar(0.005, 6.0), _Bar(0.25, 8.0)


def summarise(course: np.ndarray) -> dict[str, np.ndarray]:
    """Reduce (P, B, K) backlogs, the means of P successive parts of an episode.

    "quarters" is (B, 4, K). "wander", (B, K), is the RMS distance from a straight line after the
    first quarter: how far bursts and fades move a queue without its growing.
    """
    if len(course) < 4:
        course = np.repeat(course[-1:], 4, axis=0)  # Too short to show growth.
    quarters = np.array_split(course, 4)
    late = np.concatenate(quarters[1:])
    time = np.linspace(-1, 1, len(late))[:, None, None]
    line = late.mean(0) + time * (time * late).sum(0) / np.square(time).sum()
    return {
        "quarters": np.stack([quarter.mean(0) for quarter in quarters], 1),
        "wander": np.sqrt(np.square(late - line).mean(0)),
    }


def instability(
    quarters: np.ndarray, wander: np.ndarray, rate: np.ndarray, slots: float, lost: np.ndarray
) -> str | None:
    """Why the queues count as unstable, or None.

    Args:
        quarters, wander: from `summarise`, for all E episodes.
        rate: (E, K), mean arrivals a slot.
        slots: the length of an episode.
        lost: (K,), the share of each user's bits that was dropped.
    """
    mean, pooled = quarters.mean(0), np.linalg.norm(wander, axis=0) / len(wander)
    if (growth := _growth(mean, pooled, rate.mean(0), slots, _ON_AVERAGE)).any():
        user = int(growth.argmax())
        return _describe(user, mean[:, user], "")
    if (growth := _growth(quarters, wander, rate, slots, _IN_ONE_EPISODE)).any():
        episode, user = divmod(int(growth.argmax()), growth.shape[1])
        return _describe(user, quarters[episode, :, user], f" in episode {episode}")
    if lost.max() > _MOST_DROPPED:
        return f"{lost.max():.1%} of user {lost.argmax()}'s bits are dropped"
    return None


def _growth(
    quarters: np.ndarray, wander: np.ndarray, rate: np.ndarray, slots: float, bar: _Bar
) -> np.ndarray:
    """The rise from the second quarter to the last where it counts, and 0 elsewhere."""
    _, second, third, last = np.moveaxis(quarters, -2, 0)
    rising = (last > third) & (third > second) & (last > _GROWTH_FACTOR * second)
    least = np.maximum(rate * max(bar.share * slots / 2, _LEAST_SLOTS), bar.wanders * wander)
    return np.where(rising & (last - second > least), last - second, 0.0)


def _describe(user: int, quarters: np.ndarray, where: str) -> str:
    levels = ", ".join(f"{level:.0f}" if level >= 10 else f"{level:.2g}" for level in quarters)
    return f"user {user}'s backlog grows{where} (by quarter: {levels})"
