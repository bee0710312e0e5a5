"""Where the edges are: windows of many sizes slide along the spectrum, and in each an edge
competes with smooth curves. Edge shapes that win clearly are the candidates.
"""

from dataclasses import dataclass

import numpy as np

from mtgen._endpoints.edge import Floats
from mtgen._endpoints.model import PEAK, POSITION, Guess, Shape, fit_shapes
from mtgen._endpoints.smooth import smooth_deviance, student_deviance
from mtgen._endpoints.spectrum import Spectrum
from mtgen._endpoints.windows import FEWEST_BINS, Windows, cut_windows

# How far a window reaches below its trial edge, as a share of the way to the spectrum's start.
_REACHES = (0.9, 0.7, 0.45, 0.25, 0.12)
_BINS = 36
_FIRST_SHAPES = (Shape(0, 2), Shape(1, 3))
_SHAPES = (
    *(Shape(power, 2) for power in (0, 1, 2)),
    *(Shape(power, 3) for power in (1, 2)),
    *(Shape(power, 3, bends=True) for power in (0, 1)),
)
# The deviance that an edge must gain over a cubic. About a hundred windows are tried, and
# benchmarks/edge_toys.py measures how often noise passes in one of them.
THRESHOLD = 17.0
# More supple curves can come close to a true edge, so the edge need not beat them by as much.
_HANDICAPS = {"quartic": 10.0, "student": 4.0, "peak": 8.0}
WORST_MISFIT = 3.5
# A fall smeared over more than this share of the way to the start is a slope, not an edge.
MOST_SMEARING = 0.08


@dataclass(frozen=True)
class Candidate:
    position: float
    resolution: float
    significance: float


def find_candidates(spectrum: Spectrum, resolution: float | None) -> list[Candidate]:
    """The edges that stand out, highest first."""
    position, reach = _trial_edges(spectrum)
    windows = cut_windows(spectrum, *_limits(spectrum, position, reach), _BINS)
    rows = np.flatnonzero(windows.bins >= FEWEST_BINS)
    if not len(rows):
        return []
    windows, position, reach = windows.take(rows), position[rows], reach[rows]
    cubic = _best_polynomial(spectrum, windows, 3)
    first = fit_shapes(windows, _FIRST_SHAPES, _guess(spectrum, position, reach, resolution), 15)
    best = first.best_of_each(len(_FIRST_SHAPES), first.deviance)
    rows = np.flatnonzero(cubic - first.deviance[best] > THRESHOLD / 2)
    if not len(rows):
        return []
    guess = _guess(spectrum, first.position[best][rows], reach[rows], resolution)
    return _compete(spectrum, windows.take(rows), guess, cubic[rows])


def _trial_edges(spectrum: Spectrum) -> tuple[Floats, Floats]:
    """Positions, spaced in proportion to their distance from the start, and each one's reach."""
    farthest = 1.05 * (spectrum.end - spectrum.start)
    nearest = max(spectrum.quantile(0.05) - spectrum.start, farthest / 30)
    distances = [
        np.exp(np.arange(np.log(farthest), np.log(nearest), -min(reach / 3, 0.16)))
        for reach in _REACHES
    ]
    reaches = [reach * distance for reach, distance in zip(_REACHES, distances, strict=True)]
    return spectrum.start + np.concatenate(distances), np.concatenate(reaches)


def _limits(spectrum: Spectrum, position: Floats, reach: Floats) -> tuple[Floats, Floats]:
    return position - reach, position + np.minimum(0.8 * reach, (position - spectrum.start) / 2)


def _guess(spectrum: Spectrum, position: Floats, reach: Floats, resolution: float | None) -> Guess:
    if resolution is not None:
        return Guess(position, *[np.full_like(position, resolution)] * 3)
    distance = position - spectrum.start
    most = np.minimum(MOST_SMEARING * distance, reach / 5)
    return Guess(position, 0.02 * distance, np.zeros_like(position), most)


def _best_polynomial(spectrum: Spectrum, windows: Windows, degree: int) -> Floats:
    origin = spectrum.start - 0.05 * (spectrum.end - spectrum.start)
    return np.minimum(smooth_deviance(windows, degree), smooth_deviance(windows, degree, origin))


def _best_peaks(windows: Windows, edge: Floats) -> dict[str, Floats]:
    """The upper flank of a peak looks much like a smeared edge. Its centre needs several starts."""
    shares = np.array([0.12, 0.3, 0.6, 1.0])
    repeated = windows.take(np.repeat(np.arange(len(windows)), len(shares)))
    flank = np.outer(edge - windows.low, shares).ravel()
    centre = np.repeat(edge, len(shares)) - flank
    guess = Guess(centre, flank / 2.2, np.zeros_like(flank), 2 * repeated.width)
    shapes = (Shape(PEAK, 1), Shape(PEAK, 1, bends=True))
    deviances = {
        "peak": fit_shapes(repeated, shapes, guess, 30).deviance,
        "student": student_deviance(repeated, centre, flank),
    }
    return {name: d.reshape(len(windows), -1).min(axis=1) for name, d in deviances.items()}


def _compete(spectrum: Spectrum, windows: Windows, guess: Guess, cubic: Floats) -> list[Candidate]:
    fits = fit_shapes(windows, _SHAPES, guess, 25)
    penalised = fits.deviance + 2 * (fits.free_parameters - fits.free_parameters.min())
    best = fits.best_of_each(len(_SHAPES), penalised)
    position, resolution = fits.position[best], fits.resolution[best]
    rivals = {
        "quartic": _best_polynomial(spectrum, windows, 4),
        **_best_peaks(windows, position),
    }
    smooth = np.min([cubic, *(rivals[name] + _HANDICAPS[name] for name in rivals)], axis=0)
    gain = smooth - penalised[best]
    place = fits.parameters[best, POSITION]
    passed = (gain > THRESHOLD) & (fits.misfit[best] < WORST_MISFIT)
    passed &= (place > 0.25) & (place < 0.9)
    candidates = []
    while passed.any():
        row = np.argmax(np.where(passed, gain, -np.inf))
        found = Candidate(float(position[row]), float(resolution[row]), float(np.sqrt(gain[row])))
        candidates.append(found)
        # Any other window that touches this edge may owe its gain to it.
        low, high = found.position - 2 * found.resolution, found.position + 2 * found.resolution
        passed &= (windows.low > high) | (windows.low + windows.width < low)
    return sorted(candidates, key=lambda candidate: -candidate.position)
