"""What runs on a worker. It writes nothing: all that it makes goes back to the client."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from mtgen._analysis.processor import MTGenProcessor
from mtgen._config.run_settings import RunSettings
from mtgen._errors import FileError, MTGenError, ProcessorError
from mtgen._io.chunk import Chunk
from mtgen._io.containers.columnar import forget_open_file
from mtgen._io.files import describe, read
from mtgen._io.info import FileInfo, Span
from mtgen._results.archive import WHAT_IS_STORED, unstorable
from mtgen._results.per_event import Rows, to_parquet
from mtgen._results.result import Output, add
from mtgen._running.plan import Input, Listed, Piece
from mtgen._running.retries import Report
from mtgen._running.shipping import ShippedProcessor
from mtgen._running.subclass import reporting_user_errors
from mtgen._running.task_sums import pack_sums


@dataclass(frozen=True)
class Described:
    infos: list[FileInfo]
    triggers_found: set[str]


@dataclass(frozen=True)
class Analysed:
    sums: bytes
    """Under the sample's name, or for a scan under those of its points."""
    events: bytes | None
    events_filled: int


@dataclass(frozen=True)
class Describer:
    """Opens files, and looks in them for the config's triggers."""

    timeout: float
    triggers: Sequence[str]

    def __call__(self, files: Sequence[Listed]) -> Report[Described]:
        described = Described([], set())
        errors: list[MTGenError | None] = []
        for file in files:
            try:
                info = describe(file.path, file.options, self.timeout)
                described.triggers_found.update(self._triggers_in(file, info))
            except MTGenError as error:
                errors.append(_for_the_client(error))
            else:
                errors.append(None)
                described.infos.append(info)
        return Report(described, errors)

    def _triggers_in(self, file: Listed, info: FileInfo) -> list[str]:
        if not self.triggers or not info.entries:
            return []
        first = next(read(info, Span(0, 1), file.options, 1, self.timeout))
        return [name for name in self.triggers if name in first.columns]


@dataclass(frozen=True)
class Analyser:
    """Reads pieces of files, and adds up what the processor makes of them."""

    processor: ShippedProcessor
    settings: RunSettings

    def __call__(self, pieces: Sequence[Piece]) -> Report[Analysed]:
        errors: list[MTGenError | None] = []
        total: Output | None = None
        rows: list[Rows] = []
        for piece in pieces:
            try:
                piece_sums, piece_rows = self._analyse(piece)
            except MTGenError as error:
                errors.append(_for_the_client(error))
            else:
                errors.append(None)
                total = add(total, piece_sums)
                rows += piece_rows
        total = total or {}
        filled = sum(sums.get("events_filled", 0) for sums in total.values())
        return Report(
            Analysed(pack_sums(total), to_parquet(rows) if rows else None, filled), errors
        )

    def _analyse(self, piece: Piece) -> tuple[Output, list[Rows]]:
        total: Output | None = None
        rows: list[Rows] = []
        for sums, chunk_rows in process_piece(self.processor.open(), piece, self.settings):
            total = add(total, sums)
            if chunk_rows is not None:
                rows.append(chunk_rows)
        return total or {}, rows


def process_piece(
    processor: MTGenProcessor, piece: Piece, settings: RunSettings
) -> Iterator[tuple[Output, Rows | None]]:
    """Each chunk's sums, and its per-event rows if the run writes those."""
    sample, info, options = piece.input.sample, piece.input.info, piece.input.options
    events = 0
    for chunk in read(info, piece.span, options, settings.chunk_size, settings.timeout):
        chunk.rows = [] if settings.writes_events else None
        sums = _process_chunk(processor, piece.input, chunk)
        events += len(chunk)
        if chunk.rows is None:
            yield sums, None
        else:
            yield (
                sums,
                Rows(sample, info.path, chunk.metadata["entrystart"], len(chunk), chunk.rows),
            )
    if events != piece.events:
        raise FileError(
            f"{info.path} gave {events} events for entries {piece.span.start} up to "
            f"{piece.span.stop}. Copy or produce it again."
        )


def _process_chunk(processor: MTGenProcessor, source: Input, chunk: Chunk) -> Output:
    """What ``process`` makes of the chunk: sums under the sample's name, or under its points'."""
    sample = source.sample
    own, facts = processor._config.samples[sample], chunk.metadata
    facts |= {"is_data": own.is_data} | (own.metadata or {}) | facts | {"dataset": sample}
    if type(processor) is MTGenProcessor:
        return processor.process(chunk)
    name = type(processor).__name__
    where = f"{facts['filename']}, entries {facts['entrystart']} up to {facts['entrystop']}"
    with reporting_user_errors(f"{name} on {where},", facts["filename"]):
        output = processor.process(chunk.for_user() if processor._overrides("process") else chunk)
    points = processor._config.points_of(sample, source.info.points) if own.scan else {}
    _check_output(output, name, sample, points)
    outputs = {key: dict(sums) for key, sums in output.items()}
    processor._complete(outputs, chunk)
    return outputs


def _check_output(
    output: object, processor_name: str, sample: str, points: Collection[str]
) -> None:
    """Refuse what a subclass returns, if it could not be added up and stored."""
    method, samples = f"{processor_name}.process", {sample, *points}
    if not isinstance(output, Mapping) or not all(
        isinstance(sums, dict) for key, sums in output.items() if key in samples
    ):
        raise ProcessorError(f"{method} must return {{dataset: {{...}}}}, as ours does.")
    for key, sums in output.items():
        if key not in samples:
            raise ProcessorError(
                f"{method} returns {key!r} beside its dataset, which a result cannot hold. "
                "Put it into output[events.metadata['dataset']]."
            )
        if points and key == sample and sums and "events_read" not in sums:
            raise ProcessorError(
                f"{method} returns {next(iter(sums))!r} for the scan {sample!r} as a whole, but a "
                "result holds only its points. Put it into the entry of each point."
            )
        if refused := unstorable(sums):
            raise ProcessorError(f"{method} returns {refused[0][1]}. {WHAT_IS_STORED}")


def _for_the_client(error: MTGenError) -> MTGenError:
    """The client decides whether to try again, and another try must open the file anew."""
    forget_open_file()
    # A fresh error, since the traceback would keep the chunk's arrays alive.
    return type(error)(*error.args)
