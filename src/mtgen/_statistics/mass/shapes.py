"""A spectrum as a row of features that change smoothly with the mass, and the way back.

Most bins slide: the features are then quantiles, which follow the mass (Read, NIM A 425 (1999)
357). Bins that stay put, such as the spike at χ, the flow bins and whole numbers, are taken out
of the axis. They and each slice's sliding part are cells, with the root of their share as feature.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from mtgen._statistics.edges.edge import Floats
from mtgen._statistics.edges.windows import Indices
from mtgen._statistics.mass.counts import Counts, StoredAxis

FINE_LEVELS = np.linspace(-4.2, 4.2, 141)
_MOST_SMOOTH_LEVELS = 41
# The places at which a running sum is taken, at the least, before it is inverted.
_PLACES = 400


@dataclass(frozen=True)
class FitBins:
    """Runs of stored bins, from ``start`` up to ``stop``, each within one slice."""

    slice: Indices
    start: Indices
    stop: Indices

    def __len__(self) -> int:
        return len(self.slice)

    @staticmethod
    def stored(slices: int, bins: int) -> "FitBins":
        slice_, start = np.divmod(np.arange(slices * bins), bins)
        return FitBins(slice_, start, start + 1)

    def sums(self, stored: Floats) -> Floats:
        starts = self.slice * stored.shape[-1] + self.start
        return np.add.reduceat(stored.reshape(*stored.shape[:-2], -1), starts, axis=-1)


@dataclass(frozen=True)
class Placement:
    """Where some fit bins lie for one ``ShapeCoding``."""

    slice: Indices
    bounds: Floats
    """The lower and upper place of each bin."""
    cells: Floats
    """1 for each cell that stays put, in the column of its bin."""


class ShapeCoding:
    """How one process's spectra are written as features: cells first, then each slice's quantiles.

    ``levels`` are those of the quantiles, in standard deviations of a normal distribution.
    """

    def __init__(self, axis: StoredAxis, counts: Counts, levels: Floats) -> None:
        self.slices = counts.values.shape[1]
        self._fixed = _spikes(axis.widths, counts) | (axis.widths == 0)
        self._cells = np.nonzero(self._fixed & counts.values.any(axis=0))
        widths = np.where(self._fixed, 0, axis.widths)
        self._places = np.pad(np.cumsum(widths, axis=1), ((0, 0), (1, 0)))
        self._places /= np.maximum(self._places[:, -1:], 1e-300)
        self.levels = levels
        self.cells = self.slices + len(self._cells[0])

    def features(self, counts: Counts) -> Floats:
        """A row for each sample. The shares of a row add up to one."""
        totals = counts.values.sum(axis=(1, 2))[:, None]
        sliding = np.where(self._fixed, 0, counts.values)
        cells = np.hstack([sliding.sum(axis=2), counts.values[:, self._cells[0], self._cells[1]]])
        roots = np.sqrt(np.maximum(cells / np.where(totals > 0, totals, np.inf), 0))
        quantiles = [self._quantiles(index, sliding[:, index]) for index in range(self.slices)]
        return np.hstack([roots, *quantiles])

    def change(self, before: Floats, after: Floats) -> Floats:
        """A slice that is empty in either says nothing of where its events move."""
        change = after - before
        filled = (before[..., : self.slices] > 0) & (after[..., : self.slices] > 0)
        change[..., self.cells :] *= np.repeat(filled, len(self.levels), axis=-1)
        return change

    def converted(self, changes: Floats, source: "ShapeCoding") -> Floats:
        """Rows of changes in a coding of the same process with other levels, at our levels."""
        unit = np.eye(len(source.levels))
        between = np.array([np.interp(self.levels, source.levels, row) for row in unit])
        quantiles = changes[:, self.cells :].reshape(len(changes), self.slices, -1) @ between
        return np.hstack([changes[:, : self.cells], quantiles.reshape(len(changes), -1)])

    def place(self, bins: FitBins) -> Placement:
        bounds = self._places[bins.slice, np.array([bins.start, bins.stop])]
        slices, stored = (indices[:, None] for indices in self._cells)
        cells = (slices == bins.slice) & (bins.start <= stored) & (stored < bins.stop)
        return Placement(bins.slice, bounds, cells.astype(np.float64))

    def shares(self, features: Floats, placement: Placement) -> Floats:
        """The share of each row's events in each fit bin."""
        cells = np.maximum(features[:, : self.cells], 0) ** 2
        cells /= np.maximum(cells.sum(axis=1, keepdims=True), 1e-300)
        below = self._share_below(self._knots(features), placement)
        sliding = cells[:, placement.slice] * (below[:, 1] - below[:, 0])
        return np.asarray(sliding + cells[:, self.slices :] @ placement.cells)

    def whitened(self, changes: Floats, features: Floats) -> Floats:
        """Small changes of each row of features, in units of a single event's fluctuation."""
        knots = self._knots(features)
        density = np.exp(-(self.levels**2) / 2) / np.sqrt(2 * np.pi) * self._slopes(knots)
        moved = density * changes[:, self.cells :].reshape(knots.shape)
        between = np.diff(moved, prepend=0, append=0)
        between /= np.sqrt(np.diff(ndtr(self.levels), prepend=0, append=1))
        between *= features[:, : self.slices, None]
        return np.hstack([2 * changes[:, : self.cells], between.reshape(len(knots), -1)])

    def freedom(self, features: Floats) -> int:
        """How many of a row's features fluctuate."""
        sliding = np.count_nonzero(features[:, : self.slices].any(axis=0))
        return int(max(sliding * (len(self.levels) + 1) + self.cells - self.slices - 1, 1))

    def _quantiles(self, index: int, sliding: Floats) -> Floats:
        filled = sliding.sum(axis=1) > 0
        if not filled.any():
            return np.tile(ndtr(self.levels), (len(sliding), 1))
        # A sample with nothing here still needs quantiles. Its share of zero hides them.
        sliding = np.where(filled[:, None], sliding, sliding[filled].sum(axis=0))
        used = np.flatnonzero(sliding.any(axis=0))
        bins = np.arange(used[0], used[-1] + 1)
        bins = bins[~self._fixed[index, bins]]
        places = self._places[index, np.append(bins[0], bins + 1)]
        running = np.pad(np.cumsum(sliding[:, bins], axis=1), ((0, 0), (1, 0)))
        # Negative weights let the running sum fall. In order, it is nearer to the true one.
        running = np.sort(np.clip(running / running[:, -1:], 0, 1), axis=1)
        steps = np.linspace(0, len(bins), len(bins) * -(-_PLACES // len(bins)) + 1)
        dense = np.interp(steps, np.arange(len(places)), places)
        within = [_within_bins(places, row, dense) for row in running]
        return np.array([np.interp(ndtr(self.levels), row, dense) for row in within])

    def _knots(self, features: Floats) -> Floats:
        quantiles = features[:, self.cells :].reshape(len(features), self.slices, -1)
        return np.sort(quantiles, axis=-1) + 1e-12 * np.arange(len(self.levels))

    def _slopes(self, knots: Floats) -> Floats:
        """Of level against place. Those of a harmonic mean keep a cubic between knots rising."""
        gaps = knots[..., 1:] - knots[..., :-1]
        gaps = np.concatenate([gaps[..., :1], gaps, gaps[..., -1:]], axis=-1)
        return np.asarray(2 * (self.levels[1] - self.levels[0]) / (gaps[..., 1:] + gaps[..., :-1]))

    def _share_below(self, knots: Floats, placement: Placement) -> Floats:
        """Level against place is a cubic between the knots, and a line beyond them.

        scipy's splines take one set of knots at a time, and here each row has its own.
        """
        place, step = placement.bounds, self.levels[1] - self.levels[0]
        passed = (knots[:, None, placement.slice] < place[..., None]).sum(axis=-1)
        left = np.clip(passed - 1, 0, len(self.levels) - 2)
        rows = np.arange(len(knots))[:, None, None] * self.slices + placement.slice
        at = rows * len(self.levels) + left
        flat, slopes = knots.ravel(), self._slopes(knots).ravel()
        gap = flat[at + 1] - flat[at]
        along = (place - flat[at]) / gap
        t = np.clip(along, 0, 1)
        bend = (1 - t) * (slopes[at] * gap - step) - t * (slopes[at + 1] * gap - step)
        below = ndtr(self.levels[left] + step * along + t * (1 - t) * bend)
        return np.where(place <= 0, 0, np.where(place >= 1, 1, below))


def _within_bins(edges: Floats, running: Floats, places: Floats) -> Floats:
    """The share below each place, from that below each edge.

    In standard deviations it is nearly a line for any bell, even one that spans few bins.
    """
    shares = np.asarray(PchipInterpolator(edges, running)(places))
    inner = np.flatnonzero((running > 1e-12) & (running < 1 - 1e-12))
    if len(inner) < 2:
        return shares
    knots, levels = edges[inner], ndtri(running[inner])
    curve = PchipInterpolator(knots, levels)
    between = (places >= knots[0]) & (places <= knots[-1])
    shares[between] = ndtr(curve(places[between]))
    for end, side in ((0, -1), (-1, 1)):
        # The outermost bin carries the line on, unless the spectrum is cut off there.
        bound, slope = edges[inner[end] + side], curve(knots[end], 1)
        here = (side * places > side * knots[end]) & (side * places < side * bound)
        reach = np.append(places[here], [bound, knots[end]]) - knots[end]
        *beyond, lost, held = ndtr(-side * (levels[end] + slope * reach))
        tail = (np.array(beyond) - lost) / max(held - lost, 1e-300) * held
        trust = max(1 - 3 * lost / held, 0)
        shares[here] += trust * ((tail if side < 0 else 1 - tail) - shares[here])
    return shares


def smooth_levels(counts: Counts) -> Floats:
    """Few levels, since the fluctuations of the slope in the mass grow as their number cubed."""
    events = max(float(np.median(counts.events((1, 2)))) / counts.values.shape[1], 1)
    reach = -ndtri(np.clip(10 / events, 1e-4, 0.15))
    return np.linspace(-reach, reach, int(np.clip(np.cbrt(events / 8), 3, _MOST_SMOOTH_LEVELS)))


def _spikes(widths: Floats, counts: Counts) -> NDArray[np.bool_]:
    """The bins that tower over their surroundings in two samples, or in one at the very start."""
    safe = np.where(widths > 0, widths, np.inf)
    density, variance = counts.values / safe, counts.variances / safe**2

    def around(per_bin: Floats, bins: int, pick: np.ufunc = np.maximum) -> Floats:
        padded = np.pad(per_bin, ((0, 0), (0, 0), (bins, bins)))
        return np.asarray(pick(padded[..., : -2 * bins], padded[..., 2 * bins :]))

    # Rounding may split a spike that lies on a bin's edge, so the next bins are passed over.
    floor = np.maximum(around(density, 2), around(density, 3))
    towers = (density > 2.5 * floor) & (density > 0.2 * around(density, 1))
    towers &= density - floor > 3 * np.sqrt(variance + around(variance, 2))
    # A peak in coarse bins has flanks on both sides.
    towers &= density > 4 * around(density, 1, np.minimum)
    at_start = np.cumsum(counts.values.any(axis=0), axis=1) <= 2
    return np.asarray(towers.sum(axis=0) >= np.where(at_start, 1, min(2, len(density))))
