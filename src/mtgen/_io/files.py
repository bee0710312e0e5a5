"""From a path to event records: ``describe``, ``split``, ``read``, ``as_record``."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import awkward as ak

from mtgen._config.reading import ReadOptions
from mtgen._errors import InputError
from mtgen._io.chunk import Chunk, origin_of
from mtgen._io.columns import ArrayColumns, HandedColumns
from mtgen._io.containers import columnar, text_files
from mtgen._io.containers.storage import Stored, naming_failures
from mtgen._io.formats.first_events import resolve_from_events
from mtgen._io.formats.recognition import apply_options, recognise
from mtgen._io.info import FileInfo, Span
from mtgen._io.record import EventRecord

DEFAULT_TIMEOUT = 60.0
"""Seconds of silence after which a remote file counts as unreachable."""


def describe(path: str | Path, options: ReadOptions, timeout: float = DEFAULT_TIMEOUT) -> FileInfo:
    """Recognise a file from its content, and check it as far as is cheap.

    Text is scanned once from end to end, so that its count, its cross-section and any
    truncation are known before work starts. Raises ``FileError`` for a bad file (its subclass
    ``UnreachableError`` where another try may help), and ``ConfigError`` for options that do not
    fit the file.
    """
    with naming_failures(str(path)):
        stored = Stored(str(path), timeout)
        container = columnar if columnar.is_columnar(stored.head) else text_files
        info: FileInfo = container.describe(stored, options)
    empty = () if info.entries else (f"{path} is empty: it holds no events.",)
    return replace(info, notices=(*info.layout.notices, *info.notices, *empty))


def split(info: FileInfo, chunk_size: int) -> list[Span]:
    """Ranges that cover the file and can be read independently. None for an empty file."""
    if info.seek_points:
        return text_files.split(info, chunk_size)
    step = _chunk_entries(info, chunk_size)
    chunks_per_span = max(info.min_span // step, 1)
    return list(_steps(Span(0, info.entries), step * chunks_per_span))


def read(
    info: FileInfo,
    span: Span,
    options: ReadOptions,
    chunk_size: int,
    timeout: float = DEFAULT_TIMEOUT,
) -> Iterator[Chunk]:
    """Any entry range, in chunks of at most ``chunk_size``; fewer where events are large.

    Branches are read on demand, so using a chunk can raise ``FileError`` too.
    """
    with naming_failures(info.path):
        if info.seek_points:
            yield from text_files.chunks(info, span, options, chunk_size, timeout)
        else:
            yield from columnar.chunks(
                info, _steps(span, _chunk_entries(info, chunk_size)), timeout
            )


def as_record(events: Chunk | ak.Array, options: ReadOptions) -> EventRecord:
    """The record of a chunk, or of a user's own events, eager or virtual."""
    if isinstance(events, Chunk):
        return EventRecord(events.columns, events.layout, options)
    if not isinstance(events, ak.Array) or not events.fields or events.ndim != 1:
        raise InputError("The events must be NanoEvents, or an awkward array of a record an event.")
    metadata = events.layout.purelist_parameter("metadata") or {}
    columns = ArrayColumns(events, metadata.get("filename", "The array of events"))
    if origin := origin_of(events):
        chunk, places = origin
        return EventRecord(HandedColumns(columns, chunk.columns, places), chunk.layout, options)
    layout = apply_options(recognise(columns), columns, options)
    return EventRecord(columns, resolve_from_events(layout, columns, options), options)


def _chunk_entries(info: FileInfo, chunk_size: int) -> int:
    return min(chunk_size, info.max_chunk or chunk_size)


def _steps(span: Span, step: int) -> Iterator[Span]:
    return (Span(start, min(start + step, span.stop)) for start in range(*span, step))
