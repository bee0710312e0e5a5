"""Branches by name, whether they come from a file or from a user's own array of events."""

from __future__ import annotations

import difflib
import re
from abc import ABC, abstractmethod
from collections.abc import Collection
from functools import cached_property
from typing import Any

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from mtgen._errors import ConfigError
from mtgen._io.values import any_true, is_plain_list


class Columns(ABC):
    """Some events' branches, named as in the file: ``Jet_pt``, ``Jet.PT``, ``particles.px``."""

    file: str
    """What messages call these events."""

    @property
    @abstractmethod
    def names(self) -> Collection[str]: ...

    @abstractmethod
    def _read(self, name: str) -> ak.Array: ...

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> ak.Array:
        self.require(name)
        return self._read(name)

    def title(self, name: str) -> str:
        """The words in which the file describes a branch, where they are kept."""
        return ""

    def list_dtype(self, name: str) -> np.dtype[Any] | None:
        """The type of a branch that holds a list of numbers an event. It reads no events."""
        return None

    def require(self, name: str, key: str = "") -> None:
        """Raise unless the branch exists. ``key`` is the config key that asked for it."""
        if name in self:
            return
        close = difflib.get_close_matches(name, list(self.names), n=4)
        remedy = (
            f"Similar: {', '.join(close)}." if close else "See `mtgen inspect` for its contents."
        )
        asked_by = f"{key}: " if key else ""
        raise ConfigError(f"{asked_by}{self.file} has no branch {name!r}. {remedy}")


def as_in_a_ttree(field: str) -> str:
    """ATLAS's RNTuples have ":" for the "." of its TTrees."""
    return field.replace("AuxDyn:", "AuxDyn.")


class ArrayColumns(Columns):
    """The branches behind an awkward array, with the renaming by coffea's schemas undone."""

    def __init__(self, events: ak.Array, file: str) -> None:
        self._events = events
        self.file = file

    @cached_property
    def _record(self) -> ak.forms.RecordForm:
        """The form of an event. awkward builds it anew whenever it is asked for."""
        form = self._events.layout.form
        while not form.is_record:
            form = form.content
        return form

    @cached_property
    def _paths(self) -> dict[str, tuple[str, ...]]:
        paths: dict[str, tuple[str, ...]] = {}
        for outer, form in zip(self._record.fields, self._record.contents, strict=True):
            # BaseSchema keeps the whole path of a split branch: "Jet/Jet.PT".
            name = outer.rpartition("/")[2]
            if not form.fields:
                paths[name] = paths[as_in_a_ttree(name)] = (outer,)
            for inner in form.fields:
                paths[as_in_a_ttree(f"{name}.{inner}")] = (outer, inner)
            if {"fP", "fCoordinates"} & set(form.fields):
                for column in form.columns():
                    paths[f"{name}.{column}"] = (outer, *column.split("."))
        return paths

    @property
    def names(self) -> Collection[str]:
        return self._paths.keys()

    def path(self, name: str) -> tuple[str, ...] | None:
        """The fields that lead to a branch."""
        spellings = (
            name,
            name.replace("_", ".", 1),  # NanoAODSchema
            name.replace("Analysis", "").replace("AuxDyn.", "."),  # PHYSLITESchema
            re.sub(r"\.momentum\.([xyz])$", r".p\1", name),  # EDM4HEPSchema
        )
        return next((self._paths[known] for known in spellings if known in self._paths), None)

    def __contains__(self, name: str) -> bool:
        return self.path(name) is not None or self._counted(name) is not None

    def title(self, name: str) -> str:
        field = self._counted(name) or name
        if field not in self._events.fields:
            return ""
        return str(self._record.content(field).purelist_parameter("__doc__") or "")

    def list_dtype(self, name: str) -> np.dtype[Any] | None:
        if (path := self.path(name)) is None:
            return None
        kind, depth = self._record.content(path[0]).type, 0
        for field in (*path[1:], None):
            while isinstance(kind, ak.types.ListType | ak.types.RegularType | ak.types.OptionType):
                depth += not isinstance(kind, ak.types.OptionType)
                kind = kind.content
            if field is not None and isinstance(kind, ak.types.RecordType):
                kind = kind.content(field)
        is_list = depth == 1 and isinstance(kind, ak.types.NumpyType)
        return np.dtype(kind.primitive) if is_list else None

    def _counted(self, name: str) -> str | None:
        """NanoAODSchema turns a counter such as nJet into the lengths of its collection."""
        return name[1:] if name.startswith("n") and name[1:] in self._events.fields else None

    def _read(self, name: str) -> ak.Array:
        # Not through the array, whose behaviours refuse a slimmed collection, as PV without x.
        column = self._events.layout
        if (path := self.path(name)) is None:
            return ak.num(column[self._counted(name)], axis=1)
        for field in path:
            column = column[field]
        return ak.Array(ak.without_parameters(column, highlevel=False))


class _View(Columns):
    def __init__(self, whole: Columns) -> None:
        self.file = whole.file
        self._whole = whole

    @property
    def names(self) -> Collection[str]:
        return self._whole.names

    def __contains__(self, name: str) -> bool:
        return name in self._whole

    def title(self, name: str) -> str:
        return self._whole.title(name)

    def list_dtype(self, name: str) -> np.dtype[Any] | None:
        return self._whole.list_dtype(name)


class HandedColumns(_View):
    """Events that a user has cut or changed. What their array lacks is read from the file."""

    def __init__(self, handed: Columns, whole: Columns, places: NDArray[np.int64]) -> None:
        super().__init__(whole)
        self._handed = handed
        self._places = places

    def __contains__(self, name: str) -> bool:
        return name in self._whole or name in self._handed

    def _read(self, name: str) -> ak.Array:
        return self._handed[name] if name in self._handed else self._whole[name][self._places]


class SlicedColumns(_View):
    """A range of the events."""

    def __init__(self, whole: Columns, events: slice) -> None:
        super().__init__(whole)
        self._events = events

    def _read(self, name: str) -> ak.Array:
        return ak.to_packed(self._whole[name][self._events])


class MaskedColumns(_View):
    """Some of each event's objects, for the branches of one collection."""

    def __init__(self, whole: Columns, keep: ak.Array) -> None:
        super().__init__(whole)
        self._keep = ak.to_packed(keep)

    @cached_property
    def _flat(self) -> tuple[NDArray[np.intp], NDArray[np.int64], ak.index.Index64]:
        keep = self._keep.layout
        mask, offsets = np.asarray(keep.content.data), np.asarray(keep.offsets.data)
        kept = np.flatnonzero(mask)
        return kept, offsets, ak.index.Index64(np.searchsorted(kept, offsets))

    def _read(self, name: str) -> ak.Array:
        values = ak.to_packed(self._whole[name])
        lists = values.layout
        # Masking the flat values is several times faster than awkward's general slicing.
        if (
            ak.backend(values) == "cpu"
            and is_plain_list(lists)
            and is_plain_list(self._keep.layout)
        ):
            kept, offsets, kept_offsets = self._flat
            if np.array_equal(offsets, np.asarray(lists.offsets.data)):
                content = ak.contents.NumpyArray(np.asarray(lists.content.data).take(kept))
                return ak.Array(ak.contents.ListOffsetArray(kept_offsets, content))
        if values.ndim != 2 or any_true(ak.num(values) != ak.num(self._keep)):
            raise ConfigError(
                f"{self.file}: {name} does not hold one value for each particle. Check that the "
                "branches all belong to one collection."
            )
        return values[self._keep]
