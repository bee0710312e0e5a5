"""Keeping numba's machine code on disk. Every use of numba's internals for that is in this file.

numba's own cache does not suit a cluster. It numbers its files through an index that it does not
lock, so one processor can be handed another's code. It fails on a damaged file, ignores a folder
that it cannot write, and does not notice a change in a function that a kernel calls.

If numba's internals change, the kernels are compiled in each process, with a warning.
"""

import hashlib
import inspect
import pickle
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np

from mtgen._compile import cache_files
from mtgen._compile.turns import turn
from mtgen._errors import MTGenWarning

# Starting numba's compiler imports scipy and every numba extension, which would double the time
# to a first value. Up to this release, loading is known to work without it.
_LAST_WITH_QUICK_LOADING = (0, 68)

files_in_use: set[str] = set()  # Of every kernel that this process has called.
_may_compile = ContextVar("may_compile", default=True)


class _NotCompiledError(Exception):
    """A kernel would have to be compiled, and the caller only asked whether it is ready."""


def processor() -> str:
    """The name of what the kernels are compiled for."""
    return str(numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name())


def keep_on_disk(dispatcher: Any) -> Any:
    """Make a ``numba.njit`` function look in the cache before it compiles, and fill it after."""
    with _unless_numba_has_changed():
        dispatcher.compile = partial(
            _load_or_compile, dispatcher, dispatcher.compile, threading.RLock()
        )
        if _loads_quickly():
            dispatcher._compilation_chain_init_hook = lambda: None
    return dispatcher


def runs_without_compiling(call: Callable[[], object]) -> bool:
    """Try a call. It is stopped if it needs a kernel that is neither in memory nor on disk."""
    token = _may_compile.set(False)
    try:
        call()
    except _NotCompiledError:
        return False
    finally:
        _may_compile.reset(token)
    return True


def _load_or_compile(
    dispatcher: Any, compile_anew: Callable[[Any], Any], one_thread: Any, signature: Any
) -> Any:
    name = None
    with _unless_numba_has_changed():
        name = _file_name(dispatcher, signature)
    with one_thread:
        is_loaded = name is not None and _load(dispatcher, signature, name)
        if not is_loaded and not _may_compile.get():
            raise _NotCompiledError
        if name is None:
            return compile_anew(signature)
        files_in_use.add(name)
        if is_loaded:  # Given a signature that it has loaded, numba compiles nothing.
            return compile_anew(signature)
        folder = cache_files.writable_folder()
        if folder is None:
            return compile_anew(signature)
        with turn(folder / f"{name}.lock", lambda: cache_files.read(name) is not None):
            is_loaded = _load(dispatcher, signature, name)
            compiled = compile_anew(signature)
            if not is_loaded:
                _save(dispatcher, signature, folder / name)
            return compiled


def _load(dispatcher: Any, signature: Any, name: str) -> bool:
    with _unless_numba_has_changed():
        from numba.core.compiler import CompileResult
        from numba.core.compiler_lock import global_compiler_lock
        from numba.core.runtime import rtsys

        if signature in dispatcher.signatures:
            return True
        if (content := cache_files.read(name)) is None:
            return False
        with global_compiler_lock:
            if not _loads_quickly():
                dispatcher.targetctx.refresh()
            rtsys.initialize(dispatcher.targetctx)
            result = CompileResult._rebuild(dispatcher.targetctx, *pickle.loads(content))
            dispatcher.add_overload(result)
        return True
    return False


def _save(dispatcher: Any, signature: Any, path: Path) -> None:
    with _unless_numba_has_changed(), suppress(OSError):  # A full disk costs only the cache.
        from numba.core.compiler_lock import global_compiler_lock
        from numba.core.serialize import dumps

        result = dispatcher.overloads[signature]
        if result.library.has_dynamic_globals:
            raise ValueError("the code holds addresses of this process")
        with global_compiler_lock:
            cache_files.write(path, dumps(result._reduce()))


def _file_name(dispatcher: Any, signature: Any) -> str:
    """Whatever changes the machine code changes the name, so no two writers disagree on a file."""
    function = dispatcher.py_func
    identity = (
        _source_digest(inspect.getfile(function)),
        function.__module__,
        signature,
        dispatcher.targetctx.codegen().magic_tuple(),  # The system, the processor and its features.
        (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__),
        (int(numba.config.OPT), numba.config.BOUNDSCHECK),
    )
    return f"{function.__name__}-{hashlib.sha256(repr(identity).encode()).hexdigest()[:32]}.nbc"


@cache
def _source_digest(own_file: str) -> str:
    package = Path(__file__).parent.parent
    folders = ("_compile", "_kinematics", "_engines")
    sources = [path for folder in folders for path in sorted(package.glob(f"{folder}/*.py"))]
    text = b"".join(path.read_bytes() for path in (Path(own_file), *sources))
    return hashlib.sha256(text).hexdigest()


def _loads_quickly() -> bool:
    return tuple(map(int, numba.__version__.split(".")[:2])) <= _LAST_WITH_QUICK_LOADING


@contextmanager
def _unless_numba_has_changed() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        warnings.warn(
            f"The kernels cannot be cached with numba {numba.__version__} ({error!r}), so each "
            "process compiles them. The values are not affected. Upgrade mtgen, or use an older "
            "numba.",
            MTGenWarning,
            stacklevel=1,
        )
