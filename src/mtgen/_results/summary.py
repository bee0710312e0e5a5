"""What a run found out. Only this module reads and writes summary.json."""

import copy
import json
import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from mtgen._analysis.provenance import BASE_IDENTITY
from mtgen._config.config import Config, parse_config
from mtgen._errors import ConfigError, FileError
from mtgen._io.info import FileInfo, SumsBeforeSkim
from mtgen._results.archive import FORMAT_VERSION, check_format_version, read_bytes

SUMMARY = "summary.json"

Json = dict[str, Any]
Record = TypeVar("Record")


@dataclass(frozen=True)
class Skipped:
    """What could not be read. This is its entry in ``summary.json``."""

    file: str
    entry_start: int
    entry_stop: int | None
    """None for a file that could not be opened, so that its length is unknown."""
    reason: str

    def __str__(self) -> str:
        if self.entry_stop is None:
            return f"{self.file} (all entries)"
        return f"{self.file} (entries {self.entry_start} up to {self.entry_stop})"


@dataclass(frozen=True)
class FileRead:
    """What one file gave to a sample. This is its entry in ``summary.json``."""

    path: str
    identity: str
    format: str
    entries: int
    ranges_read: tuple[tuple[int, int], ...]
    cross_section_pb: float | None
    runs_sum_of_weights: float | None
    # Earlier releases did not record all of the rest.
    entries_before_skim: int | None = None
    cross_section_basis: str = "as the file states"
    cross_section_trials: float | None = None
    cross_section_doubt: str | None = None
    weight: str | None = None
    weight_basis: str | None = None
    met: str | None = None
    revised: Sequence[str] | None = None
    sum_basis: str | None = None
    summed_weight: str | None = None
    sum_is_of_data_set: bool = False
    """Whether every file of the data set repeats one sum, which then counts once."""
    text_digest: str | None = None
    points: Mapping[str, SumsBeforeSkim] | None = field(default=None, compare=False)
    """Those of a scan, until it is split into them. They are not stored."""

    @classmethod
    def of(cls, info: FileInfo, ranges: tuple[tuple[int, int], ...]) -> "FileRead":
        stated, layout = info.cross_section, info.layout
        return cls(
            *(info.path, info.identity, info.format, info.entries, ranges, stated.pb),
            runs_sum_of_weights=info.runs_sum_of_weights,
            entries_before_skim=info.entries_before_skim,
            cross_section_basis=stated.basis,
            cross_section_trials=stated.trials,
            cross_section_doubt=stated.doubt,
            weight=info.weight,
            weight_basis=layout.weight_basis,
            met=layout.met,
            revised=sorted(layout.revised),
            sum_basis=info.sum_basis,
            summed_weight=info.summed_weight,
            sum_is_of_data_set=info.sum_is_of_data_set,
            text_digest=info.text_digest,
            points=info.points,
        )

    @property
    def events_read(self) -> int:
        return sum(stop - start for start, stop in self.ranges_read)


def joined(ranges: Sequence[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    """Disjoint ranges in order, with neighbours made one."""
    result: list[tuple[int, int]] = []
    for start, stop in sorted(ranges):
        if result and result[-1][1] == start:
            start = result.pop()[0]
        result.append((start, stop))
    return tuple(result)


@dataclass(frozen=True)
class Normalisation:
    """The factor σ L / Σw of one sample, and where each of its parts came from."""

    scale_factor: float = 1.0
    cross_section_pb: float | None = None
    normalising_sum_of_weights: float | None = None
    """Σw, or None for a sample that is not scaled."""
    weight: str | None = None
    """In words, as is each basis: what was taken, and why."""
    cross_section_basis: str | None = None
    sum_of_weights_basis: str | None = None
    cross_section_uncertainty: float | None = None
    """Relative, from a table of cross-sections."""
    era: str | None = None
    luminosity_fb: float | None = None
    luminosity_basis: str | None = None


@dataclass(frozen=True, kw_only=True)
class SampleSummary(Normalisation):
    """One sample's entry in ``summary.json``. Its counts and sums are not scaled."""

    events_read: int
    events_filled: int
    sum_of_weights: float
    cutflow: Mapping[str, int] = field(default_factory=dict)
    weighted_cutflow: Mapping[str, float] = field(default_factory=dict)
    is_data: bool = False
    blinded_regions: Sequence[str] = ()
    """The regions in which these data are hidden, wholly or in part."""
    chi: float = 0.0
    choices: Mapping[str, str] = field(default_factory=dict)
    scan: str | None = None
    """For a mass point: the sample of the config that it was a part of."""
    level: str | None = None
    """Whether its objects are "reconstructed", "generator" or "fast_detector", where known."""
    stored_as: str = ""
    skipped_files: Sequence[Skipped] = ()
    files: Sequence[FileRead] = ()

    @property
    def is_scaled(self) -> bool:
        return self.normalising_sum_of_weights is not None


@dataclass
class Summary:
    """``summary.json``, with a type for each of its keys."""

    samples: dict[str, SampleSummary]
    stored_config: Json
    processor: Json = field(default_factory=lambda: dict(BASE_IDENTITY))
    versions: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    input_warnings: list[str] = field(default_factory=list)
    """Those of the warnings that a merge inherits. It works the others out afresh."""
    work: Mapping[str, Any] | None = None
    supplements: str | None = None
    """For a result of --only-skipped: the result whose gaps it fills."""
    merged_from: list[str] | None = None
    weights_by_era: dict[str, Json] | None = None
    """For a merge of eras that differ in their scale_factors or variations: those of each."""
    _as_read: Json | None = field(default=None, repr=False)

    @cached_property
    def config(self) -> Config:
        """Without any keys that a later release has added to this format version."""
        try:
            return Config.model_validate(self.stored_config)
        except ValidationError as error:
            unknown = [x["loc"] for x in error.errors() if x["type"] == "extra_forbidden"]
        # Earlier releases took any metadata, and could merge groups that overlap.
        unknown += [("samples", name, "metadata") for name in self.samples]
        known = _without(self.stored_config, unknown)
        with suppress(ConfigError):
            return parse_config(known)
        try:
            return parse_config(known | {"groups": {}})
        except ConfigError as error:
            raise FileError(f"The config in {SUMMARY} is not as mtgen wrote it: {error}") from None

    @classmethod
    def read(cls, folder: Path) -> "Summary":
        path = folder / SUMMARY
        if folder.is_file():
            raise FileError(f"{folder} is a file. Give the folder that `mtgen run` wrote.")
        if not os.path.lexists(path):
            raise FileError(
                f"{folder} holds no finished result: it has no {SUMMARY}. Give the folder that "
                "`mtgen run` wrote, or run the same command again if it was stopped."
            )
        try:
            stored = json.loads(read_bytes(path))
        except (ValueError, RecursionError) as error:
            remedy = "Copy it again, or redo the run."
            raise FileError(f"{path} is damaged ({error}). {remedy}") from error
        check_format_version(stored, path)
        samples = stored.get("samples")
        if not isinstance(samples, dict) or not all(map(_has_factor, samples.values())):
            raise FileError(f"{path} lacks the samples and their scale factors. Redo the run.")
        try:
            return cls.from_json(stored)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise FileError(f"{path} is not as mtgen wrote it: {error}") from error

    @classmethod
    def from_json(cls, stored: Json) -> "Summary":
        config = stored["config"]
        samples = {name: _sample(own, config) for name, own in stored["samples"].items()}
        return _record(cls, stored, samples=samples, stored_config=config, _as_read=stored)

    def as_json(self) -> Json:
        """The public ``result.summary``. For a stored result, exactly what its file holds."""
        if self._as_read is not None:
            return self._as_read
        rare = ("work", "supplements", "merged_from", "weights_by_era")
        optional = {key: getattr(self, key) for key in rare}
        return {
            "format_version": FORMAT_VERSION,
            "processor": self.processor,
            "config": self.stored_config,
            "versions": self.versions,
            "warnings": self.warnings,
            "input_warnings": self.input_warnings,
            "samples": {name: _sample_as_json(sample) for name, sample in self.samples.items()},
            **{key: value for key, value in optional.items() if value is not None},
        }

    def write(self, folder: Path) -> None:
        text = json.dumps(_finite(self.as_json()), indent=2, ensure_ascii=False, allow_nan=False)
        (folder / SUMMARY).write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def _has_factor(sample: object) -> bool:
    return isinstance(sample, dict) and isinstance(sample.get("scale_factor"), int | float)


def _record(kind: type[Record], stored: Json, **typed: Any) -> Record:
    """Keys may be added within a format version, so an older or newer result has others."""
    known = [one.name for one in fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: stored[name] for name in known if name in stored} | typed)


def _sample(stored: Json, config: Json) -> SampleSummary:
    files = [
        _record(FileRead, file, ranges_read=tuple((a, b) for a, b in file["ranges_read"]))
        for file in stored.get("files", ())
    ]
    skipped = [_record(Skipped, part) for part in stored.get("skipped_files", ())]
    sample = _record(SampleSummary, stored, files=files, skipped_files=skipped)
    if "luminosity_fb" not in stored and config.get("luminosity_fb"):
        # Before there were eras, one luminosity served all samples.
        luminosity = config["luminosity_fb"]
        return replace(sample, luminosity_fb=luminosity, luminosity_basis="from the config")
    return sample


def _sample_as_json(sample: SampleSummary) -> Json:
    keys = dict(vars(sample))
    counts = ("events_read", "events_filled", "sum_of_weights", "cutflow", "weighted_cutflow")
    return (
        {key: keys[key] for key in counts}
        | keys
        | {
            "skipped_files": [dict(vars(part)) for part in sample.skipped_files],
            "files": [_file_as_json(file) for file in sample.files],
        }
    )


def _file_as_json(file: FileRead) -> Json:
    return {key: value for key, value in vars(file).items() if key != "points"}


def _finite(value: Any) -> Any:
    """JSON has no infinity, but a cut may. As text it still reads back as a number."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _without(keys: Json, paths: Sequence[Sequence[str | int]]) -> Json:
    keys = copy.deepcopy(keys)
    for *parents, last in paths:
        block: Any = keys
        for parent in parents:
            block = block.get(parent, block) if isinstance(block, dict) else block
        if isinstance(block, dict):
            block.pop(last, None)
    return keys
