"""MT2 and MTGEN straight from their definitions, in 110-digit arithmetic.

The larger of the two parents' masses is convex in the invisible's momentum, so the ellipsoid
method closes in on its minimum from both sides. It shares no formula with the package.
"""

import itertools
from decimal import Decimal, localcontext

import mpmath

DIGITS = 110


def exact(number):
    return number if isinstance(number, Decimal) else Decimal(float(number))


def from_polar(pt, eta, phi, mass):
    """(px, py, pz, m²) of exactly these floats."""
    with mpmath.workdps(DIGITS):
        pt, eta, phi, mass = (mpmath.mpf(float(x)) for x in (pt, eta, phi, max(mass, 0)))
        parts = pt * mpmath.cos(phi), pt * mpmath.sin(phi), pt * mpmath.sinh(eta), mass**2
        return tuple(Decimal(mpmath.nstr(part, DIGITS)) for part in parts)


def dot(u, v):
    return sum(x * y for x, y in zip(u, v, strict=True))


def add_up(objects):
    """(px, py, pz, m²) of the sum of such objects."""
    momentum = [sum((p[k] for p in objects), Decimal(0)) for k in range(3)]
    energy = sum(((dot(p[:3], p[:3]) + p[3]).sqrt() for p in objects), Decimal(0))
    return (*momentum, max(energy * energy - dot(momentum, momentum), Decimal(0)))


def parent(side, chi, dimensions):
    """The function from q to the parent's mass², and its gradient."""
    p, mass2 = side[:dimensions], side[3]
    energy = (dot(p, p) + mass2).sqrt()

    def mass2_and_gradient(q):
        invisible = (dot(q, q) + chi * chi).sqrt()
        rate = energy / invisible if invisible else 0
        gradient = [2 * (rate * x - y) for x, y in zip(q, p, strict=True)]
        return mass2 + chi * chi + 2 * (energy * invisible - dot(p, q)), gradient

    return mass2_and_gradient


def least_mass2(a, b, missing, chi_a, chi_b, give_up_above):
    n = len(missing)
    scale2 = dot(a[:n], a[:n]) + dot(b[:n], b[:n]) + dot(missing, missing) + a[3] + b[3]
    scale2 += chi_a**2 + chi_b**2
    parent_a, parent_b = parent(a, chi_a, n), parent(b, chi_b, n)
    q = [Decimal(0)] * n
    shape = [[scale2 * 10**36 * (i == j) for j in range(n)] for i in range(n)]
    lower, upper = max(a[3].sqrt() + chi_a, b[3].sqrt() + chi_b) ** 2, Decimal("inf")
    while lower < give_up_above and upper - lower > (lower + scale2 / 10**10) / 10**16:
        value_a, gradient = parent_a(q)
        value_b, gradient_b = parent_b([x - y for x, y in zip(missing, q, strict=True)])
        if value_b > value_a:
            gradient = [-x for x in gradient_b]
        value = max(value_a, value_b)
        upper = min(upper, value)
        stretched = [dot(row, gradient) for row in shape]
        reach = max(dot(gradient, stretched), Decimal(0)).sqrt()
        lower = max(lower, min(upper, value - reach))
        if value - reach >= upper:
            break
        depth = (value - upper) / reach
        step = (1 + n * depth) / (n + 1)
        q = [x - step * y / reach for x, y in zip(q, stretched, strict=True)]
        growth, squeeze = n * n * (1 - depth**2) / (n * n - 1), 2 * step / (1 + depth) / reach**2
        shape = [
            [growth * (x - squeeze * u * v) for x, v in zip(row, stretched, strict=True)]
            for row, u in zip(shape, stretched, strict=True)
        ]
    return min(upper, give_up_above)


def precise_mtgen(objects, missing=None, chi=0.0, chi_b=None, *, dimensions=2, splits=None):
    """One event of (px, py, pz, m²). With three dimensions it is the lepton collider's form.

    ``splits`` lists the ones to try, each as a side (0 or 1) for every object.
    """
    with localcontext() as context:
        context.prec = DIGITS
        objects = [tuple(map(exact, p)) for p in objects]
        if missing is None:
            missing = [-x for x in add_up(objects)[:dimensions]]
        missing = [exact(x) for x in missing]
        if splits is None:
            splits = itertools.product((0, 1), repeat=len(objects))
            splits = [s for s in splits if chi_b is not None or not any(s[:1])]
        chis = exact(chi), exact(chi if chi_b is None else chi_b)
        pairs = [
            [
                add_up([p for p, at in zip(objects, split, strict=True) if at == side])
                for side in (0, 1)
            ]
            for split in splits
        ]
        best = Decimal("inf")
        for a, b in sorted(pairs, key=lambda sides: max(sides[0][3], sides[1][3])):
            best = least_mass2(a, b, missing, *chis, best)
        return float(max(best, Decimal(0)).sqrt())


def precise_mt2(a, b, missing=None, chi=0.0, chi_b=None, *, dimensions=2):
    return precise_mtgen([a, b], missing, chi, chi_b, dimensions=dimensions, splits=[(0, 1)])
