"""Adding the results of separate runs."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import hist
import pyarrow as pa
import pyarrow.parquet as pq

from mtgen._analysis.whole_output import fill_data_variations
from mtgen._config.config import Config
from mtgen._errors import ConfigError
from mtgen._results.finished_run import FinishedRun, reopen, weights_by_era
from mtgen._results.folder import claim
from mtgen._results.merged_config import aligned_by_era, common_config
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
        parts = aligned_by_era([reopen(source) for source in folders])
        config, doubts = common_config(parts)
        everything = [(n, t.sums) for part in parts for n, t in part.tallies.items()]
        data = [sums for name, sums in everything if config.is_data(name)]
        fill_data_variations(data, [sums for _, sums in everything])
        warnings = [warning for part in parts for warning in part.input_warnings]
        warnings += doubts + _mixed_versions(parts) + _not_redone(parts) + _unchecked(parts)
        lacking = [str(part.folder) for part in parts if not _has_all_events(part)]
        if lacking and any(part.config.run.writes_events for part in parts):
            warnings.append(
                f"no per-event files are written, since {', '.join(lacking)} lack(s) them."
            )
        run = parts[0].config.run
        run = run.model_copy(update={"per_event": not lacking, "split": not lacking and run.split})
        config = config.model_copy(update={"run": run})
        tallies = {name: _add_sample(config, name, parts) for name in config.samples}
        _drop_gaps_that_were_filled(config, tallies)
        summary = summarise(config, tallies, warnings, parts[0].processor)
        summary.merged_from = [str(source.absolute()) for source in folders]
        summary.weights_by_era = weights_by_era(parts)
        return store(folder, tallies, summary, draw)


def _mixed_versions(parts: Sequence[FinishedRun]) -> list[str]:
    versions = sorted({part.version for part in parts})
    if len(versions) < 2:
        return []
    return [f"these results were made by mtgen {' and '.join(versions)}."]


def _not_redone(parts: Sequence[FinishedRun]) -> list[str]:
    if not any(part.processor.get("postprocess") for part in parts):
        return []
    return [
        "a merge does not call postprocess again. What that made of each part was added up, "
        "which is wrong for a ratio."
    ]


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
    tally = Tally(sums or {}, files, [x for part in having for x in part.tallies[name].skipped])
    if config.run.per_event:
        tally.event_files = [path for part in having for path in part.tallies[name].event_files]
        former_names = {x for part in having for x in part.tallies[name].rows_named or [name]}
        tally.rows_named = frozenset(former_names) if former_names != {name} else None
    return tally


def _drop_gaps_that_were_filled(config: Config, tallies: dict[str, Tally]) -> None:
    """What one run skipped, another may have read. The points of a scan share their gaps."""
    families: dict[str, list[Tally]] = {}
    for name, sample in config.samples.items():
        families.setdefault(sample.point.of if sample.point else name, []).append(tallies[name])
    for family in families.values():
        skipped = [entry for tally in family for entry in tally.skipped]
        lacking = _still_lacking(skipped, [file for tally in family for file in tally.files])
        for tally in family:
            tally.skipped = lacking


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
            if file.entries or empty_files_count:
                marks += [(x, file.entries) for x in (file.identity, file.text_digest) if x]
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
