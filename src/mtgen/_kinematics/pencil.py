"""Whether two sides can both stay under a trial mass M, and if not, by how much M must rise.

Write M² = (mass bound)² + excess. A side with velocity v = p/E has mT ≤ M where

    Q(q) = q² + χ² − (d + v·q)² ≤ 0,    d = (M² − m² − χ²) / 2E,

which is an ellipse, or a parabola if m = 0. By the S-lemma the two sides' regions are apart
exactly when some weights λ + μ = 1 make λ Qa(q) + μ Qb(P − q) positive for every q. With
ε = m²/E², its least value over q is K − Φ/Δ, where

    K = λμ P² + λ χa² + μ χb²
    Δ = λ εa + μ εb + λμ (va × vb)²
    Φ = |λα va − μβ vb|² + (λ εa + μ εb)(λα² + μβ²),    α = da + μ va·P,  β = db + λ vb·P.

Nothing here divides by a mass, so massless sides need no formulas of their own.
KΔ − Φ is a cubic in the weights and a quadratic in the excess.
"""

from typing import NamedTuple

from mtgen._compile.tracing import formula
from mtgen._kinematics.lanes import Real, Truth, both, sqrt, where
from mtgen._kinematics.sides import Momentum, Side

# For massless sides that point the same way Δ would be 0. They get this m²/E² instead.
_LEAST_DETERMINANT = 1e-20


class Conic(NamedTuple):
    """One side's Q, in a frame whose x axis lies along side a."""

    vx: Real
    vy: Real
    epsilon: Real
    chi2: Real
    d_at_bound: Real
    d_per_excess: Real


class Pencil(NamedTuple):
    """Both regions and the missing momentum P, in that frame."""

    a: Conic
    b: Conic
    px: Real
    py: Real
    out_of_plane2: Real  # P's squared part off the sides' plane: 0 except at a lepton collider.


class Cubic(NamedTuple):
    """The coefficients of λ³, λ²μ, λμ² and μ³."""

    aaa: Real
    aab: Real
    abb: Real
    bbb: Real


@formula
def direction_of(side: Side) -> tuple[Real, Real, Real]:
    """The side's pT and its unit vector, which is the x axis for a side at rest."""
    pt = sqrt(side.px * side.px + side.py * side.py)
    inverse = 1.0 / pt
    return pt, where(pt > 0.0, side.px * inverse, 1.0), where(pt > 0.0, side.py * inverse, 0.0)


@formula
def make_pencil(a: Side, b: Side, missing: Momentum, bound: Real) -> Pencil:
    """An empty side gives NaN throughout, and so is never apart from the other."""
    pt_a, cos, sin = direction_of(a)
    along, across = b.px * cos + b.py * sin, b.py * cos - b.px * sin
    energy2_a = a.mass2 + a.px * a.px + a.py * a.py
    energy2_b = b.mass2 + b.px * b.px + b.py * b.py
    opening = a.mass2 * energy2_b + (b.mass2 + across * across) * energy2_a
    parallel = both(along > 0.0, opening < _LEAST_DETERMINANT * energy2_a * energy2_b)
    floor = where(parallel, _LEAST_DETERMINANT, 0.0)
    return Pencil(
        _make_conic(a, pt_a, 0.0, energy2_a, floor, bound),
        _make_conic(b, along, across, energy2_b, floor, bound),
        missing.px * cos + missing.py * sin,
        missing.py * cos - missing.px * sin,
        missing.pz * missing.pz,
    )


@formula
def _make_conic(side: Side, px: Real, py: Real, energy2: Real, floor: Real, bound: Real) -> Conic:
    inverse = 1.0 / sqrt(energy2)
    mass = sqrt(side.mass2)
    least = mass + side.chi
    return Conic(
        px * inverse,
        py * inverse,
        side.mass2 * inverse * inverse + floor,
        side.chi * side.chi,
        (mass * side.chi + 0.5 * (bound - least) * (bound + least)) * inverse,
        0.5 * inverse,
    )


@formula
def offset(conic: Conic, excess: Real) -> Real:
    """d, at this excess."""
    return conic.d_at_bound + conic.d_per_excess * excess


@formula
def cubic_in_weights(pencil: Pencil, excess: Real) -> Cubic:
    """KΔ − Φ for the part of P that is in the plane."""
    a, b = pencil.a, pencil.b
    d_a, d_b = offset(a, excess), offset(b, excess)
    return Cubic(
        a.epsilon * a.chi2 - d_a * d_a,
        _mixed_coefficient(a, b, d_a, d_b, pencil.px, pencil.py),
        _mixed_coefficient(b, a, d_b, d_a, pencil.px, pencil.py),
        b.epsilon * b.chi2 - d_b * d_b,
    )


@formula
def _mixed_coefficient(a: Conic, b: Conic, d_a: Real, d_b: Real, px: Real, py: Real) -> Real:
    """Grouped so that each term vanishes by itself as the sides turn massless and collinear."""
    cross, dot = a.vx * b.vy - a.vy * b.vx, a.vx * b.vx + a.vy * b.vy
    b_cross_p, b_dot_p = b.vx * py - b.vy * px, b.vx * px + b.vy * py
    constant = a.epsilon * (
        b.epsilon * (px * px + py * py) + b_cross_p * b_cross_p + b.chi2
    ) + a.chi2 * (a.epsilon + b.epsilon + cross * cross)
    slope = 2.0 * (cross * b_cross_p - b.epsilon * (a.vx * px + a.vy * py))
    return (
        constant
        + d_a * (slope + 2.0 * dot * d_b - (1.0 + b.epsilon) * d_a)
        - a.epsilon * d_b * (d_b + 2.0 * b_dot_p)
    )


@formula
def peak_of(cubic: Cubic) -> tuple[Real, Real]:
    """Weights in the ratio at which the cubic peaks along λ + μ = 1. They may be negative."""
    # Its slope there is aa λ² + 2 ab λμ + bb μ², and falls through zero at the peak.
    aa, ab, bb = 3.0 * cubic.aaa - cubic.aab, cubic.aab - cubic.abb, cubic.abb - 3.0 * cubic.bbb
    root = sqrt(ab * ab - aa * bb)
    return where(ab > 0.0, root + ab, bb), where(ab > 0.0, 0.0 - aa, root - ab)


@formula
def determinant(pencil: Pencil, lam: Real, mu: Real) -> Real:
    """Δ."""
    cross = pencil.a.vx * pencil.b.vy
    return lam * pencil.a.epsilon + mu * pencil.b.epsilon + lam * mu * (cross * cross)


class _Offsets(NamedTuple):
    """da and db, or their rates of change, and the vector λ da va − μ db vb."""

    a: Real
    b: Real
    along: Real
    across: Real


@formula
def rise_to_contact(pencil: Pencil, excess: Real, lam: Real, mu: Real) -> tuple[Truth, Real]:
    """Whether these weights show the regions apart, and the step in excess to where they stop.

    KΔ − Φ is taken by powers of d, which removes the terms that cancel for massless sides. Those
    that nearly cancel for parallel sides all go through one number, ``along``.
    """
    a, b = pencil.a, pencil.b
    now = _offsets(pencil, lam, mu, offset(a, excess), offset(b, excess))
    rate = _offsets(pencil, lam, mu, a.d_per_excess, b.d_per_excess)

    # KΔ − Φ at a further step s is margin − 2 slope s − curvature s².
    margin = (
        _constant_part(pencil, lam, mu)
        + 2.0 * _linear_part(pencil, lam, mu, now)
        - _quadratic_part(pencil, lam, mu, now, now)
    )
    slope = _quadratic_part(pencil, lam, mu, now, rate) - _linear_part(pencil, lam, mu, rate)
    curvature = _quadratic_part(pencil, lam, mu, rate, rate)
    root = sqrt(slope * slope + curvature * margin)
    step = where(slope > 0.0, margin, root - slope) / where(slope > 0.0, root + slope, curvature)
    return margin > 0.0, step


@formula
def _offsets(pencil: Pencil, lam: Real, mu: Real, d_a: Real, d_b: Real) -> _Offsets:
    along = lam * (d_a * pencil.a.vx) - mu * (d_b * pencil.b.vx)
    return _Offsets(d_a, d_b, along, mu * (0.0 - d_b * pencil.b.vy))


@formula
def _constant_part(pencil: Pencil, lam: Real, mu: Real) -> Real:
    a, b, px, py = pencil.a, pencil.b, pencil.px, pencil.py
    a_cross_p, b_cross_p = a.vx * py, b.vx * py - b.vy * px
    from_p = (
        lam * (a.epsilon * b_cross_p * b_cross_p)
        + mu * (b.epsilon * a_cross_p * a_cross_p)
        + a.epsilon * b.epsilon * (px * px + py * py)
    )
    from_masses = lam * a.chi2 + mu * b.chi2 + lam * mu * pencil.out_of_plane2
    return lam * mu * from_p + from_masses * determinant(pencil, lam, mu)


@formula
def _linear_part(pencil: Pencil, lam: Real, mu: Real, d: _Offsets) -> Real:
    a, b, px, py = pencil.a, pencil.b, pencil.px, pencil.py
    # b.vx − a.vx, which for fast parallel sides is better known from their masses and angle.
    from_squares = (a.epsilon - b.epsilon - b.vy * b.vy) / (a.vx + b.vx)
    speed_gap = where(a.vx * b.vx > 0.5, from_squares, b.vx - a.vx)
    swapped = d.along + speed_gap * (lam * d.a + mu * d.b)  # λ da b.vx − μ db a.vx
    from_angle = a.vx * b.vy * (py * swapped - lam * (d.a * b.vy * px))
    from_masses = d.a * (b.epsilon * a.vx * px) + d.b * (a.epsilon * (b.vx * px + b.vy * py))
    return lam * mu * (from_angle - from_masses)


@formula
def _quadratic_part(pencil: Pencil, lam: Real, mu: Real, d: _Offsets, e: _Offsets) -> Real:
    epsilon = lam * pencil.a.epsilon + mu * pencil.b.epsilon
    return (
        d.along * e.along + d.across * e.across + epsilon * (lam * (d.a * e.a) + mu * (d.b * e.b))
    )
