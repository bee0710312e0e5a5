"""Awkward arrays of any layout as flat numpy columns, for the array functions and the processor."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from mtgen._engines.problem import Flags, Integers, offsets_of
from mtgen._errors import InputError
from mtgen._variables.coordinates import find_coordinates
from mtgen._variables.layouts import (
    AWKWARD_1,
    NumpyArray,
    fields_of,
    is_option,
    is_record,
    to_layout,
    type_of,
)


class Column(NamedTuple):
    """One number for each event or object."""

    values: NDArray[Any]  # 0 where absent.
    absent: Flags | None  # None if the type has no room for absent values.

    def for_kernels(self) -> "Column":
        """In float64. To numba a read-only array is another type, which it would compile anew."""
        return Column(np.require(self.values, np.float64, ["C", "A", "W", "E"]), self.absent)

    def with_nan(self) -> NDArray[Any]:
        """The values, in their own type if none is absent, and otherwise with NaN for those."""
        if self.absent is None or not self.absent.any():
            return self.values
        return np.where(self.absent, np.nan, self.values.astype(np.float64))


class Lists(NamedTuple):
    """A list for each event, end to end. Event i has ``offsets[i]`` up to ``offsets[i + 1]``."""

    offsets: Integers
    absent_events: Flags | None  # Their lists are empty.
    absent_objects: Flags | None  # They are absent in every column too.
    columns: dict[str, Column]


def as_layout(array: Any, argument: str) -> Any:
    if isinstance(array, np.ndarray) and not np.ma.isMaskedArray(array):
        array = np.asarray(array)  # Without the behaviour of a vector array.
    try:
        layout = to_layout(array)
    except (TypeError, ValueError) as error:
        kind = type(array).__name__
        raise InputError(f"{argument} must be an awkward array, not {kind}.") from error
    return _zipped(layout, argument) if is_record(layout) else layout


def _zipped(layout: Any, argument: str) -> Any:
    """A record of lists, such as ``ak.Array({"pt": ..., "eta": ...})``, as lists of records."""
    names = find_coordinates(fields_of(layout)).values()
    if not names or layout[next(iter(names))].purelist_depth == 1:
        return layout
    try:
        return ak.zip({name: layout[name] for name in fields_of(layout)}, highlevel=False)
    except ValueError as error:
        raise InputError(
            f"The fields of {argument} have lists of different lengths. "
            "Keep only those with one number for each object."
        ) from error


def either(*masks: Flags | None) -> Flags | None:
    present = [mask for mask in masks if mask is not None]
    return np.logical_or.reduce(present) if present else None


def flat_column(layout: Any, argument: str) -> Column:
    """One number an entry."""
    numbers = None
    if isinstance(layout, NumpyArray) and not AWKWARD_1:
        numbers = np.asarray(layout.data)  # Much quicker than ak.to_numpy.
    elif layout.purelist_depth == 1:
        numbers = ak.to_numpy(layout, allow_missing=True)
    if numbers is None or numbers.ndim != 1 or numbers.dtype.kind not in "fiub":
        raise InputError(f"{argument} must hold plain numbers, but its type is {type_of(layout)}.")
    if not is_option(layout):
        return Column(numbers, None)
    return Column(np.ma.filled(numbers, 0), np.ma.getmaskarray(numbers))


def record_columns(layout: Any, fields: Mapping[str, str], argument: str) -> dict[str, Column]:
    """Some fields of one record an entry. No other field is read."""
    return {role: flat_column(layout[name], f"{argument}.{name}") for role, name in fields.items()}


def list_columns(layout: Any, fields: Mapping[str, str] | None, argument: str) -> Lists:
    """Some fields of a list of records an entry, or with no fields, a list of numbers as ``""``."""
    if fields is not None:
        layout = layout[list(dict.fromkeys(fields.values()))]
    if AWKWARD_1 or layout.is_option or not layout.is_list:
        offsets = offsets_of(ak.to_numpy(ak.fill_none(ak.num(layout, axis=1), 0)))
        content = ak.flatten(layout, axis=1, highlevel=False)
    else:
        lists = layout.to_ListOffsetArray64(True)
        offsets = np.asarray(lists.offsets.data)
        content = lists.content[: offsets[-1]]
    if fields is None:
        columns = {"": flat_column(content, argument)}
    else:
        columns = record_columns(content, fields, argument)
    offsets = np.require(offsets, np.int64, ["C", "W"])
    return Lists(offsets, _absent_entries(layout), _absent_entries(content), columns)


def _absent_entries(layout: Any) -> Flags | None:
    return np.asarray(ak.to_numpy(ak.is_none(layout))) if is_option(layout) else None


def flat_columns(array: ak.Array, names: Sequence[str]) -> tuple[Integers, dict[str, NDArray[Any]]]:
    """Each event's number of objects, and these fields without their lists.

    A missing object is left out, and a missing number is NaN. A missing event gets one object of
    NaN, which marks it.
    """
    lists = list_columns(array.layout, {name: name for name in names}, "The objects")
    offsets, columns = lists.offsets, lists.columns
    if lists.absent_objects is not None:
        offsets, columns = only_objects(offsets, columns, ~lists.absent_objects)
    counts, filled = np.diff(offsets), {name: x.with_nan() for name, x in columns.items()}
    if lists.absent_events is not None and lists.absent_events.any():
        places = offsets[:-1][lists.absent_events]
        counts = counts + lists.absent_events
        filled = {name: np.insert(x.astype(float), places, np.nan) for name, x in filled.items()}
    return counts, filled


def only_objects(
    offsets: Integers, columns: Mapping[str, Column], kept: Flags
) -> tuple[Integers, dict[str, Column]]:
    """The offsets and columns of the lists with just these objects."""
    return offsets_of(kept.astype(np.int64))[offsets], {
        name: Column(values[kept], None if absent is None else absent[kept])
        for name, (values, absent) in columns.items()
    }


def as_numpy(values: Any) -> NDArray[Any]:
    """An awkward, masked or plain array as numpy, with NaN for None."""
    plain = ak.to_numpy(values) if isinstance(values, ak.Array) else np.asanyarray(values)
    absent = np.ma.getmaskarray(plain) if np.ma.is_masked(plain) else None
    return Column(np.asarray(plain), absent).with_nan()
