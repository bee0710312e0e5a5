"""Objects as the awkward records that hooks take and return, with all their further fields.

A further field is read from the file only if a hook uses it.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import awkward as ak
import numpy as np
import vector
from numpy.typing import NDArray

from mtgen._errors import InputError
from mtgen._objects.flat import DIRECTIONS, LazyColumn, Objects, momentum_fields
from mtgen._variables.flattening import flat_columns

# Further fields have columns apart from our labels, so that one named "charge" is not counted.
_FURTHER = "further "
# Ours, and those that ``vector`` would take for coordinates.
_NOT_KEPT = {
    *("is_jet", "is_b", "x", "y", "z", "t", "px", "py", "pz", "pt", "rho", "phi", "eta", "theta"),
    *("E", "e", "energy", "tau", "m", "M", "mass"),
}
# A stored branch of one of these names would pass for a label, or for a corrected momentum.
_NOT_FROM_FILE = {"charge", "pdg_id", "Px", "Py", "Pz", "PT", "pT", "Eta", "Phi", "Mass"}


def from_records(array: ak.Array, labels: Sequence[str]) -> Objects:
    """The momenta and labels, and every further field that has one number an object."""
    objects = Objects.from_awkward(array, labels)
    taken = {*momentum_fields(array).values(), *labels}
    types = {name: dtype for name, dtype in _numeric_fields(array).items() if name not in taken}
    return _with_further(objects, types, lambda name: flat_columns(array, [name])[1][name])


def with_stored_fields(
    jets: Objects, types: Mapping[str, np.dtype[Any]], read: Callable[[str], ak.Array]
) -> Objects:
    """With the other branches of the collection that ``jets`` were read from, whole and uncut."""

    def flattened(name: str) -> NDArray[Any]:
        return flat_columns(ak.zip({"values": read(name)}), ["values"])[1]["values"]

    taken = {*_NOT_FROM_FILE, *jets.columns}
    return _with_further(jets, {k: x for k, x in types.items() if k not in taken}, flattened)


def _with_further(
    objects: Objects, types: Mapping[str, np.dtype[Any]], read: Callable[[str], NDArray[Any]]
) -> Objects:
    size = len(objects.event)

    def column(name: str, dtype: np.dtype[Any]) -> LazyColumn:
        def make() -> NDArray[Any]:
            values = read(name)
            if len(values) != size:
                raise InputError(f"The field {name} does not hold one number for each object.")
            # A missing number comes as NaN, which whole numbers cannot hold.
            return np.asarray(values if dtype.kind == "f" else np.nan_to_num(values), dtype)

        return LazyColumn(dtype, make)

    further = {_FURTHER + k: column(k, dtype) for k, dtype in types.items() if k not in _NOT_KEPT}
    return objects.with_columns(**further)


def to_records(objects: Objects) -> ak.Array:
    """Jagged ``vector`` records. A field that a kind of object lacks is zero for it."""
    fields: dict[str, LazyColumn] = {}
    for name, column in objects.columns.lazy.items():
        if name not in DIRECTIONS.values():
            field = name.removeprefix(_FURTHER)
            fields[field] = _added(fields[field], column) if field in fields else column
    forms = [
        ak.forms.NumpyForm(column.dtype.name, form_key=str(index))
        for index, column in enumerate(fields.values())
    ]
    form = ak.forms.RecordForm(forms, list(fields), parameters={"__record__": "Momentum4D"})
    buffers = {f"{index}-data": column.read for index, column in enumerate(fields.values())}
    records = ak.from_buffers(form, len(objects.event), buffers, highlevel=False)
    offsets = ak.index.Index64(np.append(objects.starts, len(objects.event)))
    lists = ak.contents.ListOffsetArray(offsets, records)
    return ak.Array(lists, behavior=vector.backends.awkward.behavior)


def _added(first: LazyColumn, second: LazyColumn) -> LazyColumn:
    """One kind of object has a label and another a further field of the same name."""
    dtype = np.result_type(first.dtype, second.dtype)
    return LazyColumn(dtype, lambda: first.read() + second.read())


def _numeric_fields(array: ak.Array) -> dict[str, np.dtype[Any]]:
    """The type of each field that has one number an object."""
    record = array.layout.form
    while not (record.is_record or record.is_union):
        record = record.content
    if record.is_union:
        return {}
    types = {}
    for name, form in zip(record.fields, record.contents, strict=True):
        while form.is_option or form.is_indexed:
            form = form.content
        if form.is_numpy and not form.inner_shape:
            types[name] = np.dtype(form.primitive)
    return types
