"""A whole run: list the files, describe them, analyse their pieces, and store the sum."""

import time
from pathlib import Path
from typing import Any

from mtgen._analysis.cuts import unknown_trigger
from mtgen._analysis.processor import MTGenProcessor
from mtgen._config.config import Config
from mtgen._errors import ConfigError, FileError
from mtgen._plots.public_result import Result, plotter
from mtgen._results.finished_run import FinishedRun, require_same_analysis
from mtgen._results.folder import claim
from mtgen._results.scans import expand_scans
from mtgen._results.store import store
from mtgen._results.summarising import Tally, summarise, take_sums
from mtgen._running.executors import Executors
from mtgen._running.inputs import check_samples, list_files, pieces_to_read, resolve_choices
from mtgen._running.job import Job
from mtgen._running.progress import run_display
from mtgen._running.signals import stop_signals_as_interrupts
from mtgen._running.subclass import configured_processor, reporting_user_errors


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
    processor, config = configured_processor(processor, config)
    if only_skipped:
        config = _samples_with_gaps(config, only_skipped)
    listed = list_files(config, only_skipped)
    triggers = _triggers(config)
    with (
        stop_signals_as_interrupts(),
        run_display() as display,
        claim(directory, overwrite) as folder,
    ):
        folder.refuse_to_replace(file.path for file in listed)
        with Executors(config.run, display.say, client) as executors:
            job = Job(config, folder, display, executors)
            inputs = job.describe(listed, triggers)
            given, config = config, resolve_choices(config, inputs)
            if only_skipped:
                require_same_analysis(only_skipped, config, processor._identity)
            elif any(source.info.entries for source in inputs):
                _require_triggers(triggers, job.triggers_found)
            warnings = check_samples(given, inputs)
            display.show_choices(config)
            pieces = pieces_to_read(config, inputs, only_skipped)
            tallies = job.analyse(processor, config, inputs, pieces)
        _require_something_read(tallies)
        warnings += _about_a_test_run(config, tallies)
        config, tallies, about_scans = expand_scans(config, tallies)
        warnings += about_scans + _postprocess(processor, config, tallies)
        summary = summarise(
            config,
            tallies,
            warnings,
            processor._identity,
            work=job.work | {"wall_seconds": time.perf_counter() - started},
            supplements=str(only_skipped.folder.absolute()) if only_skipped else None,
        )
        return Result._of(store(folder, tallies, summary, plotter(config.run.plots)))


def _postprocess(processor: MTGenProcessor, config: Config, tallies: dict[str, Tally]) -> list[str]:
    """By now the work is done, so what cannot be stored costs only itself."""
    name, sums = type(processor).__name__, {sample: x.sums for sample, x in tallies.items()}
    with reporting_user_errors(f"{name}.postprocess"):
        returned = processor.postprocess(sums)
    sums = sums if returned is None else returned
    return take_sums(config, tallies, sums, f"{name}.postprocess")


def _triggers(config: Config) -> list[str]:
    """Those of every sample and era."""
    of_samples = (config.for_sample(name).triggers for name in config.samples)
    return list(dict.fromkeys(name for triggers in of_samples for name in triggers))


def _require_triggers(triggers: list[str], found: set[str]) -> None:
    """A trigger that no file has is misspelt."""
    for name in triggers:
        if name not in found:
            raise unknown_trigger(name)


def _about_a_test_run(config: Config, tallies: dict[str, Tally]) -> list[str]:
    warnings = []
    for name, tally in tallies.items() if config.run.max_events else ():
        read = sum(file.events_read for file in tally.files)
        entries = sum(file.entries for file in tally.files)
        if read == entries:
            continue
        # Programs may look for the first words, which the manual has promised.
        warning = f"a trial: {read:,} of the {entries:,} events of {name!r} were read."
        if config.is_data(name):
            warning += " Data is not scaled, so it falls short of the simulation."
        warnings.append(warning)
    return warnings


def _samples_with_gaps(config: Config, earlier: FinishedRun) -> Config:
    if earlier.supplements:
        raise ConfigError(
            f"{earlier.folder} holds only what {earlier.supplements} skipped. "
            "Merge the two, and give the merged folder to --only-skipped."
        )
    names = earlier.samples_with_gaps()
    if not names:
        raise ConfigError(f"{earlier.folder} skipped nothing, so there is nothing left to do.")
    for name in names:
        if name not in config.samples:
            raise ConfigError(
                f"{earlier.folder} skipped files of sample {name!r}, which this run lacks. "
                "Repeat the command that made it, with --only-skipped and a new -o."
            )
    return config.model_copy(update={"samples": {name: config.samples[name] for name in names}})


def _require_something_read(tallies: dict[str, Tally]) -> None:
    if not any(tally.files for tally in tallies.values()):
        reasons = [part.reason for tally in tallies.values() for part in tally.skipped]
        raise FileError(f"every file was skipped, so there is no result. The first: {reasons[0]}")
