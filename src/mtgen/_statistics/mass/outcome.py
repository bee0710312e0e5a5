"""What a mass fit returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mtgen._statistics.edges.edge import Floats

DATA_STATISTICS = "data statistics"
TEMPLATE_STATISTICS = "template statistics"
MORPHING = "morphing"
CALIBRATION_STATISTICS = "calibration statistics"
CALIBRATION_DISTANCE = "calibration distance"
OWN_SOURCES = (
    DATA_STATISTICS,
    TEMPLATE_STATISTICS,
    MORPHING,
    CALIBRATION_STATISTICS,
    CALIBRATION_DISTANCE,
)


class KnownMassFit(NamedTuple):
    """A simulated signal as templates fit it. Each has the parent's mass, then any invisible's."""

    true: tuple[float, ...]
    fitted: tuple[float, ...]
    error: tuple[float, ...]


@dataclass(frozen=True)
class Correction:
    """What the calibration samples do. Each tuple has the parent's mass, then any invisible's."""

    shift: tuple[float, ...]
    """The calibrated minus the uncalibrated masses."""
    uncalibrated: tuple[float, ...]
    """The masses that the data give with the templates as they are."""
    samples: Mapping[str, KnownMassFit]
    """Each calibration sample, as those templates fit it."""


@dataclass(frozen=True)
class FittedSlice:
    """One region, or one range of a second axis, in the fit's bins. Flow is in the end bins."""

    title: str
    edges: Floats
    data: Floats
    data_variances: Floats
    signal: Floats
    backgrounds: Mapping[str, Floats]
    simulation_variances: Floats


@dataclass(frozen=True)
class FitDetails:
    """What the plots show."""

    label: str
    slices: Sequence[FittedSlice]
    template_masses: Floats
    best: Floats
    """The masses at the minimum, valid or not."""
    scan_masses: Floats
    scan: Floats
    """At each row of ``scan_masses``, -2 ln L above its least value, with all else fitted."""


@dataclass(frozen=True)
class MassFit:
    """A measured mass. If it is not ``valid``, ``reason`` says why, and the masses are NaN.

    Each ``error`` is an uncertainty: half a 68% interval. The ``invisible_`` fields are for
    templates of two masses. ``mtgen mass --json`` prints these fields.

    Attributes:
        errors: The parts of ``error`` by source, which add in quadrature.
        correlation: That of the two masses.
        significance: Of the signal over the backgrounds alone, in local standard deviations.
        chi2: The goodness of fit, with ``degrees_of_freedom`` and ``p_value``.
        pulls: Each nuisance parameter and its uncertainty, in units of its prior width.
        background_factors: The factor on each floating background, and its uncertainty.
        calibration: Another name for ``closure``.
        correction: None without calibration samples. Its ``shift`` is the calibrated minus the
            ``uncalibrated`` mass, and ``samples`` has each as the uncorrected templates fit it.
        notes: What else you should know before you quote the mass.
    """

    mass: float = math.nan
    error: float = math.nan
    reason: str | None = None
    errors: Mapping[str, float] = field(default_factory=dict)
    invisible_mass: float = math.nan
    invisible_error: float = math.nan
    invisible_errors: Mapping[str, float] = field(default_factory=dict)
    correlation: float = math.nan
    signal_events: float = math.nan
    signal_events_error: float = math.nan
    significance: float = math.nan
    chi2: float = math.nan
    degrees_of_freedom: int = 0
    p_value: float = math.nan
    pulls: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    background_factors: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    calibration: Sequence[KnownMassFit] = ()
    notes: Sequence[str] = ()
    details: FitDetails | None = field(default=None, compare=False)
    correction: Correction | None = None

    @property
    def closure(self) -> Sequence[KnownMassFit]:
        """The ``true`` mass, ``fitted`` mass and ``error`` of each template, fitted by the rest."""
        return self.calibration

    @property
    def valid(self) -> bool:
        return self.reason is None

    @property
    def statistical_error(self) -> float:
        """From the data's statistics alone."""
        return self.errors.get(DATA_STATISTICS, math.nan)

    def as_dict(self) -> dict[str, Any]:
        """The numbers, for JSON. What is not known is ``None``."""
        names = ["mass", "error", "valid", *self.__dataclass_fields__]
        record = {name: getattr(self, name) for name in names if name != "details"}
        for name in ("pulls", "background_factors"):
            record[name] = {k: {"value": v, "error": e} for k, (v, e) in record[name].items()}
        record["closure"] = record["calibration"] = [point._asdict() for point in self.closure]
        if self.correction:
            samples = {name: point._asdict() for name, point in self.correction.samples.items()}
            record["correction"] = vars(self.correction) | {"samples": samples}
        return {
            name: None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in record.items()
        }

    def __str__(self) -> str:
        if not self.valid:
            return f"no mass: {self.reason}"
        text = f"mass {with_error(self.mass, self.error)}"
        if self.invisible_errors:
            text += f", invisible mass {with_error(self.invisible_mass, self.invisible_error)}"
        return text

    def __repr__(self) -> str:
        return f"<MassFit: {'. '.join([str(self), *self.notes])}>"


def rounded(value: float, error: float) -> str:
    """To the decimal place of the uncertainty's second digit."""
    digits = 1 - math.floor(math.log10(error)) if 0 < error < math.inf else 2
    return f"{value:.{max(0, digits)}f}"


def with_error(value: float, error: float) -> str:
    return f"{rounded(value, error)} ± {rounded(error, error)}"


def masses_text(masses: Sequence[float] | Floats) -> str:
    text = ", ".join(f"{mass:g}" for mass in masses)
    return text if len(masses) == 1 else f"({text})"
