"""A run's input files: listed, checked before any event is read, and cut into pieces."""

import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence

from mtgen._analysis.choices import choices_of_files, doubtful_inputs, resolve_auto
from mtgen._config.config import Config
from mtgen._errors import ConfigError
from mtgen._io.info import Span
from mtgen._results.finished_run import FinishedRun
from mtgen._results.normalisation import check_scalable
from mtgen._running.fileset import check_files, expand
from mtgen._running.plan import Input, Listed, Piece, pieces_of


def list_files(config: Config, only_skipped: FinishedRun | None = None) -> list[Listed]:
    if not config.samples:
        raise ConfigError("the config has no samples. Add: samples: {NAME: {files: [FILE]}}")
    listed = []
    for name, sample in config.samples.items():
        if not sample.files:
            raise ConfigError(f"samples.{name}.files: list at least one file.")
        if only_skipped:
            entries = {part.file: part.file for part in only_skipped.skipped_of(name)}
        else:
            entries = expand(name, sample.files, config.run.timeout)
        common = config.read_options(name)
        for path, entry in entries.items():
            options = config.read_options(name, entry) if sample.trees else common
            listed.append(Listed(name, path, options))
    return listed


def resolve_choices(config: Config, inputs: Sequence[Input]) -> Config:
    """The config with each "auto" replaced by what it means for these files."""
    files = [(source.sample, source.info) for source in inputs]
    return resolve_auto(config, choices_of_files(config, files))


def by_sample(inputs: Sequence[Input]) -> Mapping[str, list[Input]]:
    """A sample with no file gives an empty list."""
    groups = defaultdict(list)
    for source in inputs:
        groups[source.sample].append(source)
    return groups


def check_samples(config: Config, inputs: Sequence[Input]) -> list[str]:
    """Refuse samples that cannot give a right result, and return warnings about the others.

    ``config`` is as the user gave it, before "auto" is resolved.
    """
    warnings = [notice for source in inputs for notice in source.info.notices]
    warnings += doubtful_inputs(config, [(source.sample, source.info) for source in inputs])
    for name, own in by_sample(inputs).items():
        warnings += check_files(name, config.samples[name], [source.info for source in own])
        check_scalable(config, name, [source.record(()) for source in own])
    return warnings


def pieces_to_read(
    config: Config, inputs: Sequence[Input], only_skipped: FinishedRun | None = None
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
