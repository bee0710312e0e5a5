"""Eight floats that kernels treat as one number, so that a formula is written once.

Arithmetic, comparisons and the functions here take floats, lanes or a mix. LLVM maps lanes
onto whatever vector registers the processor has.

The first five functions also take numpy arrays, of any shape, when Python calls them. So do the
formulas for MT2, which use no others. That is how the reference engine shares them.
"""

from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numpy as np
from llvmlite import ir

from mtgen._compile.tracing import (
    INTEGER,
    REAL,
    REALS,
    TRUTHS,
    Traced,
    builder,
    code_of,
    formula,
    is_tracing,
    widest,
)
from mtgen._compile.tracing import WIDTH as WIDTH

Real: TypeAlias = Any  # A float, or lanes or an array of them.
Truth: TypeAlias = Any  # A bool, or lanes or an array of them.

_INDEX = ir.IntType(32)


@formula
def both(left: Truth, right: Truth) -> Truth:
    """Logical and, of two bools or of two lanes of them."""
    return left & right


@formula
def where(condition: Truth, if_true: Real, if_false: Real) -> Real:
    """Choose without branching."""
    if not is_tracing():
        return np.where(condition, if_true, if_false)
    test = code_of(condition)
    kind = REALS if test.type == TRUTHS else widest(if_true, if_false)
    return Traced(builder().select(test, code_of(if_true, kind), code_of(if_false, kind)))


@formula
def like(model: Real, value: Real) -> Real:
    """A number, copied to every lane if ``model`` is lanes."""
    if not is_tracing():
        return np.full(np.shape(model), value)
    return Traced(code_of(value, widest(model, 0.0)))


@formula
def sqrt(value: Real) -> Real:
    """The square root, or NaN below zero."""
    if not is_tracing():
        return np.sqrt(value)
    kind = widest(value, 0.0)
    name = f"llvm.sqrt.v{WIDTH}f64" if kind == REALS else "llvm.sqrt.f64"
    root = builder().module.declare_intrinsic(name, fnty=ir.FunctionType(kind, [kind]))
    return Traced(builder().call(root, [code_of(value, kind)]))


@formula
def any_lane(truth: Truth) -> bool:
    """Whether it holds in any lane."""
    if not is_tracing():
        return bool(np.any(truth))
    return as_bits(truth) != 0


@formula
def as_bits(truth: Truth) -> int:
    """An integer with a bit set for each true lane. A bool is one lane."""
    code = code_of(truth)
    packed = builder().bitcast(code, ir.IntType(WIDTH)) if code.type == TRUTHS else code
    return cast(int, Traced(builder().zext(packed, INTEGER)))


@formula
def from_bits(bits: int) -> Truth:
    """Lanes that are true where the integer's lowest bits are set."""
    return Traced(builder().bitcast(builder().trunc(code_of(bits), ir.IntType(WIDTH)), TRUTHS))


@formula
def every_lane(value: Real) -> int:
    """The bits of all the lanes that this value has: 1 for a float."""
    return (1 << WIDTH) - 1 if widest(value) == REALS else 1


@formula
def total(value: Real) -> Real:
    """The sum of the lanes."""
    return _reduce(value, lambda x, y: x + y)


@formula
def highest(value: Real) -> Real:
    """The largest lane."""
    return _reduce(value, lambda x, y: where(x > y, x, y))


def _reduce(value: Real, combine: Callable[[Real, Real], Real]) -> Real:
    if widest(value) == REAL:
        return value
    distance = WIDTH
    while distance := distance // 2:
        order = ir.VectorType(_INDEX, WIDTH)([i ^ distance for i in range(WIDTH)])
        value = combine(value, Traced(builder().shuffle_vector(value.code, value.code, order)))
    return Traced(builder().extract_element(value.code, _INDEX(0)))


@formula
def load_lanes(array: Any, start: int) -> Real:
    """``array.flat[start : start + WIDTH]``, with no bounds check."""
    return Traced(builder().load(_address(array, start), align=8))


@formula
def store_lanes(array: Any, start: int, value: Real) -> None:
    """``array.flat[start : start + WIDTH] = value``, with no bounds check."""
    builder().store(code_of(value, REALS), _address(array, start), align=8)


def _address(array: Any, start: int) -> Any:
    return builder().bitcast(array.address(start), REALS.as_pointer())
