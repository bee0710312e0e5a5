"""Event weights, by their name or their branch."""

from __future__ import annotations

import re

import awkward as ak

from mtgen._errors import ConfigError
from mtgen._io.columns import Columns
from mtgen._io.layout import NAMED_WEIGHTS
from mtgen._io.values import any_true, one_per_event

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


def read_variation(columns: Columns, name: str, nominal: str | None) -> ak.Array:
    """A whole event weight. Where the file stores a ratio, that multiplies the nominal weight."""
    weight = read_number(columns, require_weight(columns, name))
    if name.startswith(_RATIOS) and nominal is not None:
        return weight * read_nominal(columns, nominal)
    return weight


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
    if index is not None:
        if values.ndim != 2 or any_true(ak.num(values) <= index):
            raise ConfigError(
                f"{columns.file}: not every event has an element {index} in {branch}. "
                "Elements count from 0."
            )
        values = values[:, index]
    return one_per_event(values, branch, columns.file)
