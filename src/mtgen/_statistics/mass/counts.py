"""Histograms as arrays of slices by bins, with the flow bins at both ends of each slice.

A slice is a region, or one range of a region's second axis. No event is in two slices.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from hist.storage import Weight

from mtgen._errors import InputError
from mtgen._statistics.edges.edge import Floats
from mtgen._statistics.edges.windows import Indices
from mtgen._statistics.mass.inputs import FitInputs, Histogram, Regions

# Stands for the size of a sample that has no statistical uncertainty.
MOST_EVENTS = 1e10
_FEWEST_FOR_SCATTER = 15
_ASSUMED_EVENTS = 1000


class UnfitContents(Exception):
    """The histograms are in order, but what they hold gives no mass. The text says why."""


@dataclass(frozen=True)
class Counts:
    values: Floats
    variances: Floats

    def __getitem__(self, index: Any) -> "Counts":
        return Counts(self.values[index], self.variances[index])

    @staticmethod
    def stack(parts: Sequence["Counts"]) -> "Counts":
        return Counts(np.array([p.values for p in parts]), np.array([p.variances for p in parts]))

    def fluctuated(self, random: np.random.Generator, replicas: int) -> list["Counts"]:
        draws = random.standard_normal((replicas, *self.values.shape))
        return [Counts(self.values + d * np.sqrt(self.variances), self.variances) for d in draws]

    def events(self, axis: int | tuple[int, ...] | None = None) -> Floats:
        """How many unweighted events would be as precise."""
        squared = np.maximum(self.values.sum(axis), 0) ** 2
        variance = np.maximum(self.variances.sum(axis), squared / MOST_EVENTS)
        return np.asarray(squared / np.where(variance > 0, variance, 1))


@dataclass(frozen=True)
class StoredAxis:
    edges: Floats
    continuous: bool
    label: str

    @property
    def widths(self) -> Floats:
        """Zero for the flow bins, and for whole numbers, along which nothing can slide."""
        widths = np.diff(self.edges) if self.continuous else np.zeros(len(self.edges) - 1)
        return np.pad(np.where(np.isfinite(widths), widths, 0), 1)


class SliceReader:
    """Reads every histogram of one fit in the same way, which the templates decide."""

    def __init__(self, inputs: FitInputs, most_slices: int) -> None:
        self._axes = [_axes_of(histogram, "the data") for histogram in inputs.data]
        if not all(_same_bins(axes, self._axes[0]) for axes in self._axes):
            raise InputError("The regions have different bins. Fill them on the same axes.")
        self.without_variances: list[str] = []
        self._turned, self._starts = False, [np.zeros(1, dtype=int)] * len(inputs.data)
        self.titles = list(inputs.region_names)
        if len(self._axes[0]) == 2:
            self._choose_slices(inputs, most_slices)
        self.axis = self._axes[0][0 if self._turned else -1]

    def read(self, regions: Regions, name: str, simulated: bool = True) -> Counts:
        parts = [self._whole(histogram, name, simulated) for histogram in regions]
        values, variances = (
            np.concatenate(
                [
                    np.add.reduceat(part[which].T if self._turned else part[which], starts)
                    for part, starts in zip(parts, self._starts, strict=True)
                ]
            )
            for which in (0, 1)
        )
        return Counts(values, variances)

    def _whole(
        self, histogram: Histogram, name: str, simulated: bool = True
    ) -> tuple[Floats, Floats]:
        axes = _axes_of(histogram, name)
        if not _same_bins(axes, self._axes[0]):
            raise InputError(
                f"The bins of {name} ({_described(axes)}) are not the data's "
                f"({_described(self._axes[0])}). Fill both on the same axes."
            )
        values, stored = histogram.values(flow=True), histogram.variances(flow=True)
        values = np.asarray(values, dtype=np.float64)
        counted = stored is None or (np.array_equal(stored, values) and not _weighted(histogram))
        variances = np.abs(values if counted else np.asarray(stored, dtype=np.float64))
        if not (np.isfinite(values).all() and np.isfinite(variances).all()):
            raise UnfitContents(f"some bins of {name} hold NaN or infinity; check the weights")
        if counted and (stored is None or not np.array_equal(values, np.rint(values))):
            self.without_variances.append(name)
            if simulated and values.any():
                variances = variances * (_common_weight(values) or _weight_from_scatter(values))
        missing = [_missing_flow(*pair) for pair in zip(histogram.axes, values.shape, strict=True)]
        return np.atleast_2d(np.pad(values, missing)), np.atleast_2d(np.pad(variances, missing))

    def _choose_slices(self, inputs: FitInputs, most: int) -> None:
        """Morph along the axis that follows the masses most, and cut the other into ranges."""
        templates = Counts.stack(
            [
                Counts.stack([Counts(*self._whole(region, one.name)) for region in one.nominal])
                for one in inputs.templates
            ]
        )
        totals = np.abs(templates.values.sum(axis=(1, 2, 3), keepdims=True))
        shares = templates.values / np.where(totals > 0, totals, 1)
        movement = [
            axis.continuous * np.cumsum(shares.sum(axis=(1, other)), axis=1).std(axis=0).max()
            for axis, other in zip(self._axes[0], (3, 2), strict=True)
        ]
        self._turned = bool(movement[0] > movement[1])
        pooled = np.maximum(shares.mean(axis=0).sum(axis=1 if self._turned else 2), 0)
        data = Counts.stack([Counts(*self._whole(one, "the data", False)) for one in inputs.data])
        events = min(data.events(), np.median(templates.events((1, 2, 3))))
        cut_axis = self._axes[0][1 if self._turned else 0]
        self._starts, self.titles = [], []
        for region, share in zip(inputs.region_names, pooled, strict=True):
            slices = int(np.clip(np.rint(np.cbrt(events * share.sum() / 20)), 2, most))
            middles = np.cumsum(share) - share / 2
            cuts = np.unique(np.searchsorted(middles, np.arange(1, slices) / slices * share.sum()))
            cuts = cuts[(cuts > np.argmax(share > 0)) & (cuts < len(share))]
            self._starts.append(np.append(0, cuts))
            self.titles += [
                ", ".join(filter(None, (region, text))) for text in _ranges(cut_axis, cuts)
            ]


def _ranges(axis: StoredAxis, cuts: Indices) -> list[str]:
    bounds = [f"{edge:g}" for edge in axis.edges[cuts - 1]]
    lows, highs = ["", *(f"{b} ≤ " for b in bounds)], [*(f" < {b}" for b in bounds), ""]
    return [f"{low}{axis.label}{high}" for low, high in zip(lows, highs, strict=True)]


def _axes_of(histogram: Histogram, name: str) -> list[StoredAxis]:
    if not all(hasattr(histogram, part) for part in ("axes", "values", "variances")):
        raise InputError(f"Got a {type(histogram).__name__} for {name}. Fill a hist.Hist.")
    names = [getattr(axis, "name", "") for axis in histogram.axes]
    if "chi" in names and len(names) > 1:
        raise InputError(
            "A χ scan holds each event once for every χ. Fit one χ, as in h[{'chi': 0}], "
            "or another histogram."
        )
    numeric = all(getattr(a.traits, "ordered", not a.traits.discrete) for a in histogram.axes)
    if not 1 <= len(names) <= 2 or not numeric or histogram.kind != "COUNT":
        raise InputError(
            f"A mass fit needs counts along one or two numeric axes, but {name} has the axes "
            f"{names}. Pick one bin of each further axis, as in h[{{'dataset': 'gluinos'}}]."
        )
    axes: list[StoredAxis] = []
    for axis in histogram.axes:
        edges = np.asarray(axis.edges() if callable(axis.edges) else axis.edges, dtype=np.float64)
        if not np.all(np.diff(edges) > 0):
            raise InputError(f"An axis of {name} runs downward. Fill one that rises.")
        label = getattr(axis, "label", "") or getattr(axis, "name", "")
        axes.append(StoredAxis(edges, not axis.traits.discrete, label or f"axis {len(axes)}"))
    return axes


def _same_bins(ours: list[StoredAxis], theirs: list[StoredAxis]) -> bool:
    return len(ours) == len(theirs) and all(
        a.edges.shape == b.edges.shape and np.allclose(a.edges, b.edges, rtol=1e-9, atol=1e-9)
        for a, b in zip(ours, theirs, strict=True)
    )


def _described(axes: list[StoredAxis]) -> str:
    return " by ".join(f"{len(a.edges) - 1} from {a.edges[0]:g} to {a.edges[-1]:g}" for a in axes)


def _missing_flow(axis: Any, stored: int) -> tuple[int, int]:
    missing = len(axis) + 2 - stored
    below = missing // 2 if missing != 1 else int(not axis.traits.underflow)
    return below, missing - below


def _weighted(histogram: Histogram) -> bool:
    """Whether it stores sums of squared weights."""
    storage = getattr(histogram, "storage_type", None)
    return storage is Weight or bool(getattr(histogram, "weighted", False))


def _common_weight(values: Floats) -> float | None:
    """That of counts that were scaled, by Euclid's algorithm."""
    sizes = np.unique(np.abs(values[values != 0]))
    weight = sizes[0]
    while weight > 1e-6 * sizes[-1]:
        rests = np.abs(sizes - weight * np.rint(sizes / weight))
        if rests.max() < 1e-3 * weight:
            return float(weight) if len(sizes) > 3 else None
        weight = rests[rests >= 1e-3 * weight].min()
    return None


def _weight_from_scatter(values: Floats) -> float:
    """The typical weight, from fourth differences, which a smooth shape hardly enters."""
    # In few bins the shape itself would pass for scatter, so a modest sample is assumed.
    assumed = float(np.abs(values).sum() / _ASSUMED_EVENTS)
    if values.shape[-1] < 5:
        return assumed
    nearby = np.lib.stride_tricks.sliding_window_view(np.abs(values), 5, axis=-1)
    pattern = np.array([1, -4, 6, -4, 1])
    squares, per_weight = (nearby @ pattern).ravel() ** 2, (nearby @ pattern**2).ravel()
    filled = per_weight > 0.05 * np.quantile(per_weight[per_weight > 0], 0.9)
    median_of_squared_normal = 0.455
    weight = float(np.median(squares[filled] / per_weight[filled]) / median_of_squared_normal)
    return weight if filled.sum() >= _FEWEST_FOR_SCATTER else min(weight, assumed)
