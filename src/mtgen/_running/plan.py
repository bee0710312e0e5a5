"""The units of work: files, their entry ranges, and tasks made of those."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from mtgen._config.reading import ReadOptions
from mtgen._io.files import split
from mtgen._io.info import FileInfo, Span
from mtgen._results.summary import FileRead, joined

# Bounds on a task of small files: enough to hide the scheduler, few enough to share out well.
MAX_FILES_PER_TASK = 25
MIN_TASKS_PER_WORKER = 8
# A task is one chunk, until there are so many that the client would hold up the workers.
ENOUGH_TASKS = 2000
MAX_CHUNKS_PER_TASK = 32
MAX_EVENTS_PER_TASK = 1_000_000


@dataclass(frozen=True, eq=False)
class Listed:
    """A file of a sample, not yet opened."""

    sample: str
    path: str
    options: ReadOptions


@dataclass(frozen=True, eq=False)
class Input:
    """A file of a sample, opened and described."""

    sample: str
    info: FileInfo
    options: ReadOptions

    def record(self, spans: Sequence[Span]) -> FileRead:
        return FileRead.of(self.info, joined(spans))


@dataclass(frozen=True)
class Piece:
    """Entries of one file. They are counted all together or not at all."""

    input: Input
    span: Span

    @property
    def events(self) -> int:
        return self.span.stop - self.span.start

    def chunks(self, chunk_size: int) -> float:
        """Its size in chunks, which are shorter where the events are large."""
        return self.events / min(chunk_size, self.input.info.max_chunk or chunk_size)


@dataclass(frozen=True)
class TaskSize:
    """How much one task may take on."""

    chunk_size: int
    chunks: int

    @classmethod
    def for_run(cls, pieces: Sequence[Piece], chunk_size: int) -> "TaskSize":
        """It must not depend on the workers, or resuming with others would waste checkpoints."""
        chunks = sum(piece.chunks(chunk_size) for piece in pieces)
        return cls(chunk_size, max(1, min(MAX_CHUNKS_PER_TASK, int(chunks / ENOUGH_TASKS))))

    def holds(self, pieces: Sequence[Piece]) -> bool:
        chunks = sum(piece.chunks(self.chunk_size) for piece in pieces)
        events = sum(piece.events for piece in pieces)
        return chunks <= self.chunks and events <= MAX_EVENTS_PER_TASK


def pieces_of(source: Input, wanted: Sequence[Span], chunk_size: int) -> list[Piece]:
    """The wanted entries, cut where the file is best cut."""
    overlaps = (
        Span(max(span.start, start), min(span.stop, stop))
        for span in split(source.info, chunk_size)
        for start, stop in wanted
    )
    return [Piece(source, span) for span in overlaps if span.start < span.stop]


def joined_pieces(pieces: Sequence[Piece], size: TaskSize) -> list[Piece]:
    """The same entries, with neighbours in a file made one piece as far as a task allows."""
    result: list[Piece] = []
    for piece in pieces:
        last = result[-1] if result else None
        follows = last and last.input is piece.input and last.span.stop == piece.span.start
        if last and follows and size.holds([last, piece]):
            result[-1] = Piece(piece.input, Span(last.span.start, piece.span.stop))
        else:
            result.append(piece)
    return result


def tasks_of(pieces: Sequence[Piece], size: TaskSize, workers: int) -> Iterator[list[Piece]]:
    """Small files of a sample share a task. A part of a file goes alone.

    So a file that fails in one part can be dropped whole, without touching any other.
    """
    most = files_per_task(len(pieces), workers)
    for _, of_sample in groupby(pieces, lambda piece: piece.input.sample):
        batch: list[Piece] = []
        for piece in of_sample:
            if piece.events < piece.input.info.entries:
                yield [piece]
                continue
            if batch and (len(batch) == most or not size.holds([*batch, piece])):
                yield batch
                batch = []
            batch.append(piece)
        if batch:
            yield batch


def each_sample_first(tasks: Sequence[list[Piece]]) -> list[list[Piece]]:
    """So that a mistake which only one sample shows stops the run at its start."""
    firsts = {task[0].input.sample: number for number, task in reversed(list(enumerate(tasks)))}
    early = set(firsts.values())
    return [tasks[number] for number in sorted(range(len(tasks)), key=lambda n: n not in early)]


def files_per_task(files: int, workers: int) -> int:
    return max(1, min(MAX_FILES_PER_TASK, files // (MIN_TASKS_PER_WORKER * workers)))
