"""Compiling and caching, on a tiny package in new processes."""

import gc
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import pytest
from numba.core.errors import TypingError
from numba.core.types.functions import BaseFunction
from numpy.testing import assert_equal
from support.fixed import play, random_actions

from hcran_gym.core import jit

CALLEE = "from hcran_gym.core.jit import inline\n\n@inline\ndef shift(x):\n    return x + {}\n"
CALLER = """from hcran_gym.core.jit import kernel
from .callee import shift

@kernel
def answer(x):
    return 2 * shift(x)
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "hcran_tiny"
    folder.mkdir()
    for name, text in {"__init__": "", "callee": CALLEE.format(1), "caller": CALLER}.items():
        (folder / f"{name}.py").write_text(text)
    return folder


def run(package, **environment):
    """The kernel's answer, and how often the process said that it was compiling."""
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-B", "-c", "from hcran_tiny.caller import answer; print(answer(10))"],
        cwd=package.parent,
        env=inherited | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return int(done.stdout), done.stderr.count("is compiling")


def test_compiling_is_announced_cached_and_repeated_when_a_callee_changes(package):
    assert run(package) == (22, 1)
    assert run(package) == (22, 0)
    (package / "callee.py").write_text(CALLEE.format(2))
    assert run(package) == (24, 1)


def test_kernels_run_where_no_cache_folder_is_writable(package):
    blocked = package / "__pycache__"
    blocked.touch()  # A file in the way stops even root, unlike permissions.
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(blocked))
    assert run(package, **homes) == (22, 1)
    assert not list(package.parent.rglob("*.nbi"))


def test_environments_in_concurrent_threads_do_not_disturb_each_other():
    def rewards(seed):
        envs = gym.make_vec("HCRAN-v0", 32)
        envs.reset(seed=seed)
        return [step[1] for step in play(envs, random_actions(envs, 100))]

    with ThreadPoolExecutor(4) as pool:
        assert_equal(list(pool.map(rewards, range(4))), list(map(rewards, range(4))))


def test_compiling_leaves_numba_and_the_collector_as_they_were_even_when_it_fails():
    def fails(x):
        return x.no_such_attribute

    fails.__module__ = jit.__name__
    resolve = BaseFunction.get_call_type
    with pytest.raises(TypingError):
        jit.kernel(fails)(1)
    assert BaseFunction.get_call_type is resolve and gc.isenabled() and not jit.COMPILING.names
