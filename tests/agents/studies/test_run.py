"""What all studies share: they resume, run on a cluster, and mix no old result with a new one."""

import importlib
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

from hcran_agents import load_policy, sweep
from hcran_agents.cli import main
from hcran_agents.studies import cache, workers
from hcran_agents.studies.sweep.sweep import FailedEpisodes
from hcran_gym import TrafficModel

psutil = pytest.importorskip("psutil")
from support import studies  # noqa: E402 (It needs psutil.)

pytestmark = pytest.mark.slow


def nearly(text):
    """On 8 RRHs, a process that has just compiled can round otherwise than one that has not."""
    return pytest.approx(float(text), rel=1e-9, abs=1e-9)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """The files of a study that was played on this machine, to its end."""
    folder = tmp_path_factory.mktemp("undisturbed")

    def files(name):
        if not (folder / name).exists():
            studies.STUDIES[name](out=folder / name)
        return studies.files(folder / name, nearly if name == "reproduce" else float)

    return files


@pytest.fixture(scope="module")
def client():
    """Of a real cluster on loopback, with one process of two threads."""
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **loopback) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("name", studies.STUDIES)
def test_a_killed_study_loses_no_episode_and_resumes_to_the_same_files(name, undisturbed, tmp_path):
    command = [sys.executable, "-P", studies.__file__, name, str(tmp_path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as killed:
        orphans = [*map(int, killed.stdout.readline().split())]
    assert killed.returncode == -signal.SIGKILL and orphans
    deadline = time.monotonic() + 60
    while not all(map(has_ended, orphans)):
        assert time.monotonic() < deadline, "a worker outlived its study"
        time.sleep(0.1)
    saved = {path: path.stat().st_mtime_ns for path in tmp_path.glob("episodes/[!.]*.json")}
    assert len(saved) > 1 and not studies.files(tmp_path)
    studies.STUDIES[name](out=tmp_path)
    assert {path: path.stat().st_mtime_ns for path in saved} == saved
    assert studies.files(tmp_path) == undisturbed(name)


def test_a_worker_that_has_grown_is_replaced_without_a_warning(recwarn):
    def grow():
        sys.modules["ballast"] = np.ones(50_000_000)
        time.sleep(1.1)  # loky looks at the memory once a second.

    with workers.Workers(1) as pool:
        calls = [*map(workers.Call, (os.getpid, grow, os.getpid))]
        first, _, last = dict(pool.run(calls)).values()
    assert first != last and not [each for each in recwarn if "worker" in str(each.message)]


def test_every_study_gives_the_same_files_on_dask_and_is_drawn_again(client, undisturbed, tmp_path):
    for name, study in studies.STUDIES.items():
        where = client.scheduler.address if name == "sweep" else client
        study(out=tmp_path / name, client=where)
        assert studies.files(tmp_path / name) == undisturbed(name), name
        assert main(["plot", str(tmp_path / name), "--out", str(tmp_path / f"{name}.png")]) == 0
        for picture in (tmp_path / name).glob("*.png"):
            assert picture.read_bytes() == (tmp_path / f"{name}.png").read_bytes()
    everything = [str(tmp_path / name) for name in studies.STUDIES]
    assert main(["plot", *everything, "--out", str(tmp_path / "all.svg")]) == 0
    assert "mf (sweep)" in (tmp_path / "all.svg").read_text()


def test_a_cluster_plays_a_users_module_as_it_is_now(client, tmp_path, monkeypatch):
    folder = str(tmp_path)
    monkeypatch.syspath_prepend(folder)
    client.run(lambda: sys.path.append(folder))
    (tmp_path / "steady.py").write_text(
        f"import numpy as np\nLEVEL = float(open({folder + '/level'!r}).read())\n"
        "class Steady:\n    def __init__(self, env): pass\n"
        "    def predict(self, observation): return np.full(32, LEVEL)\n"
    )
    powers = []
    for level in "0.1", "0.2":
        (tmp_path / "level").write_text(level)
        policy = importlib.import_module("steady").Steady
        powers.append(sweep(policy, seeds=1, horizon=5, num_mues=0, client=client).power[0])
    assert powers[1] == pytest.approx(4 * powers[0])


def test_the_job_of_a_killed_dask_worker_is_played_again(client, tmp_path):
    def saboteur(env):
        if not (tmp_path / "struck").exists():
            (tmp_path / "struck").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return load_policy("mf", env)

    table = sweep({"a": saboteur, "b": "mf"}, seeds=1, horizon=9, client=client)
    assert (tmp_path / "struck").exists() and table.power[0] == table.power[1]


def test_a_worker_with_other_code_refuses_the_job(client, monkeypatch):
    monkeypatch.setattr(workers, "code_version", lambda: "0.0.1")
    with pytest.warns(FailedEpisodes, match=r"runs hcran-gym 0\.0\.1, but this worker"):
        sweep("mf", seeds=1, horizon=5, client=client)


def test_failures_and_deaths_lose_no_other_episode(tmp_path):
    def fragile(env):
        if env.scenario.V == 2:
            raise ArithmeticError("no beams today")
        if env.scenario.V == 3:
            os.kill(os.getpid(), signal.SIGKILL)
        return load_policy("mf", env)

    with pytest.warns(FailedEpisodes, match="2 of 3 episodes failed"):
        table = sweep(fragile, grid={"V": [1, 2, 3]}, seeds=1, horizon=9, workers=1, out=tmp_path)
    assert table.error[1:].tolist() == [
        "ArithmeticError: no beams today",
        "its worker process died 2 times",
    ]
    assert table.ee.notna().tolist() == [True, False, False]
    assert len([*(tmp_path / "episodes").iterdir()]) == 1  # Failures are tried again next time.
    assert "in fragile" in (tmp_path / "errors.log").read_text()


def test_users_code_is_played_again_even_after_an_interrupt_unless_reused(tmp_path, monkeypatch):
    class Steady:
        def predict(self, observation):
            return np.full(32, float(os.environ["LEVEL"]))

    class Even(TrafficModel):
        def draw(self, slots):
            return np.full((slots, 4), float(os.environ["LEVEL"]))

    def run(level, **options):
        monkeypatch.setenv("LEVEL", level)
        own = {"policies": ["mf", Steady()], "grid": {"traffic": ["uniform", Even()]}}
        return sweep(**own, seeds=1, horizon=5, num_mues=0, out=tmp_path, workers=1, **options)

    def interrupt(done, total):
        if done == total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run("0.01", progress=interrupt)
    old, new = run("0.02", reuse=True), run("0.02")
    assert (old.attrs["reused"], new.attrs["reused"]) == (4, 1)
    assert new.power[2] == pytest.approx(4 * old.power[2])
    assert new.throughput[1] == pytest.approx(2 * old.throughput[1], rel=0.05)


@pytest.mark.rl
def test_the_global_generators_are_seeded_even_if_the_policy_imports_them():
    def make(env):
        import torch

        return load_policy("rzf", env, V=1000 * torch.rand(1).item() * np.random.rand())

    table = sweep({"a": make, "b": lambda env: make(env)}, seeds=1, workers=1, horizon=20)
    assert table.ee[0] == table.ee[1]


@pytest.mark.parametrize(
    "change",
    [
        {"policies": "rzf"},
        {"policies": "mf V=5"},
        {"warmup": 1},
        {"seeds": [1]},
        {"V": 100.0000001},
        {"traffic_trace": np.full((9, 4), 2.0)},
        "the source",
    ],
    ids=str,
)
def test_a_different_run_reuses_nothing_and_keeps_the_earlier_files(change, tmp_path, monkeypatch):
    asked = {"policies": "mf", "seeds": 1, "horizon": 5, "traffic_trace": np.ones((9, 4))}
    first, again = sweep(**asked, out=tmp_path), sweep(**asked, out=tmp_path)
    assert again.attrs["reused"] == 1 and not (tmp_path / "earlier").exists()
    if change == "the source":
        monkeypatch.setattr(cache, "code_version", lambda: "edited")
        assert sweep(**asked, out=tmp_path).attrs["reused"] == 0
        return
    assert sweep(**asked | change, out=tmp_path).attrs["reused"] == 0
    assert pd.read_csv(tmp_path / "earlier/1/results.csv").ee[0] == pytest.approx(first.ee[0])
