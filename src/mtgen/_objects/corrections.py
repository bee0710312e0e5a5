"""Corrected and varied jets, and the missing momentum that goes with each."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtgen._objects.flat import Floats, Mask, Objects

Missing = dict[str, Floats]
"""px and py of the missing momentum, and at a lepton collider pz."""


@dataclass(frozen=True)
class Correction:
    """A change to the momenta of some jets."""

    change: float | NDArray[Any] | Objects
    """A factor on all the four-momenta, a factor for each, or new four-momenta."""
    met: Missing | None = None
    """By default MET follows the jets."""

    def where(self, keep: Mask) -> "Correction":
        """For only these of the jets."""
        if isinstance(self.change, Objects):
            return replace(self, change=self.change.where(keep))
        if isinstance(self.change, np.ndarray) and not keep.all():
            return replace(self, change=self.change[keep])
        return self

    def applied_to(self, jets: Objects) -> "CorrectedJets":
        if isinstance(self.change, Objects):
            return CorrectedJets(jets.with_momenta(self.change), self.met)
        return CorrectedJets(jets.scaled(self.change), self.met)


@dataclass(frozen=True)
class CorrectedJets:
    """Jets before the cuts, which a correction may take them past."""

    jets: Objects
    met: Missing | None = None

    def missing(self, before: Missing, jets_before: Objects) -> Missing:
        """Whatever momentum the jets gain, in F or not, is no longer missing."""
        missing = before | (self.met or {})
        if self.jets is not jets_before:
            for axis in before.keys() - (self.met or {}).keys():
                with np.errstate(invalid="ignore"):
                    gain = self.jets.total(axis) - jets_before.total(axis)
                    missing[axis] = before[axis] - gain
        return missing
