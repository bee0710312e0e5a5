"""Invariant masses without cancellation.

E² − p² of a sum loses half its digits when the objects are light and collinear. So a side's mass²
is built as Σ m² + Σ 2 p_i·p_j over its pairs, from terms that are never negative.
"""

from typing import NamedTuple

from mtgen._compile.tracing import formula
from mtgen._kinematics.lanes import Real, sqrt, where
from mtgen._kinematics.sides import Side


class Ray(NamedTuple):
    """A four-momentum, as a direction and two lengths."""

    x: Real
    y: Real
    z: Real
    momentum: Real
    surplus: Real  # E − |p|


@formula
def make_ray(px: Real, py: Real, pz: Real, mass2: Real) -> Ray:
    momentum2 = px * px + py * py + pz * pz
    momentum = sqrt(momentum2)
    inverse = where(momentum > 0.0, 1.0 / momentum, 0.0)
    surplus = where(mass2 > 0.0, mass2 / (sqrt(momentum2 + mass2) + momentum), 0.0)
    return Ray(px * inverse, py * inverse, pz * inverse, momentum, surplus)


@formula
def pair_mass2(i: Ray, j: Ray) -> Real:
    """2 p_i·p_j: what two objects add to a side's mass², beyond their own."""
    dx, dy, dz = i.x - j.x, i.y - j.y, i.z - j.z
    from_angle = i.momentum * j.momentum * (dx * dx + dy * dy + dz * dz)
    return from_angle + 2.0 * (i.surplus * (j.momentum + j.surplus) + i.momentum * j.surplus)


@formula
def with_object(side: Side, px: Real, py: Real, pz: Real, mass2: Real) -> Side:
    """The side, with one more object."""
    pair = pair_mass2(make_ray(side.px, side.py, side.pz, side.mass2), make_ray(px, py, pz, mass2))
    return Side(side.mass2 + (mass2 + pair), side.px + px, side.py + py, side.pz + pz, side.chi)
