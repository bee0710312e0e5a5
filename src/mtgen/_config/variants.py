"""The config's ``variants``: further members of the MTGEN family, each with its own histogram."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from mtgen._config.fields import (
    AS_NUMBER,
    NonNegative,
    Number,
    Section,
    offered,
    spellings,
)
from mtgen._config.selection import EVENT_QUANTITIES
from mtgen._variables.options import TooFew
from mtgen._variables.table import VARIABLES, Variable

# Meff is always there, as a quantity of the event.
VARIABLE_NAMES = [name for name in VARIABLES if name not in EVENT_QUANTITIES]
Quantity = Literal["charge", "lepton_number", "electron_number", "muon_number", "b_tags"]
Interval = tuple[Number, Number]


class QuantumNumberRule(Section):
    """The allowed sums of an additive number, each as [least, most]."""

    of: Annotated[Quantity, spellings(Quantity), offered(Quantity)]
    """The number. Jets carry only b-tags. With `jets.source: particles` each particle carries its
    own numbers, and b quarks are the tags."""
    side: Interval | None = None
    """The range of the sum on each side."""
    side_b: Interval | None = None
    """The range on the second side, where that differs from the first."""
    total: Interval | None = None
    """The range of the sum over all of F. Other events are vetoed."""

    @model_validator(mode="after")
    def _allows_something(self) -> "QuantumNumberRule":
        if self.side is None and self.total is None:
            raise ValueError("needs side, total or both")
        for key in ("side", "side_b", "total"):
            interval = getattr(self, key)
            if interval and interval[0] > interval[1]:
                raise ValueError(f"{key} must be [least, most], not {list(interval)}")
        return self


class Variant(Section):
    """One further variable. An option that it has no use for is an error."""

    variable: Annotated[str, spellings(VARIABLE_NAMES), offered(VARIABLE_NAMES)] = "mtgen"
    """Which variable. `flip` is approximate, and is labelled so."""
    chi: NonNegative | None = None
    """By default the sample's χ, but 0 for `hemispheres` and `megajets`. `rpv` has none."""
    chi_b: NonNegative | None = None
    """The mass of the second invisible particle, where it differs from χ."""
    min_per_side: Annotated[int, Field(ge=0, le=1000), AS_NUMBER] = 0
    """The fewest objects that each side may have."""
    too_few: Annotated[TooFew, spellings(TooFew, {"0": "zero"}), offered(TooFew)] = "none"
    """What an event with too few objects gives: no entry, or an entry at zero. The cutflow counts
    it either way."""
    quantum_numbers: tuple[QuantumNumberRule, ...] = ()
    """Rules on additive numbers, which the two sides must obey."""
    leave_out: Annotated[int, Field(ge=0, le=1000), AS_NUMBER] = 0
    """Also minimise over leaving up to this many objects out of F."""
    met_max: NonNegative | None = None
    """For `rpv`: events with more MET than this are vetoed."""
    beam_momentum: tuple[Number, Number, Number] | None = None
    """For `lepton_collider`: the summed px, py and pz of both beams. By default the file's, or else
    zero."""
    history: bool | None = None
    """Overrides the top-level `history` for this variant."""

    @property
    def kind(self) -> Variable:
        return VARIABLES[self.variable]

    @model_validator(mode="after")
    def _options_suit_variable(self) -> "Variant":
        own = {"chi": self.kind.has_invisibles, "beam_momentum": self.kind.spatial, "history": True}
        allowed = [key for key in type(self).model_fields if own.get(key, key in self.kind.options)]
        for key in self.model_dump(exclude_defaults=True, exclude={"variable"}):
            if key not in allowed:
                raise ValueError(
                    f"{key} makes no sense with variable {self.variable}, "
                    f"whose options are {', '.join(allowed)}"
                )
        return self

    def options(self, engine: str, budget: int | None) -> dict[str, Any]:
        """What the array functions take, but for the quantum numbers, which need the objects."""
        passed_on = {"chi_b", "min_per_side", "too_few", "leave_out", "met_max"}
        options = self.model_dump(include=passed_on, exclude_defaults=True)
        search = {"engine": engine, "budget": budget}
        return options | {key: value for key, value in search.items() if key in self.kind.options}

    def chi_given(self, sample_chi: float) -> float:
        """Its own chi, or the sample's where that is the custom."""
        if self.chi is not None:
            return self.chi
        return sample_chi if self.kind.has_invisibles and not self.kind.guesses_split else 0.0

    def label(self, name: str) -> str:
        """What its axis says."""
        return f"{self.kind.label}: {name}"
