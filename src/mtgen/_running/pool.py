"""What every executor offers, and those that stay in this process.

coffea's own executors submit all chunks at once and hand back only their sum. Checkpoints,
per-event files and skipped ranges need each result as it comes, so these pools stream them.
A pool tries no task again: ``retries`` decides that.
"""

import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from typing import Any, Protocol, TypeVar

from mtgen._errors import MTGenError

Task = TypeVar("Task", bound=Callable[[], Any])

# One running and one waiting: no worker idles, and memory does not grow with the run.
TASKS_IN_FLIGHT_PER_WORKER = 2

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


class ClusterError(MTGenError):
    """Workers that cannot be started, reached or used."""


@dataclass(frozen=True)
class WorkerDied:
    """Stands for the value of a task that was lost with its worker."""

    deaths: int = 1
    """More than one where a dask scheduler has tried the task on other workers by itself."""


class Pool(Protocol[Task]):
    description: str

    def size(self) -> int:
        """How many tasks can run at once."""

    def in_flight(self) -> int:
        """How many tasks were submitted, and have not been handed back."""

    def has_room(self) -> bool:
        """Whether to submit another task before waiting for one."""

    def submit(self, task: Task, *, urgent: bool = False) -> None:
        """An urgent task goes ahead of any long backlog."""

    def next_finished(self) -> tuple[Task, Any]:
        """Wait for any task. Returns it with its value, or with ``WorkerDied``."""

    def withdraw(self) -> list[Task]:
        """Take back the backlog, if the pool keeps one."""


class InProcessPool(Pool[Task]):
    def __init__(self) -> None:
        self.description = "iterative"
        self._tasks: list[Task] = []

    def size(self) -> int:
        return 1

    def in_flight(self) -> int:
        return len(self._tasks)

    def has_room(self) -> bool:
        return not self._tasks

    def submit(self, task: Task, *, urgent: bool = False) -> None:
        self._tasks.append(task)

    def next_finished(self) -> tuple[Task, Any]:
        task = self._tasks.pop()
        return task, task()

    def withdraw(self) -> list[Task]:
        return []


class TwoThreadPool(InProcessPool[Task]):
    """This thread and one more, for tasks that mostly free the GIL. It ends with ``stack``."""

    def __init__(self, stack: ExitStack) -> None:
        super().__init__()
        self._second = ThreadPoolExecutor(1)
        stack.callback(self._second.shutdown, cancel_futures=True)
        self._on_second: dict[Future[Any], Task] = {}
        # The first task goes alone, since it imports and compiles what the others need.
        self._has_begun = False

    def in_flight(self) -> int:
        return super().in_flight() + len(self._on_second)

    def submit(self, task: Task, *, urgent: bool = False) -> None:
        if self._has_begun and len(self._on_second) < TASKS_IN_FLIGHT_PER_WORKER:
            self._on_second[self._second.submit(task)] = task
        else:
            super().submit(task)

    def next_finished(self) -> tuple[Task, Any]:
        self._has_begun = True
        future = next((future for future in self._on_second if future.done()), None)
        if future is None and self._tasks:
            return super().next_finished()
        future = future or next(reversed(self._on_second))
        task = self._on_second.pop(future)
        return task, task() if future.cancel() else future.result()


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
