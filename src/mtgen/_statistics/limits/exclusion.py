"""The masses that a scan excludes. The logarithm of the limit is linear between its points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation
from numpy.typing import NDArray

from mtgen._results.prediction import Process
from mtgen._results.systematics import Floats
from mtgen._statistics.limits.inference import Limit

EXPECTED_BAND = ("expected_minus_1sigma", "expected_plus_1sigma")
THEORY_BAND = ("theory_down", "theory_up")
# ln μ of a point with no limit. An excluded region then ends at that point's neighbours.
_NO_LIMIT = 1e6
# How far a triangle may reach, in steps of the grid there. Two would span a missing point.
_LONGEST_SIDE = 1.9
# The same where no point of the scan has a mass in between: the grid is only coarser there.
_LONGEST_SIDE_OF_A_CELL = 3.3


@dataclass(frozen=True)
class MassScan:
    """Signals with masses of their own, ascending. One that gave no limit has None."""

    signals: Sequence[Process]
    limits: Sequence[Limit | None]

    @cached_property
    def found(self) -> list[Limit]:
        return [limit for limit in self.limits if limit]

    @cached_property
    def has_limit(self) -> NDArray[np.bool_]:
        return np.array([limit is not None for limit in self.limits])

    @property
    def has_data(self) -> bool:
        return not self.found[0].expected_only

    @property
    def in_pb(self) -> bool:
        return all(limit.cross_section_pb for limit in self.found)

    @cached_property
    def masses(self) -> Floats:
        return np.array([one.mass for one in self.signals], np.float64)

    @cached_property
    def invisible_masses(self) -> Floats:
        return np.array([one.invisible_mass for one in self.signals], np.float64)

    @cached_property
    def curves(self) -> dict[str, Floats]:
        """Limits on μ at each point, and NaN where there is none."""
        expected = np.array([x.expected if x else [np.nan] * 5 for x in self.limits]).T
        curves = {}
        if self.has_data:
            curves["observed"] = np.array([x.observed if x else np.nan for x in self.limits])
        curves["expected"] = expected[2]
        curves |= dict(zip(EXPECTED_BAND, expected[[1, 3]], strict=True))
        curves |= {"expected_minus_2sigma": expected[0], "expected_plus_2sigma": expected[4]}
        if all(limit.cross_section_uncertainty for limit in self.found):
            share = np.array([one.cross_section_uncertainty or 0.0 for one in self.signals])
            main = curves["observed" if self.has_data else "expected"]
            lowered = main / np.maximum(1 - share, 1e-9)
            curves |= dict(zip(THEORY_BAND, (lowered, main / (1 + share)), strict=True))
        return curves

    @cached_property
    def cross_sections(self) -> Floats:
        """What turns μ into the quantity that is drawn: pb if all have one, or else 1."""
        return np.array([x.cross_section_pb if self.in_pb else 1 for x in self.signals], np.float64)

    def lines(self) -> dict[float | None, "MassScan"]:
        """One scan in the parent's mass for each invisible mass."""
        lines = {}
        for mass in sorted({x.invisible_mass for x in self.found}, key=lambda x: x or 0.0):
            own = [i for i, one in enumerate(self.signals) if one.invisible_mass == mass]
            lines[mass] = MassScan([self.signals[i] for i in own], [self.limits[i] for i in own])
        return lines

    def excluded_masses(self) -> dict[str, list[list[float]] | None]:
        """Of a scan with one invisible mass."""
        curves = {name: self.curves.get(name) for name in ("observed", "expected")}
        return {
            x: None if y is None else excluded_ranges(self.masses, y) for x, y in curves.items()
        }

    @cached_property
    def mesh(self) -> Triangulation | None:
        """The triangles between neighbouring points. None unless they form a grid."""
        points = np.column_stack([self.masses, self.invisible_masses])
        if np.isnan(points).any() or np.linalg.matrix_rank(points - points[0], 1e-6) < 2:
            return None
        triangles = _triangles_between_neighbours(points)
        if not self.has_limit[triangles].all(axis=1).any():
            return None
        return Triangulation(self.masses, self.invisible_masses, triangles)

    @cached_property
    def contours(self) -> dict[str, list[list[list[float]]] | None]:
        """For each curve, the lines of (mass, invisible mass) on which its limit is 1."""
        assert self.mesh is not None
        axes = Figure().subplots()
        contours: dict[str, list[list[list[float]]] | None] = {"observed": None}
        for name, limits in self.curves.items():
            (lines,) = axes.tricontour(self.mesh, _logarithms(limits), levels=[0]).allsegs
            contours[name] = [line.round(2).tolist() for line in lines if len(line) > 1]
        return contours


def mass_scan(signals: Sequence[Process], limits: Sequence[Limit]) -> MassScan | None:
    """None unless each signal has masses of its own."""
    points = {
        (one.mass or 0.0, one.invisible_mass or 0.0, one.invisible_mass is None): one
        for one in signals
    }
    if len(points) < len(signals) or not all(one.mass for one in signals):
        return None
    ascending, by_name = [points[x] for x in sorted(points)], {x.signal: x for x in limits}
    return MassScan(ascending, [by_name.get(one.name) for one in ascending])


def excluded_ranges(masses: Floats, limits: Floats) -> list[list[float]]:
    """Where the limit on μ is below 1. A range breaks at a point that has no limit."""
    logs = _logarithms(limits)
    ends = [float(masses[0])] if logs[0] < 0 else []
    for index in np.flatnonzero(np.diff(logs < 0)):
        low, high = logs[index : index + 2]
        share = float(low > 0) if _NO_LIMIT in (low, high) else low / (low - high)
        ends.append(float(masses[index] + share * (masses[index + 1] - masses[index])))
    if logs[-1] < 0:
        ends.append(float(masses[-1]))
    return [ends[index : index + 2] for index in range(0, len(ends), 2)]


def _logarithms(limits: Floats) -> Floats:
    return np.nan_to_num(np.log(limits), nan=_NO_LIMIT)


def _triangles_between_neighbours(points: Floats) -> NDArray[np.int32]:
    """Delaunay's, but for those that span a hole in the grid or a bay of its outline."""
    values, ranks = zip(*(np.unique(x, return_inverse=True) for x in points.T), strict=True)
    scaled = points / [np.median(np.diff(own)) for own in values]
    # A slight shear cuts every cell of a regular grid along the line of equal mass difference.
    triangles = Triangulation(scaled[:, 0] - 1e-4 * scaled[:, 1], scaled[:, 1]).triangles
    across, up = np.abs(scaled.T[:, :, None] - scaled.T[:, None])
    distances = np.hypot(across, up)
    # A point's step is the way to its nearest neighbour across, or to that above or below.
    nearest = [np.where(x, distances, np.inf).min(axis=1) for x in (across > up, up > across)]
    steps = np.maximum(np.nan_to_num(nearest, posinf=0).max(axis=0), 1)
    sides = distances[triangles, np.roll(triangles, 1, axis=1)].max(axis=1)
    is_one_cell = (np.ptp(np.array(ranks)[:, triangles], axis=2) <= 1).all(axis=0)
    longest = np.where(is_one_cell, _LONGEST_SIDE_OF_A_CELL, _LONGEST_SIDE)
    first, second = (scaled[triangles[:, corner]] - scaled[triangles[:, 0]] for corner in (1, 2))
    has_area = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) > 1e-9
    return np.asarray(triangles[has_area & (sides <= longest * steps[triangles].max(axis=1))])
