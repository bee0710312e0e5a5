"""What a mass fit is given: histograms, one for each region, and what may change them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

Histogram: TypeAlias = Any
"""From hist, boost-histogram or uproot, which share an interface but no base class."""
Regions: TypeAlias = Sequence[Histogram]
"""One histogram for each region, with one or two numeric axes and no others."""
Pair: TypeAlias = tuple[Regions | None, Regions | None]
"""A variation up and down. A side that is missing mirrors the other."""


@dataclass(frozen=True)
class Simulated:
    """A template, a calibration sample or a background."""

    name: str
    nominal: Regions
    masses: tuple[float, ...] = ()
    """Of a signal: the parent's, and then the invisible's if both are fitted."""
    shifts: Mapping[str, Pair] = field(default_factory=dict)
    """By nuisance parameter."""
    rates: Mapping[str, float] = field(default_factory=dict)
    """Of a background: relative uncertainties on its rate, by nuisance parameter."""
    floats: bool = False
    """Of a background: whether its rate is fitted."""
    alternatives: frozenset[str] = frozenset()
    """The shifts from other events than the nominal ones, which fluctuate independently."""

    def mirrored(self, keeps_up: Mapping[str, bool]) -> "Simulated":
        """With only one side of these pairs."""
        shifts = dict(self.shifts)
        for name, (up, down) in self.shifts.items():
            if name in keeps_up and up is not None and down is not None:
                shifts[name] = (up, None) if keeps_up[name] else (None, down)
        return replace(self, shifts=shifts)


@dataclass(frozen=True)
class FitInputs:
    data: Regions
    templates: Sequence[Simulated]
    backgrounds: Sequence[Simulated] = ()
    region_names: Sequence[str] = ("",)
    notes: Sequence[str] = ()
    calibration: Sequence[Simulated] = ()
    """Fully simulated signals of known mass, which correct the templates."""
