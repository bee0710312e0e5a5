"""The invisible momenta at which a split reaches its MT2."""

import math

from mtgen._compile.entry_points import inlined
from mtgen._compile.tracing import formula
from mtgen._kinematics.general import best_weights
from mtgen._kinematics.lanes import Real, Truth, both, sqrt, where
from mtgen._kinematics.pairs import with_object
from mtgen._kinematics.pencil import Pencil, determinant, make_pencil, offset
from mtgen._kinematics.sides import Momentum, Side, choose, dot, larger, mass_bound
from mtgen._kinematics.spatial import frame_of, rotate_into, rotate_out_of

_TOLERANCE = 1e-7


@inlined
def invisible_of_a(
    side_a: Side, side_b: Side, total: Momentum, mt2: Real, spatial: bool | None
) -> Momentum:
    """Side a's share of the missing momentum, or NaN if MT2 is reached only at infinity.

    Unless it is ``spatial``, the sides' pz is ignored, and the missing pz must be 0.
    """
    kept = 0.0 if spatial is None else 1.0
    seen_a, seen_b = _with_pz_times(side_a, kept), _with_pz_times(side_b, kept)
    frame = frame_of(seen_a, seen_b)
    a, b, missing = rotate_into(frame, seen_a, seen_b, total)
    bound = mass_bound(a, b)
    excess = (mt2 - bound) * (mt2 + bound)
    pencil = make_pencil(a, b, missing, bound)
    lam, mu = best_weights(pencil, excess, spatial)
    contacts = (
        _point_of_contact(pencil, excess, lam, mu, missing.pz),
        _point_of_contact_if_parallel(pencil, excess, lam, mu, missing.pz),
    )
    return rotate_out_of(frame, _best_candidate(a, b, missing, mt2, contacts))


@formula
def _with_pz_times(side: Side, factor: float) -> Side:
    return side._replace(pz=side.pz * factor)


@formula
def _best_candidate(
    a: Side, b: Side, missing: Momentum, mt2: Real, contacts: tuple[Momentum, Momentum]
) -> Momentum:
    """Each kind of solution is tried against the definition."""
    scale = sqrt(dot(a, a) + dot(b, b) + dot(missing, missing))
    best, lowest = Momentum(math.nan, math.nan, math.nan), mt2 + _TOLERANCE * (mt2 + scale)
    for candidate in (
        _lightest_share(a, mt2),
        _remainder(missing, _lightest_share(b, mt2)),
        # Massless sides with χ = 0 and the MET between them: each invisible follows its side.
        Momentum(missing.px - missing.py * b.px / b.py, 0.0, 0.0),
        *contacts,
    ):
        mass_a, mass_b = _parent_mass(a, candidate), _parent_mass(b, _remainder(missing, candidate))
        is_best = both(_at_most(mass_a, lowest), _at_most(mass_b, lowest))
        best = choose(is_best, candidate, best)
        lowest = where(is_best, larger(mass_a, mass_b), lowest)
    return best


def _at_most(x: Real, y: Real) -> Truth:
    return (x < y) | (x == y)


def _parent_mass(side: Side, q: Momentum) -> Real:
    return sqrt(with_object(side, q.px, q.py, q.pz, side.chi * side.chi).mass2)


@formula
def _remainder(missing: Momentum, q: Momentum) -> Momentum:
    return Momentum(missing.px - q.px, missing.py - q.py, missing.pz - q.pz)


def _lightest_share(side: Side, mt2: Real) -> Momentum:
    """The invisible moves with its side. A massless side's goes just far enough to be under MT2."""
    far_enough = 2.0 * side.chi * side.chi / ((mt2 - side.chi) * (mt2 + side.chi))
    if_massless = where(both(side.chi > 0.0, dot(side, side) > 0.0), far_enough, 0.0)
    ratio = where(side.mass2 > 0.0, side.chi / sqrt(side.mass2), if_massless)
    return Momentum(ratio * side.px, ratio * side.py, 0.0)


def _pull(pencil: Pencil, excess: Real, lam: Real, mu: Real) -> tuple[Real, Real]:
    """The vector λα va − μβ vb, with the terms in P that cancel along x taken out."""
    a, b = pencil.a, pencil.b
    d_a, d_b = offset(a, excess), offset(b, excess)
    from_p = (b.epsilon - a.epsilon + b.vy * b.vy) * pencil.px - b.vx * b.vy * pencil.py
    beta = d_b + lam * (b.vx * pencil.px + b.vy * pencil.py)
    return lam * d_a * a.vx - mu * d_b * b.vx + lam * mu * from_p, 0.0 - b.vy * mu * beta


@formula
def _point_of_contact(pencil: Pencil, excess: Real, lam: Real, mu: Real, pz: Real) -> Momentum:
    """The q that minimises λ Qa + μ Qb."""
    a, b = pencil.a, pencil.b
    pull_x, pull_y = _pull(pencil, excess, lam, mu)
    xx, xy = lam * a.epsilon + mu * (b.epsilon + b.vy * b.vy), mu * b.vx * b.vy
    yy, delta = lam + mu * (b.epsilon + b.vx * b.vx), determinant(pencil, lam, mu)
    return Momentum(
        mu * pencil.px + (yy * pull_x + xy * pull_y) / delta,
        mu * pencil.py + (xy * pull_x + xx * pull_y) / delta,
        mu * pz,
    )


@formula
def _point_of_contact_if_parallel(
    pencil: Pencil, excess: Real, lam: Real, mu: Real, pz: Real
) -> Momentum:
    """For light, parallel sides that minimum is flat along x, so take x from side a's boundary."""
    a, b, d = pencil.a, pencil.b, offset(pencil.a, excess)
    pull_y = _pull(pencil, excess, lam, mu)[1]
    x, y, z = mu * pencil.px, 0.0, mu * pz
    along, stiffness = d * a.vx, 1.0 - mu * (b.vy * b.vy)
    for _ in range(4):
        y = mu * pencil.py + (pull_y + mu * b.vx * b.vy * (x - mu * pencil.px)) / stiffness
        rest = y * y + z * z + a.chi2 - d * d
        x = rest / (along + sqrt(along * along - a.epsilon * rest))
    return Momentum(x, y, z)
