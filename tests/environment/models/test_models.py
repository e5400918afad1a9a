"""The built-in channel and traffic models against theory. Tolerances are about 4 sigma."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import special, stats
from support.draws import draw, start

from hcran_gym import Scenario, decode_observation
from hcran_gym.scenario.layout import RUE_RING

RATES = [1.0, 2.0, 4.2, 0.0]
GAINS, MBS_GAINS = Scenario().path_gains


def autocorrelation(x, lag):
    x = x - x.mean(axis=0)
    return np.mean(x[lag:] * x[:-lag].conj()).real / np.mean(abs(x) ** 2)


def unit_fading(channels):
    return channels / np.sqrt(GAINS)[..., None]


def arrivals(slots, **settings):
    return start(**settings).traffic.draw(slots)


def test_path_gain_worked_out():
    assert GAINS[0, 0] == pytest.approx(1e-3 / (30**2 + 25**2) ** 2, rel=1e-12, abs=0)
    assert MBS_GAINS[0] == pytest.approx(1e-3 / (390**2 + 75**2) ** 2, rel=1e-12, abs=0)


def test_rayleigh_fading_is_white_and_circular_with_the_path_gain():
    fading = unit_fading(draw(20_000).channels).reshape(20_000, -1)
    np.testing.assert_allclose(fading.conj().T @ fading / 20_000, np.eye(32), atol=0.03)
    assert abs(np.mean(fading**2)) < 0.01
    assert abs(autocorrelation(fading, 1)) < 0.005
    assert stats.kstest(abs(fading[:, 0]) ** 2, "expon").pvalue > 0.001


def test_mbs_interference_has_the_mean_of_its_power_times_the_gain():
    ratio = draw(20_000).mbs_interference / (20 * MBS_GAINS)
    np.testing.assert_allclose(ratio.mean(axis=0), 1, atol=0.03)
    assert not draw(10, num_mues=0).mbs_interference.any()


def test_mbs_beams_change_once_a_period():
    heard = draw(400, doppler=0, mbs_beam_period=70).mbs_interference[:, 0]
    assert (np.flatnonzero(np.diff(heard)) + 1).tolist() == [70, 140, 210, 280, 350]


@pytest.mark.parametrize(("doppler", "slot"), [(50, 1e-3), (50, 4e-3), (500, 1e-3)])
def test_doppler_sets_the_autocorrelation(doppler, slot):
    fading = unit_fading(draw(20_000, doppler=doppler, slot_duration=slot).channels)
    rho = special.j0(2 * np.pi * doppler * slot)
    assert np.mean(abs(fading) ** 2) == pytest.approx(1, abs=0.04)
    for lag in (1, 2, 5):
        assert autocorrelation(fading, lag) == pytest.approx(rho**lag, abs=0.01)
    across_blocks = np.mean(fading[128::128] * fading[127:-1:128].conj()).real
    assert across_blocks == pytest.approx(rho, abs=0.08)


def test_shadowing_is_log_normal_and_leaves_the_fading_as_it_was():
    models = [start(seed, shadowing_db=8).channel for seed in range(300)]
    for decibels in (
        10 * np.log10([model.gains / GAINS for model in models]),
        10 * np.log10([model.mbs_gains / MBS_GAINS for model in models]),
    ):
        assert stats.kstest(decibels.ravel(), stats.norm(0, 8).cdf).pvalue > 0.001
    ratio = draw(200, shadowing_db=8).channels / draw(200).channels
    np.testing.assert_allclose(ratio[:, :, :, 0] / np.sqrt(models[0].gains / GAINS), 1, rtol=1e-5)


def test_a_random_layout_is_uniform_on_its_ring_and_sets_the_gains():
    models = [start(seed, random_layout=True).channel for seed in range(200)]
    squared = np.array([np.sum((m.layout.rues[0] - m.layout.rrhs[0]) ** 2) for m in models])
    near, far = np.square(RUE_RING)
    assert stats.kstest(squared, stats.uniform(near, far - near).cdf).pvalue > 0.001
    np.testing.assert_allclose([m.gains[0, 0] for m in models], 1e-3 / squared**2)


@pytest.mark.parametrize("delay", [0, 3, 200])
def test_an_estimate_is_the_late_truth_plus_an_independent_error(delay):
    block = draw(10_000, csi_error=0.1, csi_delay=delay)
    late = block.channels[np.maximum(np.arange(10_000) - delay, 0)]
    error = unit_fading(block.estimates - late)
    np.testing.assert_allclose(np.mean(abs(error) ** 2, axis=(0, 3)), 0.1, rtol=0.03)
    assert abs(np.mean(error * unit_fading(late).conj())) < 0.003
    np.testing.assert_array_equal(draw(10_000, csi_delay=delay).estimates, late)
    np.testing.assert_array_equal(block.channels, draw(10_000).channels)


def test_the_agent_sees_the_estimate_and_the_physics_uses_the_truth():
    exact, late = gym.make("HCRAN-v0"), gym.make("HCRAN-v0", csi_delay=1)
    seen, _ = exact.reset(seed=1)
    late.reset(seed=1)
    action = np.full(exact.action_space.shape, 0.2, np.float32)
    for _ in range(3):
        (following, *_, info), (stale, *_, late_info) = exact.step(action), late.step(action)
        np.testing.assert_array_equal(info["rate"], late_info["rate"])
        np.testing.assert_array_equal(
            *(decode_observation(Scenario(), each).channels for each in (seen, stale))
        )
        seen = following


@pytest.mark.parametrize("traffic", ["uniform", "poisson", "onoff", "video"])
def test_traffic_has_each_users_mean_and_leaves_the_channels_alone(traffic):
    drawn = arrivals(400_000, traffic=traffic, arrival_rate=RATES)
    np.testing.assert_allclose(drawn.mean(axis=0), RATES, rtol=0.02)
    np.testing.assert_array_equal(draw(200, traffic=traffic).channels, draw(200).channels)


def test_uniform_traffic():
    assert stats.kstest(arrivals(5000).ravel(), stats.uniform(0, 8.4).cdf).pvalue > 0.001


def test_poisson_traffic_has_variance_rate_times_packet_size():
    drawn = arrivals(50_000, traffic="poisson", packet_size=3)
    assert not (drawn % 3).any()
    assert drawn.var() == pytest.approx(4.2 * 3, rel=0.02)
    assert np.mean(drawn == 0) == pytest.approx(np.exp(-4.2 / 3), abs=0.005)


def test_on_off_traffic_has_its_burst_lengths_and_autocorrelation():
    drawn = draw(100_000, traffic="onoff", burst_length=5, idle_length=20).arrivals
    on = drawn > 0
    np.testing.assert_allclose(drawn[on], 4.2 * 25 / 5)
    assert on.sum() / np.sum(on[:-1] & ~on[1:]) == pytest.approx(5, rel=0.03)
    assert np.sum(~on) / np.sum(~on[:-1] & on[1:]) == pytest.approx(20, rel=0.03)
    assert drawn.var() / drawn.mean() ** 2 == pytest.approx(20 / 5, rel=0.05)
    for lag in (1, 4):
        assert autocorrelation(drawn, lag) == pytest.approx((1 - 1 / 5 - 1 / 20) ** lag, abs=0.015)


def test_on_off_traffic_is_stationary_from_its_first_slot():
    first = arrivals(1, traffic="onoff", burst_length=5, idle_length=20, num_rues=1000)
    assert np.mean(first > 0) == pytest.approx(0.2, abs=0.05)


def test_video_frames_come_at_the_frame_rate_in_their_pattern():
    drawn = draw(80_000, traffic="video", frame_rate=100, frame_pattern="IBBP").arrivals
    for user in drawn.T:
        due = np.flatnonzero(user)
        assert set(np.diff(due)) == {10}
        groups = user[due].reshape(-1, 4)
        means = np.roll(groups.mean(axis=0), -groups.mean(axis=0).argmax())
        np.testing.assert_allclose(means, np.array([5, 1, 1, 2]) * 4.2 * 40 / 9, rtol=0.02)
        np.testing.assert_allclose(np.log(groups).std(axis=0), 0.2, rtol=0.07)


def test_video_with_several_frames_in_a_slot():
    drawn = arrivals(5000, traffic="video", slot_duration=0.1)
    assert drawn.min() > 0
    assert drawn.mean() == pytest.approx(4.2, rel=0.01)


def test_a_finite_buffer_drops_exactly_what_does_not_fit():
    env = gym.make("HCRAN-v0", buffer_size=[5, 20, 50, np.inf], traffic="onoff")
    env.reset(seed=0)
    env.action_space.seed(0)
    infos = [env.step(env.action_space.sample())[-1] for _ in range(500)]
    total = {name: sum(info[name] for info in infos) for name in ("arrivals", "served", "dropped")}
    left = total["arrivals"] - total["served"] - total["dropped"]
    np.testing.assert_allclose(left, infos[-1]["backlog"], atol=1e-8)
    assert np.max([info["backlog"][:3] for info in infos], axis=0).tolist() == [5, 20, 50]
    assert (total["dropped"] > 0).tolist() == [True, True, True, False]
