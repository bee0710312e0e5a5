"""A result as plots, limits and mass fits take it: processes, their systematics, and regions."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, reduce
from operator import add
from typing import Any

import hist
import numpy as np

from mtgen._analysis.cutflow import REGION_EVENTS
from mtgen._config.selection import EVENT_QUANTITIES, INCLUSIVE, Range
from mtgen._config.variations import NOMINAL
from mtgen._errors import InputError
from mtgen._results.processes import Process, Processes
from mtgen._results.result import StoredResult
from mtgen._results.systematics import (
    LUMINOSITY,
    Role,
    Shift,
    Sides,
    Yields,
    added,
    both_sides,
    by_systematic,
    roles,
    with_rates,
)

__all__ = ["Prediction", "Process", "cuts_exclude"]

_CONTINUOUS = ("met", "ht", "meff", "min_dphi", "mtgen", "mttgen")


class Prediction(Processes):
    """The data, backgrounds and signals of a result. ``samples`` are always names of samples."""

    def __init__(self, result: StoredResult) -> None:
        super().__init__(result)
        self._contents: dict[tuple[str, str], _Contents] = {}
        self._known_categories: dict[tuple[str, str], list[str]] = {}
        self._roles: dict[str, dict[str, Role]] = {}

    # Histograms

    def histogram_names(self, dimensions: int) -> list[str]:
        """Those with this many numeric axes, and none other than region and variation."""
        return [name for name, own in self._dimensions.items() if own == dimensions]

    @cached_property
    def _dimensions(self) -> dict[str, int | None]:
        found = {
            name: value
            for output in self.result.values()
            for name, value in output.items()
            if isinstance(value, hist.Hist)
        }
        axes = {name: _measured_axes(histogram) for name, histogram in found.items()}
        return {
            name: len(own) if all(axis.traits.ordered for axis in own) else None
            for name, own in axes.items()
        }

    def histogram(
        self, samples: Sequence[str], name: str, region: str = INCLUSIVE, variation: str = NOMINAL
    ) -> "hist.Hist[Any]":
        """The samples' sum. A sample that lacks the variation gives its nominal histogram."""
        parts = [self.result.select(sample, name, region, variation) for sample in samples]
        try:
            return reduce(add, parts)
        except ValueError as error:
            raise _different_bins(samples, name) from error

    def nominal(self, samples: Sequence[str], name: str, region: str = INCLUSIVE) -> Yields:
        """The samples' sum, flow included, without its systematics."""
        self._require_same_bins(samples, name)
        return added(self._in_region(x, name, region, [NOMINAL])[NOMINAL] for x in samples)

    def chi(self, sample: str, name: str) -> float | None:
        """The trial invisible mass that the histogram was filled with, if it has a single one."""
        chi, axes = self.summary.samples[sample].chi, self.result[sample][name].axes.name
        for axis in () if "chi" in axes else axes:
            if axis in ("mtgen", "mttgen"):
                return float(chi)
            if (variant := self.config.variants.get(axis)) and variant.kind.has_invisibles:
                return variant.chi_given(chi)
        return None

    def require_one_chi(self, samples: Sequence[str], name: str, strict: bool = True) -> None:
        """The data's true χ is unknown, so all samples must have been measured with the same.

        ``strict`` assumes that a subclass's own quantity depends on χ too.
        """
        axes = {axis.name for axis in _measured_axes(self.result[samples[0]][name])}
        chis = {self.chi(sample, name): sample for sample in samples}
        known = {*EVENT_QUANTITIES, "meff_half", *self.config.variants}
        if strict and not axes <= known and "chi" not in axes:
            chis = {self.summary.samples[sample].chi: sample for sample in samples}
        if len(chis) > 1:
            listed = " and ".join(f"{sample} has χ = {chi:g}" for chi, sample in chis.items())
            raise InputError(
                f"The samples differ in χ: {listed}, so their {name} cannot be compared. "
                "Run with one chi at the top level, and none in the samples."
            )

    # Systematics

    def variations(self, name: str = "mtgen") -> list[str]:
        """Those that any sample has, the nominal first."""
        return self._categories(name, "variation")

    def systematics(self, name: str = "mtgen") -> dict[str, list[str]]:
        """Each systematic's bins of the axis "variation": up and down, or only one."""
        known = self._roles_in(name)
        return by_systematic({one: known[one] for one in self.variations(name) if one in known})

    def rate_uncertainties(self, samples: Sequence[str]) -> dict[str, float]:
        """The relative uncertainties that all these samples have, the luminosity's among them."""
        first, *others = map(self._rates, samples)
        return {name: x for name, x in first.items() if all(y.get(name) == x for y in others)}

    def yields(self, samples: Sequence[str], name: str, region: str = INCLUSIVE) -> Yields:
        """The samples' sum, flow included. Uncertainties that share a name move together."""
        parts = []
        for sample in samples:
            nominal, varied = self._varied(sample, name, region)
            varied = with_rates(nominal, varied, self._rates(sample))
            shifts = {
                systematic: (up.values, (down or up.mirrored(nominal)).values)
                for systematic, (up, down) in varied.items()
            }
            parts.append(Yields(nominal.values, nominal.variances, shifts))
        self._require_same_bins(samples, name)
        return added(parts)

    def shifts(
        self, samples: Sequence[str], name: str, region: str = INCLUSIVE
    ) -> dict[str, Shift]:
        """The samples' sum under each systematic, but for those of `rate_uncertainties`."""
        common, parts = self.rate_uncertainties(samples), []
        for sample in samples:
            nominal, varied = self._varied(sample, name, region)
            own = {key: rate for key, rate in self._rates(sample).items() if key not in common}
            parts.append((nominal, with_rates(nominal, varied, own)))
        self._require_same_bins(samples, name)
        known, as_hist = self._roles_in(name), self._contents_of(samples[0], name).as_hist
        independent = {known[x].systematic for one in samples for x in self._alternatives[one]}
        shifts = {}
        for systematic in dict.fromkeys(key for _, varied in parts for key in varied):
            sides = [(x, *varied.get(systematic, (x, None))) for x, varied in parts]
            up, down = as_hist(added(up for _, up, _ in sides)), None
            if any(low for _, _, low in sides):
                down = as_hist(added(both_sides(*one)[1] for one in sides))
            shifts[systematic] = Shift(up, down, systematic in independent)
        return shifts

    def _rates(self, sample: str) -> dict[str, float]:
        if self._kinds[sample] == "data":
            return {}
        luminosity = self.luminosity_uncertainty
        return ({LUMINOSITY: luminosity} if luminosity else {}) | self._keys(sample).uncertainties

    def _roles_in(self, name: str) -> dict[str, Role]:
        if name not in self._roles:
            names = [
                dict.fromkeys([*self._contents_of(x, name).variations, *self._alternatives[x]])
                for x, kind in self._kinds.items()
                if kind != "data" and isinstance(self.result[x].get(name), hist.Hist)
            ]
            self._roles[name] = {k: role for k, role in roles(names).items() if k != NOMINAL}
        return self._roles[name]

    def _varied(self, sample: str, name: str, region: str) -> tuple[Yields, dict[str, Sides]]:
        """One sample's nominal bins, and those of each systematic that it has."""
        variations = self._in_region(sample, name, region)
        nominal = variations.pop(NOMINAL)
        if self._kinds[sample] == "data":
            return nominal, {}
        for variation, other in self._alternatives[sample].items():
            self._require_same_bins([sample, other], name)
            factor = self._common_size(sample, other)
            variations[variation] = self.nominal([other], name, region).times(factor)
        known, sides = self._roles_in(name), defaultdict[str, dict[bool, Yields]](dict)
        for variation, bins in variations.items():
            sides[known[variation].systematic][known[variation].is_down] = bins
        return nominal, {
            systematic: (own.get(False) or own[True].mirrored(nominal), own.get(True))
            for systematic, own in sides.items()
        }

    def _common_size(self, sample: str, other: str) -> float:
        """Samples that are not scaled may have been generated with any number of events."""
        ours, theirs = self.summary.samples[sample], self.summary.samples[other]
        if theirs.is_scaled and ours.luminosity_fb and theirs.luminosity_fb:
            # One era's alternative may stand in for another's.
            return ours.luminosity_fb / theirs.luminosity_fb
        if theirs.is_scaled or not theirs.sum_of_weights:
            return 1.0
        return ours.sum_of_weights / theirs.sum_of_weights

    def _categories(self, name: str, axis: str) -> list[str]:
        if (name, axis) not in self._known_categories:
            self._known_categories[name, axis] = self.result._categories(name, axis)
        return list(self._known_categories[name, axis])

    def _contents_of(self, sample: str, name: str) -> "_Contents":
        if (sample, name) not in self._contents:
            self._contents[sample, name] = _Contents(self.result._histogram(sample, name))
        return self._contents[sample, name]

    def _in_region(
        self, sample: str, name: str, region: str, variations: Sequence[str] = ()
    ) -> dict[str, Yields]:
        contents = self._contents_of(sample, name)
        if region not in contents.regions:
            self.result._require_empty(sample, name, region)
            region = INCLUSIVE
        return contents.in_region(region, variations or list(contents.variations))

    def _require_same_bins(self, samples: Sequence[str], name: str) -> None:
        first, *others = (self._contents_of(sample, name).edges for sample in samples)
        if any(other != first for other in others):
            raise _different_bins(samples, name)

    # Regions

    def regions(self, name: str = "mtgen") -> list[str]:
        """Those that any sample has, the inclusive one first."""
        return self._categories(name, "region")

    def common_regions(self) -> list[str]:
        """But for the inclusive one. A subclass may fill a region in some samples only."""
        filled = [
            self._contents_of(sample, "mtgen").regions
            for sample, output in self.result.items()
            if output.get("events_filled")
        ]
        return [region for region in self.regions()[1:] if all(region in own for own in filled)]

    def events_in_both(self, sample: str, first: str, second: str) -> int | None:
        """None if they were not counted: version 0.1 made the result, or a part of it."""
        if first == second == INCLUSIVE:
            return self.summary.samples[sample].events_filled
        output = self.result[sample]
        counted = output.get(REGION_EVENTS, {})
        if counted.get(INCLUSIVE, {}).get(INCLUSIVE, 0) != output.get("events_filled"):
            return None
        return int(counted.get(first, {}).get(second, 0))

    def share_events(self, first: str, second: str) -> bool | None:
        """By the events that were counted in both, or else by the cuts. None if neither tells."""
        counts = [self.events_in_both(sample, first, second) for sample in self.result]
        if first == second or INCLUSIVE in (first, second) or any(counts):
            return True
        if None not in counts:
            return False
        cuts, chis = self.config.regions, {x.chi for x in self.summary.samples.values()}
        return False if cuts_exclude(cuts.get(first, {}), cuts.get(second, {}), chis) else None

    def is_hidden(self, samples: Iterable[str], region: str = INCLUSIVE) -> bool:
        """Whether any is data in a blinded region, or in one that shares events with such."""
        return any(self.result.is_blind(sample, region) for sample in samples)

    def require_visible(self, samples: Iterable[str], region: str = INCLUSIVE) -> None:
        for sample in samples:
            if self.result.is_blind(sample, region):
                raise InputError(
                    f"The data of {sample!r} are blinded in region {region!r}, so a fit would see "
                    "only a part of them. Choose another --region, or remove `blind` and run again."
                )


def cuts_exclude(first: Mapping[str, Any], second: Mapping[str, Any], chis: set[float]) -> bool:
    """Whether no event can pass both sets of cuts."""
    if _ranges_exclude(first.get("branches", {}), second.get("branches", {}), {}):
        return True
    # Continuous quantities pile up only at zero and at χ. Any other may sit on any bound.
    return _ranges_exclude(first, second, dict.fromkeys(_CONTINUOUS, frozenset((0.0, *chis))))


def _ranges_exclude(
    first: Mapping[str, Any], second: Mapping[str, Any], peaks: Mapping[str, frozenset[float]]
) -> bool:
    for quantity in first.keys() & second.keys():
        cuts = first[quantity], second[quantity]
        if not isinstance(cuts[0], Range):
            continue
        low = max((cut.min for cut in cuts if cut.min is not None), default=-math.inf)
        high = min((cut.max for cut in cuts if cut.max is not None), default=math.inf)
        belows = [cut.below for cut in cuts]
        if low > high or any(low >= below for below in belows if below is not None):
            return True
        if low == high and quantity in peaks and low not in peaks[quantity]:
            return True
    return False


class _Contents:
    """A histogram's bins as arrays, since slicing it for each region and variation is slow."""

    def __init__(self, histogram: "hist.Hist[Any]") -> None:
        self._histogram = histogram
        self._axes = _measured_axes(histogram)
        self._names = [axis.name for axis in histogram.axes]
        self.regions = self._places("region", INCLUSIVE)
        self.variations = self._places("variation", NOMINAL)

    @cached_property
    def edges(self) -> list[tuple[list[float], int]]:
        return [(axis.edges.tolist(), axis.extent) for axis in self._axes]

    def in_region(self, region: str, variations: Sequence[str]) -> dict[str, Yields]:
        chosen = self.regions[region], [self.variations[name] for name in variations]
        values, variances = (np.asarray(bins[chosen], np.float64) for bins in self._bins)
        return {name: Yields(values[i], variances[i]) for i, name in enumerate(variations)}

    def as_hist(self, bins: Yields) -> "hist.Hist[Any]":
        made: Any = self._blank.copy(deep=False)
        view = made.view(flow=True)
        view["value"], view["variance"] = bins.values, bins.variances
        return made  # type: ignore[no-any-return]

    @cached_property
    def _blank(self) -> "hist.Hist[Any]":
        return hist.Hist(*self._axes, storage=hist.storage.Weight())

    def _places(self, axis: str, default: str) -> dict[str, int]:
        names = self._histogram.axes[axis] if axis in self._names else [default]
        return {name: place for place, name in enumerate(names)}

    @cached_property
    def _bins(self) -> list[Any]:
        """The values and the variances, each indexed by region and then by variation."""
        values, variances = self._histogram.values(flow=True), self._histogram.variances(flow=True)
        names = self._names + [x for x in ("region", "variation") if x not in self._names]
        lacking = tuple(range(len(self._names), len(names)))
        places = names.index("region"), names.index("variation")
        return [
            np.moveaxis(np.expand_dims(bins, lacking), places, (0, 1))
            for bins in (values, np.abs(values) if variances is None else variances)
        ]


def _measured_axes(histogram: "hist.Hist[Any]") -> list[Any]:
    return [axis for axis in histogram.axes if axis.name not in ("region", "variation")]


def _different_bins(samples: Sequence[str], name: str) -> InputError:
    return InputError(f"{', '.join(samples)} have different bins in {name}, so cannot be added.")
