"""How much mass the two sides can still gain before MT2 passes a limit.

MT2² is at least the mean of the two mT², so

    2 MT2² ≥ ma² + mb² + χa² + χb² + 2 I,    I = min over q of (a·k1 + b·k2),

where k1 and k2 are the invisibles. I never falls as objects join. By duality any vector w gives

    I ≥ χa sqrt(Ea² − |pa + w|²) + χb sqrt(Eb² − |pb + w|²) + w·P.
"""

from mtgen._compile.tracing import formula
from mtgen._kinematics.lanes import Real, sqrt, where
from mtgen._kinematics.sides import Momentum, Side, dot, larger, smaller

_ROUNDING_MARGIN = 2e-14


@formula
def mass2_headroom(a: Side, b: Side, missing: Momentum, limit: Real) -> Real:
    """MT2 is above ``limit`` once ma² + mb² has grown by more than this."""
    length = sqrt(dot(missing, missing))
    inverse = where(length > 0.0, 1.0 / length, 0.0)
    along_a, along_b = dot(a, missing) * inverse, dot(b, missing) * inverse
    # Take w along P, at the best length for the side that carries the MET most cheaply.
    w = larger(smaller(_best_length(a, along_a, length), _best_length(b, along_b, length)), 0.0)
    least = larger(_dual_term(a, along_a, w) + _dual_term(b, along_b, w) + w * length, 0.0)
    spent = a.mass2 + b.mass2 + a.chi * a.chi + b.chi * b.chi + 2.0 * least
    return 2.0 * limit * limit - spent


@formula
def _best_length(side: Side, along: Real, length: Real) -> Real:
    speed = (1.0 - 1e-6) * length / sqrt(length * length + side.chi * side.chi)
    return speed * sqrt(side.mass2 + along * along) - along


@formula
def _dual_term(side: Side, along: Real, w: Real) -> Real:
    """NaN if w is too long for this side, and the bound does not hold."""
    safe_mass2 = side.mass2 - _ROUNDING_MARGIN * (side.mass2 + dot(side, side))
    return side.chi * sqrt(safe_mass2 - w * (2.0 * along + w))
