"""Which pool does the work. Workers start when first needed, and serve the rest of the run.

Unless the user has chosen, the size of the input decides. A worker takes seconds to import its
libraries, so each bound below stands for about five seconds of work.
"""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from mtgen._config.config import Config
from mtgen._config.run_settings import RunSettings
from mtgen._cores import usable_cores
from mtgen._running.plan import Listed, Piece
from mtgen._running.pool import InProcessPool, Pool, TwoThreadPool
from mtgen._running.signals import uninterrupted

MANY_FILES = 50
MANY_EVENTS = 3_000_000
# What a subclass costs is not known, and corrections are slow.
MANY_EVENTS_FOR_A_SUBCLASS = 300_000
# A chunk of particles holds about a million of them.
MANY_CHUNKS_OF_PARTICLES = 2
MANY_BYTES = 100_000_000


def is_much_to_open(files: Sequence[Listed]) -> bool:
    """Size counts, since a text file is scanned whole."""
    return len(files) > MANY_FILES or sum(_size(file.path) > MANY_BYTES for file in files) > 1


def is_much_to_analyse(config: Config, pieces: Sequence[Piece], is_subclass: bool) -> bool:
    passes = 1 + len(config.variations.scales)
    is_stored = {name: config.for_sample(name).jets.source == "stored" for name in config.samples}
    events = chunks_of_particles = bytes_of_text = 0.0
    for piece in pieces:
        info = piece.input.info
        events += passes * piece.events
        if info.max_chunk and not is_stored[piece.input.sample]:
            chunks_of_particles += piece.events / info.max_chunk
        if info.seek_points:
            size = max(_size(info.path), info.seek_points[-1][1])
            bytes_of_text += size * piece.events / info.entries
    return (
        events > (MANY_EVENTS_FOR_A_SUBCLASS if is_subclass else MANY_EVENTS)
        or chunks_of_particles > MANY_CHUNKS_OF_PARTICLES
        or bytes_of_text > MANY_BYTES
    )


def suits_threads(config: Config, is_subclass: bool) -> bool:
    """Our own code on stored jets is mostly decompression and kernels, which free the GIL."""
    sources = {config.for_sample(name).jets.source for name in config.samples}
    return not is_subclass and sources == {"stored"}


def _size(path: str) -> int:
    """Zero for a URL, or for a file that only the workers see."""
    with suppress(OSError, ValueError):
        return Path(path).stat().st_size
    return 0


class Executors:
    """Leaving it stops the workers and batch jobs that it started, whatever signals arrive."""

    def __init__(
        self, settings: RunSettings, say: Callable[[str], None], client: Any = None
    ) -> None:
        self.description: str | None = None
        self._settings = settings
        self._say = say
        self._client = client
        self._stack = ExitStack()
        self._pool: Pool[Any] | None = None
        needs_dask = client is not None or settings.on_cluster or settings.tls
        self._executor = "dask" if needs_dask else settings.executor
        self._workers = settings.workers or usable_cores()

    def __enter__(self) -> "Executors":
        return self

    def __exit__(self, *_: object) -> None:
        with uninterrupted():
            self._stack.close()

    def size(self) -> int:
        """How many tasks may come to run at once."""
        return self._pool.size() if self._pool else self._workers

    def pool(self, *, is_much_work: bool, suits_threads: bool = False) -> Pool[Any]:
        is_chosen = self._executor or self._settings.workers
        if self._pool is None and (is_chosen or (is_much_work and self._workers > 1)):
            self._pool = self._start()
        pool: Pool[Any] = self._pool or InProcessPool()
        if self._pool is None and suits_threads and self._workers > 1:
            pool = TwoThreadPool(self._stack)
        if pool.description != self.description:
            self.description = pool.description
            self._say(f"Executor: {pool.description}")
        return pool

    def _start(self) -> Pool[Any]:
        if self._executor == "iterative":
            return InProcessPool()
        if self._executor == "dask":
            from mtgen._running.clusters import dask_pool

            return dask_pool(self._stack, self._settings, self._workers, self._client, self._say)
        from mtgen._running.process_pool import ProcessPool

        return ProcessPool(self._stack, self._workers)
