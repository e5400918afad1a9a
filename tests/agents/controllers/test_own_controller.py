"""A user's controller, under our rules, studies and agents."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support.towns import one_cell, town

import hcran_agents
from hcran_agents import Controller, compare, evaluate, load_policy, sweep
from hcran_gym import load_scenario

SLNR = f"{Path(__file__).parents[3] / 'examples' / 'own_controller.py'}:Slnr"


class Matched(Controller):
    """Each RRH shares its power by the weights."""

    def beams(self, seen, directive):
        shares = directive.weights / (directive.weights.sum(1, keepdims=True) + 1e-30)
        watts = shares[..., None, None] * self.scenario.power.steady_power[:, None]
        norms = np.linalg.norm(seen.channels, axis=-1, keepdims=True)
        return np.sqrt(watts) * seen.channels / norms


def test_beams_are_in_root_watts_and_held_to_the_peak():
    def sending(watts):
        class Constant(Controller):
            def beams(self, seen, directive):
                return np.full(seen.channels.shape, watts**0.5)

        result = evaluate(Constant, one_cell([[12]], horizon=10), 1, warmup=1)
        return result["power"].mean, result["throughput"].mean

    assert sending(0.25) == pytest.approx((0.25, 2), rel=1e-4)
    assert sending(9) == pytest.approx((1, np.log2(13)), rel=1e-4)


def test_fair_weights_give_unlike_users_equal_time():
    class Best(Controller):
        fair = True

        def beams(self, seen, directive):
            merit = directive.weights * np.log2(1 + seen.link_snr()[..., 0])
            return (np.arange(2) == merit.argmax(1)[:, None])[..., None, None] * 1.0

    result = evaluate(Best, one_cell([[3, 255]], horizon=700), 1, warmup=300, trace=True)
    assert result.trace["served"][0, 300:].mean(0) == pytest.approx([1, 4], rel=0.03)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda h: h[0], r"Faulty.beams must return .* \(2, 4, 2, 2\).* \(4, 2, 2\)"),
        (lambda h: None, "gave None"),
        (lambda h: h * np.nan, "Faulty.beams gave NaN"),
    ],
)
def test_bad_beams_are_explained(given, message):
    class Faulty(Controller):
        def beams(self, seen, directive):
            return given(seen.channels)

    with pytest.raises(ValueError, match=message):
        evaluate(Faulty, "paper", 2)


def test_what_is_no_controller_or_no_option_of_one_is_refused():
    with pytest.raises(ValueError, match="subclass of Controller"):
        gym.make("HCRANControl-v0", controller=Matched(load_scenario()))
    with pytest.raises(TypeError, match="takes V, sleep, dtx, switch_off"):
        load_policy(f"{SLNR} slep=4", town())
    with pytest.raises(ValueError, match="have no V"):
        load_policy(f"{SLNR} V=4", town())
    with pytest.raises(ValueError, match="replaces the solver"):
        load_policy("adaptive", town(), controller=Matched, solver="wmmse")


def test_an_agent_puts_its_rrhs_to_sleep_and_the_zero_action_is_neutral():
    arguments = {"scenario": "green", "controller": Matched, "V": 100, "horizon": 40}
    envs = gym.make_vec("HCRANControl-v0", 2, decisions="sleep", **arguments)
    envs.reset(seed=0)
    sleep = np.array([[1, 0, 1, 0, 0], [0, 0, 0, 0, 1]])
    info = envs.step(sleep)[4]
    assert (info["asleep"] == sleep).all() and ((info["power"] > 0) == (sleep == 0)).all()

    env = gym.make("HCRANControl-v0", **arguments)
    env.reset(seed=0)
    earned = sum(env.step(env.action_space.low * 0)[4]["utility"] for _ in range(4))
    assert evaluate(load_policy("neutral", env), env, 1)["return"].mean == pytest.approx(earned)


def test_our_rules_for_sleep_save_power_under_it():
    def watts(policy, scenario):
        return evaluate(load_policy(policy, scenario), scenario, 1)["consumed_power"].mean

    assert watts(f"{SLNR} sleep=4,200", town()) < 0.9 * watts(SLNR, town())
    green = load_scenario("green", horizon=300, arrival_rate=0.1)
    result = evaluate(load_policy("adaptive", green, controller=Matched), green, 1)
    assert result["asleep"].mean > 0.3 and result["throughput"].mean > 0.08


def test_the_example_also_plays_a_network_without_subbands():
    small = load_scenario(horizon=20)
    assert evaluate(load_policy(SLNR, small), small, 1)["throughput"].mean > 0


def test_it_is_a_policy_of_the_studies():
    names = [f"{SLNR} sleep=4,200", f"adaptive controller={SLNR}"]
    small = town(horizon=60)
    result = compare(names, small, 1, warmup=0, built_in=False, workers=1)
    for name in names:
        alone = evaluate(load_policy(name, small), small, 1)
        assert result[name].evaluation["return"].mean == pytest.approx(alone["return"].mean)
    table = sweep(Matched, grid={"horizon": [10]}, seeds=1, workers=1)
    assert table["return"].item() == evaluate(Matched, {"horizon": 10}, 1)["return"].mean


def test_each_rrh_can_be_an_agent_over_it():
    pytest.importorskip("pettingzoo")
    env = hcran_agents.parallel_control_env("green", controller=Matched, V=100)
    env.reset(seed=0)
    info = env.step({agent: int(agent == "rrh_0") for agent in env.agents})[4]["rrh_0"]
    assert (info["power"] > 0).tolist() == [False, True, True, True, True]


@pytest.mark.rl
def test_a_stored_agent_asks_for_its_controller_again(tmp_path):
    from stable_baselines3 import PPO

    scenario = load_scenario(V=100, horizon=20)
    envs = hcran_agents.make_sb3_env("HCRANControl-v0", 2, scenario=scenario, controller=Matched)
    model = PPO("MlpPolicy", envs, n_steps=4, batch_size=8).learn(8)
    model.save(tmp_path / "model.zip")
    live = evaluate(PPO.load(tmp_path / "model.zip", envs), envs, 1)["return"].mean
    for loaded in (
        load_policy(tmp_path / "model.zip", envs),
        load_policy(tmp_path / "model.zip", scenario, controller=Matched),
    ):
        assert evaluate(loaded, scenario, 1)["return"].mean == pytest.approx(live)

    run, control = tmp_path / "run", {"controller": Matched}
    small = {"n_envs": 2, "n_steps": 4}
    hcran_agents.train(
        run, scenario=scenario, control=control, steps=8, eval_episodes=1, hyperparameters=small
    )
    for attempt in (
        lambda: load_policy(run, scenario),
        lambda: load_policy(tmp_path / "model.zip", scenario),
        lambda: hcran_agents.train(run, resume=True, steps=16),
    ):
        with pytest.raises(ValueError, match="Pass controller=Matched"):
            attempt()
    with pytest.raises(ValueError, match="learned with controller own:Matched, not rzf"):
        load_policy(run, scenario, controller="rzf")
    hcran_agents.train(run, resume=True, steps=16, control=control)
    assert evaluate(load_policy(run, scenario, controller=Matched), scenario, 1)["power"].mean > 0
