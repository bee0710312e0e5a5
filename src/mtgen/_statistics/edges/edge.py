"""What an edge fit returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from math import floor, hypot, log10
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Past this share of events above the highest edge, a heavier one may have gone unseen. A kink
# may also be just the shoulder of a spectrum that radiation has smeared.
_MOST_ABOVE = {"step": 0.25, "kink": 0.1}
TEMPLATE_ADVICE = "try `mtgen mass`, which fits templates"


@dataclass(frozen=True)
class Curve:
    """The best fit in its window, as expected contents of the histogram's own bins."""

    bin_edges: Floats
    total: Floats
    background: Floats
    """The part of ``total`` that carries on past the edge."""


@dataclass(frozen=True)
class Edge:
    """A place where one component of a spectrum ends, in the units of the histogram's axis.

    An edge is not ``valid``, and ``problem`` says why, if:

    - no shape describes the data, Minuit does not converge, or the bins' variances are unknown;
    - ``error`` is over 6% of the distance to the start of the spectrum;
    - the smearing is at its bound of about 8% of the position, where a fall is a mere slope;
    - it is under 7 σ and the spectrum carries on at more than half its height, as where smooth
      components overlap;
    - the spectrum fades towards it faster than a parabola, so that the position is an
      extrapolation. A step of 7 σ or more is exempt.
    """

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
    """The ``bin_edges``, ``total`` and ``background`` of one good fit, for drawing."""

    @property
    def error(self) -> float:
        """Half the 68% interval: the statistical and method uncertainties in quadrature."""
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
        """``value`` to the decimal place of the uncertainty's second digit."""
        return f"{value:.{max(0, 1 - floor(log10(self.error)))}f}"

    def __str__(self) -> str:
        text = (
            f"{self.rounded(self.position)} ± {self.rounded(self.statistical_error)} (stat)"
            f" ± {self.rounded(self.method_error)} (method)"
        )
        return text if self.valid else f"{text}, not valid: {self.problem}"


class Edges(list[Edge]):
    """The edges of one histogram, highest first. If there are none, ``reason`` says why.

    ``share_above`` is the share of the events, less any given background, past the highest edge.
    Over 25% for a step, or 10% for a kink, gives a ``caution``: a heavier pair may be missed.
    """

    def __init__(
        self, edges: Iterable[Edge] = (), reason: str | None = None, share_above: float = 0.0
    ) -> None:
        super().__init__(edges)
        self.reason = reason
        self.share_above = share_above

    @property
    def caution(self) -> str | None:
        """Why the highest edge found may not be the spectrum's end."""
        if not self or self.share_above <= _MOST_ABOVE[self[0].kind]:
            return None
        return f"{self.share_above:.0%} of the events lie higher: background, ISR or heavier pairs"

    @property
    def upper(self) -> Edge | None:
        """The spectrum's end: the highest edge, if it is valid and there is no ``caution``."""
        return self[0] if self and self[0].valid and not self.caution else None

    def __str__(self) -> str:
        if not self:
            return f"no edge: {self.reason}"
        return "\n".join(str(line) for line in (*self, self.caution) if line)

    def __repr__(self) -> str:
        return super().__repr__() if self else f"Edges([], reason={self.reason!r})"
