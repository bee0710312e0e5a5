"""The config's ``input`` block: how to read files that do not say it all themselves."""

from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PrivateAttr,
    Tag,
    field_validator,
    model_validator,
)


class _Block(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    def given(self) -> dict[str, str]:
        return self.model_dump(exclude_none=True)


class ObjectBranches(_Block):
    """The branch of each component: pt, eta, phi or px, py, pz; then mass or energy."""

    pt: str | None = None
    eta: str | None = None
    phi: str | None = None
    px: str | None = None
    py: str | None = None
    pz: str | None = None
    mass: str | None = Field(default=None, description="With neither this nor energy: massless.")
    energy: str | None = None
    charge: str | None = Field(default=None, description="A branch, or 'sign' for that of pt.")
    pdg_id: str | None = None
    status: str | None = Field(default=None, description="Only objects with status 1 are taken.")
    origin: str | None = Field(default=None, description="0 or 1 for the parent, -1 for the rest.")
    pileup_weight: str | None = Field(default=None, description="Scales each four-momentum.")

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
    phi: str | None = None
    px: str | None = None
    py: str | None = None

    @model_validator(mode="after")
    def _one_set_of_coordinates(self) -> "MetBranches":
        if self.given().keys() not in ({"pt", "phi"}, {"px", "py"}):
            raise ValueError("give either pt and phi, or px and py")
        return self


def _name_or_branches(given: Any) -> str:
    return "name" if isinstance(given, str) else "branches"


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, int | str) else given


# The discriminator keeps a mistake in a mapping from being reported as "not a string" as well.
_Objects = Annotated[
    Annotated[str, Tag("name")] | Annotated[ObjectBranches, Tag("branches")],
    Discriminator(_name_or_branches),
]
_Met = Annotated[
    Annotated[str, Tag("name")] | Annotated[MetBranches, Tag("branches")],
    Discriminator(_name_or_branches),
]
_Codes = Annotated[tuple[int, ...], BeforeValidator(_listed)]


class ReadOptions(_Block):
    """How files are read. Whatever is left out comes from the file's format."""

    tree: str | None = Field(
        default=None, description="The TTree or RNTuple, where a file has several."
    )
    unit: Literal["GeV", "MeV"] | None = Field(default=None, description="The unit of a flat file.")
    jets: _Objects | None = Field(default=None, description="A collection's name, or its branches.")
    particles: _Objects | None = Field(
        default=None, description="What is clustered, or taken as it is."
    )
    electrons: _Objects | None = None
    muons: _Objects | None = None
    photons: _Objects | None = None
    met: _Met | None = Field(
        default=None, description="One of the file's MET choices, or its branches."
    )
    weight: str | None = Field(
        default=None, description="The event weight's branch or name, or 'none'."
    )
    pileup_weights: bool = Field(default=True, description="Apply the candidates' pile-up weights.")
    invisible: _Codes = Field(default=(), description="Further PDG codes that escape unseen.")
    visible: _Codes = Field(
        default=(), description="PDG codes that are seen, whatever the default."
    )
    parents: _Codes = Field(
        default=(), description="PDG codes of the pair, for the generator history."
    )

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
