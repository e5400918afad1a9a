"""Small deployments, and cells whose channels are worked out on paper."""

import numpy as np

from hcran_gym import load_scenario

TOWN = {
    "scenario": "city",
    "deployment": {"sites": 3, "users_per_cell": 1},
    "rrh_antennas": 2,
    "subbands": 3,
    "file_size": "20 kB",
    "horizon": 200,
}


def town(**changes):
    return load_scenario(**TOWN | changes)


def one_cell(snr, **changes):
    """A cell of 1 W whose users have these SNRs, (F, K) or (F, K, L), at an even spread of it."""
    snr = np.array(snr, float)
    amplitudes = np.sqrt(abs(snr) * load_scenario().noise_power) * np.sign(snr)
    channels = amplitudes.reshape(1, *snr.shape[:2], 1, -1)
    trace = {"channels": channels, "axes": "slot, subband, user, rrh, antenna"}
    settings = {"max_power": 1, "average_power": 1, "fronthaul_capacity": np.inf, "traffic": "full"}
    return load_scenario(channel_trace=trace, **settings | changes)
