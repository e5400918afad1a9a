"""The native vector environment against Gymnasium's own, made of separate environments."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers
from numpy.testing import assert_equal
from support.fixed import IDS, OPTIONAL_MODELS, play, random_actions

from hcran_gym import load_scenario
from hcran_gym.envs.vector import HCRANVectorEnv


def pair(name="HCRAN-v0", **settings):
    return [gym.make_vec(name, 3, mode, **settings) for mode in ("vector_entry_point", "sync")]


def assert_same_steps(native, separate, count):
    for action in random_actions(native, count):
        ours, theirs = native.step(action), separate.step(action)
        assert_equal(ours, theirs)
        for got, expected in zip(ours[:4], theirs[:4], strict=True):
            assert got.dtype == expected.dtype


@pytest.mark.parametrize("name", IDS)
def test_make_vec_is_native_by_default(name):
    native, separate = gym.make_vec(name, 3), pair(name)[1]
    assert isinstance(native, HCRANVectorEnv)
    assert native.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    for space in ("observation_space", "action_space"):
        assert getattr(native, space) == getattr(separate, space)
        assert getattr(native, f"single_{space}") == getattr(separate, f"single_{space}")


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize(
    "settings",
    [
        {"horizon": 135},
        {"horizon": 135, **OPTIONAL_MODELS},
        {"horizon": 128, "scenario": "fronthaul", "reward": "drift", "traffic": "video"},
        {"horizon": 1, "num_mues": 0, "traffic": "poisson"},
        {"horizon": 5, "scenario": "large"},
    ],
)
@pytest.mark.slow
def test_equal_step_for_step_across_autoresets(name, settings):
    native, separate = pair(name, **settings)
    assert_equal(native.reset(seed=7), separate.reset(seed=7))
    assert_same_steps(native, separate, 2 * settings["horizon"] + 5)


def test_info_has_gymnasiums_dtypes():
    infos = []
    for envs in pair():
        envs.reset(seed=0)
        infos.append(envs.step(random_actions(envs, 1)[0])[4])
    ours, theirs = ({key: (v.dtype, v.shape) for key, v in info.items()} for info in infos)
    assert ours == theirs


def test_seeds_from_a_list_and_resets_that_keep_an_environments_stream():
    native, separate = pair()
    for seed in ([5, 2**40, 5], None, [None, 1, None], 9):
        assert_equal(native.reset(seed=seed), separate.reset(seed=seed))
        assert_same_steps(native, separate, 2)
    assert_equal(native.reset(seed=np.int64(4)), native.reset(seed=np.arange(4, 7)))


def test_unseeded_environments_differ():
    assert len(np.unique(gym.make_vec("HCRAN-v0", 3).reset()[0], axis=0)) == 3


@pytest.mark.parametrize("limit", [3, 50, -1])
def test_max_episode_steps_can_only_cut_an_episode_short(limit):
    native, separate = pair(horizon=6, max_episode_steps=limit)
    assert_equal(native.reset(seed=0), separate.reset(seed=0))
    assert_same_steps(native, separate, 15)


@pytest.mark.parametrize("name", IDS)
def test_bad_input_changes_no_environment(name):
    native, separate = pair(name)
    actions = random_actions(native, 1)[0]
    with pytest.raises(ResetNeeded):
        native.step(actions)
    assert_equal(native.reset(seed=0), separate.reset(seed=0))
    assert_same_steps(native, separate, 2)
    actions[-1, -1] = np.nan
    for call, message in [
        (lambda: native.step(actions), "NaN"),
        (lambda: native.step(actions[0]), r"must have shape \(3, "),
        (lambda: native.reset(seed=[1, 2]), "2 seeds for 3 environments"),
        (lambda: native.reset(seed=[1, 2, -3]), "seed must be a whole number"),
        (lambda: native.reset(seed=1.5), "seed must be a whole number"),
        (lambda: native.reset(options={"reset_mask": np.ones(2, bool)}), "reset_mask"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert_same_steps(native, separate, 2)
    assert_equal(native.reset(), separate.reset())


@pytest.mark.parametrize(("count", "message"), [(0, "num_envs must be"), (10**9, "GiB")])
def test_an_impossible_batch_is_refused(count, message):
    with pytest.raises(ValueError, match=message):
        gym.make_vec("HCRAN-v0", count)


@pytest.mark.parametrize(
    "wrap",
    [
        wrappers.NormalizeObservation,
        wrappers.NormalizeReward,
        wrappers.ClipAction,
        wrappers.DictInfoToList,
        wrappers.FlattenObservation,
        lambda envs: wrappers.RescaleAction(envs, np.float32(-2), np.float32(2)),
        lambda envs: wrappers.ClipReward(envs, -1.5, 0),
        lambda envs: wrappers.RescaleObservation(envs, np.float32(0), np.float32(1)),
    ],
)
def test_standard_wrappers_act_as_on_separate_environments(wrap):
    native, separate = map(wrap, pair(horizon=4))
    assert_equal(native.reset(seed=0), separate.reset(seed=0))
    assert_same_steps(native, separate, 12)


def test_episode_statistics_are_recorded():
    envs = wrappers.RecordEpisodeStatistics(gym.make_vec("HCRAN-v0", 3, horizon=4))
    envs.reset(seed=0)
    steps = play(envs, random_actions(envs, 9))
    for episode in (steps[:4], steps[5:]):
        recorded = episode[-1][4]["episode"]
        assert_equal(recorded["l"], 4)
        assert recorded["r"] == pytest.approx(sum(step[1] for step in episode))


def test_subprocesses_give_the_same_steps():
    native = gym.make_vec("HCRAN-v0", 2, horizon=3)
    separate = gym.make_vec("hcran_gym:HCRAN-v0", 2, "async", horizon=3)
    assert_equal(native.reset(seed=0), separate.reset(seed=0))
    assert_same_steps(native, separate, 6)
    separate.close()


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.slow
def test_every_autoreset_mode_equals_gymnasiums_under_masked_resets(name, mode):
    settings = {"horizon": 131, **OPTIONAL_MODELS}
    native = gym.make_vec(name, 3, autoreset_mode=mode, **settings)
    separate = gym.make_vec(name, 3, "sync", {"autoreset_mode": mode}, **settings)
    assert native.autoreset_mode is native.metadata["autoreset_mode"] is mode
    assert_equal(native.reset(seed=7), separate.reset(seed=7))
    for slot, action in enumerate(random_actions(native, 300)):
        ours, theirs = native.step(action), separate.step(action)
        for step in ours, theirs:
            step[4]["final_obs"] = list(step[4].get("final_obs", []))
        assert_equal(ours, theirs)
        mask = ours[3] & (mode is AutoresetMode.DISABLED) | (np.array([5, 40, -1]) == slot)
        if mask.any():
            seed = 3 if slot == 40 else None
            ours, theirs = (
                e.reset(seed=seed, options={"reset_mask": mask}) for e in (native, separate)
            )
            assert_equal(ours, theirs)
    assert native.np_random_seed == separate.np_random_seed == (7, 4, 9)


def test_a_truncated_environment_is_not_stepped_when_autoreset_is_off():
    envs = gym.make_vec("HCRAN-v0", 2, horizon=1, autoreset_mode="DISABLED")
    envs.reset(seed=0)
    with pytest.raises(ResetNeeded):
        play(envs, random_actions(envs, 2))


def test_a_batch_that_arrives_as_read_only_arrays_steps_on():
    envs, buffers = gym.make_vec("HCRAN-v0", 4, traffic="onoff", doppler=9), []
    envs.reset(seed=0)
    pickled = pickle.dumps(envs, 5, buffer_callback=buffers.append)
    assert_same_steps(pickle.loads(pickled, buffers=map(bytes, buffers)), envs, 140)


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("batch", [None, 2])
def test_a_new_scenario_takes_effect_whole_at_the_next_reset(name, batch):
    def made(**settings):
        return gym.make_vec(name, batch, **settings) if batch else gym.make(name, **settings)

    later = {"horizon": 4, "arrival_rate": 1, "max_power": 1, "traffic": "poisson"}
    env, before, after = made(horizon=9), made(horizon=9), made(**later)
    assert_equal(env.reset(seed=0), before.reset(seed=0))
    env.unwrapped.scenario = load_scenario(**later)
    for each, slots in (before, 9), (after, 4):
        for action in random_actions(env, slots):
            assert_equal(env.step(action), each.step(action))
        assert_equal(env.reset(seed=1), after.reset(seed=1))
    with pytest.raises(ValueError, match="other spaces"):
        env.unwrapped.scenario = "large"


@pytest.mark.parametrize("played", [0, 60, 127, 128])
@pytest.mark.parametrize("settings", [{}, OPTIONAL_MODELS, {"traffic": "video", "frame_rate": 500}])
def test_a_redrawn_copy_keeps_its_past_and_meets_another_future(played, settings):
    env = gym.make("HCRAN-v0", **settings)
    env.reset(seed=0)
    actions = random_actions(env, played + 140)
    play(env, actions[:played])
    copies = [copy.deepcopy(env) for _ in range(3)]
    for each, seed in zip(copies, (1, 1, 2), strict=True):
        each.unwrapped.redraw(seed)
    own, first, same, other = (play(each, actions[played:]) for each in (env, *copies))
    assert_equal(first, same)
    assert_equal(first[0][4]["served"], own[0][4]["served"])
    for future in own, other:
        for key in "rate", "arrivals":
            assert any(
                (a[4][key] != b[4][key]).any() for a, b in zip(first[:30], future, strict=False)
            )


def test_a_redrawn_future_goes_on_from_the_present_fade_and_burst():
    slow = {"doppler": 5, "traffic": "onoff", "burst_length": 200, "idle_length": 200}
    envs = gym.make_vec("HCRAN-v0", 40, csi_delay=2, **slow)
    envs.reset(seed=0)
    *_, (seen, *_, info) = play(envs, random_actions(envs, 10))
    envs.redraw(1), envs.redraw(2)
    *_, (later, *_, after) = play(envs, random_actions(envs, 4))
    assert np.corrcoef(seen[:, :64].ravel(), later[:, :64].ravel())[0, 1] > 0.995
    assert np.corrcoef(seen[:, 64:68].ravel(), later[:, 64:68].ravel())[0, 1] > 0.97
    assert (info["arrivals"] == after["arrivals"]).mean() > 0.93


def test_wrappers_find_the_horizon_and_a_spec_never_cuts_a_longer_one():
    env = gym.make("HCRAN-v0", horizon=5)
    assert gym.wrappers.TimeAwareObservation(env).max_timesteps == 5
    for longer in gym.make(env.spec, horizon=8), gym.make_vec(env.spec, 1, horizon=8):
        longer.reset(seed=0)
        assert [bool(step[3]) for step in play(longer, random_actions(longer, 8))].index(True) == 7


@pytest.mark.parametrize("kind", [ValueError, TypeError])
def test_an_unknown_keyword_is_refused_in_pythons_words(kind):
    with pytest.raises(kind, match=r"unexpected keyword argument 'horizn'.*Did you mean 'horizon'"):
        gym.make("HCRAN-v0", horizn=5)
