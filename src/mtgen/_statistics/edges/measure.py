"""The position of one edge and its errors, from fits of many shapes in several windows.

As in Curtin's edge-to-bump method (arXiv:1112.1095), no single fit is trusted: the result is where
the fits gather, and their spread is the method error.
"""

from dataclasses import dataclass, replace
from inspect import signature
from typing import Any

import numpy as np
from iminuit import Minuit
from scipy.special import softmax

from mtgen._statistics.edges.descent import score_and_information
from mtgen._statistics.edges.edge import TEMPLATE_ADVICE, Curve, Edge, Floats
from mtgen._statistics.edges.model import (
    A0,
    NAMES,
    POSITION,
    Fits,
    Guess,
    Shape,
    background,
    expectation,
    fit_shapes,
)
from mtgen._statistics.edges.scan import WORST_MISFIT, Candidate, room_around
from mtgen._statistics.edges.spectrum import BinnedSpectrum
from mtgen._statistics.edges.windows import FEWEST_BINS, FEWEST_BINS_BELOW, Windows, cut_windows

_REACHES = np.array([0.2, 0.3, 0.45, 0.65])
_BINS = 56
# The powers tried, each with its prior weight. A step has no neighbour below it to share with, and
# the high powers stand for wider ranges. The weights and _SHAPE_SPREAD were set on toys, for 68%
# coverage across shapes (benchmarks/edge_toys.py).
_POWERS = {0: 3, 0.25: 1, 0.5: 1, 0.75: 1, 1: 1.6, 1.25: 1, 1.5: 1, 2: 1.6, 2.5: 1.6}
_SHAPES = [
    Shape(power, terms, bends, smeared)
    for power in _POWERS
    for terms in (2, 3)
    for bends, smeared in ((False, False), (False, True), (True, True))
]
_LOG_PRIORS = np.log([_POWERS[shape.power] for shape in _SHAPES])
# The mean over shapes is steadier than any one of them. Their whole spread would cover 90%.
_SHAPE_SPREAD = 0.5
_LARGEST_RELATIVE_ERROR = 0.06
# A mixture of smooth components can pass the search's threshold, but hardly this significance.
_BEYOND_DOUBT = 7.0
# iminuit 2.31 does not.
_MINUIT_TAKES_A_HESSIAN = "hessian" in signature(Minuit).parameters
_MISFIT = "no edge shape describes the data"


def measure(
    spectrum: BinnedSpectrum,
    candidate: Candidate,
    others: list[Candidate],
    resolution: float | None,
) -> Edge:
    """Windows that no shape describes hold some further structure, so they are narrowed."""
    for narrowing in (1, 0.5, 0.25):
        windows = _windows(spectrum, candidate, others, narrowing * _REACHES)
        edge = _measure_in(spectrum, windows, candidate, resolution)
        if edge.problem != _MISFIT:
            break
    doubt = edge.valid and _doubt(spectrum, edge, others)
    return replace(edge, problem=f"{doubt}; {TEMPLATE_ADVICE}") if doubt else edge


def _doubt(spectrum: BinnedSpectrum, edge: Edge, others: list[Candidate]) -> str | None:
    """Why the events around a well-fitted edge show no end there, whatever shape was fitted."""
    floor = float(room_around(np.array(edge.position), others)[0])
    step = min(0.1 * (edge.position - spectrum.start), (edge.position - floor) / 4)
    far, below, above = spectrum.between(edge.position + step * np.array([-4, -1, 0, 1]))
    faint = edge.significance < _BEYOND_DOUBT
    if faint and above > below / 2:
        return "a slight bend inside the spectrum, which need not be an end"
    # A parabola has this share of its events in the last quarter of any stretch up to its end.
    if (faint or edge.kind == "kink") and below < (far + below) / 4**3:
        return "the spectrum fades out before this, so the position is an extrapolation"
    return None


def _measure_in(
    spectrum: BinnedSpectrum, windows: Windows, candidate: Candidate, resolution: float | None
) -> Edge:
    distance = candidate.position - spectrum.start
    widest = float(spectrum.most_smearing(np.array(candidate.position)))
    least, most = (0.0, widest) if resolution is None else (resolution, resolution)
    starts = (candidate.position, max(candidate.resolution, widest / 5), least, most)
    fits = fit_shapes(windows, _SHAPES, Guess(*(np.full(len(windows), s) for s in starts)), 40)
    position, error, converged = _with_minuit(fits)
    weight = _weights(fits, position, error)
    mean = float(weight @ position)
    statistical = float(np.sqrt(weight @ error**2))
    method = _method_error(weight, position)
    smearing = float(weight @ fits.resolution)
    checks = {
        _MISFIT: weight @ fits.misfit > WORST_MISFIT,
        "Minuit did not converge": not converged,
        "the position is barely constrained": np.hypot(statistical, method)
        > _LARGEST_RELATIVE_ERROR * distance,
        "the fall is too gradual to tell from a slope": resolution is None
        and smearing > 0.95 * most,
    }
    # Among the good fits, draw the one that agrees best with the result.
    shown = int(np.argmax(weight / (statistical**2 + (position - mean) ** 2)))
    return Edge(
        position=mean,
        statistical_error=statistical,
        method_error=method,
        kind="step" if weight @ fits.power < 0.4 else "kink",
        resolution=smearing,
        significance=candidate.significance,
        problem=next((problem for problem, failed in checks.items() if failed), None),
        curve=_curve(spectrum, fits, shown),
    )


def _windows(
    spectrum: BinnedSpectrum, candidate: Candidate, others: list[Candidate], reaches: Floats
) -> Windows:
    position = np.array(candidate.position)
    floor, ceiling = room_around(position, others)
    distance = position - spectrum.start
    below = reaches * np.minimum(distance, (position - floor) / _REACHES[-1])
    above = 0.8 * np.maximum(reaches, reaches[1]) * distance
    low = position - np.maximum(below, 4 * candidate.resolution)
    high = position + np.maximum(above, 3 * candidate.resolution)
    # Coarse bins widen a window, so that it holds enough of them on each side.
    low = np.minimum(low, spectrum.bins_away(position, -FEWEST_BINS_BELOW - 2))
    high = np.maximum(high, spectrum.bins_away(position, 3))
    high = np.maximum(high, spectrum.bins_away(low, FEWEST_BINS + 1))
    windows = cut_windows(spectrum, np.maximum(low, floor), np.minimum(high, ceiling), _BINS)
    return windows.take(np.flatnonzero(windows.bins >= min(FEWEST_BINS, windows.bins.max())))


def _shape_weights(fits: Fits) -> Floats:
    """Akaike weights, as windows by shapes. Each window's add up to one."""
    # Without its leading term, a shape repeats the one that is a power higher.
    repeats = ~(fits.parameters[:, A0] > 0.5 * fits.error(A0))
    cost = fits.deviance / 2 + fits.free_parameters + 1e3 * repeats
    return np.asarray(softmax(_LOG_PRIORS - cost.reshape(-1, len(_SHAPES)), axis=1))


def _with_minuit(fits: Fits) -> tuple[Floats, Floats, bool]:
    """Each fit's position and error: Minuit's for the best shape of each window."""
    width = fits.windows.width
    position, error = fits.position, fits.error(POSITION) * width
    converged = False
    for row in fits.best_of_each(len(_SHAPES), -_shape_weights(fits).ravel()):
        if minimum := _minimise(fits, row):
            position[row], error[row], converged = minimum.position, minimum.error, True
    # A step that ends just inside an empty bin seems pinned there, yet is free to move down.
    below = fits.sharp_step * fits.nudged_down().error(POSITION) * width
    return position, np.maximum(error, below), converged


@dataclass(frozen=True)
class _Minimum:
    position: float
    error: float


def _minimise(fits: Fits, row: int) -> _Minimum | None:
    """Run Migrad and Hesse from where the scan of shapes ended. ``None`` if they fail."""
    window, power = fits.windows.take(np.array([row])), fits.power[row : row + 1]
    start, lower, upper = fits.parameters[row], fits.lower[row], fits.upper[row]
    # Hesse means nothing at a bound, so a parameter that lies on one is held there.
    free = np.flatnonzero((start > lower) & (start < upper))
    if POSITION not in free or not np.isfinite(fits.information[row]).all():
        return None
    # The parameters are strongly correlated. Minuit gets coordinates in which they are not.
    information = fits.information[row][np.ix_(free, free)]
    norm = 1 / np.sqrt(np.diag(information) + 1e-6)
    curvatures, directions = np.linalg.eigh(information * np.outer(norm, norm))
    steps = np.zeros((len(NAMES), len(free)))
    steps[free] = norm[:, None] * directions / np.sqrt(np.maximum(curvatures, 1e-9))

    def predict(coordinates: Floats) -> tuple[Floats, Floats]:
        parameters = np.clip(start + steps @ coordinates, lower, upper)
        return expectation(window.edges, parameters[None], power)

    def deviance(coordinates: Floats) -> float:
        return float(window.deviance(predict(coordinates)[0])[0])

    def gradient(coordinates: Floats) -> Floats:
        return np.asarray(-2 * score_and_information(window, *predict(coordinates))[0][0] @ steps)

    def hessian(coordinates: Floats) -> Floats:
        # The expected curvature: the observed one is erratic where bins hold an event or two.
        found = score_and_information(window, *predict(coordinates))[1][0]
        return np.asarray(2 * steps.T @ found @ steps)

    curvature: dict[str, Any] = {"hessian": hessian} if _MINUIT_TAKES_A_HESSIAN else {}
    minuit = Minuit(deviance, np.zeros(len(free)), grad=gradient, **curvature)
    minuit.errordef, minuit.errors, minuit.tol, minuit.print_level = Minuit.LEAST_SQUARES, 1, 10, 0
    minuit.migrad(ncall=200, iterate=1)
    if _MINUIT_TAKES_A_HESSIAN:
        covariance = minuit.hesse().covariance
    else:
        covariance = 2 * np.linalg.pinv(hessian(np.array(minuit.values)))
    # A sharp step on a bin boundary is a corner of the likelihood, where no gradient vanishes.
    cornered = fits.sharp_step[row] and abs(minuit.fval - fits.deviance[row]) < 1
    if not (minuit.valid or cornered) or covariance is None:
        return None
    along = steps[POSITION]
    position = start[POSITION] + along @ np.array(minuit.values)
    error = np.sqrt(along @ np.array(covariance) @ along)
    return _Minimum(window.low[0] + window.width[0] * position, window.width[0] * error)


def _weights(fits: Fits, position: Floats, error: Floats) -> Floats:
    """Shapes count by how well they fit. Windows count by precision, unless they fit badly."""
    shapes = _shape_weights(fits)

    def mean(per_fit: Floats) -> Floats:
        return np.asarray((shapes * per_fit.reshape(shapes.shape)).sum(axis=1))

    offsets = position - np.repeat(mean(position), len(_SHAPES))
    penalty = np.maximum(mean(fits.misfit) - 1.5, 0) ** 2 / 2
    windows = softmax(-2 * np.log(mean(error**2 + offsets**2)) - penalty)
    return np.asarray(windows[:, None] * shapes).ravel()


def _method_error(weight: Floats, position: Floats) -> float:
    by_window = np.reshape([weight * position, weight], (2, -1, len(_SHAPES))).sum(axis=2)
    window_mean = np.repeat(by_window[0] / np.maximum(by_window[1], 1e-300), len(_SHAPES))
    over_shapes = np.sqrt(weight @ (position - window_mean) ** 2)
    over_windows = np.sqrt(weight @ (window_mean - weight @ position) ** 2)
    return float(np.hypot(_SHAPE_SPREAD * over_shapes, over_windows))


def _curve(spectrum: BinnedSpectrum, fits: Fits, row: int) -> Curve:
    low, width, unit = (a[row] for a in (fits.windows.low, fits.windows.width, fits.windows.unit))
    first, last = (int(np.abs(spectrum.edges - x).argmin()) for x in (low, low + width))
    edges = spectrum.edges[first : last + 1]
    scaled, parameters = (edges[None] - low) / width, fits.parameters[row : row + 1]
    total = np.maximum(expectation(scaled, parameters, fits.power[row : row + 1])[0][0], 0)
    given = spectrum.given[first:last]
    return Curve(edges, unit * total + given, unit * background(scaled, parameters)[0] + given)
