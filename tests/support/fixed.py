"""Environments whose channels and arrivals a test chooses, and other aids to stepping them."""

import gymnasium as gym
import numpy as np

from hcran_gym import ChannelModel, Channels, TrafficModel

IDS = ["HCRAN-v0", "HCRANStructured-v0"]
SCENARIOS = ["paper", "ideal", "fronthaul", "large"]
REPAIRS = ["repaired_power", "repaired_interference", "repaired_fronthaul"]
# 30 dBm/Hz over 1 Hz is 1 W of noise, so that an SINR can be read off the amplitudes.
UNIT_NOISE = {"noise_density": 30, "bandwidth": 1, "max_power": 100, "average_power": 100}
OPTIONAL_MODELS = {
    "random_layout": True,
    "shadowing_db": 6,
    "doppler": 30,
    "csi_error": 0.05,
    "csi_delay": 3,
    "traffic": "onoff",
    "buffer_size": 40,
}
REAL = {
    "power_model": "pico",
    "fronthaul_power": 0.02,
    "wake_time": 2,
    "wake_energy": "5 mJ",
    "path_loss": "umi",
    "speed": "30 km/h",
    "fading": "jakes",
    "traffic": "xr",
    "frame_rate": 60,
    "load_swing": 0.5,
    "deadline": 10,
}


class FixedChannels(ChannelModel):
    def __init__(self, *slot):
        self.slot = slot

    def draw(self, slots):
        return Channels(*(np.broadcast_to(part, (slots, *np.shape(part))) for part in self.slot))


class SteadyTraffic(TrafficModel):
    def draw(self, slots):
        return np.tile(self.rates, (slots, 1))


def fixed_env(channels, mue_channels=None, mbs_interference=0.0, **settings):
    """`HCRAN-v0` with the same (K, N, L) channels, and the mean arrivals, in every slot."""
    users, rrhs, antennas = np.shape(channels)
    if mue_channels is None:
        mue_channels = np.zeros((0, rrhs, antennas))
    return gym.make(
        "HCRAN-v0",
        num_rues=users,
        num_rrhs=rrhs,
        rrh_antennas=antennas,
        num_mues=len(mue_channels),
        channel_model=FixedChannels(channels, mue_channels, np.full(users, mbs_interference)),
        traffic=SteadyTraffic(),
        **settings,
    )


def random_actions(env, count, seed=0):
    shape = count, *env.action_space.shape
    return np.random.default_rng(seed).uniform(-1, 1, shape).astype(np.float32)


def play(env, actions):
    return [env.step(action) for action in actions]
