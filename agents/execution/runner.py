"""Runs independent jobs on local processes or on a Dask cluster."""

import queue
import threading
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from typing import Any, Self

import cloudpickle

from hcran_gym.core import checks

from ..solvers.threads import usable_cores
from .worker import Failure, Worker

MAX_WORKERS = 1024
CONNECT_SECONDS = 10
_MOST_SENT_BYTES = 2**30  # Each job carries its scenario, which may hold a large trace.

Job = Callable[[], Any]

_dask_thread = threading.local()


class Runner:
    """A context manager whose workers are started when first needed, and serve until its end."""

    def __init__(self, workers: int | None = None, client: Any = None) -> None:
        if workers is not None and client is not None:
            raise ValueError("give a number of local workers or a Dask scheduler, not both")
        if not (client is None or isinstance(client, str) or hasattr(client, "submit")):
            raise ValueError(f"client must be a Dask Client or its address, not {client!r}")
        count = usable_cores() if workers is None else workers
        count = checks.whole("workers", count, 1, MAX_WORKERS)
        self.is_local = client is None
        self.name = uuid.uuid4().hex
        """A cluster's workers outlive a runner, and tell its calls from others by this."""
        self._client = client
        self._cleanup = ExitStack()
        self._threads = ThreadPoolExecutor(count)
        self._cleanup.callback(self._threads.shutdown, cancel_futures=True)
        # Last in, first out: a worker that is already running is the next to be asked.
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        for worker in (Worker() for _ in range(count)):
            self._idle.put(worker)
            self._cleanup.callback(worker.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._cleanup.close()

    def run(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Any]]:
        """Yield each job's index with its result or `Failure`, in the order that they finish."""
        if not jobs:
            return
        if self.is_local:
            futures = {self._threads.submit(self._call, job): i for i, job in enumerate(jobs)}
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        else:
            yield from self._run_on_dask(jobs)

    def _call(self, job: Job) -> Any:
        worker = self._idle.get()
        try:
            return worker.call(cloudpickle.dumps(job))
        finally:
            self._idle.put(worker)

    def _run_on_dask(self, jobs: Sequence[Job]) -> Iterator[tuple[int, Any]]:
        try:
            import distributed
        except ImportError:
            raise ImportError(
                "Dask is not installed: in a clone, pip install '.[cluster]'"
            ) from None
        if isinstance(self._client, str):
            self._client = self._cleanup.enter_context(_connect(self._client))
        unsent, finished = deque(enumerate(jobs)), distributed.as_completed(loop=self._client.loop)
        sent: dict[Any, tuple[int, int]] = {}  # each future's index and size
        held = 0
        try:
            while unsent or sent:
                while unsent and held < _MOST_SENT_BYTES:
                    index, job = unsent.popleft()
                    pickled = cloudpickle.dumps(job)
                    future = self._client.submit(_call_in_subprocess, pickled, pure=False)
                    sent[future], held = (index, len(pickled)), held + len(pickled)
                    finished.add(future)
                future = next(finished)
                if future.cancelled():
                    raise OSError("the Dask scheduler was lost, or it cancelled the jobs")
                try:
                    result = future.result()
                except Exception as error:
                    result = Failure.of(error)
                index, size = sent.pop(future)
                held -= size
                future.release()  # Or the loss of its worker would have it computed again.
                yield index, result
        finally:
            for future in sent:
                future.release()


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def _call_in_subprocess(pickled: bytes) -> Any:
    """A Dask worker's threads share one GIL and torch's one generator, so each gets a process."""
    if not hasattr(_dask_thread, "worker"):
        _dask_thread.worker = Worker()
    return _dask_thread.worker.call(pickled)
