"""The Parquet files that make up a generated sample."""

import json
import os
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from mtgen._errors import FileError
from mtgen._simulation.event_table import escaping_codes
from mtgen._simulation.pythia import pythia_run
from mtgen._simulation.recipe import Recipe
from mtgen._version import __version__

FORMAT = "mtgen-events"
FORMAT_VERSION = 1
_METADATA_KEY = b"mtgen"
_EVENTS_PER_ROW_GROUP = 1000


def part_path(directory: Path, part: int) -> Path:
    return directory / f"part-{part:05d}.parquet"


def write_part(recipe: Recipe, part: int, events: int, directory: Path) -> int:
    """Generate one file, which appears whole or not at all. Returns ``events``."""
    with pythia_run(recipe, part, events) as run:
        table = _like_its_neighbours(run.table(), directory)
        metadata = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "mtgen_version": __version__,
            "spectrum": recipe.spectrum.name if recipe.spectrum else None,
            "part": part,
            "events": len(table),
            **recipe.identity(),
            **run.findings(table),
        }
    path = part_path(directory, part)
    unfinished = path.with_name(f".{path.stem}.{os.getpid()}.unfinished")
    try:
        with unfinished.open("wb") as file:
            pq.write_table(
                table.replace_schema_metadata({_METADATA_KEY: json.dumps(metadata)}),
                file,
                row_group_size=_EVENTS_PER_ROW_GROUP,
                compression="zstd",
                use_dictionary=["particles.list.element.pdg_id", "particles.list.element.origin"],
            )
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    except OSError as error:
        raise FileError(
            f"Cannot write {path}: {error.strerror or error}. Finished files are kept: fix "
            "this and give the same command again."
        ) from error
    finally:
        unfinished.unlink(missing_ok=True)
    return events


def _like_its_neighbours(table: pa.Table, directory: Path) -> pa.Table:
    """A sample begun before a column existed goes on without it, so that it opens as one."""
    neighbour = next(directory.glob("part-*.parquet"), None)
    return table if neighbour is None else table.select(pq.read_schema(neighbour).names)


def read_escaping_codes(path: Path) -> list[int]:
    """The codes of the new particles that leave a file's events unseen."""
    return escaping_codes(pq.ParquetFile(path).read(["particles.list.element.pdg_id"]))


def read_metadata(path: Path) -> dict[str, Any]:
    """What a generated file says about itself."""
    try:
        metadata: dict[str, Any] = json.loads(pq.read_schema(path).metadata[_METADATA_KEY])
        version = metadata["format_version"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise FileError(
            f"{path} is damaged, or was not written by `mtgen generate`. Remove it, or choose "
            "another folder with -o."
        ) from error
    if version > FORMAT_VERSION:
        raise FileError(
            f"{path} has format version {version}, and this mtgen reads up to {FORMAT_VERSION}. "
            "Upgrade mtgen."
        )
    return metadata
