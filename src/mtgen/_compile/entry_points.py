"""How kernels are compiled. Functions that never branch are cheaper as ``tracing.formula``."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

from mtgen._compile.machine_code import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels rely on NaN and infinity, so of the fast-math liberties only fused multiply-add is taken.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}
# They never allocate, so reference counting would only slow them. The option that ends it is
# private, and a numba that lacks it does without.
with suppress(AttributeError):
    if hasattr(numba.core.cpu.CPUTargetOptions, "_nrt"):
        _OPTIONS["_nrt"] = False


def inlined(function: Function) -> Function:
    """A small function that only other kernels call."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """A larger function that only other kernels call."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def method(name: str) -> Callable[..., Any]:
    """A function through which kernels call this method of a ``NamedTuple``, its first argument.

    The class is known when compiling, so each gets machine code of its own.
    """

    def call(instance: Any, *arguments: Any) -> Any:
        return getattr(instance, name)(*arguments)

    overload(call, jit_options={**_OPTIONS, "forceinline": True}, strict=False)(
        lambda instance, *arguments: getattr(instance.instance_class, name)
    )
    return call


def entry_point(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL, and is cached on disk."""
    if not can_compile():
        return function
    return cast(Function, keep_on_disk(numba.njit(nogil=True, **_OPTIONS)(function)))


def can_compile() -> bool:
    """False under ``NUMBA_DISABLE_JIT=1``, where kernels stay Python functions."""
    return not numba.config.DISABLE_JIT
