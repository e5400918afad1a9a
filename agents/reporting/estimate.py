"""A mean with its 95% interval."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Estimate(NamedTuple):
    """A mean, and the half-width of its 95% interval, which is NaN for a single sample."""

    mean: float
    margin: float

    @property
    def low(self) -> float:
        return self.mean - self.margin

    @property
    def high(self) -> float:
        return self.mean + self.margin

    def __format__(self, spec: str) -> str:
        """Without a spec, show as many digits as the interval supports."""
        if not math.isfinite(self.mean):
            return "n/a" if math.isnan(self.mean) else str(self.mean)
        if not spec:
            finest = 3 - math.floor(math.log10(abs(self.mean) or 1))
            known = 1 - math.floor(math.log10(self.margin)) if self.margin > 0 else finest
            spec = (
                f".{min(max(min(known, finest), 0), 6)}f" if self.mean or self.margin > 0 else "g"
            )
        if math.isnan(self.margin):
            return format(self.mean, spec)
        return f"{self.mean:{spec}} ± {self.margin:{spec.replace('+', '')}}"

    def __str__(self) -> str:
        return format(self)


def estimate(samples: ArrayLike) -> Estimate:
    """Student's t interval for the mean of independent samples."""
    from scipy.special import stdtrit  # Far quicker to import than scipy.stats.

    values = np.asarray(samples, float)
    mean = float(values.mean())
    if len(values) < 2 or not math.isfinite(mean):
        return Estimate(mean, math.nan)
    error = values.std(ddof=1) / math.sqrt(len(values))
    return Estimate(mean, float(stdtrit(len(values) - 1, 0.975) * error))


def ratio(above: np.ndarray, below: np.ndarray) -> Estimate | None:
    """That of the means of paired samples, by the delta method. `below` must have a mean over 0."""
    return estimate(ratio_samples(above, below)) if below.mean() > 0 else None


def ratio_samples(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Samples whose mean is the ratio of the two means, and whose spread gives its interval."""
    share = above.mean() / below.mean()
    return share + (above - share * below) / below.mean()
