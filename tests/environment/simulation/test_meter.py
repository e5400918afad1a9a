"""Every slot is counted, whichever environment plays it."""

import contextlib
import multiprocessing
from concurrent.futures import ThreadPoolExecutor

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
    slots, sums = np.transpose([step for step in meter.steps if step[0]][1:])
    assert slots.tolist() == [3] * 4
    assert sums == pytest.approx(np.delete(rewards, 2, axis=0).sum(1))


def test_the_slot_past_the_budget_is_not_played_and_catching_its_error_does_not_help():
    env, played = gym.make("HCRAN-v0"), []
    env.reset(seed=0)
    with pytest.raises(ValueError, match="too many"), metered(2, "too many"):
        for _ in range(4):
            with contextlib.suppress(ValueError):
                played.append(env.step(env.action_space.sample()))
    assert len(played) == 2


def one_slot():
    env = gym.make("HCRAN-v0")
    env.reset(seed=0)
    with contextlib.suppress(ValueError):
        env.step(env.action_space.sample())


def test_slots_in_other_threads_are_counted():
    with metered(5, "") as meter, ThreadPoolExecutor(2) as pool:
        for _ in range(3):
            pool.submit(one_slot)
    assert meter.slots == 3


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods()[:2])
def test_a_slot_in_another_process_is_refused(method):
    child = multiprocessing.get_context(method).Process(target=one_slot)
    with pytest.raises(ValueError, match="cannot be counted"), metered(5, ""):
        one_slot()
        child.start()
        child.join()
