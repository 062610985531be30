"""The places that rows can be sent to: local processes, or an executor of the user's."""

import multiprocessing
import os
import uuid
import weakref
from concurrent.futures import Future
from typing import Any, Protocol

import numpy as np

from ot_czm.batch import worker
from ot_czm.batch.parcel import Parcel, packed
from ot_czm.batch.task import Task


class Pool(Protocol):
    """Somewhere to send rows. A future gives a `Chunk`, or None if the worker lacks the model."""

    def size(self) -> int:
        """Return how many chunks can run at once."""

    def submit(self, rows: np.ndarray, stop_at_failure: bool, seconds: float) -> Future:
        """Start a chunk."""

    def model_wanted(self) -> None:
        """Note that a worker lacked the model."""

    def close(self) -> None:
        """Release what this object set up."""


def cores() -> int:
    """Return the number of cores that this process may use."""
    import loky

    return loky.cpu_count()


def forks() -> bool:
    """Tell whether Python, as it is set up here, starts processes by forking."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    return (chosen or multiprocessing.get_all_start_methods()[0]) == "fork"


def _kill(executor: Any, owner: int, wait: bool) -> None:
    if os.getpid() != owner:  # A forked copy must leave the pool alone.
        return
    queue = getattr(executor, "_call_queue", None)
    executor.shutdown(wait=wait, kill_workers=True)
    # loky does not wait for its queue's thread. Cut off at exit, that leaves a semaphore half
    # freed, and a false warning of a leak follows the user's traceback.
    if wait and (feeder := getattr(queue, "_thread", None)):
        feeder.join(timeout=1.0)


class LocalPool:
    """Processes of our own, each given the model as it starts."""

    def __init__(self, task: Task, count: int) -> None:
        # Unlike the standard library's, loky's processes do not rerun the user's script, and
        # can receive classes that were defined in a notebook.
        import loky

        options: dict[str, Any] = {"context": multiprocessing.get_context("fork")}
        if not forks():
            libraries = ("OMP", "OPENBLAS", "MKL", "NUMBA", "OPENTURNS")
            options = {"env": {f"{library}_NUM_THREADS": "1" for library in libraries}}
        self._count, self._owner = count, os.getpid()
        arguments = task if forks() else Parcel(task), self._owner
        self._executor = loky.ProcessPoolExecutor(
            count, initializer=worker.start_own, initargs=arguments, **options
        )
        self._finalizer = weakref.finalize(self, _kill, self._executor, self._owner, False)
        self.started = self._executor.submit(os.getpid)

    def size(self) -> int:
        return self._count

    def submit(self, rows: np.ndarray, stop_at_failure: bool, seconds: float) -> Future:
        return self._executor.submit(worker.run_own, rows, stop_at_failure, seconds)

    def model_wanted(self) -> None:
        raise AssertionError("A local worker starts with its model.")

    def close(self) -> None:
        if self._finalizer.detach():
            _kill(self._executor, self._owner, True)


class ExecutorPool:
    """Any ``concurrent.futures`` executor.

    Its workers cannot be addressed. The model rides with the first chunk for each of them, and
    again only if one reports that it has none.
    """

    def __init__(self, task: Task, executor: Any, count: int | None) -> None:
        self._executor = executor
        self._token, self._payload = f"ot_czm-{uuid.uuid4().hex}", packed(task)
        self._count = self._wanted = count or getattr(executor, "_max_workers", None) or cores()

    def size(self) -> int:
        return self._count

    def submit(self, rows: np.ndarray, stop_at_failure: bool, seconds: float) -> Future:
        payload = self._payload if self._wanted else None
        self._wanted = max(self._wanted - 1, 0)
        return self._executor.submit(
            worker.run_sent, self._token, payload, rows, stop_at_failure, seconds
        )

    def model_wanted(self) -> None:
        self._wanted += 1

    def close(self) -> None:
        pass
