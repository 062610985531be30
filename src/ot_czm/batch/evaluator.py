"""Evaluating a table of rows. Both host adapters sit on this."""

import contextlib
import copy
import functools
import os
import threading
import time
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from ot_czm._accuracy import collected
from ot_czm._parameters import suggestion
from ot_czm._saved import Saved
from ot_czm._threads import OneThread
from ot_czm.batch.backlog import Backlog
from ot_czm.batch.database import store_path
from ot_czm.batch.dispatch import Dispatcher, checked_workers
from ot_czm.batch.failures import Failures, OnFailure
from ot_czm.batch.progress import Progress
from ot_czm.batch.recorder import Recorder
from ot_czm.batch.tally import Tally
from ot_czm.batch.task import Chunk, Failure, Task
from ot_czm.errors import InputError

OPTIONS = ("fixed", "workers", "executor", "store", "on_failure", "progress")


class _Running:
    """The parts of an evaluator that belong to one process, and that no copy inherits."""

    def __init__(self, of: "Evaluator") -> None:
        self.process, self.lock = os.getpid(), threading.RLock()
        self.progress = Progress(of.progress)
        self.dispatcher = Dispatcher(of.task, of.workers, of.executor, self.progress.advance)
        self.recorder = Recorder(of.store, of.task) if of.store else None


class Evaluator(Saved):
    """A task with the options that say how its rows are run. `ModelFunction` describes them."""

    def __init__(
        self,
        task: Task,
        *,
        workers: int | None = None,
        executor: Any = None,
        store: str | os.PathLike[str] | None = None,
        on_failure: OnFailure = "raise",
        progress: bool | None = None,
        **unknown: Any,
    ) -> None:
        for name in unknown:
            raise InputError(f"There is no option {name!r}.{suggestion(name, OPTIONS)}")
        self.task, self.executor, self.progress = task, executor, progress
        self.workers = checked_workers(workers, executor)
        self.failures = Failures(task, on_failure)
        self.store = None if store is None else store_path(store)
        self._running: _Running | None = _Running(self)

    @functools.cached_property
    def tally(self) -> Tally:
        """The doubts so far. A copy, or a function that is loaded, counts and warns afresh."""
        return Tally(self.task.inputs)

    def _saved(self) -> dict[str, Any]:
        # No executor can be pickled, and with one, `workers` is its size and not this machine's.
        workers = self.workers if self.executor is None else None
        return super()._saved() | {"_running": None, "executor": None, "workers": workers}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = type(self).__new__(type(self))
        vars(twin).update(copy.deepcopy(self._saved(), memo))
        twin.executor, twin.workers = self.executor, self.workers
        return twin

    def __call__(self, given: Any, out: np.ndarray | None = None) -> np.ndarray:
        """Return the outputs of each row, under the failure policy, in `out` if it is given."""
        rows, stored = self.task.rows(given), self.store is not None
        with self._reporting():
            # Without a store, whatever is solved after a failure that raises would be thrown away.
            values, failed = self._solve(rows, self.failures.substitute is None and not stored, out)
            self.failures.settle(rows, values, failed, stored)
        return values

    def attempt(self, rows: np.ndarray) -> tuple[np.ndarray, dict[int, Failure]]:
        """Return the outputs, with NaN where there are none, and the failures by row."""
        with self._reporting():
            return self._solve(rows, False, None)

    @contextlib.contextmanager
    def watching(self, row: np.ndarray) -> Iterator[None]:
        """Report the doubts of a solve that is made outside a batch, as for an exact gradient."""
        with collected() as doubts:
            yield
        with self._reporting():
            self.tally.add_new_causes(row, doubts)

    def _started(self) -> _Running:
        if self._running is None or self._running.process != os.getpid():
            self._running = _Running(self)
        return self._running

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        """Hold the lock, and warn at the end. After an error, the next call gives the warning."""
        running = self._started()
        with running.lock:
            yield
            self.tally.report(running.recorder.flush if running.recorder else None)

    def _solve(
        self, rows: np.ndarray, stop_at_failure: bool, out: np.ndarray | None
    ) -> tuple[np.ndarray, dict[int, Failure]]:
        running, start = self._started(), time.monotonic()
        recorder, progress = running.recorder, running.progress
        values = np.empty((len(rows), len(self.task.outputs))) if out is None else out
        values.fill(np.nan)
        failed: dict[int, Failure] = {}

        def receive(indices: np.ndarray, chunk: Chunk) -> None:
            values[indices] = chunk.values
            for index, failure in chunk.failures.items():
                failed[int(indices[index])] = failure
            own = rows[indices]
            if recorder:
                recorder.add(own, chunk)
            self.tally.add(own, chunk.doubts, len(own) - len(chunk.failures))
            progress.advance(len(indices))

        with OneThread():
            if recorder:
                recorder.fill(rows, values, self.tally)
            backlog = Backlog(values)
            progress.begin(backlog.size)
            try:
                running.dispatcher.run(rows, backlog, stop_at_failure, receive)
            except BaseException:
                if recorder:
                    recorder.flush()
                raise
            finally:
                progress.end()
            if recorder and failed and self.failures.substitute is None:
                recorder.flush()
            elif recorder:
                recorder.end_call(time.monotonic() - start)
        return values, failed

    def close(self) -> None:
        """Commit the store and release the workers."""
        running = self._running
        if running is not None and running.process == os.getpid():
            with running.lock:
                running.dispatcher.close()
                if running.recorder:
                    running.recorder.flush()
                self._running = None
