"""Many splits at once, one to a column: their sums, their values and their invisibles."""

import numpy as np

from mtgen._compile.entry_points import can_compile, entry_point, inlined
from mtgen._compile.tracing import formula
from mtgen._engines.objectives import Objective, Spatial, value_of
from mtgen._engines.problem import A, B, Floats, Invisibles, Labels, Momenta
from mtgen._kinematics.invisibles import invisible_of_a
from mtgen._kinematics.lanes import WIDTH, load_lanes, store_lanes
from mtgen._kinematics.pairs import with_object
from mtgen._kinematics.sides import Momentum, Side

_SIDE, _MISSING, _ROWS = 5, 10, 13  # Two sides, then the missing momentum, in their fields' order.


class SplitTable:
    """Fill ``sides`` and ``missing``, whose fields are arrays of ``shape``, then ask for values.

    Unless it is ``compiled``, the same formulas run in numpy.
    """

    def __init__(self, *shape: int, compiled: bool = True) -> None:
        self._shape, self._size = shape, int(np.prod(shape))
        self._compiled = compiled and can_compile()
        self._table = np.zeros((_ROWS, self._size + -self._size % WIDTH))
        rows = [row[: self._size].reshape(shape) for row in self._table]
        self.sides = Side(*rows[:_SIDE]), Side(*rows[_SIDE:_MISSING])
        self.missing = Momentum(*rows[_MISSING:])

    def set_invisibles(self, invisibles: Invisibles, point: int = 0) -> None:
        """For a table with one split of each event."""
        px, py, pz, chi_a, chi_b = invisibles
        self.missing.px[:], self.missing.py[:], self.missing.pz[:] = px, py, pz
        self.sides[A].chi[:], self.sides[B].chi[:] = chi_a[:, point], chi_b[:, point]

    @np.errstate(all="ignore")
    def add_objects(self, objects: Momenta, labels: Labels) -> None:
        """Add each event's objects to the sides that they are labelled with."""
        if self._compiled:
            _add_objects(objects, labels, self._table)
            return
        counts = objects.counts
        for position in range(counts.max(initial=0)):
            events = np.flatnonzero(counts > position)
            places = objects.offsets[events] + position
            for label, side in zip((A, B), self.sides, strict=True):
                joining = labels[places] == label
                so_far = Side(*(field[events[joining]] for field in side))
                grown = with_object(so_far, *(column[places[joining]] for column in objects[1:]))
                for field, value in zip(side, grown, strict=True):
                    field[events[joining]] = value

    @np.errstate(all="ignore")
    def values(self, objective: Objective) -> Floats:
        if not self._compiled:
            return np.asarray(objective.value(*self.sides, self.missing, complete=True))
        values = np.empty(self._table.shape[1])
        _fill_values(objective, self._table, values)
        return values[: self._size].reshape(self._shape)

    @np.errstate(all="ignore")
    def invisibles_of_a(self, objective: Objective) -> Floats:
        """Rows of px, py and pz, for a table with one split of each event."""
        spatial = True if isinstance(objective, Spatial) else None
        values = self.values(objective)
        if not self._compiled:
            return np.array(invisible_of_a(*self.sides, self.missing, values, spatial))
        momenta = np.zeros((4, self._table.shape[1]))
        momenta[3, : self._size] = values
        _fill_invisibles(self._table, momenta[3], spatial, momenta)
        return momenta[:3, : self._size]


@entry_point
def _add_objects(objects: Momenta, labels: Labels, table: Floats) -> None:
    offsets, px, py, pz, mass2 = objects
    for event in range(len(offsets) - 1):
        for i in range(offsets[event], offsets[event + 1]):
            if labels[i] != A and labels[i] != B:
                continue
            row = labels[i] * _SIDE
            side = with_object(_side_in_column(table, row, event), px[i], py[i], pz[i], mass2[i])
            table[row, event], table[row + 1, event] = side.mass2, side.px
            table[row + 2, event], table[row + 3, event] = side.py, side.pz


@entry_point
def _fill_values(objective: Objective, table: Floats, values: Floats) -> None:
    stride = table.shape[1]
    for i in range(0, stride, WIDTH):
        a, b, missing = _splits_in_lanes(table, i, stride)
        store_lanes(values, i, value_of(objective, a, b, missing, True))


@entry_point
def _fill_invisibles(table: Floats, values: Floats, spatial: bool | None, momenta: Floats) -> None:
    stride = table.shape[1]
    for i in range(0, stride, WIDTH):
        a, b, missing = _splits_in_lanes(table, i, stride)
        q = invisible_of_a(a, b, missing, load_lanes(values, i), spatial)
        store_lanes(momenta, i, q.px)
        store_lanes(momenta, stride + i, q.py)
        store_lanes(momenta, 2 * stride + i, q.pz)


@inlined
def _side_in_column(table: Floats, row: int, i: int) -> Side:
    return Side(
        table[row, i], table[row + 1, i], table[row + 2, i], table[row + 3, i], table[row + 4, i]
    )


@formula
def _splits_in_lanes(table: Floats, column: int, stride: int) -> tuple[Side, Side, Momentum]:
    rows = [load_lanes(table, row * stride + column) for row in range(_ROWS)]
    return Side(*rows[:_SIDE]), Side(*rows[_SIDE:_MISSING]), Momentum(*rows[_MISSING:])
