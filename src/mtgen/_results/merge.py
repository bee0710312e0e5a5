"""Adding the results of separate runs."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import hist
import pyarrow as pa
import pyarrow.parquet as pq

from mtgen._analysis.choices import Choices, settled
from mtgen._analysis.whole_output import fill_data_variations
from mtgen._config.config import PRESENTATION_KEYS, Config
from mtgen._errors import ConfigError
from mtgen._results.finished_run import (
    FinishedRun,
    reopen,
    require_same_processor,
    require_same_settings,
)
from mtgen._results.folder import claim
from mtgen._results.result import Output, StoredResult, add
from mtgen._results.store import Draw, store
from mtgen._results.summarising import Tally, summarise
from mtgen._results.summary import SUMMARY, FileRead, Skipped, joined


def merge(
    folders: Sequence[Path], directory: Path, overwrite: bool, draw: Draw | None
) -> StoredResult:
    """Add the raw sums, then scale once, by all that was read."""
    with claim(directory, overwrite) as folder:
        folder.refuse_to_replace(str(source / SUMMARY) for source in folders)
        parts = [reopen(source) for source in folders]
        for first, second in combinations({str(p.processor): p for p in parts}.values(), 2):
            require_same_processor(first, second.processor, second.folder)
        config = _common_config(parts)
        everything = [(n, t.sums) for part in parts for n, t in part.tallies.items()]
        data = [sums for name, sums in everything if config.is_data(name)]
        fill_data_variations(data, [sums for _, sums in everything])
        warnings = [warning for part in parts for warning in part.input_warnings]
        warnings += _mixed_versions(parts) + _not_redone(parts) + _unchecked(parts)
        lacking = [str(part.folder) for part in parts if not _has_all_events(part)]
        if lacking and any(part.config.run.writes_events for part in parts):
            warnings.append(
                f"no per-event files are written, since {', '.join(lacking)} lack(s) them."
            )
        settings = config.run.model_copy(
            update={"per_event": not lacking, "split": not lacking and config.run.split}
        )
        config = config.model_copy(update={"run": settings})
        tallies = {name: _add_sample(config, name, parts) for name in config.samples}
        summary = summarise(config, tallies, warnings, parts[0].processor)
        summary.merged_from = [str(source.absolute()) for source in folders]
        return store(folder, tallies, summary, draw)


def _common_config(parts: Sequence[FinishedRun]) -> Config:
    first_with: dict[str, FinishedRun] = {}
    entries: dict[str, dict[str, None]] = {}
    # Those that chose their jets or MET must agree among themselves.
    chose_jets = next((part for part in parts if part.config.jets.source != "auto"), parts[0])
    chose_met = next((part for part in parts if part.config.met != "auto"), parts[0])
    for part in parts:
        references = [
            chose_jets,
            chose_met,
            *(first_with.setdefault(name, part) for name in part.tallies),
        ]
        for other in {id(other): other for other in references}.values():
            require_same_settings(other.config, part.config, (other.folder, part.folder))
        for name in part.tallies:
            entries.setdefault(name, {}).update(dict.fromkeys(part.config.samples[name].files))
    samples = {
        name: part.config.samples[name].model_copy(update={"files": tuple(entries[name])})
        for name, part in first_with.items()
    }
    config = settled(parts[0].config, Choices(chose_jets.config.jets.source, chose_met.config.met))
    shown = {k: getattr(p.config, k) for p in parts[::-1] for k in _shown(p.config)}
    groups = {name: group for part in parts for name, group in part.config.groups.items()}
    return config.model_copy(update=shown | {"samples": samples, "groups": groups})


def _shown(config: Config) -> dict[str, object]:
    return config.model_dump(include=set(PRESENTATION_KEYS), exclude_defaults=True)


def _mixed_versions(parts: Sequence[FinishedRun]) -> list[str]:
    versions = sorted({part.version for part in parts})
    return [f"these results were made by mtgen {' and '.join(versions)}."] * (len(versions) > 1)


def _not_redone(parts: Sequence[FinishedRun]) -> list[str]:
    warning = (
        "a merge does not call postprocess again. What that made of each part was added up, "
        "which is wrong for a ratio."
    )
    return [warning] * any(part.processor.get("postprocess") for part in parts)


def _unchecked(parts: Sequence[FinishedRun]) -> list[str]:
    return [
        f"{part.folder} does not list the files of {name!r}, so an overlap would go unnoticed."
        for part in parts
        for name, tally in part.tallies.items()
        if tally.sums["events_read"] and not tally.files
    ]


def _has_all_events(part: FinishedRun) -> bool:
    try:
        return part.config.run.writes_events and all(
            sum(pq.read_metadata(path).num_rows for path in tally.event_files)
            == tally.sums["events_read"]
            for tally in part.tallies.values()
        )
    except (OSError, pa.ArrowException):
        return False


def _add_sample(config: Config, name: str, parts: Sequence[FinishedRun]) -> Tally:
    having = [part for part in parts if name in part.tallies]
    sums = None
    for part in having:
        sums = add(sums, _addable(part.tallies[name].sums, having, name))
    files = _united_files(name, having, config.samples[name].sum_of_weights == "runs")
    skipped = [entry for part in having for entry in part.tallies[name].skipped]
    event_files = [path for part in having for path in part.tallies[name].event_files]
    return Tally(
        sums or {}, files, _still_lacking(skipped, files), event_files * config.run.per_event
    )


def _addable(sums: Output, parts: Sequence[FinishedRun], name: str) -> Output:
    """Histograms that the processor never filled lack a subclass's regions and variations."""
    if sums["choices"] or not any(part.tallies[name].sums["choices"] for part in parts):
        return sums
    return {key: value for key, value in sums.items() if not isinstance(value, hist.Hist)}


def _united_files(
    name: str, parts: Sequence[FinishedRun], empty_files_count: bool
) -> list[FileRead]:
    """One record a file. A file is known by its content, or, if repaired, by path and length."""
    united: list[FileRead] = []
    origins: list[Path] = []
    place: dict[object, int] = {}
    for part in parts:
        for file in part.tallies[name].files:
            marks = [(file.path, file.entries)]
            marks += [(file.identity, file.entries)] if file.entries or empty_files_count else []
            number = next((place[mark] for mark in marks if mark in place), len(united))
            place.update(dict.fromkeys(marks, number))
            if number == len(united):
                united.append(file)
                origins.append(part.folder)
                continue
            known = united[number]
            if empty_files_count or _overlap(known, file):
                copy = "" if known.path == file.path else f" (a copy of {known.path})"
                raise ConfigError(
                    f"{origins[number]} and {part.folder} overlap: both hold {file.path}{copy} in "
                    f"sample {name!r}, so its events would count twice. Leave one of them out."
                )
            ranges = joined((*known.ranges_read, *file.ranges_read))
            united[number] = replace(known, ranges_read=ranges)
    return united


def _overlap(first: FileRead, second: FileRead) -> bool:
    return any(
        max(a[0], b[0]) < min(a[1], b[1]) for a in first.ranges_read for b in second.ranges_read
    )


def _still_lacking(skipped: Sequence[Skipped], files: Sequence[FileRead]) -> list[Skipped]:
    """What one run skipped, another may have read."""
    read = {file.path: file for file in files}
    lacking = []
    for path, entry in {entry.file: entry for entry in skipped}.items():
        if path not in read:
            lacking.append(entry)
            continue
        edges = [0, *(edge for span in read[path].ranges_read for edge in span), read[path].entries]
        gaps = zip(edges[::2], edges[1::2], strict=True)
        lacking += [
            Skipped(path, start, stop, entry.reason) for start, stop in gaps if start < stop
        ]
    return lacking
