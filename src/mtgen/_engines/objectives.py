"""What a search minimises.

An objective treats its two sides alike, and never falls when an object joins one. A partial
split's value then bounds all its completions. Each has four methods:

- ``value``: of one split. ``complete`` says that every object is on a side.
- ``exceeds``: a bit for each lane whose value is surely above a limit. It may miss some.
- ``plainly_exceeds``: the same for less work. It may miss more.
- ``headroom``: a growth in ma² + mb² beyond which the value is surely above a limit.
"""

from typing import NamedTuple

from mtgen._compile.entry_points import method
from mtgen._compile.tracing import formula
from mtgen._kinematics.closed_form import balanced_mt2
from mtgen._kinematics.general import general_mt2
from mtgen._kinematics.headroom import mass2_headroom
from mtgen._kinematics.lanes import Real, as_bits, sqrt
from mtgen._kinematics.reach import out_of_reach
from mtgen._kinematics.separation import exceeds
from mtgen._kinematics.sides import Momentum, Side, transverse
from mtgen._kinematics.spatial import spatial_mt2

# A split must win by this much. Otherwise each of a set of tied splits would be visited.
IMPROVEMENT = 1.0 - 1e-12


class Transverse(NamedTuple):
    """MT2. With no MET and χ = 0 it is the larger side's mass."""

    balanced: bool

    def value(self, a: Side, b: Side, missing: Momentum, complete: bool) -> Real:
        if self.balanced and complete:
            return balanced_mt2(a, b)
        return general_mt2(a, b, missing, None)

    def exceeds(self, a: Side, b: Side, missing: Momentum, limit: Real) -> int:
        return exceeds(transverse(a), transverse(b), Momentum(missing.px, missing.py, 0.0), limit)

    def plainly_exceeds(self, a: Side, b: Side, missing: Momentum, limit: Real) -> int:
        return out_of_reach(transverse(a), transverse(b), missing, limit)

    def headroom(self, a: Side, b: Side, missing: Momentum, limit: Real) -> Real:
        return mass2_headroom(transverse(a), transverse(b), missing, limit)


class Spatial(NamedTuple):
    """The larger invariant mass of a side with its invisible, given the missing three-momentum."""

    balanced: bool = False

    def value(self, a: Side, b: Side, missing: Momentum, complete: bool) -> Real:
        return spatial_mt2(a, b, missing)

    def exceeds(self, a: Side, b: Side, missing: Momentum, limit: Real) -> int:
        return exceeds(a, b, missing, limit)

    def plainly_exceeds(self, a: Side, b: Side, missing: Momentum, limit: Real) -> int:
        return out_of_reach(a, b, missing, limit)

    def headroom(self, a: Side, b: Side, missing: Momentum, limit: Real) -> Real:
        return mass2_headroom(a, b, missing, limit)


class MassQuadrature(NamedTuple):
    """sqrt(ma² + mb²), which the razor's megajets minimise."""

    balanced: bool = False

    def value(self, a: Side, b: Side, missing: Momentum, complete: bool) -> Real:
        return sqrt(a.mass2 + b.mass2)

    def exceeds(self, a: Side, b: Side, missing: Momentum, limit: Real) -> int:
        return as_bits(a.mass2 + b.mass2 > limit * limit)

    def plainly_exceeds(self, a: Side, b: Side, missing: Momentum, limit: Real) -> int:
        return self.exceeds(a, b, missing, limit)

    def headroom(self, a: Side, b: Side, missing: Momentum, limit: Real) -> Real:
        return limit * limit - a.mass2 - b.mass2


Objective = Transverse | Spatial | MassQuadrature

value_of = method("value")


@formula
def headroom_of(objective: Objective, a: Side, b: Side, missing: Momentum, limit: Real) -> Real:
    return objective.headroom(a, b, missing, limit)


@formula
def is_above(objective: Objective, a: Side, b: Side, missing: Momentum, limit: Real) -> int:
    return objective.exceeds(a, b, missing, limit)


@formula
def is_plainly_above(objective: Objective, a: Side, b: Side, missing: Momentum, limit: Real) -> int:
    return objective.plainly_exceeds(a, b, missing, limit)
