"""Workers must run the very code that the client runs."""

import hashlib
import pickle
import pkgutil
import platform
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from mtgen._running.pool import ClusterError
from mtgen._version import __version__

_CODE_THAT_COUNTS = (
    *("_compile", "_kinematics", "_engines", "_variables", "_config", "_io", "_objects"),
    *("_analysis", "_results", "_running"),
)


class UnfitWorker(ClusterError):
    """A worker with another Python or another mtgen."""


@cache
def source_digest() -> str:
    """Installs from git share a version number, so the source itself is hashed."""
    source = hashlib.sha256()
    for folder in _CODE_THAT_COUNTS:
        for path in sorted((Path(__file__).parents[1] / folder).rglob("*.py")):
            source.update(path.read_bytes())
    return source.hexdigest()[:12]


def as_payload(task: Callable[[], Any]) -> bytes:
    """Bytes that ``pickle.loads`` turns into the pickled value of ``task()``.

    So a scheduler needs no mtgen, and a worker with another Python meets no foreign bytecode.
    """
    return pickle.dumps(_Call(_checked, _stamp(), pickle.dumps(task)))


def why_unfit(ask_workers: Callable[..., dict[str, Any]]) -> UnfitWorker | None:
    """``ask_workers(function, *arguments)`` gives each worker's value, or its exception."""
    versions = ask_workers(pkgutil.resolve_name, "mtgen:__version__")
    stamps = ask_workers(pickle.loads, pickle.dumps(_Call(_stamp)))
    for worker, stamp in stamps.items():
        version = versions.get(worker, __version__)
        if stamp == _stamp() or isinstance(stamp, OSError):
            continue
        if isinstance(version, Exception):
            return _unfit(worker, f"cannot import mtgen ({version})")
        if version != __version__:
            return _unfit(worker, f"has mtgen {version}")
        if isinstance(stamp, str):
            return _unfit(worker, f"has another commit of mtgen or another Python: {stamp}")
        return _unfit(worker, f"has another commit of mtgen, or a broken install ({stamp})")
    return None


def _stamp() -> str:
    python = ".".join(platform.python_version_tuple()[:2])
    return f"mtgen {__version__} (source {source_digest()}) on Python {python}"


def _checked(wanted: str, task: bytes) -> bytes:
    if wanted != _stamp():
        raise UnfitWorker(f"a dask worker has {_stamp()}, but this run needs {wanted}.")
    return pickle.dumps(pickle.loads(task)())


def _unfit(worker: str, problem: str) -> UnfitWorker:
    return UnfitWorker(
        f"dask worker {worker} {problem}. Install {_stamp()} for every worker, from the same "
        "commit as here, and restart them."
    )


class _Call:
    """Unpickles as the value of a call."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return self._call
