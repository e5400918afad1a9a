import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.test import parallel_api_test, parallel_seed_test

from hcran_agents import evaluate, load_policy
from hcran_gym import decode_observation, encode_action, parallel_env

NETWORKS = {
    "paper": {},
    "one RRH": {"num_rrhs": 1, "num_rues": 2, "num_mues": 0, "rrh_antennas": 3},
    "uneven": {"num_rrhs": 3, "num_rues": 5, "rrh_antennas": 1}
    | {"max_power": [0.1, 0.2, 1], "average_power": 0.2},
    "sleep and deadlines": {"scenario": "green", "deadline": 4},
}
networks = pytest.mark.parametrize("settings", NETWORKS.values(), ids=NETWORKS)


def sampled(env):
    return {agent: env.action_space(agent).sample() for agent in env.agents}


@networks
@pytest.mark.parametrize("observations", ["local", "full"])
@pytest.mark.filterwarnings("error")
def test_pettingzoos_own_tests_pass(settings, observations):
    def make():
        return parallel_env(**settings, observations=observations, horizon=20)

    parallel_api_test(make(), num_cycles=30)
    parallel_seed_test(make, num_cycles=30)


@networks
def test_the_same_joint_action_gives_the_step_of_the_single_environment(settings):
    game = parallel_env(**settings, horizon=12)
    env, rng = gym.make("HCRAN-v0", **settings, horizon=12), np.random.default_rng(0)
    game.reset(seed=5)
    assert (env.reset(seed=5)[0] == game.state()).all()
    while game.agents:
        parts = rng.uniform(-1, 1, (*game.scenario.beam_shape, 2)).astype(np.float32)
        seen, *theirs = game.step({a: parts[:, n].ravel() for n, a in enumerate(game.agents)})
        state, *ours = env.step(parts.ravel())
        assert (game.state() == state).all() and game.state_space.contains(state)
        for agent in game.possible_agents:
            assert data_equivalence([each[agent] for each in theirs], ours, exact=True)
            assert game.observation_space(agent).contains(seen[agent])
    assert ours[2]


def test_a_local_observation_holds_the_rrhs_own_links_and_state_and_every_queue():
    game = parallel_env("green", deadline=3, average_power=1e-3)
    (K, N, L), M = game.scenario.beam_shape, game.scenario.num_mues
    game.reset(seed=0)
    for _ in range(3):
        seen = game.step(sampled(game) | {"rrh_2": np.zeros(2 * K * L)})[0]
    links, rest = np.split(game.state(), [2 * (K + M) * N * L])
    for n, agent in enumerate(game.agents):
        own = links.reshape(K + M, N, 2 * L)[:, n].ravel()
        state = rest[[2 * K + n, 2 * K + N + n]]
        assert seen[agent].tolist() == [*own, *rest[: 2 * K], *state, *rest[-3 * K :]]
        assert (state > 0).tolist() == [n != 2, n == 2]


def test_with_full_observations_every_agent_sees_the_state():
    game = parallel_env(observations="full")
    assert all((own == game.state()).all() for own in game.reset(seed=0)[0].values())


def test_an_agent_drives_its_own_rrh_and_split_undoes_join():
    game = parallel_env(num_rrhs=3, interference_limit="inf")
    game.reset(seed=0)
    beams = np.zeros(game.scenario.beam_shape, complex)
    beams[2, 1, 0] = 0.1j
    action = encode_action(game.scenario, beams)
    assert (game.join(game.split(action)) == action).all()
    assert game.step(game.split(action))[4]["rrh_0"]["power"] == pytest.approx([0, 0.01, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a: {"rrh_0": a["rrh_0"]}, "rrh_1 has no action"),
        (lambda a: a | {"rrh_2": a["rrh_0"]}, "unknown agent 'rrh_2'"),
        (lambda a: a | {"rrh_1": np.zeros(32)}, r"rrh_1 must have shape \(16,\)"),
        (lambda a: a | {"rrh_1": np.full(16, np.nan)}, "NaN"),
        (lambda a: a | {"rrh_1": np.zeros(16, complex)}, "real numbers"),
        (lambda a: np.zeros(32), "mapping"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(change, message):
    game, twin = parallel_env(), parallel_env()
    game.reset(seed=1), twin.reset(seed=1)
    actions = sampled(game)
    with pytest.raises(ValueError, match=message):
        game.step(change(actions))
    assert data_equivalence(game.step(actions), twin.step(actions), exact=True)


def test_a_step_needs_an_episode_and_a_misspelt_argument_is_refused():
    game = parallel_env(horizon=1)
    with pytest.raises(ResetNeeded):
        game.state()
    game.reset()
    game.step(sampled(game))
    with pytest.raises(ResetNeeded):
        game.step({})
    with pytest.raises(ValueError, match="Did you mean 'local'"):
        parallel_env(observations="locals")


@networks
def test_the_local_policy_reads_nothing_but_each_rrhs_own_observation(settings):
    game = parallel_env(**settings)
    policy, places = load_policy("local", game), np.arange(game.state_space.shape[0])
    game.reset(seed=0)
    for _ in range(5):
        game.step(sampled(game))
    other = game.state()
    game.step(sampled(game))
    actions = game.split(policy.predict(game.state())[0])
    assert any(action.any() for action in actions.values())
    for agent, own in game.observations_of(places).items():
        mixed = np.where(np.isin(places, own), game.state(), other)
        assert (game.split(policy.predict(mixed)[0])[agent] == actions[agent]).all()


def test_the_local_policy_carries_a_light_load_with_one_rrh_for_each_user():
    game = parallel_env(num_rrhs=3, num_rues=4, arrival_rate=1.5, horizon=300)
    policy = load_policy("local", game)
    result = evaluate(policy, game, episodes=4)
    assert result.verdict == "feasible"
    assert result["repaired_power"].mean == result["repaired_interference"].mean == 0
    game.reset(seed=0)
    game.step(sampled(game))
    assert decode_observation(game.scenario, game.state()).backlog.all()
    links = policy.predict(game.state())[0].reshape(4, 3, -1).any(axis=2)
    assert links.sum(axis=1).max() == 1
