"""Every slot is counted, whichever environment plays it."""

import contextlib

import gymnasium as gym
import numpy as np
import pytest

import hcran_gym  # noqa: F401
from hcran_gym.simulation.meter import Origin, metered


def test_slots_are_counted_by_environment_but_resets_and_rests_are_not():
    single = gym.make("HCRANStructured-v0")
    batch = gym.make_vec("HCRAN-v0", 3, horizon=2)
    with metered(100, "") as meter:
        single.reset(seed=0)
        single.step(single.action_space.sample())
        batch.reset(seed=0)
        rewards = [batch.step(batch.action_space.sample())[1] for _ in range(5)]  # One resets.
    single.step(single.action_space.sample())
    assert meter.by_origin == {Origin("HCRANStructured-v0"): 1, Origin("HCRAN-v0"): 12}
    slots, means = np.transpose(meter.episodes)
    assert slots.tolist() == [7] * 3 + [13] * 3
    assert means == pytest.approx([*np.mean(rewards[:2], 0), *np.mean(rewards[3:], 0)])


def test_the_slot_past_the_budget_is_not_played_and_catching_its_error_does_not_help():
    env, played = gym.make("HCRAN-v0"), []
    env.reset(seed=0)
    with pytest.raises(ValueError, match="too many"), metered(2, "too many"):
        for _ in range(4):
            with contextlib.suppress(ValueError):
                played.append(env.step(env.action_space.sample()))
    assert len(played) == 2
