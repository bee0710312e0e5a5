"""A whole run: list the files, describe them, analyse their pieces, and store the sum."""

import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mtgen._analysis.cuts import unknown_trigger
from mtgen._analysis.processor import MTGenProcessor
from mtgen._config.config import Config
from mtgen._errors import ConfigError, FileError
from mtgen._io.info import Span
from mtgen._plots.public_result import Result, plotter
from mtgen._results.finished_run import FinishedRun, require_same_processor, require_same_settings
from mtgen._results.folder import claim
from mtgen._results.outside_sums import take_sums
from mtgen._results.store import store
from mtgen._results.summary import Tally, summarise
from mtgen._running.executors import Executors
from mtgen._running.fileset import expand
from mtgen._running.inputs import check_samples, settle_choices
from mtgen._running.job import Job
from mtgen._running.plan import Input, Listed, Piece, pieces_of
from mtgen._running.pool import terminate_as_ctrl_c
from mtgen._running.progress import run_display
from mtgen._running.subclass import configured
from mtgen._running.user_errors import blaming_user


def run_config(
    config: Config,
    directory: Path,
    *,
    processor: Any = None,
    client: Any = None,
    overwrite: bool = False,
    only_skipped: FinishedRun | None = None,
) -> Result:
    started = time.perf_counter()
    processor, config = configured(processor, config)
    if only_skipped:
        require_same_processor(only_skipped, processor._identity, "this run")
        config = _samples_with_gaps(config, only_skipped)
    listed = list_files(config, only_skipped)
    with run_display() as display, terminate_as_ctrl_c(), claim(directory, overwrite) as folder:
        folder.refuse_to_replace(file.path for file in listed)
        with ExitStack() as workers:
            job = Job(config, folder, display, Executors(config.run, workers, display.say, client))
            inputs = job.describe(listed)
            config = settle_choices(config, inputs)
            if only_skipped:
                names = (only_skipped.folder, "this run")
                require_same_settings(only_skipped.config, config, names)
            elif any(source.info.entries for source in inputs):
                for name in (name for name in config.triggers if name not in job.triggers_found):
                    raise unknown_trigger(name)
            warnings = check_samples(config, inputs)
            display.chose(config)
            tallies = job.analyse(processor, config, inputs, _pieces(config, inputs, only_skipped))
        _require_something_read(tallies)
        warnings += _about_a_trial(config, tallies) + _postprocess(processor, config, tallies)
        summary = summarise(config, tallies, warnings, processor._identity)
        summary["work"] = job.work | {"wall_seconds": time.perf_counter() - started}
        if only_skipped:
            summary["supplements"] = str(only_skipped.folder.absolute())
        return Result._of(store(folder, tallies, summary, plotter(config.run.plots)))


def _postprocess(processor: MTGenProcessor, config: Config, tallies: dict[str, Tally]) -> list[str]:
    """By now the work is done, so what cannot be stored costs only itself."""
    name, sums = type(processor).__name__, {sample: x.sums for sample, x in tallies.items()}
    with blaming_user(f"{name}.postprocess"):
        returned = processor.postprocess(sums)
    sums = sums if returned is None else returned
    return take_sums(config, tallies, sums, f"{name}.postprocess")


def _about_a_trial(config: Config, tallies: dict[str, Tally]) -> list[str]:
    warnings = []
    for name, tally in tallies.items() if config.run.max_events else ():
        read, entries = tally.sums["events_read"], sum(file.entries for file in tally.files)
        if read < entries:
            data = " Data is not scaled, so it falls short of the simulation." * config.is_data(
                name
            )
            warnings.append(
                f"a trial: {read:,} of the {entries:,} events of {name!r} were read.{data}"
            )
    return warnings


def _samples_with_gaps(config: Config, earlier: FinishedRun) -> Config:
    if earlier.supplements:
        raise ConfigError(
            f"{earlier.folder} holds only what {earlier.supplements} skipped. "
            "Merge the two, and give the merged folder to --only-skipped."
        )
    names = [name for name, tally in earlier.tallies.items() if tally.skipped]
    if not names:
        raise ConfigError(f"{earlier.folder} skipped nothing, so there is nothing left to do.")
    for name in names:
        if name not in config.samples:
            raise ConfigError(
                f"{earlier.folder} skipped files of sample {name!r}, which this run lacks. "
                "Repeat the command that made it, with --only-skipped and a new -o."
            )
    return config.model_copy(update={"samples": {name: config.samples[name] for name in names}})


def list_files(config: Config, only_skipped: FinishedRun | None) -> list[Listed]:
    if not config.samples:
        raise ConfigError("the config has no samples. Add: samples: {NAME: {files: [FILE]}}")
    listed = []
    for name, sample in config.samples.items():
        if not sample.files:
            raise ConfigError(f"samples.{name}.files: list at least one file.")
        if only_skipped:
            entries = {part.file: part.file for part in only_skipped.tallies[name].skipped}
        else:
            entries = expand(name, sample.files, config.run.timeout)
        common = config.read_options(name)
        for path, entry in entries.items():
            options = config.read_options(name, entry) if sample.trees else common
            listed.append(Listed(name, path, options))
    return listed


def _pieces(
    config: Config, inputs: Sequence[Input], only_skipped: FinishedRun | None
) -> list[Piece]:
    pieces, left = [], dict.fromkeys(config.samples, config.run.max_events or sys.maxsize)
    for source in inputs:
        spans = [Span(0, source.info.entries)]
        if only_skipped:
            spans = only_skipped.skipped_ranges(source.sample, source.info)
        for start, stop in spans:
            stop = min(stop, start + left[source.sample])
            left[source.sample] -= stop - start
            pieces += pieces_of(source, [Span(start, stop)], config.run.chunk_size)
    return pieces


def _require_something_read(tallies: dict[str, Tally]) -> None:
    if not any(tally.files for tally in tallies.values()):
        reasons = [part.reason for tally in tallies.values() for part in tally.skipped]
        raise FileError(f"every file was skipped, so there is no result. The first: {reasons[0]}")
