"""From returns to one score. Scores are (tasks, episodes) arrays."""

import numpy as np

from .tasks import Anchor

FLOOR = -100.0
_RESAMPLES = 2000


def normalised(returns: np.ndarray, anchor: Anchor) -> np.ndarray:
    """Each episode's place between Algorithm 1, at 0, and the bound, at 100, on the same seed."""
    reference, bound = anchor.reference[: len(returns)], anchor.bound[: len(returns)]
    # The anchors are stored rounded, and Algorithm 1 itself is to get exactly 0.
    return 100 * (returns.round(3) - reference) / (bound - reference)


def interquartile_mean(scores: np.ndarray) -> np.ndarray:
    """Of all tasks' episodes together; any leading axes are kept."""
    from scipy.stats import trim_mean  # Slow to import, and `hcran plot` seldom needs it.

    return trim_mean(scores.reshape(*scores.shape[:-2], -1), 0.25, axis=-1)


def profile(scores: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The share of episodes that score above each level; any leading axes are kept."""
    return np.stack([(scores > level).mean((-2, -1)) for level in levels], axis=-1)


def resampled(scores: np.ndarray) -> np.ndarray:
    """The stratified bootstrap: episodes are drawn again within each task, always the same way."""
    picks = np.random.default_rng(0).integers(scores.shape[1], size=(_RESAMPLES, *scores.shape))
    return np.take_along_axis(scores[None], picks, axis=2)


def interval(statistics: np.ndarray) -> np.ndarray:
    """The 95% percentile interval, from a statistic of each resample."""
    return np.percentile(statistics, [2.5, 97.5], axis=0)
