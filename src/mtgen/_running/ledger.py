"""The account of a run: every entry of every file ends up either read or skipped."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from mtgen._analysis.chunk_analysis import empty_output
from mtgen._config.config import Config
from mtgen._config.run_settings import RunSettings
from mtgen._errors import FileError
from mtgen._io.containers.remote import is_url
from mtgen._io.info import Span
from mtgen._results.summarising import Tally
from mtgen._results.summary import Skipped
from mtgen._running.checkpoints import Checkpoint
from mtgen._running.plan import Input, Listed, Piece
from mtgen._running.pool import WorkerDied
from mtgen._running.retries import Failure
from mtgen._running.task_sums import Total


class Ledger:
    """Takes each failure, and either stops the run or writes it down."""

    def __init__(self, settings: RunSettings) -> None:
        self._settings = settings
        self._unopened: dict[str, list[Skipped]] = defaultdict(list)
        self._unread: dict[Input, list[Skipped]] = defaultdict(list)

    def could_not_open(self, file: Listed, failure: Failure) -> None:
        reason = self.stop_unless_skipping(file.path, failure)
        self._unopened[file.sample].append(Skipped(file.path, 0, None, reason))

    def could_not_read(self, piece: Piece, failure: Failure) -> None:
        path = piece.input.info.path
        reason = self.stop_unless_skipping(path, failure)
        self._unread[piece.input].append(Skipped(path, *piece.span, reason))

    def tally(
        self, config: Config, name: str, own: Sequence[Input], done: Sequence[Checkpoint]
    ) -> Tally:
        """Add up one sample, in the files' order, so that no executor changes the rounding."""
        # The Runs tree has one sum for the whole file, so a part of a file cannot be scaled.
        whole_files_only = config.samples[name].sum_of_weights == "runs"
        kept = [source for source in own if not (whole_files_only and source in self._unread)]
        place = {source: number for number, source in enumerate(kept)}
        counted = sorted(
            (checkpoint for checkpoint in done if checkpoint.pieces[0].input in place),
            key=lambda checkpoint: (place[checkpoint.pieces[0].input], checkpoint.pieces[0].span),
        )
        total = Total()
        spans: dict[Input, list[Span]] = defaultdict(list)
        for checkpoint in counted:
            total.add(checkpoint.sums(), checkpoint.path)
            for piece in checkpoint.pieces:
                spans[piece.input].append(piece.span)
        skipped = [s for source in own for s in self._skipped_from(source, whole_files_only)]
        points = total.outputs()
        sums = points.pop(name, {})
        # A test run lists the files that it never reached too, since its scaling needs their size.
        read = [source for source in kept if spans[source] or source not in self._unread]
        if not config.run.max_events:
            read = [source for source in read if spans[source] or not source.info.entries]
        return Tally(
            sums if "choices" in sums else empty_output(config.for_sample(name)) | sums,
            [source.record(spans[source]) for source in read],
            sorted(self._unopened[name], key=lambda entry: entry.file) + skipped,
            [checkpoint.events_path for checkpoint in counted if config.run.writes_events],
            points=points,
        )

    def _skipped_from(self, source: Input, whole_files_only: bool) -> list[Skipped]:
        parts = sorted(self._unread.get(source, ()), key=lambda part: part.entry_start)
        if parts and whole_files_only:
            return [replace(parts[0], entry_start=0, entry_stop=source.info.entries)]
        joined: list[Skipped] = []
        for part in parts:
            if joined and joined[-1].entry_stop == part.entry_start:
                joined[-1] = replace(joined[-1], entry_stop=part.entry_stop)
            else:
                joined.append(part)
        return joined

    def stop_unless_skipping(self, path: str, error: Failure) -> str:
        """The reason for skipping a bad file. A config that does not fit a good one is raised."""
        if isinstance(error, WorkerDied):
            error = FileError(
                f"a worker died each time that it worked on {path}. Either the file is damaged, or "
                "memory ran out: try a smaller --chunk-size, or give each worker more."
            )
        message = str(error) if path in str(error) else f"{path}: {error}"
        if not isinstance(error, FileError):
            raise type(error)(message)
        if self._settings.on_cluster and not is_url(path):
            message += " Workers open the files themselves: a path must be on a disk that they see."
        if not self._settings.skip_bad_files:
            raise FileError(f"{message} To go on without it, add --skip-bad-files.")
        return str(error)
