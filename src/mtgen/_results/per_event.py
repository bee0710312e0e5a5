"""The per-event files: one row for each event read."""

import json
import os
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import awkward as ak
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

_METADATA = {"mtgen": json.dumps({"format": "mtgen-per-event", "format_version": 1})}
_FEW_VALUES = ["sample", "file", "n_jets"]


class Rows(NamedTuple):
    """Consecutive events of one file."""

    sample: str
    file: str
    first_entry: int
    length: int
    parts: Sequence[Mapping[str, Any]]
    """The columns from each call of the processor. "entry" is an event's place among these,
    and "sample" the one name of a scan's point."""


def to_parquet(rows: Sequence[Rows]) -> bytes:
    tables = [_table(each) for each in rows]
    schema = _common([table.schema for table in tables])
    sink = pa.BufferOutputStream()
    with pq.ParquetWriter(sink, schema, use_dictionary=_FEW_VALUES) as out:
        for table in tables:
            out.write_table(_completed(table, schema))
    return bytes(sink.getvalue())


class EventFiles(NamedTuple):
    """Where a sample's rows are, and where they go."""

    sample: str
    folder: Path
    sources: Sequence[Path]
    rows_named: frozenset[str] | None
    """None if every row is this sample's, under its own name."""


def gather(samples: Sequence[EventFiles]) -> None:
    """Fill each folder with its files. The sources stay, so that a killed run can still resume."""
    users: dict[Path, list[tuple[EventFiles, Path]]] = {}
    for sample in samples:
        for number, source in enumerate(sample.sources):
            target = sample.folder / f"part-{number:06}.parquet"
            users.setdefault(source, []).append((sample, target))
    schemas = {source: pq.read_schema(source) for source in users}
    common = _common(list(schemas.values()))
    for source, own in users.items():
        (first, target), *_ = own
        if first.rows_named is None and schemas[source].names == common.names:
            _link(source, target)
            continue
        table = _completed(pq.ParquetFile(source).read(), common)
        for sample, target in own:
            if len(rows := _rows_of(sample, table)):
                sample.folder.mkdir(parents=True, exist_ok=True)
                pq.write_table(rows, target, use_dictionary=_FEW_VALUES)


def _link(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _rows_of(sample: EventFiles, table: Any) -> Any:
    if sample.rows_named is None:
        return table
    rows = table.filter(pc.is_in(table["sample"], pa.array(sorted(sample.rows_named))))
    place = table.schema.get_field_index("sample")
    return rows.set_column(place, table.field(place), _repeated(sample.sample, len(rows)))


def _table(rows: Rows) -> Any:
    columns = {
        "sample": _repeated(rows.sample, rows.length),
        "file": _repeated(rows.file, rows.length),
        "entry": pa.array(rows.first_entry + np.arange(rows.length, dtype=np.int64)),
    }
    if rows.parts:
        places = np.concatenate([part["entry"] for part in rows.parts])
        # An event that a subclass cut before the processor saw it takes a last, blank row.
        source = np.full(rows.length, len(places))
        source[places] = np.arange(len(places))
        if any("sample" in part for part in rows.parts):
            names = [_repeated(x.get("sample", rows.sample), len(x["entry"])) for x in rows.parts]
            columns["sample"] = pa.concat_arrays([*names, _repeated(rows.sample, 1)]).take(source)
        for name in (name for name in rows.parts[0] if name not in ("entry", "sample")):
            parts = [_arrow(part[name]) for part in rows.parts]
            columns[name] = pa.concat_arrays([*parts, _blank(parts[0].type, 1)]).take(source)
    return pa.table(columns)


def _arrow(values: Any) -> Any:
    return ak.to_arrow(values, extensionarray=False) if values.ndim > 1 else pa.array(values)


def _common(schemas: Sequence[Any]) -> Any:
    """Readers of a folder need the same columns in every file."""
    fields = {f.name: f for schema in sorted(schemas, key=len, reverse=True) for f in schema}
    # Nullable columns would reach awkward and numpy as masked arrays.
    return pa.schema([field.with_nullable(False) for field in fields.values()], metadata=_METADATA)


def _completed(table: Any, schema: Any) -> Any:
    columns = [
        table[field.name] if field.name in table.column_names else _blank(field.type, len(table))
        for field in schema
    ]
    return pa.table(columns, schema=schema)


def _blank(kind: Any, length: int) -> Any:
    blank: Any = [] if pa.types.is_nested(kind) else -1 if pa.types.is_integer(kind) else np.nan
    return pa.repeat(pa.scalar(False if pa.types.is_boolean(kind) else blank, kind), length)


def _repeated(text: str, length: int) -> Any:
    # A file's name need not be valid UTF-8.
    return pa.repeat(text.encode(errors="backslashreplace").decode(), length)
