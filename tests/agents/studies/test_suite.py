"""The suite: its frozen tasks, its score, its two tracks and its leaderboard."""

import json
import shutil
from pathlib import Path

import anchors as admission
import gymnasium as gym
import leaderboard
import numpy as np
import pandas as pd
import pytest

from hcran_agents import benchmark, evaluate, load_policy
from hcran_agents.cli import main
from hcran_agents.studies.cache import digest
from hcran_agents.studies.suite import anchors, score
from hcran_agents.studies.suite.anchors import Anchor
from hcran_agents.studies.suite.result import published
from hcran_agents.studies.suite.tasks import MOST_FRESH_SEED, NAMES, chosen_tasks
from hcran_agents.studies.suite.training import Trainee, job_for, untrained
from hcran_agents.training.config import EVALUATION_SEED
from hcran_gym.scenario import tasks

TASKS = {task.name: task for task in chosen_tasks()}
STORED = json.loads(anchors.FILE.read_bytes())["tasks"]
SMALL = {"tasks": "xr", "quick": True, "workers": 1}
XR = TASKS["xr-v2"]._replace(steps=2048)


@pytest.fixture
def small(monkeypatch, tmp_path):
    """With a budget of one rollout."""
    monkeypatch.chdir(tmp_path)
    task = XR._replace(seeds=XR.seeds[:4])
    monkeypatch.setattr("hcran_agents.studies.suite.benchmark.chosen_tasks", lambda *_: [task])
    return task


class Awake:
    def predict(self, observation):
        return np.zeros(3)


def trainer(steps=1, batch=1, policy=None, **changes):
    def train(job):
        envs = gym.make_vec("HCRANControl-v0", batch, **job.settings | changes)
        envs.reset(seed=job.seed)
        for _ in range(steps):
            envs.step(np.zeros(envs.action_space.shape))
        return policy(job) if policy else Awake()

    return train


def test_the_tasks_never_change():
    terms = [(task.budget, task.seeds[0], len(task.seeds)) for task in TASKS.values()]
    assert digest([tasks.TASKS, terms]) == "50f157dff463f7febaade333"


@pytest.mark.parametrize("name", NAMES)
def test_a_task_was_admitted_as_it_is_defined(name):
    stored, definition = STORED[name], tasks.TASKS[name]
    assert stored["problem"] == admission.problem_of(TASKS[name])
    assert definition.expert == max(stored["rivals"], key=stored["rivals"].get)
    assert [*definition.constant] == stored["searched_constant"]
    assert admission.faults(stored["admission"], stored["untrained"]) == []


@pytest.mark.parametrize(
    ("change", "networks"),
    [
        ({"standard_errors": 9.9}, [10, 10]),
        ({"energy_saved": 0.049}, [10, 10]),
        ({}, [10.1, 10.1]),
        ({"random_constant": 10.1}, [10, 10]),
    ],
)
def test_each_term_of_admission_can_refuse_a_task(change, networks):
    figures = {"standard_errors": 10, "energy_saved": 0.05, "delay_saved": 0}
    figures |= {"random_constant": 10}
    assert admission.faults(figures, [10, 10]) == []
    assert len(admission.faults(figures | change, networks)) == 1


def test_untrained_networks_act_on_what_they_see_and_differ_by_seed():
    [task] = chosen_tasks("deadlines")
    env = gym.make("HCRANControl-v0", scenario=task.scenario)
    env.reset(seed=0)
    seen = np.array([env.step(np.zeros(4))[0] for _ in range(2)])
    first, again, other = (untrained(task, seed).predict(seen)[0] for seed in (0, 0, 1))
    assert (first == again).all() and (first != other).any() and (first[0] != first[1]).any()


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_the_anchors_still_score_0_and_100(name):
    [task] = chosen_tasks(name, quick=True)
    anchor = anchors.stored(task)
    for policy, expected in ("constant", 0), ("expert", 100):
        played = admission.played(task, policy, task.seeds)
        scores = score.normalised(anchors.settled(task, played), anchor)
        assert scores.mean() == pytest.approx(expected, abs=3)
    assert anchor.bound is None or (np.array(anchor.bound) > anchor.expert).all()


def test_other_draws_are_refused():
    with pytest.raises(ValueError, match=r"draws of xr-v2 differ.*--fresh-seed"):
        anchors.stored(XR._replace(seeds=XR.seeds[1:]))


def test_no_seed_is_used_twice_or_by_training():
    fresh = [t for n in (0, 1, MOST_FRESH_SEED) for t in chosen_tasks(fresh_seed=n)]
    seeds = [seed for task in (*TASKS.values(), *fresh) for seed in task.seeds]
    seeds += [seed for task in TASKS.values() for seed in task.tuning_seeds]
    assert len(set(seeds)) == len(seeds) > 1000
    after_run_0, before_run_1 = 2**33 + 2**47, 2**48
    assert all(2**31 <= s < EVALUATION_SEED or after_run_0 < s < before_run_1 for s in seeds)


@pytest.mark.parametrize("name", NAMES)
def test_a_name_gives_the_environment_of_its_job(name):
    job = job_for(TASKS[name], 0)
    config = gym.make("HCRANControl-v0", **job.settings).unwrapped.config
    assert config == gym.make("HCRANControl-v0", scenario=name).unwrapped.config
    assert job.steps * config.period == job.slots and job.steps % 2048 == 0


def test_scores_are_worked_out_as_on_paper():
    anchor = Anchor(constant=[0, 10], expert=[1, 49])  # The mean room is 20.
    assert score.normalised([-30, 40], anchor).tolist() == [-150, 150]
    assert score.normalised([-2, 32], anchor).mean() == pytest.approx(50)
    assert score.normalised([0.5, 29.5], anchor).tolist() == [50, 50]  # No doubt is left.
    assert score.normalised([-50, 15], anchor).tolist() == [-100, -100]
    one_policy = score.mean_of([np.array([[1.0, 2, 3]]), np.full((1, 3), -100.0)])
    assert one_policy == pytest.approx((-49, 4.303 / 3**0.5 / 2), abs=1e-3)


@pytest.mark.parametrize(("of_seeds", "of_episodes"), [(10, 1), (1, 10), (3, 3)])
def test_the_interval_covers_training_seeds_and_episodes(of_seeds, of_episodes):
    rng = np.random.default_rng(0)
    runs = rng.normal(0, of_seeds, (400, 3, 1)) + rng.normal(0, of_episodes, (400, 1, 10))
    runs += rng.normal(0, 1, runs.shape)
    estimates = [score.mean_of([run]) for run in runs]
    assert 0.91 <= np.mean([each.low < 0 < each.high for each in estimates]) <= 0.99


def test_the_queues_left_at_the_end_are_charged():
    task = TASKS["deadlines-v2"]
    scenario = task.scenario.replace(horizon=130)
    result = evaluate(load_policy("random", scenario), scenario, 2, trace=True)
    backlog, debt = (result.trace[name][:, -1] for name in ("backlog", "virtual_queue"))
    charge = ((backlog**2).sum(1) + (debt**2).sum(1)) / (2 * scenario.V)
    assert (charge > 0.1).all()
    expected = result.per_episode["return"] - charge
    assert anchors.settled(task, result) == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_the_command_scores_without_cliffs_and_shows_the_leaderboard(small, capsys):
    Path("mine.py").write_text("def broken(env):\n    raise RuntimeError('no weights')\n")
    policies = ["constant", "pf dtx=20", "mine.py:broken"]
    flags = "--task xr --quick --workers 1 --leaderboard"
    assert main(["benchmark", *policies, *flags.split()]) == 1
    said = " ".join(capsys.readouterr().out.split())
    assert "do not quote it" in said and "no weights" in said and "expert (published)" in said
    folder = Path("results/benchmark")
    stored = json.loads((folder / "benchmark.json").read_text())["policies"]
    constant, late, broken = (stored[name]["tasks"]["xr-v2"] for name in policies)
    assert constant["score"] == pytest.approx(0, abs=0.1) and broken["score"] == -100
    assert late["means"]["satisfied"] < 0.5 and -100 < late["score"] < 100
    assert pd.read_csv(folder / "benchmark.csv").groupby("policy").size().tolist() == [4] * 3
    assert "expert (published)" in (folder / "benchmark.tex").read_text()
    assert main(["plot", str(folder), "--out", "again.png"]) == 0
    assert Path("again.png").read_bytes() == (folder / "benchmark.png").read_bytes()


@pytest.mark.slow
def test_a_fresh_seed_has_other_episodes_and_its_own_anchors():
    result = benchmark("expert", fresh_seed=7, **SMALL)
    terms = result.header["tasks"]["xr-v2"]
    assert result.score == pytest.approx(100) and not {*terms["seeds"]} & {*XR.seeds}
    assert terms["expert"] != STORED["xr-v2"]["expert"][:4]


@pytest.mark.slow
def test_a_function_trains_within_its_budget_and_has_a_table_of_its_own(small):
    entrants = {"modest": trainer(30, horizon=50), "greedy": trainer(33, batch=64)}
    result = benchmark("pf", train=entrants, training_seeds=2, **SMALL)
    runs = result["modest"].tasks["xr-v2"].runs
    assert [run.facts["training"]["slots"] for run in runs] == [58, 58]  # One step resets.
    assert result["modest"].score == pytest.approx(0, abs=0.1) and result["greedy"].score == -100
    said = " ".join(str(result).split())
    assert "budget of 4,096 slots" in said and "open track pf" in said
    assert "training track modest greedy" in said


@pytest.mark.parametrize(("batch", "steps"), [(1, 300), (200, 10)])
def test_a_learning_curve_has_twenty_points_whatever_the_batch(batch, steps):
    made = Trainee(trainer(steps, batch), task=XR, seed=0).make(XR.scenario)
    curve = made.facts["training"]["curve"]
    assert len(curve) == 20 and curve[-1]["slots"] == made.facts["training"]["slots"]
    awake = np.mean(STORED["xr-v2"]["constant"]) / XR.scenario.horizon
    assert curve[-1]["reward"] == pytest.approx(awake, rel=0.15)


class Pretrained(Awake):
    num_timesteps = 10**6


def rule(name):
    return lambda job: load_policy(name, job.settings["scenario"])


@pytest.mark.parametrize(
    ("train", "message"),
    [
        (trainer(controller="rzf"), "locked, but it has controller = 'rzf'"),
        (trainer(period=1), "locked, but it has period = 1"),
        (trainer(decisions="both"), "locked, but it has decisions"),
        (trainer(V=10), "locked, but it trained with another V"),
        (trainer(arrival_rate="1 Mbit/s"), "locked, but it trained with another arrival_rate"),
        (trainer(steps=0), "no slot of HCRANControl-v0 was counted"),
        (trainer(policy=lambda job: Pretrained()), "only 2 slots were counted"),
        (trainer(policy=rule("expert")), "no policy of HCRANControl-v0"),
        (trainer(policy=rule("neutral controller=rzf")), "locked, but it has controller"),
    ],
)
def test_the_training_track_refuses_another_problem_and_uncounted_slots(train, message):
    with pytest.raises(ValueError, match=message):
        Trainee(train, task=XR, seed=0).make(XR.scenario)


@pytest.mark.rl
@pytest.mark.slow
def test_a_stock_recipe_uses_its_budget_exactly_and_resumes(small):
    first = benchmark(train="ppo", training_seeds=1, out="runs", **SMALL)
    more = benchmark(train="ppo", training_seeds=2, out="runs", **SMALL)
    runs = more.runs
    once, again, other = ([*run.evaluation.per_episode["return"]] for run in (*first.runs, *runs))
    assert (first.reused, more.reused) == (0, 4)
    assert once == again != other
    assert [run.facts["training"]["slots"] for run in runs] == [small.budget] * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"suite": "v1"}, "the suite is v2"),
        ({"tasks": ["head"]}, "Did you mean 'heads-v2'"),
        ({"tasks": ["xr-v1"]}, "Did you mean 'xr-v2'"),
        ({"tasks": []}, "names no task"),
        ({"train": "a2c"}, "stock recipe"),
        ({"training_seeds": 2}, "needs something to train"),
        ({"train": print, "training_seeds": 0}, "training_seeds"),
        ({"train": {"pf": print}}, "two policies are called 'pf'"),
        ({"fresh_seed": -1}, "fresh_seed"),
    ],
)
def test_mistakes_are_refused_before_any_work(arguments, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        benchmark("pf", **arguments, out=tmp_path / "never")
    assert not (tmp_path / "never").exists()


def test_the_manuals_leaderboard_is_the_packages_and_has_the_suites_seeds():
    assert leaderboard.page() == leaderboard.PAGE.read_text(encoding="utf-8")
    for run in published().runs:
        assert [*run.evaluation.seeds] == [*TASKS[run.labels["task"]].seeds]


@pytest.mark.parametrize("former", ["", "a table\n"])
def test_rewriting_the_leaderboard_keeps_the_rest_of_its_page(former, tmp_path, monkeypatch):
    rest = "<!-- end -->\nText.\n<!-- tasks -->\nAnother table.\n<!-- end -->\n"
    monkeypatch.setattr(leaderboard, "PAGE", tmp_path / "page.md")
    leaderboard.PAGE.write_text(f"<!-- leaderboard -->\n{former}{rest}")
    assert leaderboard.page().endswith(rest)


def test_the_leaderboard_takes_no_quick_run(tmp_path, monkeypatch):
    copy = Path(shutil.copy(leaderboard.LEADERBOARD, tmp_path))
    monkeypatch.setattr(leaderboard, "LEADERBOARD", copy)
    with pytest.raises(ValueError, match="not a full run"):
        leaderboard.add(benchmark(lambda env: None, **SMALL))
