"""Event text as a stream: decompressed, decoded, and cut at the start of each event."""

import bz2
import codecs
import gzip
import io
import lzma
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

from mtgen._io.containers.storage import Stored
from mtgen._requirements import require_package
from mtgen._text import detect_encoding


def _open_zstd(file: IO[bytes]) -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        require_package(
            "backports.zstd", "1.0", "Reading a .zst file", "Install it, or use unzstd."
        )
        from backports import zstd
    return zstd.open(file)


# All four raise on a stream that ends early, which the zstandard package does not.
_COMPRESSIONS: dict[str, tuple[bytes, Callable[..., Any]]] = {
    "gz": (b"\x1f\x8b", gzip.open),
    "bz2": (b"BZh", bz2.open),
    "xz": (b"\xfd7zXZ\0", lzma.open),
    "zst": (b"\x28\xb5\x2f\xfd", _open_zstd),
}
_BLOCK_BYTES = 1 << 20
_MAX_EVENT_BYTES = 1 << 28


class TextStream:
    """A stored file as bytes that are ASCII where it matters, with lines that end in ``\\n``."""

    def __init__(self, stored: Stored) -> None:
        self._stored = stored
        matches = (
            name for name, (magic, _) in _COMPRESSIONS.items() if stored.head.startswith(magic)
        )
        self.compression = next(matches, None)
        head = self._decompressed().read(1 << 16)
        self._encoding = detect_encoding(head)
        has_bare_returns = b"\r" in head and b"\n" not in head
        self._is_transcoded = has_bare_returns or not self._encoding.startswith("utf-8")
        self.head_bytes = head
        self.head = head.decode(self._encoding, "replace").replace("\r", "\n")

    @property
    def can_seek(self) -> bool:
        return self.compression is None and not self._is_transcoded

    def pieces(self, find_starts: Callable[[bytes], list[int]], offset: int = 0) -> Iterator[bytes]:
        """The text from a byte offset on: what precedes the first event, and then each event."""
        read = self._reader(offset)
        # With a line end in front, an event at the very start is found as any other.
        pending = b"\n"
        # Reading as much again as is pending keeps the rescanning of a long piece linear.
        while block := read(max(_BLOCK_BYTES, len(pending))):
            pending += block
            start = 0
            for cut in find_starts(pending):
                if cut > start:
                    yield pending[start:cut]
                    start = cut
            pending = pending[start:]
            if len(pending) > _MAX_EVENT_BYTES:
                raise ValueError(f"no event starts within {_MAX_EVENT_BYTES >> 20} MiB of text")
        yield pending

    def _decompressed(self) -> IO[bytes]:
        file = self._stored.file
        file.seek(0)
        return _COMPRESSIONS[self.compression][1](file) if self.compression else file

    def _reader(self, offset: int) -> Callable[[int], bytes]:
        source = self._decompressed()
        if self._is_transcoded:
            decoder = codecs.getincrementaldecoder(self._encoding)("replace")
            return partial(_transcode, source, io.IncrementalNewlineDecoder(decoder, True))
        if offset:
            source.seek(offset)
        return source.read


def _transcode(source: IO[bytes], decoder: io.IncrementalNewlineDecoder, size: int) -> bytes:
    while block := source.read(size):
        if text := decoder.decode(block):
            return text.encode()
    return decoder.decode(b"", final=True).encode()
