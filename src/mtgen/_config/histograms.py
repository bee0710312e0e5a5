"""The config's blocks that shape the histograms: their quantities, bins and χ scan."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mtgen._config.fields import AS_NUMBER, Names, NonNegative, Number, Positive, Section

MAX_BINS = 100_000
MAX_SCAN_POINTS = 200


class Binning(Section):
    """Equal bins, or any ``edges``. What falls outside is kept in the underflow and overflow."""

    bins: Annotated[int, Field(ge=1, le=MAX_BINS), AS_NUMBER] = 500
    """The number of equal bins."""
    low: Number = 0.0
    """The lower edge of the first bin."""
    high: Number = 5000.0
    """The upper edge of the last bin."""
    edges: Annotated[tuple[Number, ...], Field(min_length=2, max_length=MAX_BINS)] | None = None
    """All the edges, in the place of `bins`, `low` and `high`. A bare list means this."""

    @model_validator(mode="before")
    @classmethod
    def _bare_edges(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping) and isinstance(keys.get("bins"), list):
            raise ValueError("bins is a count. Give a list as `edges: [...]`")
        return {"edges": keys} if isinstance(keys, list | tuple) else keys

    @model_validator(mode="after")
    def _ascending(self) -> "Binning":
        if self.low >= self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g})")
        if self.edges and len(self.model_dump(exclude_defaults=True)) > 1:
            raise ValueError("give either edges, or bins, low and high")
        if self.edges and min(np.diff(self.edges)) <= 0:
            raise ValueError("edges must rise from each to the next")
        return self

    @property
    def size(self) -> int:
        return len(self.edges) - 1 if self.edges else self.bins


class Histogram(Section):
    """One quantity of the events, or two against each other."""

    of: Annotated[Names, Field(max_length=2)] = ()
    """One quantity or two. By default, the one that the histogram is named after."""
    binning: tuple[Binning, ...] = ()
    """The bins of each quantity. For a single one, their keys may stand here directly."""

    @model_validator(mode="before")
    @classmethod
    def _bare_binning(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping):
            return {} if keys in (None, True) else {"binning": [keys]}
        if bins := {key: keys[key] for key in Binning.model_fields if key in keys}:
            return {"binning": [bins]} | {k: v for k, v in keys.items() if k not in bins}
        is_single = isinstance(keys.get("binning"), Mapping)
        return {**keys, "binning": [keys["binning"]]} if is_single else keys

    @model_validator(mode="after")
    def _a_binning_each(self) -> "Histogram":
        if len(self.binning) not in (0, len(self.of) or 1):
            raise ValueError("give `binning: [...]` with one entry for each quantity in `of`")
        if len(set(self.of)) < len(self.of):
            raise ValueError("the two quantities in `of` must differ")
        return self


Histograms = Annotated[
    dict[str, Histogram],
    BeforeValidator(
        lambda given: {str(name): {} for name in given} if isinstance(given, list) else given,
        json_schema_input_type=list[str] | dict[str, Histogram | Binning | list[float] | None],
    ),
]


class ChiSteps(Section):
    """From start to stop inclusive, in GeV."""

    start: NonNegative = 0.0
    """The first value."""
    stop: Positive
    """The last value."""
    step: Positive
    """The distance between values."""


def _expand_steps(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    steps = ChiSteps.model_validate(value)
    count = (steps.stop - steps.start) / steps.step + 1 + 1e-9
    if count >= MAX_SCAN_POINTS + 1:
        raise ValueError(f"has over {MAX_SCAN_POINTS} values. Take a larger step")
    return [steps.start + index * steps.step for index in range(int(max(count, 0)))]


def _evenly_spaced(chis: tuple[float, ...]) -> tuple[float, ...]:
    if not 2 <= len(chis) <= MAX_SCAN_POINTS:
        raise ValueError(f"needs 2 to {MAX_SCAN_POINTS} values, not {len(chis)}")
    steps = np.diff(chis)
    if steps[0] <= 0 or not np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        raise ValueError(
            "must rise in equal steps, since its values are the centres of a histogram's bins. "
            "For a single further value, add a variant with its own chi"
        )
    return chis


ChiScan = Annotated[
    tuple[NonNegative, ...],
    BeforeValidator(_expand_steps, json_schema_input_type=list[NonNegative] | ChiSteps),
    AfterValidator(_evenly_spaced),
]
