"""The config's ``detector``: a parametrised response, for generator-level input."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetJsonSchemaHandler,
    model_validator,
)

from mtgen._config.fields import AS_NUMBER, NonNegative, Number, Positive, Section, spellings

Preset = Literal["cms", "atlas"]
ZeroToOne = Annotated[float, Field(ge=0, le=1), AS_NUMBER]


def _number_means(key: Any, block: Any) -> BeforeValidator:
    """Lets a plain number stand for a block with this one key."""
    return BeforeValidator(
        lambda value: value if isinstance(value, Mapping | Section) else {key: value},
        json_schema_input_type=float | block,
    )


def _from_zero(steps: dict[float, float]) -> dict[float, float]:
    if 0 not in steps:
        raise ValueError("each key is where a step begins, and the first must be 0")
    return dict(sorted(steps.items()))


Steps = Annotated[
    dict[NonNegative, ZeroToOne], _number_means(0, dict[str, float]), AfterValidator(_from_zero)
]


class Resolution(Section):
    """The terms of a relative resolution, which add in quadrature. Jets take pT for E."""

    constant: Steps = Field(default={0.0: 0.0})
    """The constant term: a fraction, or fractions by the pT from which each holds."""
    stochastic: NonNegative = 0.0
    """The term that is divided by the square root of E."""
    noise: NonNegative = 0.0
    """The term that is divided by E."""
    slope: ZeroToOne = 0.0
    """The term that is multiplied by pT."""


class JetResponse(Section):
    """How jets are measured."""

    resolution: Annotated[Resolution, _number_means("constant", Resolution)] = Resolution()
    """The relative resolution in pT. A number is its constant term."""
    scale: Annotated[float, Field(ge=0.5, le=2), AS_NUMBER] = 1.0
    """The mean of measured over true pT."""


class ParticleResponse(Section):
    """How electrons, muons or photons are found and measured."""

    efficiency: Steps = Field(default={0.0: 1.0})
    """A fraction, or fractions by the |η| from which each holds."""
    resolution: Annotated[Resolution, _number_means("constant", Resolution)] = Resolution()
    """The relative resolution. A number is its constant term."""
    isolation: NonNegative | None = None
    """The most pT of hadrons and photons within `isolation_dr`, over the object's own. `null` is no
    limit."""
    isolation_dr: Positive = 0.5
    """The radius of the isolation cone."""


class ElectronResponse(ParticleResponse):
    """How electrons are found and measured."""

    dressing_dr: NonNegative = 0.0
    """Photons closer than this count as a part of the electron."""


class MetWidth(Section):
    """A resolution in GeV: constant + stochastic times the square root of the summed ET."""

    constant: Number = 0.0
    """The constant term, in GeV."""
    stochastic: NonNegative = 0.0
    """The factor on the square root of the summed ET."""


class MetResponse(Section):
    """The whole resolution of MET, with that of the jets in it."""

    along: Annotated[MetWidth, _number_means("constant", MetWidth)] = MetWidth()
    """The resolution along the true MET. A number is its constant term."""
    across: Annotated[MetWidth, _number_means("constant", MetWidth)] = MetWidth()
    """The resolution across the true MET."""
    pileup: NonNegative = 0.0
    """A further width in GeV, which adds to both in quadrature."""


class TagCurve(Section):
    """The probability of a tag: height tanh(rise pT) / (1 + fall pT) + slope pT."""

    height: NonNegative = 0.0
    """The overall factor. Alone, it is the probability."""
    rise: Positive | None = None
    """How fast the curve turns on, in 1/GeV. Without it the tanh is 1."""
    fall: NonNegative = 0.0
    """How fast it falls at high pT, in 1/GeV."""
    slope: NonNegative = 0.0
    """The linear term, in 1/GeV."""

    @model_validator(mode="after")
    def _is_a_probability(self) -> "TagCurve":
        if self.height > 1 and not self.fall:
            raise ValueError("must be a probability from 0 to 1, such as 0.7 for 70%")
        return self


TagRate = Annotated[TagCurve, _number_means("height", TagCurve)]


class Tagging(Section):
    """How often jets of each flavour are b-tagged."""

    b: TagRate = TagCurve(height=1.0)
    """The rate for b jets: a probability, or a curve in pT."""
    c: TagRate = TagCurve()
    """The rate for c jets."""
    light: TagRate = TagCurve()
    """The rate for other jets."""
    eta_max: Positive = 2.5
    """No jet beyond this |η| is tagged."""
    match_dr: Positive = 0.3
    """A jet takes the flavour of a b or c hadron closer than this."""


# Jets and MET are from Rivet's smearing functions, and the rest from the cards of Delphes 3.
_JETS = {
    "resolution": {
        "constant": {0: 0.145, 50: 0.115, 70: 0.095, 100: 0.075, 150: 0.07, 200: 0.05, 1000: 0.04}
    }
}
_EGAMMA = {"efficiency": {0: 0.95, 1.5: 0.85, 2.5: 0}, "isolation": 0.12}
_CMS_EGAMMA = _EGAMMA | {"resolution": {"stochastic": 0.11, "constant": 0.008, "noise": 0.4}}
_ATLAS_EGAMMA = _EGAMMA | {"resolution": {"stochastic": 0.101, "constant": 0.0017}}
_MUONS = {"resolution": {"constant": 0.01, "slope": 1e-4}, "isolation": 0.25}
_PRESETS: dict[str, dict[str, dict[str, Any]]] = {
    "cms": {
        "jets": _JETS,
        "electrons": _CMS_EGAMMA | {"dressing_dr": 0.1},
        "photons": _CMS_EGAMMA,
        "muons": _MUONS | {"efficiency": {0: 0.95, 2.4: 0}},
        "met": {
            "along": {"constant": 2.0, "stochastic": 0.64},
            "across": {"constant": -1.5, "stochastic": 0.68},
        },
        "btag": {
            "b": {"height": 0.85 * 25, "rise": 0.0025, "fall": 0.063},
            "c": {"height": 0.25, "rise": 0.018, "fall": 0.0013},
            "light": {"height": 0.01, "slope": 3.8e-5},
        },
    },
    "atlas": {
        "jets": _JETS,
        "electrons": _ATLAS_EGAMMA | {"dressing_dr": 0.1},
        "photons": _ATLAS_EGAMMA,
        "muons": _MUONS | {"efficiency": {0: 0.95, 1.5: 0.85, 2.7: 0}},
        "met": {"along": {"stochastic": 0.45}, "across": {"stochastic": 0.45}},
        "btag": {
            "b": {"height": 0.80 * 30, "rise": 0.003, "fall": 0.086},
            "c": {"height": 0.20, "rise": 0.02, "fall": 0.0034},
            "light": {"height": 0.002, "slope": 7.3e-6},
        },
    },
}
_PRESET_NAME = spellings(Preset).func


class Detector(Section):
    """A fast approximation of a detector. What neither a preset nor a key gives is perfect."""

    preset: Preset | None = Field(default=None, exclude=True)
    """The numbers to start from. A result stores the numbers, and not this name."""
    seed: Annotated[int, Field(ge=0, lt=2**53), AS_NUMBER] = 1
    """The seed of the random smearing."""
    jets: JetResponse = JetResponse()
    """The response to jets."""
    electrons: ElectronResponse = ElectronResponse()
    """The response to electrons."""
    muons: ParticleResponse = ParticleResponse()
    """The response to muons."""
    photons: ParticleResponse = ParticleResponse()
    """The response to photons."""
    met: MetResponse = MetResponse()
    """The resolution of MET."""
    btag: Tagging = Tagging()
    """The b-tagging rates."""

    @model_validator(mode="before")
    @classmethod
    def _over_the_preset(cls, given: Any) -> Any:
        if isinstance(given, Detector):
            return given
        keys = given if isinstance(given, Mapping) else {"preset": given}
        keys = {key: value for key, value in keys.items() if value is not None}
        if "preset" not in keys:
            return keys
        name = _PRESET_NAME(keys["preset"])  # type: ignore[call-arg]
        for part, numbers in _PRESETS[name].items():
            own = keys.get(part, {})
            keys[part] = numbers | dict(own) if isinstance(own, Mapping) else own
        return keys | {"preset": name}

    def changed_by(self, own: "Detector") -> "Detector":
        """With each key that ``own`` gives in the place of this one's."""
        keys = self.model_dump()
        for part, given in own.model_dump(exclude_unset=True).items():
            keys[part] = keys[part] | given if isinstance(given, dict) else given
        return Detector.model_validate(keys)

    @classmethod
    def __get_pydantic_json_schema__(cls, core: Any, handler: GetJsonSchemaHandler) -> Any:
        block = handler(core)
        handler.resolve_ref_schema(block).update(type=["object", "string"], examples=[*_PRESETS])
        return block


def _detector_or_switch(given: Any) -> "Detector | bool | None":
    word = str(given).lower() if isinstance(given, bool | str) else ""
    if word in ("true", "yes", "on", "false", "no", "off", "none"):
        return word in ("true", "yes", "on")
    return None if given is None else Detector.model_validate(given)


def _named_or_none(given: Any) -> "Detector | None":
    detector = _detector_or_switch(given)
    if detector is True:
        raise ValueError("say which: cms, atlas, or a block with your own numbers")
    return detector or None


OptionalDetector = Annotated[
    Detector | None, BeforeValidator(_named_or_none, json_schema_input_type=Detector | bool | None)
]
OwnDetector = Annotated[Detector | bool | None, BeforeValidator(_detector_or_switch)]
