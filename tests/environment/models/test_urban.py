"""TR 38.901, mobility, Jakes's fading and XR frames."""

import numpy as np
import pytest
from scipy.special import j0

from hcran_gym import RayleighFading, Scenario, load_scenario
from hcran_gym.models.traffic import XrTraffic
from hcran_gym.scenario.propagation import LAWS, Fields, Surroundings, losses, sight_chance
from hcran_gym.simulation.draws import Episode, empty_blocks

ALONE = {"rrh_positions": [(0, 0)], "num_mues": 0}


def started(model, scenario, seed=0):
    model.reset(scenario, np.random.default_rng(seed))
    return model


@pytest.mark.parametrize(
    ("law", "worked"), [("umi", (85.314, 104.644, 0.2310)), ("uma", (83.138, 103.038, 0.3477))]
)
def test_worked_values_at_100_m(law, worked):
    found = *losses(LAWS[law], np.array(100.0), 3.5e9), sight_chance(LAWS[law], np.array(100.0))
    assert found == pytest.approx(worked, abs=6e-4)


@pytest.mark.parametrize(("law", "edge"), [("umi", 210.1), ("uma", 560.4)])
def test_past_the_breakpoint_the_loss_goes_on_at_40_db_a_decade(law, edge):
    seen, hidden = losses(LAWS[law], edge * np.array([0.999, 1.001, 10, 100, 1e-3]), 3.5e9)
    assert np.diff(seen)[[0, 2]] == pytest.approx([0, 40], abs=0.05)
    assert (hidden >= seen).all()
    assert sight_chance(LAWS[law], np.array([0.0, 18])).tolist() == [1, 1]


def test_links_have_the_standards_distribution():
    scenario = Scenario(**ALONE, rue_positions=[(100, 0)], path_loss="umi")
    rng = np.random.default_rng(0)
    links = [Surroundings(scenario, scenario.layout, rng).links_at(0)[0] for _ in range(2500)]
    gains, direct = np.squeeze([link[:2] for link in links]).T
    levels, seen = 10 * np.log10(gains), direct > 0
    rician = 10 * np.log10(direct[seen] / (1 - direct[seen]))
    assert seen.mean() == pytest.approx(0.231, abs=0.025)
    for sample, wanted in (
        (levels[seen], (-85.3, 4)),
        (levels[~seen], (-104.6, 7.82)),
        (rician, (9, 5)),
    ):
        assert (sample.mean(), sample.std()) == pytest.approx(wanted, abs=0.55)


def test_shadowing_is_correlated_over_its_reach():
    values = Fields(np.random.default_rng(0), 6000, [10]).at(
        np.array([[3, 0], [3, 5], [13, 0], [3, 40]])
    )
    assert np.cov(values[0])[0] == pytest.approx(np.exp([0, -0.5, -1, -4]), abs=0.05)


def test_a_line_of_sight_follows_the_array_and_adds_no_power():
    scenario = Scenario(**ALONE, rue_positions=[(10, 12)], path_loss="umi", rrh_antennas=4)
    model = started(RayleighFading(), scenario)
    h = model.draw(20_000).channels[:, 0, 0]
    assert np.mean(abs(h) ** 2) == pytest.approx(model.gains[0, 0], rel=0.02)
    steps = np.angle(h.mean(0)[1:] / h.mean(0)[:-1])
    assert steps == pytest.approx(np.pi * 12 / np.linalg.norm([10, 12, 8.5]), abs=0.03)


@pytest.mark.parametrize("motion", [{"doppler": 50}, {"speed": 50 * 0.299792458 / 3.5}])
def test_jakes_has_j0_at_every_lag(motion):
    scenario = load_scenario("large", fading="jakes", path_loss_exponent=0, **motion)
    model = started(RayleighFading(), scenario)
    h = np.concatenate([model.draw(slots).channels for slots in [100, 1, 27] * 10])
    found = [np.vdot(h[: len(h) - lag], h[lag:]) / h[lag:].size / 1e-3 for lag in range(300)]
    assert found == pytest.approx(j0(2 * np.pi * 0.05 * np.arange(300)), abs=0.03)
    assert np.mean(abs(h) ** 2 < 1e-4) == pytest.approx(1 - np.exp(-0.1), abs=0.01)
    assert scenario.fading_correlation(12) == pytest.approx(j0(1.2 * np.pi))


def test_users_move_at_their_speed_and_the_gains_follow():
    scenario = Scenario(speed="36 km/h", doppler=0)
    model = started(RayleighFading(), scenario)
    h, places = model.draw(3001).channels, model._surroundings.layout_at
    assert np.linalg.norm(places(100).rues - places(0).rues, axis=1) == pytest.approx(1, rel=1e-3)
    assert (places(0).rues == scenario.layout.rues).all()
    change = scenario.mean_gains(places(3000))[0] / scenario.path_gains[0]
    assert abs(h[3000, ..., 0] / h[0, ..., 0]) ** 2 == pytest.approx(change[:4], rel=1e-4)


def test_the_line_of_sight_has_its_doppler_however_the_slots_are_drawn():
    scenario = Scenario(**ALONE, rue_positions=[(15, 0)], path_loss="uma", speed=10, doppler=0)
    whole = started(RayleighFading(), scenario).draw(300).channels
    model = started(RayleighFading(), scenario)
    parts = [model.draw(170).channels[:70]]
    model.rewind(100)
    parts.append(model.draw(230).channels)
    np.testing.assert_allclose(np.concatenate(parts), whole, rtol=1e-3)
    first, last = (
        np.hypot(np.linalg.norm(model._surroundings.layout_at(t).rues), 23.5) for t in (0, 50)
    )
    turns = np.unwrap(np.angle(np.diff(whole[:50, 0, 0, 0]))) / (2 * np.pi)
    assert np.diff(turns).mean() * 50 == pytest.approx((first - last) * 3.5 / 0.29979, rel=1e-2)


@pytest.mark.parametrize("rewinds", [False, True])
def test_xr_frames_have_their_sizes_and_a_jitter_that_does_not_accumulate(rewinds):
    model, parts = started(XrTraffic(), load_scenario("xr", arrival_rate=3)), []
    for slots in [128, 3, 1, 50] * 150:
        parts.append(model.draw(slots + 9 * rewinds)[:slots])
        model.rewind(9 * rewinds)
    for arrivals in np.concatenate(parts).T:
        times, sizes = np.flatnonzero(arrivals), arrivals[arrivals > 0] / 50
        jitter = times - np.arange(len(times)) * 1000 / 60
        assert (sizes.mean(), sizes.std()) == pytest.approx((1, 0.105), abs=0.008)
        assert 8 < np.ptp(jitter) <= 9
        assert jitter.std() == pytest.approx(1.78, abs=0.1)  # 2 ms, cut at 4, in whole slots


def test_the_load_swings_about_its_mean_and_a_redraw_keeps_its_phase():
    scenario = Scenario(load_swing=0.5, load_period=40, traffic="poisson", packet_size=1e-8)
    episode, block = Episode(scenario, np.random.default_rng(0)), empty_blocks(scenario, 1).of(0)
    episode.fill(block)
    episode.redraw(block, 7, np.random.default_rng(1))
    episode.fill(block)
    wanted = 4.2 * (1 + 0.5 * np.sin(2 * np.pi * np.arange(128, 256) / 40))
    assert block.arrivals[:, 0] == pytest.approx(wanted, rel=1e-3)
