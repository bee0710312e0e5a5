"""Watching a dask cluster, so that every stall ends, and its cause is named."""

import asyncio
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import Any

import distributed
from dask.utils import format_bytes

from mtgen._config.run_settings import RunSettings
from mtgen._errors import MTGenWarning
from mtgen._running.pool import ClusterError
from mtgen._running.same_code import why_unfit

SECONDS_BETWEEN_LOOKS = 1.0
SECONDS_BETWEEN_NOTICES = 60.0
# How long a worker may be silent, or all of them paused. A shorter worker_timeout rules.
SECONDS_OF_GRACE = 30.0
# A task on a healthy worker may just be slow, so a short worker_timeout does not end it.
SECONDS_FOR_A_TASK = 3600.0


class Watch:
    def __init__(
        self,
        client: Any,
        description: str,
        settings: RunSettings,
        say: Callable[[str], None],
        replace_lost_workers: Callable[[set[str]], object] = lambda names: None,
    ) -> None:
        """``replace_lost_workers`` is called at each look, with the names of those present."""
        self.description = description
        self.threads = 0
        self.healthy: list[str] = []
        """The workers that are neither paused nor silent."""
        self._client = client
        self._say = say
        self._replace_lost_workers = replace_lost_workers
        self._worker_timeout = settings.worker_timeout
        self._grace = min(settings.worker_timeout, SECONDS_OF_GRACE)
        self._timeout = max(settings.timeout, self._grace)
        self._workers: dict[str, Any] = {}
        self._heartbeats: dict[str, tuple[float, float]] = {}
        self._cause, self._cause_since = "", time.monotonic()
        self._next_look = self._next_notice = self._last_progress = 0.0
        self._has_warned = False

    def progressed(self) -> None:
        self._last_progress = self._cause_since = time.monotonic()
        self._next_notice = self._cause_since + SECONDS_BETWEEN_NOTICES

    def look(self) -> bool:
        """Poll the scheduler if that is due, and say whether it was. Raises after a long stall."""
        if time.monotonic() < self._next_look:
            return False
        self._poll_scheduler()
        self._replace_lost_workers({str(worker["name"]) for worker in self._workers.values()})
        now = time.monotonic()
        self._next_look = now + max(SECONDS_BETWEEN_LOOKS, len(self._workers) / 100)
        cause, limit, remedy = self._cause_of_wait()
        if cause != self._cause:
            self._cause, self._cause_since = cause, now
        state, waited = f"the cluster ({self.description}) {cause}", now - self._last_progress
        if now - self._cause_since > limit:
            raise ClusterError(f"{state} for {limit:g} s. {remedy}{self._other_dask()}")
        # Causes that take turns must not make it last for ever.
        if waited > 2 * (self._worker_timeout + SECONDS_FOR_A_TASK):
            raise ClusterError(f"no task finished in {waited:.0f} s. Lately {state}. {remedy}")
        if now > self._next_notice:
            self._next_notice = now + SECONDS_BETWEEN_NOTICES
            self._say(f"No task has finished in {waited:.0f} s. Lately {state}.")
        return True

    def held_by_stuck_workers(self) -> set[Any]:
        stuck = [worker for worker in self._workers if worker not in self.healthy]
        keys: set[Any] = set()
        for question in ("processing", "has_what") if stuck else ():
            # All are asked about, since naming a worker that has just left is an error.
            held = self._ask(getattr(self._client.scheduler, question))
            keys.update(key for worker in stuck for key in held.get(worker, ()))
        return keys

    def refuse_unfit_workers(self) -> None:
        with suppress(OSError):
            self._poll_scheduler()
            if error := why_unfit(self._ask_workers):
                raise error from None

    @contextmanager
    def needing_the_scheduler(self) -> Iterator[None]:
        """Which error a lost scheduler raises depends on the call, and on the moment."""
        try:
            yield
        except Exception as error:
            if not isinstance(error, OSError) and self._client.status == "running":
                raise
            raise ClusterError(
                f"lost the scheduler ({self.description}): {error}.{self._other_dask()} "
                "Once it is back, run the same command again to resume."
            ) from error

    def _poll_scheduler(self) -> None:
        self._workers = self._ask(self._client.scheduler.identity)["workers"]
        now, before, self._heartbeats = time.monotonic(), self._heartbeats, {}
        for address, worker in self._workers.items():
            # The scheduler's clock may differ from ours, so only a change of its stamp counts.
            stamp, heard = before.get(address, (None, now))
            self._heartbeats[address] = (
                worker["last_seen"],
                heard if stamp == worker["last_seen"] else now,
            )
        self.healthy = [
            address
            for address, worker in self._workers.items()
            if worker["status"] == "running" and now - self._heartbeats[address][1] <= self._grace
        ]
        self.threads = sum(self._workers[address]["nthreads"] for address in self.healthy)
        if self.threads > len(self.healthy) and not self._has_warned:
            self._has_warned = True
            warnings.warn(
                "some dask workers have several threads, but reading and clustering hold the GIL. "
                "Start them with --nthreads 1 and --nworkers N to use all their cores.",
                MTGenWarning,
                stacklevel=1,
            )

    def _cause_of_wait(self) -> tuple[str, float, str]:
        """The cause, the seconds that it may last with no task finished, and the remedy."""
        patience, longer = self._worker_timeout, "or raise run.worker_timeout."
        if not self._workers:
            return "has had no worker", patience, f"See the workers' logs, {longer}"
        paused = {key: x for key, x in self._workers.items() if x["status"] == "paused"}
        if any(_is_busy(self._workers[address]) for address in self.healthy):
            remedy = (
                "A task hangs on a file or in your processor, or others fill the cluster. "
                f"See the workers' logs, {longer}"
            )
            return (
                "has been busy with no result for this run",
                max(patience, SECONDS_FOR_A_TASK),
                remedy,
            )
        if self.healthy:
            remedy = "See the scheduler's log, and check that it can connect to the workers' ports."
            return "has left its workers idle", 10 * self._grace + SECONDS_OF_GRACE, remedy
        if not paused:
            remedy = f"Check the network and {next(iter(self._workers))}, {longer}"
            return "has heard from none of its workers", patience, remedy
        address, worker = next(iter(paused.items()))
        used, limit = map(format_bytes, (worker["metrics"]["memory"], worker["memory_limit"]))
        remedy = (
            f"Dask paused {address}, which uses {used} of its memory limit of {limit}. Give the "
            "workers more memory, or lower --chunk-size, and run again to resume."
        )
        # A paused worker ends the task that it has begun, which may free enough.
        seconds = patience if any(map(_is_busy, paused.values())) else self._grace
        return "has had all its workers paused for lack of memory", seconds, remedy

    def _ask(self, question: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        """Dask's own calls wait for ever on a link that has gone silent."""

        async def ask() -> Any:
            return await asyncio.wait_for(question(*arguments, **keywords), self._timeout)

        try:
            return self._client.sync(ask)
        except asyncio.TimeoutError:
            raise ConnectionError(f"no answer in {self._timeout:g} s") from None

    def _ask_workers(self, function: Callable[..., Any], *arguments: Any) -> Any:
        run = self._client.run
        return self._ask(run, function, *arguments, workers=self.healthy, on_error="return")

    def _other_dask(self) -> str:
        scheduler = self._client.scheduler
        return other_dask(scheduler.address, self._client.connection_args) if scheduler else ""


def _is_busy(worker: dict[str, Any]) -> bool:
    counts = worker["metrics"].get("task_counts", {})
    return bool(counts.get("executing") or counts.get("long-running"))


def other_dask(address: str, connection_args: dict[str, Any]) -> str:
    """Sentences for an error, if the scheduler's dask is not ours. That needs no ``Client``."""

    async def ask() -> Any:
        async with distributed.rpc(address, connection_args=connection_args) as scheduler:
            return (await asyncio.wait_for(scheduler.versions(), 3))["packages"]["distributed"]

    # In a thread, since a notebook's own is running an event loop.
    with suppress(Exception), ThreadPoolExecutor(1) as thread:
        if (theirs := thread.submit(asyncio.run, ask()).result()) != version("distributed"):
            return (
                f" The scheduler has dask {theirs}, and this client {version('distributed')}. "
                "Install one version for the client, the scheduler and the workers."
            )
    return ""
