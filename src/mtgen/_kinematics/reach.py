"""A first test that MT2 is above a limit: can the two invisibles add up to the MET, P?

Let a side have mass m and momentum p. If its parent is no heavier than the limit, its invisible's
momentum q has

    m² q·P ≤ d p·P + sqrt((d² − m²χ²) (m²P² + (p·P)²)),    d = (limit² − m² − χ²) / 2,

in the transverse plane and in space alike. The two q·P must add up to P². This costs a third of
``separation.exceeds``, and on ordinary events it rules out nearly as many splits.
"""

from typing import NamedTuple

from mtgen._compile.tracing import formula
from mtgen._kinematics.lanes import Real, Truth, as_bits, sqrt
from mtgen._kinematics.separation import too_heavy
from mtgen._kinematics.sides import Momentum, Side, dot, larger

_MARGIN = 1e-9  # Far above rounding error. A sharper test follows this one.
_UNDERFLOW = 1e-290


class Projection(NamedTuple):
    """A side, seen along the MET."""

    mass2: Real
    along: Real  # p·P
    chi: Real


@formula
def out_of_reach(a: Side, b: Side, missing: Momentum, limit: Real) -> int:
    """A bit for each lane in which a side is too heavy, or the two fall short."""
    seen_a, seen_b = (Projection(side.mass2, dot(side, missing), side.chi) for side in (a, b))
    short = as_bits(falls_short(seen_a, seen_b, dot(missing, missing), limit))
    return too_heavy(a, limit) | too_heavy(b, limit) | short


@formula
def falls_short(a: Projection, b: Projection, met2: Real, limit: Real) -> Truth:
    """Whether MT2 is surely above ``limit``. Momenta must be of order 1.

    Square roots are most of the cost, so side a's is removed by squaring.
    """
    (linear_a, square_a), (linear_b, square_b) = _reach(a, met2, limit), _reach(b, met2, limit)
    gap = (met2 * b.mass2 - linear_b - sqrt(square_b)) * a.mass2 - linear_a * b.mass2
    return square_a * (b.mass2 * b.mass2) + _UNDERFLOW < gap * larger(gap, 0.0)


def _reach(side: Projection, met2: Real, limit: Real) -> tuple[Real, Real]:
    """The most that m² q·P can be is the first of these, plus the square root of the second."""
    mass2, along, chi2 = side.mass2, side.along, side.chi * side.chi
    d = 0.5 * ((1.0 + _MARGIN) * limit * limit - chi2) - 0.5 * mass2
    size2 = larger(d * d - mass2 * chi2, 0.0)
    return d * (along + _MARGIN), size2 * (mass2 * met2 + along * along)
