"""MT2 for any MET: the least mass at which the two sides' regions touch.

Each round picks the weights that best show the regions apart (see ``pencil``), then raises the
mass until those weights no longer do. Every value on the way is a lower bound, and the error is
squared each round. It ends when a mass just above the bound is found to be feasible.
"""

import math

from mtgen._compile.entry_points import inlined, kernel
from mtgen._compile.tracing import formula
from mtgen._kinematics.lanes import Real, any_lane, both, like, sqrt, where
from mtgen._kinematics.pencil import (
    Pencil,
    cubic_in_weights,
    determinant,
    make_pencil,
    offset,
    peak_of,
    rise_to_contact,
)
from mtgen._kinematics.sides import Momentum, Side, larger, mass_bound, smaller

_BRACKET = 1e-10  # Of the excess. The last round takes the value itself to rounding error.
_ROUNDING = 4e-16
_NEGLIGIBLE = 1e-36
_CLIMBING_ROUNDS = 12  # Light collinear sides with unequal χ climb slowly, and go on to bisect.
_MOST_ROUNDS = 200


@kernel
def general_mt2(a: Side, b: Side, missing: Momentum, spatial: bool | None) -> Real:
    """MT2 of the sides' transverse momenta. Only if ``spatial`` may ``missing`` have a pz.

    ``spatial`` is None or True, since numba leaves out the code that a None argument rules out.
    """
    bound = mass_bound(a, b)
    excess = least_excess(make_pencil(a, b, missing, bound), bound, spatial)
    return where(excess > 0.0, sqrt(bound * bound + excess), bound)


@inlined
def least_excess(pencil: Pencil, bound: Real, spatial: bool | None) -> Real:
    """MT2² − bound²."""
    energies = 1.0 / (pencil.a.d_per_excess * pencil.b.d_per_excess)
    resolution = _ROUNDING * bound * bound + _NEGLIGIBLE * energies
    low, high = like(bound, 0.0), like(bound, math.inf)
    trial, unsettled = resolution, energies > 0.0
    for round_number in range(_MOST_ROUNDS):
        lam, mu = best_weights(pencil, trial, spatial)
        apart, step = rise_to_contact(pencil, trial, lam, mu)
        high = where(apart, high, smaller(trial, high))
        # A step down from a feasible trial is a lower bound too, but is precise only if short.
        short = step > -2.0 * (_BRACKET * trial + resolution)
        # A settled lane stays as it is, so that no digit depends on its neighbours.
        low = where(both(short, unsettled), larger(smaller(trial + step, high), low), low)
        trial = low + _BRACKET * low + resolution
        unsettled = both(trial + _BRACKET * low + resolution < high, unsettled)
        if not any_lane(unsettled):
            break
        if round_number >= _CLIMBING_ROUNDS:
            trial = where(unsettled, smaller(0.5 * (low + high), 4.0 * trial), trial)
    return where(low > resolution, low, 0.0)


@inlined
def best_weights(pencil: Pencil, excess: Real, spatial: bool | None) -> tuple[Real, Real]:
    """The weights that come closest to showing the regions apart."""
    if spatial is not None:
        return _weights_by_bisection(pencil, excess)
    return _weights_at_peak(pencil, excess)


@formula
def _weights_at_peak(pencil: Pencil, excess: Real) -> tuple[Real, Real]:
    lam, mu = peak_of(cubic_in_weights(pencil, excess))
    # Any weights give a valid bound. Where the cubic has no peak, take those of parallel sides.
    has_peak = both(lam > 0.0, mu > 0.0)
    lam = where(has_peak, lam, offset(pencil.b, excess))
    mu = where(has_peak, mu, offset(pencil.a, excess))
    norm = 1.0 / (lam + mu)
    return lam * norm, mu * norm


@kernel
def _weights_by_bisection(pencil: Pencil, excess: Real) -> tuple[Real, Real]:
    """Momentum off the plane adds λμ P⊥² to K − Φ/Δ. The sum is concave, but no longer a cubic."""
    c = cubic_in_weights(pencil, excess)
    cross = pencil.a.vx * pencil.b.vy
    lam = mu = cross
    # Bisect the ratio λ/μ, so that a weight near 0 keeps its precision.
    low, high = like(cross, 1e-20), like(cross, 1e20)
    for _ in range(62):
        ratio = sqrt(low * high)
        mu = 1.0 / (1.0 + ratio)
        lam = ratio * mu
        cubic = lam * lam * (c.aaa * lam + c.aab * mu) + mu * mu * (c.abb * lam + c.bbb * mu)
        cubic_slope = (
            (3.0 * c.aaa - c.aab) * lam * lam
            + 2.0 * (c.aab - c.abb) * lam * mu
            + (c.abb - 3.0 * c.bbb) * mu * mu
        )
        delta = determinant(pencil, lam, mu)
        delta_slope = pencil.a.epsilon - pencil.b.epsilon + (mu - lam) * cross * cross
        off_plane_slope = (mu - lam) * pencil.out_of_plane2 * delta * delta
        rising = cubic_slope * delta - cubic * delta_slope + off_plane_slope > 0.0
        low, high = where(rising, ratio, low), where(rising, high, ratio)
    return lam, mu
