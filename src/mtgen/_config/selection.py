"""The config's cuts, and the quantities of an event that they may use."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, model_validator

from mtgen._config.fields import Names, Number, Section, by_era

INCLUSIVE = "inclusive"
CUTS_BY_ERA = ("lumi_mask", "triggers", "filters")

# With their axes' labels. All are known before the search, so a cut on them spares its cost.
EVENT_QUANTITIES = {
    "n_jets": "Number of jets",
    "n_objects": "Number of objects",
    "n_b_jets": "Number of b-tagged jets",
    "n_leptons": "Number of leptons",
    "n_electrons": "Number of electrons",
    "n_muons": "Number of muons",
    "ht": "HT [GeV]",
    "met": "MET [GeV]",
    "meff": "Meff [GeV]",
    "min_dphi": "Least Δφ(MET, jet)",
}
_OTHER_NAMES = {
    r"n?_?b_?(tag|jet)(s|ged)?(_?jets)?|n_?b": "n_b_jets",
    r"(min_?)?d(elta)?_?phi.*": "min_dphi",
    r"hlt.*|trigger": "triggers",
    r"flags?.*|met_?filters?": "filters",
    r"golden.*|json|lumi": "lumi_mask",
    r"lepton_?veto": "n_leptons",
}


class Range(Section):
    """The values that pass a cut."""

    min: Number | None = None
    """The least value that passes."""
    max: Number | None = None
    """The greatest value that passes."""
    below: Number | None = None
    """Like max, but this value itself fails, so that adjacent ranges share no event."""

    @model_validator(mode="before")
    @classmethod
    def _not_a_bare_value(cls, given: Any) -> Any:
        if isinstance(given, int | float | str):
            number = re.sub(r"^[<>= ]+", "", str(+given if isinstance(given, bool) else given))[:40]
            raise ValueError(
                f"a cut says which side passes. Write {{min: {number}}} or {{max: {number}}}"
            )
        return given

    @model_validator(mode="after")
    def _not_empty(self) -> "Range":
        if self.min is None and self.max is None and self.below is None:
            raise ValueError("needs min, max or both. In the place of max there may be below")
        if self.max is not None and self.below is not None:
            raise ValueError("give either max or below, not both")
        if self.min is not None and self.below is not None and self.min >= self.below:
            raise ValueError(f"min ({self.min:g}) is not below {self.below:g}, so nothing passes")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}), so nothing passes")
        return self


def range_cuts(
    ranges: Mapping[str, Range], values: Mapping[str, NDArray[Any]]
) -> dict[str, NDArray[np.bool_]]:
    """Who passes each bound, under a name such as ``met >= 200``. NaN passes none."""
    cuts = {}
    for name, bounds in ranges.items():
        if bounds.min is not None:
            cuts[f"{name} >= {bounds.min:.10g}"] = values[name] >= bounds.min
        if bounds.max is not None:
            cuts[f"{name} <= {bounds.max:.10g}"] = values[name] <= bounds.max
        if bounds.below is not None:
            cuts[f"{name} < {bounds.below:.10g}"] = values[name] < bounds.below
    return cuts


class CutKinds(BaseModel):
    """Each key is a cut. Any key but these four is a quantity, with its range."""

    model_config = ConfigDict(extra="allow", use_attribute_docstrings=True)
    __pydantic_extra__: dict[str, Range] = Field(init=False)

    lumi_mask: Annotated[Any, by_era(Annotated[str, Field(min_length=1)])] = ""
    """A golden JSON file of the good luminosity blocks, or one for each era. For data only."""
    triggers: Annotated[Any, by_era(Annotated[Names, Field(min_length=1)])] = ()
    """Branches of which any must be true, or a list for each era."""
    filters: Annotated[Any, by_era(Names)] = ()
    """Branches of which all must be true, or a list for each era."""
    branches: dict[str, Range] = Field(default_factory=dict)
    """Ranges of branches that have one value an event."""


def _in_the_order_given(given: Any) -> dict[str, Any]:
    for key, value in given.items() if isinstance(given, Mapping) else ():
        # A variant may go by any name, but it takes a range.
        may_be_right = key in CutKinds.model_fields or isinstance(value, Mapping | Range)
        if not may_be_right and (meant := _other_name(str(key))):
            raise ValueError(f"{key} is no cut. Did you mean {meant!r}?")
    checked = dict(CutKinds.model_validate(given))
    return {key: checked[key] for key in given}


Cuts = Annotated[
    dict[str, Any], PlainValidator(_in_the_order_given, json_schema_input_type=CutKinds)
]


def _with_waived_cuts(given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        return _in_the_order_given({} if given is None else given)
    kept = _in_the_order_given({k: cut for k, cut in given.items() if cut not in (None, [], ())})
    return {key: kept.get(key) for key in given}


OwnCuts = Annotated[
    dict[str, Any], PlainValidator(_with_waived_cuts, json_schema_input_type=dict[str, Any])
]
"""A sample's cuts, with None for each that it waives."""


def _other_name(name: str) -> str | None:
    known = (ours for theirs, ours in _OTHER_NAMES.items() if re.fullmatch(theirs, name.lower()))
    return None if name in EVENT_QUANTITIES else next(known, None)


def check_quantity(where: str, name: str, known: Sequence[str], keys: Sequence[str] = ()) -> None:
    """``keys`` are what else may stand in the place of a quantity."""
    if name in known or name in keys:
        return
    if name in ("mtgen", "mttgen"):
        raise ValueError(f"{where}.{name}: the selection comes before the search. Use regions")
    close = _other_name(name) or next(iter(get_close_matches(name.lower(), [*known, *keys])), None)
    advice = f"Did you mean {close!r}?" if close else f"Use one of {', '.join(known)}."
    if "branches" in keys and not _other_name(name):
        advice += f" For a branch of the files, write `branches: {{{name[:80]}: {{min: ...}}}}`"
    raise ValueError(f"{where}.{name}: unknown quantity. {advice}")
