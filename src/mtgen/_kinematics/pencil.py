"""Whether two sides can both stay under a trial mass M, and if not, by how much M must rise.

Write M² = (mass bound)² + excess. A side with velocity v = p/E has mT ≤ M where

    Q(q) = q² + χ² − (d + v·q)² ≤ 0,    d = (M² − m² − χ²) / 2E,

which is an ellipse, or a parabola if m = 0. By the S-lemma the two sides' regions are apart
exactly when some weights λ + μ = 1 make λ Qa(q) + μ Qb(P − q) positive for every q. With
ε = m²/E², its least value over q is K − Φ/Δ, where

    K = λμ P² + λ χa² + μ χb²
    Δ = λ εa + μ εb + λμ (va × vb)²
    Φ = |λα va − μβ vb|² + (λ εa + μ εb)(λα² + μβ²),    α = da + μ va·P,  β = db + λ vb·P.

All three are sums of squares, so massless and collinear sides need no formulas of their own.
KΔ − Φ is a cubic in the weights and a quadratic in the excess.
"""

from typing import NamedTuple

from mtgen._kinematics.compiled import inlined
from mtgen._kinematics.lanes import Real, Truth, both, sqrt, where
from mtgen._kinematics.sides import Momentum, Side

# For massless sides that point the same way Δ would be 0. They get this m²/E² instead.
_LEAST_DETERMINANT = 1e-20


class Region(NamedTuple):
    """One side's Q, in a frame whose x axis lies along side a."""

    vx: Real
    vy: Real
    epsilon: Real
    chi2: Real
    d_at_bound: Real
    d_per_excess: Real


class Pencil(NamedTuple):
    """Both regions and the missing momentum P, in that frame."""

    a: Region
    b: Region
    px: Real
    py: Real
    out_of_plane2: Real  # P's squared part off the sides' plane: 0 except at a lepton collider.


class Cubic(NamedTuple):
    """The coefficients of λ³, λ²μ, λμ² and μ³."""

    aaa: Real
    aab: Real
    abb: Real
    bbb: Real


@inlined
def direction_of(side: Side) -> tuple[Real, Real, Real]:
    """The side's pT and its unit vector, which is the x axis for a side at rest."""
    pt = sqrt(side.px * side.px + side.py * side.py)
    inverse = 1.0 / pt
    return pt, where(pt > 0.0, side.px * inverse, 1.0), where(pt > 0.0, side.py * inverse, 0.0)


@inlined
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
        _make_region(a, pt_a, 0.0, energy2_a, floor, bound),
        _make_region(b, along, across, energy2_b, floor, bound),
        missing.px * cos + missing.py * sin,
        missing.py * cos - missing.px * sin,
        missing.pz * missing.pz,
    )


@inlined
def _make_region(side: Side, px: Real, py: Real, energy2: Real, floor: Real, bound: Real) -> Region:
    inverse = 1.0 / sqrt(energy2)
    mass = sqrt(side.mass2)
    least = mass + side.chi
    return Region(
        px * inverse,
        py * inverse,
        side.mass2 * inverse * inverse + floor,
        side.chi * side.chi,
        (mass * side.chi + 0.5 * (bound - least) * (bound + least)) * inverse,
        0.5 * inverse,
    )


@inlined
def offset(region: Region, excess: Real) -> Real:
    """d, at this excess."""
    return region.d_at_bound + region.d_per_excess * excess


@inlined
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


@inlined
def _mixed_coefficient(a: Region, b: Region, d_a: Real, d_b: Real, px: Real, py: Real) -> Real:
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


@inlined
def peak_of(cubic: Cubic) -> tuple[Real, Real]:
    """Weights in the ratio at which the cubic peaks along λ + μ = 1. They may be negative."""
    # Its slope there is aa λ² + 2 ab λμ + bb μ², and falls through zero at the peak.
    aa, ab, bb = 3.0 * cubic.aaa - cubic.aab, cubic.aab - cubic.abb, cubic.abb - 3.0 * cubic.bbb
    root = sqrt(ab * ab - aa * bb)
    return where(ab > 0.0, root + ab, bb), where(ab > 0.0, 0.0 - aa, root - ab)


@inlined
def pull(pencil: Pencil, excess: Real, lam: Real, mu: Real) -> tuple[Real, Real]:
    """The vector λα va − μβ vb, with P's part along x cancelled by hand."""
    a, b = pencil.a, pencil.b
    d_a, d_b = offset(a, excess), offset(b, excess)
    from_p = (b.epsilon - a.epsilon + b.vy * b.vy) * pencil.px - b.vx * b.vy * pencil.py
    beta = d_b + lam * (b.vx * pencil.px + b.vy * pencil.py)
    return lam * d_a * a.vx - mu * d_b * b.vx + lam * mu * from_p, (0.0 - b.vy) * mu * beta


@inlined
def determinant(pencil: Pencil, lam: Real, mu: Real) -> Real:
    """Δ."""
    cross = pencil.a.vx * pencil.b.vy
    return lam * pencil.a.epsilon + mu * pencil.b.epsilon + lam * mu * (cross * cross)


@inlined
def rise_to_contact(pencil: Pencil, excess: Real, lam: Real, mu: Real) -> tuple[Truth, Real]:
    """Whether these weights show the regions apart, and the step in excess to where they stop."""
    a, b = pencil.a, pencil.b
    alpha = offset(a, excess) + mu * (a.vx * pencil.px)
    beta = offset(b, excess) + lam * (b.vx * pencil.px + b.vy * pencil.py)
    pull_x, pull_y = pull(pencil, excess, lam, mu)
    rate_a, rate_b = lam * a.d_per_excess, mu * b.d_per_excess
    rate_x, rate_y = rate_a * a.vx - rate_b * b.vx, (0.0 - b.vy) * rate_b
    epsilon = lam * a.epsilon + mu * b.epsilon
    p2 = pencil.px * pencil.px + pencil.py * pencil.py + pencil.out_of_plane2
    k = lam * mu * p2 + lam * a.chi2 + mu * b.chi2
    phi = pull_x * pull_x + pull_y * pull_y + epsilon * (lam * alpha * alpha + mu * beta * beta)

    # KΔ − Φ at a further step s is margin − 2 slope s − curvature s².
    margin = k * determinant(pencil, lam, mu) - phi
    slope = pull_x * rate_x + pull_y * rate_y + epsilon * (alpha * rate_a + beta * rate_b)
    curvature = (
        rate_x * rate_x
        + rate_y * rate_y
        + epsilon * (rate_a * a.d_per_excess + rate_b * b.d_per_excess)
    )
    root = sqrt(slope * slope + curvature * margin)
    step = where(slope > 0.0, margin, root - slope) / where(slope > 0.0, root + slope, curvature)
    valid = both(lam > 0.0, mu > 0.0)
    return both(valid, margin > 0.0), where(valid, step, 0.0 - excess)
