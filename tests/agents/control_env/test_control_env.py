"""HCRANControl-v0: its contracts, its actions and its reward."""

import copy
import logging

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from hcran_agents import evaluate, load_policy, parallel_control_env
from hcran_gym import TrafficModel, load_scenario

ID = "HCRANControl-v0"
GREEN = {"scenario": "green", "V": 200}
KINDS = {
    "weights": {"V": 100},
    "one weight": {"V": 100, "num_rues": 1, "actions": "discrete"},
    "both": GREEN,
    "multi": GREEN | {"actions": "multi", "period": 2},
    "every choice": GREEN | {"actions": "discrete", "decisions": "sleep"},
    "one change": GREEN | {"actions": "discrete", "controller": "rzf"},
    "everything": GREEN | {"deadline": 8, "csi_error": 0.01, "controller": "wmmse", "period": 3},
}
kinds = pytest.mark.parametrize("settings", KINDS.values(), ids=KINDS)


def episode(env, choose, seed=0):
    steps, truncated = [], False
    env.reset(seed=seed)
    while not truncated:
        steps.append(env.step(choose()))
        truncated = steps[-1][3]
    return steps


def zeros(env):
    return lambda: np.zeros(env.action_space.shape, env.action_space.dtype)


@kinds
@pytest.mark.filterwarnings("error")
def test_gymnasiums_checker_is_silent(settings):
    check_env(gym.make(ID, **settings).unwrapped, skip_render_check=True)


@kinds
@pytest.mark.rl
@pytest.mark.filterwarnings("error")
def test_sb3s_checker_is_silent(settings):
    from stable_baselines3.common import env_checker

    env_checker.check_env(gym.make(ID, **settings))


@kinds
def test_the_batch_equals_single_environments_even_out_of_step(settings):
    native, each = (
        gym.make_vec(ID, 3, mode, horizon=23, **settings) for mode in ("vector_entry_point", "sync")
    )
    np.testing.assert_equal(native.reset(seed=4), each.reset(seed=4))
    native.action_space.seed(0)
    for step in range(30):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), each.step(actions)
        np.testing.assert_allclose(ours[0], theirs[0], atol=1e-5)
        np.testing.assert_allclose(ours[1], theirs[1], atol=1e-6)
        np.testing.assert_equal(ours[2:4], theirs[2:4])
        for name, values in theirs[4].items():
            np.testing.assert_allclose(ours[4][name], values, atol=1e-6, err_msg=name)
        if step == 0:
            for envs in native, each:
                envs.reset(options={"reset_mask": np.array([False, True, False])})


@kinds
def test_the_zero_action_is_neutral(settings):
    env = gym.make(ID, horizon=45, **settings)
    steps = episode(env, zeros(env), seed=3)
    result = evaluate(load_policy("neutral", env), env, 1, seed=3)
    assert sum(step[4]["utility"] for step in steps) == pytest.approx(result["return"].mean)
    assert not result["asleep"].mean and result["ee"].mean == pytest.approx(
        result["delivered_ee"].mean, abs=1e-3 + 0.05 * ("csi_error" in settings)
    )


@pytest.mark.parametrize("name", ["paper", "green"])
def test_neutral_plays_the_same_in_a_plain_loop_on_the_beamformers(name):
    env, control = (gym.make(each, scenario=name, horizon=40) for each in ("HCRAN-v0", ID))
    policy = load_policy("neutral", env)
    assert policy.V == control.unwrapped.V
    for seed in 0, 1:  # No one tells it that an episode starts.
        observation, total = env.reset(seed=seed)[0], 0
        for _ in range(40):
            observation, reward, *_ = env.step(policy.predict(observation)[0])
            total += reward
        steps = episode(control, zeros(control), seed)
        assert total == pytest.approx(sum(step[4]["utility"] for step in steps), rel=1e-4)


class Steady(TrafficModel):
    def draw(self, slots):
        return np.tile(self.rates, (slots, 1))


def test_shaped_rewards_sum_to_the_return_less_the_last_potential():
    env = gym.make(ID, **GREEN, traffic=Steady(), load_swing=0, horizon=55, average_power=0.01)
    env.action_space.seed(0)
    steps = episode(env, env.action_space.sample)
    last = steps[-1][4]
    potential = ((last["backlog"] ** 2).sum() + (last["virtual_queue"] ** 2).sum()) / 400
    assert len(steps) == env.spec.max_episode_steps == 6 and last["virtual_queue"].any()
    assert last["potential"] == pytest.approx(potential)
    utility = sum(step[4]["utility"] for step in steps)
    assert sum(step[1] for step in steps) == pytest.approx(utility - potential)


@pytest.mark.parametrize("traffic", ["uniform", "poisson", "onoff", "xr", "video"])
def test_with_the_noise_of_arrivals_taken_out_they_do_so_in_the_mean(traffic):
    settings = {"traffic": traffic, "load_swing": 0.5, "load_period": 40, "arrival_rate": 3}
    envs = gym.make_vec(ID, 200, controller="rzf", V=50, horizon=30, **settings)
    envs.reset(seed=0)
    shaped, exact, before = [], [], 0
    for _ in range(30):
        _, rewards, _, _, info = envs.step(np.zeros((200, 4)))
        shaped.append(rewards)
        exact.append(info["utility"] + before - info["potential"])
        before = info["potential"]
    excess = np.sum(shaped, 0) - np.sum(exact, 0)
    assert 0 < abs(excess.mean()) < 3 * excess.std() * (1 / 200 + 1 / 64) ** 0.5  # and its sample
    assert np.var(shaped[:5], axis=1).sum() < 0.8 * np.var(exact[:5], axis=1).sum()


def test_without_shaping_the_reward_is_the_scenarios_own():
    env = gym.make(ID, **GREEN, shaping=False, horizon=30)
    assert all(step[1] == step[4]["utility"] for step in episode(env, env.action_space.sample))


def test_each_kind_of_action_can_say_the_same_and_sleep_needs_no_beam():
    def asleep(actions, *steps):
        env = gym.make(ID, **GREEN, decisions="sleep", actions=actions, arrival_rate=0)
        env.reset(seed=0)
        info = [env.step(step) for step in steps][-1][4]
        assert not info["power"].any()
        return info["asleep"].tolist()

    said = asleep("box", [0, 0.1, -1, 1, 0]), asleep("multi", [0, 1, 0, 1, 0])
    assert [*said, asleep("discrete", 0b01010)] == [[0, 1, 0, 1, 0]] * 3


def test_one_change_at_a_time_and_its_masks():
    env = gym.make(ID, **GREEN, actions="discrete", period=1, smoothing=1).unwrapped
    env.reset(seed=0)
    lower_user_2, switch_rrh_1 = 1 + 2, 1 + 12 + 1
    for action in lower_user_2, lower_user_2, switch_rrh_1, 0:
        seen = dict(zip(env.observation_names, env.step(action)[0], strict=True))
    assert (seen["weight[2]"], seen["weight[1]"], seen["asleep[1]"]) == (-1, 0, 1)
    assert np.flatnonzero(~env.action_masks()).tolist() == [lower_user_2]
    env.step(switch_rrh_1)  # It is now waking, and cannot sleep.
    assert np.flatnonzero(~env.action_masks()).tolist() == [lower_user_2, switch_rrh_1]


def test_weights_follow_the_action_by_the_smoothing_and_move_the_backlog():
    env = gym.make(ID, V=300, horizon=300, scenario="ideal")
    steps = episode(env, lambda: [1, -1, 0, 0])
    place = env.unwrapped.observation_names.index("weight[0]")
    assert [step[0][place] for step in steps[:2]] == pytest.approx([0.1, 0.19])
    ours, neutral = (
        np.mean([step[4]["backlog"] for step in each], 0)
        for each in (steps, episode(env, zeros(env)))
    )
    assert ours[0] < 0.7 * neutral[0] and ours[1] > 1.5 * neutral[1]


@pytest.mark.slow
def test_it_finds_a_v_that_suits_the_network_and_says_so(caplog):
    network = {"layout_seed": 500, "num_rrhs": 3, "num_rues": 8, "num_mues": 2, "rrh_antennas": 4}
    video = {"traffic": "video", "frame_rate": 60, "arrival_rate": (5, 2.5) * 4}
    scenario = load_scenario("ideal", **network, **video, horizon=600, backlog_weight=0.0101)
    with caplog.at_level(logging.WARNING):
        V = gym.make(ID, scenario=scenario).unwrapped.V
    assert f"Chose V = {V:g}" in caplog.text
    returns = [
        evaluate(load_policy("neutral", scenario, V=each), scenario, 2)["return"].mean
        for each in (V / 5, V, V * 5)
    ]
    assert np.argmax(returns) == 1 and gym.make(ID, scenario=scenario, V=100).unwrapped.V == 100


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"decisions": "sleep"}, "power_model='pico'"),
        ({"decisions": "beams"}, "weights, sleep"),
        ({"actions": "discrete", "num_rues": 70, "num_rrhs": 2}, "141 choices.*'multi' or 'box'"),
        ({"period": 0}, "period"),
        ({"smoothing": 0}, "smoothing"),
        ({"controller": "serch"}, "Did you mean 'search'"),
        ({"perod": 3}, "perod"),
    ],
)
def test_what_is_impossible_is_refused_with_the_way_out(settings, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **settings)


@pytest.mark.parametrize(
    ("actions", "bad"), [("box", [np.nan] * 5), ("multi", [0, 0, 2, 0, 0]), ("discrete", 1.5)]
)
def test_a_bad_action_changes_nothing(actions, bad):
    env = gym.make(ID, **GREEN, decisions="sleep", actions=actions).unwrapped
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    with pytest.raises(ValueError, match="action"):
        env.step(bad)
    np.testing.assert_equal(env.step(zeros(env)()), twin.step(zeros(env)()))


def test_a_new_scenario_keeps_the_config_and_cannot_change_v_in_silence():
    env = gym.make(ID, **GREEN).unwrapped
    env.scenario = load_scenario("green", arrival_rate=0)
    env.reset(seed=0)
    assert env.V == 200 and not env.step(zeros(env)())[4]["arrivals"].any()
    with pytest.raises(ValueError, match="has V = 200"):
        env.scenario = load_scenario("green", V=50)


def test_the_agent_sees_whether_a_burst_is_on():
    env = gym.make(ID, V=100, traffic="onoff", horizon=40)
    place = env.unwrapped.observation_names.index("arrivals[0]")
    steps = episode(env, zeros(env))
    is_on = [step[4]["arrivals"][0] > 0 for step in steps]
    assert [step[0][place] > 0 for step in steps] == is_on and 0 < np.mean(is_on) < 1


def test_it_renders():
    env = gym.make(ID, **GREEN, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(env.action_space.high)
    assert first.shape == env.render().shape and (first != env.render()).any()


def test_each_rrh_can_be_an_agent():
    tests = pytest.importorskip("pettingzoo.test")
    tests.parallel_api_test(parallel_control_env(**GREEN, horizon=50), 20)
    tests.parallel_seed_test(lambda: parallel_control_env(**GREEN, horizon=50))
    env = parallel_control_env(**GREEN)
    env.reset(seed=0)
    seen = env.step({agent: int(agent == "rrh_3") for agent in env.agents})[0]
    own, mean = map(env.observation_names.index, ("asleep", "mean asleep"))
    assert [each[own] for each in seen.values()] == [0, 0, 0, 1, 0]
    assert seen["rrh_0"][mean] == pytest.approx(0.2)


@pytest.mark.parametrize(
    "settings",
    [
        {"reward": "ee"},
        {"reward": "drift"},
        {"backlog_weight": 0},
        {"reward": lambda info: -info["power"].sum(-1)},
    ],
)
def test_a_reward_with_no_price_on_the_backlog_is_not_shaped(settings):
    env = gym.make(ID, V=100, controller="rzf", period=2, **settings)
    env.reset(seed=0)
    for _ in range(10):
        _, reward, _, _, info = env.step(-np.ones(4, np.float32))
        assert reward == info["utility"] and info["potential"] == 0


def test_a_periods_costs_are_sums_and_its_ratios_are_those_of_what_was_sent():
    def infos(period):
        env = gym.make(ID, V=100, controller="rzf", period=period)
        env.reset(seed=0)
        steps = [env.step(np.zeros(4, np.float32))[4] for _ in range(5 // period)]
        return {name: np.array([info[name] for info in steps]) for name in steps[0]}

    slots, period = infos(1), infos(5)
    for name in "utility", "cost", "queue_term":
        assert period[name] == pytest.approx(slots[name].sum())
    assert period["ee_ratio"] == pytest.approx(slots["served"].sum() / slots["power"].sum())
    assert not slots["sinr"][0].any()
    assert period["sinr"][0] == pytest.approx(slots["sinr"].sum(0) / (slots["sinr"] > 0).sum(0))


def test_the_costs_of_a_period_are_the_sums_of_its_slots_in_every_form():
    settings = GREEN | {"controller": "rzf", "deadline": 2, "decisions": "sleep"}
    asleep = np.array([1, 1, 1, 1, 0])
    slotwise = gym.make(ID, **settings, period=1, horizon=6)
    total = sum(step[4]["costs"] for step in episode(slotwise, lambda: asleep))
    named = dict(zip(slotwise.unwrapped.cost_names, total, strict=True))
    assert named["backlog"] > 0 and named["lost_frames"] > 0
    envs = gym.make_vec(ID, 2, **settings, period=6)
    envs.reset(seed=0)
    assert envs.step([asleep] * 2)[4]["costs"][0] == pytest.approx(total)
    pytest.importorskip("pettingzoo")
    del settings["decisions"]
    agents = parallel_control_env(**settings, period=6)
    agents.reset(seed=0)
    infos = agents.step(dict(zip(agents.agents, asleep, strict=True)))[4]
    assert infos["rrh_0"]["costs"] == pytest.approx(total) and agents.cost_names == envs.cost_names


def test_among_tiers_it_shows_tier_and_fronthaul_and_macro_cells_stay_on():
    small = {"deployment": {"sites": 1, "users_per_cell": 2, "heads": 1}, "subbands": 1}
    env = gym.make(ID, scenario="hetnet", **small, traffic="poisson", period=8, actions="multi")
    core, is_macro = env.unwrapped, env.unwrapped.scenario.tiers == "macro"

    def features(observation, name):
        return observation[[each.startswith(f"{name}[") for each in core.observation_names]]

    env.reset(seed=0)
    observation, *_, info = env.step(zeros(env)())
    assert (features(observation, "macro") == is_macro).all()
    is_loaded = (info["fronthaul_load"] > 0) & ~is_macro
    assert is_loaded.any() and ((features(observation, "fronthaul") > 0) == is_loaded).all()
    observation, *_, info = env.step(env.action_space.nvec - 1)
    assert (features(observation, "asleep") == ~is_macro).all()
    assert (info["switched_off"] == ~is_macro).all()
