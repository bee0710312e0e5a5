"""The futures executor: worker processes on this machine, replaced when they die."""

import multiprocessing
import os
import threading
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack
from multiprocessing.connection import Connection
from typing import Any

from mtgen._running.pool import (
    TASKS_IN_FLIGHT_PER_WORKER,
    Pool,
    Task,
    WorkerDied,
    spawning_workers,
)
from mtgen._running.signals import ignore_terminal_signals_in_children, uninterrupted


class ProcessPool(Pool[Task]):
    """The workers end when ``stack`` closes."""

    def __init__(self, stack: ExitStack, workers: int) -> None:
        self.description = f"futures, {workers} worker(s)"
        self._workers = workers
        self._running: dict[Future[Any], Task] = {}
        self._lost: list[Task] = []
        stack.enter_context(spawning_workers())
        self._start()
        stack.callback(self._stop)

    def size(self) -> int:
        return self._workers

    def in_flight(self) -> int:
        return len(self._running) + len(self._lost)

    def has_room(self) -> bool:
        return not self._lost and len(self._running) < TASKS_IN_FLIGHT_PER_WORKER * self._workers

    def submit(self, task: Task, *, urgent: bool = False) -> None:
        try:
            # A worker that is left half spawned prints a traceback.
            with uninterrupted(), ignore_terminal_signals_in_children():
                self._running[self._executor.submit(task)] = task
        except BrokenProcessPool:
            self._replace_workers()
            self.submit(task)

    def next_finished(self) -> tuple[Task, Any]:
        if not self._lost:
            future = wait(self._running, return_when=FIRST_COMPLETED).done.pop()
            if not _is_lost(future):
                return self._running.pop(future), future.result()
            self._replace_workers()
        return self._lost.pop(), WorkerDied()

    def withdraw(self) -> list[Task]:
        return []

    def _start(self) -> None:
        # Forking a process that has threads, as Arrow and uproot start, can deadlock the child.
        context = multiprocessing.get_context("spawn")
        self._workers_end, self._lifeline = context.Pipe(duplex=False)
        with ignore_terminal_signals_in_children():
            self._executor = ProcessPoolExecutor(
                self._workers, context, _exit_when_cut, (self._workers_end,)
            )

    def _stop(self) -> None:
        """End the workers now, even in the middle of a task."""
        self._lifeline.close()
        self._executor.shutdown(cancel_futures=True)
        self._workers_end.close()

    def _replace_workers(self) -> None:
        """One death breaks the executor, and takes every unfinished task with it."""
        self._stop()
        self._lost += [self._running.pop(x) for x in list(self._running) if _is_lost(x)]
        self._start()


def _is_lost(future: Future[Any]) -> bool:
    return future.cancelled() or isinstance(future.exception(), BrokenProcessPool)


def _exit_when_cut(lifeline: Connection) -> None:
    """Without this, the workers of a killed client would wait for tasks for ever."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
