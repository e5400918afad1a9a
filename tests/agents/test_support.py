"""The table of what each part supports, and the seams that the agents keep to."""

import re

import pytest

from hcran_agents import bound, evaluate, load_policy, support
from hcran_agents.policies.registry import BUILT_IN
from hcran_agents.solvers.solve import SOLVERS
from hcran_gym import load_scenario


def test_every_solver_and_built_in_policy_has_a_row_that_names_only_features():
    assert {*SOLVERS, *BUILT_IN} <= support.PARTS.keys()
    for part in support.PARTS.values():
        listed = f"{part.plans} {part.ignores} {part.passes}".split()
        assert len(listed) == len(set(listed)) and set(listed) <= support.FEATURES.keys()


def test_a_new_feature_is_refused_by_name_until_a_part_declares_it(monkeypatch):
    monkeypatch.setitem(support.FEATURES, "new", support.Feature("relays", lambda _: True))
    for name in *BUILT_IN, "graph", "ppo", "ppo-weights", "td3-raw":
        with pytest.raises(ValueError, match="does not model relays"):
            load_policy(name, load_scenario())
    with pytest.raises(ValueError, match="bound does not model relays"):
        bound()


@pytest.mark.parametrize(
    ("name", "options", "unplanned"),
    [
        ("lyapunov", {}, "channel errors, sleep or deadlines"),
        ("search", {}, "sleep or deadlines"),
        ("adaptive", {"solver": "wmmse"}, "channel errors"),
        ("adaptive", {}, ""),
    ],
)
def test_a_result_says_what_its_policy_ignored(name, options, unplanned):
    scenario = load_scenario(csi_error=0.01, power_model="femto", deadline=9, horizon=5)
    result = evaluate(load_policy(name, scenario, **options), scenario, 1)
    said = re.findall(r"does not plan for (.*)\.", repr(result))
    assert said == ([unplanned] if unplanned else [])


def test_quantisation_noise_is_not_called_evm():
    compressed = load_scenario(fronthaul="compression")
    assert support.ignored(["wmmse"], compressed) == "fronthaul='compression'"
