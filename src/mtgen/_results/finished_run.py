"""A finished result as an input: of a merge, or of a run on what it skipped."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from mtgen._analysis.blinding import OVERLAPS_BLINDED
from mtgen._analysis.lumi_mask import LUMI_MASK, GoodLumis
from mtgen._analysis.provenance import (
    differences,
    mask_path,
    processor_difference,
    settings_of,
    without_mask_path,
)
from mtgen._config.config import OUTSIDE_THE_ANALYSIS, Config, parse_config
from mtgen._errors import ConfigError, FileError
from mtgen._io.info import FileInfo, Span
from mtgen._results.folder import EVENTS
from mtgen._results.names import storable_names
from mtgen._results.result import read_raw_sums
from mtgen._results.summarising import Tally
from mtgen._results.summary import SUMMARY, FileRead, Json, Skipped, Summary

# A config has these only at its top level, so eras that differ in them are run apart and merged.
WEIGHT_KEYS = {"scale_factors", "variations"}
# With the raw sums, these make a sample's part of the prediction.
_ROLE_KEYS = {
    *("cross_section_pb", "sum_of_weights", "era", "signal", "mass", "invisible_mass"),
    *("calibration", "alternative", "uncertainties"),
}


class Mask(NamedTuple):
    """The luminosity mask of a data sample."""

    path: str
    digest: str | None
    """None in the results of earlier releases."""


@dataclass(frozen=True)
class FinishedRun:
    folder: Path
    config: Config
    version: str
    processor: Json
    input_warnings: list[str]
    tallies: dict[str, Tally]
    supplements: str | None
    """For a result of --only-skipped: the result whose gaps it fills."""
    masks: dict[str, Mask]
    weights_by_era: Mapping[str, Json]

    @property
    def eras(self) -> set[str | None]:
        return {sample.era for sample in self.config.samples.values()}

    def weights_of(self, era: str | None) -> Json:
        return self.weights_by_era.get(era or "") or _weights(self.config)

    def samples_with_gaps(self) -> list[str]:
        """Here and below, a scan goes by its own name, and stands for all its points."""
        names = (name for name, tally in self.tallies.items() if tally.skipped)
        return list(dict.fromkeys(self._as_given(name) for name in names))

    def skipped_of(self, sample: str) -> list[Skipped]:
        return list(dict.fromkeys(x for tally in self._tallies_of(sample) for x in tally.skipped))

    def files_of(self, sample: str) -> list[FileRead]:
        return list({x.path: x for tally in self._tallies_of(sample) for x in tally.files}.values())

    def skipped_ranges(self, sample: str, info: FileInfo) -> list[Span]:
        """The entries of this file that the result lacks."""
        read = [file for file in self.files_of(sample) if file.path == info.path]
        if not read:
            return [Span(0, info.entries)]
        if read[0].entries != info.entries:
            raise FileError(
                f"{info.path} has {info.entries} entries, but had {read[0].entries} when a part "
                f"of it went into {self.folder}. Run the whole sample again."
            )
        return [
            Span(part.entry_start, part.entry_stop or info.entries)
            for part in self.skipped_of(sample)
            if part.file == info.path
        ]

    def _as_given(self, sample: str) -> str:
        point = self.config.samples[sample].point
        return point.of if point else sample

    def _tallies_of(self, sample: str) -> list[Tally]:
        return [x for name, x in self.tallies.items() if sample in (name, self._as_given(name))]


def reopen(folder: Path) -> FinishedRun:
    summary = Summary.read(folder)
    raw = read_raw_sums(folder, summary)
    try:
        # A key that this release does not know may have changed the sums, so none is dropped.
        config = parse_config(summary.stored_config)
    except ConfigError as error:
        raise FileError(f"{folder / SUMMARY} cannot be used: {error}") from error
    stored_as = storable_names(summary.samples)
    tallies, masks = {}, {}
    for name, sample in summary.samples.items():
        sums = raw[name]
        if sample.blinded_regions and OVERLAPS_BLINDED not in sums:
            # An earlier release kept these in the summary alone.
            sums[OVERLAPS_BLINDED] = dict.fromkeys(sample.blinded_regions, sample.events_read)
        event_files = sorted((folder / EVENTS / stored_as[name]).glob("part-*.parquet"))
        tallies[name] = Tally(sums, list(sample.files), list(sample.skipped_files), event_files)
        if sample.events_read and (path := mask_path(config, name)):
            masks[name] = Mask(path, next(iter(sums.get(LUMI_MASK, ())), None))
    return FinishedRun(
        folder,
        config,
        summary.versions.get("mtgen", "of an unknown version"),
        summary.processor,
        summary.input_warnings,
        tallies,
        summary.supplements,
        masks,
        summary.weights_by_era or {},
    )


def require_same_analysis(earlier: FinishedRun, config: Config, processor: Json) -> None:
    """Refuse a run whose result could not be merged with the earlier one."""
    names = earlier.folder, "this run"
    require_same_processor(earlier, processor, names[1])
    flags: dict[str, list[str]] = {}
    for sample in earlier.config.samples.values():
        if sample.point:
            flags.setdefault(sample.point.of, []).append(sample.point.flag)
    shared = {k: x for k, x in config.samples.items() if k in earlier.tallies or k in flags}
    config = config.model_copy(update={"samples": shared, "groups": {}}).with_points(flags)
    require_same_settings(earlier.config, config, names)
    for era in {sample.era for sample in shared.values()}:
        _refuse(differences(earlier.weights_of(era), _weights(config)), names)
    for name, mask in earlier.masks.items():
        if path := mask_path(config, name):
            _require_same_mask(mask, Mask(path, GoodLumis.read(path).digest), name, names)


def require_same_processor(first: FinishedRun, second: Mapping[str, Any], name: object) -> None:
    if cause := processor_difference(first.processor, second):
        raise ConfigError(
            f"{first.folder} and {name} were made by {cause}. "
            "Only results of one analysis can be added."
        )


def require_same_settings(first: Config, second: Config, names: tuple[object, object]) -> None:
    """All but the weights and the masks, which are compared era by era."""
    if first is second:
        return
    _refuse(differences(_common_settings(first), _common_settings(second)), names)
    for name in (name for name in first.samples if name in second.samples):
        ours, theirs = _sample_settings(first, name), _sample_settings(second, name)
        if year_is_a_label(first, name) and year_is_a_label(second, name):
            theirs["era"] = ours["era"]
        _refuse((f"samples.{name}.{found}" for found in differences(ours, theirs)), names)


def require_same_weights(parts: Sequence[FinishedRun]) -> list[str]:
    """Returns a warning if eras differ, as they may."""
    first_with: dict[str | None, FinishedRun] = {}
    for part in parts:
        for era in part.eras:
            first_with.setdefault(era, part)
            for other_era, other in first_with.items():
                if era == other_era or None in (era, other_era):
                    found = differences(other.weights_of(other_era), part.weights_of(era))
                    _refuse(found, (other.folder, part.folder))
    if weights_by_era(parts) is None:
        return []
    return [
        "the eras differ in scale_factors or variations. Those of one name move together. The "
        f"config in {SUMMARY} has those of one era, and its weights_by_era has them all."
    ]


def weights_by_era(parts: Sequence[FinishedRun]) -> dict[str, Json] | None:
    """None if all eras have the same."""
    found = {era: part.weights_of(era) for part in parts for era in filter(None, part.eras)}
    differ = any(any(differences(*pair)) for pair in combinations(found.values(), 2))
    return dict(sorted(found.items())) if differ else None


def require_same_masks(parts: Sequence[FinishedRun]) -> list[str]:
    """Data of one era need one mask, unless a sample has its own. Returns any warnings."""
    first_with: dict[tuple[str, str | None], tuple[Mask, Path]] = {}
    unchecked = []
    # Those whose content is known come first, so that all of them are compared by it.
    for part in sorted(parts, key=lambda part: not all(x.digest for x in part.masks.values())):
        for name, mask in part.masks.items():
            sample = part.config.samples[name]
            users: list[tuple[str, str | None]] = [("sample", name)]
            if "lumi_mask" not in sample.selection:
                users.append(("era", sample.era))
            for user in users:
                other, folder = first_with.setdefault(user, (mask, part.folder))
                _require_same_mask(other, mask, name, (folder, part.folder))
                if folder != part.folder and not mask.digest:
                    unchecked.append(
                        f"{part.folder} has only the path of its luminosity mask, {mask.path}. "
                        "If that file has changed since, run that part again."
                    )
    return unchecked


def _require_same_mask(
    first: Mask, second: Mask, sample: str, names: tuple[object, object]
) -> None:
    if first.digest and second.digest:
        if first.digest != second.digest:
            paths = " and ".join(dict.fromkeys((first.path, second.path)))
            found = f"selection.lumi_mask ({paths}) certifies other blocks for {sample!r} in each"
            _refuse([found], names)
    elif first.path != second.path:
        _refuse([f"selection.lumi_mask is {first.path} and {second.path}"], names)


def _refuse(found: Iterable[str], names: tuple[object, object]) -> None:
    if listed := "; ".join(found):
        advice = ""
        if any(key in listed for key in ("luminosity_fb", "triggers", "filters", "lumi_mask")):
            advice = " If they are of different eras, give every sample its `era`."
        raise ConfigError(
            f"{names[0]} and {names[1]} have different settings: {listed}. "
            f"Only results with the same settings can be added.{advice}"
        )


def _weights(config: Config) -> Json:
    return config.model_dump(mode="json", include=WEIGHT_KEYS)


def _common_settings(config: Config) -> Json:
    unrelated: Any = dict.fromkeys(OUTSIDE_THE_ANALYSIS - {"luminosity_fb"} | WEIGHT_KEYS, True)
    keys = config.model_dump(mode="json", exclude=unrelated | {"jets": {"source"}})
    # The cutflow and the axes follow these orders, which a comparison of dicts passes over.
    keys["order of cuts and regions"] = [list(config.selection), list(config.regions)]
    return without_mask_path(keys)


def _sample_settings(config: Config, name: str) -> Json:
    settings = {k: v for k, v in settings_of(config, name).items() if k not in WEIGHT_KEYS}
    return settings | config.samples[name].model_dump(mode="json", include=_ROLE_KEYS)


def year_is_a_label(config: Config, sample: str) -> bool:
    """Years in a fileset's metadata that share one luminosity may be parts of one sample."""
    has_year = "year" in (config.samples[sample].metadata or {})
    return has_year and not isinstance(config.luminosity_fb, Mapping)
