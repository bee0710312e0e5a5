"""Starting or reaching a dask cluster: local, by address, or on a batch system."""

import asyncio
import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster, Security

from mtgen._config.run_settings import RunSettings
from mtgen._errors import ConfigError
from mtgen._running.batch.jobs import BatchJobs
from mtgen._running.batch.scripts import ANY_LOOPBACK_PORT, LOOPBACK, batch_cluster
from mtgen._running.dask_pool import DaskPool
from mtgen._running.dask_watch import Watch, other_dask
from mtgen._running.pool import ONE_THREAD, ClusterError, spawning_workers
from mtgen._running.signals import ignore_terminal_signals_in_children, uninterrupted

SECONDS_TO_RESTART = 15
SECONDS_TO_HANG_UP = 5

# Dask's profiler and logs would make the client grow with the run, and nobody reads them here.
_LEAN = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.low-level-log-length": 100,
    "distributed.scheduler.dashboard.tasks.task-stream-length": 100,
}
_LOCAL = {
    # Dask's own setting makes malloc hand every array back to the system, which is slow.
    "distributed.nanny.pre-spawn-environ": ONE_THREAD,
    # A task that has lost two workers is tried again alone, so more tries would only waste time.
    "distributed.scheduler.allowed-failures": 1,
    # So long after a death, dask closes for good a worker that is down, even if it is restarting.
    "distributed.deploy.lost-worker-timeout": "120s",
}


def dask_pool(
    stack: ExitStack,
    settings: RunSettings,
    workers: int,
    client: Any = None,
    say: Callable[[str], None] = print,
) -> DaskPool[Any]:
    """What is started here ends when ``stack`` closes. A user's ``client`` is left as it is."""
    if client is not None:
        watch = Watch(client, "dask, on your client", settings, say)
    else:
        security = _security(settings)
        stack.enter_context(dask.config.set(_LEAN))
        stack.enter_context(_quiet_dask())
        if settings.scheduler:
            client = _by_address(stack, settings, security)
            watch = Watch(client, f"dask at {settings.scheduler}", settings, say)
        elif batch := settings.batch:
            with uninterrupted():
                cluster = stack.enter_context(batch_cluster(batch, security))
                client = stack.enter_context(Client(cluster, set_as_default=False))
                jobs = BatchJobs(cluster, batch.system, workers, say)
                stack.callback(jobs.cancel_all)
            jobs.submit_all()
            description = f"dask on {batch.system}, {workers} worker(s)"
            watch = Watch(client, description, settings, say, jobs.tend)
        else:
            with uninterrupted():
                client = _local(stack, security, workers)
            description = f"dask, local, {workers} worker(s)"
            watch = Watch(
                client, description, settings, say, lambda _: client.cluster.scale(workers)
            )
    pool: DaskPool[Any] = DaskPool(client, watch)
    stack.callback(pool.stop)
    return pool


def check_client(client: object) -> None:
    if not isinstance(client, Client):
        raise ConfigError("client must be a dask Client. For a cluster, pass Client(cluster).")
    if client.status != "running" or client.asynchronous:
        raise ConfigError("client is closed or asynchronous. Pass an open, ordinary dask Client.")


def _local(stack: ExitStack, security: Security | None, workers: int) -> Client:
    stack.enter_context(spawning_workers())
    stack.enter_context(dask.config.set(_LOCAL))
    scratch = stack.enter_context(
        tempfile.TemporaryDirectory(prefix="mtgen-", ignore_cleanup_errors=True)
    )
    with ignore_terminal_signals_in_children():
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": ANY_LOOPBACK_PORT},
            security=security,
            local_directory=scratch,
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        stack.enter_context(cluster)
        client: Client = stack.enter_context(Client(cluster, set_as_default=False))
    stack.callback(_let_restarts_finish, client, workers)
    return client


def _let_restarts_finish(client: Client, workers: int) -> None:
    """Closing a cluster while it replaces a dead worker can stall."""
    with suppress(OSError, asyncio.TimeoutError):
        client.wait_for_workers(workers, timeout=SECONDS_TO_RESTART)


def _by_address(stack: ExitStack, settings: RunSettings, security: Security | None) -> Client:
    address = str(settings.scheduler)
    try:
        client = Client(address, security=security, timeout=settings.timeout, set_as_default=False)
    except Exception as error:  # Another version of dask can raise anything.
        if mismatch := other_dask(address, (security or Security()).get_connection_args("client")):
            raise ClusterError(f"cannot use the dask scheduler at {address}.{mismatch}") from error
        raise ClusterError(
            f"cannot reach the dask scheduler at {address}: {error}. Check that it "
            "runs, that the address reads like tcp://host:8786, and run.tls if it uses TLS."
        ) from error
    stack.callback(_hang_up, client)
    return client


def _hang_up(client: Client) -> None:
    with suppress(OSError, asyncio.TimeoutError):
        client.close(timeout=SECONDS_TO_HANG_UP)


def _security(settings: RunSettings) -> Security | None:
    if settings.tls is None:
        return None
    options = dict(settings.tls)
    for key, value in options.items():
        if key.endswith(("_file", "_cert", "_key")):
            options[key] = str(Path(str(value)).expanduser().absolute())
            # A worker's own files may be on its machine alone.
            if "worker" not in key and not Path(str(options[key])).is_file():
                raise ConfigError(f"run.tls.{key}: there is no file {options[key]}.")
    try:
        security = Security(**{"require_encryption": True, **options})
        security.get_connection_args("client")
    except (OSError, TypeError, ValueError) as error:
        raise ConfigError(f"run.tls: {error}. The keys are distributed.Security's.") from error
    return security


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs tracebacks for faults that it recovers from, and we report the others."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
