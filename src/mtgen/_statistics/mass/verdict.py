"""Whether a fitted mass can be trusted."""

import numpy as np
from scipy.special import chdtrc

from mtgen._statistics.mass.closure import failed_point
from mtgen._statistics.mass.estimate import Estimate, search_points
from mtgen._statistics.mass.likelihood import Likelihood
from mtgen._statistics.mass.outcome import KnownMassFit, masses_text
from mtgen._statistics.mass.uncertainty import MOST_FALSE_SENSITIVITY

# A fluctuation may be at any mass, so three local standard deviations would pass 1% of fits.
LEAST_SIGNIFICANCE = 4.0
LEAST_P_VALUE = 1e-3


def freedom(found: Estimate) -> int:
    return len(found.likelihood.bins) - found.likelihood.model.first_pull


def p_value(found: Estimate) -> float:
    return float(chdtrc(freedom(found), max(found.deviance, 0))) if freedom(found) > 0 else np.nan


def significance(found: Estimate) -> float:
    """Against the backgrounds alone. With none, everything is signal."""
    model = found.likelihood.model
    if not model.backgrounds:
        return np.inf
    start = found.parameters.copy()
    start[model.rate] = 0
    null = Likelihood(model, found.likelihood.bins, start, fine=True)
    free = np.arange(len(start)) > model.rate
    gain = null.profile(start[None], free, steps=40)[1][0] - found.deviance
    return float(np.sqrt(max(gain, 0)))


def objection(found: Estimate, sigmas: float, closure: list[KnownMassFit]) -> str | None:
    """The first reason to give no mass."""
    model = found.likelihood.model
    grid = model.signal.grid
    misfit = p_value(found) < LEAST_P_VALUE
    badness = f"χ² = {found.deviance:.0f} for {freedom(found)} degrees of freedom"
    if sigmas < LEAST_SIGNIFICANCE:
        reason = f"no significant signal ({sigmas:.1f} σ, and a mass needs {LEAST_SIGNIFICANCE:g})"
        return f"{reason}, and the backgrounds do not fit ({badness})" if misfit else reason
    if freedom(found) < 0 or (freedom(found) == 0 and model.axis.continuous):
        return "the events fill too few bins; use finer bins, a wider axis or more events"
    is_sensitive = found.budget.false_sensitivity < MOST_FALSE_SENSITIVITY
    if not is_sensitive and not misfit and grid.surrounds(found.masses):
        return (
            "the templates differ by little more than their MC statistical uncertainty; simulate "
            "more events, or masses further apart"
        )
    if not grid.surrounds(found.masses):
        span = f"{masses_text(grid.low)} to {masses_text(grid.high)}"
        side = "" if model.n_masses > 1 else "higher " if found.masses > grid.high else "lower "
        reason = (
            f"the best mass is outside the templates ({span}); add some at {side or 'other '}masses"
        )
        return f"{reason}, and check the backgrounds ({badness})" if misfit else reason
    if misfit:
        return (
            f"the templates do not describe the data ({badness}); check the systematics, the "
            "backgrounds, whose rates may be left to float, and that the bins are fine enough"
        )
    if not np.all(found.mass_uncertainties < grid.span / 2):
        return "the uncertainty is over half the templates' range; add templates further apart"
    if point := failed_point(closure, model):
        return (
            f"the template at {masses_text(point.true)} is fitted by the others as "
            f"{masses_text(np.round(point.fitted, 1))}; check its mass, or add templates near it"
        )
    if _has_rival(found):
        return "masses far from the best one fit nearly as well; add events or a second observable"
    return None if found.converged else "the fit did not converge"


def _has_rival(found: Estimate) -> bool:
    """Whether the covariance puts a point beyond 4 standard deviations, and the scan within 2."""
    model = found.likelihood.model
    points = search_points(model)
    offsets = points - found.masses
    distances = np.einsum("pi,ij,pj->p", offsets, np.linalg.pinv(found.budget.covariance), offsets)
    inside = np.array([model.signal.grid.surrounds(point) for point in points])
    rivals = points[inside & (distances > 16 * model.n_masses)]
    return bool(len(rivals) and found.profile(rivals).min() < 4)
