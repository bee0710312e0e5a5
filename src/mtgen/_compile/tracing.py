"""Formulas: functions with no branch on their arguments, which are compiled by running them.

numba spends about a tenth of a second on every function that it compiles, for each set of
argument types. A formula is instead run once on ``Traced`` values, which write each operation
into the calling kernel as LLVM code. Python's own loops and branches unroll on the way.
Called from Python, a formula is an ordinary function.
"""

import operator
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache, wraps
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

Function = TypeVar("Function", bound=Callable[..., Any])

WIDTH = 8

REAL, INTEGER, TRUTH = ir.DoubleType(), ir.IntType(64), ir.IntType(1)
REALS, TRUTHS = ir.VectorType(REAL, WIDTH), ir.VectorType(TRUTH, WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("mtgen.Lanes")
_LLVM_TYPES = {
    types.float64: REAL,
    types.int64: INTEGER,
    types.boolean: TRUTH,
    _LANES: REALS,
    _LanesType("mtgen.LaneTruths"): TRUTHS,
}
register_model(_LanesType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _LLVM_TYPES[kind])
)

_builder: ContextVar[Any] = ContextVar("builder")


def is_tracing() -> bool:
    """Whether a formula is being compiled, and not called from Python."""
    return _builder.get(None) is not None


def builder() -> Any:
    """Where the formula that is being traced writes its code."""
    return _builder.get()


def code_of(number: Any, wanted: Any = None) -> Any:
    """The LLVM value of a traced or Python number. It is widened to ``REAL`` or ``REALS``."""
    if isinstance(number, Traced):
        code = number.code
    else:
        code = {bool: TRUTH, int: INTEGER, float: REAL}[type(number)](number)
    if wanted in (REAL, REALS) and code.type == INTEGER:
        code = builder().sitofp(code, REAL)
    if wanted == REALS and code.type == REAL:
        index = ir.IntType(32)
        first = builder().insert_element(REALS(ir.Undefined), code, index(0))
        code = builder().shuffle_vector(first, first, ir.VectorType(index, WIDTH)(None))
    return code


def widest(*numbers: Any) -> Any:
    """The LLVM type that can hold each of these."""
    kinds = [code_of(number).type for number in numbers]
    return next((kind for kind in (REALS, REAL) if kind in kinds), kinds[0])


def _operation(on_reals: str | None, on_integers: str | None, *leading: str, **flags: Any) -> Any:
    """An operator, and its reflection, as calls to these methods of the builder."""

    def apply(left: Any, right: Any) -> "Traced":
        kind = widest(left, right)
        name, options = (on_reals, flags) if kind in (REAL, REALS) else (on_integers, {})
        if name is None:
            raise TypeError(f"A formula has no such operation on {kind}.")
        operands = code_of(left, kind), code_of(right, kind)
        return Traced(getattr(builder(), name)(*leading, *operands, **options))

    return apply, lambda right, left: apply(left, right)


class Traced:
    """A float, an integer, a bool, or lanes of floats or bools, as a formula sees it."""

    def __init__(self, code: Any) -> None:
        self.code = code

    def __bool__(self) -> bool:
        raise TypeError("A formula cannot branch on its arguments. Use where().")

    # Kernels rely on NaN and infinity, so the only liberty taken is fused multiply-add.
    __add__, __radd__ = _operation("fadd", "add", flags=("contract",))
    __sub__, __rsub__ = _operation("fsub", "sub", flags=("contract",))
    __mul__, __rmul__ = _operation("fmul", "mul", flags=("contract",))
    __truediv__, __rtruediv__ = _operation("fdiv", None)
    __and__, __rand__ = _operation(None, "and_")
    __or__, __ror__ = _operation(None, "or_")
    __xor__, __rxor__ = _operation(None, "xor")
    __lshift__, __rlshift__ = _operation(None, "shl")
    __rshift__, __rrshift__ = _operation(None, "ashr")
    __lt__, __gt__ = _operation("fcmp_ordered", "icmp_signed", "<")
    __eq__ = _operation("fcmp_ordered", "icmp_signed", "==")[0]
    __ne__ = _operation("fcmp_unordered", "icmp_signed", "!=")[0]


class Memory:
    """A contiguous array, as a formula sees it: flat, and with no bounds check."""

    def __init__(self, data: Any) -> None:
        self._data = data

    def address(self, index: Any) -> Any:
        return builder().gep(self._data, [code_of(index)], inbounds=True)

    def __getitem__(self, index: Any) -> Traced:
        return Traced(builder().load(self.address(index)))

    def __setitem__(self, index: Any, value: Any) -> None:
        builder().store(code_of(value, self._data.type.pointee), self.address(index))


def formula(function: Function) -> Function:
    """Let kernels call this function. It may itself call only plain Python and other formulas."""

    @wraps(function)
    def infer(*kinds: Any) -> Any:
        return _result_type(function, kinds)

    type_callable(function)(lambda context: infer)
    lower_builtin(function, types.VarArg(types.Any))(_lowering(function))
    return function


def _lowering(function: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, target: Any, signature: Any, values: Any) -> Any:
        token = _builder.set(target)
        try:
            pairs = zip(signature.args, values, strict=True)
            result = function(*(_argument(kind, value, context) for kind, value in pairs))
            return _pack(context, signature.return_type, result)
        finally:
            _builder.reset(token)

    return lower


@cache
def _result_type(function: Callable[..., Any], kinds: tuple[Any, ...]) -> Any:
    """Trace into code that is thrown away."""
    scrap = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), []), "scrap")
    token = _builder.set(ir.IRBuilder(scrap.append_basic_block()))
    try:
        return _numba_type(function(*map(_argument, kinds)))
    finally:
        _builder.reset(token)


def _argument(kind: Any, value: Any = None, context: Any = None) -> Any:
    """What a formula is given for a kernel's value, or with no value, a stand-in of its type."""
    if isinstance(kind, types.BaseTuple):
        items = [
            _argument(item, None if value is None else builder().extract_value(value, i), context)
            for i, item in enumerate(kind)
        ]
        return kind.instance_class(*items) if hasattr(kind, "instance_class") else tuple(items)
    if isinstance(kind, types.Array) and kind.layout == "C":
        if value is None:
            return Memory(_LLVM_TYPES[kind.dtype].as_pointer()(ir.Undefined))
        return Memory(context.make_array(kind)(context, builder(), value).data)
    return Traced(_LLVM_TYPES[types.unliteral(kind)](ir.Undefined) if value is None else value)


def _numba_type(result: Any) -> Any:
    if result is None:
        return types.none
    if isinstance(result, tuple):
        return types.BaseTuple.from_types([_numba_type(item) for item in result], type(result))
    return next(kind for kind, llvm in _LLVM_TYPES.items() if llvm == code_of(result).type)


def _pack(context: Any, kind: Any, result: Any) -> Any:
    if result is None:
        return context.get_dummy_value()
    if isinstance(result, tuple):
        items = [_pack(context, *pair) for pair in zip(kind, result, strict=True)]
        return context.make_tuple(builder(), kind, items)
    return code_of(result)


def _give_lanes_to_kernels(symbol: Callable[[Any, Any], Any]) -> None:
    def infer(left: Any, right: Any) -> Any:
        return _result_type(symbol, (left, right)) if _LANES in (left, right) else None

    type_callable(symbol)(lambda context: infer)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(symbol, *kinds)(_lowering(symbol))


for _name in ("add", "sub", "mul", "truediv", "lt", "gt", "eq"):
    _give_lanes_to_kernels(getattr(operator, _name))
