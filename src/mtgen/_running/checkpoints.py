"""Finished tasks on the client's disk. The result is always summed from these.

coffea's SimpleCheckpointer is keyed on the chunk alone, so it would serve sums made with another χ.
"""

import hashlib
import json
import uuid
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import hist
import numpy as np

from mtgen._analysis.provenance import fingerprint
from mtgen._config.config import Config
from mtgen._errors import FileError
from mtgen._results.archive import FORMAT_VERSION, check_format_version, read_bytes
from mtgen._results.folder import write_atomically
from mtgen._results.summarising import package_versions
from mtgen._running.plan import Piece
from mtgen._running.same_code import source_digest
from mtgen._running.task_sums import unpack_sums
from mtgen._running.worker import Analysed

# Two machines, or two engines, may differ in the last digits.
SAME_TO_WITHIN = 1e-9


@dataclass(frozen=True)
class Checkpoint:
    """A line of JSON that names the pieces, then their sums. Their events lie beside it."""

    path: Path
    pieces: Sequence[Piece]
    run_id: str
    """Differs for each start of the command."""
    events_filled: int

    @property
    def events_path(self) -> Path:
        return self.path.with_suffix(".events")

    def sums(self) -> bytes:
        return read_bytes(self.path).partition(b"\n")[2]

    def agrees_with(self, again: Analysed) -> bool:
        return _are_close(unpack_sums(self.sums(), self.path), unpack_sums(again.sums, self.path))


class Checkpoints:
    def __init__(self, directory: Path, config: Config, processor: object) -> None:
        common = [code_version(), processor, config.run.per_event, config.run.split]
        self.done: list[Checkpoint] = []
        self._directory = directory
        self._run_id = uuid.uuid4().hex
        self._fingerprints = {name: fingerprint(config, name, common) for name in config.samples}

    def resume(self, pieces: Iterable[Piece]) -> None:
        """Take up the checkpoints that fit these pieces."""
        paths = sorted(self._directory.glob("*.checkpoint"))
        wanted = {self._key(piece): piece for piece in pieces} if paths else {}
        for path in paths:
            header = _header_if_whole(path)
            if header and all(key in wanted for key in header["pieces"]):
                own = [wanted.pop(key) for key in header["pieces"]]
                self.done.append(Checkpoint(path, own, header["run_id"], header["events_filled"]))

    def pending(self, pieces: Iterable[Piece]) -> list[Piece]:
        done = {piece for checkpoint in self.done for piece in checkpoint.pieces}
        return [piece for piece in pieces if piece not in done]

    def by_sample_and_run(self) -> list[list[Checkpoint]]:
        """The checkpoints of one group were all made with the same corrections and code."""
        groups = defaultdict(list)
        for checkpoint in self.done:
            groups[checkpoint.pieces[0].input.sample, checkpoint.run_id].append(checkpoint)
        return list(groups.values())

    def discard(self, stale: Sequence[Checkpoint]) -> None:
        paths = {checkpoint.path for checkpoint in stale}
        for checkpoint in stale:
            checkpoint.path.unlink(missing_ok=True)
            checkpoint.events_path.unlink(missing_ok=True)
        self.done = [checkpoint for checkpoint in self.done if checkpoint.path not in paths]

    def save(self, pieces: Sequence[Piece], analysed: Analysed) -> None:
        path = self._directory / f"{uuid.uuid4().hex}.checkpoint"
        checkpoint = Checkpoint(path, pieces, self._run_id, analysed.events_filled)
        header = {
            "format_version": FORMAT_VERSION,
            "run_id": self._run_id,
            "pieces": [self._key(piece) for piece in pieces],
            "events_filled": int(analysed.events_filled),
            "sums_sha256": hashlib.sha256(analysed.sums).hexdigest(),
            "events_bytes": None if analysed.events is None else len(analysed.events),
        }
        # The events go first: without their checkpoint they are never looked at.
        if analysed.events is not None:
            write_atomically(checkpoint.events_path, analysed.events)
        write_atomically(path, json.dumps(header).encode() + b"\n" + analysed.sums)
        self.done.append(checkpoint)

    def _key(self, piece: Piece) -> str:
        sample, info = piece.input.sample, piece.input.info
        file = [info.path, info.identity, info.modified]
        return _digest([self._fingerprints[sample], sample, *file, piece.span])


@cache
def code_version() -> str:
    return _digest([package_versions(), source_digest()])


def _header_if_whole(path: Path) -> Any:
    """None for a checkpoint that is damaged or of another release. Its work is just done again."""
    try:
        line, _, sums = path.read_bytes().partition(b"\n")
        header = json.loads(line)
        check_format_version(header, path)
        events_bytes = header["events_bytes"]
        is_whole = (
            {"pieces", "run_id", "events_filled"} <= header.keys()
            and hashlib.sha256(sums).hexdigest() == header["sums_sha256"]
            and (events_bytes is None or events_bytes == path.with_suffix(".events").stat().st_size)
        )
        return header if is_whole else None
    except (FileError, KeyError, OSError, ValueError):
        return None


def _are_close(first: Any, second: Any) -> bool:
    """Whether two stored outputs are the same but for rounding."""
    if type(first) is not type(second):
        return False
    if isinstance(first, Mapping):
        return first.keys() == second.keys() and all(_are_close(first[k], second[k]) for k in first)
    if isinstance(first, list):
        return len(first) == len(second) and all(map(_are_close, first, second))
    if isinstance(first, hist.Hist):
        views = (np.asarray(each.view(flow=True)) for each in (first, second))
        return bool(first.axes == second.axes) and _are_close(*views)
    if isinstance(first, np.ndarray | float):
        first, second = np.asarray(first), np.asarray(second)
        if (first.shape, first.dtype) != (second.shape, second.dtype):
            return False
        if first.dtype.names:
            return all(_are_close(first[name], second[name]) for name in first.dtype.names)
        if first.dtype.kind == "f":
            return np.allclose(first, second, rtol=SAME_TO_WITHIN, atol=0, equal_nan=True)
        return np.array_equal(first, second)
    return bool(first == second)


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]
