"""The dask executor: tasks on any dask.distributed cluster, with each result taken as it comes."""

import asyncio
import itertools
import pickle
import queue
import uuid
from concurrent.futures import Future as Fetch
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Generic

from distributed import Future, KilledWorker

from mtgen._running.dask_watch import SECONDS_BETWEEN_LOOKS, Watch
from mtgen._running.pool import TASKS_IN_FLIGHT_PER_WORKER, Pool, Task, WorkerDied
from mtgen._running.same_code import UnfitWorker, as_payload

# An adaptive cluster grows only while its scheduler sees a backlog, and starts only then.
BACKLOG = 64
BACKLOG_PER_THREAD = 32
BACKLOG_BYTES = 200_000_000


class _ValueLost(Exception):
    """A task finished, but its worker died before handing the value over."""


@dataclass(eq=False)
class _Submitted(Generic[Task]):
    task: Task
    payload: bytes
    copies: "dict[Fetch[bytes], Future[bytes]]" = field(default_factory=dict)
    """More than one where a worker got stuck. The first to finish counts."""


class DaskPool(Pool[Task]):
    def __init__(self, client: Any, watch: Watch) -> None:
        self.description = watch.description
        self._client = client
        self._watch = watch
        # Keys of one group wait on the scheduler, and go to whichever worker has room.
        self._keys = zip(itertools.repeat(f"mtgen-{uuid.uuid4().hex}"), itertools.count())
        self._running: set[_Submitted[Task]] = set()
        self._ended: queue.SimpleQueue[tuple[_Submitted[Task], Fetch[bytes]]] = queue.SimpleQueue()
        self._payload_bytes = 1

    def size(self) -> int:
        return max(self._watch.threads, 1)

    def in_flight(self) -> int:
        return len(self._running)

    def has_room(self) -> bool:
        backlog = BACKLOG + BACKLOG_PER_THREAD * self.size()
        backlog = min(backlog, BACKLOG_BYTES // self._payload_bytes)
        return len(self._running) < max(backlog, TASKS_IN_FLIGHT_PER_WORKER * self.size())

    def submit(self, task: Task, *, urgent: bool = False) -> None:
        if not self._running:
            self._watch.progressed()
        submitted = _Submitted(task, as_payload(task))
        self._payload_bytes = len(submitted.payload)
        with self._watch.needing_the_scheduler():
            self._send(submitted, priority=int(urgent))

    def next_finished(self) -> tuple[Task, Any]:
        with self._watch.needing_the_scheduler():
            while True:
                if self._watch.look():
                    self._copy_from_stuck_workers()
                with suppress(queue.Empty):
                    submitted, fetch = self._ended.get(timeout=SECONDS_BETWEEN_LOOKS)
                    if fetch in submitted.copies:
                        break
            self._release(submitted)
            self._watch.progressed()
            return submitted.task, self._value(fetch)

    def withdraw(self) -> list[Task]:
        unfinished = [
            submitted
            for submitted in self._running
            if not any(future.done() for future in submitted.copies.values())
        ]
        for submitted in unfinished:
            self._release(submitted)
        return [submitted.task for submitted in unfinished]

    def stop(self) -> None:
        """Leave nothing of ours on the cluster, which may be the user's."""
        for submitted in list(self._running):
            self._release(submitted)

    def _send(self, submitted: _Submitted[Task], **options: Any) -> None:
        key = next(self._keys)
        future = self._client.submit(pickle.loads, submitted.payload, key=key, **options)
        fetch = asyncio.run_coroutine_threadsafe(
            self._fetch(future), self._client.loop.asyncio_loop
        )
        submitted.copies[fetch] = future
        self._running.add(submitted)
        fetch.add_done_callback(lambda _: self._ended.put((submitted, fetch)))

    def _release(self, submitted: _Submitted[Task]) -> None:
        self._running.remove(submitted)
        for fetch, future in submitted.copies.items():
            fetch.cancel()
            future.release()
        submitted.copies.clear()

    def _copy_from_stuck_workers(self) -> None:
        """Give the tasks and values of paused, silent and dead workers to healthy ones too."""
        held, healthy = self._watch.held_by_stuck_workers(), self._watch.healthy
        for submitted in self._running if healthy else ():
            if all(x.key in held or x.status == "lost" for x in submitted.copies.values()):
                self._send(submitted, workers=healthy, allow_other_workers=True, priority=1)

    async def _fetch(self, future: "Future[bytes]") -> bytes:
        """``Future.result`` fetches in batches, so there one stuck worker holds up the others."""
        if error := await future.exception():
            raise error
        if future.cancelled():
            raise ConnectionError("it dropped the run's tasks")
        reply = await self._client.scheduler.gather(keys=[future.key])
        if reply["status"] != "OK":
            raise _ValueLost
        return bytes(reply["data"][future.key])

    def _value(self, fetch: "Fetch[bytes]") -> Any:
        try:
            return pickle.loads(fetch.result())
        except KilledWorker as killed:
            return WorkerDied(killed.allowed_failures + 1)
        except _ValueLost:
            return WorkerDied()
        except (AttributeError, ImportError, UnfitWorker):
            self._watch.refuse_unfit_workers()
            raise
