"""histograms.root. uproot serialises the histograms, and this lays them out in one pass.

uproot's own files can be read after every histogram, which makes each cost a millisecond or two.
An analysis with regions and variations has tens of thousands. The layout is ROOT's TFile format
(https://root.cern/doc/master/header.html), with 64-bit offsets throughout.
"""

import io
import itertools
import struct
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, cast

import hist
import numpy as np
import uproot

from mtgen._results.names import storable_names
from mtgen._results.result import StoredResult

_FILE_HEADER = struct.Struct(">4siiqqiiiBiqih16s")
_KEY = struct.Struct(">ihiIhhqq")
_DIRECTORY = struct.Struct(">hIIiiqqqh16s")
_FREE_SEGMENT = struct.Struct(">hqq")
_CLASS_HEADER = struct.Struct(">IH")
_TOBJECT_BYTES = 10
_BEGIN = 100
_COMPRESSION = uproot.ZLIB(1)


def write_root(result: StoredResult, path: Path) -> list[str]:
    """Returns a warning for each histogram of a kind that ROOT does not have."""
    lacking = []
    serialiser = _Serialiser()
    with path.open("wb") as sink:
        file = _RootFile(sink, path.name)
        for name, output in result.items():
            histograms = {key: h for key, h in output.items() if isinstance(h, hist.Hist)}
            with file.directory(result._summary.samples[name].stored_as):
                for key, stored_as in storable_names(histograms).items():
                    try:
                        _write_tree(file, serialiser.parts(histograms[key], stored_as, name))
                    except (NotImplementedError, TypeError, ValueError) as error:
                        lacking.append(f"{path.name} lacks {key!r} ({error}), but `load` has it.")
        file.finish(serialiser.streamers())
    return list(dict.fromkeys(lacking))


class _Object(NamedTuple):
    path: tuple[str, ...]
    class_name: str
    title: str
    data: bytes


def _write_tree(file: "_RootFile", objects: Iterator[_Object], depth: int = 0) -> None:
    """The objects come in order, and all their paths have one length."""
    for name, inside in itertools.groupby(objects, lambda one: one.path[depth]):
        first = next(inside)
        if len(first.path) == depth + 1:
            file.add(first.class_name, name, first.title, first.data)
        else:
            with file.directory(name):
                _write_tree(file, itertools.chain([first], inside), depth + 1)  # noqa: B031


class _Serialiser:
    """Cuts a histogram into one for each region and variation, as ROOT's tools expect."""

    def __init__(self) -> None:
        self._templates: list[_Template] = []
        self._examples: dict[str, Any] = {}

    def parts(self, histogram: "hist.Hist[Any]", name: str, title: str) -> Iterator[_Object]:
        *leading, last = histogram.axes
        keys = {
            place: list(storable_names(cast("Iterable[str]", axis)).values())
            for place, axis in enumerate(leading)
            if isinstance(axis, hist.axis.StrCategory)
        }
        indices = itertools.product(*(range(len(names)) for names in keys.values()))
        paths = itertools.product([name], *keys.values())
        is_usual = histogram.storage_type is hist.storage.Weight and last.extent == last.size + 2
        if is_usual and len(keys) == len(leading):
            template = self._template(last)
            bins = np.asarray(histogram.view(flow=True))[tuple(slice(x.size) for x in leading)]
            for path, contents in zip(paths, template.contents(bins), strict=False):
                yield _Object(path, "TH1D", title, template.named(contents, path[-1], title))
            return
        for path, index in zip(paths, indices, strict=True):
            part: Any = histogram[dict(zip(keys, index, strict=True))]
            part.name = title  # uproot takes this for the title.
            model = uproot.to_writable(part)
            self._examples.setdefault(model.classname, model)
            yield _Object(path, model.classname, title, model.serialize(name=path[-1]))

    def streamers(self) -> bytes:
        """The descriptions of the classes that were used, as uproot would write them."""
        buffer = io.BytesIO()
        with uproot.recreate(buffer) as scratch:
            scratch.update(self._examples)
            stored = buffer.getvalue()
        with uproot.open(io.BytesIO(stored)) as scratch:
            start = scratch.file.fSeekInfo
        _, _, size, _, key_size, *_ = _KEY.unpack_from(stored, start)
        return stored[start + key_size : start + key_size + size]

    def _template(self, axis: Any) -> "_Template":
        for template in self._templates:
            if template.axis == axis and template.axis.label == axis.label:
                return template
        self._templates.append(template := _Template(axis))
        self._examples.setdefault("TH1D", template.model)
        return template


class _Template:
    """A TH1D that uproot serialised once. Others on its axis differ in a few known bytes."""

    _NAMES = b"\x04name\x05title"
    _STATISTICS = ("fEntries", "fTsumw", "fTsumw2", "fTsumwx", "fTsumwx2")

    def __init__(self, axis: Any) -> None:
        self.axis = axis
        # Random contents, so that their bytes can be found again.
        values, variances = np.random.default_rng(0).random((2, axis.extent))
        probe: Any = hist.Hist(axis, storage=hist.storage.Weight(), name="title")
        probe[...] = np.stack([values, variances], axis=-1)
        self.model = uproot.to_writable(probe)
        head, _, self._body = self.model.serialize(name="name").partition(self._NAMES)
        # Each enclosing class starts with its length, which depends on the name and the title.
        self._classes = list(_CLASS_HEADER.iter_unpack(head[:-_TOBJECT_BYTES]))
        self._tobject = head[-_TOBJECT_BYTES:]
        self._heads: dict[tuple[str, str], bytes] = {}
        statistics = [self.model.member(name) for name in self._STATISTICS]
        self._places = [self._body.index(_doubles(x)) for x in (statistics, variances, values)]
        self._centres = (axis.edges[:-1] + axis.edges[1:]) / 2

    def contents(self, bins: Any) -> Iterator[bytes]:
        """All that follows the title, for each histogram along the last axis of ``bins``."""
        for block in bins if bins.ndim > 2 else [bins]:
            rows = block.reshape(-1, self.axis.extent)
            values, inside = rows["value"], rows["value"][:, 1:-1]
            total = inside.sum(axis=1)
            moments = ((inside * self._centres**power).sum(axis=1) for power in (1, 2))
            statistics = np.stack([values.sum(axis=1), total, total, *moments], axis=1)
            bodies = np.tile(np.frombuffer(self._body, np.uint8), (len(rows), 1))
            parts = statistics, rows["variance"], values
            for start, numbers in zip(self._places, parts, strict=True):
                as_bytes = np.ascontiguousarray(numbers, ">f8").view(np.uint8)
                bodies[:, start : start + as_bytes.shape[1]] = as_bytes
            yield from (body.tobytes() for body in bodies)

    def named(self, contents: bytes, name: str, title: str) -> bytes:
        if (name, title) not in self._heads:
            names = _text(name) + _text(title)
            longer = len(names) - len(self._NAMES)
            classes = (_CLASS_HEADER.pack(size + longer, x) for size, x in self._classes)
            self._heads[name, title] = b"".join([*classes, self._tobject, names])
        return self._heads[name, title] + contents


class _Directory(NamedTuple):
    start: int
    parent: int
    keys: list[bytes]


class _RootFile:
    """Records one after the other. A directory's list of keys follows all that it holds."""

    def __init__(self, sink: BinaryIO, name: str) -> None:
        self._sink, self._name = sink, name
        now = datetime.now()
        date = (now.year - 1995) << 26 | now.month << 22 | now.day << 17
        self._time = date | now.hour << 12 | now.minute << 6 | now.second
        self._open = [_Directory(0, 0, [])]
        self._end = sink.write(bytes(_BEGIN))
        names = _text(name) + _text("")
        key = self._record("TFile", name, "", names + bytes(_DIRECTORY.size))
        self._name_bytes = len(key) + len(names)
        self._open = [_Directory(_BEGIN, 0, [])]

    def add(self, class_name: str, name: str, title: str, data: bytes) -> None:
        packed = uproot.compression.compress(data, _COMPRESSION)
        self._open[-1].keys.append(self._record(class_name, name, title, packed, len(data)))

    @contextmanager
    def directory(self, name: str) -> Iterator[None]:
        parent, start = self._open[-1], self._end
        key = self._record("TDirectory", name, name, bytes(_DIRECTORY.size))
        parent.keys.append(key)
        self._open.append(_Directory(start, parent.start, []))
        try:
            yield
        finally:
            self._close_directory("TDirectory", name, len(key))
            self._open.pop()

    def finish(self, streamers: bytes) -> None:
        self._close_directory("TFile", self._name, self._name_bytes)
        info = self._end
        self._record("TList", "StreamerInfo", "Doubly linked list", streamers)
        free = self._end
        # All is free from the end of the file on, up to a round number beyond it.
        key = self._record("TFile", self._name, "", bytes(_FREE_SEGMENT.size))
        last = max(2, self._end // 10**9 + 1) * 10**9
        self._overwrite(free + len(key), _FREE_SEGMENT.pack(1001, self._end, last))
        header = _FILE_HEADER.pack(
            *(b"root", 1062400, _BEGIN, self._end),
            *(free, self._end - free, 1),
            *(self._name_bytes, 8, _COMPRESSION.code),
            *(info, free - info),
            *(1, uuid.uuid4().bytes),
        )
        self._overwrite(0, header)

    def _close_directory(self, class_name: str, name: str, name_bytes: int) -> None:
        directory, keys_start = self._open[-1], self._end
        listing = struct.pack(">i", len(directory.keys)) + b"".join(directory.keys)
        self._record(class_name, name, "", listing)
        header = _DIRECTORY.pack(
            *(1005, self._time, self._time, self._end - keys_start, name_bytes),
            *(directory.start, directory.parent, keys_start),
            *(1, uuid.uuid4().bytes),
        )
        self._overwrite(directory.start + name_bytes, header)

    def _record(
        self, class_name: str, name: str, title: str, data: bytes, full_size: int | None = None
    ) -> bytes:
        """Append a key and its data, and return the key."""
        names = _text(class_name) + _text(name) + _text(title)
        size = _KEY.size + len(names)
        numbers = size + len(data), 1004, full_size or len(data), self._time, size, 1
        key = _KEY.pack(*numbers, self._end, self._open[-1].start) + names
        self._end += self._sink.write(key + data)
        return key

    def _overwrite(self, start: int, data: bytes) -> None:
        self._sink.seek(start)
        self._sink.write(data)
        self._sink.seek(self._end)


def _text(text: str) -> bytes:
    encoded = text.encode(errors="surrogateescape")
    if len(encoded) < 255:
        return bytes([len(encoded)]) + encoded
    return struct.pack(">Bi", 255, len(encoded)) + encoded


def _doubles(numbers: Any) -> bytes:
    return np.asarray(numbers, ">f8").tobytes()
