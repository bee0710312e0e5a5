"""From a prediction to the model of each signal: the choice of regions, bins and samples."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mtgen._config.selection import INCLUSIVE
from mtgen._errors import InputError, warn
from mtgen._results.prediction import Prediction, Process
from mtgen._results.result import require_known
from mtgen._results.systematics import LUMINOSITY, Floats, Yields, added
from mtgen._statistics.limits import binning
from mtgen._statistics.limits.asymptotics import fit_background
from mtgen._statistics.limits.likelihood import Likelihood
from mtgen._statistics.limits.model import Channel, FreeRate, NoLimit, SearchModel

# A rate cannot be interpolated towards zero, so a variation keeps this share of the nominal.
_LEAST_SHARE = 1e-3
# These mean something else to pyhf or to Combine.
_RESERVED = re.compile(
    r"(?i)mu|r|mh|lumi|data_obs|bin|process|rate|shapes|observation|[ijk]max|nuisance|"
    r"(staterror|prop_bin).*"
)


@dataclass(frozen=True)
class Scope:
    """What of a result goes into the model."""

    histogram: str = "mtgen"
    regions: Sequence[str] = ()
    edges: Sequence[float] = ()
    """For the regions that have none of their own."""
    region_edges: Mapping[str, Sequence[float]] = field(default_factory=dict)
    without: Sequence[str] = ()
    floating: Sequence[str] = ()
    """Each is BACKGROUND, or BACKGROUND:REGION,REGION."""
    use_data: bool = True


@dataclass(frozen=True)
class _Region:
    """All of a channel but the signal."""

    name: str
    starts: list[int]
    edges: Floats
    backgrounds: dict[str, Yields]
    total: Yields
    data: Floats | None


def signals_of(prediction: Prediction, names: Sequence[str]) -> list[Process]:
    """The named signals, or else those of the config. A scan's name stands for all its points."""
    points: dict[str, list[str]] = {}
    for one in prediction.of_kind("signal"):
        if one.scan:
            points.setdefault(scan_name(one), []).append(one.name)
    names = [point for name in names for point in points.get(name, [name])]
    found = [one for one in prediction.processes(names, names) if one.kind == "signal"]
    if missing := [name for name in names if name not in {one.name for one in found}]:
        raise InputError(f"--signal: {missing[0]!r} is data, or a part of another signal.")
    if not found:
        samples = ", ".join(prediction.result)
        raise InputError(f"No sample is marked as a signal. Name one with --signal: {samples}.")
    return found


def scan_name(point: Process) -> str:
    """A point's name without its masses, and so without an era if it has several."""
    name = point.name
    for mass in (point.invisible_mass, point.mass):
        name = name if mass is None else name.removesuffix(f"_{mass:g}")
    return name


class Search:
    """The regions, bins, backgrounds and data that the models of some signals share."""

    def __init__(self, prediction: Prediction, signals: Sequence[Process], scope: Scope) -> None:
        self._prediction, self._scope = prediction, scope
        everything = prediction.processes(signals=[one.name for one in signals])
        self._backgrounds = [one for one in everything if one.kind == "background"]
        if not self._backgrounds:
            warn(
                "No sample is a background, so the signal sets the bins and stands in for "
                "missing data."
            )
        self._data = prediction.samples_of("data") if scope.use_data else []
        simulated = [sample for one in (*signals, *self._backgrounds) for sample in one.samples]
        axis = _common_axis(prediction, [*simulated, *self._data], scope.histogram)
        self._stored_edges = np.asarray(axis.edges)
        self._folding = np.array(binning.folding_starts(axis))
        self._notes: list[str] = []
        self._systematics: dict[str, None] = {}
        names = _separate_regions(prediction, scope)
        require_known("region", list(scope.region_edges), prediction.regions(scope.histogram))
        if unused := [name for name in scope.region_edges if name not in names]:
            raise InputError(f"--bins: region {unused[0]!r} is not fitted. Add it to --region.")
        found = (self._region(name, self._backgrounds or signals[:1]) for name in names)
        self._regions = [region for region in found if region]
        if not self._regions:
            raise InputError("No region has any background. Simulate more, or loosen the cuts.")
        self._floating = self._floating_regions()
        for signal in signals if scope.without else ():
            self._read(signal.samples, self._regions[0].name)
        require_known("systematic", scope.without, list(self._systematics))

    def model(self, signal: Process) -> SearchModel:
        notes = list(self._notes)
        processes = _safe_names([signal.name, *(one.name for one in self._backgrounds)], notes)
        regions = _safe_names([region.name for region in self._regions], notes)
        signals = [
            _merged(self._read(signal.samples, x.name), x.starts, f"{x.name}: {signal.name}", notes)
            for x in self._regions
        ]
        if not any(one.values.any() for one in signals):
            raise NoLimit(f"The signal {signal.name!r} has no events in {', '.join(regions)}.")
        # The luminosity is no shift, since both formats have a form of their own for it.
        luminosity, gone = self._prediction.luminosity_uncertainty, set(self._scope.without)
        if LUMINOSITY in gone:
            luminosity = None
        elif luminosity:
            gone.add(LUMINOSITY)
        systematics = _safe_names([x for x in self._systematics if x not in gone], notes)
        channels = []
        for region, own in zip(self._regions, signals, strict=True):
            samples = {signal.name: own} if own.values.any() else {}
            samples |= region.backgrounds if self._backgrounds else {}
            safe = {processes[name]: _renamed(one, systematics) for name, one in samples.items()}
            total = _renamed(region.total, systematics)
            observed = total.values if region.data is None else region.data
            has_data = region.data is not None
            channels.append(
                Channel(regions[region.name], region.edges, safe, total, observed, has_data)
            )
        rates = self._free_rates(processes, regions, list(systematics.values()))
        model = SearchModel(processes[signal.name], channels, luminosity, rates, notes)
        return _with_fitted_stand_ins(model) if self._backgrounds else model

    def _region(self, name: str, processes: Sequence[Process]) -> _Region | None:
        stored = {one.name: self._read(one.samples, name) for one in processes}
        total = added(Yields(one.values, one.variances) for one in stored.values())
        if total.values.sum() <= 1e-9 * np.sqrt(total.variances.sum()):
            warn(f"Region {name!r} is left out, since it has no background to compare with.")
            return None
        starts, edges = self._bins(name, total)
        merged = {x: _merged(one, starts, f"{name}: {x}", self._notes) for x, one in stored.items()}
        # A background whose weights cancel expects nothing, but keeps its uncertainty.
        kept = {x: one for x, one in merged.items() if one.values.any() or one.variances.any()}
        return _Region(
            name, starts, edges, kept, added(kept.values()), self._observed(name, starts)
        )

    def _observed(self, region: str, starts: list[int]) -> Floats | None:
        if not self._data or self._prediction.is_hidden(self._data, region):
            why = "its data are blinded" if self._data else "no data are used"
            what = "background" if self._backgrounds else "signal"
            self._notes.append(f"{region}: {why}, so the {what} stands in for them.")
            return None
        observed = np.add.reduceat(self._read(self._data, region).values, starts)
        if (observed < 0).any():
            raise InputError(f"The data have a negative bin in {region}. Widen it with --bins.")
        return observed

    def _read(self, samples: Sequence[str], region: str) -> Yields:
        found = self._prediction.yields(samples, self._scope.histogram, region)
        sides = (side for pair in found.shifts.values() for side in pair)
        if not np.isfinite([found.values, found.variances, *sides]).all():
            raise InputError(f"{', '.join(samples)}: a bin in {region} is not finite.")
        self._systematics |= dict.fromkeys(found.shifts)
        return found.regrouped(lambda values: np.add.reduceat(values, self._folding))

    def _bins(self, region: str, background: Yields) -> tuple[list[int], Floats]:
        stored = self._stored_edges
        asked = self._scope.region_edges.get(region, self._scope.edges)
        is_asked = bool(asked) or region in self._scope.region_edges
        places = binning.asked_starts(stored, asked) if is_asked else list(range(len(stored)))
        is_fine = not is_asked and len(self._folding) > binning.MOST_KEPT_BINS
        starts = binning.merged_starts(background, places[:-1], is_fine)
        if len(starts) < len(places) - 1:
            aim = "enough simulated and expected events" if is_fine else "a positive background"
            self._notes.append(
                f"{region}: {len(places) - 1} bins are merged into {len(starts)}, "
                f"so that each has {aim}."
            )
        return starts, stored[[places[0], *starts[1:], places[-1]]]

    def _floating_regions(self) -> list[tuple[str, list[str]]]:
        """For each free rate, its background and the regions that share it."""
        known, fitted = [x.name for x in self._backgrounds], {x.name: x for x in self._regions}
        found, taken = [], set()
        for word in self._scope.floating:
            name, colon, listed = (word, "", "") if word in known else word.rpartition(":")
            if (name := name or word) not in known:
                raise InputError(
                    f"--float: {name!r} is no background. Choose from: {', '.join(known)}. A "
                    "sample of a group floats with its group."
                )
            regions = [x.strip() for x in listed.split(",")] if colon else list(fitted)
            if unknown := [region for region in regions if region not in fitted]:
                raise InputError(
                    f"--float {word}: no region {unknown[0]!r} is fitted. "
                    f"Choose from: {', '.join(fitted)}."
                )
            present = (x for x in dict.fromkeys(regions) if name in fitted[x].backgrounds)
            if not (regions := [x for x in present if fitted[x].backgrounds[name].values.any()]):
                raise InputError(f"--float {word}: that background has no events there.")
            if twice := [region for region in regions if (name, region) in taken]:
                raise InputError(f"--float frees {name} twice in {twice[0]}. Name it once there.")
            taken |= {(name, region) for region in regions}
            found.append((name, regions))
        return found

    def _free_rates(
        self, processes: Mapping[str, str], regions: Mapping[str, str], systematics: list[str]
    ) -> list[FreeRate]:
        floating = [name for name, _ in self._floating]
        rates: list[FreeRate] = []
        for name, own in self._floating:
            channels = tuple(regions[region] for region in own)
            stem = f"{processes[name]}_norm"
            if floating.count(name) > 1:
                stem += f"_{channels[0]}"
            unused = _unused(stem, [*systematics, *(rate.name for rate in rates)])
            rates.append(FreeRate(unused, processes[name], channels))
        return rates


def _with_fitted_stand_ins(model: SearchModel) -> SearchModel:
    """Where there are no data, expect the background as the other channels' data have it."""
    if model.has_data or not any(channel.has_data for channel in model.channels):
        return model
    likelihood = Likelihood(model, only_with_data=True)
    fitted = likelihood.expected_events(fit_background(likelihood).parameters)[:, 0]
    stops = np.cumsum([len(channel.observed) for channel in model.channels])
    channels = [
        channel if channel.has_data else replace(channel, observed=_rounded(own))
        for channel, own in zip(model.channels, np.split(fitted, stops[:-1]), strict=True)
    ]
    note = "The background that stands in for data is fitted to the regions that have data."
    return replace(model, channels=channels, notes=[*model.notes, note])


def _rounded(values: Floats) -> Floats:
    """To the digits that the fit vouches for."""
    return np.array([float(f"{value:.7g}") for value in values])


def _merged(stored: Yields, starts: list[int], where: str, notes: list[str]) -> Yields:
    """In the fit's bins, none of them negative."""
    one = stored.regrouped(lambda values: np.add.reduceat(values, starts))
    if (negative := one.values < 0).any():
        notes.append(
            f"{where} has {negative.sum()} negative bin(s), of {one.values[negative].sum():.3g} "
            "events in all, which are set to 0 and keep their MC statistical uncertainty."
        )
    # Weights that cancel leave a rounding error, of either sign.
    values = np.where(one.values > 1e-9 * np.sqrt(one.variances), one.values, 0)

    if not one.shifts or not values.any():
        return Yields(values, one.variances)
    sides = np.where(negative, 0, np.array(list(one.shifts.values())))
    sides = np.maximum(sides, _LEAST_SHARE * values)
    has_effect = (np.abs(sides - values) > 1e-9 * values).any(axis=(1, 2))
    named = zip(one.shifts, sides, has_effect, strict=True)
    return Yields(values, one.variances, {x: (up, down) for x, (up, down), kept in named if kept})


def _renamed(one: Yields, systematics: Mapping[str, str]) -> Yields:
    shifts = {systematics[name]: x for name, x in one.shifts.items() if name in systematics}
    return replace(one, shifts=shifts)


def _common_axis(prediction: Prediction, samples: Sequence[str], histogram: str) -> Any:
    require_known("histogram", [histogram], prediction.histogram_names(1))
    # This refuses samples whose bins differ.
    prediction.nominal(samples, histogram)
    prediction.require_one_chi(samples, histogram, strict=False)
    if unscaled := prediction.unscaled(samples):
        warn(
            f"Raw sums of weights are taken as the expected events of {some_of(unscaled)}. To "
            "scale them, run with luminosity_fb and each sample's cross_section_pb."
        )
    for message in prediction.incomplete(samples):
        warn(message)
    return prediction.histogram(samples[:1], histogram).axes[0]


def _separate_regions(prediction: Prediction, scope: Scope) -> list[str]:
    """A likelihood multiplies its channels, so no event may be in two."""
    known = prediction.regions(scope.histogram)
    require_known("region", scope.regions, known)
    kept: list[str] = []
    for region in dict.fromkeys(scope.regions or known[1:] or [INCLUSIVE]):
        shared = {other: prediction.share_events(other, region) for other in kept}
        other = next((other for other in kept if shared[other]), None)
        doubtful = next((other for other in kept if shared[other] is None), None)
        if other and scope.regions:
            raise InputError(
                f"Regions {other!r} and {region!r} share events, which a fit would count twice. "
                "Name only one with --region, or run again with cuts that keep them apart: "
                "`below` leaves its bound out, where `max` keeps it."
            )
        if other or (doubtful and not scope.regions):
            warn(
                f"Region {region!r} is left out, since it {'shares' if other else 'may share'} "
                f"events with {other or doubtful!r}, which a fit would count twice. Choose the "
                "regions with --region. If they only meet at a bound, write `below` for `max`."
            )
            continue
        if doubtful:
            warn(
                f"This result does not record whether regions {doubtful!r} and {region!r} share "
                "events. If they do, the fit counts those twice."
            )
        kept.append(region)
    return kept


def _safe_names(names: Iterable[str], notes: list[str]) -> dict[str, str]:
    safe: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^A-Za-z0-9_]+", "_", name).strip("_")[:60]
        if not stem[:1].isalpha() or _RESERVED.fullmatch(stem):
            stem = f"x_{stem}".rstrip("_")
        # Combine would take such a process for a variation of another.
        if stem.endswith(("Up", "Down")):
            stem += "_"
        safe[name] = _unused(stem, list(safe.values()))
        if safe[name] != name:
            notes.append(f"{name!r} is named {safe[name]}.")
    return safe


def _unused(stem: str, taken: Sequence[str]) -> str:
    numbered = (f"{stem}_{number}" for number in range(2, len(taken) + 3))
    return stem if stem not in taken else next(one for one in numbered if one not in taken)


def some_of(names: Sequence[str]) -> str:
    """A list that stays readable for a scan of hundreds of points."""
    if len(names) <= 6:
        return ", ".join(names)
    return f"{', '.join(names[:5])} and {len(names) - 5} more"
