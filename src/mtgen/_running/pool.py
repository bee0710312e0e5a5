"""What every executor offers, and the one that stays in this process.

coffea's own executors submit all chunks at once and hand back only their sum. Checkpoints,
per-event files and skipped ranges need each result as it comes, so these pools stream them.
A pool tries no task again: ``retries`` decides that.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
