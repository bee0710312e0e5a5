"""Branches with one number an event: weights, by their name or their branch, and flags."""

from __future__ import annotations

import re

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from mtgen._errors import ConfigError
from mtgen._io.columns import Columns
from mtgen._io.layout import NAMED_WEIGHTS
from mtgen._io.values import any_true, is_plain_list, one_per_event

# NanoAOD stores these as ratios to the nominal weight.
_RATIOS = ("LHEScaleWeight", "LHEPdfWeight", "LHEReweightingWeight", "PSWeight")
_SHOWER_VARIATION = re.compile(r"(?i)(isr|fsr).*?(up|down)$")
_SHOWER_ELEMENT = re.compile(r"\[(\d+)\] is ISR=(\d+\.?\d*) FSR=(\d+\.?\d*)")
_ELEMENT = re.compile(r"(.+)\[(\d{1,6})\]")


def _branch_and_index(columns: Columns, name: str) -> tuple[str, int | None]:
    element = None if name in columns else _ELEMENT.fullmatch(name)
    return (element[1], int(element[2])) if element else (name, None)


def require_weight(columns: Columns, name: str, key: str = "") -> str:
    """The column of a weight that is given by its name, its branch, or ``BRANCH[INDEX]``."""
    if NAMED_WEIGHTS + name in columns:
        return NAMED_WEIGHTS + name
    columns.require(_branch_and_index(columns, name)[0], key)
    return name


def read_nominal(columns: Columns, name: str) -> ak.Array:
    """The nominal weight. A ratio that is named as such multiplies the generator's weight."""
    weight = read_number(columns, require_weight(columns, name))
    if name.startswith(_RATIOS) and "genWeight" in columns:
        return weight * read_number(columns, "genWeight")
    return weight


def read_variation(columns: Columns, name: str, nominal: ak.Array | None) -> ak.Array:
    """A whole event weight. Where the file stores a ratio, that multiplies the nominal weight."""
    weight = read_number(columns, require_weight(columns, name))
    if not name.startswith(_RATIOS) or nominal is None:
        return weight
    if _is_flat(weight.layout) and _is_flat(nominal.layout):
        # There may be hundreds, and awkward's own product costs a millisecond each.
        product = np.asarray(weight.layout.data) * np.asarray(nominal.layout.data)
        return ak.Array(ak.contents.NumpyArray(product))
    return weight * nominal


def _is_flat(layout: ak.contents.Content) -> bool:
    """Whether it is plain numbers in memory, and no stand-in of dask's."""
    is_numbers = layout.is_numpy and layout.purelist_depth == 1 and not layout.parameters
    return bool(is_numbers and layout.backend.name == "cpu")


def misnamed_shower_weight(columns: Columns, variation: str, name: str) -> list[str]:
    """A warning if ``isrUp`` or the like is not the element that the branch's title makes it.

    The order of PSWeight differs between versions of NanoAOD. Up is the scale times 2.
    """
    branch, index = _branch_and_index(columns, name)
    meant = _SHOWER_VARIATION.search(variation)
    if branch != "PSWeight" or meant is None:
        return []
    elements = {}
    for place, isr, fsr in _SHOWER_ELEMENT.findall(columns.title(branch)):
        source, factor = ("isr", float(isr)) if float(isr) != 1 else ("fsr", float(fsr))
        elements[source, "up" if factor > 1 else "down"] = int(place)
    right = elements.get((meant[1].lower(), meant[2].lower()), index)
    if right == index:
        return []
    return [
        f"The variation {variation} is {name}, but by that branch's title it should be "
        f"{branch}[{right}], if Up doubles the scale. The title is: {columns.title(branch).strip()}"
    ]


def read_number(columns: Columns, name: str) -> ak.Array:
    """One float64 an event from a branch, or from one element of it: ``PSWeight[2]``."""
    branch, index = _branch_and_index(columns, name)
    values = columns[branch]
    if index is not None and (values := _element(values, index)) is None:
        raise ConfigError(
            f"{columns.file}: not every event has an element {index} in {branch}. "
            "Elements count from 0."
        )
    return one_per_event(values, branch, columns.file)


def _element(values: ak.Array, index: int) -> ak.Array | None:
    """One element of each event's list, or None if some list is too short."""
    lists = values.layout
    if is_plain_list(lists) and _is_flat(lists.content):
        offsets = np.asarray(lists.offsets.data)
        places = offsets[:-1] + index
        if np.any(places >= offsets[1:]):
            return None
        return ak.Array(ak.contents.NumpyArray(np.asarray(lists.content.data)[places]))
    if values.ndim != 2 or any_true(ak.num(values) <= index):
        return None
    return values[:, index]


def read_flag(columns: Columns, name: str) -> NDArray[np.bool_]:
    """Whether a branch with one value an event is above 0, as a trigger's is when it fired."""
    if name in columns and _is_flat(layout := columns[name].layout):
        return np.asarray(layout.data) > 0
    values = ak.typetracer.length_zero_if_typetracer(read_number(columns, name))
    return np.asarray(ak.to_numpy(values) > 0)
