"""Subbands, and the link of 5G NR."""

import copy
import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import reference
from support.draws import draw

from hcran_gym import decode_observation, encode_action, export_episode, load_scenario
from hcran_gym.models.delay_profile import correlation

EVERYTHING = {
    "scenario": "wideband",
    "subbands": 3,
    "mbs_power": 0.1,
    "csi_error": 0.01,
    "noise_figure": 2,
    "fronthaul_capacity": 3,
    "max_cluster_size": 2,
    "power_model": "pico",
    "fronthaul_power": 0.1,
    "wake_time": 1,
    "wake_energy": 1e-3,
    "explicit_sleep": True,
    "traffic": "xr",
    "deadline": 6,
    "buffer_size": 12,
}


def matched(scenario, seen, rng):
    """Beams along the estimates, at any power, to a few users in each subband."""
    h = seen.channels
    on = (rng.random(h.shape[:-2]) < 0.3)[..., None, None] * (rng.random(h.shape[-3:-1]) < 0.8)[
        ..., None
    ]
    size = 10 ** rng.uniform(-3, -0.3)
    return encode_action(scenario, size * on * h / np.linalg.norm(h, axis=(-2, -1), keepdims=True))


@pytest.mark.parametrize(
    "changes",
    [
        {"subbands": 5, "link": None},
        {"subbands": 1},
        {"subbands": 4, "link": {"table": 1, "target": 0.02, "margin_db": 2, "step_db": 1}},
        {"subbands": 2, "link": None, "evm": [0.3, 0, 0.1], "pilots": {"count": 3, "samples": 20}},
        {"subbands": 3, "evm": 0.2, "angular_spread": 10, "pilots": {"period": 3, "samples": 50}},
        {"subbands": 4, "fronthaul": "compression", "fronthaul_capacity": 5, "pilots": 6},
        {"subbands": 6, "fronthaul": "compression", "fronthaul_bits": 3, "fronthaul_capacity": 9},
    ],
    ids=str,
)
def test_the_compiled_slot_equals_the_plain_equations(changes):
    asked = {"scenario": "wideband", "mbs_power": 0.01, "fronthaul_capacity": 1.5} | changes
    asked |= {"max_cluster_size": 2, "interference_limit": "-115 dBm", "max_power": 0.02}
    env, rng = gym.make("HCRAN-v0", **asked), np.random.default_rng(0)
    scenario, block = env.unwrapped.scenario, draw(40, 7, **asked)
    observation, queues, backoff = env.reset(seed=7)[0], (np.zeros(6), np.zeros(3)), np.zeros(6)
    met = set()
    for h, estimates, means, from_mbs, arrivals, uniforms, errors in zip(*block, strict=True):
        seen = decode_observation(scenario, observation)
        noise = from_mbs + scenario.noise_power / scenario.subbands
        assert_allclose(seen.channels, estimates[..., :6, :, :], rtol=1e-4, atol=1e-12)
        assert_allclose(seen.mue_channels, estimates[..., 6:, :, :], rtol=1e-4, atol=1e-14)
        assert_allclose(seen.noise, noise, rtol=1e-5)
        assert_allclose(seen.backoff, backoff[: len(seen.backoff)], atol=1e-4)
        action, nr = matched(scenario, seen, rng), (means[..., :6, :, :], backoff, uniforms)
        true = h[..., :6, :, :], h[..., 6:, :, :], noise
        expected = reference.slot(
            scenario,
            action,
            *true,
            *queues,
            arrivals,
            nr,
            error_variance=errors[:6] if errors.size else None,
        )
        observation, reward, _, _, info = env.step(action)
        backoff = expected.pop("backoff", backoff)
        assert {*info, "reward"} == set(expected)
        for name, value in (info | {"reward": reward}).items():
            assert_allclose(value, expected[name], rtol=1e-6, atol=1e-14, err_msg=name)
        queues, met = (
            (info["backlog"], info["virtual_queue"]),
            met | {n for n in info if np.any(info[n])},
        )
    assert {"repaired_interference", "repaired_power"} <= met
    always_fits = scenario.fronthaul == "compression" and not scenario.fronthaul_bits
    assert ("repaired_fronthaul" in met) != always_fits
    assert ("failed" in met) == bool(scenario.link)


def one_user(snr_db, subbands=1, fades=False, slots=4000, **more):
    """The mean rate and the share of errors, at equal power in every subband."""
    unit = 10 ** (snr_db / 10) * load_scenario().noise_power / 0.22
    h = np.random.default_rng(0).normal(size=(slots, subbands, 1, 1, 1, 2)) @ [1, 1j] / 2**0.5
    trace = {"channels": unit**0.5 * (h if fades else 1 + 0 * h)}
    trace["axes"] = "slot, subband, user, rrh, antenna"
    env = gym.make("HCRAN-v0", channel_trace=trace, horizon=slots, **more)
    scenario = env.unwrapped.scenario
    action = encode_action(scenario, np.full(scenario.beam_shape, (0.22 / subbands) ** 0.5))
    env.reset(seed=0)
    infos = [env.step(action)[4] for _ in range(slots)]
    return [np.mean([info.get(name, 0) for info in infos]) for name in ("rate", "failed")]


@pytest.mark.parametrize(
    ("channel", "sionna"),
    [
        ((3,), 1.064),
        ((13,), 3.146),
        ((23,), 5.912),
        ((15, 1, True), 3.242),
        ((25, 13, True), 5.259),
    ],
)
def test_the_whole_loop_delivers_what_sionnas_does(channel, sionna):
    rate, errors = one_user(*channel, link={"overhead": 0, "step_db": 1})
    assert rate == pytest.approx(sionna, rel=0.08) and errors == pytest.approx(0.1, abs=0.01)


def test_useless_channel_knowledge_costs_over_a_third_and_the_target_still_holds():
    known, (blind, errors) = (one_user(15, 1, True, link="nr", csi_delay=age) for age in (0, 1))
    assert blind < known[0] * 2 / 3 and errors == pytest.approx(0.1, abs=0.01)
    assert one_user(15, link={"target": 0.3})[1] == pytest.approx(0.3, abs=0.01)


def test_worked_values():
    assert one_user(60, slots=5, link="nr")[0] == pytest.approx(0.67 * 8 * 948 / 1024)
    assert one_user(60, slots=5, link={"table": 1})[0] == pytest.approx(0.67 * 6 * 948 / 1024)
    # MCS 11 has 6 x 466 / 1024 x 0.67 = 1.83 bit/Hz, and the next 2.03.
    assert one_user(60, slots=5, link="nr", fronthaul_capacity=2)[0] == pytest.approx(
        1.829, abs=1e-3
    )
    for subbands in 1, 64:
        rate = one_user(13, subbands, slots=5, noise_figure="3 dB")[0]
        assert rate == pytest.approx(math.log2(11), rel=1e-5)


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_bits_and_joules_are_conserved_with_every_setting_on(seed):
    env, rng = gym.make("HCRAN-v0", **EVERYTHING), np.random.default_rng(seed)
    scenario, (observation, info) = env.unwrapped.scenario, env.reset(seed=seed)
    for _ in range(40):
        before, action = info, matched(scenario, decode_observation(scenario, observation), rng)
        action[-3:] = rng.uniform(-1, 1, 3)
        observation, _, _, _, info = env.step(action)
        left = before["backlog"] - info["served"] - info["dropped"]
        assert_allclose(info["backlog"], left + info["arrivals"], atol=1e-9)
        assert not info["served"][info["failed"] | (info["mcs"] < 0)].any()
        assert (info["fronthaul_load"] <= 3 + 1e-6).all() and (info["power"] <= 0.2200001).all()
        woken = before["asleep"] * (1 - info["asleep"])
        awake = 6.8 + 4 * info["power"] + 0.1 * info["fronthaul_load"] + woken
        assert_allclose(info["consumed_power"], np.where(info["asleep"], 4.3, awake))


def test_draws_depend_on_the_seed_alone_and_the_link_takes_none_from_the_others():
    envs = [gym.make("HCRAN-v0", **EVERYTHING | {"link": link}) for link in ("nr", "nr", None)]
    scenarios = [env.unwrapped.scenario for env in envs]
    for seed in 3, None:
        for env in envs:
            env.reset(seed=seed)
        for _ in range(150):
            steps = [env.step(env.action_space.sample()) for env in envs]
        seen = [
            decode_observation(*pair).channels
            for pair in zip(scenarios, [s[0] for s in steps], strict=True)
        ]
        assert np.array_equal(seen[0], seen[1]) and np.array_equal(seen[0], seen[2])


@pytest.mark.parametrize("env_id", ["HCRAN-v0", "HCRANStructured-v0"])
def test_a_batch_and_a_copy_equal_the_single_environment(env_id):
    native, each = (gym.make_vec(env_id, 2, mode, **EVERYTHING) for mode in (None, "sync"))
    np.testing.assert_equal(native.reset(seed=1), each.reset(seed=1))
    native = copy.deepcopy(native)
    for _ in range(140):  # past the end of a block of draws
        actions = native.action_space.sample()
        np.testing.assert_equal(native.step(actions), each.step(actions))


@pytest.mark.parametrize("spread", [0, 30e-9, 300e-9, math.inf])
def test_subbands_are_correlated_as_the_delay_profile_says(spread):
    block = draw(3000, subbands=4, bandwidth=20e6, delay_spread=spread)
    gains = load_scenario().path_gains[0][..., None]
    h = (block.channels / gains**0.5).swapaxes(0, 1).reshape(4, -1)
    assert_allclose(h @ h.conj().T / h.shape[1], correlation(4, 20e6, spread), atol=0.04)
    whole = draw(3000, bandwidth=20e6).mbs_interference.mean()
    assert block.mbs_interference.sum(1).mean() == pytest.approx(whole, rel=0.1)


def test_the_profile_has_the_spread_that_it_is_given():
    turn = 1e-3  # Over so small a step, the correlation falls as 1 - (2 pi step spread)^2 / 2.
    fall = 1 - abs(correlation(2, 2 * turn, 1.0)[0, 1])
    assert math.sqrt(2 * fall) / (2 * math.pi * turn) == pytest.approx(1, abs=0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_an_exported_episode_replays(suffix, tmp_path):
    scenario, path = load_scenario("wideband", subbands=3, horizon=150), tmp_path / f"e{suffix}"
    export_episode(path, scenario, seed=5)
    envs = [
        gym.make("HCRAN-v0", scenario=scenario, **more) for more in ({}, {"channel_trace": path})
    ]
    np.testing.assert_equal(*(env.reset(seed=5) for env in envs))
    envs[0].action_space.seed(0)
    for _ in range(150):  # The users walk far enough for their mean gains to change.
        action = envs[0].action_space.sample()
        np.testing.assert_equal(*(env.step(action) for env in envs))


def test_a_trace_without_the_axis_is_flat_and_a_fifth_axis_is_not_taken_in_silence():
    h = np.full((50, 2, 2, 2), 1e-5 + 0j)
    flat = draw(3, channel_trace={"channels": h, "mbs_interference": np.ones((50, 2))}, subbands=4)
    assert flat.channels.shape == (3, 4, 2, 2, 2) and (flat.mbs_interference == 0.25).all()
    with pytest.warns(UserWarning, match=r"3 subbands, 2 users.*Set axes"):
        load_scenario(channel_trace=np.stack([h] * 3, axis=1))
    last = {"channels": np.stack([h] * 3, axis=-1), "axes": "slot, user, rrh, antenna, subband"}
    assert load_scenario(channel_trace=last).beam_shape == (3, 2, 2, 2)


def test_options_are_set_by_name_and_stored():
    scenario = load_scenario("wideband", **{"link.target": 0.01, "link.margin_db": "2 dB"})
    assert (scenario.link.target, scenario.link.margin_db, scenario.link.table) == (0.01, 2, 2)
    assert load_scenario(scenario.to_dict()) == scenario
    assert scenario.replace(link="shannon").link is None


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"subbands": 276}, "subbands must be a whole number from 1 to 275"),
        ({"delay_spread": "100 ns"}, "needs subbands"),
        ({"link": "lte"}, "nr, shannon"),
        ({"link": {"targt": 0.1}}, "Did you mean 'target'"),
        ({"link": {"table": 3}}, "link.table"),
        ({"link": True}, "link must be 'nr'"),
        ({"link.target": 0.1}, "option of link='nr'"),
        ({"subbands": 275, "num_rues": 1000, "num_rrhs": 250, "rrh_antennas": 4}, "the limit is"),
    ],
)
def test_what_cannot_be_played_is_refused(asked, message):
    with pytest.raises(ValueError, match=message):
        load_scenario(**asked)
