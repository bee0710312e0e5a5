"""Describes HepMC and Les Houches files, and streams them in chunks."""

import hashlib
import math
import re
import zlib
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, pairwise
from operator import add

from mtgen._config.reading import ReadOptions
from mtgen._io.chunk import Chunk
from mtgen._io.containers import lhco
from mtgen._io.containers.decompression import TextStream
from mtgen._io.containers.dialect import Dialect, FirstPass
from mtgen._io.containers.other_formats import not_read
from mtgen._io.containers.storage import Stored, damaged
from mtgen._io.containers.text_columns import blaming, text_columns
from mtgen._io.formats.recognition import apply_options
from mtgen._io.info import FileInfo, Span
from mtgen._io.layout import Layout

_CHUNK_BYTES = 1 << 24
_SPAN_BYTES = 1 << 26
_MAX_SEEK_POINTS = 1000
# An event's row, with its number, trigger word and weight, and then the start of an object's.
_LHCO_EVENT = re.compile(
    r"(?m)^[ \t]*0([ \t]+-?\d+){1,2}([ \t]+[-+.\deEdD]+)?[ \t]*(#.*)?[\r\n]\s*\d+[ \t]+\d[ \t]"
)


def _dialect(stream: TextStream, path: str) -> Dialect:
    # HepMC comes first, since its header may quote the LHE file that it was made from.
    if "HepMC::Asciiv3-START" in stream.head or "HepMC::IO_GenEvent-START" in stream.head:
        from mtgen._io.containers.hepmc import HepMC2, HepMC3

        return HepMC3() if "HepMC::Asciiv3-START" in stream.head else HepMC2()
    # An LHCO file may start with the header of an LHE file, as comments.
    text = re.sub(r"(?m)^[ \t]*#.*\n?", "", stream.head)
    if "<LesHouchesEvents" in text:
        from mtgen._io.containers.lhe import LesHouches

        return LesHouches()
    is_all_banner = not text.strip() and re.search(r"typ\s+eta|MadGraph", stream.head)
    if is_all_banner or _LHCO_EVENT.search(text):
        return lhco.LHCO()
    raise not_read(path, stream.head_bytes)


def _read_through(stream: TextStream, dialect: Dialect, spacing: float) -> FirstPass:
    pieces = stream.pieces(dialect.find_starts)
    header = next(pieces)[1:]
    first_pass = FirstPass(header, last=header, checksum=zlib.crc32(header))
    offset = len(header)
    for event in pieces:
        if stream.can_seek and (
            not first_pass.entries or offset >= first_pass.seek_points[-1][1] + spacing
        ):
            first_pass.seek_points.append((first_pass.entries, offset))
        first_pass.first, first_pass.last = first_pass.first or event, event
        first_pass.sums = _added(first_pass, dialect, event)
        first_pass.entries += 1
        first_pass.checksum = zlib.crc32(event, first_pass.checksum)
        offset += len(event)
    return first_pass


def _added(first_pass: FirstPass, dialect: Dialect, event: bytes) -> list[float]:
    """No sums once an event fails. If it is damaged, that is reported when it is parsed."""
    try:
        numbers = dialect.tally(event)
        return list(map(add, first_pass.sums, numbers) if first_pass.entries else numbers)
    except (ValueError, IndexError):
        return []


def describe(stored: Stored, options: ReadOptions) -> FileInfo:
    stream = TextStream(stored)
    container = f"text, {stream.compression}" if stream.compression else "text"
    info = FileInfo(stored.path, container, 0, Layout("empty"), stored.fingerprint, stored.modified)
    if len(stream.head) < 1000 and not stream.head.strip():
        return info
    dialect = _dialect(stream, stored.path)
    first_pass = _read_through(
        stream, dialect, max(_CHUNK_BYTES / 16, stored.size / _MAX_SEEK_POINTS)
    )
    with blaming(
        stored.path, f"event {first_pass.entries}, the last" if first_pass.entries else "no events"
    ):
        is_closed = dialect.is_closed(first_pass.last, first_pass.entries > 0)
    unclosed = (
        f"{stored.path} lacks its closing line, so the job that wrote it may have stopped early. "
        f"Its {first_pass.entries:,} events are whole, and are used."
    )
    ends = hashlib.sha256(first_pass.first + first_pass.last).hexdigest()
    info = replace(
        info,
        entries=first_pass.entries,
        layout=Layout(dialect.name),
        identity=f"{stored.fingerprint}-{first_pass.checksum:08x}",
        text_digest=f"{ends[:24]}-{first_pass.checksum:08x}",
        notices=() if is_closed else (unclosed,),
        seek_points=tuple(first_pass.seek_points) or ((0, 0),),
    )
    return _with_facts(info, dialect, first_pass, options) if first_pass.entries else info


def _with_facts(
    info: FileInfo, dialect: Dialect, first_pass: FirstPass, options: ReadOptions
) -> FileInfo:
    with blaming(info.path, "header or event 1"):
        facts = dialect.summarise(first_pass, options.weight)
    info = replace(info, **facts._asdict(), stated_unit=facts.layout.unit)
    columns = text_columns(info, dialect, [first_pass.first], 0, options)
    layout = apply_options(facts.layout, columns, options)
    return replace(info, layout=replace(layout, unit="GeV"))  # parsing converts it


def split(info: FileInfo, chunk_size: int) -> list[Span]:
    starts = [info.seek_points[0]]
    for entry, offset in info.seek_points[1:]:
        if entry - starts[-1][0] >= chunk_size or offset - starts[-1][1] >= _SPAN_BYTES:
            starts.append((entry, offset))
    edges = [*(entry for entry, _ in starts), info.entries]
    return [Span(start, stop) for start, stop in pairwise(edges) if stop > start]


def chunks(
    info: FileInfo, span: Span, options: ReadOptions, chunk_size: int, timeout: float
) -> Iterator[Chunk]:
    stored = Stored(info.path, timeout)
    stored.require_unchanged(info.identity)
    stream = TextStream(stored)
    dialect = _dialect(stream, info.path)
    entry, offset = info.seek_points[bisect_right(info.seek_points, (span.start, math.inf)) - 1]
    skipped = span.start - entry + 1  # the header is a piece too, if only an empty one
    events = islice(stream.pieces(dialect.find_starts, offset), skipped, None)
    start = span.start
    while start < span.stop:
        texts = _take(events, min(chunk_size, span.stop - start))
        if not texts:
            raise damaged(info.path, f"it ends after event {start} of {info.entries}")
        columns = text_columns(info, dialect, texts, start, options)
        yield Chunk(info, Span(start, start + len(texts)), columns, columns.as_events)
        start += len(texts)


def _take(events: Iterator[bytes], count: int) -> list[bytes]:
    texts, size = [], 0
    for text in islice(events, count):
        texts.append(text)
        size += len(text)
        if size >= _CHUNK_BYTES:
            break
    return texts
