"""A branch's numbers: checked to be of the kind that their use needs, and converted."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import awkward as ak
import numpy as np
from numpy.typing import NDArray

from mtgen._errors import ConfigError


def one_per_event(values: ak.Array, branch: str, file: str) -> ak.Array:
    """Unwrap the lists of one that Delphes and EDM4hep use. An empty list gives NaN."""
    values = as_float64(values, branch, file)
    if values.ndim == 1:
        return values
    if values.ndim > 2 or any_true(ak.num(values) > 1):
        raise ConfigError(
            f"{file}: {branch} holds several values an event where one is needed. "
            f"Name another branch; for a weight, {branch}[0] takes the first."
        )
    return ak.fill_none(ak.firsts(values), np.nan)


def as_float64(values: ak.Array, branch: str, file: str) -> ak.Array:
    content = values.type.content
    while hasattr(content, "content") and not content.parameter("__array__"):
        content = content.content
    if not isinstance(content, ak.types.NumpyType | ak.types.UnknownType):
        raise ConfigError(f"{file}: {branch} holds {content}, not numbers. Name another branch.")
    if getattr(content, "primitive", None) == "float64":
        return values
    return map_values(values, lambda flat: flat.astype(np.float64))


def is_plain_list(layout: ak.contents.Content) -> bool:
    return isinstance(layout, ak.contents.ListOffsetArray) and layout.content.is_numpy


def map_values(values: ak.Array, function: Callable[[NDArray[Any]], NDArray[Any]]) -> ak.Array:
    """Apply a numpy function to each number, without the cost of awkward's broadcasting."""

    def mapped(layout: ak.contents.Content) -> ak.contents.Content:
        if layout.is_unknown:
            layout = layout.to_NumpyArray(np.int64)
        if not layout.is_numpy:
            return layout.copy(content=mapped(layout.content), parameters=None)
        if layout.backend.name != "typetracer":
            return ak.contents.NumpyArray(function(np.asarray(layout.data)))
        empty = ak.to_numpy(ak.typetracer.length_zero_if_typetracer(layout))
        return ak.contents.NumpyArray(function(empty)).to_typetracer(forget_length=True)

    # Packing leaves out the objects of events that were cut away.
    return ak.Array(mapped(values.layout.to_packed()))


def any_true(condition: ak.Array) -> bool:
    """Whether it is true anywhere. A typetracer has no values, and passes every check."""
    return ak.backend(condition) != "typetracer" and bool(ak.any(condition))
