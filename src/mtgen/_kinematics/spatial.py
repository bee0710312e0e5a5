"""MT2 at a lepton collider, where the missing pz is known and mT becomes an invariant mass."""

from typing import NamedTuple

from mtgen._compile.entry_points import inlined
from mtgen._compile.tracing import formula
from mtgen._kinematics.general import general_mt2
from mtgen._kinematics.lanes import Real, sqrt, where
from mtgen._kinematics.sides import Momentum, Side, choose, dot


class Frame(NamedTuple):
    """Unit vectors: along side a, in the plane of both sides, and normal to that plane."""

    x: Momentum
    y: Momentum
    z: Momentum


@inlined
def spatial_mt2(a: Side, b: Side, missing: Momentum) -> Real:
    """Rotate until both sides are transverse. Only the missing momentum then has a pz."""
    a, b, missing = rotate_into(frame_of(a, b), a, b, missing)
    return general_mt2(a, b, missing, True)


@formula
def frame_of(a: Side, b: Side) -> Frame:
    x = _unit(Momentum(a.px, a.py, a.pz))
    normal = _cross(x, Momentum(b.px, b.py, b.pz))
    # For parallel sides any plane through them will do.
    near_x = x.px * x.px > 0.5
    any_normal = _cross(x, Momentum(where(near_x, 0.0, 1.0), where(near_x, 1.0, 0.0), 0.0))
    normal = choose(dot(normal, normal) > 1e-30 * dot(b, b), normal, any_normal)
    y = _unit(_cross(normal, x))
    return Frame(x, y, _cross(x, y))


@formula
def rotate_into(frame: Frame, a: Side, b: Side, missing: Momentum) -> tuple[Side, Side, Momentum]:
    return (
        Side(a.mass2, dot(a, frame.x), 0.0, 0.0, a.chi),
        Side(b.mass2, dot(b, frame.x), dot(b, frame.y), 0.0, b.chi),
        Momentum(dot(missing, frame.x), dot(missing, frame.y), dot(missing, frame.z)),
    )


@formula
def rotate_out_of(frame: Frame, v: Momentum) -> Momentum:
    x, y, z = frame
    return Momentum(
        v.px * x.px + v.py * y.px + v.pz * z.px,
        v.px * x.py + v.py * y.py + v.pz * z.py,
        v.px * x.pz + v.py * y.pz + v.pz * z.pz,
    )


@formula
def _cross(u: Momentum, v: Momentum) -> Momentum:
    return Momentum(u.py * v.pz - u.pz * v.py, u.pz * v.px - u.px * v.pz, u.px * v.py - u.py * v.px)


@formula
def _unit(v: Momentum) -> Momentum:
    length = sqrt(dot(v, v))
    unit = Momentum(v.px / length, v.py / length, v.pz / length)
    return choose(length > 0.0, unit, Momentum(1.0, 0.0, 0.0))
