"""What an edge fit returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import floor, hypot, log10
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Curve:
    """The best fit in its window, as expected contents of the histogram's own bins."""

    bin_edges: Floats
    total: Floats
    background: Floats
    """The part of ``total`` that carries on past the edge."""


@dataclass(frozen=True)
class Edge:
    """A place where one component of a spectrum ends, in the units of the histogram's axis."""

    position: float
    statistical_error: float
    method_error: float
    """The spread of the position over fit windows and edge shapes."""
    kind: Literal["step", "kink"]
    """Whether the spectrum drops here or changes slope."""
    resolution: float
    """The Gaussian width by which the edge is smeared."""
    significance: float
    """The root of the deviance gained over a smooth curve: local, in standard deviations."""
    problem: str | None
    """Why the position should not be trusted, or ``None``."""
    curve: Curve = field(repr=False, compare=False)

    @property
    def error(self) -> float:
        """Half the 68% interval: the statistical and method errors in quadrature."""
        return hypot(self.statistical_error, self.method_error)

    @property
    def valid(self) -> bool:
        """Whether the fit converged, describes the data and is stable over windows."""
        return self.problem is None

    def as_dict(self) -> dict[str, Any]:
        """The numbers, without the curve, for JSON."""
        names = ("position", "error", "statistical_error", "method_error", "valid", "problem")
        return {n: getattr(self, n) for n in (*names, "kind", "resolution", "significance")}

    def rounded(self, value: float) -> str:
        """``value`` to the decimal place of the error's second digit."""
        return f"{value:.{max(0, 1 - floor(log10(self.error)))}f}"

    def __str__(self) -> str:
        text = (
            f"{self.rounded(self.position)} ± {self.rounded(self.statistical_error)} (stat)"
            f" ± {self.rounded(self.method_error)} (method)"
        )
        return text if self.valid else f"{text}, not valid: {self.problem}"


class Edges(list[Edge]):
    """The edges of one histogram, highest first. If there are none, ``reason`` says why."""

    def __init__(self, edges: Iterable[Edge] = (), reason: str | None = None) -> None:
        super().__init__(edges)
        self.reason = reason

    @property
    def upper(self) -> Edge | None:
        """The highest edge if it is valid. A lower one never stands in for it."""
        return self[0] if self and self[0].valid else None

    def __str__(self) -> str:
        return "\n".join(map(str, self)) if self else f"no edge: {self.reason}"

    def __repr__(self) -> str:
        return super().__repr__() if self else f"Edges([], reason={self.reason!r})"
