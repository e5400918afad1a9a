"""Channel errors and distortion, in the form in which the solvers of one subband take them."""

import numpy as np

from hcran_gym import Scenario
from hcran_gym.simulation.estimation import mean_and_variance
from hcran_gym.simulation.observation import Observation

from ..solvers.cells.directions import TRACE

MUE_MARGIN = 2.0  # times the error's mean leak, which is kept free under each MUE's limit


def has_impairments(scenario: Scenario) -> bool:
    return bool(scenario.variation.estimated or scenario.radio.distorts)


def with_leaks(scenario: Scenario, seen: Observation) -> tuple[Observation, np.ndarray]:
    """The channels to plan with, and what each link lets through of any beam, (B, K + M, N).

    That is the variance of its error, and its RRH's distortion if all antennas send alike.
    """
    known, users = mean_and_variance(scenario, seen), scenario.num_rues
    variance = known.error_variance
    power = _squared(np.concatenate([known.channels, known.mue_channels], axis=1))
    leaks = variance + scenario.radio.distortion * (power / scenario.rrh_antennas + variance)
    leaks[:, users:] *= MUE_MARGIN
    # A user's own error adds to its signal, so a useless estimate still leaves a beam.
    observed = seen.channels + TRACE * np.sqrt(variance[:, :users, :, None])
    scale = (power + variance)[:, :users] / np.maximum(_squared(observed), 1e-300)
    signal_share = 1 / (1 + scenario.radio.quantisation)
    planned = observed * np.sqrt(scale * signal_share)[..., None]
    return known._replace(channels=planned), leaks * signal_share


def _squared(channels: np.ndarray) -> np.ndarray:
    return np.vecdot(channels, channels).real
