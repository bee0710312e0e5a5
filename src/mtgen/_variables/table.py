"""Every variable, described once. A new one needs a row here, and a function in ``algorithms``."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Variable:
    name: str
    label: str
    options: frozenset[str]
    algorithm: str
    """Its function in ``algorithms``, by name, so that reading a config does not import numba."""
    has_invisibles: bool = True
    """Whether it depends on a trial mass."""
    ignores_pz: bool = False
    spatial: bool = False
    """Whether it takes the missing three-momentum."""
    approximate: bool = False
    guesses_split: bool = False
    """It then needs two objects, and by custom has χ = 0."""

    @property
    def is_searched(self) -> bool:
        """Whether it is a minimum over splits, which ``solve`` can show."""
        return self.algorithm == "least_split"


_ENGINE = frozenset(("engine", "budget", "threads"))
_SEARCH = _ENGINE | {"min_per_side", "too_few", "quantum_numbers", "leave_out"}
_TWO_MASSES = _SEARCH | {"chi_b"}

VARIABLES = {
    variable.name: variable
    for variable in (
        Variable("mtgen", "MTGEN", _TWO_MASSES, "least_split"),
        Variable("mttgen", "MTTGEN", _TWO_MASSES, "least_split", ignores_pz=True),
        Variable(
            "rpv",
            "R-parity violating MTGEN",
            _SEARCH | {"met_max"},
            "least_split",
            has_invisibles=False,
        ),
        Variable(
            "lepton_collider", "Lepton-collider MTGEN", _TWO_MASSES, "least_split", spatial=True
        ),
        Variable(
            "hemispheres",
            "MT2 of hemispheres",
            frozenset(["too_few"]),
            "massless_hemispheres",
            guesses_split=True,
        ),
        Variable(
            "megajets",
            "MT2 of megajets",
            _ENGINE | {"too_few"},
            "lightest_sides",
            guesses_split=True,
        ),
        Variable(
            "flip",
            "Approximate MTGEN (flip search)",
            frozenset(["chi_b"]),
            "least_split",
            approximate=True,
        ),
        Variable("meff", "Meff", frozenset(), "scalar_sum", has_invisibles=False),
    )
}
