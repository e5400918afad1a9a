"""Sweeps that lose a process: the local sweep itself, or a worker of a real Dask cluster."""

import json
import os
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from hcran_agents import load_policy, sweep

psutil = pytest.importorskip("psutil")

# No __main__ guard, and a class of the script's own, as users write them.
SCRIPT = """
import pathlib, sys, time
from hcran_agents import sweep

class Noisy:
    def __init__(self, env):
        self.space = env.action_space
        if env.scenario.V == 3 and pathlib.Path("hold").exists():
            pathlib.Path("held").touch()
            time.sleep(600)

    def predict(self, observation):
        return self.space.sample()

told = []
sweep(Noisy, grid={"V": [1, 2, 3, 4]}, seeds=2, horizon=20, workers=1, out=sys.argv[1],
      progress=lambda done, total: told.append(done))
print(told[0])
"""


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_a_killed_sweep_leaves_no_worker_and_resumes(tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    (tmp_path / "hold").touch()
    command = [sys.executable, "study.py"]
    with subprocess.Popen([*command, "killed"], cwd=tmp_path) as first:
        try:
            wait_for(lambda: (tmp_path / "held").exists() or first.poll() is not None)
            wait_for(lambda: len(list(tmp_path.glob("killed/cells/[!.]*.json"))) == 4, 20)
            (worker,) = psutil.Process(first.pid).children()
        finally:
            first.kill()
    wait_for(lambda: has_ended(worker), 20)
    assert not (tmp_path / "killed" / "results.csv").exists()

    (tmp_path / "hold").unlink()
    reused = [subprocess.check_output([*command, out], cwd=tmp_path) for out in ("killed", "whole")]
    assert list(map(int, reused)) == [4, 0]
    resumed, whole = (pd.read_csv(tmp_path / out / "results.csv") for out in ("killed", "whole"))
    assert resumed.ee.notna().sum() == 8
    pd.testing.assert_frame_equal(resumed, whole, check_exact=True)


@pytest.fixture
def cluster(tmp_path):
    """The address of a scheduler on loopback, and its two worker processes."""
    pytest.importorskip("distributed")
    record, processes = tmp_path / "scheduler.json", []
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def start(role, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *loopback, *options]
        processes.append(subprocess.Popen(command, cwd=tmp_path))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(record))
        wait_for(lambda: record.exists() and record.read_text().endswith("}"))
        address = json.loads(record.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--no-nanny", "--nthreads", "1", "--local-directory", ".")
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_dask_gives_the_local_table_even_if_a_worker_is_killed(cluster, tmp_path):
    from distributed import Client

    address, workers = cluster
    pids, struck = [worker.pid for worker in workers], tmp_path / "struck"

    def saboteur(env):
        """Kills the Dask worker that first holds one of its cells, in the middle of that job."""
        if env.scenario.V == 50 and os.getppid() in pids and not struck.exists():
            struck.touch()
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(600)
        return load_policy("rzf", env)

    policies = {"rzf": saboteur, "lyapunov": "lyapunov"}
    asked = {"grid": {"V": [10, 20, 50, 100, 200]}, "seeds": 1, "horizon": 30}
    local = sweep(policies, workers=1, **asked)
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        remote = sweep(policies, client=client, out=tmp_path / "out", **asked)
    assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
    assert local.error.isna().all()
    pd.testing.assert_frame_equal(remote, local, check_exact=True)
    assert len(list((tmp_path / "out" / "cells").iterdir())) == 10
    # An address serves as well as a client.
    pd.testing.assert_frame_equal(sweep(policies, client=address, **asked), local, check_exact=True)
