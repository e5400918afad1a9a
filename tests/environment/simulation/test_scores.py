"""Rewards that padding, dropping and near-zero links cannot game."""

from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from support.fixed import UNIT_NOISE, fixed_env

from hcran_agents import evaluate, load_policy
from hcran_gym import load_scenario


def scaled(scenario, factor, dust=0.0):
    """`search`, with its amplitudes times `factor` and `dust` in place of its zeros."""
    policy = load_policy("search", scenario)

    def predict(observations):
        actions = policy.predict(observations)[0]
        return np.where(actions == 0, dust, factor * actions)

    return evaluate(SimpleNamespace(predict=predict, batched=True), scenario, 2)["return"].mean


def test_the_delivered_reward_on_paper():
    settings = {"alpha": 0.5, "mu": 0.01, "arrival_rate": 1, "buffer_size": 0.5, "drop_weight": 3}
    env = fixed_env(np.ones((1, 1, 1)), reward="delivered", **settings, **UNIT_NOISE)
    env.reset(seed=0)
    env.step(np.zeros(2))
    _, reward, *_, info = env.step(np.array([np.sqrt(0.15), 0]))  # 15 W: 4 bits, 0.5 of them real
    assert (info["ee"], info["delivered_ee"]) == pytest.approx((2 - 0.075, 0.25 - 0.075))
    assert reward == pytest.approx(0.175 - 0.01 * 0.5 - 3 * 0.5)


@pytest.mark.parametrize(("buffer", "price"), [(0.999, 7), (0.1, 7), (0.99999, 0), (2, 0)])
def test_a_frame_costs_the_same_however_few_of_its_bits_are_lost(buffer, price):
    def first_reward(frame_weight):
        settings = {"arrival_rate": 1, "buffer_size": buffer, "frame_weight": frame_weight}
        env = fixed_env(np.ones((1, 1, 1)), **settings, **UNIT_NOISE)
        env.reset(seed=0)
        return env.step(np.zeros(2))[1]

    assert first_reward(0) - first_reward(7) == pytest.approx(price)


@pytest.mark.parametrize("reward", ["utility", "delivered"])
@pytest.mark.parametrize(
    "settings",
    [
        {"buffer_size": 20},
        {"buffer_size": 12, "arrival_rate": 2, "mu": 300, "V": 1},
        {"buffer_size": 2, "arrival_rate": 0.2, "reference_gain_db": -75, "num_mues": 0, "V": 1},
    ],
)
@pytest.mark.slow
def test_losing_bits_does_not_pay(settings, reward):
    scenario = load_scenario(horizon=300, reward=reward, **settings)
    assert scaled(scenario, 1) > scaled(scenario, 0.1) > scaled(scenario, 0)


def test_a_drop_weight_of_zero_gives_the_released_return():
    scenario = load_scenario(buffer_size=20, drop_weight=0)
    assert scaled(scenario, 0) == pytest.approx(-200, abs=1)


def test_a_threshold_switches_off_links_that_are_all_but_zero():
    exact = load_scenario("fronthaul", horizon=200)
    assert scaled(exact, 1, 1e-30) < scaled(exact, 1) - 100
    lenient = exact.replace(link_threshold=1e-12)
    assert scaled(lenient, 1, 1e-30) == pytest.approx(scaled(exact, 1), abs=0.1)


def test_a_link_below_the_threshold_sends_nothing():
    env = gym.make("HCRAN-v0", link_threshold=1e-3)
    env.reset(seed=0)
    info = env.step(np.full(32, 0.01))[4]
    assert not info["rate"].any() and not info["power"].any()
