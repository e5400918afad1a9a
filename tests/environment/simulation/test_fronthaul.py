"""Both kinds of fronthaul, and the costs of the limits, against values worked out by hand."""

import gymnasium as gym
import numpy as np
import pytest
from pytest import approx
from support.fixed import IDS, UNIT_NOISE, fixed_env

from hcran_agents import evaluate, load_policy
from hcran_gym import Scenario, encode_action

COMPRESSED = {"fronthaul": "compression"}


def step(env, beams):
    env.reset(seed=0)
    return env.step(encode_action(env.unwrapped.scenario, beams))[4]


def flat_band(subbands, antennas, **settings):
    """One user, whose channel is 1 from each antenna of one head."""
    channels = np.ones((1, subbands, 1, 1, antennas), complex)
    trace = {"channels": channels, "axes": "slot, subband, user, rrh, antenna"}
    return gym.make("HCRAN-v0", channel_trace=trace, horizon=1, **settings)


def test_an_antenna_keeps_its_power_and_a_part_becomes_noise():
    # Two bits leave 3/4 of 8 W as signal and 1/4 as noise, so the SINR is 6 / (2 + 1).
    info = step(fixed_env([[[1]]], **UNIT_NOISE, **COMPRESSED, fronthaul_capacity=2), [[[8**0.5]]])
    assert (info["power"], info["sinr"]) == (approx([8]), approx([2]))
    assert info["fronthaul_load"] == approx([2])
    assert not info["repaired_fronthaul"]


def test_antennas_share_the_capacity_and_their_noises_do_not_add_coherently():
    # Each of two antennas has 1 bit and 4 W: a signal of (2 sqrt(2))^2, and a noise of 2 + 2 + 1.
    env = fixed_env([[[1, 1]]], **UNIT_NOISE, **COMPRESSED, fronthaul_capacity=2)
    assert step(env, [[[2, 2]]])["sinr"] == approx([8 / 5])


def test_a_part_of_the_band_gets_more_bits():
    # Half of the band has 4 bits: 15 W of signal, 1 W of noise and half a watt of thermal noise.
    info = step(
        flat_band(2, 1, **UNIT_NOISE, **COMPRESSED, fronthaul_capacity=2), [[[[4]]], [[[0]]]]
    )
    assert (info["sinr"], info["fronthaul_load"]) == (approx([10]), approx([2]))


def test_only_shared_data_grows_with_the_users():
    channels, beams = np.eye(2)[:, None], 3**0.5 * np.eye(2)[:, None]
    for count in 1, 2:
        sent = beams * (np.arange(2) < count)[:, None, None]
        shared = step(fixed_env(channels, **UNIT_NOISE), sent)
        assert shared["fronthaul_load"] == approx([2 * count])
        assert step(fixed_env(channels, **UNIT_NOISE, **COMPRESSED), sent)["fronthaul_load"] == [20]


def test_a_sample_has_32_bits_at_most_and_a_silent_head_has_no_load():
    env = fixed_env([[[1, 1], [1, 1]]], **UNIT_NOISE, **COMPRESSED, fronthaul_capacity=np.inf)
    assert step(env, [[[1, 1], [0, 0]]])["fronthaul_load"].tolist() == [64, 0]


@pytest.mark.parametrize(("width", "gigabits", "snr_db"), [(9, 0.320, 48.5), (6, 0.217, 30.4)])
def test_a_fixed_width_has_o_rans_bit_rate_and_noise(width, gigabits, snr_db):
    band = {"bandwidth": 51 * 360e3, "fronthaul_capacity": np.inf, "fronthaul_bits": width}
    info = step(fixed_env([[[1]]], **band, **COMPRESSED), [[[0.4]]])
    assert info["fronthaul_load"] * band["bandwidth"] / 1e9 == approx([gigabits], abs=5e-4)
    assert 10 * np.log10(info["sinr"]) == approx([snr_db], abs=0.15)


def test_at_a_fixed_width_a_head_loses_its_weakest_subbands():
    # Two antennas take 2 x 17.42 bit/Hz in the whole band, so 20 carry two subbands of four.
    env = flat_band(4, 2, **UNIT_NOISE, **COMPRESSED, fronthaul_capacity=20, fronthaul_bits=9)
    info = step(env, np.array([1, 3, 0, 2])[:, None, None, None] * np.ones(2))
    assert info["repaired_fronthaul"]
    assert (info["power"], info["utilisation"]) == (approx([18 + 8]), approx([0.5]))
    assert info["fronthaul_load"] == approx([17.42], abs=0.01)
    assert info["costs"][env.unwrapped.cost_names.index("fronthaul_repair")] == approx(1 / 3)


def test_results_show_the_load_in_megabits():
    env = gym.make("HCRAN-v0", **COMPRESSED, fronthaul_capacity="3 Mbit/s", horizon=20)
    result = evaluate(load_policy("random", env), env, episodes=1, warmup=0)
    assert result["fronthaul_mbps"].mean == approx(3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fronthaul_bits": 9}, "fronthaul_bits would do nothing"),
        ({"fronthaul": "ecpri"}, "sharing"),
        (COMPRESSED | {"fronthaul_capacity": [5, 0]}, "needs a fronthaul_capacity"),
        (COMPRESSED | {"fronthaul_bits": 9}, "one subband takes 6.27 Mbit/s"),
    ],
)
def test_a_fronthaul_that_makes_no_sense_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**settings)


def test_each_limit_has_its_cost():
    limits = {"max_power": 3, "average_power": 1, "max_cluster_size": 1, "buffer_size": 1}
    limits |= {"interference_limit": 1, "fronthaul_capacity": 0.25, "arrival_rate": 1.5}
    env = fixed_env([[[1, 0], [1, 0]]], [[[0.5**0.5, 0], [0, 0]]], **UNIT_NOISE | limits)
    # One link of two stays, and 3 W of its 6. That leaks 0.75, and carries log2(2.5) of which 0.25
    # fits. The second head's beam has gone, and the first has spent 2 W beyond its budget.
    info = step(env, [[[3**0.5, 3**0.5], [1, 0]]])
    assert dict(zip(env.unwrapped.cost_names, info["costs"], strict=True)) == approx(
        {
            "backlog": 1,
            "lost_frames": 1,
            "power_budget": 2 / 2,
            "power_repair": 0.5,
            "interference_repair": 0,
            "fronthaul_repair": 1 - 0.25 / np.log2(2.5),
            "cluster_repair": 0.5,
        }
    )


@pytest.mark.parametrize("name", IDS)
def test_a_batch_has_costs_for_each_environment(name):
    envs = gym.make_vec(name, 3)
    envs.reset(seed=0)
    costs = envs.step(envs.action_space.sample())[4]["costs"]
    assert costs.shape == (3, len(envs.unwrapped.cost_names))
    assert (costs[:, 0] > 0).all()
