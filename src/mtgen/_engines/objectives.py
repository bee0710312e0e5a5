"""What a search minimises.

An objective must never fall when an object joins a side. A partial split's value then bounds all
its completions, which is all that the search relies on. Each has two methods:

- ``value``: of one split. ``complete`` says that every object is on a side.
- ``exceeds``: a bit for each lane whose value is surely above a limit. It may miss some.
"""

from typing import NamedTuple

from mtgen._kinematics.closed_form import balanced_mt2
from mtgen._kinematics.compiled import inlined, method
from mtgen._kinematics.general import general_mt2
from mtgen._kinematics.lanes import Real, as_bits, sqrt
from mtgen._kinematics.overlap import exceeds
from mtgen._kinematics.sides import Momentum, Side
from mtgen._kinematics.spatial import spatial_mt2


@inlined
def _transverse(side: Side) -> Side:
    return Side(side.mass2, side.px, side.py, 0.0, side.chi)


class Transverse(NamedTuple):
    """MT2. With no MET and χ = 0 it is the larger side's mass."""

    balanced: bool

    def value(self, a: Side, b: Side, missing: Momentum, complete: bool) -> Real:
        if self.balanced and complete:
            return balanced_mt2(a, b)
        return general_mt2(a, b, missing, None)

    def exceeds(self, a: Side, b: Side, missing: Momentum, limit: float) -> int:
        return exceeds(_transverse(a), _transverse(b), Momentum(missing.px, missing.py, 0.0), limit)


class Spatial(NamedTuple):
    """The larger invariant mass of a side with its invisible, given the missing three-momentum."""

    balanced: bool = False

    def value(self, a: Side, b: Side, missing: Momentum, complete: bool) -> Real:
        return spatial_mt2(a, b, missing)

    def exceeds(self, a: Side, b: Side, missing: Momentum, limit: float) -> int:
        return exceeds(a, b, missing, limit)


class MassQuadrature(NamedTuple):
    """sqrt(ma² + mb²), which the razor's megajets minimise."""

    balanced: bool = False

    def value(self, a: Side, b: Side, missing: Momentum, complete: bool) -> Real:
        return sqrt(a.mass2 + b.mass2)

    def exceeds(self, a: Side, b: Side, missing: Momentum, limit: float) -> int:
        return as_bits(a.mass2 + b.mass2 > limit * limit)


Objective = Transverse | Spatial | MassQuadrature

value_of = method("value")
is_above = method("exceeds")
