"""The config's scale factors and systematic variations."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from mtgen._config.fields import AS_NUMBER, Name, Names, Section

NOMINAL = "nominal"
MAX_WEIGHTS = 1000

Fraction = Annotated[float, Field(gt=0, lt=1), AS_NUMBER]


class ScaleFactor(Section):
    """Branches that multiply the weight of simulated events."""

    nominal: Name | None = None
    """The factor's branch. Without one the factor is 1."""
    up: Name | None = None
    """The branch that takes its place in the variation NAMEUp."""
    down: Name | None = None
    """The branch that takes its place in the variation NAMEDown."""

    @model_validator(mode="after")
    def _names_a_branch(self) -> "ScaleFactor":
        if not (self.nominal or self.up or self.down):
            raise ValueError("needs nominal, up or down")
        return self

    def varied(self, name: str) -> dict[str, str]:
        """The branch that takes the nominal one's place in each variation."""
        sides = {f"{name}Up": self.up, f"{name}Down": self.down}
        return {variation: branch for variation, branch in sides.items() if branch}


def _bare_branch(given: Any) -> Any:
    return {"nominal": given} if isinstance(given, str) else given


def _bare_list(given: Any) -> Any:
    return {str(name): name for name in given} if isinstance(given, list) else given


ScaleFactors = Annotated[
    dict[
        Name,
        Annotated[
            ScaleFactor, BeforeValidator(_bare_branch, json_schema_input_type=ScaleFactor | str)
        ],
    ],
    BeforeValidator(_bare_list),
]


class Variations(Section):
    """Systematic variations, each a bin of the axis "variation"."""

    weights: Names | dict[Name, Name] = ()
    """The generator's alternative weights, written like `input.weight`: a list, or each under a
    name of your own."""
    jet_energy_scale: Fraction | None = None
    """The fraction by which jets are scaled in `jesUp` and `jesDown`. Measured MET moves with
    them."""

    @property
    def named_weights(self) -> dict[str, str]:
        return self.weights if isinstance(self.weights, dict) else {w: w for w in self.weights}

    @property
    def scales(self) -> dict[str, float]:
        """The factor on the jets in each variation of their energy scale."""
        shift = self.jet_energy_scale
        return {"jesUp": 1 + shift, "jesDown": 1 - shift} if shift else {}

    @model_validator(mode="after")
    def _not_too_many(self) -> "Variations":
        if len(self.weights) > MAX_WEIGHTS:
            raise ValueError(f"weights may list at most {MAX_WEIGHTS}")
        return self
