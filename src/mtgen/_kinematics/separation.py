"""A quick test that MT2 is above a limit, with no solving.

It is the cubic of ``pencil``, multiplied through by the energies so that it needs no division.
It errs only toward "not shown", so a search may prune on it.
"""

from mtgen._compile.tracing import formula
from mtgen._kinematics.lanes import Real, as_bits, both, sqrt, where
from mtgen._kinematics.sides import Momentum, Side, dot

_ROUNDING_MARGIN = 2e-14


@formula
def exceeds(a: Side, b: Side, missing: Momentum, limit: Real) -> int:
    """A bit for each lane in which MT2 is surely above ``limit``. Momenta must be of order 1.

    With every pz zero this is the transverse MT2. Otherwise it is the lepton collider's, for
    which the cubic leaves out one term that is never negative.
    """
    return too_heavy(a, limit) | too_heavy(b, limit) | _regions_apart(a, b, missing, limit)


@formula
def too_heavy(side: Side, limit: Real) -> int:
    room = limit - side.chi
    return as_bits(side.mass2 > where(room > 0.0, room * room, -1.0))


@formula
def _regions_apart(a: Side, b: Side, missing: Momentum, limit: Real) -> int:
    chi2_a, chi2_b = a.chi * a.chi, b.chi * b.chi
    d_a = 0.5 * ((limit - a.chi) * (limit + a.chi) - a.mass2)
    d_b = 0.5 * ((limit - b.chi) * (limit + b.chi) - b.mass2)
    energy2_a, energy2_b = a.mass2 + dot(a, a), b.mass2 + dot(b, b)
    size2_a, size2_b = d_a * d_a - a.mass2 * chi2_a, d_b * d_b - b.mass2 * chi2_b
    margin = _ROUNDING_MARGIN * (
        energy2_a * energy2_b * (dot(missing, missing) + chi2_a + chi2_b)
        + d_a * d_a * energy2_b
        + d_b * d_b * energy2_a
    )
    aaa = energy2_a * energy2_a * size2_a
    bbb = energy2_b * energy2_b * size2_b
    aab = energy2_a * (_mixed_term(a, b, missing, d_a, d_b, size2_a, energy2_b) - margin)
    abb = energy2_b * (_mixed_term(b, a, missing, d_b, d_a, size2_b, energy2_a) - margin)

    # The cubic is −aaa λ³ + aab λ²μ + abb λμ² − bbb μ³. Try the weights of its peak in λ.
    root = sqrt(aab * aab + 3.0 * aaa * abb)
    lam, mu = where(aab > 0.0, aab + root, abb), where(aab > 0.0, 3.0 * aaa, root - aab)
    gain = lam * mu * (aab * lam + abb * mu)
    loss = aaa * lam * lam * lam + bbb * mu * mu * mu
    return as_bits(both(both(lam > 0.0, mu > 0.0), gain > loss + 1e-290))


@formula
def _mixed_term(
    a: Side, b: Side, missing: Momentum, d_a: Real, d_b: Real, size2_a: Real, energy2_b: Real
) -> Real:
    """The trace of adj(Qa) Qb, over Ea²."""
    chi2_a, chi2_b = a.chi * a.chi, b.chi * b.chi
    shifted_b, a_dot_b = d_b + dot(b, missing), dot(a, b)
    spread = (
        a.mass2 * (dot(missing, missing) + chi2_b)
        - 2.0 * d_a * dot(a, missing)
        + chi2_a * dot(a, a)
        - size2_a
    )
    return (
        energy2_b * spread
        + shifted_b * (2.0 * d_a * a_dot_b - a.mass2 * shifted_b)
        - chi2_a * a_dot_b * a_dot_b
        - size2_a * b.mass2
    )
