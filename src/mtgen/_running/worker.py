"""What runs on a worker. It writes nothing: all that it makes goes back to the client."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass

from mtgen._analysis.cutflow import count_dropped
from mtgen._analysis.processor import MTGenProcessor
from mtgen._config.run_settings import RunSettings
from mtgen._errors import FileError, MTGenError, ProcessorError
from mtgen._io.chunk import Chunk
from mtgen._io.containers.columnar import forget_open_file
from mtgen._io.files import describe, read
from mtgen._io.info import FileInfo, Span
from mtgen._results.archive import WHAT_IS_STORED, pack, unstorable
from mtgen._results.per_event import Rows, to_parquet
from mtgen._results.result import Output, add
from mtgen._running.plan import Listed, Piece
from mtgen._running.retries import Report
from mtgen._running.shipping import ShippedProcessor
from mtgen._running.subclass import reporting_user_errors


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
        return Report(Analysed(pack(total), to_parquet(rows) if rows else None, filled), errors)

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
        sums = process_chunk(processor, sample, chunk)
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


def process_chunk(processor: MTGenProcessor, sample: str, chunk: Chunk) -> Output:
    """What ``process`` makes of the chunk, checked to be fit for adding and storing."""
    own, name, facts = processor._config.samples[sample], type(processor).__name__, chunk.metadata
    facts |= {"is_data": own.is_data} | (own.metadata or {}) | facts | {"dataset": sample}
    where = f"{facts['filename']}, entries {facts['entrystart']} up to {facts['entrystop']}"
    is_ours = type(processor) is MTGenProcessor
    with (
        nullcontext()
        if is_ours
        else reporting_user_errors(f"{name} on {where},", facts["filename"])
    ):
        output = processor.process(chunk.for_user() if processor._overrides("process") else chunk)
    if not isinstance(output, Mapping) or not isinstance(output.get(sample, {}), dict):
        raise ProcessorError(f"{name}.process must return {{dataset: {{...}}}}, as ours does.")
    if beside := [key for key in output if key != sample]:
        raise ProcessorError(
            f"{name}.process returns {beside[0]!r} beside its dataset, which a result cannot hold. "
            "Put it into output[events.metadata['dataset']]."
        )
    sums = dict(output.get(sample, {}))
    if refused := [] if is_ours else unstorable(sums):
        raise ProcessorError(f"{name}.process returns {refused[0][1]}. {WHAT_IS_STORED}")
    if sums.get("events_read") != len(chunk):
        count_dropped(sums, **processor._totals(chunk))
    return {sample: sums}


def _for_the_client(error: MTGenError) -> MTGenError:
    """The client decides whether to try again, and another try must open the file anew."""
    forget_open_file()
    # A fresh error, since the traceback would keep the chunk's arrays alive.
    return type(error)(*error.args)
