"""What every executor offers, and the one that stays in this process.

coffea's own executors submit all chunks at once and hand back only their sum. Checkpoints,
per-event files and skipped ranges need each result as it comes, so these pools stream them.
"""

import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from itertools import islice
from typing import Protocol, TypeVar

from mtgen._errors import MTGenError

Item = TypeVar("Item")
Value = TypeVar("Value")

# One running and one waiting: no worker idles, and memory does not grow with the run.
TASKS_IN_FLIGHT_PER_WORKER = 2

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


class ClusterError(MTGenError):
    """Workers that cannot be started, reached or used."""


class WorkerDied:
    """Stands for the value of a task whose worker died at every try."""


class Pool(Protocol):
    description: str

    def size(self) -> int:
        """How many tasks can run at once."""

    def run(
        self, function: Callable[[Item], Value], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Value | WorkerDied]]:
        """Each item, exactly once, with its value, in the order in which they finish."""


class InProcessPool:
    """With ``second_thread``, for work that spends most of its time without the GIL."""

    description = "iterative"

    def __init__(self, second_thread: bool = False) -> None:
        self._second_thread = second_thread

    def size(self) -> int:
        return 1

    def run(
        self, function: Callable[[Item], Value], items: Iterable[Item]
    ) -> Iterator[tuple[Item, Value | WorkerDied]]:
        waiting = iter(items)
        aside: deque[tuple[Item, Future[Value]]] = deque()
        with ThreadPoolExecutor(1) as second:
            try:
                # The first goes alone, since it imports and compiles what the others need.
                for number, item in enumerate(waiting):
                    room = TASKS_IN_FLIGHT_PER_WORKER * bool(self._second_thread and number)
                    for other in islice(waiting, room - len(aside)):
                        aside.append((other, second.submit(function, other)))
                    yield item, function(item)
                    while aside and aside[0][1].done():
                        item, future = aside.popleft()
                        yield item, future.result()
                for item, future in reversed(aside):
                    yield item, function(item) if future.cancel() else future.result()
            finally:
                second.shutdown(cancel_futures=True)


@contextmanager
def spawning_workers() -> Iterator[None]:
    """Processes spawned inside have one thread, and do not run the user's script again."""
    # Libraries size their thread pools at import, so a child must be born with these set.
    before = {name: os.environ.get(name) for name in ONE_THREAD}
    os.environ.update(ONE_THREAD)
    # multiprocessing leaves alone a main module of this name. Its classes travel by value.
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def children_deaf_to_ctrl_c() -> Iterator[None]:
    """Ctrl-C reaches the whole process group, and it is the client's to handle.

    Processes and threads started inside inherit the blocked signal.
    """
    from multiprocessing import resource_tracker

    # Starting this helper unblocks the signal, so have it running first.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def terminate_as_ctrl_c() -> Iterator[None]:
    """Let `kill` or a batch system's time limit stop the workers and jobs that we started."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
