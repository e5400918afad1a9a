"""A Python process that runs pickled calls, one at a time, and ends with its parent.

`multiprocessing` would import the user's script again in each worker, so that it needs a
`__main__` guard; its pools also break when one worker dies, and outlive a killed parent.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from typing import IO, Any, NamedTuple

# Cells fill the cores, and a sum split over threads could round differently.
ONE_THREAD = dict.fromkeys(
    (
        "HCRAN_THREADS",
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)
ATTEMPTS = 2  # A death may be an accident, such as a moment without memory. A second is not.


class Failure(NamedTuple):
    """Stands in for the result of a call that raised, or whose process died."""

    reason: str
    details: str = ""

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        return cls(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


class Worker:
    """The parent's handle. The process starts with the first call, and again after a death."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._closed = False

    def call(self, pickled: bytes) -> Any:
        """Run a pickled function of no arguments. Returns its result or a `Failure`."""
        for attempt in range(1, ATTEMPTS + 1):
            process = self._running()
            assert process.stdin and process.stdout
            try:
                _send(pickled, process.stdin)
                result = pickle.load(process.stdout)
                if isinstance(result, Failure) and result.reason.startswith("OtherCode"):
                    self._stop()  # It imported that code for an earlier sweep.
                    if attempt < ATTEMPTS:
                        continue
                return result
            except (EOFError, OSError, pickle.UnpicklingError):
                self._stop()
        code = process.returncode
        cause = f"signal {-code}" if code < 0 else f"exit code {code}"
        return Failure(f"its worker process died {ATTEMPTS} times ({cause})")

    def close(self) -> None:
        """End the process, from any thread, even in the middle of a call."""
        self._closed = True
        self._stop()

    def _running(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._closed:
                raise RuntimeError("the worker is closed")
            if self._process is None:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | ONE_THREAD | {"PYTHONPATH": _import_path()},
                    process_group=0,  # Ctrl-C is for the parent to handle.
                )
            return self._process

    def _stop(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            with contextlib.suppress(OSError), process:  # Closes the pipes, and waits.
                process.kill()
            process.wait()


def serve() -> None:
    """The worker's side: answer calls until the parent's pipe closes."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The pipes now carry pickles alone, whatever a user's code reads or prints.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, calls), daemon=True).start()
    while True:
        try:
            result = pickle.loads(calls.get())()
        except (Exception, SystemExit) as error:
            result = Failure.of(error)
        sys.stdout.flush()
        _send(result, replies)


def _listen(requests: IO[bytes], calls: "queue.SimpleQueue[bytes]") -> None:
    try:
        while True:
            calls.put(pickle.load(requests))
    finally:  # However the parent ended, the system has closed its end of the pipe.
        os._exit(0)


def _send(message: Any, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _import_path() -> str:
    return os.pathsep.join(entry or os.curdir for entry in map(str, sys.path))
