"""Writing a result's files."""

import pickle
from collections.abc import Callable, Mapping
from pathlib import Path

from fsspec.compression import compr

from mtgen._results.archive import pack
from mtgen._results.folder import COFFEA_FILE, EVENTS, ROOT_FILE, OutputFolder, writing_to
from mtgen._results.names import storable_names
from mtgen._results.per_event import EventFiles, gather
from mtgen._results.prediction import Prediction
from mtgen._results.result import RAW_SUMS, StoredResult
from mtgen._results.root_file import write_root
from mtgen._results.summarising import Tally
from mtgen._results.summary import Summary

# Adds plots and a report to the folder that it is given.
Draw = Callable[[StoredResult, Path], object]


def store(
    folder: OutputFolder, tallies: Mapping[str, Tally], summary: Summary, draw: Draw | None
) -> StoredResult:
    """Write everything aside, then move it into place."""
    raw = {name: tally.sums for name, tally in tallies.items()}
    result = StoredResult(raw, summary)
    if isinstance(summary.config.luminosity_fb, Mapping):
        prediction = Prediction(result)
        stack = prediction.samples_of("data") + prediction.samples_of("background")
        summary.warnings[:0] = prediction.lacking_eras(stack)
    with writing_to(folder.path):
        staging = folder.new_staging()
        (staging / RAW_SUMS).write_bytes(pack(raw))
        _write_coffea(result, staging / COFFEA_FILE)
        summary.warnings += write_root(result, staging / ROOT_FILE)
        if any(tally.event_files for tally in tallies.values()):
            stored_as = storable_names(tallies)
            gather(
                [
                    EventFiles(
                        name, staging / EVENTS / stored_as[name], x.event_files, x.rows_named
                    )
                    for name, x in tallies.items()
                ]
            )
        summary.write(staging)
        try:
            if draw is not None:
                draw(result, staging)
        except Exception as error:
            # A fault in a plot must not cost the histograms. A full disk must change nothing.
            if not isinstance(error.__cause__ or error, OSError):
                folder.publish()
            raise
        folder.publish()
    return result


def _write_coffea(result: StoredResult, path: Path) -> None:
    """As coffea.util.save, which would take a folder with :: in its name for a chain of URLs."""
    with path.open("wb") as file, compr["lz4"](file, mode="wb") as compressed:
        pickle.dump(dict(result), compressed)
