"""Parquet files, through pyarrow, a batch of one column at a time."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import awkward as ak
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mtgen._errors import FileError
from mtgen._io.chunk import plain_events
from mtgen._io.containers.schemas import has_schema, require_newer_coffea
from mtgen._io.containers.storage import Stored
from mtgen._io.containers.table import Table
from mtgen._io.formats.generated import read_header
from mtgen._io.info import FileInfo, Span

_LIST_LEVEL = re.compile(r"\.list\.(item|element)(?=\.|$)")
_VALUES_PER_BATCH = 1 << 18
# A task decodes its row group from the start, so a group is shared among only so many.
_SPANS_PER_ROW_GROUP = 16


class ParquetTable(Table):
    container = "Parquet"

    def __init__(self, stored: Stored) -> None:
        super().__init__(stored)
        self._file = pq.ParquetFile(
            stored.file, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True
        )
        footer = self._file.metadata
        self._groups = [footer.row_group(index) for index in range(footer.num_row_groups)]
        self._group_starts = [0, *accumulate(group.num_rows for group in self._groups)]
        self._paths = [".".join(path) for path in self._file.reader.column_paths]
        self._leaves = {_LIST_LEVEL.sub("", path): leaf for leaf, path in enumerate(self._paths)}
        self._cursors: dict[str, tuple[int, Iterator[Any]]] = {}
        self.entries = footer.num_rows
        self.names = self._leaves.keys()

    def with_own_facts(self, info: FileInfo) -> FileInfo:
        largest = max((group.num_rows for group in self._groups), default=0)
        if largest > 100_000:
            info = replace(info, min_span=largest // _SPANS_PER_ROW_GROUP)
        header = (self._file.metadata.metadata or {}).get(b"mtgen")
        if header is None:
            return info
        stated, beams = read_header(header, info.path)
        return replace(info, cross_section=stated, layout=replace(info.layout, beams=beams))

    def count_values(self, name: str) -> int:
        return sum(group.column(self._leaves[name]).num_values for group in self._groups)

    def list_dtype(self, name: str) -> np.dtype[Any] | None:
        outer, *inner = name.split(".") if name not in self._arrow_types else [name]
        kind, depth = self._arrow_types.get(outer), 0
        while kind is not None and not pa.types.is_primitive(kind):
            if isinstance(kind, pa.BaseExtensionType):
                kind = kind.storage_type
            elif pa.types.is_struct(kind) and inner and kind.get_field_index(inner[0]) >= 0:
                kind = kind.field(inner.pop(0)).type
            else:
                kind, depth = getattr(kind, "value_type", None), depth + 1
        if kind is None or depth != 1:
            return None
        if pa.types.is_floating(kind):
            return np.dtype(f"float{kind.bit_width}")
        is_number = pa.types.is_integer(kind) or pa.types.is_boolean(kind)
        return np.dtype(str(kind)) if is_number else None

    @cached_property
    def _arrow_types(self) -> dict[str, Any]:
        return {field.name: field.type for field in self._file.schema_arrow}

    def fetch(self, name: str, start: int, stop: int) -> ak.Array:
        group = bisect_right(self._group_starts, start) - 1
        position, batches = self._cursors.pop(name, (-1, iter(())))
        if not self._group_starts[group] <= position <= start:
            position, batches = self._group_starts[group], self._batches(name, group)
        pieces = []
        while position < stop:
            batch = next(batches).column(0)
            if position + len(batch) > start:
                pieces.append(self._to_awkward(batch.slice(max(start - position, 0)), name))
            position += len(batch)
        self._cursors[name] = (position, batches)
        return ak.Array(pieces[0]) if len(pieces) == 1 else ak.concatenate(pieces)

    def _batches(self, name: str, first_group: int) -> Iterator[Any]:
        rows = max(_VALUES_PER_BATCH * self.entries // max(self.count_values(name), 1), 1)
        for group in range(first_group, len(self._groups)):
            # One group at a time, since pyarrow keeps the buffers of all that it has passed.
            yield from self._file.reader.iter_batches(
                rows, [group], column_indices=[self._leaves[name]], use_threads=False
            )

    def _to_awkward(self, array: Any, name: str) -> ak.contents.Content:
        """Lists of plain numbers, without the option types that nullable columns would give."""
        if isinstance(array, pa.ExtensionArray):
            return self._to_awkward(array.storage, name)
        if pa.types.is_struct(array.type):
            return self._to_awkward(array.flatten()[0], name)
        if array.null_count and not pa.types.is_floating(array.type):
            raise FileError(
                f"{self.stored.path} has missing values in {name}. Write an empty list for an "
                "event without objects, and leave out events that are missing."
            )
        if pa.types.is_nested(array.type):
            offsets = np.zeros(len(array) + 1, np.int64)
            np.cumsum(array.value_lengths().to_numpy(), out=offsets[1:])
            content = self._to_awkward(array.flatten(), name)
            return ak.contents.ListOffsetArray(ak.index.Index64(offsets), content)
        if pa.types.is_primitive(array.type):
            return ak.contents.NumpyArray(array.to_numpy(zero_copy_only=False))
        return ak.from_arrow(array, highlevel=False)

    def build_events(self, info: FileInfo, span: Span, metadata: dict[str, Any]) -> ak.Array:
        from coffea.nanoevents import NanoEventsFactory

        def factory(schema: Any) -> Any:
            keys = {"entry_start": span.start, "entry_stop": span.stop, "metadata": metadata}
            try:
                return NanoEventsFactory.from_parquet(self._file, schemaclass=schema, **keys)
            except UnboundLocalError:  # coffea 2025 fails so on a file that is already open.
                return NanoEventsFactory.from_parquet(info.path, schemaclass=schema, **keys)

        if has_schema(info.format) and not any("." in name for name in self.names):
            require_newer_coffea(info.path, self.container)
            return self._schemas.nanoevents(info.format, factory)
        columns = {name: self.column(name, span) for name in self.names}
        return plain_events(columns, metadata)
