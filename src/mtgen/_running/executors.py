"""Which pool does the work. Workers start when first needed, and serve the rest of the run."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any

from mtgen._config.run_settings import RunSettings
from mtgen._cores import usable_cores
from mtgen._running.pool import InProcessPool, Item, Pool, Value, WorkerDied

# A worker takes seconds to import its libraries, so workers must save more than this.
SECONDS_WORTH_WORKERS = 3.0
SECONDS_TO_JUDGE_THE_PACE = 1.5
# Two threads share the GIL, so they do the work of about this many workers.
WORTH_OF_TWO_THREADS = 1.7


class Executors:
    def __init__(
        self,
        settings: RunSettings,
        stack: ExitStack,
        say: Callable[[str], None],
        client: Any = None,
    ) -> None:
        self.description: str | None = None
        self._settings = settings
        self._stack = stack
        self._say = say
        self._client = client
        self._pool: Pool | None = None
        needs_dask = client is not None or settings.on_cluster or settings.tls
        self._executor = "dask" if needs_dask else settings.executor
        self._workers = settings.workers or usable_cores()

    def size(self) -> int:
        """How many tasks may come to run at once."""
        return self._pool.size() if self._pool else self._workers

    def run(
        self,
        function: Callable[[Item], Value],
        items: Iterable[Item],
        *,
        are_long: bool,
        thread_safe: bool = False,
    ) -> Iterator[tuple[Item, Value | WorkerDied]]:
        """Unless the user has chosen, start here, and hand over if much work turns out to be left.

        Items that ``are_long`` go to workers at once, since even the first would hold up the rest.
        """
        waiting = deque(items)
        is_chosen = self._pool or self._executor or self._settings.workers
        if not is_chosen and not (are_long and len(waiting) > 1 and self._workers > 1):
            second_thread = thread_safe and self._workers > 1
            here, worth = InProcessPool(second_thread), WORTH_OF_TWO_THREADS if second_thread else 1
            self._announce(here)
            yield from here.run(function, self._until_workers_pay(waiting, worth))
        if waiting:
            self._pool = self._pool or self._start()
            yield from self._pool.run(function, waiting)

    def _until_workers_pay(self, waiting: deque[Item], worth: float) -> Iterator[Item]:
        started, total = time.monotonic(), len(waiting)
        while waiting:
            yield waiting.popleft()
            spent = time.monotonic() - started
            left = spent * len(waiting) / (total - len(waiting))
            saved = left * (1 - worth / min(self._workers, len(waiting) or 1))
            if spent > SECONDS_TO_JUDGE_THE_PACE and saved > SECONDS_WORTH_WORKERS:
                return

    def _start(self) -> Pool:
        pool: Pool
        if self._executor == "iterative":
            pool = InProcessPool()
        elif self._executor == "dask":
            from mtgen._running.clusters import dask_pool

            starting = dask_pool(self._settings, self._workers, self._client, self._say)
            pool = self._stack.enter_context(starting)
        else:
            from mtgen._running.process_pool import process_pool

            pool = self._stack.enter_context(process_pool(self._workers))
        self._announce(pool)
        return pool

    def _announce(self, pool: Pool) -> None:
        if pool.description != self.description:
            self.description = pool.description
            self._say(f"Executor: {pool.description}")
