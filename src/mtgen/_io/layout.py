"""What a file holds, and in which branches. Small and picklable: it travels with each task."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from mtgen._errors import ConfigError

INVISIBLES = "invisibles"
"""The MET choice that is the sum of the generator's invisible particles."""
NAMED_WEIGHTS = "weights."
"""What the columns of the named weights of HepMC and LHE start with."""
_TRUTH = re.compile(r"(?i)gen(?!eral)|tru(th|e)|fiducial|parton|particle_?level|(^|_)(mc|lhe)|mc$")


def is_truth(name: str) -> bool:
    """Whether a name sounds like the generator's, as GenJet or MET_Truth."""
    return bool(_TRUTH.search(name))


@dataclass(frozen=True)
class Collection:
    """Objects, as the branch of each component (the keys of ``ObjectBranches``)."""

    name: str
    branches: Mapping[str, str]
    prefix: str = ""
    """What the names of its other branches start with."""

    @property
    def has_signed_pt(self) -> bool:
        """Whether the sign of pT is the charge, so that one branch holds both."""
        return "pt" in self.branches and self.branches["pt"] == self.branches.get("charge")


@dataclass(frozen=True)
class StoredMet:
    """A MET, as the branches of pt and phi or of px and py."""

    branches: Mapping[str, str]
    term: tuple[str, int] | None = None
    """Where the branches list several terms: a branch, and its value at the wanted one."""


@dataclass(frozen=True)
class Beams:
    """The beams' PDG codes, and their summed px, py and pz in GeV."""

    ids: tuple[int, ...]
    momentum: tuple[float, ...] = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Layout:
    """The parts of the event record that a file can supply."""

    format: str
    unit: str = "GeV"
    jets: Collection | None = None
    puppi_jets: bool = False
    """Whether they are made of PUPPI candidates, though their name does not say so."""
    particles: tuple[Collection, ...] = ()
    """Collections that together hold each particle once."""
    truth: Collection | None = None
    """The generator's particles, the invisible ones among them."""
    identified: Mapping[str, Collection | str] = field(default_factory=dict)
    """Under "electrons", "muons" and "photons": a collection, or a branch of indices into the
    particles. Kinds that are not listed are picked from the particles by PDG code."""
    mets: Mapping[str, StoredMet] = field(default_factory=dict)
    met: str | None = None
    """The choice that "measured" stands for, if any may be taken unasked."""
    weight: str | None = None
    weight_basis: str = "the format's own"
    """Why that weight was taken."""
    beams: Beams | None = None
    notices: tuple[str, ...] = ()
    revised: frozenset[str] = frozenset()
    """Those of "weight", "cross-section" and "MET" that mtgen 0.1.0 chose otherwise."""

    @property
    def has_jets(self) -> bool:
        return self.jets is not None

    @property
    def has_particles(self) -> bool:
        return bool(self.particles)

    @property
    def has_met(self) -> bool:
        return self.met is not None

    @property
    def has_weights(self) -> bool:
        return self.weight is not None

    @property
    def has_origin(self) -> bool:
        return bool(self.particles) and all("origin" in part.branches for part in self.particles)

    @property
    def generator_level(self) -> bool:
        return self.particles == (self.truth,)

    @property
    def jets_are_truth(self) -> bool:
        """Whether the stored jets are the generator's, by their name."""
        return self.jets is not None and is_truth(self.jets.name)

    @property
    def met_is_truth(self) -> bool:
        return self.met is not None and (self.met == INVISIBLES or is_truth(self.met))

    @property
    def met_choices(self) -> tuple[str, ...]:
        """What ``input: {met: NAME}`` accepts."""
        return (*self.mets, INVISIBLES) if self.truth else tuple(self.mets)

    def require_met(self, file: str) -> str:
        """The name of the measured MET, or an error that offers what there is instead."""
        if self.met is not None:
            return self.met
        offers = ["--met balanced (minus the summed pT of the selected objects)"]
        offers += [f"input: {{met: {name}}} in a config" for name in self.met_choices]
        offers.append("input: {met: {pt: BRANCH, phi: BRANCH}} for branches of your own")
        raise ConfigError(
            f"{file} ({self.format}) has no usable measured MET. The choices are: "
            f"{'; '.join(offers)}."
        )
