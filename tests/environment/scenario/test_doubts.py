"""Settings that are unlikely to be meant draw a warning that names the cause."""

import numpy as np
import pytest

from hcran_gym import Scenario, load_scenario
from hcran_gym.scenario.catalog import NAMED, TASKS

GRID = np.array([690_000, 5_330_000])
PARTS = 1e-5 * np.random.default_rng(0).normal(size=(60, 4, 3, 2))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"rrh_positions": [(-73.98, 40.75), (-73.97, 40.76)]}, "degrees"),
        ({"rrh_positions": [(11.575, 48.137)], "rue_positions": [(11.576, 48.137)]}, "degrees"),
        ({"mbs_position": (-300, 0)}, "mue_positions do not follow"),
        ({"mbs_position": GRID, "rrh_positions": [GRID + 400]}, "mue_positions do not follow"),
        ({"rrh_positions": [GRID]}, "macro cell plays no part"),
        ({"rue_positions": [GRID]}, "from the nearest RRH"),
        ({"max_power": "44 dBm"}, "average_power.*still the default 0.2 W"),
        ({"channel_trace": PARTS}, "real and imaginary parts"),
    ],
)
def test_a_likely_mistake_is_named(settings, cause):
    with pytest.warns(UserWarning, match=cause):
        load_scenario(**settings)
    with pytest.warns(UserWarning, match=cause):
        load_scenario(Scenario(**settings))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "settings",
    [
        *({"scenario": name} for name in [*NAMED, *TASKS]),
        {"mbs_position": GRID, "layout_seed": 1},
        {"rrh_positions": [GRID], "num_mues": 0},
        {"rrh_positions": [(0, 0), (0, 0)]},
        {"max_power": 20, "average_power": 0.2},
        {"channel_trace": {"channels": PARTS, "unit": "amplitude"}},
    ],
)
def test_what_was_plainly_meant_draws_no_warning_even_when_it_is_stored(settings):
    scenario = load_scenario(**settings)
    assert load_scenario(scenario, horizon=5).beam_shape == scenario.beam_shape
    assert load_scenario(scenario.to_dict()).beam_shape == scenario.beam_shape
