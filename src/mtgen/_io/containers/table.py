"""What ROOT and Parquet files share: named columns, read one entry range at a time."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from typing import Any

import awkward as ak
import numpy as np

from mtgen._io.columns import Columns
from mtgen._io.containers.schemas import SchemaCache
from mtgen._io.containers.storage import Stored, damaged, naming_failures
from mtgen._io.info import FileInfo, Span, SumsBeforeSkim


class Table(ABC):
    """An open columnar file."""

    container: str
    entries: int
    names: Collection[str]
    tree_name: str | None = None

    def __init__(self, stored: Stored) -> None:
        self.stored = stored
        self._schemas = SchemaCache()
        self._read_ahead: dict[str, tuple[int, ak.Array]] = {}

    @abstractmethod
    def fetch(self, name: str, start: int, stop: int) -> ak.Array:
        """Entries from ``start`` to ``stop``, and on to the end of the block that holds them."""

    @abstractmethod
    def count_values(self, name: str) -> int:
        """Roughly how many numbers a column holds in all."""

    @abstractmethod
    def with_own_facts(self, info: FileInfo) -> FileInfo:
        """Add what the file states outside its events."""

    @abstractmethod
    def build_events(self, info: FileInfo, span: Span, metadata: dict[str, Any]) -> ak.Array: ...

    def point_sums(self, flags: Iterable[str], pattern: str | None) -> dict[str, SumsBeforeSkim]:
        """The sums of a scan's points: those with these flags, and those that a skim emptied."""
        return dict.fromkeys(flags, SumsBeforeSkim())

    def title(self, name: str) -> str:
        return ""

    @abstractmethod
    def list_dtype(self, name: str) -> np.dtype[Any] | None:
        """As ``Columns.list_dtype``."""

    def column(self, name: str, span: Span) -> ak.Array:
        # A block can hold many chunks. Decompressing it anew for each would take quadratic time.
        first, ahead = self._read_ahead.pop(name, (0, None))
        if ahead is None or not first <= span.start < first + len(ahead):
            first, ahead = span.start, self.fetch(name, *span)
        elif first + len(ahead) < span.stop:
            rest = self.fetch(name, first + len(ahead), span.stop)
            first, ahead = span.start, ak.concatenate([ahead[span.start - first :], rest])
        if first + len(ahead) < span.stop:
            raise damaged(self.stored.path, f"{name} ends before entry {span.stop}")
        if len(ahead) == span.stop - span.start:
            return ahead
        if first + len(ahead) > span.stop:
            self._read_ahead[name] = (first, ahead)
        return ak.to_packed(ahead[span.start - first : span.stop - first])


class TableColumns(Columns):
    """One entry range of a table. Each branch is read once, when first asked for."""

    def __init__(self, table: Table, span: Span) -> None:
        self.file = table.stored.path
        self._table = table
        self._span = span
        self._arrays: dict[str, ak.Array] = {}

    @property
    def names(self) -> Collection[str]:
        return self._table.names

    def title(self, name: str) -> str:
        return self._table.title(name)

    def list_dtype(self, name: str) -> np.dtype[Any] | None:
        return self._table.list_dtype(name) if name in self else None

    def _read(self, name: str) -> ak.Array:
        if name not in self._arrays:
            where = f"branch {name}, entries {self._span.start} to {self._span.stop}"
            with naming_failures(self.file, where):
                self._arrays[name] = self._table.column(name, self._span)
        return self._arrays[name]
