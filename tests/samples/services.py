"""Processes and pools that a test starts, watches and stops."""

import os
import signal
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import psutil

from mtgen._running.process_pool import ProcessPool
from mtgen._running.retries import Report


def wait_until(condition, seconds=180, pause=0.02):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(pause)
    return value


def raise_signals(numbers):
    """Work for a pool. It is here since a worker imports this module quickly."""
    for number in numbers:
        signal.raise_signal(number)
    return Report(None, [None] * len(numbers))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def service(command, **options):
    """A process in a group of its own, which is ended on leaving."""
    process = subprocess.Popen([str(word) for word in command], start_new_session=True, **options)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def listening_hosts(pid):
    """The addresses on which a process and its descendants listen."""
    parent = psutil.Process(pid)
    return {
        connection.laddr.ip
        for process in (parent, *parent.children(recursive=True))
        for connection in process.net_connections("tcp")
        if connection.status == psutil.CONN_LISTEN
    }


@contextmanager
def started_dask(*arguments):
    from mtgen._running.clusters import dask_pool

    with ExitStack() as stack:
        yield dask_pool(stack, *arguments)


@contextmanager
def started_processes(workers):
    with ExitStack() as stack:
        yield ProcessPool(stack, workers)


def mapped(pool, function, items):
    """Each item with its value, as they finish. Nothing is tried again."""
    waiting = list(items)
    while waiting or pool.in_flight():
        while waiting and pool.has_room():
            pool.submit(partial(function, waiting.pop(0)))
        task, value = pool.next_finished()
        yield task.args[0], value
