"""Histograms, with an axis for regions and one for variations where there are any."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import awkward as ak
import hist
import numpy as np
from numpy.typing import NDArray

from mtgen._analysis.cutflow import require_distinct
from mtgen._analysis.measurement import CHI_SCAN, Measured
from mtgen._analysis.scan import SampleSplit
from mtgen._config.config import Config
from mtgen._config.histograms import Binning
from mtgen._config.selection import EVENT_QUANTITIES
from mtgen._errors import InputError
from mtgen._objects.flat import Floats, Indices, Mask
from mtgen._variables.flattening import as_numpy
from mtgen._variables.table import VARIABLES

MAX_MULTIPLICITY = 64
MAX_BINS_OF_2D_AXIS = 100
_LABELS = EVENT_QUANTITIES | {
    "meff_half": "Meff/2 [GeV]",
    **{name: f"{VARIABLES[name].label} [GeV]" for name in ("mtgen", "mttgen")},
}
_ANGLES = Binning(bins=32, high=3.2)

Axes = tuple[Any, ...]


@dataclass(frozen=True)
class HistogramEntries:
    """What goes into one histogram."""

    values: tuple[NDArray[Any], ...]
    """For each axis, the value of each entry."""
    event: Indices
    """The event of each entry, whose weight and regions it takes."""


@dataclass(frozen=True)
class Bins:
    """Where the entries of one histogram go."""

    storage: NDArray[np.complex128]
    place: Indices
    """Each entry's place in the storage, in the first region and the first variation."""
    event: Indices


def _quantities_of(config: Config) -> dict[str, tuple[str, ...]]:
    """What is on the axes of each histogram that the config asks for, but for the scan over chi."""
    names = ("mtgen", "mttgen", "meff_half", "n_jets", *config.variants)
    standard: dict[str, tuple[str, ...]] = {name: (name,) for name in names}
    return standard | {name: own.of or (name,) for name, own in config.histograms.items()}


def histogram_axes(config: Config, extras: Mapping[str, tuple[Any, Any]]) -> dict[str, Axes]:
    """Of the config's histograms, and of those that ``extra_histograms`` gave."""
    axes = {}
    for name, quantities in _quantities_of(config).items():
        given = config.histograms[name].binning if name in config.histograms else ()
        axes[name] = tuple(
            _axis(config, quantity, binning, is_alone=len(quantities) == 1)
            for quantity, binning in zip_longest(quantities, given)
        )
    if chis := config.chi_scan:
        half_step = (chis[1] - chis[0]) / 2
        low, high = chis[0] - half_step, chis[-1] + half_step
        centred = hist.axis.Regular(len(chis), low, high, name="chi", label="χ [GeV]")
        axes[CHI_SCAN] = (centred, *axes["mtgen"])
    require_distinct("histogram", [*axes, *extras])
    return axes | {name: (axis,) for name, (axis, _) in extras.items()}


def _axis(config: Config, quantity: str, binning: Binning | None, is_alone: bool) -> Any:
    is_variant = quantity in config.variants
    label = (
        f"{config.variants[quantity].label(quantity)} [GeV]" if is_variant else _LABELS[quantity]
    )
    named: Any = {"name": quantity, "label": label}
    if binning is None and label.startswith("Number"):
        return hist.axis.Integer(0, MAX_MULTIPLICITY + 1, **named)
    if binning is None:
        binning = config.binning if label.endswith("[GeV]") else _ANGLES
        if not is_alone:
            binning = binning.model_copy(update={"bins": min(binning.bins, MAX_BINS_OF_2D_AXIS)})
    if binning.edges:
        return hist.axis.Variable(binning.edges, **named)
    return hist.axis.Regular(binning.bins, binning.low, binning.high, **named)


def histogram_entries(
    config: Config,
    values: Mapping[str, NDArray[Any]],
    filled: Mask,
    further: Mapping[str, Measured],
    extras: Mapping[str, tuple[Any, Any]],
) -> dict[str, HistogramEntries]:
    """A variant in ``further`` is filled wherever it has a value, and the rest in ``filled``."""
    entries, filled_events = {}, np.flatnonzero(filled)
    for name, quantities in _quantities_of(config).items():
        event = filled_events
        if further.keys() & set(quantities):
            masks = [further[q].has_value if q in further else filled for q in quantities]
            event = np.flatnonzero(np.all(masks, axis=0))
        columns = (values["meff"] / 2 if q == "meff_half" else values[q] for q in quantities)
        entries[name] = HistogramEntries(tuple(column[event] for column in columns), event)
    if chis := config.chi_scan:
        event = np.flatnonzero(further[CHI_SCAN].has_value)
        scan = (np.tile(chis, len(event)), further[CHI_SCAN].value[event].ravel())
        entries[CHI_SCAN] = HistogramEntries(scan, np.repeat(event, len(chis)))
    return entries | {name: _user_entries(array, filled) for name, (_, array) in extras.items()}


def _user_entries(values: Any, wanted: Mask) -> HistogramEntries:
    """From a value or a list of values for each event. None and NaN give no entry."""
    event = np.arange(len(values))
    if getattr(values, "ndim", None) != 1:
        values = ak.Array(values)
        while values.ndim > 1:
            event = np.repeat(event, as_numpy(ak.fill_none(ak.num(values, axis=1), 0)))
            values = ak.flatten(values, axis=1)
    flat = ak.to_numpy(values) if isinstance(values, ak.Array) else values
    present = ~np.ma.getmaskarray(flat)
    flat = np.ma.getdata(flat)
    keep = np.flatnonzero(wanted[event] & present & (flat == flat))
    return HistogramEntries((flat[keep],), event[keep])


class Histograms:
    """All the histograms of one chunk, which are filled one variation of the jets at a time.

    ``Hist.fill`` would find a value's bin again for each region and each weight. Here it is found
    once, and the weights are added straight into the histogram's storage, in the same order.
    """

    def __init__(
        self,
        axes: Mapping[str, Axes],
        regions: Sequence[str],
        variations: Sequence[str],
        samples: SampleSplit,
    ) -> None:
        """The first variation is the nominal one, and the first region the inclusive one."""
        require_distinct("variation", variations)
        self._regions = {name: place for place, name in enumerate(regions)}
        self._variations = {name: place for place, name in enumerate(variations)}
        self._samples = samples
        self._categories = [
            hist.axis.StrCategory(list(bins), name=name, label=name.capitalize())
            for name, bins in (("region", regions), ("variation", variations))
            if len(bins) > 1
        ]
        # The points of a scan are filled together, on a last axis of their own.
        points = []
        if len(samples.names) > 1:
            points.append(hist.axis.Integer(0, len(samples.names), flow=False))
        self._histograms = {
            name: hist.Hist(*self._categories, *own, *points, storage=hist.storage.Weight())
            for name, own in axes.items()
        }

    def locate(self, entries: Mapping[str, HistogramEntries]) -> list[Bins]:
        """The bins of these entries, for any number of calls of ``add``."""
        _require_known("extra_histograms", entries, self._histograms)
        return [self._locate(self._histograms[name], own) for name, own in entries.items()]

    def add(
        self, located: list[Bins], regions: Mapping[str, Mask], weights: Mapping[str, Floats]
    ) -> None:
        """Add each variation's weights in every region. A weight that is not finite adds 0."""
        _require_known("select_regions", regions, self._regions)
        # A bin holds the sums of w and w², side by side like the parts of a complex number.
        pairs = {self._variations[name]: _with_squares(x) for name, x in weights.items()}
        sharing_events: dict[int, list[Bins]] = {}
        for bins in located:
            sharing_events.setdefault(id(bins.event), []).append(bins)
        # The storage runs fastest over its first axis, the regions', which has an overflow bin.
        step = len(self._regions) + 1 if len(self._regions) > 1 else 1
        for name, inside in regions.items():
            region = self._regions[name]
            for group in sharing_events.values():
                is_inside = inside[group[0].event]
                chosen = slice(None) if is_inside.all() else np.flatnonzero(is_inside)
                event, places = group[0].event[chosen], [bins.place[chosen] for bins in group]
                if not len(event):
                    continue
                for variation, pair in pairs.items():
                    added = pair[event]
                    for bins, place in zip(group, places, strict=True):
                        np.add.at(bins.storage[region + variation * step :], place, added)

    def repeat_nominal(self) -> None:
        """Data has its nominal histogram in every variation."""
        if len(self._variations) == 1:
            return
        place = len(self._categories) - 1
        for histogram in self._histograms.values():
            bins = np.moveaxis(np.asarray(histogram.view(flow=True)), place, 0)
            bins[1 : len(self._variations)] = bins[0]

    def by_sample(self) -> list[dict[str, "hist.Hist[Any]"]]:
        """The histograms of each sample, in the order of their names."""
        if len(self._samples.names) == 1:
            return [self._histograms]
        parts: list[dict[str, hist.Hist[Any]]] = [{} for _ in self._samples.names]
        for name, whole in self._histograms.items():
            empty = hist.Hist(*whole.axes[:-1], storage=hist.storage.Weight())
            for part, bins in zip(parts, _storage(whole).reshape(len(parts), -1), strict=True):
                part[name] = empty.copy()
                _storage(part[name])[:] = bins
        return parts

    def _locate(self, histogram: Any, entries: HistogramEntries) -> Bins:
        first = len(self._categories)
        own = slice(first, first + len(entries.values))
        if any(axis.traits.growth for axis in histogram.axes[own]) and len(entries.event):
            points = [0] * (histogram.ndim - own.stop)
            histogram.fill(*(x[0] for x in self._categories), *entries.values, *points, weight=0)
        place: Any = 0
        has_bin: Any = True
        step = int(np.prod(histogram.axes.extent[:first]))
        for axis, values in zip(histogram.axes[own], entries.values, strict=True):
            traits = axis.traits
            index = _bin_index(axis, values) + np.int64(traits.underflow)
            if not (traits.underflow and traits.overflow):
                has_bin = has_bin & (index >= 0) & (index < axis.extent)
            place = place + step * index
            step *= axis.extent
        if self._samples.of_event is not None:
            place += step * self._samples.of_event[entries.event]
        if np.all(has_bin):
            return Bins(_storage(histogram), place, entries.event)
        return Bins(_storage(histogram), place[has_bin], entries.event[has_bin])


def _storage(histogram: Any) -> NDArray[np.complex128]:
    """A flat view of all the bins, each as Σw + i Σw²."""
    return np.asarray(histogram.view(flow=True)).T.reshape(-1).view(np.complex128)


@np.errstate(over="ignore")
def _with_squares(weight: Floats) -> NDArray[np.complex128]:
    if not (finite := np.isfinite(weight)).all():
        weight = np.where(finite, weight, 0.0)
    pairs = np.empty(len(weight), np.complex128)
    pairs.real, pairs.imag = weight, weight * weight
    return pairs


def _bin_index(axis: Any, values: NDArray[Any]) -> NDArray[np.integer[Any]]:
    """-1 for the underflow, and the axis's size for the overflow."""
    if not len(values):
        return np.zeros(0, np.int64)
    if isinstance(axis, hist.axis.IntCategory | hist.axis.StrCategory):
        known = {category: index for index, category in enumerate(axis)}
        found, inverse = np.unique(values, return_inverse=True)
        return np.array([known.get(value, axis.size) for value in found.tolist()])[inverse]
    if isinstance(axis, hist.axis.Integer):
        # The axis takes 32-bit integers, and would round -0.5 up or wrap a large number round.
        values = np.floor(values, dtype=np.float64).clip(-(2**30), 2**30)
    return np.asarray(axis.index(values))


def _require_known(hook: str, names: Mapping[str, Any], nominal: Mapping[str, Any]) -> None:
    if unknown := [name for name in names if name not in nominal]:
        raise InputError(
            f"{hook} gave {unknown[0]!r} in a variation of the jets, but not with the nominal "
            "jets. Return the same names on every call."
        )
