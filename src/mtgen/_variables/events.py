"""The user's objects and MET, checked and converted once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtgen._engines.problem import Flags, Floats, Integers, Momenta
from mtgen._engines.status import Status
from mtgen._errors import InputError
from mtgen._variables.coordinates import cartesian, mass_squared, require_coordinates
from mtgen._variables.flattening import (
    Column,
    as_layout,
    either,
    flat_column,
    list_columns,
    only_objects,
    record_columns,
)
from mtgen._variables.layouts import RegularArray, fields_of, is_untyped

_LARGEST = 1e60  # Beyond this, products of momenta overflow: as good as infinite.

Missing = tuple[Floats, Floats, Floats]


@dataclass(frozen=True)
class Events:
    """Absent objects are already left out of ``objects``."""

    objects: Momenta
    missing: Missing
    balanced: bool
    absent: Flags | None  # None if the input's type has no room for absent events.
    not_finite: Flags
    layout: Any  # The user's own array, and where its objects went:
    given_offsets: Integers
    kept: Flags | None

    def __len__(self) -> int:
        return len(self.not_finite)

    def status(self) -> NDArray[np.int8]:
        status = self.not_finite * np.int8(Status.NOT_FINITE)
        if self.absent is not None:
            status[self.absent] = Status.MISSING
        return status

    def per_object(self, values: Any, argument: str) -> Column:
        """A field of the objects by name, or numbers like them, jagged or already flat."""
        if isinstance(values, Column):
            return values
        if isinstance(values, str):
            fields = fields_of(self.layout)
            if values not in fields and len(self.objects.px):
                raise InputError(
                    f"{argument}: the objects have no field {values!r}. "
                    f"They have {', '.join(fields)}."
                )
            if values not in fields:
                return Column(np.zeros(0), None)
            values = self.layout[values]
        layout = as_layout(values, argument)
        require_length(len(layout), len(self), argument)
        if layout.purelist_depth != 2:
            raise InputError(f"{argument} must hold a list of numbers for each event.")
        lists = list_columns(layout, None, argument)
        differing = np.flatnonzero(np.diff(lists.offsets) != np.diff(self.given_offsets))
        if len(differing):
            raise InputError(
                f"{argument} does not have a number for each object of event {differing[0]}. "
                "Apply the same selection to both."
            )
        columns = lists.columns
        if self.kept is not None:
            _, columns = only_objects(lists.offsets, columns, self.kept)
        return columns[""].for_kernels()


def prepare(
    objects: Any,
    met: Any = None,
    *,
    spatial: bool = False,
    single: bool = False,
    argument: str = "objects",
) -> Events:
    """With ``spatial``, ``met`` is a three-vector. With ``single``, an event is one object."""
    layout = as_layout(objects, argument)
    with np.errstate(all="ignore"):
        found, absent, given_offsets, kept = _read_objects(layout, single, argument)
        missing, absent_met = None, None
        if met is not None:
            missing, absent_met = _read_missing(met, len(layout), spatial)
    events = from_momenta(found, missing, spatial)
    absent = either(absent, absent_met)
    return replace(events, absent=absent, layout=layout, given_offsets=given_offsets, kept=kept)


@np.errstate(all="ignore")
def from_momenta(found: Momenta, missing: Missing | None, spatial: bool) -> Events:
    """Without ``missing``, the objects are balanced."""
    balanced = missing is None
    if missing is None:
        px, py = -found.sum_by_event(found.px), -found.sum_by_event(found.py)
        missing = px, py, -found.sum_by_event(found.pz) if spatial else np.zeros(len(px))
    not_finite = np.zeros(len(missing[0]), bool)
    for values in missing:
        not_finite[unusable(values)] = True
    for values, largest in zip(found[1:], (_LARGEST,) * 3 + (_LARGEST**2,), strict=True):
        places = unusable(values, largest)
        not_finite[np.searchsorted(found.offsets, places, side="right") - 1] = True
    return Events(found, missing, balanced, None, not_finite, None, found.offsets, None)


def unusable(values: Floats, largest: float = _LARGEST) -> Integers:
    """The places of NaN and infinite values."""
    if len(values) == 0 or -largest < values.min() <= values.max() < largest:
        return np.zeros(0, np.int64)
    return np.flatnonzero(~(np.abs(values) < largest))


def require_length(length: int, events: int, argument: str) -> None:
    if length != events:
        raise InputError(
            f"{argument} has length {length}, but there are {events} events. "
            "Apply the same event selection to every argument."
        )


def _read_objects(
    layout: Any, single: bool, argument: str
) -> tuple[Momenta, Flags | None, Integers, Flags | None]:
    untyped = is_untyped(layout)
    fields = None if untyped else require_coordinates(fields_of(layout), 4, argument)
    if single or (untyped and layout.purelist_depth == 1):
        layout = RegularArray(layout, 1)
        single = True
    if layout.purelist_depth != 2:
        raise InputError(
            f"{argument} must hold a list of vectors for each event, but has "
            f"{layout.purelist_depth} dimension(s). For one event, slice it with [i : i + 1]."
        )
    given_offsets, absent, _, columns = list_columns(layout, fields, argument)
    if untyped:
        columns = dict.fromkeys(("px", "py", "pz", "mass"), columns[""])
    offsets, left_out = given_offsets, either(*(column.absent for column in columns.values()))
    kept = None if left_out is None else ~left_out
    absent = left_out if single else absent
    if kept is not None:
        offsets, columns = only_objects(given_offsets, columns, kept)
    values = {role: column.for_kernels().values for role, column in columns.items()}
    momentum = cartesian(values)
    return Momenta(offsets, *momentum, mass_squared(values, *momentum)), absent, given_offsets, kept


def _read_missing(met: Any, events: int, spatial: bool) -> tuple[Missing, Flags | None]:
    argument = "missing" if spatial else "met"
    layout = as_layout(met, argument)
    require_length(len(layout), events, argument)
    if is_untyped(layout):
        zeros, absent = flat_column(layout, argument).for_kernels()
        return (zeros, zeros, zeros), absent
    fields = require_coordinates(fields_of(layout), 3 if spatial else 2, argument)
    if layout.purelist_depth != 1:
        raise InputError(
            f"{argument} must hold one vector for each event, not a list. "
            f"If each list has one entry, pass ak.firsts({argument})."
        )
    columns = record_columns(layout, fields, argument)
    momentum = cartesian({role: column.for_kernels().values for role, column in columns.items()})
    return momentum, either(*(column.absent for column in columns.values()))


def read_chi(chi: Any, events: int, argument: str) -> Column:
    """A trial mass: one value for all events, or one for each."""
    if isinstance(chi, int | float | np.number) or getattr(chi, "shape", None) == ():
        if not 0 <= chi < _LARGEST:
            raise InputError(
                f"{argument} is a mass, so it must be finite and not negative: got {chi}."
            )
        return Column(np.array([float(chi)]), None)
    if chi is None or isinstance(chi, str):
        raise InputError(f"{argument} must be a number, or one for each event: got {chi!r}.")
    layout = as_layout(chi, argument)
    require_length(len(layout), events, argument)
    column = flat_column(layout, argument).for_kernels()
    negative = np.flatnonzero((column.values < 0) & np.isfinite(column.values))
    if len(negative):
        raise InputError(
            f"{argument} is a mass, so it must not be negative: "
            f"got {column.values[negative[0]]} in event {negative[0]}."
        )
    return column
