"""A whole run: list the files, describe them, analyse their pieces, and store the sum."""

import os
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Protocol

from mtgen._analysis.config import Config
from mtgen._analysis.result import Result
from mtgen._errors import ConfigError, FileError, MTGenError
from mtgen._events.info import FileInfo, Span
from mtgen._running.checkpoints import Checkpoints
from mtgen._running.earlier import Earlier, require_same_settings
from mtgen._running.executors import Executors
from mtgen._running.fileset import expand
from mtgen._running.folder import OutputFolder, claim, writing_to
from mtgen._running.inputs import check_samples, settle_choices
from mtgen._running.ledger import Ledger
from mtgen._running.plan import Input, Listed, Piece, files_per_task, pieces_of, tasks_of
from mtgen._running.pool import Pool, WorkerDied, terminate_as_ctrl_c
from mtgen._running.store import Draw, store
from mtgen._running.summary import Tally, summarise
from mtgen._running.worker import analyse_pieces, describe_files

# Below these, starting workers takes longer than the work.
FEW_FILES = 8
FEW_BYTES = 200_000_000
FEW_CHUNKS = 2.0


class Display(Protocol):
    def say(self, text: str) -> None: ...

    def chose(self, config: Config) -> None: ...

    def begin(self, stage: str, total: int, done: int = 0) -> None: ...

    def advance(self, steps: int) -> None: ...


def run(
    config: Config,
    directory: Path,
    display: Display,
    *,
    overwrite: bool,
    only_skipped: Earlier | None,
    draw: Draw | None,
) -> Result:
    started = time.perf_counter()
    if only_skipped:
        config = _samples_with_gaps(config, only_skipped)
    listed = _list_files(config, only_skipped)
    with terminate_as_ctrl_c(), claim(directory, overwrite) as folder:
        folder.refuse_to_replace(file.path for file in listed)
        with ExitStack() as workers:
            job = _Job(config, folder, display, Executors(config.run, workers, display.say))
            inputs = job.describe(listed)
            config = job.config = settle_choices(config, inputs)
            if only_skipped and any(source.info.entries for source in inputs):
                names = (only_skipped.folder, "this run")
                require_same_settings(only_skipped.config, config, names)
            warnings = check_samples(config, inputs)
            display.chose(config)
            tallies = job.analyse(inputs, _pieces(config, inputs, only_skipped))
        _require_something_read(tallies)
        summary = summarise(config, tallies, warnings)
        summary["work"] = job.work | {"wall_seconds": time.perf_counter() - started}
        if only_skipped:
            summary["supplements"] = str(only_skipped.folder.absolute())
        return store(folder, tallies, summary, draw)


class _Job:
    """The two stages that workers take part in."""

    def __init__(
        self, config: Config, folder: OutputFolder, display: Display, executors: Executors
    ) -> None:
        self.config = config
        self._folder = folder
        self._display = display
        self._executors = executors
        self._ledger = Ledger(config.run.skip_bad_files)
        self._worker_seconds = 0.0
        self._events_resumed = 0

    @property
    def work(self) -> dict[str, object]:
        pool = self._executors.started
        return {
            "executor": pool.description if pool else None,
            "events_from_checkpoints": self._events_resumed,
            "worker_seconds": self._worker_seconds,
        }

    def describe(self, listed: Sequence[Listed]) -> list[Input]:
        pool = self._executors.for_describing(_quick_to_describe(listed))
        self._display.begin("Opening files", len(listed))
        step = files_per_task(len(listed), pool.size())
        infos: dict[Listed, FileInfo] = {}
        self._describe_on(pool, [listed[i : i + step] for i in range(0, len(listed), step)], infos)
        return [Input(file.sample, infos[file], file.options) for file in listed if file in infos]

    def analyse(self, inputs: Sequence[Input], pieces: Sequence[Piece]) -> dict[str, Tally]:
        config, chunk_size = self.config, self.config.run.chunk_size
        checkpoints = Checkpoints(self._folder.work, config)
        pending = checkpoints.resume(pieces)
        total = sum(piece.events for piece in pieces)
        self._events_resumed = total - sum(piece.events for piece in pending)
        if self._events_resumed:
            self._display.say(f"Resuming: {self._events_resumed:,} events are already done.")
        if pending:
            load = sum(piece.load(chunk_size) for piece in pending)
            little_work = len(pending) == 1 or load <= FEW_CHUNKS
            pool = self._executors.for_analysing(len(pending), little_work)
            self._display.say(f"Executor: {pool.description}")
            self._display.begin("Events", total, self._events_resumed)
            self._analyse_on(pool, list(tasks_of(pending, chunk_size, pool.size())), checkpoints)
        return {
            name: self._ledger.tally(config, name, inputs, checkpoints.done)
            for name in config.samples
        }

    def _describe_on(
        self, pool: Pool, tasks: Sequence[Sequence[Listed]], infos: dict[Listed, FileInfo]
    ) -> None:
        suspects: list[Listed] = []
        for files, described in pool.run(partial(describe_files, self.config.run), tasks):
            if isinstance(described, WorkerDied) and len(files) > 1:
                suspects += files
                continue
            if isinstance(described, WorkerDied):
                self._ledger.could_not_open(files[0], _deadly(files[0].path))
            else:
                self._worker_seconds += described.seconds
                for file, info in zip(files, described.infos, strict=True):
                    if isinstance(info, MTGenError):
                        self._ledger.could_not_open(file, info)
                    else:
                        infos[file] = info
            self._display.advance(len(files))
        if suspects:
            self._describe_on(pool, [[file] for file in suspects], infos)

    def _analyse_on(
        self, pool: Pool, tasks: Sequence[Sequence[Piece]], checkpoints: Checkpoints
    ) -> None:
        suspects: list[Piece] = []
        for pieces, analysed in pool.run(partial(analyse_pieces, _light(self.config)), tasks):
            if isinstance(analysed, WorkerDied) and len(pieces) > 1:
                suspects += pieces
                continue
            if isinstance(analysed, WorkerDied):
                self._ledger.could_not_read(pieces[0], _deadly(pieces[0].input.info.path))
            else:
                self._worker_seconds += analysed.seconds
                outcomes = list(zip(pieces, analysed.failures, strict=True))
                if analysed.sums is not None:
                    good = [piece for piece, failure in outcomes if failure is None]
                    with writing_to(self._folder.path):
                        checkpoints.save(good, analysed.sums, analysed.events)
                for piece, failure in outcomes:
                    if failure is not None:
                        self._ledger.could_not_read(piece, failure)
            self._display.advance(sum(piece.events for piece in pieces))
        if suspects:
            self._analyse_on(pool, [[piece] for piece in suspects], checkpoints)


def _samples_with_gaps(config: Config, earlier: Earlier) -> Config:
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


def _list_files(config: Config, only_skipped: Earlier | None) -> list[Listed]:
    if not config.samples:
        raise ConfigError("the config has no samples. Add: samples: {NAME: {files: [FILE]}}")
    listed = []
    for name, sample in config.samples.items():
        if only_skipped:
            entries = {part.file: part.file for part in only_skipped.tallies[name].skipped}
        else:
            entries = expand(name, sample.files)
        common = config.read_options(name)
        for path, entry in entries.items():
            options = config.read_options(name, entry) if sample.trees else common
            listed.append(Listed(name, path, options))
    return listed


def _pieces(config: Config, inputs: Sequence[Input], only_skipped: Earlier | None) -> list[Piece]:
    pieces = []
    for source in inputs:
        whole = [Span(0, source.info.entries)]
        wanted = only_skipped.skipped_ranges(source) if only_skipped else whole
        pieces += pieces_of(source, wanted, config.run.chunk_size)
    return pieces


def _quick_to_describe(listed: Sequence[Listed]) -> bool:
    if len(listed) > FEW_FILES:
        return False
    size = 0
    for file in listed:
        with suppress(OSError):
            size += os.stat(file.path).st_size  # noqa: PTH116
    return len(listed) == 1 or size <= FEW_BYTES


def _light(config: Config) -> Config:
    """Every task carries the config, so leave out its thousands of paths."""
    samples = {
        name: sample.model_copy(update={"files": (), "trees": {}})
        for name, sample in config.samples.items()
    }
    return config.model_copy(update={"samples": samples})


def _deadly(path: str) -> FileError:
    return FileError(
        f"a worker died each time that it worked on {path}. Either the file is damaged, or "
        "memory ran out: try a smaller --chunk-size."
    )


def _require_something_read(tallies: dict[str, Tally]) -> None:
    if not any(tally.files for tally in tallies.values()):
        reasons = [part.reason for tally in tallies.values() for part in tally.skipped]
        raise FileError(f"every file was skipped, so there is no result. The first: {reasons[0]}")
