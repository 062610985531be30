"""Deciding where the rows of a batch run, and in chunks of what size."""

import collections
import multiprocessing
import numbers
import sys
import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from typing import Any

import numpy as np

from ot_czm._accuracy import collected
from ot_czm.batch.backlog import WINDOW, Backlog
from ot_czm.batch.pools import ExecutorPool, LocalPool, Pool, cores, forks
from ot_czm.batch.task import CHUNK_SECONDS, Chunk, Task
from ot_czm.errors import InputError, SolveError

# The time that workers must be expected to save before they are started, and then used. Each is
# a few times the real cost, so that a cheap batch never loses.
START_SECONDS = {"fork": 0.2, "spawn": 4.0}
ROUND_TRIP_SECONDS = 0.005
# How long rows run here between looks at whether workers would pay.
TRIAL_SECONDS = 0.02
# A row that was out this many times when a local worker died is taken to be the cause.
DEATHS = 3

Receiver = Callable[[np.ndarray, Chunk], None]


def _is_dask(executor: Any) -> bool:
    return "distributed" in sys.modules and isinstance(executor, sys.modules["distributed"].Client)


def _chunk_seconds(size: int) -> float:
    """Return a chunk's time limit. A large pool needs long chunks, or this process falls behind."""
    return CHUNK_SECONDS * min(max(size / 10, 1.0), 4.0)


def checked_workers(workers: Any, executor: Any) -> int | None:
    """Check the two options that say where rows run, and return the number of workers."""
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor must be a concurrent.futures executor or a Dask Client, not {executor!r}."
        )
    if _is_dask(executor) and executor.asynchronous:
        raise InputError("The hosts wait for each batch. Give a Client without asynchronous=True.")
    if workers is None:
        return None
    whole = isinstance(workers, numbers.Integral) and not isinstance(workers, bool)
    if not whole or (workers < 1 and workers != -1):
        raise InputError(f"workers is {workers!r}. Give a count from 1 up, or -1 for every core.")
    return int(workers)


class Dispatcher:
    """Runs batches of one task, and keeps its pool and what it learnt of a row's cost."""

    def __init__(self, task: Task, workers: int | None, executor: Any, tick: Callable) -> None:
        self.task, self.executor, self.tick = task, executor, tick
        self.workers = cores() if workers == -1 else workers
        if executor is None and multiprocessing.current_process().daemon:
            self.workers = None  # Already inside someone's worker, which may have no children.
        self.pool: Pool | None = None
        self._prepared = False
        self._row_seconds: float | None = None
        self._timed = 0.0
        self._recent = 0.0, 0.0  # Seconds and rows, with less weight on older chunks.
        self._forgone = 0.0  # What workers would have saved on earlier batches.

    def close(self) -> None:
        """Release the pool."""
        pool, self.pool = self.pool, None
        if pool is not None:
            pool.close()

    def run(self, rows: np.ndarray, backlog: Backlog, stop: bool, receive: Receiver) -> None:
        """Empty the backlog, passing each finished chunk with its indices to `receive`."""

        def finished(indices: np.ndarray, chunk: Chunk) -> None:
            count = len(chunk.values)
            if count < len(indices):
                backlog.put_back(indices[count:])
            if stop and chunk.failures:
                backlog.stop_at(indices[min(chunk.failures)])
            if len(chunk.failures) < count:  # A refused row says nothing of the cost of a solve.
                self._timed += chunk.seconds
                self._recent = self._recent[0] / 2 + chunk.seconds, self._recent[1] / 2 + count
                self._row_seconds = max(self._recent[0] / self._recent[1], 1e-9)
            receive(indices[:count], chunk)

        try:
            while backlog.size:
                if self.executor is not None:
                    self._on_executor(rows, backlog, stop, finished)
                elif (self.workers or 1) == 1:
                    indices = backlog.take(WINDOW)
                    finished(indices, self.task.run(rows[indices], stop, CHUNK_SECONDS))
                elif self._workers_pay(rows, backlog):
                    self._on_workers(rows, backlog, stop, finished)
                else:
                    saving = self._saving(backlog.size)
                    fits = TRIAL_SECONDS / (self._row_seconds or TRIAL_SECONDS)
                    indices = backlog.take(int(fits) + 1)
                    finished(indices, self.task.run(rows[indices], stop, TRIAL_SECONDS))
                    if saving > ROUND_TRIP_SECONDS:
                        self._forgone += max(saving - self._saving(backlog.size), 0.0) / 2
        except BaseException:
            if self.executor is None:
                self.close()
            raise

    def _saving(self, count: int) -> float:
        """Return the time that workers would save on this many rows, or zero if in doubt."""
        cost = self._row_seconds or 0.0
        # Some models solve many rows at once, so quickly that sending them would take longer.
        if self._timed < TRIAL_SECONDS or cost * WINDOW < 2 * ROUND_TRIP_SECONDS:
            return 0.0
        rounds = -(-count // (self.workers or 1))
        return (count - rounds) * cost

    def _prepare(self, rows: np.ndarray, backlog: Backlog) -> float:
        """Do the shared set-up once, here, and return the time that it took."""
        start = time.perf_counter()
        for index in [] if self._prepared else backlog.peek(50):
            try:
                with collected():  # The row's own solve reports its doubts.
                    self.task.model._prepare(self.task.named(rows[index].tolist()))
            except (InputError, SolveError):
                continue  # The row will be reported when its turn comes.
            self._prepared = True
            break
        return time.perf_counter() - start

    def _workers_pay(self, rows: np.ndarray, backlog: Backlog) -> bool:
        """Tell whether to send the backlog to local workers now, and start them if that pays."""
        if backlog.size < 2:
            return False
        start = START_SECONDS["fork" if forks() else "spawn"]
        # After a long set-up, a row may be long too: do not run one alone just to time it.
        heavy = self._row_seconds is None and self._prepare(rows, backlog) > 5 * start
        saving = self._saving(backlog.size)
        if not heavy and saving < ROUND_TRIP_SECONDS:
            return False
        if self.pool is None:
            if not heavy and saving + self._forgone < start:
                return False
            self._prepare(rows, backlog)
            self.pool = LocalPool(self.task, self.workers or 1)
        assert isinstance(self.pool, LocalPool)
        # Short rows go on here while the workers import their libraries.
        return self.pool.started.done() or (self._row_seconds or start) > start / 10

    def _on_workers(
        self, rows: np.ndarray, backlog: Backlog, stop: bool, finished: Receiver
    ) -> None:
        """Finish the backlog on local workers: a row that kills one must never run here."""
        strikes: collections.Counter[int] = collections.Counter()
        while backlog.size:
            self.pool = self.pool or LocalPool(self.task, self.workers or 1)
            out: dict[Future, np.ndarray] = {}
            try:
                self._spread(rows, backlog, stop, finished, out, strikes)
            except BrokenExecutor as error:
                self.close()
                lost = np.sort(np.concatenate(list(out.values())))
                backlog.put_back(lost)
                strikes.update(lost.tolist())
                if suspects := [index for index in lost.tolist() if strikes[index] >= DEATHS]:
                    raise SolveError(
                        f"A worker process died {DEATHS} times, each time while rows {suspects} "
                        "were under way; the first is given here. If memory ran out, use fewer "
                        "workers. Otherwise run these rows one by one, without workers.",
                        self.task.named(rows[suspects[0]].tolist()),
                    ) from error

    def _on_executor(
        self, rows: np.ndarray, backlog: Backlog, stop: bool, finished: Receiver
    ) -> None:
        was_prepared = self._prepared
        self._prepare(rows, backlog)
        if self._prepared != was_prepared:
            self.close()  # What the workers hold lacks the set-up.
        dask = _is_dask(self.executor)
        out: dict[Future, np.ndarray] = {}
        try:
            if self.pool is None and dask:
                from ot_czm.batch.cluster import DaskPool

                self.pool = DaskPool(self.task, self.executor)
            elif self.pool is None:
                self.pool = ExecutorPool(self.task, self.executor, self.workers)
            self._spread(rows, backlog, stop, finished, out, collections.Counter())
        except Exception as error:
            # Dask has errors of its own for a closed client, and for workers that keep dying.
            lost = dask and (
                self.executor.status != "running" or type(error).__name__ == "KilledWorker"
            )
            if lost or isinstance(error, BrokenExecutor | CancelledError):
                raise SolveError(
                    f"The executor lost its workers or was closed ({error!r}). Start a new one "
                    "and run again; with store=, the finished rows are not repeated."
                ) from error
            raise
        finally:
            for future in out:
                future.cancel()

    def _spread(
        self,
        rows: np.ndarray,
        backlog: Backlog,
        stop: bool,
        finished: Receiver,
        out: dict[Future, np.ndarray],
        suspects: collections.Counter[int],
    ) -> None:
        """Keep the pool supplied until the backlog is done. `out` holds the chunks under way."""
        pool = self.pool
        assert pool is not None
        while backlog.size or out:
            size = pool.size()
            # A second chunk waits behind each, unless it might end up behind a long last row.
            while backlog.size and len(out) < self._depth(backlog.size, size) * size:
                alone = backlog.peek(1)[0] in suspects
                indices = backlog.take(1 if alone else self._chunk_rows(backlog.size, size))
                out[unsent := Future[None]()] = indices  # So that a refusal loses no row.
                out[pool.submit(rows[indices], stop, _chunk_seconds(size))] = indices
                del out[unsent]
            done, _ = wait(out, timeout=0.2, return_when=FIRST_COMPLETED)
            # Successes first, so that they are kept even if another chunk raises.
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                chunk = future.result()
                if chunk is None:
                    pool.model_wanted()
                    backlog.put_back(out.pop(future))
                else:
                    finished(out.pop(future), chunk)
            self.tick()

    def _depth(self, left: int, size: int) -> int:
        if self._row_seconds is None:
            return 1
        return 2 if self._row_seconds < CHUNK_SECONDS or left > size else 1

    def _chunk_rows(self, left: int, size: int) -> int:
        """Aim at half a chunk's time, and less towards the end, so that workers end together."""
        if self._row_seconds is None:
            return 1
        fraction = max(left / (2 * size), ROUND_TRIP_SECONDS / self._row_seconds)
        return max(int(min(_chunk_seconds(size) / 2 / self._row_seconds, fraction)), 1)
