"""The correlation between an RRH's antennas, and the square on which `cell-free` stands."""

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.draws import draw, start
from support.towns import TOWN

from hcran_gym import load_scenario
from hcran_gym.models.scattering import local_scattering
from hcran_gym.scenario.deployment.drop import Drop
from hcran_gym.scenario.propagation import scattered_links
from hcran_gym.scenario.template import scenario_text

# A user at an azimuth of 30 degrees, and 15 degrees below an RRH that is 10 m above it.
WAY = 10 / np.tan(np.radians(15)) * np.exp(1j * np.radians(30))
ONE_LINK = {
    "scenario": "cell-free",
    "rrh_positions": [(0, 0)],
    "rue_positions": [(WAY.real, WAY.imag)],
    "shadowing_db": 0,
}
FIRST_COLUMN = [1, 0.1105 + 0.7964j, -0.4095 + 0.0714j, 0.0049 - 0.1363j]


def sample_covariances(channels):
    each = channels.reshape(-1, *channels.shape[-3:])
    return np.einsum("tknl,tknm->knlm", each, each.conj()) / len(each)


@pytest.mark.parametrize(("antennas", "degrees"), [(4, 15), (32, 2), (8, 0)])
def test_the_series_is_the_integral_over_both_angles(antennas, degrees):
    spread, links = np.radians(degrees), scattered_links(np.ones((1, 1)), np.array([[WAY]]), 10)
    points, weights = np.polynomial.hermite_e.hermegauss(60)
    sines = np.outer(np.sin(np.pi / 6 + spread * points), np.cos(np.pi / 12 + spread * points))
    phasors = np.exp(1j * np.pi * np.arange(antennas)[:, None, None] * sines)
    expected = phasors @ weights @ weights / weights.sum() ** 2
    assert_allclose(local_scattering(links, spread, antennas)[0, 0, :, 0], expected, atol=1e-8)


def test_a_link_of_the_square_has_the_books_gain_and_correlation():
    gain = 10 ** ((-30.5 - 36.7 * np.log10(10 / np.sin(np.radians(15)))) / 10)
    found = sample_covariances(draw(20_000, **ONE_LINK).channels)[0, 0]
    assert_allclose(found[:, 0] / gain, FIRST_COLUMN, atol=0.03)


def test_rays_have_that_correlation_over_many_drops():
    episodes = (start(seed, **ONE_LINK, fading="jakes", speed=1) for seed in range(300))
    mean = np.mean([each.channel.covariances(np.zeros(1, int)) for each in episodes], axis=0)
    assert_allclose(mean[0, 0, 0, :, 0] / mean.flat[0], FIRST_COLUMN, atol=0.03)


@pytest.mark.parametrize(
    "asked",
    [
        {"angular_spread": 10, "rrh_antennas": 3, "subbands": 2},
        {"scenario": "urban", "angular_spread": 20, "speed": 0, "fading": "autoregressive"},
        TOWN | {"doppler": 500, "subbands": 1, "deployment.indoor": 0.5},
        TOWN | {"speed": 0, "fading": "autoregressive", "pilots": None},
    ],
    ids=["plain", "lines of sight", "rays", "no rays"],
)
def test_the_channels_have_the_covariances_that_the_estimator_is_told(asked):
    told = start(**asked).channel.covariances(np.zeros(1, int))[0]
    gains, found = told[..., :1, :1].real, sample_covariances(draw(4000, **asked).channels)
    assert abs((found - told) / gains).mean() < 0.03
    assert abs(told / gains)[..., 0, 1].mean() > 0.4


def test_a_city_has_the_standards_spreads():
    drop = Drop(load_scenario("city", deployment={"users_per_cell": 20, "indoor": 0.5}))
    spreads, indoors = np.log10(np.degrees(drop.spreads)), drop.users.indoors[:, None]
    hidden = ~indoors & (drop.links.direct == 0)
    assert np.median(spreads[drop.users.indoors]) == pytest.approx(1.25, abs=0.04)
    assert np.median(spreads[hidden]) == pytest.approx(1.53 - 0.23 * np.log10(4.5), abs=0.04)


def test_the_square_wraps_around_and_near_users_share_their_shadowing():
    places = [(-495, 0), (-486, 0), (0, 300)]
    asked = {"rrh_positions": [(495, 0)] * 200, "rue_positions": places}
    plain = load_scenario("cell-free", shadowing_db=0, **asked).path_gains[0]
    assert 10 * np.log10(plain[0, 0]) == pytest.approx(-30.5 - 36.7 * np.log10(200**0.5))
    drops = (Drop(load_scenario("cell-free", **asked), np.random.default_rng(i)) for i in range(10))
    shadowing = np.hstack([10 * np.log10(drop.links.gains / plain) for drop in drops])
    assert_allclose(shadowing.std(axis=1), 4, atol=0.2)
    assert_allclose(np.corrcoef(shadowing)[0], [1, 0.5, 0], atol=0.06)


@pytest.mark.parametrize("layout_seed", [None, 3])
def test_each_reset_drops_the_square_anew_unless_a_seed_fixes_it(layout_seed):
    env = gym.make("HCRAN-v0", scenario="cell-free", num_rrhs=5, layout_seed=layout_seed).unwrapped
    first, second = ((env.reset(seed=seed), env.path_gains)[1] for seed in range(2))
    assert first.shape == (40, 5)
    assert np.array_equal(first, second) == (layout_seed is not None)


@pytest.mark.parametrize("changes", [{"num_rrhs": 400, "rrh_antennas": 1}, ONE_LINK])
def test_a_square_keeps_its_counts_in_changes_and_in_files(changes, tmp_path):
    scenario = load_scenario(**{"scenario": "cell-free"} | changes)
    assert scenario.replace(deployment={"side": "2 km"}).beam_shape == scenario.beam_shape
    (tmp_path / "a.toml").write_text(scenario_text(scenario, "toml"))
    assert load_scenario(tmp_path / "a.toml") == scenario == load_scenario(scenario.to_dict())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"num_mues": 2}, "no MUEs: leave out num_mues"),
        ({"path_loss": "umi"}, "leave out path_loss"),
        ({"deployment.sites": 3}, "unknown option of a square deployment 'sites'"),
        ({"rue_positions": [(0, 0), (0, 2000)]}, "do not fit on the square"),
        ({"carrier_frequency": 2e9}, "carrier_frequency would do nothing"),
    ],
)
def test_a_square_refuses_what_it_lacks(changes, message):
    with pytest.raises(ValueError, match=message):
        load_scenario("cell-free", **changes)
