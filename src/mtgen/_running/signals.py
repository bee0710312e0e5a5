"""Signals that stop a run. Each becomes a KeyboardInterrupt, at a moment when that is safe."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# A terminal sends these to every process in its foreground group.
_FROM_A_TERMINAL = (signal.SIGINT, signal.SIGHUP, signal.SIGQUIT)
STOP_SIGNALS = (*_FROM_A_TERMINAL, signal.SIGTERM, signal.SIGXCPU)
# A dropped terminal sends SIGHUP twice. The second must not cut short the answer to the first.
SECONDS_OF_ONE_STOP = 1.0


class _StopHandler:
    def __init__(self) -> None:
        self.deferrals = 0
        self.is_pending = False
        self._raised_at = -math.inf

    def __call__(self, *_: object) -> None:
        if self.deferrals:
            self.is_pending = True
        elif time.monotonic() - self._raised_at > SECONDS_OF_ONE_STOP:
            self.interrupt()

    def interrupt(self) -> None:
        self.is_pending, self._raised_at = False, time.monotonic()
        raise KeyboardInterrupt


@contextmanager
def stop_signals_as_interrupts() -> Iterator[None]:
    """A signal that is ignored, as under ``nohup``, stays so. All handlers are put back."""
    before = {number: signal.getsignal(number) for number in STOP_SIGNALS if in_main_thread()}
    # None stands for a handler that was set outside Python, which could not be put back.
    before = {key: old for key, old in before.items() if old not in (signal.SIG_IGN, None)}
    handler = _StopHandler()
    try:
        for number in before:
            signal.signal(number, handler)
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off the interrupt to the end of a step that must not be left half done."""
    handlers = map(signal.getsignal, STOP_SIGNALS if in_main_thread() else ())
    handler = next((each for each in handlers if isinstance(each, _StopHandler)), _StopHandler())
    handler.deferrals += 1
    try:
        yield
    finally:
        handler.deferrals -= 1
        if handler.is_pending and not handler.deferrals:
            handler.interrupt()


@contextmanager
def ignore_terminal_signals_in_children() -> Iterator[None]:
    """They are the client's to handle. Processes and threads started inside inherit the block."""
    from multiprocessing import resource_tracker

    before = signal.pthread_sigmask(signal.SIG_BLOCK, _FROM_A_TERMINAL)
    try:
        # Starting this process unblocks SIGINT, so it must be running before the workers start.
        resource_tracker.ensure_running()
        signal.pthread_sigmask(signal.SIG_BLOCK, _FROM_A_TERMINAL)
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def in_main_thread() -> bool:
    """Python handles signals in no other."""
    return threading.current_thread() is threading.main_thread()
