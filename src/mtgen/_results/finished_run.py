"""A finished result, as the input of a merge or of a run on what it skipped."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mtgen._config.config import PRESENTATION_KEYS, Config, parse_config
from mtgen._errors import ConfigError, FileError
from mtgen._io.info import FileInfo, Span
from mtgen._results.folder import EVENTS
from mtgen._results.names import storable_names
from mtgen._results.result import read_raw_sums
from mtgen._results.summarising import Tally
from mtgen._results.summary import SUMMARY, Summary

# A finished run has these left at "auto" only if no event depended on them.
_CHOICES = (".jets.source", ".met")


@dataclass(frozen=True)
class FinishedRun:
    folder: Path
    config: Config
    version: str
    processor: dict[str, Any]
    input_warnings: list[str]
    tallies: dict[str, Tally]
    supplements: str | None
    """For a result of --only-skipped: the result whose gaps it fills."""

    def skipped_ranges(self, sample: str, info: FileInfo) -> list[Span]:
        """The entries of this file that the result lacks."""
        tally = self.tallies[sample]
        read = [file for file in tally.files if file.path == info.path]
        if not read:
            return [Span(0, info.entries)]
        if read[0].entries != info.entries:
            raise FileError(
                f"{info.path} has {info.entries} entries, but had {read[0].entries} when a part "
                f"of it went into {self.folder}. Run the whole sample again."
            )
        return [
            Span(part.entry_start, part.entry_stop or info.entries)
            for part in tally.skipped
            if part.file == info.path
        ]


def reopen(folder: Path) -> FinishedRun:
    summary = Summary.read(folder)
    raw = read_raw_sums(folder, summary)
    stored_as = storable_names(summary.samples)
    tallies = {
        name: Tally(
            raw[name],
            list(sample.files),
            list(sample.skipped_files),
            sorted((folder / EVENTS / stored_as[name]).glob("part-*.parquet")),
        )
        for name, sample in summary.samples.items()
    }
    try:
        # A key that this release does not know may have changed the sums, so none is dropped.
        config = parse_config(summary.stored_config)
    except ConfigError as error:
        raise FileError(f"{folder / SUMMARY} is not as mtgen wrote it: {error}") from error
    return FinishedRun(
        folder,
        config,
        summary.versions.get("mtgen", "of an unknown version"),
        summary.processor,
        summary.input_warnings,
        tallies,
        summary.supplements,
    )


def require_same_settings(first: Config, second: Config, names: tuple[object, object]) -> None:
    """Refuse two configs whose results would not add up to one that means anything."""
    shared = [name for name in first.samples if name in second.samples]
    found = list(differences(_settings(first, shared), _settings(second, shared), ""))
    if found:
        raise ConfigError(
            f"{names[0]} and {names[1]} have different settings: {'; '.join(found)}. "
            "Only results with the same settings can be added."
        )


def require_same_processor(first: FinishedRun, second: Mapping[str, Any], name: object) -> None:
    ours = first.processor
    if ours["name"] != second["name"]:
        cause = f"were made by different processors, {ours['name']} and {second['name']}"
    elif ours["code"] and second["code"] and ours["code"] != second["code"]:
        cause = f"were made by different versions of the processor {ours['name']}"
    else:
        return
    raise ConfigError(
        f"{first.folder} and {name} {cause}. Only results of one analysis can be added."
    )


def _settings(config: Config, samples: list[str]) -> dict[str, Any]:
    keys = config.model_dump(
        mode="json", exclude={"format_version", "run", "samples", *PRESENTATION_KEYS}
    )
    keys["samples"] = {
        name: config.samples[name].model_dump(mode="json", exclude={"files", "trees", "metadata"})
        | {"chi": config.chi_of(name)}
        for name in samples
    }
    # The cutflow and the axes follow these orders, which a comparison of dicts passes over.
    keys["order of cuts and regions"] = [list(config.selection), list(config.regions)]
    return keys


def differences(first: Any, second: Any, key: str = "") -> Iterator[str]:
    if isinstance(first, dict) and isinstance(second, dict):
        for name in {**first, **second}:
            yield from differences(first.get(name), second.get(name), f"{key}.{name}")
    elif key in _CHOICES and "auto" in (first, second):
        return
    elif first != second:
        yield f"{key[1:]} is {first} and {second}"
