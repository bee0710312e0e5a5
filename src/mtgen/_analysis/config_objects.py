"""The config's blocks that say which objects make up F."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from mtgen._analysis.config_fields import (
    AS_NUMBER,
    NonNegative,
    Number,
    Positive,
    Section,
    UpperLimit,
    offered,
    spellings,
)

Source = Literal["auto", "cluster", "stored", "particles"]
Algorithm = Literal["kt", "antikt", "cambridge", "durham", "ee_genkt"]

CLUSTERING_KEYS = ("algorithm", "radius", "power", "exclusive_jets", "y_cut")
_ALGORITHM_SYNONYMS = {
    "ak": "antikt",
    "akt": "antikt",
    "ca": "cambridge",
    "cambridgeaachen": "cambridge",
    "eekt": "durham",
    "eegeneralisedkt": "ee_genkt",
    "eegeneralizedkt": "ee_genkt",
}


class BTag(Section):
    """Which stored jets count as b-tagged."""

    branch: str
    """The jets' score, such as btagDeepFlavB."""
    min: Number
    """The least score of a tagged jet."""


class Jets(Section):
    """Where jets come from, and which of them join F."""

    source: Annotated[Source, spellings(Source), offered(Source)] = "auto"
    """Cluster the visible particles, take stored jets, or take the particles as they are."""
    algorithm: Annotated[
        Algorithm, spellings(Algorithm, _ALGORITHM_SYNONYMS), offered(Algorithm)
    ] = "kt"
    radius: Annotated[float, Field(gt=0, le=1000), AS_NUMBER] = 1.0
    power: Number | None = None
    """The exponent p of ee_genkt: 1 is like kT, 0 like Cambridge, -1 like anti-kT."""
    exclusive_jets: Annotated[int, Field(ge=1, le=10_000), AS_NUMBER] | None = None
    """For durham: cluster to this many jets."""
    y_cut: Positive | None = None
    """For durham: cluster until all pairs have a y above this."""
    pt_min: NonNegative = 10.0
    """In GeV."""
    eta_max: UpperLimit = 2.0
    """The cut on |eta|, or null for none."""
    btag: BTag | None = None

    @model_validator(mode="after")
    def _parameters_suit_algorithm(self) -> "Jets":
        stops = (self.exclusive_jets is not None) + (self.y_cut is not None)
        if self.algorithm == "durham" and stops != 1:
            raise ValueError("algorithm durham needs either exclusive_jets or y_cut")
        if self.algorithm == "durham" and self.radius != 1.0:
            raise ValueError("algorithm durham has no radius. Remove it, or use ee_genkt")
        if self.algorithm != "durham" and stops:
            raise ValueError("exclusive_jets and y_cut go only with algorithm durham")
        if (self.algorithm == "ee_genkt") != (self.power is not None):
            raise ValueError("power goes with algorithm ee_genkt: give both or neither")
        return self

    @property
    def names_a_clustering(self) -> bool:
        """Whether the algorithm or its parameters differ from the paper's."""
        fields = type(self).model_fields
        return any(getattr(self, key) != fields[key].default for key in CLUSTERING_KEYS)


class ObjectCuts(Section):
    """Which electrons, muons or photons join F."""

    pt_min: NonNegative = 10.0
    """In GeV."""
    eta_max: UpperLimit = 2.5
    """The cut on |eta|, or null for none."""
    overlap_dr: NonNegative = 0.4
    """A stored jet closer than this to one of these objects is taken to be that object."""
