"""Let a function of eager arrays also take dask-awkward arrays, or a single event."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ParamSpec, TypeAlias

import awkward as ak
import numpy as np
import vector
from numpy.typing import NDArray

from mtgen._errors import InputError
from mtgen._variables.coordinates import find_coordinates, mass_squared
from mtgen._variables.layouts import is_tracer
from mtgen._variables.options import QuantumNumber

# What the array functions take. A dask-awkward array may stand for any awkward one.
OneVector: TypeAlias = vector.Vector | ak.Record | Mapping[str, float]
Vectors: TypeAlias = ak.Array | OneVector  # One for each event.
ObjectLists: TypeAlias = ak.Array | Sequence[OneVector]  # A list for each event.
Masses: TypeAlias = float | ak.Array | NDArray[np.float64]  # One for all events, or one for each.

Parameters = ParamSpec("Parameters")
Arguments = dict[str, Any]

_PER_EVENT = ("objects", "side_a", "side_b", "met", "missing", "chi", "chi_b")


def array_function(function: Callable[Parameters, ak.Array]) -> Callable[Parameters, ak.Array]:
    signature = inspect.signature(function)

    @functools.wraps(function)
    def dispatch(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Any:
        arguments = signature.bind(*args, **kwargs).arguments
        arguments.update(arguments.pop("options", {}))
        if any(_is_dask(array) for array in _arrays_in(arguments)):
            return _stay_lazy(dispatch, arguments)
        if any(is_tracer(array) for array in _arrays_in(arguments)):
            return _trace(function, arguments)
        return _call_eagerly(function, arguments)

    return dispatch


def _map_arrays(arguments: Arguments, change: Callable[[Any], Any]) -> Arguments:
    """Apply ``change`` to each argument that may have an entry for every event."""
    changed = {name: change(v) if name in _PER_EVENT else v for name, v in arguments.items()}
    if numbers := _quantum_numbers(arguments):
        changed["quantum_numbers"] = [replace(n, values=change(n.values)) for n in numbers]
    return changed


def _quantum_numbers(arguments: Arguments) -> list[QuantumNumber]:
    given = arguments.get("quantum_numbers")
    listed: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    return listed if all(isinstance(item, QuantumNumber) for item in listed) else []


def _arrays_in(arguments: Arguments) -> Iterator[Any]:
    yield from (value for name, value in arguments.items() if name in _PER_EVENT)
    yield from (number.values for number in _quantum_numbers(arguments))


def _is_dask(value: Any) -> bool:
    return type(value).__module__.startswith("dask_awkward")


class _Slot:
    """Stands for a dask array among the arguments, until its partition takes its place."""


class _OnPartition:
    def __init__(self, function: Callable[..., Any], template: Arguments) -> None:
        self._function, self._template = function, template

    def __call__(self, *partitions: Any) -> Any:
        remaining = iter(partitions)
        filled = _map_arrays(
            self._template, lambda v: next(remaining) if isinstance(v, _Slot) else v
        )
        return self._function(**filled)


def _stay_lazy(function: Callable[..., Any], arguments: Arguments) -> Any:
    import dask_awkward

    lazy = []

    def take_out(value: Any) -> Any:
        if _is_dask(value):
            lazy.append(value)
            return _Slot()
        if isinstance(value, ak.Array | list) or (isinstance(value, np.ndarray) and value.ndim):
            raise InputError(
                "Lazy and eager arrays cannot be mixed. Make every per-event argument a "
                "dask-awkward array, or compute them all first."
            )
        return value

    call = _OnPartition(function, _map_arrays(arguments, take_out))
    return dask_awkward.map_partitions(call, *lazy, label=function.__name__, output_divisions=1)


def _trace(function: Callable[..., Any], arguments: Arguments) -> ak.Array:
    """Tell dask which columns are needed, and get the result's type from zero events."""
    named = [n.values for n in _quantum_numbers(arguments) if isinstance(n.values, str)]

    def without_events(value: Any) -> Any:
        if not is_tracer(value):
            return value
        needed = [*find_coordinates(value.fields).values(), *set(named) & set(value.fields)]
        for column in [value.layout[name] for name in needed] or [value.layout]:
            ak.typetracer.touch_data(column)
        return ak.Array(value.layout.form.length_zero_array())

    result = function(**_map_arrays(arguments, without_events))
    return ak.Array(result.layout.to_typetracer(forget_length=True))


def _call_eagerly(function: Callable[..., Any], arguments: Arguments) -> Any:
    if is_one_event(next(iter(arguments.values()))):
        return function(**_map_arrays(arguments, as_one_event))[0]
    return function(**_map_arrays(arguments, _with_records))


def is_one_event(value: Any) -> bool:
    return _is_vector(value) or (isinstance(value, list | tuple) and all(map(_is_vector, value)))


def as_one_event(value: Any) -> Any:
    if _is_vector(value) or isinstance(value, list | tuple):
        return ak.Array([_with_records(value)])
    return value


def _is_vector(value: Any) -> bool:
    return isinstance(value, dict | ak.Record) or type(value).__module__ == "vector.backends.object"


def _with_records(value: Any) -> Any:
    """Replace ``vector`` objects, at any depth of plain lists, by records."""
    if isinstance(value, list | tuple):
        return [_with_records(item) for item in value]
    if isinstance(value, ak.Record):
        return {name: value[name] for name in find_coordinates(value.fields).values()}
    if not _is_vector(value) or isinstance(value, dict):
        return value
    record = {"px": float(value.x), "py": float(value.y)}
    if hasattr(value, "z"):
        record["pz"] = float(value.z)
    if hasattr(value, "temporal"):
        role = "energy" if hasattr(value.temporal, "t") else "mass"
        column = {role: np.array(value.temporal.elements, float)}
        with np.errstate(all="ignore"):
            mass2 = mass_squared(column, *np.array([list(record.values())]).T)
        record["mass"] = float(np.sqrt(mass2[0]))
    return record
