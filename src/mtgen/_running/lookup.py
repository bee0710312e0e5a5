"""Single events as the analysis saw them: from a result's per-event files, or analysed again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from mtgen._config.config import Config
from mtgen._errors import InputError
from mtgen._io.files import describe
from mtgen._results.finished_run import FinishedRun
from mtgen._results.per_event import to_parquet
from mtgen._running.inputs import by_sample, list_files, pieces_to_read, resolve_choices
from mtgen._running.plan import Input
from mtgen._running.subclass import configured_processor
from mtgen._running.worker import process_piece

EventRow = dict[str, Any]
"""A row of the per-event files."""

_IDENTIFIERS = ("run", "luminosityBlock", "event")


@dataclass(frozen=True)
class Wanted:
    """The event at an entry, that with a run, lumi and event number, or else the highest ones."""

    sample: str | None
    file: str | None
    entry: int | None
    numbers: tuple[int, ...] | None
    highest: int

    def among(self, places: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
        """The samples and files to look in."""
        samples = list(dict.fromkeys(sample for sample, _ in places))
        if self.sample is not None and self.sample not in samples:
            raise InputError(f"There is no sample {self.sample!r}. Choose from: {samples}.")
        places = [place for place in places if self.sample in (None, place[0])]
        if self.file is not None:
            whole = (self.file, str(Path(self.file).absolute()))
            places = [x for x in places if x[1] in whole or x[1].endswith(f"/{self.file}")]
        if not places:
            raise InputError(f"No file of these samples is named {self.file}. Check --file.")
        if self.entry is not None and len({file for _, file in places}) > 1:
            raise InputError(
                f"Entries count from 0 in each file. Give --sample or --file:{_listed(places)}"
            )
        return list(places)


def stored_events(run: FinishedRun, wanted: Wanted) -> list[EventRow] | None:
    """None if the result does not hold its events' objects."""
    parts = {name: tally.event_files for name, tally in run.tallies.items()}
    every = [path for paths in parts.values() for path in paths]
    if not run.config.run.split or not every:
        return None
    listed = [(name, file.path) for name, tally in run.tallies.items() for file in tally.files]
    places = wanted.among(listed)

    def tables() -> Iterator[Any]:
        for sample in dict.fromkeys(sample for sample, _ in places):
            files = [file for name, file in places if name == sample]
            for path in parts[sample]:
                table = pq.ParquetFile(path).read()
                yield table.filter(pc.field("file").isin(files)) if wanted.file else table

    return _pick(tables(), wanted, run.config)


def analysed_events(config: Config, named: Any, wanted: Wanted) -> tuple[list[EventRow], Config]:
    """By the processor, in the chunks of a run, but in this process. Also the resolved config."""
    processor, config = configured_processor(named, config)
    listed = list_files(config)
    scan = _scan_of(wanted.sample, config)
    in_files = replace(wanted, sample=scan) if scan else wanted
    places = set(in_files.among([(file.sample, file.path) for file in listed]))
    settings = config.run.model_copy(update={"split": True})
    inputs = [
        Input(file.sample, describe(file.path, file.options, settings.timeout), file.options)
        for file in listed
        if (file.sample, file.path) in places
    ]
    config = resolve_choices(config, inputs).model_copy(update={"run": settings})
    processor._configure(config, in_a_run=True)
    expanded = _with_points(config, inputs)
    if scan and wanted.sample not in expanded.samples:
        points = list(expanded.samples)
        raise InputError(f"There is no sample {wanted.sample!r}. Choose from: {points}.")

    def tables() -> Iterator[Any]:
        for piece in pieces_to_read(config, inputs):
            if wanted.entry is not None and wanted.entry not in range(*piece.span):
                continue
            for _, rows in process_piece(processor, piece, settings):
                assert rows is not None
                table = pq.ParquetFile(pa.BufferReader(to_parquet([rows]))).read()
                if scan:
                    table = table.filter(pc.field("sample") == wanted.sample)
                if config.samples[rows.sample].point:  # The file's other events have blank rows.
                    table = table.take(pa.array([n for x in rows.parts for n in x["entry"]], "i8"))
                yield table

    return _pick(tables(), wanted, expanded), expanded


def _scan_of(name: str | None, config: Config) -> str | None:
    """The scan that this would be a point of."""
    if name is None or name in config.samples:
        return None
    scans = (key for key, sample in config.samples.items() if sample.scan)
    return max((key for key in scans if name.startswith(f"{key}_")), key=len, default=None)


def _with_points(config: Config, inputs: Sequence[Input]) -> Config:
    """Only the samples of these files, with each scan replaced by its points."""
    flags = {
        name: [flag for source in own for flag in source.info.points]
        for name, own in by_sample(inputs).items()
    }
    samples = {name: config.samples[name] for name in flags}
    return config.model_copy(update={"samples": samples, "groups": {}}).with_points(flags)


def _pick(tables: Iterator[Any], wanted: Wanted, config: Config) -> list[EventRow]:
    if wanted.entry is None and wanted.numbers is None:
        return _highest(tables, wanted.highest)
    asked = {"entry": wanted.entry}
    if wanted.numbers:
        asked = dict(zip(_IDENTIFIERS, wanted.numbers, strict=True))
    found, blinded = [], False
    for table in tables:
        samples = table["sample"][:1].to_pylist()
        is_blind = bool(config.blind) and any(map(config.is_data, samples))
        blinded |= is_blind
        if set(asked) <= set(table.column_names):
            for name, number in asked.items():
                table = table.filter(pc.field(name) == number)
            # Blinded events are marked as cut, so of such data no cut event may be shown.
            found += [x for x in table.to_pylist() if x.get("selected") or not is_blind]
    name = f"entry {wanted.entry}" if "entry" in asked else ":".join(map(str, asked.values()))
    if not found and blinded:
        raise InputError(
            f"There is no event {name} to show. Data are blinded in {', '.join(config.blind)}, so "
            "only those that pass the selection and lie outside can be drawn."
        )
    if not found:
        raise InputError(f"There is no event {name} among those read. Check the number.")
    if len(found) > 1:
        places = [(event["sample"], f"{event['file']}, entry {event['entry']}") for event in found]
        raise InputError(
            f"Several events are {name}. Give --sample, --file or --entry:{_listed(places)}"
        )
    if found[0].get("n_jets", -1) < 0:
        raise InputError(f"The processor's own `process` dropped {name}, so it has no objects.")
    return found


def _highest(tables: Iterator[Any], count: int) -> list[EventRow]:
    best: list[EventRow] = []
    for table in (table for table in tables if "mtgen" in table.column_names):
        valued = table.filter(pc.field("selected") & ~pc.field("mtgen").is_nan())
        best += valued.sort_by([("mtgen", "descending")]).slice(0, count).to_pylist()
        best = sorted(best, key=lambda event: -event["mtgen"])[:count]
    if not best:
        raise InputError("No event passes the selection. To draw one that is cut, give --entry.")
    return best


def _listed(places: Sequence[tuple[str, str]]) -> str:
    listed = "".join(f"\n  {sample}: {file}" for sample, file in places[:10])
    return listed if len(places) <= 10 else f"{listed}\n  and {len(places) - 10} more"
