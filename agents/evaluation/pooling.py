"""Metrics over the users or the bits of all episodes together, as 3GPP TR 36.889 reports them.

The mean of each episode's 5th percentile is not the 5th percentile of their users. So each function
here gives a sample for each episode: the samples' mean is the pooled figure, and their spread gives
its interval. They can be paired by seed like any other metric's values.
"""

from collections.abc import Sequence

import numpy as np

from ..reporting.estimate import estimate, ratio_samples
from .distribution import Sample


def pooled_mean(episodes: Sequence[Sample]) -> np.ndarray:
    totals = np.array([each.values @ each.weights for each in episodes])
    return _ratio(totals, episodes)


def pooled_percentile(episodes: Sequence[Sample], share: float) -> np.ndarray:
    """The interval is Woodruff's: that of the share under the percentile, mapped back to values.

    R. S. Woodruff, "Confidence intervals for medians and other position measures", Journal of the
    American Statistical Association, 1952.
    """
    everyone = Sample.joined(episodes)
    if not len(everyone.values):
        return np.full(len(episodes), np.nan)
    percentile = everyone.quantile(share)
    under = np.array([each.weights[each.values <= percentile].sum() for each in episodes])
    shares = _ratio(under, episodes)
    margin = estimate(shares).margin
    if not margin > 1e-12:
        # A handful of episodes may all have the same share under the percentile, which would give
        # an interval of no width. The spread of their own percentiles then stands in.
        own = np.array([each.quantile(share) if len(each.values) else np.nan for each in episodes])
        return percentile + np.nan_to_num(own - np.nanmean(own))
    low, high = max(share - margin, 0.0), min(share + margin, 1.0)
    slope = (everyone.quantile(high) - everyone.quantile(low)) / (high - low)
    return percentile - slope * (shares - shares.mean())


def _ratio(totals: np.ndarray, episodes: Sequence[Sample]) -> np.ndarray:
    weights = np.array([each.weights.sum() for each in episodes])
    return ratio_samples(totals, weights) if weights.any() else np.full(len(episodes), np.nan)
