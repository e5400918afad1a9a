"""Noise, rates, power, repairs and rewards against values worked out by hand."""

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx
from support.fixed import REPAIRS, UNIT_NOISE, fixed_env

from hcran_gym import Scenario, decode_observation, encode_action


def steps(env, *beams):
    """The reward and info of each slot, from a reset."""
    env.reset(seed=0)
    played = [env.step(encode_action(env.unwrapped.scenario, each)) for each in beams]
    return [info | {"reward": reward} for _, reward, _, _, info in played]


def repairs(info):
    return [name.removeprefix("repaired_") for name in REPAIRS if info[name]]


def test_noise_power():
    # -174 dBm/Hz + 52.553 dBHz = -121.447 dBm
    assert Scenario().noise_power == approx(7.1659e-16, rel=1e-4, abs=0)


def test_link_budget_in_physical_units():
    # 20 dBm - 30 dB - 40 log10(100 m) = -90 dBm: an SNR of 31.447 dB, or 1395.5.
    env = fixed_env([[[10**-5.5]]])
    (info,) = steps(env, [[[0.1**0.5]]])
    assert info["power"] == approx([0.1])
    assert info["rate"] == approx([10.4476], abs=1e-4)


def test_mean_gain_and_mbs_interference_of_the_default_layout():
    envs = gym.make_vec("HCRAN-v0", 1500)
    seen = decode_observation(envs.scenario, envs.reset(seed=0)[0])
    # RUE 0 is sqrt(1525) m from RRH 0, and sqrt(157725) m from the MBS, which sends 20 W.
    assert np.mean(abs(seen.channels[:, 0, 0]) ** 2) == approx(1e-3 / 1525**2, rel=0.06, abs=0)
    assert seen.noise[:, 0].mean() == approx(20e-3 / 157725**2, rel=0.08, abs=0)


def test_a_received_amplitude_conjugates_the_channel():
    env = fixed_env([[[1, 1j]]], **UNIT_NOISE)
    matched, opposed = steps(env, [[[2, 2j]]], [[[2, -2j]]])
    assert matched["rate"] == approx([np.log2(1 + 16)])
    assert opposed["rate"] == approx([0])
    assert matched["power"] == opposed["power"] == approx([8])


def test_rrhs_add_in_amplitude_and_pay_their_own_power():
    (info,) = steps(fixed_env([[[1], [2]]], **UNIT_NOISE), [[[3], [1]]])
    assert info["rate"] == approx([np.log2(1 + 25)])
    assert info["power"] == approx([9, 1])
    assert info["fronthaul_load"] == approx([np.log2(26)] * 2)


def test_other_users_and_the_mbs_interfere():
    env = fixed_env([[[1, 0.5]], [[0, 1]]], mbs_interference=2, **UNIT_NOISE)
    (info,) = steps(env, [[[7, 0]], [[0, 4]]])
    assert info["rate"] == approx([np.log2(1 + 49 / (4 + 2 + 1)), np.log2(1 + 16 / (2 + 1))])
    assert repairs(info) == []


def test_only_the_rrh_over_its_peak_is_scaled_down():
    env = fixed_env([[[1, 0], [1, 0]]], **UNIT_NOISE | {"max_power": [8, 9]})
    (info,) = steps(env, [[[2.5, 2.5], [1, 0]]])  # 12.5 W falls to 8 W: 2 on each antenna
    assert info["power"] == approx([8, 1])
    assert info["rate"] == approx([np.log2(1 + (2 + 1) ** 2)])
    assert repairs(info) == ["power"]


def test_the_worst_mue_scales_every_beam_down():
    mues = [[[1], [0]], [[0], [1]]]
    env = fixed_env([[[1], [1]]], mues, interference_limit=[4, 2], **UNIT_NOISE)
    (info,) = steps(env, [[[4], [2]]])  # leaks of 16 and 4: all power falls to a quarter
    assert info["interference"] == approx([4, 1])
    assert info["power"] == approx([4, 1])
    assert info["rate"] == approx([np.log2(1 + 9)])
    assert repairs(info) == ["interference"]


def test_a_rate_is_cut_by_the_tightest_of_its_rrhs():
    channels, beams = np.zeros((2, 3, 2, 2))
    for k, (n, antenna) in enumerate([(0, 0), (0, 1), (1, 0)]):
        channels[k, n, antenna], beams[k, n, antenna] = 1, 15**0.5  # a rate of 4 each
    beams[1, 1, 1] = 1e-20  # Useless, but not zero: RRH 1 must carry user 1 too.
    (info,) = steps(fixed_env(channels, fronthaul_capacity=[4, 6], **UNIT_NOISE), beams)
    assert info["rate"] == approx([2, 2, 3])
    assert info["fronthaul_load"] == approx([4, 5])
    assert info["power"] == approx([30, 15])
    assert repairs(info) == ["fronthaul"]


WEIGHTS = {"alpha": 0.25, "omega": 2, "mu": 0.1, "backlog_weight": 0.5, "V": 10}


def three_slots(**settings):
    """Rates of 2, 2 and 4 for powers of 3, 3 and 15, with 3 arriving and a budget of 1."""
    settings = UNIT_NOISE | WEIGHTS | {"arrival_rate": 3, "average_power": 1} | settings
    return steps(fixed_env([[[1]]], **settings), [[[3**0.5]]], [[[3**0.5]]], [[[15**0.5]]])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("served", [0, 2, 4]),  # Arrivals wait at least until the next slot.
        ("backlog", [3, 4, 3]),
        ("virtual_queue", [2, 4, 18]),
        ("ee", [0.775, 0.775, 0.875]),  # 0.5 R - 0.075 P, even where the queue is empty
        ("ee_ratio", [0, 2 / 3, 4 / 15]),
    ],
)
def test_queues_and_energy_efficiency(name, expected):
    assert np.ravel([info[name] for info in three_slots()]) == approx(expected)


@pytest.mark.parametrize(
    ("reward", "expected"),
    [
        ("ee", [0.775, 0.775, 0.875]),
        ("utility", [0.775 - 2.5, 0.775 - 4, 0.875 - 10.5]),
        ("drift", [0.775, 0.775 + (-3 - 2 * 2) / 10, 0.875 + (4 - 4 * 14) / 10]),
    ],
)
def test_rewards(reward, expected):
    slots = three_slots(reward=reward)
    assert [info["reward"] for info in slots] == approx(expected, rel=1e-5)
    assert [info["ee"] + info["queue_term"] for info in slots] == approx(expected, rel=1e-5)


def test_a_full_buffer_drops_the_excess():
    slots = three_slots(buffer_size=3.5)
    assert np.ravel([info["dropped"] for info in slots]) == approx([0, 0.5, 0], abs=1e-6)
    assert np.ravel([info["backlog"] for info in slots]) == approx([3, 3.5, 3])
