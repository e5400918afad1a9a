"""What an observation says of the true channels, under each kind of estimate of `Estimator`."""

import numpy as np

from ..models.estimator import shrinkage
from ..models.fading import to_each_tier
from ..scenario.scenario import Scenario
from .observation import Observation


def mean_and_variance(scenario: Scenario, seen: Observation) -> Observation:
    """A batch of observations as pilots give them, whatever the scenario's kind of estimate.

    Its channels are the mean of the true ones, given what was observed, and `error_variance`,
    (B, K + M, N), is the variance around that mean on each antenna. It is 0 for exact channels.
    """
    if scenario.pilots:
        return seen
    users, shape = scenario.num_rues, (len(seen.backlog), *scenario.channel_shape[-3:-1])
    if not scenario.variation.estimated:
        return seen._replace(error_variance=np.zeros(shape))
    measured = np.concatenate([seen.channels, seen.mue_channels], axis=-3)
    gains = seen.path_gains if seen.path_gains.size else known_gains(scenario)
    if gains is None:  # This slot's gains stand in.
        power = abs(measured.reshape(shape[0], -1, *measured.shape[-3:])) ** 2
        gains = power.sum(axis=4).mean(axis=1) / scenario.radio.antennas / (1 + scenario.csi_error)
    factor, error_share = shrinkage(scenario)
    channels, mue_channels = to_each_tier(measured * factor[..., None], users)
    variance = np.broadcast_to(error_share * gains, shape).copy()
    return seen._replace(channels=channels, mue_channels=mue_channels, error_variance=variance)


def known_gains(scenario: Scenario) -> np.ndarray | None:
    """The links' mean gains, (K + M, N), unless each episode has its own."""
    trace = scenario.channel_trace
    if trace is not None:
        gains = trace.arrays.get("mean_gains", ())
        return np.asarray(gains) if len(gains) == scenario.num_rues + scenario.num_mues else None
    varies = scenario.variation.gains_vary or scenario.channel_model
    return None if varies else scenario.path_gains[0]
