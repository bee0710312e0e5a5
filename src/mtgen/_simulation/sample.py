"""Generate a whole sample: in parallel, and from where an earlier attempt stopped."""

import multiprocessing
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from mtgen._errors import ConfigError, FileError, MTGenError, MTGenWarning
from mtgen._simulation.parts import part_path, read_escaping_codes, read_metadata, write_part
from mtgen._simulation.pythia import import_pythia
from mtgen._simulation.recipe import Recipe
from mtgen._simulation.slha import Spectrum

MOST_FILES = 100_000
_Job = tuple[Recipe, int, int, Path]


@dataclass(frozen=True)
class GeneratedSample:
    """A finished sample. Masses are in GeV, by PDG code."""

    files: list[Path]
    events: int
    reused_events: int
    aborted_events: int
    events_without_parents: int
    cross_section_pb: float | None
    cross_section_error_pb: float
    masses: dict[int, float]
    escaping: dict[int, float]
    """The masses of the new particles that leave the first file's events unseen."""


def generate_together(
    recipes: Mapping[Path, Recipe],
    events: int,
    workers: int = 1,
    on_progress: Callable[[int], None] = lambda done: None,
) -> list[GeneratedSample]:
    """Fill each folder with ``events`` events, keeping the files it has. All are checked first."""
    if workers < 1:
        raise ConfigError(f"--workers must be at least 1, not {workers}.")
    sizes = {
        folder: _file_sizes(events, recipe.events_per_file) for folder, recipe in recipes.items()
    }
    import_pythia()
    jobs: list[_Job] = []
    reused = {}
    for folder, recipe in recipes.items():
        if recipe.process in ("susy", "squarks") and recipe.spectrum and not recipe.les_houches:
            _warn_without_squark_mixing(recipe.spectrum)
        missing = _missing_parts(recipe, sizes[folder], folder)
        jobs += [(recipe, part, size, folder) for part, size in missing.items()]
        reused[folder] = events - sum(missing.values())
    for folder in recipes:
        _make_folder(folder)
    done = sum(reused.values())
    on_progress(done)
    for written in _write_parts(jobs, min(workers, len(jobs))):
        done += written
        on_progress(done)
    return [
        _summarise([part_path(folder, part) for part in range(len(sizes[folder]))], reused[folder])
        for folder in recipes
    ]


def _make_folder(directory: Path) -> None:
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(
            f"Cannot make the folder {directory}: {error.strerror}. Choose another with -o."
        ) from error


def _warn_without_squark_mixing(spectrum: Spectrum) -> None:
    if not spectrum.has_squark_mixing:
        warnings.warn(
            f"The spectrum {spectrum.name!r} has no squark mixing, so Pythia sets the "
            "quark-squark-gluino couplings to zero and misses most squark production. Add BLOCK "
            "STOPMIX and BLOCK SBOTMIX; unit matrices will do.",
            MTGenWarning,
            stacklevel=3,
        )


def _file_sizes(events: int, per_file: int) -> list[int]:
    if events < 1:
        raise ConfigError(f"--events must be at least 1, not {events}.")
    if events > MOST_FILES * per_file:
        raise ConfigError(
            f"{events:,} events would need over {MOST_FILES:,} files. Raise --events-per-file, "
            "or generate several samples with different seeds."
        )
    return [min(per_file, events - start) for start in range(0, events, per_file)]


def _missing_parts(recipe: Recipe, sizes: list[int], directory: Path) -> dict[int, int]:
    """Refuses a folder in which ``*.parquet`` would match anything but the sample asked for."""
    missing = dict(enumerate(sizes))
    for path in sorted(directory.glob("*.parquet")):
        found = read_metadata(path)
        for key, wanted in recipe.identity().items():
            if found.get(key) != wanted:
                raise FileError(
                    f"{path} belongs to another sample: {_difference(key, found.get(key), wanted)}."
                    " Choose another folder with -o, or remove this one."
                )
        part, size = found["part"], found.get("hard_events", found["events"])
        if path != part_path(directory, part):
            raise FileError(f"{path} is a renamed copy of part {part}. Move it out of the folder.")
        if part >= len(sizes) or size > sizes[part]:
            raise FileError(
                f"{directory} already holds events beyond the {sum(sizes):,} asked for. Raise "
                "--events, or choose another folder with -o."
            )
        if size == sizes[part]:
            del missing[part]
    return missing


def _difference(key: str, found: Any, wanted: Any) -> str:
    if key == "spectrum_sha256":
        return "it has another spectrum"
    if key == "les_houches":
        return "it is not from the same Les Houches file"
    if key == "settings" and isinstance(found, list):
        changed = sorted(set(found) ^ set(wanted))
        return f"the settings differ in {'; '.join(changed) or 'their order'}"
    return f"it has {key.replace('_', ' ')} {found}, not {wanted}"


def _write_parts(jobs: list[_Job], workers: int) -> Iterator[int]:
    if workers <= 1:
        yield from (write_part(*job) for job in jobs)
        return
    context = multiprocessing.get_context("spawn")
    listen, lifeline = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _end_when_closed, (listen,))
    try:
        running = [pool.submit(write_part, *job) for job in jobs]
        yield from (job.result() for job in as_completed(running))
        pool.shutdown()
    except BrokenProcessPool as error:
        raise MTGenError(
            "A Pythia process died, perhaps for lack of memory. Finished files are kept: give "
            "the same command again, with fewer --workers if it recurs."
        ) from error
    finally:
        lifeline.close()
        pool.shutdown()
        listen.close()


def _end_when_closed(lifeline: Connection) -> None:
    """Workers stop at once when their parent gives up or is killed. A pool's would carry on."""

    def watch() -> None:
        wait([lifeline])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _summarise(files: list[Path], reused_events: int) -> GeneratedSample:
    parts = [read_metadata(path) for path in files]
    events = sum(part["events"] for part in parts)
    cross_section, uncertainty = parts[0]["cross_section_pb"], parts[0]["cross_section_error_pb"]
    if not parts[0].get("les_houches"):
        # Each file holds its own estimate of the one cross-section.
        cross_section = sum(part["cross_section_pb"] * part["events"] for part in parts) / events
        variance = sum((part["cross_section_error_pb"] * part["events"]) ** 2 for part in parts)
        uncertainty = variance**0.5 / events
    masses = {int(code): mass for code, mass in parts[0]["masses"].items()}
    return GeneratedSample(
        files=files,
        events=events,
        reused_events=reused_events,
        aborted_events=sum(part["aborted_events"] for part in parts),
        events_without_parents=sum(part.get("events_without_parents", 0) for part in parts),
        cross_section_pb=cross_section,
        cross_section_error_pb=uncertainty,
        masses=masses,
        # Older files lack the mass of a gravitino that the spectrum left out.
        escaping={code: masses.get(code, 0.0) for code in read_escaping_codes(files[0])},
    )
