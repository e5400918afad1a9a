import gymnasium as gym
import numpy as np
import pytest

from hcran_agents import AdaptivePolicy, LyapunovPolicy, compare, evaluate
from hcran_gym import TrafficModel, load_scenario


class SteppedTraffic(TrafficModel):
    """Uniform arrivals whose rate changes every 700 slots."""

    def __init__(self, rates):
        self.steps = np.array(rates)

    def reset(self, scenario, rng):
        super().reset(scenario, rng)
        self.slot = 0

    def draw(self, slots):
        phase = np.minimum((self.slot + np.arange(slots)) // 700, len(self.steps) - 1)
        self.slot += slots
        return 2 * self.steps[phase, None] * self.rng.random((slots, 4))


@pytest.mark.slow
def test_with_its_better_solver_it_has_algorithm_1s_eta_at_under_half_the_backlog():
    scenario = load_scenario("ideal", horizon=1600)
    reference, adaptive = (
        evaluate(policy(scenario, V=1000), scenario, episodes=4, warmup=600)
        for policy in (LyapunovPolicy, AdaptivePolicy)
    )
    assert adaptive["ee"].mean >= reference["ee"].mean
    assert adaptive["backlog"].mean < 0.4 * reference["backlog"].mean


@pytest.mark.parametrize("memory", [{"traffic": "onoff"}, {"doppler": 50}], ids=str)
@pytest.mark.slow
def test_efficiency_is_no_lower_when_traffic_or_fading_has_memory(memory):
    scenario = load_scenario("ideal", horizon=1600, **memory)
    reference, adaptive = (
        evaluate(policy(scenario, V=300), scenario, episodes=4, warmup=600)
        for policy in (LyapunovPolicy, AdaptivePolicy)
    )
    assert adaptive["ee"].mean > reference["ee"].mean


@pytest.mark.slow
def test_patience_pays_under_bursts():
    scenario = load_scenario(traffic="onoff", arrival_rate=3.4, horizon=1000, V=100)
    eager, patient = (
        evaluate(AdaptivePolicy(scenario, patient=patient), scenario, 4).per_episode["return"]
        for patient in (False, True)
    )
    assert (patient > eager).all()


def test_no_padding_and_no_repair():
    scenario = load_scenario("fronthaul", horizon=300)
    result = evaluate(AdaptivePolicy(scenario, V=10), scenario, episodes=2, trace=True)
    np.testing.assert_allclose(result.trace["rate"], result.trace["served"], atol=1e-3)
    assert result["repaired_fronthaul"].mean == result["repaired_interference"].mean == 0
    assert result["throughput"].mean > 0


@pytest.mark.slow
def test_keeps_a_binding_power_budget():
    def run(budget):
        scenario = load_scenario("ideal", average_power=budget, horizon=2000)
        result = evaluate(AdaptivePolicy(scenario, V=10), scenario, episodes=2, trace=True)
        assert not result.unstable
        return result.trace["power"].mean(axis=(0, 1)).max()

    assert run(0.2) > 0.09
    assert 0.07 < run(0.075) < 0.075 * 1.01


@pytest.mark.slow
def test_recovers_when_the_load_changes():
    scenario = load_scenario("ideal", traffic=SteppedTraffic([2, 4.2, 6, 3, 3, 3]), horizon=4200)
    trace = evaluate(AdaptivePolicy(scenario, V=500), scenario, episodes=2, trace=True).trace
    steady = load_scenario("ideal", arrival_rate=3, horizon=1400)
    settled = evaluate(AdaptivePolicy(steady, V=500), steady, episodes=2, warmup=700)
    assert trace["backlog"][:, 1200:1400].mean() < 35
    assert trace["backlog"][:, 2100].mean() > 100  # A rate of 6 cannot be carried.
    assert trace["backlog"][:, 3500:].mean() == pytest.approx(settled["backlog"].mean, rel=0.3)
    assert trace["power"][:, 3500:].mean() == pytest.approx(settled["power"].mean, rel=0.2)


def play(env, policy, seed, protocol):
    observation, _ = env.reset(seed=seed)
    actions, state = [], None
    for slot in range(40):
        if protocol:
            action, state = policy.predict(observation, state, np.array([slot == 0]))
            policy.predict(env.observation_space.sample() / 50)  # must not disturb `state`
        else:
            action, _ = policy.predict(observation)
        actions.append(action)
        observation = env.step(action)[0]
    return np.array(actions)


def test_plain_loop_equals_the_state_protocol_and_forgets_between_episodes():
    env = gym.make("HCRAN-v0")
    policy = AdaptivePolicy(env)
    expected = play(env, AdaptivePolicy(env), 1, protocol=True)
    play(env, policy, 0, protocol=False)
    np.testing.assert_array_equal(play(env, policy, 1, protocol=False), expected)


def test_episode_start_clears_only_its_environments():
    envs = gym.make_vec("HCRAN-v0", num_envs=2)
    observations, _ = envs.reset(seed=0)
    policy, state = AdaptivePolicy(envs), None
    for _ in range(30):
        actions, state = policy.predict(observations, state)
        observations = envs.step(actions)[0]
    kept, fresh = (
        policy.predict(observations, state)[0],
        AdaptivePolicy(envs).predict(observations)[0],
    )
    mixed = policy.predict(observations, state, np.array([True, False]))[0]
    np.testing.assert_array_equal(mixed, [fresh[0], kept[1]])
    assert not np.array_equal(kept, fresh)
    with pytest.raises(ValueError, match="state is not one that this policy returned"):
        policy.predict(observations[:1], state)


def test_is_not_told_the_arrival_rate():
    env = gym.make("HCRAN-v0")
    misled = AdaptivePolicy(load_scenario(arrival_rate=0.1))
    np.testing.assert_array_equal(
        play(env, misled, 0, False), play(env, AdaptivePolicy(env), 0, False)
    )


@pytest.mark.parametrize("name", ["green", "xr"])
def test_a_comparison_plays_each_v_as_it_would_play_alone(name):
    scenario, grid = load_scenario(name, horizon=80), (100, 400, 1000)
    result = compare("adaptive", scenario, 1, warmup=0, V=[10, 100], built_in=False, workers=1)
    returns = [
        each.evaluation["return"].mean for each in result.entries if each.policy == "adaptive"
    ]
    alone = [evaluate(AdaptivePolicy(scenario, V), scenario, 1)["return"].mean for V in grid]
    assert returns[:3] == pytest.approx(alone)
