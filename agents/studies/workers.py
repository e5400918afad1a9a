"""Running calls in other processes: loky's on this machine, or a Dask cluster's."""

import os
import pickle
import signal
import sys
import threading
import time
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any, NamedTuple

import cloudpickle
import loky

from hcran_gym.core import checks

from ..solvers.threads import usable_cores
from .cache import code_version

MAX_WORKERS = 1024
_CONNECT_SECONDS = 10
_MOST_SENT, _MOST_SENT_BYTES = 4096, 2**30  # at once. A call's scenario may hold a large trace.
_ATTEMPTS = 2  # A death may be an accident, such as a moment without memory. A second is not.
# The workers fill the cores, and a sum that is split over threads could round differently.
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
_ONE_THREAD |= {"VECLIB_MAXIMUM_THREADS": "1", "HCRAN_THREADS": "1"}


class Call(NamedTuple):
    function: Callable[[], Any]
    is_exclusive: bool = False
    """Whether it runs users' code or trains, and so may not share its process with another."""


class Failure(NamedTuple):
    """Stands in for the result of a call that raised, or whose process died."""

    reason: str
    details: str = ""

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        return cls(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


class Workers(ExitStack):
    """A context manager. Local processes start when they are first needed, and end with it."""

    def __init__(self, count: int | None = None, client: Any = None) -> None:
        super().__init__()
        if count is not None and client is not None:
            raise ValueError("give a number of local workers or a Dask scheduler, not both")
        if not (client is None or isinstance(client, str) or hasattr(client, "submit")):
            raise ValueError(f"client must be a Dask Client or its address, not {client!r}")
        count = usable_cores() if count is None else count
        self.count = checks.whole("workers", count, 1, MAX_WORKERS)
        self.is_local, self._client = client is None, client
        self._idle: list[Any] = []

    def run(self, calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
        """Yield each call's index with its result or `Failure`, in the order that they finish."""
        waiting = deque((index, 1) for index in range(len(calls)))
        running: dict[Future[Any], tuple[int, int, Any]] = {}
        most = self.count if self.is_local else _MOST_SENT
        while waiting or running:
            while waiting and len(running) < most:
                index, attempt = waiting.popleft()
                pickled, executor = cloudpickle.dumps(calls[index].function), self._executor()
                most = min(most, max(_MOST_SENT_BYTES // len(pickled), self.count))
                must_wait = calls[index].is_exclusive and not self.is_local
                future = _submit(executor, pickled, must_wait)
                running[future] = index, attempt, executor
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, attempt, executor = running.pop(future)
                if future.cancelled():
                    raise OSError("the Dask scheduler was lost, or it cancelled the jobs")
                if not isinstance(error := future.exception(), BrokenExecutor):
                    self._idle.append(executor)
                    yield index, Failure.of(error) if error else future.result()
                elif attempt < _ATTEMPTS:
                    waiting.appendleft((index, attempt + 1))
                else:
                    yield index, Failure(f"its worker process died {attempt} times", str(error))

    def _executor(self) -> Any:
        """Each local process has an executor of its own, so that its death breaks no other call."""
        if self._idle:
            return self._idle.pop()
        if self.is_local:
            # loky replaces a process whose memory has grown, as it does on importing torch.
            warnings.filterwarnings("ignore", "A worker (stopped|was restarted) while", UserWarning)
            executor = loky.ProcessPoolExecutor(
                1, env=_ONE_THREAD, initializer=_end_with, initargs=(os.getpid(),)
            )
            self.callback(executor.shutdown, kill_workers=True)
            return executor
        if isinstance(self._client, str):
            self._client = self.enter_context(_connect(self._client))
        executor = self._client.get_executor(pure=False)
        self.callback(executor.shutdown, wait=False)
        return executor


def _submit(executor: Any, pickled: bytes, must_wait: bool) -> Future[Any]:
    try:
        return executor.submit(_serve, code_version(), pickled, must_wait)
    except BrokenExecutor as error:  # Its process died while it was idle.
        future: Future[Any] = Future()
        future.set_exception(error)
        return future


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("Dask is not installed: in a clone, pip install '.[cluster]'") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def _end_with(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive one that is killed."""

    def watch() -> None:
        while os.getppid() == first_parent:
            time.sleep(0.5)
        os._exit(1)

    first_parent = parent if os.name == "posix" else os.getppid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _serve(code: str, pickled: bytes, must_wait: bool) -> Any:
    """The call stays packed until the worker is known to have the study's code."""
    if code != code_version():
        return Failure(f"the study runs hcran-gym {code}, but this worker {code_version()}")
    try:
        with _alone_and_afresh() if must_wait else nullcontext():
            return pickle.loads(pickled)()
    except (Exception, SystemExit) as error:
        return Failure.of(error)


_USERS_CODE = threading.Lock()


@contextmanager
def _alone_and_afresh() -> Iterator[None]:
    """A Dask worker's threads share the global generators, and the worker outlives an edit.

    So users' code runs in one thread at a time, and its modules are imported anew for each call.
    """
    with _USERS_CODE:
        before = set(sys.modules)
        try:
            yield
        finally:
            for name in sys.modules.keys() - before:
                file = getattr(sys.modules[name], "__file__", None) or ""
                is_installed = file.startswith(sys.base_prefix) or "-packages" in file
                if file.endswith(".py") and not is_installed and not name.startswith("hcran_"):
                    del sys.modules[name]
