"""The config's ``input`` block: how to read files that do not say it all themselves."""

from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    PrivateAttr,
    Tag,
    field_validator,
    model_validator,
)

from mtgen._config.fields import as_list


class _Block(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, use_attribute_docstrings=True
    )

    def given(self) -> dict[str, str]:
        return self.model_dump(exclude_none=True)


class ObjectBranches(_Block):
    """The branch of each component: pt, eta, phi or px, py, pz; then mass or energy."""

    pt: str | None = None
    """The transverse momentum."""
    eta: str | None = None
    """The pseudorapidity."""
    phi: str | None = None
    """The azimuth, in radians."""
    px: str | None = None
    """The momentum along x."""
    py: str | None = None
    """The momentum along y."""
    pz: str | None = None
    """The momentum along the beam."""
    mass: str | None = None
    """The mass. With neither this nor `energy`, the objects are massless."""
    energy: str | None = None
    """The energy."""
    charge: str | None = None
    """The charge, which leptons need: a branch, or `sign` where the sign of pT holds it."""
    pdg_id: str | None = None
    """The PDG code. Particles that have one are taken to be a generator's."""
    status: str | None = None
    """For particles: only those with status 1 are taken."""
    origin: str | None = None
    """For `history`: 0 or 1 for the parent that a particle descends from, and -1 for the rest."""
    pileup_weight: str | None = None
    """For particles: a factor on each four-momentum, such as the PUPPI weight."""

    @model_validator(mode="before")
    @classmethod
    def _accept_symbols(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        symbols = {"E": "energy", "e": "energy", "m": "mass", "M": "mass"}
        spelled = {symbols.get(key, key): branch for key, branch in given.items()}
        if len(spelled) < len(given):
            raise ValueError("the mass or the energy is given twice")
        return spelled

    @model_validator(mode="after")
    def _one_set_of_coordinates(self) -> "ObjectBranches":
        polar, cartesian = {"pt", "eta", "phi"}, {"px", "py", "pz"}
        if self.given().keys() & (polar | cartesian) not in (polar, cartesian):
            raise ValueError("give either pt, eta and phi, or px, py and pz")
        if self.mass and self.energy:
            raise ValueError("give either mass or energy, not both")
        return self


class MetBranches(_Block):
    """The branches of the missing transverse momentum: pt and phi, or px and py."""

    pt: str | None = None
    """Its size."""
    phi: str | None = None
    """Its azimuth, in radians."""
    px: str | None = None
    """Its x component."""
    py: str | None = None
    """Its y component."""

    @model_validator(mode="after")
    def _one_set_of_coordinates(self) -> "MetBranches":
        if self.given().keys() not in ({"pt", "phi"}, {"px", "py"}):
            raise ValueError("give either pt and phi, or px and py")
        return self


def _name_or_branches(given: Any) -> str:
    return "name" if isinstance(given, str) else "branches"


# The discriminator keeps a mistake in a mapping from being reported as "not a string" as well.
_Objects = Annotated[
    Annotated[str, Tag("name")] | Annotated[ObjectBranches, Tag("branches")],
    Discriminator(_name_or_branches),
]
_Met = Annotated[
    Annotated[str, Tag("name")] | Annotated[MetBranches, Tag("branches")],
    Discriminator(_name_or_branches),
]
_Codes = Annotated[tuple[int, ...], BeforeValidator(as_list)]


class ReadOptions(_Block):
    """How files are read. Each key replaces the choice of the file's format. A key that has no
    effect on any file gets a warning."""

    tree: str | None = None
    """The TTree or RNTuple. By default `Events`, `CollectionTree`, `EventData`, `Delphes`,
    `events`, or the only one."""
    unit: Literal["GeV", "MeV"] | None = None
    """The unit of a flat file."""
    jets: _Objects | None = None
    """The stored jets: a collection's name, such as `FatJet` or `GenJet`, or its branches."""
    particles: _Objects | None = None
    """The particles that are clustered, or taken as they are: a collection's name, or its
    branches."""
    electrons: _Objects | None = None
    """The electrons: a collection's name, or its branches."""
    muons: _Objects | None = None
    """The muons, likewise."""
    photons: _Objects | None = None
    """The photons, likewise."""
    met: _Met | None = None
    """The measured MET: a name that `mtgen inspect` offers, `invisibles`, or its branches."""
    weight: str | None = None
    """The nominal event weight: a branch, an element such as `mc_weights[3]`, a named weight of
    HepMC or LHE, or `none`. At the top level it applies to simulation only."""
    pileup_weights: bool = True
    """With `false`, particle-flow candidates are not scaled by their pile-up weights."""
    invisible: _Codes = ()
    """Further PDG codes of particles that escape unseen."""
    visible: _Codes = ()
    """PDG codes of particles that are stable and seen, whatever the default."""
    parents: _Codes = ()
    """The PDG codes of the two parents, for `history`."""

    # What a reader needs to know of the sample. They are no keys of the block.
    _scan: str | None = PrivateAttr(default=None)
    _is_data: bool = PrivateAttr(default=False)

    @property
    def scan(self) -> str | None:
        """The pattern of the branches that flag the sample's mass points, if it has any."""
        return self._scan

    @property
    def is_data(self) -> bool:
        return self._is_data

    def for_sample(self, *, scan: str | None, is_data: bool) -> "ReadOptions":
        options = self.model_copy()
        options._scan, options._is_data = scan, is_data
        return options

    @field_validator("unit", mode="before")
    @classmethod
    def _any_case(cls, unit: Any) -> Any:
        return {"gev": "GeV", "mev": "MeV"}.get(str(unit).strip().lower(), unit)

    @field_validator("invisible", "visible", "parents")
    @classmethod
    def _with_antiparticles(cls, codes: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted({abs(code) for code in codes}))

    @field_validator("jets", "electrons", "muons", "photons")
    @classmethod
    def _not_particles(cls, given: Any) -> Any:
        if isinstance(given, ObjectBranches) and (given.status or given.pileup_weight):
            raise ValueError("status and pileup_weight apply only to particles")
        return given

    @model_validator(mode="after")
    def _seen_or_unseen(self) -> "ReadOptions":
        if both := set(self.invisible) & set(self.visible):
            raise ValueError(f"{min(both)} is listed as both visible and invisible")
        return self
