"""Describes ROOT and Parquet files, and reads them in chunks."""

import os
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import awkward as ak

from mtgen._config.reading import ReadOptions
from mtgen._config.scan import flags_among
from mtgen._io.bookkeeping import with_bookkeeping
from mtgen._io.chunk import Chunk
from mtgen._io.columns import Columns
from mtgen._io.containers.storage import Stored, modification_stamp, naming_failures
from mtgen._io.containers.table import Table, TableColumns
from mtgen._io.formats.first_events import resolve_from_events
from mtgen._io.formats.recognition import apply_options, recognise
from mtgen._io.info import FileInfo, Span
from mtgen._io.layout import Layout

_PARTICLES_PER_CHUNK = 1_000_000
_SAMPLE_ENTRIES = 200

# Opening NanoAOD costs as much as reading its jets, so each thread keeps its last file open.
_last = threading.local()


def is_columnar(head: bytes) -> bool:
    # A list of root:// URLs starts alike, but is text.
    return head.startswith(b"PAR1") or (head.startswith(b"root") and b"\0" in head[:12])


def open_table(stored: Stored, tree: str | None) -> Table:
    if stored.head.startswith(b"PAR1"):
        from mtgen._io.containers.parquet import ParquetTable

        return ParquetTable(stored)
    from mtgen._io.containers.root import open_root

    return open_root(stored, tree)


def first_entries(table: Table) -> Columns:
    return TableColumns(table, Span(0, min(table.entries, _SAMPLE_ENTRIES)))


def bare_info(table: Table, layout: Layout) -> FileInfo:
    stored = table.stored
    return FileInfo(
        stored.path,
        table.container,
        table.entries,
        layout,
        # Two trees of one file are different inputs.
        identity=f"{stored.fingerprint}-{table.tree_name or ''}",
        modified=stored.modified,
        tree=table.tree_name,
    )


def describe(stored: Stored, options: ReadOptions) -> FileInfo:
    table = open_table(stored, options.tree)
    columns = first_entries(table)
    layout = recognise(columns)
    if table.entries:
        layout = apply_options(layout, columns, options)
    info = table.with_own_facts(bare_info(table, layout))
    flags = flags_among(table.names, options.scan)
    info = replace(info, points=table.point_sums(flags, options.scan))
    if table.entries:
        info = with_bookkeeping(info, table)
        layout = resolve_from_events(info.layout, columns, options)
        info = replace(info, layout=layout, max_chunk=_max_chunk(table, layout))
    _keep_open(info, table)
    return info


def _max_chunk(table: Table, layout: Layout) -> int | None:
    branches = [next(iter(part.branches.values())) for part in layout.particles]
    particles = sum(table.count_values(branch) for branch in branches)
    return max(_PARTICLES_PER_CHUNK * table.entries // particles, 1) if particles else None


def chunks(info: FileInfo, spans: Iterator[Span], timeout: float) -> Iterator[Chunk]:
    table = _reopen(info, timeout)
    for span in spans:
        yield _chunk(table, info, span)


def _chunk(table: Table, info: FileInfo, span: Span) -> Chunk:
    def build_events(metadata: dict[str, Any]) -> ak.Array:
        with naming_failures(info.path):
            return table.build_events(info, span, metadata)

    return Chunk(info, span, TableColumns(table, span), build_events)


def _key(info: FileInfo) -> tuple[object, ...]:
    # A forked worker shares its parent's file position, so it must open the file for itself.
    return os.getpid(), info.path, info.identity, modification_stamp(info.path)


def _keep_open(info: FileInfo, table: Table) -> None:
    # The previous table closes itself once no chunk refers to it.
    _last.key, _last.table = _key(info), table


def forget_open_file() -> None:
    """A remote file that has failed once may stay broken, so another try must open it anew."""
    if table := getattr(_last, "table", None):
        table.stored.forget_connection()
    _last.key = _last.table = None


def _reopen(info: FileInfo, timeout: float) -> Table:
    if getattr(_last, "key", None) != _key(info):
        stored = Stored(info.path, timeout)
        stored.require_unchanged(info.identity)
        _keep_open(info, open_table(stored, info.tree))
    table: Table = _last.table
    return table
