"""The dask executor: tasks on any dask.distributed cluster, a few at a time."""

import asyncio
import pickle
import platform
import queue
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from distributed import Client, Future, KilledWorker
from distributed.client import FutureCancelledError

from mtgen._errors import MTGenWarning
from mtgen._running.pool import TASKS_IN_FLIGHT_PER_WORKER, ClusterError, Item, Value, WorkerDied
from mtgen._version import __version__

SECONDS_BETWEEN_HEADCOUNTS = 1.0
FIRST_SECONDS_TO_FETCH = 2.0


class _ValueLost(Exception):
    """A task finished, but its worker died before handing the value over."""


class DaskPool:
    def __init__(
        self,
        client: Client,
        description: str,
        worker_timeout: float,
        replace_lost_workers: Callable[[], object] = lambda: None,
    ) -> None:
        self.description = description
        self._client = client
        self._worker_timeout = worker_timeout
        self._replace_lost_workers = replace_lost_workers
        self._threads = 0
        self._last_headcount = float("-inf")
        self._last_manned = time.monotonic()

    def size(self) -> int:
        return max(self._threads, 1)

    def wait_for_a_worker(self) -> None:
        with self._needing_the_scheduler():
            while not self._headcount():
                time.sleep(SECONDS_BETWEEN_HEADCOUNTS)
            self._check_workers(self._client.nthreads())

    def run(
        self, function: Callable[[Item], Value], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Value | WorkerDied]]:
        suspects = []
        with self._needing_the_scheduler():
            for item, value in self._stream(function, deque(items)):
                if isinstance(value, WorkerDied):
                    suspects.append(item)
                else:
                    yield item, value
            # Dask also blames the tasks that only waited on a dying worker, so try each alone.
            for item in suspects:
                yield from self._stream(function, deque([item]))

    def _stream(
        self, function: Callable[[Item], Value], waiting: deque[Item]
    ) -> Iterator[tuple[Item, Value | WorkerDied]]:
        running: dict[Future[Any], Item] = {}
        finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        call = _portable_call()
        while waiting or running:
            room = TASKS_IN_FLIGHT_PER_WORKER * max(self._headcount(), 1) - len(running)
            for _ in range(min(room, len(waiting))):
                item = waiting.popleft()
                work = pickle.dumps((function, item))
                future = self._client.submit(call, work, key=f"mtgen-{uuid.uuid4().hex}")
                future.add_done_callback(finished.put)
                running[future] = item
            try:
                future = finished.get(timeout=SECONDS_BETWEEN_HEADCOUNTS)
            except queue.Empty:
                continue
            item = running.pop(future)
            try:
                value = self._fetch(future)
            except _ValueLost:
                waiting.appendleft(item)
                continue
            finally:
                future.release()
            yield item, value

    def _fetch(self, future: "Future[Any]") -> Any:
        try:
            problem, value = self._result(future)
        except KilledWorker:
            return WorkerDied()
        if problem:
            raise _unfit("a dask worker", problem)
        return pickle.loads(value)

    def _result(self, future: "Future[Any]") -> Any:
        """Waiting for dask to compute a lost value again can hang, if that try fails too."""
        seconds = FIRST_SECONDS_TO_FETCH
        while True:
            try:
                return future.result(timeout=seconds)
            except asyncio.TimeoutError:
                if not self._client.who_has([future]).get(future.key):
                    raise _ValueLost from None
            seconds *= 2

    def _headcount(self) -> int:
        """The cluster's threads, now and then counted afresh."""
        now = time.monotonic()
        if now - self._last_headcount < SECONDS_BETWEEN_HEADCOUNTS:
            return self._threads
        self._last_headcount = now
        threads: dict[str, int] = self._client.nthreads()
        self._replace_lost_workers()
        if self._threads or threads:
            self._last_manned = now
        elif now - self._last_manned > self._worker_timeout:
            raise ClusterError(
                f"the cluster ({self.description}) has had no worker for "
                f"{self._worker_timeout:g} s. See the workers' logs, or raise run.worker_timeout."
            )
        self._threads = sum(threads.values())
        return self._threads

    def _check_workers(self, threads: dict[str, int]) -> None:
        """Only before the work, since asking a worker that has just died stalls for long."""
        if not threads:
            return
        # Python first: another version cannot even unpickle the next question.
        ours = platform.python_version_tuple()[:2]
        for worker, theirs in self._ask(threads, platform.python_version_tuple).items():
            if tuple(theirs[:2]) != ours:
                raise _unfit(f"dask worker {worker}", f"runs Python {'.'.join(theirs)}")
        for worker, (problem, _) in self._ask(threads, _portable_call(), None).items():
            if problem:
                raise _unfit(f"dask worker {worker}", problem)
        if max(threads.values()) > 1:
            warnings.warn(
                "some dask workers have several threads, but reading and clustering hold the GIL. "
                "Start them with --nthreads 1 and --nworkers N to use all their cores.",
                MTGenWarning,
                stacklevel=1,
            )

    def _ask(self, workers: Iterable[str], *question: Any) -> dict[str, Any]:
        # A worker may leave before it answers. Every task repeats the check in any case.
        answers: dict[str, Any] = self._client.run(
            *question, workers=list(workers), on_error="ignore"
        )
        return answers

    @contextmanager
    def _needing_the_scheduler(self) -> Iterator[None]:
        """Which error a lost scheduler raises depends on the call, and on the moment."""
        try:
            yield
        except Exception as error:
            cut_off = isinstance(error, OSError | FutureCancelledError)
            if not cut_off and self._client.status == "running":
                raise
            raise ClusterError(
                f"lost the scheduler ({self.description}): {error}. "
                "Once it is back, run the same command again to resume."
            ) from error


def _unfit(worker: str, problem: str) -> ClusterError:
    python = ".".join(platform.python_version_tuple()[:2])
    return ClusterError(
        f"{worker} {problem}. Install mtgen {__version__} on Python {python} for every worker, "
        "as here, and restart them."
    )


def _portable_call() -> Callable[[bytes | None], tuple[str | None, bytes]]:
    """A function that runs pickled work, or says why this worker must not.

    Being nested, it is pickled by value. So it reaches a worker that lacks mtgen, and the
    scheduler, which unpickles every task, does not need mtgen at all.
    """
    wanted = __version__

    def call(work: bytes | None) -> tuple[str | None, bytes]:
        try:
            from mtgen import __version__ as found
        except ImportError as error:
            return f"cannot import mtgen ({error})", b""
        if found != wanted:
            return f"has mtgen {found}", b""
        if work is None:
            return None, b""
        function, item = pickle.loads(work)
        return None, pickle.dumps(function(item))

    return call
