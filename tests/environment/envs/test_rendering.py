"""Frames, and the window of human mode."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from matplotlib import pyplot
from matplotlib.backend_bases import CloseEvent, FigureManagerBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from numpy.testing import assert_equal
from support.fixed import OPTIONAL_MODELS, play, random_actions

import hcran_gym  # noqa: F401

BLUE, GREEN, ORANGE = (0, 114, 178), (0, 158, 115), (213, 94, 0)
MAP, QUEUES, LIMITS = np.s_[60:, :480], np.s_[60:260, 480:], np.s_[300:, 480:]


def started(render_mode="rgb_array", seed=0, **settings):
    env = gym.make("HCRAN-v0", render_mode=render_mode, **settings)
    env.reset(seed=seed)
    return env


def area(pixels, colour):
    return (pixels == colour).all(axis=-1).sum()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "settings",
    [
        {"scenario": "large"},
        {"num_mues": 0, "num_rues": 1, "num_rrhs": 1},
        {"interference_limit": np.inf, "fronthaul_capacity": [0, np.inf]},
        {"num_rues": 50, **OPTIONAL_MODELS},
    ],
)
def test_any_network_is_drawn_before_and_after_a_step(settings):
    env = started(**settings)
    before = env.render()
    play(env, random_actions(env, 2))
    after = env.render()
    assert (after.shape, after.dtype) == (before.shape, before.dtype) == ((544, 960, 3), np.uint8)
    assert area(before[QUEUES], BLUE) == 0 < area(after[QUEUES], BLUE)


def test_the_frame_shows_links_limits_and_repairs():
    env = started(interference_limit=np.inf, fronthaul_capacity=np.inf)
    frames = []
    for amplitude in (0, 0.125, 0.125 * 2**0.5, 1):  # no power, 1/4 and 1/2 of the peak, too much
        env.step(np.full(32, amplitude, np.float32))
        frames.append(env.render())
    silent, quarter, half, over = frames
    assert not np.array_equal(silent[MAP], quarter[MAP])
    assert_equal(quarter[MAP], half[MAP])
    assert area(silent[LIMITS], GREEN) == area(half[LIMITS], ORANGE) == 0
    assert area(over[LIMITS], ORANGE) > 5000
    assert area(quarter[LIMITS], GREEN) / area(over[LIMITS], ORANGE) == pytest.approx(0.25, 0.1)
    assert area(half[LIMITS], GREEN) / area(over[LIMITS], ORANGE) == pytest.approx(0.5, 0.1)


@pytest.mark.slow
def test_a_frame_depends_on_the_slot_alone_and_copies_can_draw():
    env = started(random_layout=True)
    first_map = env.render()[MAP]
    env.reset()
    assert not np.array_equal(env.render()[MAP], first_map)
    for action in random_actions(env, 8):
        env.step(action)
        frame = env.render()
    assert_equal(copy.deepcopy(env).render(), frame)
    assert_equal(pickle.loads(pickle.dumps(env)).render(), frame)


def test_a_vector_environment_draws_each_environment():
    envs = gym.make_vec("HCRAN-v0", 2, render_mode="rgb_array")
    envs.reset(seed=0)
    actions = random_actions(envs, 1)[0]
    envs.step(actions)
    second = started(seed=1)
    second.step(actions[1])
    frames = envs.render()
    assert_equal(frames[1], second.render())
    assert not np.array_equal(*frames)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_rendering_needs_a_reset_and_a_mode(make):
    with pytest.raises(ResetNeeded, match=r"call reset\(\) before render\(\)"):
        make("HCRAN-v0", render_mode="rgb_array").unwrapped.render()
    with pytest.warns(UserWarning, match="render_mode='rgb_array'"):
        assert make("HCRAN-v0").unwrapped.render() is None


def test_without_a_display_human_mode_says_so_once_and_plays_on(caplog):
    figures = pyplot.get_fignums()
    env = started("human")
    steps = play(env, random_actions(env, 3))
    assert caplog.text.count("cannot open a window") == 1
    assert_equal(steps, play(started(None), random_actions(env, 3)))
    assert pyplot.get_fignums() == figures
    env.close()


def test_human_mode_shows_each_frame_until_its_window_is_closed(monkeypatch):
    figures = pyplot.get_fignums()
    pyplot.switch_backend("agg")
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "pretend")
    monkeypatch.setattr(FigureManagerBase, "show", lambda manager: None)
    env, twin = started("human"), started()
    window, action = pyplot.gcf(), random_actions(env, 1)[0]
    assert_equal(env.step(action), twin.step(action))
    assert_equal(np.asarray(window.axes[0].images[0].get_array()), twin.render())
    window.canvas.callbacks.process("close_event", CloseEvent("close_event", window.canvas))
    env.step(action)
    assert_equal(np.asarray(window.axes[0].images[0].get_array()), twin.render())
    env.close()
    env.close()
    assert pyplot.get_fignums() == figures
