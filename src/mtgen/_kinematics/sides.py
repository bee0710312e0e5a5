"""The quantities that MT2 is a function of."""

from typing import NamedTuple

from mtgen._compile.tracing import formula
from mtgen._kinematics.lanes import Real, Truth, sqrt, where


class Side(NamedTuple):
    """The sum of one side's objects, and the trial mass of its invisible."""

    mass2: Real
    px: Real
    py: Real
    pz: Real
    chi: Real


class Momentum(NamedTuple):
    """A three-momentum. Of the missing momentum, only a lepton collider knows the pz."""

    px: Real
    py: Real
    pz: Real


@formula
def larger(x: Real, y: Real) -> Real:
    """The maximum. It is ``y`` if either is NaN."""
    return where(x > y, x, y)


@formula
def smaller(x: Real, y: Real) -> Real:
    """The minimum. It is ``y`` if either is NaN."""
    return where(x < y, x, y)


@formula
def mass_bound(a: Side, b: Side) -> Real:
    """No parent is lighter than its daughters. MT2 equals this for an unbalanced solution."""
    return larger(sqrt(a.mass2) + a.chi, sqrt(b.mass2) + b.chi)


@formula
def dot(u: Side | Momentum, v: Side | Momentum) -> Real:
    """The product of two three-momenta."""
    return u.px * v.px + u.py * v.py + u.pz * v.pz


@formula
def transverse(side: Side) -> Side:
    return Side(side.mass2, side.px, side.py, 0.0, side.chi)


@formula
def choose(condition: Truth, u: Momentum, v: Momentum) -> Momentum:
    """``where``, for momenta."""
    return Momentum(
        where(condition, u.px, v.px), where(condition, u.py, v.py), where(condition, u.pz, v.pz)
    )
