"""The config's blocks that say which objects make up F."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mtgen._config.fields import (
    AS_NUMBER,
    NonNegative,
    Number,
    Positive,
    Section,
    UpperLimit,
    offered,
    spellings,
)
from mtgen._config.selection import Range

Source = Literal["auto", "cluster", "stored", "particles"]
Algorithm = Literal["kt", "antikt", "cambridge", "durham", "ee_genkt"]

# Where one particle is stored as two kinds, the earlier kind keeps it.
KINDS = ("muons", "electrons", "photons")
CLUSTERING_KEYS = ("algorithm", "radius", "power", "exclusive_jets", "y_cut")
STORED_JET_KEYS = ("btag", "cuts")
_ALGORITHM_SYNONYMS = {
    "ak": "antikt",
    "akt": "antikt",
    "ca": "cambridge",
    "cambridgeaachen": "cambridge",
    "eekt": "durham",
    "eegeneralisedkt": "ee_genkt",
    "eegeneralizedkt": "ee_genkt",
}


def _not_a_momentum(branch: str) -> str:
    if branch in ("pt", "eta", "phi", "mass", "px", "py", "pz", "E", "energy"):
        raise ValueError("name a branch other than the momentum's, which pt_min and eta_max cut on")
    return branch


Branch = Annotated[str, AfterValidator(_not_a_momentum)]


class BTag(Section):
    """Which stored jets count as b-tagged."""

    branch: Branch
    """The jets' score, such as `btagDeepFlavB`."""
    min: Number
    """The least score of a tagged jet."""


class Jets(Section):
    """Where jets come from, and which of them join F."""

    source: Annotated[Source, spellings(Source), offered(Source)] = "auto"
    """`cluster` the visible particles, take the `stored` jets, or take the `particles` as they
    are."""
    algorithm: Annotated[
        Algorithm, spellings(Algorithm, _ALGORITHM_SYNONYMS), offered(Algorithm)
    ] = "kt"
    """The clustering algorithm. `durham` and `ee_genkt` are for lepton colliders."""
    radius: Annotated[float, Field(gt=0, le=1000), AS_NUMBER] = 1.0
    """The jet radius R. `durham` has none."""
    power: Number | None = None
    """The exponent p of `ee_genkt`: 1 is like kT, 0 like Cambridge, -1 like anti-kT."""
    exclusive_jets: Annotated[int, Field(ge=1, le=10_000), AS_NUMBER] | None = None
    """For `durham`: cluster to this many jets. An event with fewer particles keeps them all."""
    y_cut: Positive | None = None
    """For `durham`: cluster until all pairs have a y above this."""
    pt_min: NonNegative = 10.0
    """Jets need a pT above this, in GeV."""
    eta_max: UpperLimit = 2.0
    """Jets need an |η| below this. `null` is no cut."""
    btag: BTag | None = None
    """Which stored jets count as b-tagged."""
    cuts: dict[Branch, Range] = Field(default_factory=dict)
    """Ranges of further branches of stored jets, as in `{jetId: {min: 2}}`."""
    only_b: bool = False
    """Take only the b-tagged jets into F. The others still count in `n_jets` and `ht`."""
    leading: Annotated[int, Field(ge=1, le=10_000), AS_NUMBER] | None = None
    """Take only this many of the hardest jets into F. The others still count in `n_jets` and
    `ht`."""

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
        """Whether the user wrote an algorithm or one of its parameters, even at its default."""
        fields = type(self).model_fields
        # The config in a result's summary spells out every key, whoever chose its value.
        if self.model_fields_set >= {*CLUSTERING_KEYS, "source", "pt_min", "eta_max"}:
            return any(getattr(self, key) != fields[key].default for key in CLUSTERING_KEYS)
        written = self.model_fields_set & set(CLUSTERING_KEYS)
        return any(getattr(self, key) is not None for key in written)


class ObjectCuts(Section):
    """Which electrons, muons or photons join F."""

    pt_min: NonNegative = 10.0
    """They need a pT above this, in GeV."""
    eta_max: UpperLimit = 2.5
    """They need an |η| below this. `null` is no cut."""
    cuts: dict[Branch, Range] = Field(default_factory=dict)
    """Ranges of further branches, in the file's own units, as in `{looseId: {min: 1}}`. True counts
    as 1."""
    overlap_dr: NonNegative = 0.4
    """A stored jet within this ΔR of one of these objects is taken to be that object, and
    removed."""
    include: bool = True
    """With `false` they stay out of F, as for a veto. They are still counted, and jets are still
    cleaned of them."""


def _switch(value: Any) -> Any:
    word = str(value).lower() if isinstance(value, bool | str) else ""
    return (
        {} if word in ("true", "yes", "on") else None if word in ("false", "no", "off") else value
    )


OptionalObjects = Annotated[
    ObjectCuts | None, BeforeValidator(_switch, json_schema_input_type=ObjectCuts | bool | None)
]
