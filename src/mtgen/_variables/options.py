"""The variants' options, and which of them go together."""

import math
import sys
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from numbers import Integral, Real
from typing import Any, Literal, TypedDict, get_args

from numpy.typing import ArrayLike

from mtgen._errors import InputError
from mtgen._variables.table import VARIABLES

if sys.version_info >= (3, 11):
    from typing import Unpack as Unpack
else:
    from typing_extensions import Unpack as Unpack  # awkward needs it too.

Engine = Literal["auto", "search", "broadcast", "reference"]
TooFew = Literal["none", "zero"]
SumRange = tuple[float, float]


@dataclass(frozen=True, eq=False)
class QuantumNumber:
    """An additive number that each object carries, and the sums that are allowed.

        lowest ≤ Σ number ≤ highest, on each side of a split

    An event with no allowed split gives ``None``, and a NaN or missing number gives NaN. Sums get
    a slack of 1e-6, so that thirds of a charge add up.

    Args:
        values: the name of a field of the objects, or a jagged array with a number for each.
        side: the lowest and highest sum on a side.
        side_b: another range for side b, if the two parents differ.
        total: the lowest and highest sum over all the objects. Other events give ``None``.

    >>> QuantumNumber("charge", side=(-1, 1), total=(0, 0)).side
    (-1, 1)
    """

    values: str | ArrayLike
    side: SumRange = (-math.inf, math.inf)
    _: KW_ONLY
    side_b: SumRange | None = None
    total: SumRange | None = None

    def __post_init__(self) -> None:
        for name in ("side", "side_b", "total"):
            bounds = getattr(self, name)
            if (bounds is not None or name == "side") and not _is_range(bounds):
                raise InputError(
                    f"A QuantumNumber's {name} must be (lowest, highest), such as (-1, 1): "
                    f"got {bounds!r}."
                )


def _is_range(bounds: Any) -> bool:
    is_pair = isinstance(bounds, Sequence) and len(bounds) == 2
    return is_pair and all(isinstance(end, Real) for end in bounds) and bounds[0] <= bounds[1]


# The keywords of the array functions, for type checkers. ``table`` says which a variable takes.
class _SearchOptions(TypedDict, total=False):
    too_few: TooFew
    budget: int | None
    threads: int


class _ConstraintOptions(_SearchOptions, total=False):
    min_per_side: int
    quantum_numbers: Sequence[QuantumNumber]
    leave_out: int


class MegajetOptions(_SearchOptions, total=False):
    engine: Engine


class RpvOptions(_ConstraintOptions, total=False):
    engine: Engine


class SplitOptions(_ConstraintOptions, total=False):
    chi_b: ArrayLike | None


class ScanOptions(SplitOptions, total=False):
    engine: Engine


class AnyOptions(SplitOptions, total=False):
    met_max: float | None


@dataclass(frozen=True, eq=False)
class Options:
    """The options of one call, once they are checked."""

    engine: str = "auto"
    budget: int | None = None
    threads: int = 1
    chi_b: Any = None
    min_per_side: int = 0
    too_few: str = "none"
    quantum_numbers: Sequence[QuantumNumber] = ()
    leave_out: int = 0
    met_max: float | None = None

    @property
    def tries_every_split(self) -> bool:
        return self.engine in ("broadcast", "reference")

    @property
    def needs_search(self) -> list[str]:
        """The options that are set, and that only the search engine has."""
        return [name for name in _SEARCH_ONLY if getattr(self, name) != _DEFAULTS[name]]


_DEFAULTS = {field.name: field.default for field in fields(Options)}
_SEARCH_ONLY = ("budget", "leave_out", "threads")
_CHOICES = {"engine": get_args(Engine), "too_few": get_args(TooFew)}
_LEAST = {"budget": 1, "threads": 1, "min_per_side": 0, "leave_out": 0}
_MOST = {"budget": 2**62, "threads": 1024, "min_per_side": 2**30, "leave_out": 2**30}


def check_options(variable: str, /, **given: Any) -> Options:
    """Refuse what is misspelt, out of range, or would have no effect."""
    if variable not in VARIABLES:
        raise InputError(f"There is no variable {variable!r}. Use one of {', '.join(VARIABLES)}.")
    accepted = VARIABLES[variable].options
    if isinstance(given.get("quantum_numbers"), QuantumNumber):
        given["quantum_numbers"] = [given["quantum_numbers"]]
    changed = {name for name, value in given.items() if not _is_default(name, value)}
    for name in sorted(changed - accepted):
        takes = ", ".join(sorted(accepted)) or "no options"
        raise InputError(f"{name} does not apply to {variable}, which takes {takes}.")
    for name in changed:
        _check_value(name, given[name])
    options = Options(**{name: given[name] for name in changed})

    if options.tries_every_split and options.needs_search:
        raise InputError(
            f"{options.needs_search[0]} needs the search engine. Remove engine={options.engine!r}."
        )
    if "too_few" in changed and "min_per_side" in accepted and not options.min_per_side:
        raise InputError("too_few has no effect alone. Set min_per_side to 1 or more.")
    return options


def _is_default(name: str, value: Any) -> bool:
    if name == "quantum_numbers":
        return value is None or (isinstance(value, Sequence) and len(value) == 0)
    return name in _DEFAULTS and type(value) is type(_DEFAULTS[name]) and value == _DEFAULTS[name]


def _check_value(name: str, value: Any) -> None:
    if name in _CHOICES and not (isinstance(value, str) and value in _CHOICES[name]):
        raise InputError(
            f"{name} must be one of {', '.join(map(repr, _CHOICES[name]))}: got {value!r}."
        )
    if name in _LEAST and not (
        isinstance(value, Integral) and _LEAST[name] <= int(value) <= _MOST[name]
    ):
        raise InputError(
            f"{name} must be an integer from {_LEAST[name]} to {_MOST[name]}: got {value!r}."
        )
    if name == "met_max" and not (isinstance(value, Real) and float(value) >= 0):
        raise InputError(f"met_max must be a number, and not negative: got {value!r}.")
    if name == "quantum_numbers" and not (
        isinstance(value, Sequence) and all(isinstance(item, QuantumNumber) for item in value)
    ):
        raise InputError("quantum_numbers must be a list of mtgen.QuantumNumber.")
