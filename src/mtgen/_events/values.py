"""Checks that a branch holds the kind of numbers that its use needs."""

import awkward as ak
import numpy as np

from mtgen._errors import ConfigError


def one_per_event(values: ak.Array, branch: str, file: str) -> ak.Array:
    """Unwrap the lists of one that Delphes and EDM4hep use. An empty list gives NaN."""
    values = as_float64(values, branch, file)
    if values.ndim == 1:
        return values
    if values.ndim > 2 or holds(ak.num(values) > 1):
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
    return ak.values_astype(values, np.float64, including_unknown=True)


def holds(condition: ak.Array) -> bool:
    """Whether it is true anywhere. A typetracer has no values, and passes every check."""
    return ak.backend(condition) != "typetracer" and bool(ak.any(condition))
