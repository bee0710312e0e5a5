"""A result as plots, limits and mass fits take it: processes, their systematics, and regions."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import Any

import hist
import numpy as np

from mtgen._analysis.cutflow import REGION_EVENTS
from mtgen._config.samples import Sample
from mtgen._config.selection import EVENT_QUANTITIES, INCLUSIVE, Range
from mtgen._config.variations import NOMINAL
from mtgen._errors import InputError
from mtgen._results.eras import InEra, across_eras, without_era
from mtgen._results.result import Kind, StoredResult, require_known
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

_CONTINUOUS = ("met", "ht", "meff", "min_dphi", "mtgen", "mttgen")
_NO_KEYS = Sample()


@dataclass(frozen=True)
class Process:
    """Samples that are added up: a group of the config, a sample's eras, or one sample."""

    name: str
    label: str
    kind: Kind
    samples: tuple[str, ...]
    colour: str | None = None
    mass: float | None = None
    invisible_mass: float | None = None
    cross_section_pb: float | None = None
    """None unless it is scaled. Eras that differ are averaged, weighted by their luminosities."""
    cross_section_uncertainty: float | None = None
    """Relative, from a table of cross-sections."""
    scan: str | None = None
    """For a mass point: the sample of the config that it was a part of."""


class Prediction:
    """The data, backgrounds and signals of a result. ``samples`` are always names of samples."""

    def __init__(self, result: StoredResult) -> None:
        self.result = result
        self.summary = result._summary
        self.config = self.summary.config
        self._kinds = {sample: result._kind_of(sample) for sample in result}
        self._contents: dict[tuple[str, str], _Contents] = {}
        self._known_categories: dict[tuple[str, str], list[str]] = {}
        self._roles: dict[str, dict[str, Role]] = {}

    # Samples and processes

    def samples_of(self, kind: Kind) -> list[str]:
        return [sample for sample, own in self._kinds.items() if own == kind]

    def of_kind(self, kind: Kind, grouped: bool = True) -> list[Process]:
        everything = self._grouped if grouped else self.processes(grouped=False)
        return [one for one in everything if one.kind == kind]

    def processes(
        self, names: Sequence[str] = (), signals: Sequence[str] = (), grouped: bool = True
    ) -> list[Process]:
        """The named samples and groups, or else all. Those in ``signals`` are signals in any case.

        Eras are added up. Without ``grouped``, the config's groups are not.
        """
        groups = self._groups if grouped else {}
        members = {sample: [sample] for sample in self.result} | self._eras | groups
        require_known("sample", [*names, *signals], list(members))
        kinds = dict(self._kinds)
        kinds |= {s: "signal" for name in signals for s in members[name] if kinds[s] != "data"}
        # A sample that is asked for by its own name stands alone.
        owner = {sample: name for name in (*names, *signals) for sample in members[name]}
        if not names:
            usual = {s: name for part in (self._eras, groups) for name in part for s in part[name]}
            owner = {sample: owner.get(sample, usual.get(sample, sample)) for sample in self.result}
        # Data or a signal is never added to a background, whatever a group says.
        parts: dict[str, dict[Kind, list[str]]] = defaultdict(dict)
        for sample, name in owner.items():
            parts[name].setdefault(kinds[sample], []).append(sample)
        order = dict.fromkeys((name, kinds[sample]) for sample, name in owner.items())
        return [
            self._process(name, kind, parts[name], is_group=name in groups) for name, kind in order
        ]

    def alternatives(self, samples: Iterable[str]) -> list[str]:
        """The samples that are systematic variations of these."""
        return [other for sample in samples for other in self._alternatives[sample].values()]

    def _keys(self, sample: str) -> Sample:
        return self.config.samples.get(sample, _NO_KEYS)

    @cached_property
    def _grouped(self) -> list[Process]:
        return self.processes()

    @cached_property
    def _eras(self) -> dict[str, list[str]]:
        if not isinstance(self.config.luminosity_fb, Mapping):
            return {}
        samples, groups = {}, self.config.groups
        for name, kind in self._kinds.items():
            keys, era = self._keys(name), self.summary.samples[name].era
            if era is not None:
                identity = (kind, keys.mass, keys.invisible_mass)
                samples[name] = InEra(era, identity, kind in ("signal", "calibration"))
        return across_eras(samples, self._kinds, {k: x.samples for k, x in groups.items()})

    @cached_property
    def _groups(self) -> dict[str, list[str]]:
        """A group may name a process, and then has all of its eras."""
        members = {sample: [sample] for sample in self.result} | self._eras
        groups = {
            name: list(dict.fromkeys(s for one in group.samples for s in members.get(one, ())))
            for name, group in self.config.groups.items()
        }
        return {name: samples for name, samples in groups.items() if samples}

    @cached_property
    def _alternatives(self) -> dict[str, dict[str, str]]:
        """For each sample, the sample that is each of its variations."""
        found: dict[str, dict[str, str]] = defaultdict(dict)
        for other in self.samples_of("alternative"):
            if alternative := self._keys(other).alternative:
                found[alternative.of][alternative.name] = other
        return found

    def _process(
        self, name: str, kind: Kind, parts: Mapping[Kind, list[str]], is_group: bool
    ) -> Process:
        samples = parts[kind]
        keys = [self._keys(sample) for sample in samples]
        looks: list[Any] = [self.config.groups[name]] if is_group else []
        if not is_group or len(samples) == 1:
            looks += keys
        label = next((x.label for x in looks if x.label), name)
        if len(parts) > 1 and kind != "background":
            label = f"{label} ({kind})"
        summaries = [self.summary.samples[sample] for sample in samples]
        cross_section = uncertainty = None
        if kind != "data" and not self.unscaled(samples):
            rates = [(x.cross_section_pb or 0.0) * (x.luminosity_fb or 0.0) for x in summaries]
            cross_section = math.fsum(x.cross_section_pb or 0.0 for x in summaries)
            if self._eras and len({x.era for x in summaries}) > 1:
                by_era = {x.era: x.luminosity_fb or 0.0 for x in summaries}
                cross_section = math.fsum(rates) / math.fsum(by_era.values())
            shares = [x.cross_section_uncertainty for x in summaries]
            if all(share is not None for share in shares):
                uncertainty = float(np.average(np.array(shares), weights=rates))
        return Process(
            name,
            label,
            kind,
            tuple(samples),
            colour=next((x.colour for x in looks if x.colour), None),
            mass=_shared(x.mass for x in keys),
            invisible_mass=_shared(x.invisible_mass for x in keys),
            cross_section_pb=cross_section,
            cross_section_uncertainty=uncertainty,
            scan=summaries[0].scan,
        )

    # Normalisation

    @property
    def luminosity_fb(self) -> float | None:
        """The total of the eras that the result has samples of."""
        return self.luminosity_of(self.result)

    def luminosity_of(self, samples: Iterable[str]) -> float | None:
        """The total of the eras that these samples belong to."""
        if not isinstance(self.config.luminosity_fb, Mapping):
            return self.config.luminosity_fb
        summaries = (self.summary.samples[sample] for sample in samples)
        by_era = {sample.era: sample.luminosity_fb or 0.0 for sample in summaries}
        # Data without an era stand for all of them.
        return by_era.get(None) or math.fsum(by_era.values()) or None

    @property
    def luminosity_uncertainty(self) -> float | None:
        return self.config.luminosity_uncertainty

    def unscaled(self, samples: Iterable[str]) -> list[str]:
        """The simulated samples whose sizes cannot be compared with the data's, or each other's."""
        return [
            name
            for name in samples
            if not (sample := self.summary.samples[name]).is_data
            and not (sample.luminosity_fb and sample.cross_section_pb)
        ]

    def incomplete(self, samples: Iterable[str]) -> list[str]:
        """A warning for each way in which a fit of these samples would see only a part of them."""
        summaries = {sample: self.summary.samples[sample] for sample in samples}
        warnings = []
        if skipped := [name for name, sample in summaries.items() if sample.skipped_files]:
            warnings.append(
                f"Some input of {', '.join(skipped)} was skipped, and is missing from the model."
            )
        most = self.config.run.max_events
        for name, sample in summaries.items():
            if not sample.is_data or sample.skipped_files:
                continue
            entries = sum(file.entries for file in sample.files)
            if sample.events_read < entries:
                warnings.append(
                    f"Only {sample.events_read:,} of the {entries:,} events of {name!r} were "
                    "read, as with max_events, so the data are only a part of luminosity_fb."
                )
            elif most and sample.events_read >= most and not sample.files:
                warnings.append(
                    "The run had max_events, so the data may be only a part of luminosity_fb."
                )
        return list(dict.fromkeys(warnings + self.lacking_eras(list(summaries))))

    def lacking_eras(self, samples: Sequence[str]) -> list[str]:
        """A warning for each part of these samples that lacks an era which the others have."""
        if not isinstance(self.config.luminosity_fb, Mapping):
            return []
        era_of = {
            x: self.summary.samples[x].era for x in samples if self._kinds[x] != "alternative"
        }
        parts = {
            f"the {kind}": [sample for sample in era_of if self._kinds[sample] == kind]
            for kind in ("data", "background")
        }
        for process in self._grouped:
            own = [sample for sample in process.samples if sample in era_of]
            # A background that is not named after its era may have any name in the others.
            is_named = all(without_era(x, era_of[x] or x) != x for x in own)
            if process.kind != "data" and (process.kind != "background" or is_named):
                parts[repr(process.name)] = own
        warnings = []
        for words, own in parts.items():
            eras = {era_of[sample] for sample in own}
            lacking = sorted(era for era in set(era_of.values()) - eras if era)
            if eras and None not in eras and lacking:
                warnings.append(
                    f"There is no sample of era {', '.join(lacking)} for {words}, though the other "
                    "samples include that era. Add one, or run without that era."
                )
        return warnings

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

    def require_one_chi(self, samples: Sequence[str], name: str) -> None:
        """The data's true χ is unknown, so all samples must have been measured with the same."""
        axes = {axis.name for axis in _measured_axes(self.result[samples[0]][name])}
        chis = {self.chi(sample, name): sample for sample in samples}
        if (
            not axes <= {*EVENT_QUANTITIES, "meff_half", *self.config.variants}
            and "chi" not in axes
        ):
            # A subclass's own quantity may depend on χ too.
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


def _shared(values: Iterable[float | None]) -> float | None:
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None
