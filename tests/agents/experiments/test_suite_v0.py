"""The suite is frozen. Run as a script, this prints the pins of its tasks."""

import json
import random
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from anchors import ceiling, untried

from hcran_agents import benchmark, evaluate, load_policy
from hcran_agents.cli import main
from hcran_agents.experiments.suite.v0 import play as engine
from hcran_agents.experiments.suite.v0 import score
from hcran_agents.experiments.suite.v0.tasks import Anchor, anchors, tasks
from hcran_agents.policies.registry import BUILT_IN, options_of

PINS = Path(__file__).with_name("suite-v0.json")
TASKS = {task.name: task for task in tasks()}


def pinned(task):
    """Sums over a whole episode of fixed actions, in which RRHs take turns to be silent."""
    env, rng = gym.make("HCRAN-v0", scenario=task.name), np.random.default_rng(0)
    env.reset(seed=task.seeds[0])
    shape, rows, truncated = (*task.scenario.beam_shape, 2), [], False
    while not truncated:
        action = rng.uniform(-0.4, 0.4, shape)
        action[:, len(rows) // 8 % (shape[1] + 1) :] = 0
        observation, reward, _, truncated, info = env.step(action.ravel())
        parts = abs(observation), reward, info["served"], info["arrivals"], info["power"]
        rows.append([np.ravel(part) @ np.arange(1, np.size(part) + 1) for part in parts])
    sums = np.linspace(1, 2, len(rows)) @ np.array(rows)
    anchor = anchors()[task.name]
    found = dict(zip(("observation", "reward", "served", "arrivals", "power"), sums, strict=True))
    return found | {"reference": anchor.reference.sum(), "bound": anchor.bound.sum()}


@pytest.fixture
def two_tasks(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    chosen = [task for task in tasks(quick=True) if task.name in ("errors-v0", "xr-v0")]
    monkeypatch.setattr(engine, "tasks", lambda quick: chosen)
    return chosen


@pytest.mark.parametrize("name", TASKS)
def test_a_tasks_trajectory_and_anchors_never_change(name):
    pins = json.loads(PINS.read_text())
    assert [*pins] == [*TASKS]
    assert pinned(TASKS[name]) == pytest.approx(pins[name], rel=1e-6)


def test_the_seeds_are_apart_from_each_other_and_from_those_of_training():
    seeds = [seed for task in TASKS.values() for seed in (*task.seeds, *task.tuning_seeds)]
    assert len(set(seeds)) == len(seeds) == 12 * 14
    assert min(seeds) == 2**31 and max(seeds) < 2**32
    assert [task.seeds for task in tasks(True)] == [task.seeds[:4] for task in TASKS.values()]


def test_every_episode_has_room_and_every_built_in_policy_its_v():
    for anchor in anchors().values():
        assert (anchor.bound > anchor.reference).all() and len(anchor.bound) == 10
        assert set(anchor.V) == {name for name in BUILT_IN if "V" in options_of(name)} - {"neutral"}


@pytest.mark.parametrize(("name", "episode"), [("budget-v0", 9), ("xr-v0", 2)])
@pytest.mark.slow
def test_a_sample_of_the_anchors_is_recomputed(name, episode):
    task, anchor = TASKS[name], anchors()[name]
    policy = load_policy("lyapunov", task.scenario, V=anchor.V["lyapunov"])
    run = evaluate(policy, task.scenario, 1, task.seeds[episode])
    top, point = (
        ceiling(task, task.seeds[episode]),
        (anchor.bound - anchor.reference)[episode] / 100,
    )
    assert run["return"].mean == pytest.approx(anchor.reference[episode], abs=point / 2)
    assert top["return"] == pytest.approx(anchor.bound[episode], abs=point / 2)
    assert top["certified"] == anchor.certified


@pytest.mark.parametrize(("peak", "most", "best"), [(100, 50, 50), (1800, 1e9, 1700), (9, 0, 10)])
def test_v_climbs_to_the_best_feasible_value(peak, most, best):
    tried = {}
    while todo := untried(tried):
        tried |= {V: (most >= V, -abs(V - peak)) for V in todo}
    assert max(tried, key=tried.get) == best


def test_scores_are_worked_out_as_on_paper():
    anchor = Anchor(np.array([-10.0, 0, 5, 1]), np.array([10.0, 4, 6, 2]), True, {})
    assert score.normalised(np.array([0.0, 4, -90]), anchor).tolist() == [50, 100, -9500]
    scores = np.array([[-100.0, 0, 10, 20], [30, 60, 70, 1000]])
    assert score.interquartile_mean(scores) == 30
    assert score.profile(scores, np.array([-100, 25, 1000])).tolist() == [7 / 8, 1 / 2, 0]


def test_the_bootstrap_draws_within_tasks_and_its_interval_covers_the_truth():
    steady = np.repeat([[0.0], [10], [50], [90]], 10, axis=1)
    assert score.interval(score.interquartile_mean(score.resampled(steady))).tolist() == [30, 30]
    rng, means = np.random.default_rng(0), np.linspace(-20, 20, 12)[:, None]
    runs = [score.resampled(rng.normal(means, 10, (12, 10))) for _ in range(100)]
    ends = np.array([score.interval(score.interquartile_mean(run)) for run in runs])
    assert 0.85 <= np.mean((ends[:, 0] < 0) & (ends[:, 1] > 0)) < 1


@pytest.mark.slow
def test_algorithm_1_scores_0_and_the_files_hold_every_policy(two_tasks, capsys):
    Path("my_code.py").write_text(
        "from hcran_agents import load_policy\n"
        "def picky(env):\n"
        "    assert not env.unwrapped.scenario.csi_error, 'needs exact channels'\n"
        "    return load_policy('random', env)\n"
    )
    assert main(["benchmark", "lyapunov", "my_code.py:picky", "--quick", "--workers", "1"]) == 0
    assert "cannot play errors-v0: AssertionError: needs exact channels" in capsys.readouterr().out
    folder = Path("results/benchmark")
    ours, theirs = json.loads((folder / "benchmark.json").read_text())["policies"].values()
    assert ours["score"] == pytest.approx(0, abs=0.5)
    assert [task["verdict"] for task in theirs["tasks"].values()] == ["cannot play", "unstable"]
    assert theirs["score"] == -100
    table = pd.read_csv(folder / "benchmark.csv")
    assert table.groupby(["policy", "task"]).size().tolist() == [4] * 4
    assert r"& my\_code.py:picky \\" in (folder / "benchmark.tex").read_text()
    assert "my_code.py" in (folder / "errors.log").read_text()
    assert main(["plot", str(folder), "--out", "again.png"]) == 0
    assert Path("again.png").read_bytes() == (folder / "benchmark.png").read_bytes()


@pytest.mark.slow
def test_a_policy_is_made_once_a_task_without_its_seeds_and_runs_repeat(two_tasks):
    def make(env):
        streams = env.np_random, env.action_space.np_random
        held = [repr(rng.bit_generator.seed_seq.entropy) for rng in streams]
        with Path("made.txt").open("a") as log:
            print(*held, np.random.get_state()[1][0], file=log)
        policy = load_policy("rzf", env, V=100 + random.random() + abs(env.reset()[0][0]))
        env.step(env.action_space.sample())
        return policy

    first, progress = benchmark(make, quick=True, out="a", workers=1), []
    assert Path("made.txt").read_text().splitlines() == ["[0, 0, 1] 0 0"] * 2
    assert first["make"].feasible and first.interval[0] < first.score < first.interval[1]
    for path in sorted(Path("a/cells").iterdir())[:1]:  # as a kill between two writes leaves it
        path.unlink()
    again = benchmark(
        make, quick=True, out="a", workers=2, reuse=True, progress=lambda *n: progress.append(n)
    )
    assert progress == [(4, 8), (8, 8)]
    assert json.dumps(again.to_dict()) == json.dumps(first.to_dict())


@pytest.mark.slow
def test_the_notes_explain_a_floor_and_a_class_that_takes_no_environment(two_tasks):
    class Forgetful:
        pass

    policies = {"hasty": lambda env: load_policy("lyapunov", env, V=10), "forgetful": Forgetful}
    result = benchmark(policies, quick=True, workers=1)
    notes = " ".join(str(result).split())
    assert result["hasty"].feasible == 2 and (result["hasty"].scores == -100).all()
    assert re.search(r"hasty is feasible but .* errors-v0 \(-\d{3,}\), xr-v0 \(-\d{3,}\)", notes)
    assert "forgetful cannot play any task" in notes and "__init__(self, env)" in notes


def test_mistakes_are_refused_before_any_work(two_tasks):
    for policy, message in [
        ("grahp", "Did you mean 'graph'"),
        ([], "no policy to score"),
        (load_policy("rzf", two_tasks[0].scenario), "tied to one scenario"),
    ]:
        with pytest.raises(ValueError, match=message):
            benchmark(policy, out="never")
    assert not Path("never").exists()


if __name__ == "__main__":
    print(json.dumps({name: pinned(task) for name, task in TASKS.items()}, indent=1))
