"""The position of one edge and its errors, from fits of many shapes in several windows.

As in Curtin's edge-to-bump method (arXiv:1112.1095), no single fit is trusted: the result is where
the fits gather, and their spread is the method error.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from mtgen._endpoints.edge import Curve, Edge, Floats
from mtgen._endpoints.minuit import minimise
from mtgen._endpoints.model import (
    A0,
    POSITION,
    Fits,
    Guess,
    Shape,
    background,
    expectation,
    fit_shapes,
)
from mtgen._endpoints.scan import MOST_SMEARING, WORST_MISFIT, Candidate
from mtgen._endpoints.spectrum import Spectrum
from mtgen._endpoints.windows import FEWEST_BINS, Windows, cut_windows

_REACHES = np.array([0.2, 0.3, 0.45, 0.65])
_BINS = 56
_SHAPES = [
    Shape(power, terms, bends, smeared)
    for power in (0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5)
    for terms in (2, 3)
    for bends, smeared in ((False, False), (False, True), (True, True))
]
# A shape's weight is exp(-_SHARPNESS * AIC). Akaike's 1/2 gives intervals that cover 90%, since the
# shapes are near copies of each other. This value was set for 68% on toys.
_SHARPNESS = 1.4
_LARGEST_RELATIVE_ERROR = 0.06


@dataclass(frozen=True)
class Room:
    """The stretch of the axis that belongs to one edge, clear of its neighbours."""

    low: float
    high: float


def measure(spectrum: Spectrum, candidate: Candidate, room: Room, resolution: float | None) -> Edge:
    distance = candidate.position - spectrum.start
    windows = _windows(spectrum, candidate, room)
    least, most = (0, MOST_SMEARING * distance) if resolution is None else (resolution, resolution)
    starts = (candidate.position, max(candidate.resolution, 0.015 * distance), least, most)
    fits = fit_shapes(windows, _SHAPES, Guess(*(np.full(len(windows), s) for s in starts)), 40)
    position, error, converged = _with_minuit(fits)
    weight = _weights(fits, position, error)
    mean = float(weight @ position)
    statistical = float(np.sqrt(weight @ error**2))
    method = float(np.sqrt(weight @ (position - mean) ** 2))
    smearing = float(weight @ fits.resolution)
    checks = {
        "Minuit did not converge": not converged,
        "no edge shape describes the data": weight @ fits.misfit > WORST_MISFIT,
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


def _windows(spectrum: Spectrum, candidate: Candidate, room: Room) -> Windows:
    position, edges = candidate.position, spectrum.edges
    distance = position - spectrum.start
    below = _REACHES * min(distance, (position - room.low) / _REACHES[-1])
    above = 0.8 * np.maximum(_REACHES, 0.3) * distance
    # Coarse bins widen a window, so that it holds enough of them on each side.
    at = np.searchsorted(edges, position)
    low = np.minimum(position - np.maximum(below, 4 * candidate.resolution), edges[max(at - 8, 0)])
    high = np.maximum(position + above, edges[min(at + 3, len(edges) - 1)])
    windows = cut_windows(spectrum, np.maximum(low, room.low), np.minimum(high, room.high), _BINS)
    return windows.take(np.flatnonzero(windows.bins >= min(FEWEST_BINS, windows.bins.max())))


def _shape_weights(fits: Fits) -> Floats:
    """Windows by shapes. Each window's weights add up to one."""
    criterion = fits.deviance + 2 * fits.free_parameters
    # Without its leading term, a shape repeats the one that is a power higher.
    repeats = ~(fits.parameters[:, A0] > 0.5 * fits.error(A0))
    return np.asarray(
        softmax(-_SHARPNESS * (criterion + 1e3 * repeats).reshape(-1, len(_SHAPES)), 1)
    )


def _with_minuit(fits: Fits) -> tuple[Floats, Floats, bool]:
    """Each fit's position and error: Minuit's for the best shape of each window."""
    position, error = fits.position, fits.error(POSITION) * fits.windows.width
    converged = False
    for row in fits.best_of_each(len(_SHAPES), -_shape_weights(fits).ravel()):
        if minimum := minimise(fits, row):
            position[row], error[row], converged = minimum.position, minimum.error, True
    return position, error, converged


def _weights(fits: Fits, position: Floats, error: Floats) -> Floats:
    """Shapes count by how well they fit. Windows count by precision, unless they fit badly."""
    shapes = _shape_weights(fits)

    def mean(per_fit: Floats) -> Floats:
        return np.asarray((shapes * per_fit.reshape(shapes.shape)).sum(axis=1))

    offsets = position - np.repeat(mean(position), len(_SHAPES))
    penalty = np.maximum(mean(fits.misfit) - 1.5, 0) ** 2 / 2
    windows = softmax(-np.log(mean(error**2 + offsets**2)) - penalty)
    return np.asarray(windows[:, None] * shapes).ravel()


def _curve(spectrum: Spectrum, fits: Fits, row: int) -> Curve:
    low, width, unit = (a[row] for a in (fits.windows.low, fits.windows.width, fits.windows.unit))
    first, last = (int(np.abs(spectrum.edges - x).argmin()) for x in (low, low + width))
    edges = spectrum.edges[first : last + 1]
    scaled, parameters = (edges[None] - low) / width, fits.parameters[row : row + 1]
    total = np.maximum(expectation(scaled, parameters, fits.power[row : row + 1])[0][0], 0)
    given = spectrum.given[first:last]
    return Curve(edges, unit * total + given, unit * background(scaled, parameters)[0] + given)
